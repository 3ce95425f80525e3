"""Capture histories, and the m-arrays that they imply."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass, single_ages
from ddpop.data import capture_words
from ddpop.data.limits import MAX_AGE, MAX_CELLS, check_limit
from ddpop.data.tables.arrays import Arrays
from ddpop.errors import DataError, did_you_mean

KINDS = ("live", "live-dead", "known-fate")
NOT_FOUND_DEAD = -1


@dataclass(frozen=True, eq=False, repr=False)
class Captures:
    """Capture histories, as `data.captures` gives them.

    Animals that are alike in every way share a row. The rows are in a fixed order, whatever
    the order of the file, and the arrays are read-only.

    Attributes:
        histories: 1 where the animals of a row were caught alive, by row and occasion. For
            known fates, 1 where they were followed from that occasion to the next.
        freq: The number of animals in each row.
        lost: Whether they were not released at their last capture.
        ages: Their age at marking, as a label such as "0" or "1+".
        groups: Their group, or None when there are no groups.
        group_names: The groups.
        years: The year of each occasion.
        missed_years: The occasions without sampling.
        oldest_class: The age from which `marrays()` pools animals by default.
        kind: "live"; "live-dead" if animals found dead are recorded; or "known-fate".
        died: The position in `years` of the last occasion before they were found dead, or -1.
        states: The state at each capture, or "" if unknown; None when no states were recorded.
        sites: Likewise the site, in histories that follow animals between sites.
    """

    histories: np.ndarray
    freq: np.ndarray
    lost: np.ndarray
    ages: np.ndarray
    groups: np.ndarray | None
    group_names: tuple[str, ...]
    years: tuple[int, ...]
    missed_years: tuple[int, ...]
    oldest_class: int
    kind: str = "live"
    died: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    states: np.ndarray | None = None
    sites: np.ndarray | None = None

    def __post_init__(self) -> None:
        if not len(self.died):
            object.__setattr__(self, "died", np.full(len(self.freq), NOT_FOUND_DEAD))
        for array in self._by_row.values():
            array.flags.writeable = False

    @property
    def _by_row(self) -> dict[str, np.ndarray]:
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}

    def _with(self, rows: np.ndarray, **changes: Any) -> "Captures":
        """Those rows, merged again. `changes` that are by row are of those rows alone."""
        return gather(**vars(self) | {k: x[rows] for k, x in self._by_row.items()} | changes)

    @property
    def n_animals(self) -> int:
        """The number of marked animals."""
        return int(self.freq.sum())

    @property
    def n_occasions(self) -> int:
        """The number of occasions, missed ones included."""
        return len(self.years)

    @property
    def n_recaptures(self) -> int:
        """The live captures after marking, one at most for each animal and occasion."""
        if self.kind == "known-fate":
            return 0
        return int(self.histories.sum(axis=1, dtype=np.int64) @ self.freq) - self.n_animals

    @property
    def n_dead(self) -> int:
        """The number of animals found dead."""
        return int(self.freq[self.died != NOT_FOUND_DEAD].sum())

    @property
    def moves(self) -> int:
        """The captures at another site than the animal's last."""
        if self.sites is None:
            return 0
        row, occasion = np.nonzero(self.histories)
        sites = self.sites[row, occasion]
        return int(self.freq[row[1:]] @ ((row[1:] == row[:-1]) & (sites[1:] != sites[:-1])))

    @property
    def female_group(self) -> str | None:
        """The females' group, if the names of the groups show that there are males too."""
        females = [name for name in self.group_names if capture_words.sex(name) == "female"]
        males = [name for name in self.group_names if capture_words.sex(name) == "male"]
        return females[0] if len(females) == 1 and males else None

    @property
    def oldest_known_age(self) -> int | None:
        """The greatest A for which ages 0 to A-1 and A+ can be told apart; None for any A."""
        return _youngest_open(self.ages)

    def select(self, group: str | int) -> "Captures":
        """The animals of one group, by its name."""
        name = str(group)
        if self.groups is None:
            raise DataError(f"The captures have no groups, so '{name}' cannot be selected.")
        if name not in self.group_names:
            raise DataError(
                f"There is no group '{name}'.{did_you_mean(name, self.group_names)} "
                f"The groups are {', '.join(self.group_names)}."
            )
        return self._with(self.groups == name)

    def marrays(self, oldest: int | None = None) -> dict[str, pd.DataFrame]:
        """An m-array for each age at release from 0 up to `oldest`, with groups pooled.

        They hold live captures alone. Known fates have none.
        """
        return tally(self, self.oldest_class if oldest is None else oldest).frames()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Captures):
            return NotImplemented
        compared = (part.name for part in fields(self) if part.name != "group_names")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in compared)

    def __hash__(self) -> int:
        return hash((self.years, self.n_animals))

    def __repr__(self) -> str:
        return f"<Captures of {self.n_animals} animals on {self.n_occasions} occasions>"


def gather(
    histories: np.ndarray,
    freq: np.ndarray,
    lost: np.ndarray,
    ages: Sequence[str] | np.ndarray,
    groups: Sequence[str] | np.ndarray | None,
    *,
    years: tuple[int, ...],
    missed_years: tuple[int, ...],
    group_names: Sequence[str] = (),
    oldest_class: int | None = None,
    kind: str = "live",
    died: np.ndarray | None = None,
    states: np.ndarray | None = None,
    sites: np.ndarray | None = None,
) -> Captures:
    """Merge rows that are alike and put them in order, so that equal studies compare equal."""
    labels = [np.asarray(column, dtype=object) for column in (ages, groups) if column is not None]
    died = np.full(len(freq), NOT_FOUND_DEAD) if died is None else died.astype(np.int64)
    codes = [pd.factorize(column, sort=True)[0].astype(">u4") for column in (*labels, died)]
    parts = [np.packbits(histories, axis=1), *(code[:, None].view(np.uint8) for code in codes)]
    states, sites = (
        np.where(histories, x, "") if x is not None and (x != "")[histories > 0].any() else None
        for x in (states, sites)
    )
    for seen in (x for x in (states, sites) if x is not None):
        parts.append(
            pd.factorize(seen.ravel(), sort=True)[0]
            .astype(">u2")
            .view(np.uint8)
            .reshape(len(seen), -1)
        )
    keys = np.ascontiguousarray(np.column_stack([*parts, lost.astype(np.uint8)]))
    _, rows, merged = np.unique(
        keys.view(f"V{keys.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    present = set() if groups is None else set(labels[1])
    return Captures(
        histories[rows].astype(np.uint8, copy=False),
        np.bincount(merged, weights=freq).astype(np.int64),
        lost[rows].astype(bool),
        labels[0][rows],
        None if groups is None else labels[1][rows],
        tuple(name for name in group_names or sorted(present) if name in present),
        years,
        missed_years,
        oldest_class or usual_oldest_class(labels[0][rows]),
        kind,
        died[rows],
        *(None if x is None else x[rows] for x in (states, sites)),
    )


def usual_oldest_class(ages: np.ndarray) -> int:
    """The youngest open class at marking, or else the greatest age at marking; at least 1."""
    return _youngest_open(ages) or max(1, *map(int, set(ages)))


def tally(captures: Captures, oldest: int) -> Arrays:
    """Count each release under the animal's age then, and the occasion of its next capture."""
    if captures.kind == "known-fate":
        return Arrays(captures.years, captures.missed_years, {})
    known = captures.oldest_known_age
    if not 1 <= oldest <= MAX_AGE:
        raise DataError(f"The oldest age class must be from 1 to {MAX_AGE}, not {oldest}.")
    if known is not None and oldest > known:
        raise DataError(
            f"Some animals were marked at age {known}+, so the captures cannot tell age {known} "
            f"from older ages, as the class {oldest}+ would need. Pool the ages from {known}."
        )
    n = captures.n_occasions
    check_limit("The set of m-arrays", (oldest + 1) * n * n, MAX_CELLS, "cells")
    row, occasion = np.nonzero(captures.histories)
    is_last = np.append(row[1:] != row[:-1], True)
    following = np.where(is_last, n, np.roll(occasion, -1))
    born = captures.histories.argmax(axis=1) - _least_ages(captures.ages)
    age = np.minimum(occasion - born[row], oldest)
    released = np.where(is_last & captures.lost[row], 0, captures.freq[row])
    cell = (age * n + occasion) * n + following - 1
    counted = np.bincount(cell, weights=released, minlength=(oldest + 1) * n * n)
    arrays = counted.astype(np.int64).reshape(oldest + 1, n, n)[:, :-1]
    labels = map(str, single_ages(0, oldest))
    return Arrays(captures.years, captures.missed_years, dict(zip(labels, arrays, strict=True)))


def captures_between(captures: Captures, first: int, last: int) -> Captures | None:
    """The histories of those years, as if each animal were marked when first seen in them."""
    # A known fate, like a death, tells of the year after its occasion.
    latest = last - (captures.kind == "known-fate")
    years = tuple(year for year in captures.years if first <= year <= latest)
    if len(years) < 2:
        return None
    start = years[0] - captures.years[0]
    stop = start + len(years)
    inside = (start <= np.arange(captures.n_occasions)) & (np.arange(captures.n_occasions) < stop)
    if not (kept := captures.histories * inside).any():
        return None
    own = _entering_later(captures, kept)
    died_in_time = (start <= own.died) & (own.died < min(stop, last - captures.years[0]))
    return own._with(
        np.ones(len(own.freq), bool),
        **{name: x[:, start:stop] for name, x in own._by_row.items() if x.ndim > 1},
        years=years,
        missed_years=tuple(year for year in captures.missed_years if year in years),
        died=np.where(died_in_time, own.died - start, NOT_FOUND_DEAD),
    )


def captures_at(captures: Captures, site: str) -> Captures:
    """The captures at one site, as if each animal were marked when first seen there."""
    return replace(
        _entering_later(captures, captures.histories * (captures.sites == site)), sites=None
    )


def _entering_later(captures: Captures, kept: np.ndarray) -> Captures:
    """With just the `kept` captures. Animals that have aged add no age class to the model."""
    rows = kept.sum(axis=1) > 0
    whole, kept, labels = captures.histories[rows], kept[rows], captures.ages[rows]
    reached = _least_ages(labels) + kept.argmax(axis=1) - whole.argmax(axis=1)
    ages = [
        f"{min(age, MAX_AGE)}{'+' * (label.endswith('+') or age > MAX_AGE)}"
        for age, label in zip(reached.tolist(), labels, strict=True)
    ]
    is_last = kept[:, ::-1].argmax(axis=1) == whole[:, ::-1].argmax(axis=1)
    died = np.where(is_last, captures.died[rows], NOT_FOUND_DEAD)
    lost = captures.lost[rows] & is_last
    return captures._with(rows, histories=kept, ages=ages, lost=lost, died=died)


def _least_ages(ages: np.ndarray) -> np.ndarray:
    codes, labels = pd.factorize(ages)
    return np.array([AgeClass.parse(label).first for label in labels])[codes]


def _youngest_open(ages: np.ndarray) -> int | None:
    return min((int(label[:-1]) for label in set(ages) if label.endswith("+")), default=None)

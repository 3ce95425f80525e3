"""Marked animals by age and year of release, and by what was next heard of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data import Captures
from ddpop.errors import ModelError
from ddpop.sources.misfit import freeman_tukey


class Odds(NamedTuple):
    """Rates by age, the last for all older, each a number or shaped (..., interval)."""

    survival: Sequence[np.ndarray]
    fidelity: Sequence[np.ndarray | float]
    recapture: Sequence[np.ndarray | float]  # at the interval's end
    recovery: Sequence[np.ndarray | float]


@dataclass(frozen=True, eq=False)
class Marks:
    """The last age is open-ended. Interval t runs from census t to t + 1."""

    alive: np.ndarray  # (age, release, interval): next seen at the interval's end
    dead: np.ndarray  # (age, release, interval): found dead in it, and not seen before that
    never: np.ndarray  # (age, release)

    @classmethod
    def of_tables(
        cls,
        tables: Mapping[str, pd.DataFrame],
        years: Sequence[int],
        oldest: int,
        are_dead: bool,
        adult: int = 0,
    ) -> "Marks":
        """From m-arrays or tables of recoveries, by age. Ages above `oldest` are pooled into it.

        Animals of an open class, such as 1+, are of the age `adult` at least.
        """
        n = len(years) - 1
        cells, never = np.zeros((oldest + 1, n, n)), np.zeros((oldest + 1, n))
        for label, table in tables.items():
            ages = AgeClass.parse(label)
            if ages.last not in (None, ages.first):
                raise ModelError(
                    f"The table of releases at ages {label} does not say when its animals leave "
                    "that class. Give one for each age, the last open-ended, such as 0, 1 and 2+."
                )
            if not table.empty:
                numbers, age = table.to_numpy(float), min(_least_age(ages, adult), oldest)
                rows = table.index.to_numpy(int) - years[0]
                columns = table.columns[:-1].to_numpy(int) - years[0] - (not are_dead)
                cells[age][np.ix_(rows, columns)] += numbers[:, :-1]
                never[age, rows] += numbers[:, -1]
        return cls(0 * cells, cells, never) if are_dead else cls(cells, 0 * cells, never)

    @classmethod
    def of_histories(
        cls, captures: Captures, years: Sequence[int], oldest: int, adult: int = 0
    ) -> "Marks":
        n, start = len(years) - 1, captures.years[0] - years[0]
        alive, dead = np.zeros((2, oldest + 1, n + 1, n + 1))
        never = np.zeros((oldest + 1, n + 1))
        row, t = np.nonzero(captures.histories)
        is_last, following = np.append(row[1:] != row[:-1], True), np.roll(t, -1)
        marked_at = np.array([_least_age(AgeClass.parse(label), adult) for label in captures.ages])
        age = np.minimum((marked_at - captures.histories.argmax(axis=1))[row] + t, oldest)
        freq, died = captures.freq[row], captures.died[row]
        np.add.at(alive, (age, start + t, start + following - 1), freq * ~is_last)
        np.add.at(dead, (age, start + t, start + died), freq * (is_last & (died >= 0)))
        np.add.at(never, (age, start + t), freq * (is_last & (died < 0) & ~captures.lost[row]))
        return cls(alive[:, :n, :n], dead[:, :n, :n], never[:, :n])

    @property
    def released(self) -> np.ndarray:
        return (self.alive + self.dead).sum(axis=2) + self.never

    def row(self, age: int, release: int) -> np.ndarray:
        """One cohort's animals, in the order of `cell_chances`."""
        ends = [self.alive[age, release, release:], self.dead[age, release, release:]]
        return np.append(ends, self.never[age, release])

    def pooled(self, oldest: int) -> "Marks":
        """With the ages above `oldest` added to it."""
        parts = (self.alive, self.dead, self.never)
        return Marks(*(np.add.reduceat(part, np.arange(oldest + 1)) for part in parts))

    def without_deaths(self) -> "Marks":
        return replace(self, dead=0 * self.dead, never=self.never + self.dead.sum(axis=2))

    def misfit(
        self, age: int, odds: Odds, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """For the animals released at an age, and for replicates of them, in each draw."""
        totals = np.zeros((2, len(odds.survival[0])))
        for release in np.flatnonzero(self.released[age]).tolist():
            real, cells = self.row(age, release), cell_chances(age, release, odds)
            possible = cells.any(axis=0)
            real, cells, released = real[possible], cells[:, possible], int(real.sum())
            totals += freeman_tukey(real, rng.multinomial(released, cells), released * cells)
        return totals[0], totals[1]


def _least_age(ages: AgeClass, adult: int) -> int:
    return max(ages.first, adult) if ages.last is None else ages.first


def cell_chances(age: int, release: int, odds: Odds) -> np.ndarray:
    """Of being next seen in each later interval, then found dead in each, then neither."""
    shape = odds.survival[0].shape
    s, stays, p, r = (
        np.stack(
            [
                np.broadcast_to(rate[min(age + t - release, len(rate) - 1)], shape)[..., t]
                for t in range(release, shape[-1])
            ],
            axis=-1,
        )
        for rate in odds
    )

    def until(chances: np.ndarray) -> np.ndarray:
        return np.cumprod(np.insert(chances, 0, 1, axis=-1), axis=-1)[..., :-1]

    hiding = until(stays * (1 - p))  # given that it lives
    first_seen = hiding * stays * p
    unseen = 1 - (np.cumsum(first_seen, axis=-1) - first_seen)
    cells = np.concatenate([until(s) * s * first_seen, until(s) * unseen * (1 - s) * r], axis=-1)
    return np.concatenate([cells, np.maximum(1 - cells.sum(axis=-1, keepdims=True), 0)], axis=-1)


def by_year(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (age, release, interval) to the animals of each age whose wait ended in each interval,
    and those that waited through it. This is what makes the likelihoods linear in the years."""
    ended, waited = np.zeros((2, *cells.shape[:2]))
    later = np.cumsum(cells[..., ::-1], axis=-1)[..., ::-1] - cells
    for age, gap in np.ndindex(*cells.shape[:2]):
        then = min(age + gap, len(cells) - 1)
        ended[then, gap:] += cells[age].diagonal(gap)
        waited[then, gap:] += later[age].diagonal(gap)
    return ended, waited


def never_again(ends: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """The chance of no more news after each interval that an animal survives, by age and interval.

    In an interval its story `ends` unnoticed, or it `lasts` unnoticed to the next.
    """
    n_ages, n_intervals = ends.shape
    older = np.minimum(np.arange(n_ages) + 1, n_ages - 1)
    after = np.ones((n_ages, n_intervals))
    for t in range(n_intervals - 1, 0, -1):
        after[:, t - 1] = (ends[:, t] + lasts[:, t] * after[:, t])[older]
    return after


def hidden_alive(never: np.ndarray, survives: np.ndarray) -> np.ndarray:
    """The expected number alive at each interval's start among those never heard of again."""
    n_ages = len(never)
    ageing = np.eye(n_ages)[np.minimum(np.arange(n_ages) + 1, n_ages - 1)].T
    hidden = never.copy()
    for t in range(1, never.shape[1]):
        hidden[:, t] += ageing @ (hidden[:, t - 1] * survives[:, t - 1])
    return hidden

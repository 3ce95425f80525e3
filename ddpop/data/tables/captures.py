"""A table of captures in any shape, with its ages, groups and losses, to Captures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data.captures import Captures, gather
from ddpop.data.files.table import Table, show
from ddpop.data.limits import LAST_YEAR
from ddpop.data.tables import histories
from ddpop.data.tables.animals import (
    Groups,
    ages_of_groups,
    group_labels,
    marking_ages,
    oldest_class,
)
from ddpop.data.tables.marrays import year_columns
from ddpop.errors import DataError

_LAYOUT = "ch, [age,] [freq]; or a column of 0 and 1 for each year; or id, year, [age]"


@dataclass(frozen=True)
class Calendar:
    """What is known, from outside the table, of the year in which histories start."""

    first_year: int | None
    count_years: Sequence[int]
    other_years: Sequence[int]

    def years(self, table: Table, sightings: histories.Sightings) -> tuple[int, ...]:
        n, named = len(sightings.missed), sightings.first
        known = [*self.count_years, *self.other_years]
        # Columns numbered from 1 are occasions, unless the other tables count years that way too.
        if named == 1 and (self.first_year is not None or (known and min(known) > n)):
            named = None
        if named is not None and self.first_year not in (None, named):
            raise DataError(
                f"first_year={self.first_year} contradicts {table.source}, whose own years "
                f"start in {named}. Leave first_year out."
            )
        first = self.first_year if named is None else named
        if first is None:
            first = self._inferred(table, n)
        if first + n - 1 > LAST_YEAR:
            raise DataError(f"{table.source}: the histories run past the year {LAST_YEAR}.")
        return tuple(range(first, first + n))

    def _inferred(self, table: Table, n: int) -> int:
        if self.count_years:
            first, last = min(self.count_years), max(self.count_years)
            if last - first + 1 != n:
                table.note(
                    f"{n} occasions but {last - first + 1} years of counts; the histories are "
                    f"taken to start with the counts, in {first} (first_year= changes that)"
                )
            return first
        if not self.other_years:
            return 1
        if max(self.other_years) - min(self.other_years) + 1 == n:
            return min(self.other_years)
        raise DataError(
            f"{table.source}: without counts, nothing tells in which year the histories start. "
            "Give it as first_year=."
        )


def read_captures(table: Table, calendar: Calendar, groups: Groups) -> Captures:
    """Read any of the three shapes."""
    age_column, lost_column = table.find("age"), table.find("lost")
    labels = group_labels(table, None if table.groups_settled else groups)
    ages = ages_of_groups(table, labels) if age_column is None else table.ages(age_column)
    lost = np.zeros(len(table), bool) if lost_column is None else np.array(table.flags(lost_column))
    ch = table.find("ch")
    columns = year_columns(table) if ch is None else {}
    if ch is not None or len(columns) > 1:
        sightings = (
            histories.from_columns(table, columns)
            if ch is None
            else histories.from_strings(table, ch)
        )
        rows = np.arange(len(table))
        freq = _frequencies(table)
        lost |= freq < 0
    else:
        table.used -= set(columns.values())
        sightings, rows, lost = _encounters(table, ages, labels, lost)
        freq = np.ones(len(rows), dtype=np.int64)
    table.sought.discard("ch")
    if len(sightings.missed) < 2:
        raise DataError(f"{table.source} has a single occasion, and recaptures need at least two.")
    for empty in np.flatnonzero((freq != 0) & ~sightings.seen.any(axis=1)):
        raise table.error(int(rows[empty]), "this animal is never caught. Remove its history.")
    keep = freq != 0
    if not keep.any():
        raise DataError(f"{table.source} holds no animals: every frequency is 0.")
    years = calendar.years(table, sightings)
    marked_at = marking_ages(table, ages, rows[keep], age_column)
    return gather(
        sightings.seen[keep],
        np.abs(freq[keep]),
        lost[keep],
        marked_at,
        None if labels is None else np.array(labels, dtype=object)[rows[keep]],
        years=years,
        missed_years=tuple(np.array(years)[sightings.missed].tolist()),
        group_names=table.group_order,
        oldest_class=oldest_class(table, marked_at),
    )


def _frequencies(table: Table) -> np.ndarray:
    column = table.find("freq")
    if column is None:
        return np.ones(len(table), dtype=np.int64)
    freq = np.array(table.animals(column, signed=True))
    for row in np.flatnonzero(np.isnan(freq)):
        raise table.error(int(row), "the number of animals is missing.", column)
    if (freq < 0).any():
        table.note("negative frequencies are animals lost on capture")
    return freq.astype(np.int64)


def _encounters(
    table: Table, ages: list[AgeClass | None] | None, labels: list[str] | None, lost: np.ndarray
) -> tuple[histories.Sightings, np.ndarray, np.ndarray]:
    """The sightings, with each animal's row of marking and whether it was lost."""
    animal, year = table.find("id"), table.find("year")
    if animal is None or year is None:
        name = "ch" if animal is None and year is None else "id" if animal is None else "year"
        raise table.lacks(name, _LAYOUT)
    column = table.find("seen")
    seen = np.ones(len(table), bool) if column is None else np.array(table.flags(column))
    sightings, animals, occasions = histories.from_encounters(table, animal, year, seen)
    order = np.lexsort((occasions, ~seen, animals))
    marking = order[np.append(True, np.diff(animals[order]) > 0)]
    last = sightings.seen.shape[1] - 1 - sightings.seen[:, ::-1].argmax(axis=1)
    for early in np.flatnonzero(lost & (occasions < last[animals])):
        raise table.error(int(early), "the animal is lost here, but is seen in a later year.")
    elapsed = (occasions - occasions[marking][animals]).tolist()
    for row, first in enumerate(marking[animals].tolist()):
        if row == first or not seen[row]:
            continue
        if ages and not _could_follow(ages[first], ages[row], elapsed[row]):
            raise table.error(
                row,
                f"age {ages[row]} does not fit this animal, marked at age {ages[first]} in row "
                f"{table.row_labels[first]}. Check the year: a recapture cannot precede marking.",
            )
        if labels and labels[row] not in (labels[first], "unknown"):
            if labels[first] != "unknown":
                cause = f"the animal is in the group {show(labels[first])} in another row."
                raise table.error(row, cause)
            labels[first] = labels[row]  # as when a chick is sexed on its return
    return sightings, marking, np.bincount(animals, weights=lost) > 0


def _could_follow(marked: AgeClass | None, later: AgeClass | None, elapsed: int) -> bool:
    """Later rows may leave the age empty, repeat that at marking, or give the age reached."""
    if marked is None or later is None or later == marked:
        return True
    last = None if marked.last is None else marked.last + elapsed
    return later.overlaps(AgeClass(marked.first + elapsed, last))

"""M-arrays: releases by year, and the year in which each was next seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass, single_ages
from ddpop.data import names
from ddpop.data.files.table import Cell, Table, as_text, is_missing
from ddpop.data.limits import MAX_CELLS, check_limit, year_span
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.yearly import check_once
from ddpop.errors import DataError

_LAYOUT = "released (the year), a column for each year of recapture, and never"
_TOTALS = {"r", "ri", "releases"} | {
    number + word
    for number in ("", "n", "no", "number", "total")
    for word in ("released", "marked", "ringed", "banded")
}


@dataclass(frozen=True, eq=False)
class Marrays:
    """Square arrays by age at release: rows are years[:-1], columns years[1:] and never."""

    years: tuple[int, ...]
    missed_years: tuple[int, ...]
    arrays: dict[str, np.ndarray]

    def frames(self) -> dict[str, pd.DataFrame]:
        rows = pd.Index(self.years[:-1], name="released", dtype="int64")
        columns = pd.Index([*self.years[1:], "never"], dtype=object)
        return {
            label: pd.DataFrame(array.copy(), index=rows.copy(), columns=columns.copy())
            for label, array in self.arrays.items()
        }

    def between(self, first: int, last: int) -> "Marrays | None":
        """The releases of those years; an animal next seen after `last` was never seen."""
        years = tuple(year for year in self.years if first <= year <= last)
        if len(years) < 2:
            return None
        start, stop = years[0] - self.years[0], years[-1] - self.years[0]
        arrays = {
            label: np.column_stack([array[start:stop, start:stop], array[start:stop, stop:].sum(1)])
            for label, array in self.arrays.items()
        }
        return Marrays(years, tuple(y for y in self.missed_years if y in years[1:]), arrays)


@dataclass(frozen=True)
class _Given:
    """One table's numbers, before the tables are laid over the same years."""

    table: Table
    released: list[int]
    recaptured: dict[int, np.ndarray]
    never: np.ndarray
    last_year: int


def read_marrays(tables: Mapping[object, Table], calendar: Calendar) -> Marrays:
    """A table without rows, as one site's part may be, has no releases."""
    by_age = {str(age): table for age, table in _by_age(tables).items()}
    given = {label: _read_one(table) for label, table in by_age.items() if len(table)}
    first = min(min(one.released) for one in given.values())
    years = year_span(first, max(one.last_year for one in given.values()), "The m-arrays")
    check_limit("The set of m-arrays", len(given) * len(years) ** 2, MAX_CELLS, "cells")
    if len(years) < 2:
        raise DataError("The m-arrays need a year of recapture after the first year of release.")
    sampled = {year for one in given.values() for year in one.recaptured}
    arrays = {label: np.zeros((len(years) - 1, len(years)), np.int64) for label in by_age}
    arrays |= {label: _align(one, years, sampled) for label, one in given.items()}
    shift = 0
    if first == 1 or calendar.shift:  # occasions, which are placed as histories are
        shift = calendar.years(next(iter(tables.values())), len(years), first)[0] - first
    missed = tuple(year + shift for year in years[1:] if year not in sampled)
    return Marrays(tuple(year + shift for year in years), missed, arrays)


def _by_age(tables: Mapping[object, Table]) -> dict[AgeClass, Table]:
    pairs = []
    for label, table in tables.items():
        try:
            pairs.append((names.age_class(str(label)), table))
        except ValueError:
            raise DataError(
                f"The m-array {label!r} is not named by an age at release, such as '0' or '1+'."
            ) from None
    pairs.sort(key=lambda pair: pair[0].first)
    ages = tuple(age for age, _ in pairs)
    expected = single_ages(min(ages[0].first, 1), max(ages[-1].first, 1))
    if ages != expected:
        raise DataError(
            f"The m-arrays are for ages {', '.join(map(str, ages))}. There must be one for each "
            f"age at release, and the oldest must be open-ended: {', '.join(map(str, expected))}."
        )
    return dict(pairs)


def _read_one(table: Table) -> _Given:
    _head_bare_array(table)
    by_year = year_columns(table)
    never = table.find("never")
    released, total = _releases(table, by_year)
    table.sought -= {"year", "released"}
    if never is None and total is None:
        raise table.lacks("never", _LAYOUT)
    if not by_year:
        raise DataError(f"{table.source} has no column named by a year. It needs {_LAYOUT}.")
    check_once(table, released)
    release_years = np.array(released)
    recaptured = {}
    for year, column in by_year.items():
        possible = release_years < year
        numbers = np.array(table.animals(column))
        for row in np.flatnonzero(~possible & (numbers > 0)):
            raise table.error(
                int(row),
                f"animals released in {released[row]} are recaptured in {year}. "
                "A recapture must come after its release; check that the columns are not shifted.",
                column,
            )
        # A column of dots or NA is a year without sampling; mere blanks may be meant as zeros.
        cells = [cell for cell, due in zip(table.columns[column], possible, strict=True) if due]
        if not (cells and all(cell != "" and is_missing(cell) for cell in cells)):
            recaptured[year] = _complete(table, column, np.where(possible, numbers, 0))
    seen = sum(recaptured.values(), np.zeros(len(table), np.int64))
    unseen = None if never is None else _complete(table, never, np.array(table.animals(never)))
    if total is not None:
        totals = _complete(table, total, np.array(table.animals(total)))
        for row in np.flatnonzero(totals < seen if unseen is None else totals != seen + unseen):
            others = "" if unseen is None else f" and {unseen[row]} never"
            raise table.error(
                int(row),
                f"{totals[row]} animals are released in {released[row]}, but {seen[row]} are seen "
                f"again{others}. Correct the row.",
                total,
            )
        unseen = totals - seen
    assert unseen is not None
    return _Given(table, released, recaptured, unseen, max(by_year))


def _head_bare_array(table: Table) -> None:
    """Head a bare matrix, as R or pandas writes one, by occasions and "never"."""
    header, start = table.header, int(table.header[0] == "")
    numbers = [names.year_of_column(name) for name in header[start:]]
    n = len(numbers)
    if numbers not in (list(range(n)), list(range(1, n + 1))):
        # Without any header, the first row of releases has been taken for one.
        if start or n != len(table) + 2 or not all(map(str.isdigit, header)):
            return
        table.columns = [[top, *cells] for top, cells in zip(header, table.columns, strict=True)]
        table.row_labels = range(1, n)
    elif n != len(table) + 1:
        return
    if n > 3 and not any(table.animals(start + row)[row] > 0 for row in range(n - 1)):
        raise DataError(
            f"{table.source}: no animal is seen again in the year after its release, so the "
            f"columns seem shifted. It needs a header row with {_LAYOUT}."
        )
    first = int(as_text(table.columns[0][0])) if table.row_names_are_years() else 1
    rows = table.columns[0] if table.row_names_are_years() else list(range(1, n))
    table.header = ["", *(str(first + i) for i in range(1, n)), "never"]
    table.columns = [rows, *table.columns[start:]]
    table.note("the columns name no years, so the last is read as the animals never seen again")


def _releases(table: Table, by_year: dict[int, int]) -> tuple[list[int], int | None]:
    """The year of each row, and any column that holds the number released."""
    column = table.find("year")
    if column is None and not table.row_names_are_years():
        column = table.find("released")
    if column is None and table.header[0]:
        if table.unused() or len(by_year) != len(table):
            raise table.lacks("released", _LAYOUT)
        table.note("the rows name no years, so each is the year before its first recaptures")
        return [year - 1 for year in sorted(by_year)], None
    column = column or 0
    # R names the rows as it does the columns: Y1, Y2, ...
    plain: list[Cell] = [names.year_of_column(as_text(c)) or c for c in table.columns[column]]
    years = replace(table, columns=[plain] * (column + 1)).years(column)
    if not table.header[column] and years == list(range(1, len(by_year) + 1)):
        years = [year - 1 for year in sorted(by_year)] if min(by_year) > 2 else years
    total = table.find("released", _TOTALS)
    if total is not None and list(map(as_text, table.columns[total])) == list(map(str, years)):
        total = None
    return years, total


def year_columns(table: Table) -> dict[int, int]:
    """The position of each column that is named by a year."""
    columns: dict[int, int] = {}
    for column, name in enumerate(table.header):
        year = names.year_of_column(name)
        if year is not None and column not in table.used.union(table.chosen.values()):
            if columns.setdefault(year, column) != column:
                raise DataError(f"{table.source}: year {year} heads two columns. Correct one.")
            table.used.add(column)
    return columns


def _complete(table: Table, column: int, numbers: np.ndarray) -> np.ndarray:
    if math.isnan(numbers.sum()):
        row = int(np.isnan(numbers).argmax())
        raise table.error(row, "the number is missing. Write 0 if there were none.", column)
    return numbers.astype(np.int64)


def _align(given: _Given, years: tuple[int, ...], sampled: set[int]) -> np.ndarray:
    table, first = given.table, years[0]
    for year in sorted(sampled - given.recaptured.keys()):
        if year > min(given.released):
            raise DataError(
                f"{table.source} has no recaptures for {year}, but another m-array has. "
                "All must cover the same years of recapture."
            )
    for row, year in enumerate(given.released):
        if year > years[-1]:
            raise table.error(row, f"a release in {year} is after the last year, {years[-1]}.")
    if years[-1] in given.released:
        table.note(f"releases in the last year, {years[-1]}, tell nothing and are not used")
    if absent := sorted({first, *sampled}.intersection(years[:-1]).difference(given.released)):
        table.note(f"no row, so no releases, in {', '.join(map(str, absent))}")
    array = np.zeros((len(years), len(years)), dtype=np.int64)
    rows = np.array(given.released) - first
    for year, numbers in given.recaptured.items():
        if year > first:
            array[rows, year - first - 1] = numbers
    array[rows, -1] = given.never
    return array[:-1]

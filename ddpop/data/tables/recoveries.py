"""Dead recoveries: animals by year of marking, and the year in which each was found dead."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data import names
from ddpop.data.files.table import Table, show_some
from ddpop.data.limits import MAX_AGE, MAX_CELLS, check_limit, year_span
from ddpop.data.tables.marrays import year_columns
from ddpop.data.tables.yearly import check_once
from ddpop.errors import DataError

_LAYOUT = "marked (the year), a column for each year of death, and never"
_SHIFT = (
    "A year of death runs from that year's count to the next, so an animal that dies within a "
    "year of marking belongs under its year of marking. If your columns name the year in which "
    "the interval ends, lower each by one"
)
_TOTALS = {
    prefix + word
    for prefix in ("n", "no", "number", "total")
    for word in ("marked", "ringed", "banded", "released")
}
_TOO_MANY_FOR_CHANCE = 8


@dataclass(frozen=True, eq=False)
class Recoveries:
    """Arrays by age at marking: rows are `years`, columns are `years` and never."""

    years: tuple[int, ...]
    arrays: dict[str, np.ndarray]

    def frames(self) -> dict[str, pd.DataFrame]:
        return {
            label: pd.DataFrame(
                array.copy(),
                pd.Index(self.years, name="marked", dtype="int64"),
                pd.Index([*self.years, "never"], dtype=object),
            )
            for label, array in self.arrays.items()
        }

    def between(self, first: int, last: int) -> "Recoveries | None":
        """Those marked from `first`; one that died after the count of `last` was never found."""
        kept = np.array([first <= year < last for year in self.years])
        arrays = {}
        for label, array in self.arrays.items():
            found = array[np.ix_(kept, kept)]
            arrays[label] = np.column_stack([found, array[kept].sum(axis=1) - found.sum(axis=1)])
        years = tuple(np.array(self.years)[kept].tolist())
        return Recoveries(years, arrays) if any(map(np.any, arrays.values())) else None


def read_recoveries(tables: Mapping[object, Table]) -> Recoveries:
    by_age = _by_age(tables)
    frames = {label: _read_one(table) for label, table in by_age.items()}
    ends = {label: frame.columns[-2] for label, frame in frames.items()}
    if len(set(ends.values())) > 1:
        listed = ", ".join(f"{by_age[label].source} in {year}" for label, year in ends.items())
        raise DataError(
            f"The recoveries end in different years ({listed}). All need the same last year of "
            "death, since 'never' means not found by then."
        )
    first = min(frame.index.min() for frame in frames.values())
    years = year_span(int(first), max(ends.values()), "The recoveries")
    check_limit("The set of recoveries", len(frames) * len(years) ** 2, MAX_CELLS, "cells")
    arrays = {
        label: frame.reindex(list(years), columns=[*years, "never"], fill_value=0).to_numpy(int)
        for label, frame in frames.items()
    }
    return Recoveries(years, arrays)


def _by_age(tables: Mapping[object, Table]) -> dict[str, Table]:
    by_age: dict[AgeClass, Table] = {}
    for label, table in tables.items():
        try:
            age = names.age_class(str(label))
            if age.last not in (None, age.first) or str(age) == "0+" or age.first > MAX_AGE:
                raise ValueError(label)
        except ValueError:
            raise DataError(
                f"The recoveries {label!r} are not named by an age at marking: an exact one such "
                "as '0', or a least age such as '1+'."
            ) from None
        if by_age.setdefault(age, table) is not table:
            raise DataError(f"Two tables of recoveries are for age {age}. Merge them.")
    return {str(age): by_age[age] for age in sorted(by_age, key=lambda a: (a.first, str(a)))}


def _read_one(table: Table) -> pd.DataFrame:
    """By year of marking, the years of death in order and then never."""
    columns = dict(sorted(year_columns(table).items()))
    if not columns:
        raise DataError(f"{table.source} has no column named by a year. It needs {_LAYOUT}.")
    marked, total = _years_and_total(table)
    never = table.find("never", names.NEVER_FOUND)
    table.sought -= {"year", "marked", "n_marked"}
    if never is None and total is None:
        raise table.lacks("never", _LAYOUT)
    check_once(table, marked)
    found = {}
    for year, column in columns.items():
        possible = np.array(marked) <= year
        for row in np.flatnonzero(~possible & (np.array(table.animals(column)) > 0)):
            raise table.error(
                int(row),
                f"animals marked in {marked[row]} are found dead in {year}, before they were "
                "marked. Check that the columns are not shifted.",
                column,
            )
        found[year] = _complete(table, column, possible)
    frame = pd.DataFrame(found, index=marked)
    _check_years(table, frame)
    frame["never"] = _never_found(table, frame.to_numpy().sum(axis=1), never, total)
    if not frame[frame.index <= max(columns)].to_numpy().any():
        raise DataError(f"{table.source} holds no marked animals up to {max(columns)}.")
    return frame


def _years_and_total(table: Table) -> tuple[list[int], int | None]:
    """Beside a column of years, one named `ringed` or the like holds the number marked."""
    year = table.find("year")
    if year is None and table.row_names_are_years():
        year = 0
    if year is None:
        return table.years(table.require("marked", _LAYOUT)), table.find("n_marked", _TOTALS)
    total = table.find("marked", names.COLUMNS["marked"] | _TOTALS)
    years = table.years(year)
    repeats_years = total is not None and table.animals(total) == years
    return years, None if repeats_years else total


def _complete(table: Table, column: int, needed: np.ndarray | bool = True) -> np.ndarray:
    numbers = np.where(needed, table.animals(column), 0)
    for row in np.flatnonzero(np.isnan(numbers)):
        raise table.error(int(row), "the number is missing. Write 0 if there were none.", column)
    return numbers.astype(np.int64)


def _never_found(
    table: Table, found: np.ndarray, never: int | None, total: int | None
) -> np.ndarray:
    unseen = None if never is None else _complete(table, never)
    if total is not None:
        marked = _complete(table, total)
        wrong = marked < found if unseen is None else marked != found + unseen
        for row in np.flatnonzero(wrong):
            others = "" if unseen is None else f" and {unseen[row]} never"
            cause = f"{marked[row]} animals were marked, but {found[row]} are found dead{others}."
            raise table.error(int(row), cause, total)
        unseen = marked - found
    assert unseen is not None
    return unseen


def _check_years(table: Table, found: pd.DataFrame) -> None:
    marked, deaths = found.index.tolist(), found.columns.tolist()
    first, last = min(marked), max(deaths)
    for row, year in enumerate(marked):
        if year > last + 1:
            raise table.error(row, f"marking in {year} is after the last year of death, {last}.")
    if last + 1 in marked:
        table.note(f"animals marked in {last + 1}, after the last year of death, are not used")
    waited = np.array(deaths) - np.array(marked)[:, None]
    same_year, next_year = (int(found.to_numpy()[waited == lag].sum()) for lag in (0, 1))
    if not same_year and first not in deaths:
        raise DataError(
            f"{table.source}: marking starts in {first}, which has no column. {_SHIFT}; "
            f"otherwise add a column of zeros for {first}."
        )
    if not same_year and next_year >= _TOO_MANY_FOR_CHANCE:
        table.warn(f"no animal died in its year of marking, but {next_year} in the next. {_SHIFT}.")
    years = year_span(first, last, table.source)
    if absent := [year for year in years if year not in deaths]:
        table.warn(
            f"no column for {show_some(absent)}, which is read as none found dead. If that is "
            "right, add columns of zeros."
        )
    if absent := [year for year in years if year not in marked]:
        table.note(f"no row, so none marked, in {', '.join(map(str, absent))}")

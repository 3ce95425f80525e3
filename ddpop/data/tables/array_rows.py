"""The rows of one m-array or recovery matrix, however they are headed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ddpop.data import names
from ddpop.data.files.table import Cell, RawTable, as_text, is_missing
from ddpop.data.tables.yearly import check_once
from ddpop.errors import DataError

WORDS = {1: ("released", "seen again"), 0: ("marked", "found dead")}  # by `Arrays.lag`
_TOO_EARLY = {1: "A recapture must come after its release", 0: "That is before they were marked"}
_TOTALS = {"r", "ri", "releases"} | {
    number + word
    for number in ("", "n", "no", "number", "total")
    for word in ("released", "marked", "ringed", "banded", "tagged")
}


def read_rows(table: RawTable, lag: int) -> pd.DataFrame:
    """By year of release: each year in order, with NaN if it was not sampled, and then never."""
    released, found = WORDS[lag]
    layout = f"{released} (the year), a column for each year in which any were {found}, and never"
    _head_bare_array(table, lag, layout)
    columns, never = dict(sorted(year_columns(table).items())), table.find("never")
    if not columns:
        raise DataError(f"{table.source} has no column named by a year. It needs {layout}.")
    years, total = _years_and_total(table, list(columns), lag, layout)
    if never is None and total is None:
        raise table.lacks("never", layout)
    check_once(table, years)
    numbers: dict[int | str, np.ndarray] = {}
    for year, column in columns.items():
        possible = np.array(years) + lag <= year
        for row in np.flatnonzero(~possible & (np.array(table.animals(column)) > 0)):
            cause = f"animals {released} in {years[row]} are {found} in {year}. {_TOO_EARLY[lag]}"
            raise table.error(int(row), f"{cause}; check that the columns are not shifted.", column)
        # A column of dots or NA is a year without sampling; mere blanks may be meant as zeros.
        due = [cell for cell, is_due in zip(table.columns[column], possible, strict=True) if is_due]
        is_missed = lag and due and all(cell != "" and is_missing(cell) for cell in due)
        numbers[year] = _complete(table, column, possible * (not is_missed))
        numbers[year] += np.nan if is_missed else 0
    seen = np.nansum(list(numbers.values()), axis=0)
    if never is not None:
        numbers["never"] = _complete(table, never)
    if total is not None:
        left = _complete(table, total) - seen
        for row in np.flatnonzero((left < 0) | (left != numbers.setdefault("never", left))):
            others = f" and {numbers['never'][row]:.0f} never" * (never is not None)
            cause = f"{left[row] + seen[row]:.0f} animals were {released}, but "
            raise table.error(int(row), f"{cause}{seen[row]:.0f} are {found}{others}.", total)
    return pd.DataFrame(numbers, index=years)


def year_columns(table: RawTable) -> dict[int, int]:
    """The position of each column that is named by a year."""
    columns: dict[int, int] = {}
    for column, name in enumerate(table.header):
        year = names.year_of_column(name)
        if year is not None and column not in table.taken:
            if columns.setdefault(year, column) != column:
                raise DataError(f"{table.source}: year {year} heads two columns. Correct one.")
            table.used.add(column)
    return columns


def _head_bare_array(table: RawTable, lag: int, layout: str) -> None:
    """Head a bare matrix, as R or pandas writes one, by occasions and "never"."""
    header, start = table.header, int(table.header[0] == "")
    numbers = [names.year_of_column(name) for name in header[start:]]
    n = len(numbers)
    as_ipmbook = header[start:] == [*(f"Y{i + 1}" for i in range(1, n)), "never"]
    if not as_ipmbook and numbers not in (list(range(n)), list(range(1, n + 1))):
        # Without any header, the first row of releases has been taken for one.
        if start or n != len(table) + 2 or not all(map(str.isdigit, header)):
            return
        table.columns = [[top, *cells] for top, cells in zip(header, table.columns, strict=True)]
        table.row_labels = range(1, n)
    elif n != len(table) + 1 and (lag or n <= len(table)):  # the dead may be found for longer
        return
    rows = range(len(table))
    if n > 3 and not any(table.animals(start + row)[row] > 0 for row in rows):
        raise DataError(
            f"{table.source}: no animal is {WORDS[lag][1]} within a year, so the columns seem "
            f"shifted. It needs a header row with {layout}."
        )
    first = int(as_text(table.columns[0][0])) if table.row_names_are_years() else 1
    years = table.columns[0] if table.row_names_are_years() else [row + 1 for row in rows]
    table.header = ["", *(str(first + lag + i) for i in range(n - 1)), "never"]
    table.columns = [years, *table.columns[start:]]
    table.note(f"the columns name no years, so the last is read as never {WORDS[lag][1]}")


def _years_and_total(
    table: RawTable, columns: list[int], lag: int, layout: str
) -> tuple[list[int], int | None]:
    """The year of each row, and any column that holds the number released."""
    role, implied = WORDS[lag][0], [year - lag for year in columns]
    column = table.find("year", rare=True)
    if column is None and not table.row_names_are_years():
        column = table.find(role, rare=True)
    if column is None and table.header[0]:
        if table.unused() or len(columns) != len(table):
            raise table.lacks(role, layout)
        table.note("the rows name no years, so they are taken from the columns")
        return implied, None
    column = column or 0
    # R names the rows as it does the columns: Y1, Y2, ...
    plain: list[Cell] = [names.year_of_column(as_text(c)) or c for c in table.columns[column]]
    years = replace(table, columns=[plain] * (column + 1)).years(column)
    if not table.header[column] and years == list(range(1, len(columns) + 1)) and columns[0] > 2:
        years = implied
    total = table.find(role, _TOTALS, rare=True)
    repeats_years = total is not None and [*map(as_text, table.columns[total])] == [
        *map(str, years)
    ]
    return years, None if repeats_years or total == column else total


def _complete(table: RawTable, column: int, needed: np.ndarray | bool = True) -> np.ndarray:
    numbers = np.where(needed, table.animals(column), 0.0)
    for row in np.flatnonzero(np.isnan(numbers)):
        raise table.error(int(row), "the number is missing. Write 0 if there were none.", column)
    return numbers

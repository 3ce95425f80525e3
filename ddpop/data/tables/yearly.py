"""What the tables with a `year` column share: their years, their ages, and one row for each."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data import names
from ddpop.data.files.dates import is_date, read_dates, read_times
from ddpop.data.files.table import RawTable, as_code, as_text, is_missing, show, show_some
from ddpop.data.tables.encounter_times import check_year_starts, encounter_times
from ddpop.errors import DataError

ANY_BREEDER = AgeClass(1, None)

Key = tuple[int, AgeClass]


def row_years(table: RawTable, layout: str, *, dates_are_data: bool = False) -> list[int]:
    """From a column of years or seasons, or else of dates. year_starts= puts the dates first."""
    has_years = bool(table.candidates("year"))
    dates = [] if has_years and dates_are_data else _date_columns(table)
    if not has_years and table.row_names_are_years():
        return table.years(0)
    if dates:
        if "date" not in table.chosen and (not has_years or table.reading.year_starts):
            # Unlike a capture, a nest may be dated by its laying or hatching.
            table.chosen["date"] = table.require(
                "date", layout, {names.simplify(table.header[i]) for i in dates}
            )
        times = encounter_times(table)
    else:
        times = read_times(table, table.require("year", layout))
    check_year_starts(table, times, np.ones(len(table), bool), np.zeros(len(table), bool))
    return times.study_years.tolist()


def _date_columns(table: RawTable) -> list[int]:
    if "date" in table.chosen:
        return table.candidates("date")
    words = {i: names.simplify(heading) for i, heading in enumerate(table.header)}
    found = [
        i
        for i, word in words.items()
        if ("date" in word or word in names.COLUMNS["date"])
        and (word == "date" or is_date(table.columns[i][0]))
    ]
    stated = table.candidates("year", ())
    if not (stated and table.reading.year_starts):
        return found
    # A year that is not the date's own is a study year already, or the date is of something else.
    return [i for i in found if read_dates(table, i).years.tolist() == table.years(stated[0])]


def row_keys(table: RawTable, layout: str, *, youngest: int) -> list[Key]:
    """The year and the age of each row. Without an age, it is of any breeding age."""
    years, column = row_years(table, layout), table.find("age")
    if column is None:
        return [(year, ANY_BREEDER) for year in years]
    given = row_ages(table, column, youngest)
    if unknown := given.count(None):
        table.note(f"rows without an age are of any breeding age, 1+ ({unknown} of them)")
    for row, age in enumerate(given):
        if age and age.first < youngest:
            raise table.error(
                row, "age 0 is the year of birth, and the youngest breeders have age 1.", column
            )
    return [(year, age or ANY_BREEDER) for year, age in zip(years, given, strict=True)]


def row_ages(table: RawTable, column: int, youngest: int = 0) -> list[AgeClass | None]:
    """age_codes= may be meant for the captures alone, so it must suit the whole column."""
    codes = table.reading.age_codes or {}
    given = {as_code(cell) for cell in set(table.columns[column]) if not is_missing(cell)}
    known = {code for code in given if (age := codes.get(code)) and age.first >= youngest}
    unknown = {code for code in given - {"0"} if code in codes and codes[code] is None}
    others = given - known - unknown - names.UNKNOWN_AGES
    if not known:
        return table.plain_ages(column) if others else table.ages(column)
    if not others or not all(code.rstrip("+").isdigit() for code in known):
        return table.ages(column)
    table.warn(
        f"the ages are read as years, and not by age_codes=, since {show_some(sorted(others))} "
        "cannot be a code here. If they are codes, correct that."
    )
    return table.plain_ages(column)


def check_once(
    table: RawTable,
    keys: Sequence[Hashable],
    part: str = "age",
    among: Sequence[Hashable] | None = None,
    advice: str = "",
) -> None:
    """Refuse a year, or a year and its `part`, that is in two rows that are alike in `among`."""
    first_row: dict[Hashable, int] = {}
    for row, (key, kind) in enumerate(zip(keys, among or keys, strict=True)):
        if (first := first_row.setdefault(kind, row)) == row:
            continue
        what = f"year {key[0]} with {part} {key[1]}" if isinstance(key, tuple) else f"year {key}"
        twice = f"{what} appears twice, here and in row {table.row_labels[first]}"
        column = dividing_column(table, keys)
        if column is None:
            raise table.error(row, f"{twice}. Correct the year, or merge the rows.{advice}")
        raise DataError(several_populations(table, column) + advice)


def dividing_column(table: RawTable, keys: Sequence[Hashable]) -> int | None:
    """An unused column of sites, species or the like, which explains why keys repeat."""
    found = []
    for column, cells in enumerate(table.columns):
        if column in table.used or not table.header[column]:
            continue
        is_site = names.simplify(table.header[column]) in names.SITES
        parts, rows = len(set(cells)), len(set(zip(keys, cells, strict=True)))
        labels = not any(is_missing(cell) for cell in set(cells)) and 2 * parts <= len(table)
        if rows > len(set(keys)) and (is_site or (labels and rows == len(table))):
            found.append((not is_site, parts, column))
    return min(found)[-1] if found else None


def several_populations(table: RawTable, column: int) -> str:
    heading, cells = table.header[column], table.columns[column]
    pick = f"where={{{heading!r}: {as_text(cells[0])!r}}}"
    if names.simplify(heading) in names.SITES:
        return (
            f"{table.source} holds several sites, in the column {show(heading)}: "
            f"{show_some(cells)}. {pick} picks one. To model them all, give every table of "
            f"animals that column, and pass columns={{'site': {heading!r}}}."
        )
    return (
        f"{table.source}: a year has a row for each {show(heading)} ({show_some(cells)}). "
        f"{pick} picks one; or merge the rows of each year."
    )


def note_missing(table: RawTable, rows: list[int], what: str) -> None:
    if len(rows) == len(table):
        raise DataError(f"{table.source} has no value for '{what}' in any row.")
    if rows:
        listed = ", ".join(str(table.row_labels[row]) for row in rows[:20])
        table.note(f"no value for '{what}', so not used: row {listed}{' ...' * (len(rows) > 20)}")


def by_year(years: Sequence[int], columns: dict) -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.Index(years, name="year", dtype="int64")).sort_index()


def by_year_and_age(totals: Mapping[Key, Sequence[float]], columns: list[str]) -> pd.DataFrame:
    keys = sorted(
        totals,
        key=lambda key: (key[0], key[1].first, math.inf if key[1].last is None else key[1].last),
    )
    rows = [(year, str(age), *map(int, totals[year, age])) for year, age in keys]
    return pd.DataFrame(rows, columns=["year", "age", *columns])

"""The tables that have a `year` column: counts, productivity, immigrants and covariates."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence

import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data import names
from ddpop.data.files.numbers import readings
from ddpop.data.files.table import Cell, Table, as_text, is_missing, show
from ddpop.errors import DataError

ANY_BREEDER = AgeClass(1, None)
_TRUTH = {"true": 1.0, "false": 0.0}
_MISSING_CODES = {-999.0, -9999.0, -99.99, -999.9}


def read_counts(table: Table) -> pd.DataFrame:
    """`count`, and `se` if given, by year."""
    layout = "year, count and optionally se"
    years = _years(table, layout)
    check_once(table, years)
    count, se = table.require("count", layout), table.find("se")
    # A count with a standard error is an estimate, and need not be whole.
    columns = {"count": table.animals(count, whole=se is None)}
    if all(map(math.isnan, columns["count"])):
        raise DataError(f"{table.source} has no count in any year.")
    if se is not None:
        columns["se"] = table.numbers(se)
        for row, (size, error) in enumerate(zip(*columns.values(), strict=True)):
            if math.isnan(size) != math.isnan(error):
                raise table.error(row, "give both a count and its se, or neither.")
            if error < 0:
                raise table.error(row, "a standard error cannot be negative.", se)
    return by_year(years, columns)


def read_productivity(table: Table) -> pd.DataFrame:
    """Females and their offspring by year and age, from totals or from single broods."""
    layout = "year, [age,] females, offspring; or year, [age,] offspring with a row for each brood"
    keys = list(zip(_years(table, layout), _breeder_ages(table), strict=True))
    offspring = table.animals(table.require("offspring", layout))
    column = table.find("females")
    if column is not None:
        check_once(table, keys)
        females = table.animals(column)
    elif len(set(keys)) == len(keys) > 1:
        # One brood in every year is far less likely than totals that lack their females.
        raise table.lacks("females", layout)
    else:
        females = [1.0] * len(table)
        table.note("read as one row for each brood")
    totals: dict[tuple[int, AgeClass], list[int]] = {}
    unknown = []
    for row, (key, mothers, young) in enumerate(zip(keys, females, offspring, strict=True)):
        if math.isnan(young):
            unknown.append(row)
        elif not mothers > 0 and young > 0:
            raise table.error(row, f"{young:.0f} offspring without females. Give their number.")
        elif math.isnan(mothers):
            raise table.error(row, "the number of females is missing. Give it, or empty the row.")
        else:
            total = totals.setdefault(key, [0, 0])
            total[0] += int(mothers)
            total[1] += int(young)
    _note_missing(table, unknown, "offspring")
    return _by_year_and_age(totals, ["females", "offspring"])


def read_immigrants(table: Table) -> pd.DataFrame:
    """Arrivals by year and age."""
    layout = "year, [age,] count"
    keys = list(zip(_years(table, layout), _breeder_ages(table), strict=True))
    check_once(table, keys)
    column = table.require("count", layout, names.IMMIGRANT_COUNT)
    counts = table.animals(column)
    totals = {key: [int(n)] for key, n in zip(keys, counts, strict=True) if not math.isnan(n)}
    known_years = {year for year, _ in totals}
    unknown = [row for row, n in enumerate(counts) if math.isnan(n)]
    for row in unknown:
        # Leaving the row out would turn "not known" into "none arrived".
        if keys[row][0] in known_years:
            raise table.error(
                row,
                "the count is missing, but other ages have one that year. Write 0 if none "
                "arrived, or leave out the whole year.",
                column,
            )
    _note_missing(table, unknown, "count")
    return _by_year_and_age(totals, ["count"])


def read_covariates(table: Table) -> pd.DataFrame:
    """A column of numbers or of labels for each covariate, by year."""
    years = _years(table, "year, then a column for each covariate")
    check_once(table, years)
    columns: dict[str, Sequence[object]] = {}
    for column, name in enumerate(table.header):
        constant = column in table.filtered.values() and len(set(table.columns[column])) == 1
        if column in table.used or constant or not name:
            continue
        if name in columns:
            raise DataError(f"{table.source} has two columns named {show(name)}. Rename one.")
        try:
            columns[table.legible(name)] = _covariate(table, column)
        except ValueError as objection:
            raise DataError(f"{table.source}, header: {objection}") from None
        table.used.add(column)
    if not columns:
        raise DataError(f"{table.source} has no covariate beside its years.")
    return by_year(years, columns)


def by_year(years: Sequence[int], columns: dict) -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.Index(years, name="year", dtype="int64")).sort_index()


def check_once(table: Table, keys: Sequence[Hashable]) -> None:
    """Refuse a year, or a year and age, that is in two rows."""
    first_row: dict[Hashable, int] = {}
    for row, key in enumerate(keys):
        if first_row.setdefault(key, row) != row:
            what = "year {} with age {}".format(*key) if isinstance(key, tuple) else f"year {key}"
            raise table.error(
                row,
                f"{what} appears twice, here and in row {table.row_labels[first_row[key]]}. "
                "Correct the year, or merge the rows.",
            )


def _years(table: Table, layout: str) -> list[int]:
    column = table.find("year")
    if column is not None:
        return table.years(column)
    if table.row_names_are_years():
        return table.years(0)
    raise table.lacks("year", layout)


def _breeder_ages(table: Table) -> list[AgeClass]:
    column = table.find("age")
    if column is None:
        return [ANY_BREEDER] * len(table)
    given = table.ages(column)
    if unknown := given.count(None):
        table.note(f"rows without an age are of any breeding age, 1+ ({unknown} of them)")
    ages = [age or ANY_BREEDER for age in given]
    for row, age in enumerate(ages):
        if age.first == 0:
            raise table.error(
                row, "age 0 is the year of birth, and the youngest breeders have age 1.", column
            )
    return ages


def _note_missing(table: Table, rows: list[int], what: str) -> None:
    if len(rows) == len(table):
        raise DataError(f"{table.source} has no value for '{what}' in any row.")
    if rows:
        listed = ", ".join(str(table.row_labels[row]) for row in rows[:20])
        table.note(f"no value for '{what}', so not used: row {listed}{' ...' * (len(rows) > 20)}")


def _by_year_and_age(
    totals: dict[tuple[int, AgeClass], list[int]], columns: list[str]
) -> pd.DataFrame:
    keys = sorted(totals, key=lambda key: (key[0], key[1].first, key[1].last or math.inf))
    rows = [(year, str(age), *totals[year, age]) for year, age in keys]
    return pd.DataFrame(rows, columns=["year", "age", *columns])


def _covariate(table: Table, column: int) -> Sequence[object]:
    cells = [cell for cell in table.columns[column] if not is_missing(cell)]
    if cells and all(str(cell).lower() in _TRUTH for cell in cells):
        return table.read(column, lambda cell: _TRUTH.get(str(cell).lower(), math.nan))
    # One slip among numbers must be refused, not turn the column into a factor.
    kinds = Counter(map(_looks_numeric, cells))
    if kinds[False] > kinds[True]:
        return table.texts(column)
    values = table.numbers(column)
    for code in _MISSING_CODES.intersection(values):
        table.warn(
            f"{show(table.header[column])} holds {code:g}, which is read as a "
            "number. If it stands for a missing value, leave the cell empty."
        )
    return values


def reads_as_label(text: str) -> bool:
    """Whether text in a file would come back as the same text."""
    plain = text == as_text(text).strip() and text.lower() not in _TRUTH
    return plain and not is_missing(text) and not _looks_numeric(text)


def _looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell.rstrip("% ")))

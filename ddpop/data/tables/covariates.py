"""Covariates: a column of numbers or of labels for each, by year."""

import math
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from ddpop.data.files.numbers import readings
from ddpop.data.files.table import Cell, Table, as_text, is_missing, show
from ddpop.data.tables.yearly import by_year, check_once, row_years
from ddpop.errors import DataError

_TRUTH = {"true": 1.0, "false": 0.0}
_MISSING_CODES = {-999.0, -9999.0, -99.99, -999.9}


def read_covariates(table: Table) -> pd.DataFrame:
    """A column of numbers or of labels for each covariate, by year."""
    years = row_years(table, "year, then a column for each covariate", dates_are_data=True)
    check_once(table, years)
    return by_year(years, covariate_columns(table))


def covariate_columns(table: Table) -> dict[str, Sequence[object]]:
    """Every column that has no other use."""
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
    for name in list(columns):
        if order_heading(name) in columns:
            ranks = pd.Series(columns.pop(order_heading(name)), columns[name]).dropna()
            table.levels[name] = _levels_by_rank(table, name, ranks)
    return {name: _in_order(values, table.levels.get(name)) for name, values in columns.items()}


def order_heading(name: str) -> str:
    """A file has no factors, so a column with this heading numbers the levels of one."""
    return f"order({name})"


def _levels_by_rank(table: Table, name: str, ranks: pd.Series) -> list[str]:
    pairs = ranks.rename("rank").reset_index().drop_duplicates()
    is_text = all(isinstance(level, str) for level in ranks.index)
    is_one_each = pairs["index"].is_unique and pairs["rank"].is_unique
    if not (is_text and is_one_each and pd.api.types.is_numeric_dtype(ranks)):
        raise DataError(
            f"{table.source}: the column {show(order_heading(name))} must give each label of "
            f"{show(name)} a number of its own, with 1 for the reference level."
        )
    return pairs.sort_values("rank")["index"].tolist()


def _in_order(values: Sequence[object], levels: Sequence[str] | None) -> Sequence[object]:
    """Labels stay plain text unless their levels are in another order than the alphabet's."""
    present = sorted({value for value in values if isinstance(value, str)})
    used = [level for level in dict.fromkeys([*(levels or ()), *present]) if level in present]
    return values if used == present else pd.Categorical(values, used, ordered=True)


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

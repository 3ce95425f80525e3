"""Covariates: a column of numbers or of labels for each, by year."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ddpop.data.files.numbers import readings
from ddpop.data.files.table import Cell, RawTable, is_missing, show
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.schema import Schema, Years, as_cells, json_columns, some, year_runs
from ddpop.data.tables.yearly import by_year, check_once, row_years
from ddpop.errors import DataError

_TRUTH = {"true": 1.0, "false": 0.0}
_MISSING_CODES = {-999.0, -9999.0, -99.99, -999.9}


class Covariates(Schema[pd.DataFrame]):
    """Held by year. They add no years to a study, and may reach beyond it."""

    name, titles, columns = "covariates", "covariate", {"year": ""}

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> pd.DataFrame:
        return read_covariates(tables[None])

    def years(self, held: pd.DataFrame, *, filled: bool = False) -> list[int]:
        return []

    def between(self, held: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
        return held  # whole, since a lag may reach before `first`

    def describe(self, held: pd.DataFrame, years: Years) -> list[str]:
        return [describe_covariate(str(name), values, years) for name, values in held.items()]

    def files(self, held: pd.DataFrame, years: Years) -> dict[str, pd.DataFrame]:
        factors = held.select_dtypes("category").items()
        ranks = {_order_heading(name): (x.cat.codes + 1.0).where(x.notna()) for name, x in factors}
        frame = as_cells(held.assign(**ranks))
        frame.columns = [f"'{name}" if name[0] == "'" else name for name in frame]
        return {self.name: frame.reset_index()}

    def to_dict(self, held: pd.DataFrame, years: Years) -> dict[str, Any]:
        levels = {name: [*x.cat.categories] for name, x in held.select_dtypes("category").items()}
        return {"years": held.index.tolist(), "columns": json_columns(held), "levels": levels}

    def from_dict(self, stored: Mapping[str, Any]) -> pd.DataFrame:
        columns: dict[str, Any] = {
            name: cells if any(isinstance(cell, str) for cell in cells) else np.array(cells, float)
            for name, cells in stored["columns"].items()
        }
        for name, levels in stored.get("levels", {}).items():
            columns[name] = pd.Categorical(stored["columns"][name], levels, ordered=True)
        return by_year(stored["years"], columns)


def describe_covariate(name: str, values: pd.Series, years: Years) -> str:
    known = values.dropna()
    if known.empty:
        return f"{name}: empty"
    if values.dtype.kind == "f":
        fact = f"{name}: from {known.min():g} to {known.max():g}"
    else:
        fact = f"{name}: text ({some(known.drop_duplicates().sort_values().tolist())})"
    missing = set(years).difference(known.index)
    return f"{fact}; missing in {year_runs(missing)}" if missing else fact


def read_covariates(table: RawTable) -> pd.DataFrame:
    years = row_years(table, "year, then a column for each covariate", dates_are_data=True)
    check_once(table, years)
    return by_year(years, covariate_columns(table))


def covariate_columns(table: RawTable) -> dict[str, Sequence[object]]:
    """Every column that has no other use."""
    columns: dict[str, Sequence[object]] = {}
    for column, name in enumerate(table.header):
        constant = column in table.filtered.values() and len(set(table.columns[column])) == 1
        if column in table.used or constant or not name:
            continue
        if name in columns:
            raise DataError(f"{table.source} has two columns named {show(name)}. Rename one.")
        columns[name] = _covariate(table, column)
        table.used.add(column)
    if not columns:
        raise DataError(f"{table.source} has no covariate beside its years.")
    for name in list(columns):
        if _order_heading(name) in columns:
            ranks = pd.Series(columns.pop(_order_heading(name)), columns[name]).dropna()
            table.levels[name] = _levels_by_rank(table, name, ranks)
    return {name: _in_order(values, table.levels.get(name)) for name, values in columns.items()}


def _order_heading(name: str) -> str:
    """A file has no factors, so a column with this heading numbers the levels of one."""
    return f"order({name})"


def _levels_by_rank(table: RawTable, name: str, ranks: pd.Series) -> list[str]:
    pairs = ranks.rename("rank").reset_index().drop_duplicates()
    is_text = all(isinstance(level, str) for level in ranks.index)
    is_one_each = pairs["index"].is_unique and pairs["rank"].is_unique
    if not (is_text and is_one_each and pd.api.types.is_numeric_dtype(ranks)):
        raise DataError(
            f"{table.source}: the column {show(_order_heading(name))} must give each label of "
            f"{show(name)} a number of its own, with 1 for the reference level."
        )
    return pairs.sort_values("rank")["index"].tolist()


def _in_order(values: Sequence[object], levels: Sequence[str] | None) -> Sequence[object]:
    """Labels stay plain text unless their levels are in another order than the alphabet's."""
    present = sorted({value for value in values if isinstance(value, str)})
    used = [level for level in dict.fromkeys([*(levels or ()), *present]) if level in present]
    return values if used == present else pd.Categorical(values, used, ordered=True)


def _covariate(table: RawTable, column: int) -> Sequence[object]:
    cells = [cell for cell in table.columns[column] if not is_missing(cell)]
    if cells and all(str(cell).lower() in _TRUTH for cell in cells):
        return table.read(column, lambda cell: _TRUTH.get(str(cell).lower(), math.nan))
    # One typing error among numbers must be refused, not turn the column into a factor.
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


def _looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell.rstrip("% ")))


def with_constants(
    table: pd.DataFrame | None, years: Sequence[int], constants: Mapping[str, object]
) -> pd.DataFrame:
    """With more covariates, each the same in all these years and in the next."""
    table = pd.DataFrame() if table is None else table
    index = pd.Index(sorted({*table.index, *years, years[-1] + 1}), name="year")
    return table.reindex(index).assign(**constants)  # type: ignore[arg-type]

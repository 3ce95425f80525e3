"""DataFrames to Tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ddpop.data.files.header import heading, without_blanks
from ddpop.data.files.table import Cell, RawTable, as_text
from ddpop.data.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_limit
from ddpop.data.options import Reading

_R_MISSING = -(2**31)  # R's NA among integers, as reticulate passes it on


def to_cell(value: Any) -> Cell:
    """A value from pandas or a workbook as a cell."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, int | np.integer | np.bool_):
        if value == _R_MISSING:
            return ""
        return int(value) if abs(int(value)) < 10**300 else math.inf
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else float(value)
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


def frame_table(frame: pd.DataFrame, source: str, reading: Reading) -> RawTable:
    """A DataFrame as a table. Its index counts as a column unless it only numbers the rows."""
    check_limit(source, len(frame), MAX_ROWS, "rows")
    check_limit(source, frame.shape[1], MAX_COLUMNS, "columns")
    check_limit(source, frame.size, MAX_CELLS, "cells")
    header = [heading(to_cell(name)) for name in frame.columns]
    columns = [_frame_column(values) for _, values in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        name = heading(to_cell(index.name))
        if name not in header if name else not index.equals(pd.RangeIndex(len(frame))):
            header.insert(0, name)
            columns.insert(0, _frame_column(index))
    labels = frame.index.tolist() if frame.index.is_unique else range(len(frame))
    if frame.attrs.get("from_r"):  # which counts rows from 1
        labels = range(1, len(frame) + 1)
    table = RawTable(source, header, columns, labels, reading)
    for name, values in frame.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            levels = [as_text(to_cell(level)) for level in values.cat.categories]
            table.levels[heading(to_cell(name))] = levels
    return without_blanks(table)


def _frame_column(values: pd.Series | pd.Index) -> Sequence[Cell]:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        return [cell if cell != _R_MISSING else "" for cell in values.tolist()]
    cells = [to_cell(value) for value in values.tolist()]
    if isinstance(values.dtype, pd.CategoricalDtype):
        return [cell if cell == "" else f"'{as_text(cell)}" for cell in cells]
    return cells

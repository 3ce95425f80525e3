"""R data files: IPMbook's lists, or data frames that are named as tables."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ddpop.data import advice, names
from ddpop.data.files.frames import frame_table
from ddpop.data.files.table import RawTable
from ddpop.data.formats.ipmbook import KNOWN, NOT_MODELLED, ipmbook_frames, labels
from ddpop.data.formats.r_objects import read_objects
from ddpop.data.options import Reading
from ddpop.data.registry import Key, table_named, title_of
from ddpop.data.remarks import warn
from ddpop.errors import DataError

_TELLING = names.words(
    "age ages sex species dead death deaths fate fates recoveries recovery marr marray ch capture "
    "captures repro id ring"
)


def read_rda(path: Path, reading: Reading) -> tuple[dict[Key, Any], list[str]]:
    """What makes each of the file's tables, and notes on what else it holds."""
    parts = read_objects(path, reading.encoding)
    if len(data := [name for name, part in parts.items() if part is not None]) == 1:
        only = parts[data[0]]
        if isinstance(only, dict) and not (table_named(data[0]) and _as_frame(only) is not None):
            parts = only
        elif len(getattr(only, "shape", ())) == 2 and not table_named(data[0]):
            parts["captures"] = parts.pop(data[0])
    frames: dict[Key, pd.DataFrame] = {}
    for name in list(parts):
        key = table_named(name)
        is_array = key is not None and (key[0] == "captures" or key[1] is not None)
        frame = _as_frame(parts[name], any_matrix=is_array and name not in KNOWN)
        if key and key not in frames and frame is not None:
            frames[key] = frame
            del parts[name]
    has_ages = "age" in parts
    more, notes = _beside(frames, parts, reading, path.name)
    frames |= more
    if not frames:
        raise DataError(
            f"{path.name} holds {', '.join(parts) or 'nothing'}. ddpop reads a list as in IPMbook "
            "(count, B, J, marr.j, marr.a, ch, age, recoveries), or data frames named as its "
            "tables."
        )
    for name, part in parts.items():
        _object_if_data(name, part, frames, reading, path.name)
    notes += [f"parts not used: {', '.join(parts)}"] if parts else []
    reached = {"age_codes"} if has_ages and "age" not in parts else set()
    sources = {
        key: partial(_table, frame, f"{path.name}, {title_of(key)}", reached)
        for key, frame in frames.items()
    }
    return sources, [f"{path.name}: {note}" for note in notes]


def only_table(path: Path, key: Key, reading: Reading) -> RawTable:
    """The object that is named for this table, or else the only one."""
    parts = {k: x for k, x in read_objects(path, reading.encoding).items() if x is not None}
    found = [name for name in parts if table_named(name) == table_named(title_of(key))] or [*parts]
    part = parts[found[0]] if len(found) == 1 else None
    if len(getattr(part, "shape", ())) == 1 and labels(part, 0):  # a time series, or named by years
        part = pd.DataFrame({"year": labels(part, 0), "count": np.asarray(part)})
    if (frame := _as_frame(part, any_matrix=True)) is None:
        raise DataError(
            f"{path.name} holds {', '.join(parts) or 'nothing'}, but needs one data frame, matrix "
            f"or yearly time series for {title_of(key)}. For a whole study, use read_data()."
        )
    table = _table(frame, path.name, set(), reading)
    if others := [name for name in parts if name != found[0]]:
        table.note(f"other objects are not used for {title_of(key)}: {', '.join(others)}")
    return table


def _table(frame: pd.DataFrame, source: str, reached: set[str], reading: Reading) -> RawTable:
    """Row names may be the years. Rows are numbered as R counts them."""
    numbered = frame.reset_index(
        names="", drop=isinstance(frame.index, pd.RangeIndex), allow_duplicates=True
    )
    table = frame_table(numbered, source, reading)
    table.row_labels = [int(str(label)) + 1 for label in table.row_labels]
    table.reached |= reached
    return table


def _object_if_data(
    name: str, part: Any, frames: dict[Key, pd.DataFrame], reading: Reading, place: str
) -> None:
    """Warn of an unused object whose name, or whose columns, tell of the study's animals."""
    said = names.words_in(name)
    if isinstance(part, pd.DataFrame | dict):
        said = said.union(*(names.words_in(str(column)) for column in part))
    key = table_named(name)
    is_declined = "" in (reading.columns.get(word) for word in said)
    if part is None or is_declined or not (key or said & _TELLING or name in NOT_MODELLED):
        return
    fix = "If it is data, make it a data frame that is named as a table; if not, leave it out."
    if key and key[0] == "marrays" and ("captures", None) in frames:
        fix = "The histories are read instead. Leave out either them or the m-arrays."
        if advice.works(columns={"ch": None}):
            fix += " To read the m-arrays, pass columns={'ch': None}."
    warn(f"{place}: '{name}' is not used. {NOT_MODELLED.get(name, fix)}")


def _as_frame(part: Any, *, any_matrix: bool = False) -> pd.DataFrame | None:
    """A data frame; or a matrix or a list of vectors, if one of its columns is the year."""
    if isinstance(part, pd.DataFrame):
        return part
    if isinstance(part, dict):
        shapes = {getattr(values, "shape", ()) for values in part.values()}
        if len(shapes) != 1 or len(shapes.pop()) != 1:
            return None
        frame = pd.DataFrame({str(name): pd.Series(values) for name, values in part.items()})
    elif len(getattr(part, "shape", ())) == 2:
        header = labels(part, 1) or [f"V{i + 1}" for i in range(part.shape[1])]
        values = part if np.ma.isMaskedArray(part) else np.asarray(part)
        frame = pd.DataFrame(values, labels(part, 0) or None, header)
    else:
        return None
    words = set(map(names.simplify, frame.columns))
    any_matrix |= all(len(str(row)) == 4 and str(row).isdigit() for row in frame.index)
    return frame if any_matrix or words & {"year", "marked", *names.COLUMNS["year"]} else None


def _beside(
    frames: dict[Key, pd.DataFrame], parts: dict[str, Any], reading: Reading, place: str
) -> tuple[dict[Key, pd.DataFrame], list[str]]:
    """Further tables, from parts as in IPMbook. By default they start with the counts."""
    if reading.first_year is None and ("counts", None) in frames:
        counts = frame_table(frames["counts", None], f"{place}, counts", reading)
        year = counts.find("year")
        reading = replace(reading, first_year=None if year is None else min(counts.years(year)))
    left = dict(parts)
    try:
        found = ipmbook_frames(left, reading, place, {name for name, _ in frames})
    except DataError as error:
        if not frames:
            raise
        # A saved workspace may hold anything under a name like J.
        warn(f"{error} So only the tables {', '.join(map(title_of, frames))} are read.")
        return {}, []
    for key in parts.keys() - left.keys():
        del parts[key]
    return found

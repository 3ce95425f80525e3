"""R data files: IPMbook's lists, or data frames that are named as tables."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ddpop.data import names
from ddpop.data.files.frames import frame_table
from ddpop.data.files.table import Table
from ddpop.data.files.text import read_bytes
from ddpop.data.formats.ipmbook import ipmbook_frames, labels
from ddpop.data.limits import MAX_ROWS, MAX_UNPACKED_RDA_BYTES, check_limit
from ddpop.data.options import Reading
from ddpop.data.remarks import warn
from ddpop.errors import DataError

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_UNPACKED = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
SIGNATURES = (*_COMPRESSED, *_UNPACKED)


def read_rda(path: Path, reading: Reading) -> tuple[dict[str, Table], list[str]]:
    """The file's tables by name, and notes on what else it holds."""
    parts = _objects(path)
    if len(parts) == 1:
        ((key, only),) = parts.items()
        if isinstance(only, dict) and not (
            names.table_named(str(key)) and _as_frame(only) is not None
        ):
            parts = only
        elif len(getattr(only, "shape", ())) == 2 and not names.table_named(str(key)):
            parts = {"captures": only}
    parts = {str(key): value for key, value in parts.items()}
    frames = {}
    for key in list(parts):
        name = names.table_named(key)
        frame = _as_frame(parts[key], any_matrix=name == "captures" and key != "ch")
        if name and name not in frames and frame is not None:
            frames[name] = frame.reset_index(names="", allow_duplicates=True)  # may be the years
            del parts[key]
    more, notes = _beside(frames, parts, reading, path.name)
    frames |= more
    for key in parts:
        name = names.table_named(key) or ("productivity" if key.startswith("repro") else None)
        marked = name and name.startswith("marray") and "captures" in frames
        if frames and name and name not in frames and not marked:
            mend = f"If it is data, make it a data frame with the columns of {name}."
            warn(f"{path.name}: '{key}' is not used. {mend}")
    if not frames:
        raise DataError(
            f"{path.name} holds {', '.join(parts) or 'nothing'}. ddpop reads a list as in IPMbook "
            "(count, B, J, marr.j, marr.a, ch, age, recoveries), or data frames named as its "
            "tables."
        )
    tables = {name: frame_table(frame, f"{path.name}, {name}") for name, frame in frames.items()}
    for table in tables.values():
        table.row_labels = [int(str(label)) + 1 for label in table.row_labels]  # as R counts
    notes += [f"parts not used: {', '.join(parts)}"] if parts else []
    return tables, [f"{path.name}: {note}" for note in notes]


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
        frame = pd.DataFrame(
            part if np.ma.isMaskedArray(part) else np.asarray(part), columns=header
        )
    else:
        return None
    words = set(map(names.simplify, frame.columns))
    return frame if any_matrix or words & {"year", "marked", *names.COLUMNS["year"]} else None


def _beside(
    frames: dict[str, pd.DataFrame], parts: dict[str, Any], reading: Reading, place: str
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Further tables, from parts as in IPMbook. By default they start with the counts."""
    if reading.first_year is None and "counts" in frames:
        counts = frame_table(frames["counts"], f"{place}, counts")
        year = counts.find("year")
        reading = replace(reading, first_year=None if year is None else min(counts.years(year)))
    left = dict(parts)
    try:
        found = ipmbook_frames(left, reading, place, frames)
    except DataError as error:
        if not frames:
            raise
        # A saved workspace may hold anything under a name like J.
        warn(f"{error} So only the tables {', '.join(frames)} are read.")
        return {}, []
    for key in parts.keys() - left.keys():
        del parts[key]
    return found


def _objects(path: Path) -> dict[Any, Any]:
    import rdata

    raw = read_bytes(path)
    try:
        for signature, opener in _COMPRESSED.items():
            if raw.startswith(signature):
                raw = opener(io.BytesIO(raw)).read(MAX_UNPACKED_RDA_BYTES + 1)
                break
        check_limit(path.name, len(raw), MAX_UNPACKED_RDA_BYTES, "bytes once unpacked")
        if not raw.startswith(_UNPACKED):
            raise DataError(
                f"{path.name} is compressed, but is not a file from R's save(). "
                "Unpack it, or write it with save() rather than saveRDS()."
            )
        # R stores 1:n as three numbers, so a short file can also hide long vectors.
        expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)
        lengths: list[float] = []
        for kind in (b"compact_intseq", b"compact_realseq"):
            expanders[kind] = partial(_short_sequence, expanders[kind], lengths, path.name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about R classes, which do not matter here
            parsed = rdata.parser.parse_data(raw, altrep_constructor_dict=expanders)
            classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _days, "POSIXct": _moments}
            return dict(rdata.conversion.convert(parsed, classes))
    except DataError:
        raise
    except Exception as error:  # rdata has no error class of its own for damage
        raise DataError(
            f"{path.name} cannot be read as an R data file ({type(error).__name__}). "
            "Save it again in R, or write its tables with write.csv()."
        ) from None


def _days(days: Any, _: Any) -> np.ndarray:
    """R's dates, which count days from 1970, as ISO text."""
    return _moments(np.ma.asarray(days) * 86_400.0, {"tzone": ["UTC"]})


def _moments(seconds: Any, attributes: Any) -> np.ndarray:
    """The days that R shows: in the stated time zone, or else in that of this computer."""
    name = str(attributes.get("tzone", [""])[0])
    zone = ZoneInfo(name) if name else None
    moments = np.ma.filled(np.ma.asarray(seconds, float), np.nan).tolist()
    days = ["" if np.isnan(at) else str(datetime.fromtimestamp(at, zone).date()) for at in moments]
    return np.array(days, dtype=object)


def _short_sequence(expand: Callable, lengths: list[float], place: str, state: Any) -> Any:
    lengths.append(abs(state.value[0]) + (lengths[-1] if lengths else 0))
    check_limit(place, int(lengths[-1]), MAX_ROWS, "values in sequences")
    return expand(state)

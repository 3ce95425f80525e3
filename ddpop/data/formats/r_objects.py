"""The objects in a file from R's save() or saveRDS(), as NumPy arrays and pandas tables."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ddpop.data.files.text import read_bytes
from ddpop.data.limits import MAX_ROWS, MAX_UNPACKED_RDA_BYTES, check_limit
from ddpop.errors import DataError

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
_UNPACKED = (*_WORKSPACE, b"X\n\0\0\0", b"A\n2\n1", b"A\n2\n2", b"A\n3\n1", b"A\n3\n2")
SIGNATURES = (*_COMPRESSED, *_UNPACKED)


def read_objects(path: Path, encoding: str | None) -> dict[str, Any]:
    """By name; that of an .rds file is the file's. What is not data, as a function, is None."""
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
                f"{path.name} is compressed, but is not a file from R's save(). Unpack it."
            )
        # R stores 1:n as three numbers, so a short file can also hide long vectors.
        expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)
        lengths: list[float] = []
        for kind in (b"compact_intseq", b"compact_realseq"):
            expanders[kind] = partial(_short_sequence, expanders[kind], lengths, path.name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about R classes, which do not matter here
            parsed = rdata.parser.parse_data(raw, altrep_constructor_dict=expanders)
            # Files of version 2 do not say how their text is encoded.
            default = parsed.extra.encoding or encoding or "utf-8"
            converter = rdata.conversion.SimpleConverter(default_encoding=default)
            converter.constructor_dict = {**converter.constructor_dict, **_CLASSES}
            named = _named(parsed.object) if raw.startswith(_WORKSPACE) else [(None, parsed.object)]
            return {
                path.stem if tag is None else str(converter.convert(tag)): _converted(x, converter)
                for tag, x in named
            }
    except DataError:
        raise
    except Exception as error:  # rdata has no error class of its own for damage
        fix = "Save it again in R, or write its tables with write.csv()."
        if isinstance(error, UnicodeError):
            fix = "Name the code page of its text, as in encoding='cp1252'."
        raise DataError(
            f"{path.name} cannot be read as an R data file ({type(error).__name__}). {fix}"
        ) from None


def _named(pairs: Any) -> Iterator[tuple[Any, Any]]:
    while pairs.info.type.name == "LIST":
        yield pairs.tag, pairs.value[0]
        pairs = pairs.value[1]


def _converted(node: Any, converter: Any) -> Any:
    """Lists are taken apart here, since rdata would keep only the last part of each name."""
    if node.info.type.name not in ("VEC", "LGL", "INT", "REAL", "STR"):
        return None
    pairs = _named(node.attributes) if node.attributes else ()
    attributes = {str(converter.convert(tag)): value for tag, value in pairs}
    classes = converter.convert(attributes["class"]).tolist() if "class" in attributes else []
    if node.info.type.name != "VEC" or "POSIXlt" in classes:
        value = converter.convert(node)
        if node.info.type.name == "STR" and "dim" in attributes:
            value = value.reshape(converter.convert(attributes["dim"]), order="F")
        return value
    labels = converter.convert(attributes["names"]).tolist() if "names" in attributes else []
    parts = [
        (str(name), _converted(x, converter)) for name, x in zip(labels, node.value, strict=False)
    ]
    if "data.frame" not in classes:
        if len(dict(parts)) < len(parts) and not classes and all(labels):
            raise DataError(f"Two parts of a list in the R file share a name, among {labels}.")
        return dict(parts)
    columns = [column for name, values in parts for column in _columns(name, values)]
    frame = pd.concat(columns, axis=1) if columns else pd.DataFrame()
    rows = converter.convert(attributes["row.names"])
    return frame.set_axis(rows) if len(rows) == len(frame) and not np.ma.is_masked(rows) else frame


def _columns(name: str, values: Any) -> list[pd.Series]:
    """A column may be a matrix, as from scale(), or a time series, whose years are ignored."""
    if hasattr(values, "to_numpy") and not isinstance(values, pd.Categorical):
        values = values.to_numpy()
    if len(getattr(values, "shape", ())) == 2:
        titles = (
            [f"{name}.{i + 1}" for i in range(values.shape[1])] if values.shape[1] > 1 else [name]
        )
        return [
            pd.Series(column, name=title) for title, column in zip(titles, values.T, strict=True)
        ]
    return [pd.Series(None if isinstance(values, dict) else values, name=name)]


def _time_series(values: Any, attributes: Any) -> Any:
    """Named by its years, as a vector or a matrix can be; a Series if it is not yearly."""
    import xarray as xr

    start, _, frequency = attributes["tsp"]
    if frequency != 1 or start % 1:
        return pd.Series(np.ravel(values))
    years = [str(int(start) + i) for i in range(len(values))]
    if not isinstance(values, xr.DataArray):
        values = xr.DataArray(np.ma.filled(np.ma.asarray(values, float), np.nan))
    return values.assign_coords({values.dims[0]: years})


def _parts_of_dates(parts: Any, _: Any) -> np.ndarray:
    year, month, day = (np.ma.asarray(parts[name]).tolist() for name in ("year", "mon", "mday"))
    days = zip(year, month, day, strict=True)
    return np.array(["" if y is None else f"{1900 + y}-{m + 1}-{d}" for y, m, d in days], object)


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


_CLASSES: dict[Any, Callable] = {
    "Date": _days,
    "POSIXct": _moments,
    "POSIXlt": _parts_of_dates,
    "ts": _time_series,
}

"""R data files: IPMbook's lists, or data frames that are named as tables."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ddpop.data import names
from ddpop.data.files.frames import frame_table
from ddpop.data.files.table import Table
from ddpop.data.files.text import read_bytes
from ddpop.data.formats.ipmbook import ipmbook_frames
from ddpop.data.limits import MAX_ROWS, MAX_UNPACKED_RDA_BYTES, check_limit
from ddpop.errors import DataError

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_UNPACKED = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
SIGNATURES = (*_COMPRESSED, *_UNPACKED)


def read_rda(path: Path, first_year: int | None) -> tuple[dict[str, Table], list[str]]:
    """The file's tables by name, and notes on what else it holds."""
    parts = _objects(path)
    if len(parts) == 1:
        (only,) = parts.values()
        if isinstance(only, dict):
            parts = only
        elif isinstance(only, pd.DataFrame) and not names.table_named(str(*parts)):
            parts = {"captures": only}
    parts = {str(key): value for key, value in parts.items()}
    frames = {}
    for key in list(parts):
        name = names.table_named(key)
        if name and name not in frames and isinstance(parts[key], pd.DataFrame):
            frames[name] = _with_row_names(parts.pop(key))
    frames = frames or ipmbook_frames(parts, first_year, path.name)
    if not frames:
        raise DataError(
            f"{path.name} holds {', '.join(parts) or 'nothing'}. ddpop reads a list as in IPMbook "
            "(count, B, J, marr.j, marr.a, ch, age), or data frames named as its tables."
        )
    tables = {name: frame_table(frame, f"{path.name}, {name}") for name, frame in frames.items()}
    for table in tables.values():
        table.row_labels = [int(str(label)) + 1 for label in table.row_labels]  # as R counts
    return tables, [f"{path.name}: parts not used: {', '.join(parts)}"] if parts else []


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
            return dict(rdata.conversion.convert(parsed))
    except DataError:
        raise
    except Exception as error:  # rdata has no error class of its own for damage
        raise DataError(
            f"{path.name} cannot be read as an R data file ({type(error).__name__}). "
            "Save it again in R, or write its tables with write.csv()."
        ) from None


def _short_sequence(expand: Callable, lengths: list[float], place: str, state: Any) -> Any:
    lengths.append(abs(state.value[0]) + (lengths[-1] if lengths else 0))
    check_limit(place, int(lengths[-1]), MAX_ROWS, "values in sequences")
    return expand(state)


def _with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Row names as a nameless first column, since they may be the years."""
    return frame.reset_index(names="", allow_duplicates=True)

"""Decoding files, and writing them so that a failure loses nothing and no spreadsheet runs them."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ddpop.errors import StorageError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def decode(raw: bytes, code_page: str | None = None) -> tuple[str, str]:
    """A file's text and its encoding; both empty if it is neither Unicode nor in that code page."""
    from charset_normalizer import from_bytes

    # Latin-1 has every byte, so ASCII cells survive a remark in any script. A table is mostly
    # digits and punctuation, which the usual threshold would take for noise, or for Chinese.
    narrow = ["utf_8", code_page] if code_page else ["utf_8", "cp1252", "latin_1"]
    found = from_bytes(raw, cp_isolation=_WIDE if 0 in raw else narrow, threshold=100)
    best = min(found, key=lambda match: match.encoding != "utf_8", default=None)
    return ("", "") if best is None else (str(best), best.encoding)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a place where no file can be written. Call it before long work, too."""
    target = _target(path)
    try:
        if target.exists() and not target.is_file():
            problem = "it is a folder or a device. Name a file"
        elif not target.parent.is_dir():
            problem = f"there is no folder '{target.parent}'. Create it first"
        elif not os.access(target.parent, os.W_OK):
            problem = "its folder is read-only. Choose another"
        else:
            return
    except OSError as error:
        problem = f"{error.strerror}. Choose another place"
    raise StorageError(f"Cannot write '{path}': {problem}.")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary sibling of `path`, with its suffix, that replaces it on success."""
    check_writable(path)
    target = _target(path)
    temporary = target.parent / f".ddpop-{uuid.uuid4().hex}{target.suffix}"
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise StorageError(
            f"Cannot write '{path}': {error.strerror or error}. Check that the disk has room, "
            "that you may write there, and that no other program has the file open."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_csv(frame: "pd.DataFrame", path: str | os.PathLike[str], *, index: bool) -> None:
    """Write a table atomically. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, frame.iloc[:, position].map(_inert))
    safe = safe.rename(index=_inert, columns=_inert)
    safe.index.names = [_inert(name) for name in safe.index.names]
    safe.columns.names = [_inert(name) for name in safe.columns.names]
    with atomic_path(path) as temporary:
        # With this line ending, a cell that holds either of its characters is quoted.
        safe.to_csv(temporary, index=index, encoding="utf-8", lineterminator="\r\n")


def cache_folder(name: str) -> Path:
    """A folder under DDPOP_CACHE, or else under the user's cache folder."""
    from platformdirs import user_cache_dir

    root = os.environ.get("DDPOP_CACHE") or user_cache_dir("ddpop", appauthor=False)
    return Path(root).expanduser().resolve() / name


def _target(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.realpath(Path(path).expanduser()))  # write through a symbolic link


def _inert(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell

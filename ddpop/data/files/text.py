"""Bytes on disk to text, whatever program saved them."""

import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ddpop.data.limits import MAX_FILE_BYTES, MAX_ROWS, check_limit
from ddpop.data.options import Reading
from ddpop.errors import DataError, did_you_mean
from ddpop.files import decode

_PLAINER = dict.fromkeys("\ufeff\u200b\x1a", "") | dict.fromkeys(["\r\r\n", "\r\n", "\r"], "\n")


@dataclass(frozen=True)
class Text:
    """A file's text, with plain line ends."""

    source: str
    content: str
    reading: Reading
    code_page: str = ""  # if its letters depend on one that nobody has stated


def user_path(path: str | os.PathLike[str]) -> Path:
    try:
        return Path(path).expanduser()
    except RuntimeError:  # a name that merely begins with a tilde
        return Path(path)


def signature(path: Path) -> bytes:
    """The first bytes, which tell a file's format more surely than its suffix does."""
    return read_bytes(path, 8)


def read_bytes(path: Path, size: int = -1) -> bytes:
    try:
        if not path.is_file():
            raise _not_found(path)
        check_limit(path.name, path.stat().st_size, MAX_FILE_BYTES, "bytes")
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None


def _not_found(path: Path) -> DataError:
    if path.exists():
        return DataError(f"{path} is not a file. To read a folder of tables, use read_data().")
    neighbours = [other.name for other in path.parent.glob("*")]
    return DataError(f"{path} does not exist.{did_you_mean(path.name, neighbours)}")


def read_text(path: Path, reading: Reading) -> Text:
    content, encoding = decode(read_bytes(path), reading.encoding)
    is_noise = not (content.isascii() or re.search("[0-9]", content))
    if not encoding or is_noise or "\0" in content or content.startswith("%PDF"):
        kind = f"text file in {reading.encoding}" if reading.encoding else "text file"
        raise DataError(f"{path.name} is not a {kind}. Save the table as CSV UTF-8 or as .xlsx.")
    for old, new in _PLAINER.items():
        content = content.replace(old, new)
    check_limit(path.name, content.count("\n"), MAX_ROWS, "rows")
    is_sure = reading.encoding or encoding.startswith("utf") or content.isascii()
    return Text(path.name, unicodedata.normalize("NFC", content), reading, encoding * (not is_sure))

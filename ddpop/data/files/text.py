"""Bytes on disk to text, whatever program saved them."""

import codecs
import os
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ddpop.data.limits import MAX_FILE_BYTES, MAX_ROWS, check_limit
from ddpop.errors import DataError, did_you_mean

# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = "\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\x1a"


@dataclass(frozen=True)
class Locale:
    """What the user has said about files that do not say it themselves."""

    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            raise DataError(
                f"encoding={self.encoding!r} is unknown. Use a name such as 'cp1252' or 'cp1250'."
            ) from None


@dataclass(frozen=True)
class Text:
    """A file's text, with plain line ends."""

    source: str
    content: str
    code_page_unknown: bool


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


def read_text(path: Path, locale: Locale) -> Text:
    raw = read_bytes(path)
    encoding = _marked_encoding(raw)
    unknown = False
    try:
        content = raw.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding is None and locale.encoding is None:
            # Digits and ASCII words are the same in every code page; Table guards the rest.
            content, unknown = raw.decode("cp1252", errors="replace"), True
        else:
            content = _decode(raw, encoding or locale.encoding or "", path)
    if "\0" in content or raw.startswith(b"%PDF"):
        raise DataError(f"{path.name} is not a text file. Save the table as CSV or as .xlsx.")
    for character in _INVISIBLE:
        content = content.replace(character, "")
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_limit(path.name, content.count("\n"), MAX_ROWS, "rows")
    return Text(path.name, unicodedata.normalize("NFC", content), unknown)


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and Latin letter.
    start = raw[:2000]
    for encoding, halves in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if halves.count(0) > 0.6 * len(halves):
            return encoding
    return None


def _decode(raw: bytes, encoding: str, path: Path) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeError:
        raise DataError(
            f"{path.name} is not valid {encoding} text. Save it again as CSV UTF-8."
        ) from None

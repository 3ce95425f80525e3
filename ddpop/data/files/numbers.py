"""Numbers as they are written in any locale."""

import re
from collections.abc import Iterable

_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_APOSTROPHES = "'\N{RIGHT SINGLE QUOTATION MARK}"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}{_APOSTROPHES}][0-9]{{3}})+"
    digits = rf"(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?[0-9]{{1,3}})?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_LONGEST = 400
_FULL_WIDTH = {ord(character) + 0xFEE0: character for character in "0123456789+-.,"}
_TO_ASCII = _FULL_WIDTH | {ord("\N{MINUS SIGN}"): "-", ord("\N{EN DASH}"): "-"}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that can read it; empty for a word."""
    if len(text) > _LONGEST:
        return {}
    text = text.translate(_TO_ASCII)
    return {
        mark: float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that these cells prove to be in use, as `12,5` does and `1,234` not."""
    marked = {cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)}
    return {next(iter(found)) for found in map(readings, marked) if len(found) == 1}

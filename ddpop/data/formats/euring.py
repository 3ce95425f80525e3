"""The EURING Exchange Code, whose records have no header. docs/captures.md cites its manual."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ddpop.data.files.text import Text

# The first fields, with their widths in the code of 2000. Later codes put | between fields.
_FIELDS = {
    **{"scheme": 3, "identification method": 2, "identification number": 10, "verification": 1},
    **{"metal ring": 1, "other marks": 2, "species mentioned": 5, "species concluded": 5},
    **{"manipulated": 1, "moved": 1, "catching method": 1, "lures": 1, "sex mentioned": 1},
    **{"sex concluded": 1, "age mentioned": 1, "age concluded": 1, "breeding status": 1},
    **{"brood size": 2, "pullus days": 2, "accuracy of pullus days": 1, "date": 8},
    **{"accuracy of date": 1, "clock": 4, "place": 4, "coordinates": 15},
    **{"accuracy of coordinates": 1, "condition": 1},
}
_FIXED_WIDTH = re.compile(r"^(?=[A-Z]{3}[A-Z][0-9].{38}[0-9]{8}[^\t,;|\n]{26,43}$).*", re.MULTILINE)
_SPLIT = re.compile("".join(f"(.{{{width}}})" for width in _FIELDS.values()))

FATES = {
    "0": "missing",
    **dict.fromkeys("123", "dead"),
    **dict.fromkeys("4789", "alive"),
    **dict.fromkeys("56", "lost"),
}


def is_record(cells: Sequence[object]) -> bool:
    if len(cells) < len(_FIELDS):
        return False
    start = f"{cells[1]} {cells[list(_FIELDS).index('date')]}"
    return bool(re.fullmatch("[A-Za-z][0-9] [0-9]{7,8}", start))


def header(width: int) -> list[str]:
    return [*_FIELDS, *[""] * (width - len(_FIELDS))]


def with_separators(text: Text) -> Text:
    """Records of fixed width as later codes write them; any other text as it is."""
    if not _FIXED_WIDTH.search(text.content[:10_000]):
        return text
    fields = (_SPLIT.match(line) or line for line in text.content.split("\n"))
    lines = (line if isinstance(line, str) else "|".join(line.groups()) for line in fields)
    return replace(text, content="\n".join(lines))

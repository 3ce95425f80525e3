"""Which format a capture file is in, and those that have no ordinary header."""

import re
from dataclasses import replace
from itertools import chain, islice

from ddpop.data.files.delimited import split_rows, text_table
from ddpop.data.files.header import rows_table
from ddpop.data.files.numbers import readings
from ddpop.data.files.table import Cell, Table, as_text
from ddpop.data.files.text import Text
from ddpop.data.formats import mark
from ddpop.data.options import Groups
from ddpop.data.remarks import warn
from ddpop.data.tables.matrices import bare_header
from ddpop.errors import DataError

_HEADED = re.compile(r"""^[ \t"']*H:.*""", re.MULTILINE)
_BARE_HISTORY = re.compile(r"""\s*"?'?([01.]{2,})"?(?=[\s,;|]|$)""")
# Quoted cells are matched so as to be passed over. A comment takes the space that sets it off.
_BLOCK = r"/\*.*?(?:\*/|\Z)"
_COMMENT = re.compile(
    rf'"[^"\n]*"|^[ \t]*+(?:{_BLOCK}[ \t]*|//[^\n]*)|(?<![ \t])[ \t]*+{_BLOCK}',
    re.DOTALL | re.MULTILINE,
)
_REMARK = re.compile(r"(?<![ \t])[ \t]++(?://|#(?= )).*")


def capture_table(text: Text, groups: Groups) -> Table:
    """Any text file of captures as a table with a header."""
    if mark.looks_like_inp(text):
        return mark.read_inp(text, groups)
    text = _without_comments(text)
    start = text.content[:100_000]
    delimiter, bare = _bare_layout(text)
    if heading := _HEADED.search(start):
        table = _headed(_without_remarks(text), _delimiter(heading[0]), groups)
    # The number 1.0 could pass for a history with a dot.
    elif _starts_with_history(start) and bare[:1] != ["1"]:
        table = _headerless(_without_remarks(text), groups)
    elif bare:
        rows = chain([(0, bare)], split_rows(_without_remarks(text), delimiter))
        table = rows_table(rows, text.source, pad=False, header_at=0)
    else:
        spaced = not any(mark in "".join(_first_lines(start, 1)) for mark in ",;|")
        return text_table(_without_remarks(text) if spaced else text)
    # Names from groups= are the user's own, and owe nothing to the file's code page.
    table.code_page_unknown = text.code_page_unknown and not table.group_order
    return table


def _without_comments(text: Text) -> Text:
    """Line ends are kept, so that rows keep their numbers."""
    if "/*" not in text.content and "//" not in text.content:
        return text

    def blank(match: re.Match[str]) -> str:
        body = match[0].strip()
        if body[0] == '"':
            return match[0]
        if body[:2] == "/*" and (not body.endswith("*/") or ("/*" in body[2:] and "\n" in body)):
            if match[0][0] == "/" and text.content[match.start() - 1 : match.start()].strip():
                return match[0]  # part of a cell, as in a path
            line = text.content.count("\n", 0, match.start()) + 1
            raise DataError(f"{text.source}, row {line}: this comment is not closed with */.")
        return "\n" * body.count("\n") or " "

    return replace(text, content=_COMMENT.sub(blank, text.content))


def _without_remarks(text: Text) -> Text:
    """Where blanks divide the cells, `//` or `#` may start a remark that ends the line."""
    if "//" not in text.content and "# " not in text.content:
        return text
    return replace(text, content=_REMARK.sub(lambda m: m[0] * ('"' in m[0]), text.content))


def _bare_layout(text: Text) -> tuple[str, list[Cell]]:
    """The delimiter, and headings if the rows are bare 0s and 1s, as JAGS and NIMBLE take them."""
    lines = _first_lines(text.content, 50)
    delimiter = _delimiter(lines[0] if lines else "")
    sample = _without_remarks(replace(text, content="\n".join(lines)))
    rows = [cells for _, cells in split_rows(sample, delimiter, strict=False)]
    return delimiter, bare_header(rows) or []


def _first_lines(content: str, count: int) -> list[str]:
    lines = content[:100_000].split("\n")
    return list(islice((line for line in lines if line.strip(" \t,;") and line[0] != "#"), count))


def _starts_with_history(start: str) -> bool:
    """A header such as `10,11,12` begins like a history too, but the row beneath does not."""
    lines = _first_lines(start, 2)
    return bool(lines) and all(_BARE_HISTORY.match(line) for line in lines)


def _delimiter(line: str) -> str:
    return next((delimiter for delimiter in "\t;,|" if delimiter in line.strip()), " ")


def _headed(text: Text, delimiter: str, groups: Groups) -> Table:
    """E-SURGE's format: `H:` history, `S:` frequency, `RC:` loss, and `$COV:` for a factor."""
    given = rows_table(split_rows(text, delimiter), text.source, pad=delimiter != " ")
    kinds = [name.partition(":")[0].upper() for name in given.header]
    if "H" not in kinds:
        raise given.lacks("H:", "H: and S:")
    occasions = [given.columns[i] for i, kind in enumerate(kinds) if kind == "H"]
    histories = ["".join(map(as_text, parts)) for parts in zip(*occasions, strict=True)]
    table = replace(given, header=["ch"], columns=[histories])
    lone_factor = kinds.count("$COV") == 1 and kinds.count("S") < 2 and not isinstance(groups, list)
    for kind, heading, cells in zip(kinds, given.header, given.columns, strict=True):
        name = {"S": "freq", "RC": "lost"}.get(kind) or heading.partition(":")[2] or heading
        if kind == "$COV" and lone_factor and name.lower() != "age":
            name = "group"
        if kind == "RC":
            cells = [as_text(cell).removeprefix("-") for cell in cells]
        if kind != "H":
            table.header.append(name)
            table.columns.append(cells)
    sizes = [i for i, name in enumerate(table.header) if name == "freq"]
    if len(sizes) > 1:
        table = mark.stack_groups(table, sizes, len(sizes) if groups is None else groups)
        if len(table.group_order) != len(sizes):
            raise DataError(f"{text.source} has {len(sizes)} groups, one for each S: column.")
    return table


def _headerless(text: Text, groups: Groups) -> Table:
    """RMark's format without field names: the history, then any of group, frequency, covariates."""
    delimiter = _delimiter(_first_lines(text.content, 1)[0])
    rows = split_rows(text, delimiter)
    first = next(row for row in rows if not str(row[1][0]).startswith("#"))
    header: list[Cell] = ["ch", *(f"column {i + 1}" for i in range(1, len(first[1])))]
    table = rows_table(chain([(0, header), first], rows), text.source, pad=delimiter != " ")
    others = range(1, len(table.header))
    whole = [i for i in others if mark.holds_whole_numbers(table.columns[i])]
    words = [i for i in others if not readings(as_text(table.columns[i][0]))]
    if len(words) == 1 and not isinstance(groups, list):
        table.header[words[0]] = "group"
    table.groups_settled = bool(whole) and groups in (0, 1)
    if not whole or groups == 0:
        return table
    if words:
        if len(whole) > 1 or groups != 1:
            _check_frequency(table, whole, words)
        table.header[whole[0]] = "freq"
        return table
    if groups is None:
        groups = mark.count_groups(table, whole)
        if groups == 1:
            _check_frequency(table, whole, words)
    stacked = mark.stack_groups(table, whole, groups)
    if spare := whole[max(len(stacked.group_order), 1) :]:
        stacked.note(f"columns not used: {', '.join(table.header[i] for i in spare)}")
    return stacked


def _check_frequency(table: Table, whole: list[int], words: list[int]) -> None:
    """Without a header, a column of whole numbers may count animals or describe one."""
    if len(whole) == 1 and set(table.columns[whole[0]]) <= {"1", "-1"}:
        return
    kinds = set(zip(*(table.columns[i] for i in (0, *words)), strict=True))
    question = f"{table.source} has no header, and {table.header[whole[0]]} "
    mend = "Add a header such as 'ch freq', or pass groups=1 if it is a frequency, groups=0 if not."
    if len(whole) > 1 or len(kinds) < len(table):
        raise DataError(f"{question}could be a frequency or a covariate. {mend}")
    warn(f"{question}is read as the number of animals, since no history is repeated. {mend}")

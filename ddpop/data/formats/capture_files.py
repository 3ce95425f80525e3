"""Which format a capture file is in, and those that have no ordinary header."""

import re
from dataclasses import replace
from itertools import islice

from ddpop.data.files.delimited import separator, split_rows, text_table
from ddpop.data.files.header import rows_table
from ddpop.data.files.numbers import readings
from ddpop.data.files.table import Cell, RawTable, as_text
from ddpop.data.files.text import Text
from ddpop.data.formats import euring, mark
from ddpop.data.options import Groups
from ddpop.data.remarks import warn
from ddpop.data.tables.matrices import bare_header
from ddpop.errors import DataError

_HEADED = re.compile(r"""^[ \t"']*H:.*""", re.MULTILINE)
_BARE_HISTORY = re.compile(r"""\s*"?'?([01.]{2,})"?(?=[\s,;|]|$)""")
_REMARK = re.compile(r"(?<![ \t])[ \t]++(?://|#(?= )).*")


def capture_table(text: Text) -> RawTable:
    """Any text file of captures as a table with a header."""
    if mark.looks_like_inp(text) or mark.has_recovery_matrix(text):
        return mark.read_inp(text)
    text = euring.with_separators(mark.without_comments(text))
    start, groups = text.content[:100_000], text.reading.groups
    sample = _without_remarks(replace(text, content="\n".join(_first_lines(start, 50))))
    delimiter = separator(sample)
    first_rows = [cells for _, cells in split_rows(sample, delimiter, strict=False)]
    bare = [] if any(map(euring.is_record, first_rows)) else bare_header(first_rows) or []
    if _HEADED.search(start):
        return _headed(text_table(_without_remarks(text)), groups)
    # The number 1.0 could pass for a history with a dot.
    if _starts_with_history(start.translate(mark.as_ones(text))) and bare[:1] != ["1"]:
        header: list[Cell] = ["ch", *(f"column {i + 1}" for i in range(1, len(first_rows[0])))]
        return _headerless(text_table(_without_remarks(text), header), groups)
    if bare:
        rows = split_rows(_without_remarks(text), delimiter)
        return rows_table(rows, text.source, text.reading, pad=False, header=bare)
    return text_table(_without_remarks(text) if delimiter in " \t" else text)


def _without_remarks(text: Text) -> Text:
    """Where blanks divide the cells, `//` or `#` may start a remark that ends the line."""
    if "//" not in text.content and "# " not in text.content:
        return text
    return replace(text, content=_REMARK.sub(lambda m: m[0] * ('"' in m[0]), text.content))


def _first_lines(content: str, count: int) -> list[str]:
    lines = content[:100_000].split("\n")
    return list(islice((line for line in lines if line.strip(" \t,;") and line[0] != "#"), count))


def _starts_with_history(start: str) -> bool:
    """A header such as `10,11,12` begins like a history too, but the row beneath does not."""
    lines = _first_lines(start, 2)
    return bool(lines) and all(_BARE_HISTORY.match(line) for line in lines)


def _headed(given: RawTable, groups: Groups) -> RawTable:
    """E-SURGE's format: `H:` history, `S:` frequency, `RC:` loss, and `$COV:` for a factor."""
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
            raise DataError(f"{given.source} has {len(sizes)} groups, one for each S: column.")
    return table


def _headerless(table: RawTable, groups: Groups) -> RawTable:
    """RMark's format without field names: the history, then any of group, frequency, covariates."""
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


def _check_frequency(table: RawTable, whole: list[int], words: list[int]) -> None:
    """Without a header, a column of whole numbers may count animals or describe one."""
    if len(whole) == 1 and set(table.columns[whole[0]]) <= {"1", "-1"}:
        return
    kinds = set(zip(*(table.columns[i] for i in (0, *words)), strict=True))
    question = f"{table.source} has no header, and {table.header[whole[0]]} "
    fix = "Add a header such as 'ch freq', or pass groups=1 if it is a frequency, groups=0 if not."
    if len(whole) > 1 or len(kinds) < len(table):
        raise DataError(f"{question}could be a frequency or a covariate. {fix}")
    warn(f"{question}is read as the number of animals, since no history is repeated. {fix}")

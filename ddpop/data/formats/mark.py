"""Program MARK's .inp files: histories with a frequency for each group, or recovery matrices."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from ddpop.data import names
from ddpop.data.files.numbers import readings
from ddpop.data.files.table import Cell, RawTable, as_text, show
from ddpop.data.files.text import Text
from ddpop.data.limits import MAX_ANIMALS, MAX_YEARS, check_limit
from ddpop.data.options import Reading
from ddpop.errors import DataError

# Quoted cells are matched so as to be passed over. A comment takes the space that sets it off.
_BLOCK = r"/\*.*?(?:\*/|\Z)"
_COMMENT = re.compile(
    rf'"[^"\n]*"|^[ \t]*+(?:{_BLOCK}[ \t]*|//[^\n]*)|(?<![ \t])[ \t]*+{_BLOCK}',
    re.DOTALL | re.MULTILINE,
)
_REMARK = re.compile(r"//.*|^[ \t]*#.*", re.MULTILINE)
_MATRIX = re.compile(r"recovery\s+matrix\s+group\s*=\s*[0-9]+\s*;", re.IGNORECASE)
_STATEMENT = re.compile(r"[^;\s][^;]*;?")
_RECORD = re.compile(r"[01.]{2,}+(?:\s++[-+0-9.]++)++\s*;")
_RECORD_LINE = re.compile(r"[0-9.]\S*+[ \t]++[^;\n]*+;[ \t]*$", re.MULTILINE)
_ENOUGH_ROWS = 3
_WHOLE = re.compile(r"[-+]?[0-9]{1,30}")


def without_comments(text: Text) -> Text:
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


def looks_like_inp(text: Text) -> bool:
    start = text.content[:100_000].lstrip()
    body = _REMARK.sub("", re.sub(f"(?s){_BLOCK}", " ", start)).lstrip()
    if start.startswith("/*") and (not body or _RECORD_LINE.match(body)):
        return True
    body = body.translate(as_ones(text))
    return bool(_RECORD.match(body)) or (text.source.lower().endswith(".inp") and ";" in body)


def as_ones(text: Text) -> dict[int, str]:
    """Makes the letters of states look like any other capture."""
    return {ord(letter): "1" for letter in text.reading.states if len(letter) == 1}


def has_recovery_matrix(text: Text) -> bool:
    return bool(_MATRIX.search(re.sub(f"(?s){_BLOCK}", " ", text.content[:100_000])))


def recoveries_by_age(text: Text) -> dict[str, partial[RawTable]]:
    """A matrix does not say at what age its animals were marked, so groups= or its name must."""
    blocks, groups = _MATRIX.split(without_comments(text).content)[1:], text.reading.groups
    labels = groups if isinstance(groups, list) else [Path(text.source).stem]
    try:
        ages = [str(names.age_class(label)) for label in labels]
    except ValueError:
        ages = []
    if len(set(ages)) != len(blocks) or (labels is not groups and labels[0].isdigit()):
        example = ["1+", "0"][: len(blocks)] + ["..."] * (len(blocks) > 2)
        raise DataError(
            f"{text.source} has {len(blocks)} recovery matrices, which do not say at what age "
            f"their animals were marked. Give a different age for each, as in groups={example}."
        )
    return {age: partial(_matrix, text, block) for age, block in zip(ages, blocks, strict=True)}


def only_recovery_matrix(text: Text) -> RawTable:
    block, *others = _MATRIX.split(without_comments(text).content)[1:]
    if others:
        raise DataError(f"{text.source} has several recovery matrices. Give each age a file.")
    return _matrix(text, block, text.reading)


def _matrix(text: Text, block: str, reading: Reading) -> RawTable:
    """A row for each year of marking, from that year on, and then one of the numbers marked."""
    *rows, marked = [row.split() for row in _REMARK.sub("", block).split(";") if row.strip()] or [
        []
    ]
    n = max(map(len, rows), default=0)
    check_limit(text.source, n, MAX_YEARS, "years")
    if (
        not rows
        or len(marked) != len(rows)
        or any(len(x) not in (n, n - i) for i, x in enumerate(rows))
    ):
        raise DataError(
            f"{text.source}: each row of a recovery matrix must be one shorter than the last, and "
            f"end with a semicolon. After its {len(rows)} rows come as many numbers marked."
        )
    years: list[Cell] = [i + 1 for i in range(len(rows))]
    columns = zip(*(["0"] * (n - len(row)) + row for row in rows), strict=True)
    header = ["year", "marked", *(str(i + 1) for i in range(n))]
    table = RawTable(text.source, header, [years, marked, *columns], years, reading)
    table.reached.add("groups")
    return table


def read_inp(text: Text) -> RawTable:
    """The columns `ch`, `freq` and, if there are several groups, `group`."""
    if has_recovery_matrix(text):
        raise DataError(
            f"{text.source} holds a recovery matrix, and no histories. Name it by the age at "
            "marking, as in recoveries_0.inp, or pass it as recoveries={'0': ...}."
        )
    records, groups = _records(text), text.reading.groups
    numbers = range(1, len(records.columns))
    if not numbers:
        raise records.error(0, "the history has no frequency after it, as in '0110 1;'.")
    for column in numbers:
        records.read(column, _check_number)
    if groups is None:
        groups = count_groups(records, numbers)
    else:
        _check_count(records, numbers, groups if isinstance(groups, int) else len(groups))
    table = stack_groups(records, numbers, groups)
    if covariates := len(numbers) - (groups if isinstance(groups, int) else len(groups)):
        table.note(f"individual covariates are not used: the last {covariates} of the columns")
    return table


def count_groups(records: RawTable, numbers: Sequence[int]) -> int:
    """How many of the leading columns are frequencies, where only one answer makes sense."""
    values = _leading_whole_numbers(records, numbers)
    if len(values) <= 1:
        return 1
    count, alone = _last_to_fill_rows(values)
    sure = _surely_group(values[count - 1], alone)
    if count == len(values) and sure:
        return count
    likely = [count] if sure or (count == 1 and values[0].max() == 1) else [1, len(values)]
    choices = " or ".join(f"groups={k} for {values[:k].sum():,} animals" for k in likely)
    if count == len(values) and (alone >= _ENOUGH_ROWS or not values[-1].all()):
        records.warn(
            f"the last column of whole numbers is read as a group, since it alone has animals in "
            f"{alone:,} of {len(records):,} rows. It could be a covariate. Pass {choices}."
        )
        return count
    raise DataError(
        f"{records.source}: each history is followed by {len(values)} columns of whole numbers, "
        f"which could be groups or individual covariates. Say how many are groups, as in {choices}"
        ", or give a list of their names."
    )


def _leading_whole_numbers(records: RawTable, numbers: Sequence[int]) -> np.ndarray:
    """By column and row, without their signs."""
    whole = takewhile(lambda i: holds_whole_numbers(records.columns[i]), numbers)
    return np.array(
        [records.read(i, lambda cell: min(abs(int(as_text(cell))), MAX_ANIMALS)) for i in whole]
    )


def _last_to_fill_rows(values: np.ndarray) -> tuple[int, int]:
    """The columns up to the last one that is the first to fill some rows, and those rows.

    A row without animals is pointless, so such a column is likely a frequency.
    """
    filled = values > 0
    firsts = filled.argmax(axis=0)[filled.any(axis=0)]
    last = int(firsts.max(initial=0))
    return last + 1, int((firsts == last).sum()) if last else 0


def _surely_group(column: np.ndarray, alone: int) -> bool:
    """A group lacks some histories, and more than a stray row or two are its own."""
    return not column.all() and (alone >= _ENOUGH_ROWS or 3 * alone >= len(column))


def _check_count(records: RawTable, numbers: Sequence[int], stated: int) -> None:
    """Warn where the columns speak against the number of groups that the user gave."""
    values = _leading_whole_numbers(records, numbers)
    if not 1 <= stated <= len(values) or len(values) == 1:
        return
    count, alone = _last_to_fill_rows(values)
    if stated < count and _surely_group(values[count - 1], alone):
        cause = f"leaves {int((~values[:stated].any(axis=0)).sum()):,} rows without animals"
    elif stated > count and _describes_animals(values, count):
        cause = (
            f"counts column {count + 1} of the numbers as animals, but it looks like a covariate"
        )
    else:
        return
    records.warn(
        f"groups= {cause}. That gives {values[:stated].sum():,} animals, where groups={count} "
        f"gives {values[:count].sum():,}."
    )


def _describes_animals(values: np.ndarray, count: int) -> bool:
    """Whether each row is of one group, and the next column unlike a group of its own."""
    following = values[count]
    if (values[:count].sum(axis=0) == 1).all() and len(following) >= 10:
        return bool(following.any())
    apart = ((values[:count] > 0).sum(axis=0) == 1).all()
    return bool(
        apart and (following.all() if count > 1 else following.min() > 50 * values[0].max())
    )


def holds_whole_numbers(cells: Sequence[Cell]) -> bool:
    return all(_WHOLE.fullmatch(as_text(cell)) for cell in set(cells))


def stack_groups(
    records: RawTable, numbers: Sequence[int], groups: int | Sequence[str]
) -> RawTable:
    """Turn a frequency column for each group into a row for each group."""
    count = groups if isinstance(groups, int) else len(groups)
    if not 1 <= count <= len(numbers):
        raise DataError(
            f"{records.source}: groups= asks for {count} groups, but there can be from 1 to "
            f"{len(numbers)}, one for each column of numbers after the history."
        )
    labels = [str(i + 1) for i in range(count)] if isinstance(groups, int) else list(groups)
    kept = [i for i in range(len(records.columns)) if i not in numbers]
    header = [*(records.header[i] for i in kept), "freq"]
    columns: list[Sequence[Cell]] = [list(records.columns[i]) * count for i in kept]
    columns.append([cell for i in numbers[:count] for cell in records.columns[i]])
    table = RawTable(
        records.source, header, columns, list(records.row_labels) * count, records.reading
    )
    table.notes, table.groups_settled = records.notes, True
    if groups != 1:
        table.header.append("group")
        table.columns.append([label for name in labels for label in [f"'{name}"] * len(records)])
        table.group_order = labels
    return table


def _records(text: Text) -> RawTable:
    # Most comments are of one line, and go fastest first.
    text = replace(text, content=re.sub(r"/\*.*?\*/", " ", text.content))
    content = _REMARK.sub("", without_comments(text).content)
    cells: list[Cell] = []
    lines: list[int] = []
    line, position, width = 1, 0, 0
    for match in _STATEMENT.finditer(content):
        line += content.count("\n", position, match.start())
        position, statement = match.start(), match[0]
        tokens = statement.removesuffix(";").split()
        width = width or len(tokens)
        if len(tokens) != width or statement[-1] != ";" or "\n" in statement:
            plain = statement.translate(as_ones(text))
            _check_statement(
                plain, plain.removesuffix(";").split(), width, f"{text.source}, row {line}"
            )
        cells += tokens
        lines.append(line)
    if not lines:
        raise DataError(f"{text.source} holds no capture histories.")
    header = ["ch", *[""] * (width - 1)]
    return RawTable(
        text.source, header, [cells[i::width] for i in range(width)], lines, text.reading
    )


def _check_statement(statement: str, tokens: list[str], width: int, place: str) -> None:
    history = tokens[0]
    if history.strip("01.") and not history[0].isdigit():
        raise DataError(
            f"{place}: {show(history)} is not a capture history. Put titles and remarks "
            "between /* and */; and say what letters mean, as in states={'A': 'breeder'}."
        )
    starts = [line.split()[0] for line in statement.split("\n")[1:] if line.strip()]
    runs_on = any(len(start) == len(history) and not start.strip("01.") for start in starts)
    if runs_on or statement[-1] != ";":
        raise DataError(f"{place}: the history does not end with a semicolon. Add one.")
    if len(tokens) != width:
        raise DataError(
            f"{place}: {len(tokens) - 1} values follow the history, but {width - 1} follow the "
            "first. Every history needs a frequency for each group, then the same covariates."
        )


def _check_number(cell: Cell) -> None:
    if cell != "." and not readings(str(cell)):
        raise ValueError(
            f"{show(cell)} is not a number. After the history, a MARK file holds only "
            "frequencies and numeric covariates; put remarks between /* and */."
        )

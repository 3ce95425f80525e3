"""CSV and its relatives to Tables."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, islice

from ddpop.data.files.header import HEADER_WITHIN, Row, rows_table
from ddpop.data.files.table import Cell, RawTable
from ddpop.data.files.text import Text
from ddpop.data.limits import MAX_CELLS, check_limit
from ddpop.errors import DataError

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_SEPARATORS = "\t;|,"  # the rarest within a cell comes first, and wins a tie
_COMMA_OUTSIDE_NUMBER = re.compile(r"(?<![0-9]),|,(?![0-9])")


def text_table(text: Text, header: list[Cell] | None = None) -> RawTable:
    """Delimited text as a table. `header` is for a file that has none."""
    delimiter = separator(text)
    rows = split_rows(text, delimiter)
    table = rows_table(rows, text.source, text.reading, pad=delimiter != " ", header=header)
    table.comma_separated = delimiter == ","
    return table


def separator(text: Text) -> str:
    """That which divides the longest run of rows. Spaces serve only where nothing else does."""
    start = replace(text, content=re.sub(r"(?m)^#(?![0-9]).*", "", text.content[:200_000]))

    def run(delimiter: str) -> int:
        rows = islice(split_rows(start, delimiter, strict=False), 2 * HEADER_WITHIN)
        widths = [max(i for i, cell in enumerate(cells, 1) if cell != "") for _, cells in rows]
        # Spaces also divide titles and remarks, so they must give rows of one width.
        shapes = widths if delimiter == " " else [min(width, 2) for width in widths]
        return max((len(list(same)) for width, same in groupby(shapes) if width > 1), default=0)

    best = max(_SEPARATORS, key=run)
    in_numbers = best == "," and not _COMMA_OUTSIDE_NUMBER.search(start.content)
    if run(" ") > run(best) * (1 if in_numbers else 2):
        return " "
    return best if run(best) else next((d for d in _SEPARATORS if d in start.content), ",")


def split_rows(text: Text, delimiter: str, *, strict: bool = True) -> Iterator[Row]:
    """The rows that hold anything."""
    if delimiter != " ":
        check_limit(text.source, text.content.count(delimiter), MAX_CELLS, "cells")
    lines: Iterable[str] = (line[0] for line in _LINE.finditer(text.content))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for raw in reader:
            cells: list[Cell] = list(map(str.strip, raw))
            if strict and reader.line_num > number:
                _check_quotes(raw, delimiter, f"{text.source}, row {number}")
            if any(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        if strict:
            raise DataError(
                f"{text.source}, row {number}: a cell is too long. Look for an unclosed quote."
            ) from None


def _check_quotes(cells: list[str], delimiter: str, place: str) -> None:
    """A remark may span lines, but one that holds rows of data began with a stray quote."""
    swallowed = [line for cell in cells for line in cell.split("\n")[1:]]
    if any(part.isdigit() for line in swallowed for part in line.split(delimiter)):
        raise DataError(f"{place}: a quotation mark is not closed, and swallows the rows below.")

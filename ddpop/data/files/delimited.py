"""CSV and its relatives to Tables."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from ddpop.data import names
from ddpop.data.files.header import (
    HEADER_WITHIN,
    Row,
    header_position,
    known_names,
    rows_table,
)
from ddpop.data.files.table import Cell, Table
from ddpop.data.files.text import Text
from ddpop.data.limits import MAX_CELLS, check_limit
from ddpop.errors import DataError

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_DELIMITERS = (",", ";", "\t", "|", " ")


def text_table(text: Text) -> Table:
    """Delimited text as a table. The delimiter is the one that best reveals a header."""

    def merit(delimiter: str) -> tuple[bool, int, int]:
        start = Text(text.source, text.content[:200_000], text.code_page_unknown)
        rows = list(islice(split_rows(start, delimiter, strict=False), HEADER_WITHIN))
        if not rows:
            return False, 0, 0
        at = header_position(rows)
        header, below = rows[at][1], [cells for _, cells in rows[at + 1 :]]
        divides = 2 * sum(len(cells) > 1 for cells in below) > len(below)
        known = known_names(header)
        # Spaces also divide titles and remarks, so they must bring out rows of one width.
        if delimiter == " " and len({len(cells) for cells in below}) > 2:
            divides = False
        return divides and known > 0, known, divides

    delimiter = max(_DELIMITERS, key=merit)
    table = rows_table(split_rows(text, delimiter), text.source, pad=delimiter != " ")
    table.comma_separated = delimiter == ","
    table.code_page_unknown = text.code_page_unknown
    if not names.SITES.isdisjoint(map(names.simplify, table.header)):
        cell = f"[^{delimiter}\n]"
        padded = re.finditer(f"(?<!{cell}){cell}++(?<=[ \xa0])", text.content)
        table.padded = {match[0] for match in padded}
    return table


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
            cells: list[Cell] = [cell.strip() for cell in raw]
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

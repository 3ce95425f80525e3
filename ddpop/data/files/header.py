"""Rows of cells, from text or a sheet, to a RawTable: the header, and what is not data."""

import re
from collections.abc import Iterable
from itertools import chain, islice, pairwise

from ddpop.data import names
from ddpop.data.files.numbers import readings
from ddpop.data.files.table import Cell, RawTable, as_text, show
from ddpop.data.formats import euring
from ddpop.data.limits import MAX_CELLS, MAX_COLUMNS, check_limit
from ddpop.data.options import Reading
from ddpop.errors import DataError

Row = tuple[int, list[Cell]]  # with its number in the file

HEADER_WITHIN = 50
_YEAR = re.compile(r"\b(19|20)[0-9]{2}\b")
_DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}")
_ALSO_IN_CELLS = ("site", "of", "dead", "alive", "condition")  # or in titles
_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt"}


def rows_table(
    rows: Iterable[Row],
    source: str,
    reading: Reading,
    *,
    pad: bool = True,
    header: list[Cell] | None = None,
) -> RawTable:
    """Find the header among the first rows, unless it is given, and gather the columns."""
    rows = iter(rows)
    start = list(islice(rows, HEADER_WITHIN))
    if not start:
        raise DataError(f"{source} is empty.")
    at = 0
    if header:
        start.insert(0, (0, header))
    elif records := [i for i, (_, cells) in enumerate(start) if euring.is_record(cells)]:
        start.insert(at := records[0], (0, [*euring.header(max(len(row) for _, row in start))]))
    else:
        at = _header_position(start, reading)
    headings = [heading(cell) for cell in start[at][1]]
    check_limit(source, len(headings), MAX_COLUMNS, "columns")
    if _has_row_names(headings, [cells for _, cells in start[at + 1 :]]):
        headings.insert(0, "")
    width = len(headings)
    skipped = [number for number, _ in start[:at]]
    for number, cells in start[:at]:
        filled = [cell for cell in cells if cell != ""]
        if len(filled) > 1 and all(readings(as_text(cell).rstrip("+")) for cell in filled):
            raise DataError(f"{source}, row {number}: data above the header. Move them below it.")
    body = start[at + 1 :]
    if len(body) > 1 and _is_units(body[0][1]):
        skipped.append(body.pop(0)[0])
    numbers: list[int] = []
    flat: list[Cell] = []
    for number, cells in chain(body, rows):
        if _is_comment(cells):
            skipped.append(number)
            continue
        if len(cells) != width:
            if any(cell != "" for cell in cells[width:]) or (len(cells) < width and not pad):
                raise DataError(
                    f"{source}, row {number}: {len(cells)} cells, but the header has {width}. "
                    "Give each column a name and each row one cell for each column; "
                    "put quotes around a cell that holds the separator."
                )
            cells = (cells + [""] * width)[:width]
        numbers.append(number)
        flat += cells
        if len(flat) > MAX_CELLS:
            check_limit(source, len(flat), MAX_CELLS, "cells")
    if len(numbers) > 1 and _is_total(flat[-width:], flat[-2 * width : -width]):
        skipped.append(numbers.pop())
        del flat[-width:]
    table = RawTable(source, headings, [flat[i::width] for i in range(width)], numbers, reading)
    if skipped:
        listed = ", ".join(map(str, skipped[:20])) + ", ..." * (len(skipped) > 20)
        table.note(f"skipped as title, comment or total: row {listed}")
    return without_blanks(table)


def heading(cell: Cell) -> str:
    """A column's name; empty where pandas has made one up."""
    name = as_text(cell)
    return "" if re.fullmatch(r"Unnamed: [0-9]+", name) else name


def _is_comment(cells: list[Cell]) -> bool:
    """A lone remark after #, or a code fence. Beside other cells, `#12` may be an id."""
    first = cells[0]
    if not isinstance(first, str) or not first.startswith(("#", "```")):
        return False
    return not any(as_text(cell).isdigit() for cell in cells[1:])


def _is_units(cells: list[Cell]) -> bool:
    """A row such as `yyyy,pairs` or `,(mm)`. A row of data has a year or a history."""
    first, text = str(cells[0]).lower(), " ".join(map(str, cells)).lower()
    begins_so = first in ("", "-", "yyyy") or first.startswith(("(", "["))
    return begins_so and not re.search(r"[0-9]|true|false", text)


def _is_total(cells: list[Cell], above: list[Cell]) -> bool:
    """It starts with the word. So may a remark, but its row has a year as the one above has."""
    pairs = zip(cells, above, strict=True)
    is_dated = any(all(_YEAR.search(str(cell)) for cell in pair) for pair in pairs)
    return names.simplify(str(next(x for x in cells if x != ""))) in _TOTALS and not is_dated


def _header_position(rows: list[Row], reading: Reading) -> int:
    """The row with the most known names, among those that are as wide as most rows are."""
    roles = {role: own for role, own in reading.roles.items() if role not in _ALSO_IN_CELLS}
    expected = set(map(names.simplify, [*roles, *reading.columns.values()])).union(*roles.values())
    widths = [sum(cell != "" for cell in cells) for _, cells in rows]
    usual = sorted(widths)[len(widths) // 2]

    def merit(at: int) -> tuple[bool, int, bool]:
        cells = rows[at][1]
        # Words like "n" and "total" also turn up in rows of data, beside a year or a history.
        data = isinstance(cells[0], int | float) or str(cells[0]).isdigit()
        data |= sum(bool(_DATE.match(str(cell))) for cell in cells[:MAX_COLUMNS]) == 1
        words = {as_text(cell) for cell in cells[:MAX_COLUMNS]} - reading.states.keys()
        said = set(map(names.simplify, words)) - {""}
        known = len(said & expected) if not data or "never" in said else 0
        years = [names.year_of_column(as_text(cell)) or 0 for cell in cells[:MAX_COLUMNS]]
        if not data and any(1800 < year == before + 1 for before, year in pairwise(years)):
            known = max(known, 1)
        # R and pandas write nothing above the names of a matrix's rows.
        over_matrix = cells[0] == "" or sum(map(bool, years)) == widths[at] > 1
        wide = widths[at] + over_matrix >= usual
        return known > 0 and widths[at] >= min(usual, 2), known, wide

    return max(range(len(rows)), key=merit)


def _has_row_names(header: list[str], body: list[list[Cell]]) -> bool:
    """Whether R's write.table has put a name before each row, and none above them."""
    if not body or any(len(cells) != len(header) + 1 for cells in body):
        return False
    if all(cells[-1] == "" for cells in body):
        return False
    first = [as_text(cells[0]) for cells in body]
    if names.simplify(header[0]) in {"year", "ch", "released"} | names.COLUMNS["year"]:
        # Years or histories in first place mean that the extra cell is elsewhere.
        return len(set(first)) == len(first) and not (first[0].isdigit() and len(first[0]) > 3)
    return len(set(first)) == len(first)


def without_blanks(table: RawTable) -> RawTable:
    """Drop empty rows, and empty columns that have no name."""
    named = [cells for name, cells in zip(table.header, table.columns, strict=True) if name]
    if table.row_names_are_years():
        named.append(table.columns[0])
    if named and all("" in cells for cells in named):
        table.keep([i for i, row in enumerate(zip(*named, strict=True)) if set(row) != {""}])
    filled = [
        i
        for i, cells in enumerate(table.columns)
        if table.header[i] or any(cell != "" for cell in cells)
    ]
    table.header = [table.header[i] for i in filled]
    table.columns = [table.columns[i] for i in filled]
    if not len(table):
        present = ", ".join(map(show, table.header[:12]))
        raise DataError(f"{table.source} has no rows of data under its header ({present}).")
    if "" in table.header[1:]:
        table.note("a column without a name is not used")
    return table

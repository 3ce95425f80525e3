"""The column of sites: finding it, and cutting tables by it."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from ddpop.data import names
from ddpop.data.files.selection import headed
from ddpop.data.files.table import Cell, RawTable, as_text, is_missing, show

Rows = dict[str, list[int]]  # by site, in order of first appearance

_KEYS = ("year", "date", "age", "sex", "series", "of", "rate")


def site_column(table: RawTable) -> int | None:
    """Words such as `area` or `population` have other meanings, so they need columns=."""
    if (heading := table.reading.columns.get("site")) is not None:
        found = headed(table, heading)
    else:
        found = table.candidates("site", ()) or table.candidates("site")
    return found[0] if found else None


def site_name(cell: Cell) -> str:
    """A cell as the name of a site; empty if it is missing."""
    name = unicodedata.normalize("NFC", as_text(cell).strip())
    return "" if is_missing(cell) else re.sub(r"^([0-9]+)\.0$", r"\1", name)


def sites_named(tables: Iterable[RawTable]) -> list[str]:
    columns = [table.columns[i] for table in tables if (i := site_column(table)) is not None]
    found = dict.fromkeys(site_name(cell) for cells in columns for cell in dict.fromkeys(cells))
    return [name for name in found if name]


def rows_by_site(table: RawTable, column: int) -> Rows:
    def convert(cell: Cell) -> str:
        if not (name := site_name(cell)):
            raise ValueError(f"{show(cell)} names no site. Give every row its site.")
        return name

    return _positions(table.read(column, convert))


def tag(site: str) -> str:
    """What follows a table's name in messages about one site's rows."""
    return f" (site {site!r})"


def pieces(table: RawTable, column: int, rows: Rows, kind: str) -> dict[str, RawTable]:
    """Each site's rows as a table of its own. A site whose rows are blank has none."""
    groups, has_histories = table.reading.groups, kind == "captures"
    grouped_by = map(names.simplify, groups if isinstance(groups, list) else ())
    spare = set() if names.simplify(table.header[column]) in grouped_by else {column}
    years = {i: y for i, h in enumerate(table.header) if (y := names.year_of_column(h)) is not None}
    in_order = sorted(years, key=years.__getitem__)
    errors = table.candidates("se")
    uncut = {
        i: (cells, _positions(map(site_name, cells[column])), set(kept))
        for i, (cells, kept) in table.left_out.items()
    }
    found = {}
    for site, own in rows.items():
        piece = unread(table, source=table.source + tag(site), notes=[], whole=table)
        piece.keep(own)
        piece.left_out = {
            i: (
                [[cells[row] for row in before[site]] for cells in columns],
                [at for at, row in enumerate(before[site]) if row in kept],
            )
            for i, (columns, before, kept) in uncut.items()
        }
        if years and not has_histories:
            numbers = zip(*(piece.columns[i] for i in years), strict=True)
            blank = [all(map(is_missing, cells)) for cells in numbers]
            others = [cells for i, cells in enumerate(piece.columns) if i not in {*years, column}]
            piece.keep([r for r in range(len(own)) if not blank[r] or _filled(others, [r]) > 1])
        no_errors = {i for i in errors if not _filled([table.columns[i]], own)}
        _drop(piece, spare | no_errors | _blank_ends(piece, in_order))
        if has_histories or _has_records(piece, kind):
            found[site] = piece
    return found


def _has_records(piece: RawTable, kind: str) -> bool:
    """Whether there is more than the years and labels of rows that await their numbers."""
    if _filled(piece.columns, range(len(piece))) <= (len((piece.whole or piece).header) > 2):
        return False
    roles = piece.reading.roles.keys() & _KEYS
    keys = {i for role in roles for i in piece.candidates(role)}
    nothing: tuple[str, ...] = ()
    if kind == "recoveries":
        keys, nothing = keys or {*piece.candidates("marked")}, ("0",)
    cells = (cell for i, cells in enumerate(piece.columns) if i not in keys for cell in cells)
    return not all(is_missing(cell) or as_text(cell) in nothing for cell in cells)


def unread(table: RawTable, **changes: Any) -> RawTable:
    """A copy that a reader may change."""
    parts = ("header", "columns", "notes", "used", "found", "sought", "chosen", "filtered")
    return replace(table, **{part: getattr(table, part).copy() for part in parts} | changes)


def _positions(labels: Iterable[str]) -> Rows:
    rows: Rows = {}
    for row, label in enumerate(labels):
        rows.setdefault(label, []).append(row)
    return rows


def _filled(columns: Iterable[Sequence[Cell]], rows: Sequence[int]) -> int:
    """How many columns have a value in these rows. One alone is the year."""
    return sum(not all(is_missing(cells[row]) for row in rows) for cells in columns)


def _blank_ends(piece: RawTable, year_columns: list[int]) -> set[int]:
    """The columns of years before and after a site's own. A dot is a year that was missed."""

    def blank(column: int) -> bool:
        return all(is_missing(cell) and cell != "." for cell in piece.columns[column])

    return {*takewhile(blank, year_columns), *takewhile(blank, reversed(year_columns))}


def _drop(table: RawTable, columns: set[int]) -> None:
    kept = [i for i in range(len(table.header)) if i not in columns]
    moved: Mapping[int | None, int] = {old: new for new, old in enumerate(kept)}
    table.header = [table.header[i] for i in kept]
    table.columns = [table.columns[i] for i in kept]
    table.used = {moved[i] for i in table.used if i in moved}
    table.chosen = {role: moved.get(i) for role, i in table.chosen.items()}
    table.filtered = {name: moved[i] for name, i in table.filtered.items() if i in moved}
    table.left_out = {
        moved[i]: ([cells[j] for j in kept], rows)
        for i, (cells, rows) in table.left_out.items()
        if i in moved
    }

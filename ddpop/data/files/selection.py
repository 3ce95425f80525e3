"""`columns=` and `where=`: the user's choice of a table's columns and rows."""

from collections.abc import Collection, Sequence

from ddpop.data import names
from ddpop.data.files.table import Cell, Table, as_text, is_missing, show, show_some
from ddpop.data.options import Reading
from ddpop.errors import DataError, did_you_mean


def select(table: Table, reading: Reading, roles: Collection[str]) -> None:
    """Apply the options to a table whose reader looks for the columns `roles`."""
    table.reading = reading
    for role, heading in reading.columns.items():
        if role in roles and (not heading or headed(table, heading)):
            table.chosen[role] = _only(table, headed(table, heading)) if heading else None
    for name, values in reading.where.items():
        found = headed(table, reading.columns.get(name, "")) or headed(table, name)
        if not found and name in roles:
            found = table.candidates(name)
        if found:
            _keep_rows(table, name, _only(table, found), values)


def check_applied(tables: Collection[Table], reading: Reading) -> None:
    """Refuse an option that no table had a column for."""
    headings = [name for table in tables for name in table.header if name]
    for role, heading in reading.columns.items():
        if role == "site" and any(headed(table, heading) for table in tables):
            continue
        if heading and not any(table.chosen.get(role) in table.used for table in tables):
            cause = (
                f"the table with that column has no use for '{role}'."
                if any(headed(table, heading) for table in tables)
                else f"no table has that column.{did_you_mean(heading, headings)}"
            )
            raise DataError(f"columns= gives {heading!r} for '{role}', but {cause}")
    for name in reading.where:
        if not any(name in table.filtered for table in tables):
            raise DataError(
                f"where= names the column {name!r}, which no table has."
                f"{did_you_mean(name, headings)} The columns are {show_some(headings)}."
            )


def headed(table: Table, heading: str) -> list[int]:
    """The columns with this heading, exactly or else but for case and punctuation."""
    for same in (str, names.fold, names.simplify):
        if found := [i for i, h in enumerate(table.header) if h and same(h) == same(heading)]:
            return found if same(heading) else []
    return []


def _only(table: Table, found: list[int]) -> int:
    if len(found) > 1:
        rivals = " and ".join(show(table.header[i]) for i in found)
        raise DataError(f"{table.source} has the columns {rivals}. Rename one.")
    return found[0]


def _keep_rows(table: Table, name: str, column: int, values: Sequence[str]) -> None:
    cells, wanted = table.columns[column], set(map(_meaning, values))
    meanings = {cell: _meaning(cell) for cell in dict.fromkeys(cells)}
    rows = [row for row, cell in enumerate(cells) if meanings[cell] in wanted]
    heading = show(table.header[column])
    if not rows:
        raise DataError(
            f"{table.source}: where= keeps no row, since {heading} is never "
            f"{' or '.join(map(show, values[:12]))}. It holds {show_some(meanings)}."
        )
    if len(rows) < len(table):
        others = show_some((cell for cell in meanings if meanings[cell] not in wanted), 5)
        kept = f"{len(rows):,} of {len(table):,} rows"
        table.note(f"where= keeps {kept}, and none whose {heading} is {others}")
        table.left_out[column] = table.columns, rows
        table.keep(rows)
    table.filtered[name] = column


def _meaning(cell: Cell) -> str:
    """What `01220` shares with 1220, `F` with `f`, and `NA` with an empty cell."""
    if is_missing(cell):
        return ""
    word = names.fold(as_text(cell))
    whole = word.removesuffix(".0")
    return (
        (whole.lstrip("0") or "0")
        if whole.isdigit()
        else {"true": "1", "false": "0"}.get(word, word)
    )

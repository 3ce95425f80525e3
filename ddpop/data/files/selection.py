"""`columns=`, `where=` and `recode=`: the user's choice of columns and rows, and of codes."""

from collections.abc import Collection, Mapping, Sequence

from ddpop.data import names
from ddpop.data.files.table import Cell, RawTable, as_code, is_missing, show, show_some
from ddpop.data.options import Reading
from ddpop.errors import DataError, did_you_mean

_NEEDS = {
    "groups": "applies to a file or table of capture histories, and none is given.",
    "histories": "applies to a file or table of capture histories, and none is given.",
    "age_codes": "reaches no column of ages. Name it, as in columns={{'age': {!r}}}.",
}


def choose_columns(table: RawTable) -> None:
    for role, heading in table.reading.columns.items():
        if role in table.reading.roles and role != "site":
            if found := headed(table, heading):
                table.chosen[role] = _only(table, found)
            elif not heading:
                table.chosen[role] = None


def select(table: RawTable) -> None:
    """Apply where= and then recode=. Each names a column by its heading or by its role."""
    for name, values in table.reading.where.items():
        if (column := _named(table, name)) is not None:
            _keep_rows(table, name, column, values)
            table.reached.add(f"where {name}")
    for name, codes in table.reading.recode.items():
        if (column := _named(table, name)) is not None:
            recode(table, column, codes)
            table.reached.add(f"recode {name}")


def recode(table: RawTable, column: int, codes: Mapping[str, str]) -> None:
    new = {as_code(old): word for old, word in codes.items()}
    table.columns[column] = table.read(column, lambda cell: new.get(as_code(cell), cell))


def check_applied(tables: Collection[RawTable], reading: Reading) -> None:
    """Refuse an option that no table had a use for."""
    tables = [table.made_from or table for table in tables]
    headings = [name for table in tables for name in table.header if name]
    reached = set().union(*(table.reached for table in tables))
    reached.update("age_codes" for table in tables if "age" in table.found)
    for role, heading in reading.columns.items():
        is_there = any(headed(table, heading) for table in tables)
        is_used = any(table.chosen.get(role) in table.used for table in tables)
        if heading and not (is_used or (role == "site" and is_there)):
            cause = f"no table has that column.{did_you_mean(heading, headings)}"
            if is_there:
                cause = f"the table with that column has no use for '{role}'."
            raise DataError(f"columns= gives {heading!r} for '{role}', but {cause}")
    for option in ("where", "recode"):
        for name in getattr(reading, option):
            if f"{option} {name}" not in reached:
                raise DataError(
                    f"{option}= names the column {name!r}, which no table has."
                    f"{did_you_mean(name, headings)} The columns are {show_some(headings)}."
                )
    if reading.states and "states" not in reached:
        raise DataError("states= gives letters that are in no history, and in no column 'state'.")
    for option, cause in _NEEDS.items():
        if getattr(reading, option) is not None and option not in reached:
            likely = next((name for name in headings if "age" in names.words_in(name)), "...")
            raise DataError(f"{option}= {cause.format(likely)}")


def headed(table: RawTable, heading: str) -> list[int]:
    """The columns with this heading, exactly or else but for case and punctuation."""
    for same in (str, names.fold, names.simplify):
        if found := [i for i, h in enumerate(table.header) if h and same(h) == same(heading)]:
            return found if same(heading) else []
    return []


def _named(table: RawTable, name: str) -> int | None:
    found = headed(table, table.reading.columns.get(name, "")) or headed(table, name)
    if not found and name in table.reading.roles:
        found = table.candidates(name)
    return _only(table, found) if found else None


def _only(table: RawTable, found: list[int]) -> int:
    if len(found) > 1:
        rivals = " and ".join(show(table.header[i]) for i in found)
        raise DataError(f"{table.source} has the columns {rivals}. Rename one.")
    return found[0]


def _keep_rows(table: RawTable, name: str, column: int, values: Sequence[str]) -> None:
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
    """Its code, with all missing values alike."""
    word = "" if is_missing(cell) else as_code(cell)
    return {"true": "1", "false": "0"}.get(word, word)

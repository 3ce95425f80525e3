"""Which columns of a capture matrix are occasions, however they are headed, or if they are not."""

import re
from collections import defaultdict
from collections.abc import Sequence

from ddpop.data import names
from ddpop.data.files.dates import is_date, read_dates
from ddpop.data.files.numbers import readings
from ddpop.data.files.table import Cell, RawTable, as_text, is_missing, show, show_some
from ddpop.data.tables.array_rows import year_columns
from ddpop.data.tables.histories import is_mark
from ddpop.errors import DataError

_NUMBERED = re.compile(r"([a-z][a-z ._]*?)[ ._]?([0-9]{1,4})")
_STARTS_WITH_YEAR = re.compile(r"(?:x|y|yr|year)?[ ._]?(?:19|20)[0-9]{2}[^0-9]")
_POOL = (
    "Each year needs one column: pool the visits within a year, as 1 if the animal was caught at "
    "any of them, or give a row for each encounter with its date."
)


def bare_header(rows: Sequence[Sequence[Cell]]) -> list[Cell] | None:
    """Headings for rows of 0 and 1 that have none. Ids may stand before them, and more after."""
    if not rows or any(len(row) != len(rows[0]) for row in rows):
        return None
    columns = list(zip(*rows, strict=True))
    # A real header has at most one 0 and one 1.
    stated = [cell for cell in rows[0] if is_mark(cell) and not is_missing(cell)]
    if len(stated) < 3 and not (
        len(stated) == len(columns) == 2 and as_text(stated[1]) <= as_text(stated[0])
    ):
        return None
    filled = [i for i, cells in enumerate(columns) if any(cell != "" for cell in cells)]
    header: list[Cell] = [f"column {i + 1}" * (i in filled) for i in range(len(columns))]
    # A column with a few typing errors is an occasion too, so that they are refused.
    marks = [i for i in filled if 2 * sum(map(is_mark, columns[i])) > len(rows)]
    if len(marks) < 2:
        return None
    for i in range(marks[0], marks[-1] + 1):
        header[i] = str(i - marks[0] + 1)
    if marks[0] and _are_ids(columns[0]):
        header[0] = "id"
    words = [i for i in filled if i > marks[-1] and not readings(as_text(rows[0][i]))]
    if len(words) == 1:
        header[words[0]] = "group"
    return header


def occasion_columns(table: RawTable) -> dict[int, int]:
    """The position of the column for each year, or for each numbered occasion."""
    columns = year_columns(table)
    if len(columns) < 2:
        table.used -= set(columns.values())
        return _dated(table) or _numbered(table)
    if {0, 99} <= columns.keys() and len(columns) < 100:
        raise DataError(f"{table.source}: head the years with all four digits, as in 1999, 2000.")
    for name in table.unused():
        cells = table.columns[table.header.index(name)]
        if _STARTS_WITH_YEAR.match(name.lower()) and all(map(is_mark, set(cells))):
            raise DataError(f"{table.source}: {show(name)} is not a year or a season. {_POOL}")
    for i in {min(columns.values()) - 1, max(columns.values()) + 1} & set(range(len(table.header))):
        name, cells = table.header[i], table.columns[i]
        spoilt = is_missing(name) or re.search(r"^#|\d{3}|^inf$", name)
        if spoilt and i not in table.used and len(cells) > 2 and all(map(is_mark, set(cells))):
            table.warn(
                f"column {i + 1} holds 0 and 1 beside the years, but is not used, since its "
                f"heading is {show(name)}. If it is a year, head it as the others."
            )
    return columns


def head_bare_matrix(table: RawTable) -> None:
    """Head a sheet's or a DataFrame's matrix, whose header is its first row or mere positions."""
    header, start = table.header, int(table.header[0] == "")
    numbers = [names.year_of_column(name) for name in header[start:]]
    rows = list(zip(*(cells[:50] for cells in table.columns[start:]), strict=True))
    if numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1))):
        worded = any(not is_mark(cell) and not readings(as_text(cell)) for cell in rows[0])
        if worded and not table.chosen and (named := bare_header(rows)):
            header[start:] = map(as_text, named)
    # pandas makes repeated headings differ, as 1, 1.1 and 1.2.
    elif {"0.1", "1.1"} & set(header) and all(is_mark(name.partition(".")[0]) for name in header):
        raise DataError(
            f"{table.source}: the first animal has become the header ({show_some(header)}). "
            "Read the file with pandas.read_csv(..., header=None)."
        )
    if not start and (named := bare_header([header, *rows])):
        table.columns = [[top, *cells] for top, cells in zip(header, table.columns, strict=True)]
        first = table.row_labels[0]
        table.row_labels = [first - 1 if isinstance(first, int) else "", *table.row_labels]
        table.header = list(map(as_text, named))


def _are_ids(cells: Sequence[Cell]) -> bool:
    texts = list(map(as_text, cells))
    row_numbers = texts == [str(i + 1) for i in range(len(texts))]
    return row_numbers or (not readings(texts[0]) and 2 * len(set(texts)) > len(texts))


def _marked_columns(table: RawTable) -> list[int]:
    free = (i for i, name in enumerate(table.header) if name and i not in table.used)
    return [i for i in free if all(map(is_mark, set(table.columns[i][:1000])))]


def _numbered(table: RawTable) -> dict[int, int]:
    """Columns such as `ch.1`, `ch.2` or `seen_2001`, `seen_2002`."""
    families: dict[str, dict[int, int]] = defaultdict(dict)
    for column in _marked_columns(table):
        if _STARTS_WITH_YEAR.match(table.header[column].lower()):
            heading = show(table.header[column])
            raise DataError(f"{table.source}: {heading} is not a year or a season. {_POOL}")
        if match := _NUMBERED.fullmatch(table.header[column].lower()):
            families[match[1]][int(match[2])] = column
    found = [columns for columns in families.values() if len(columns) > 1]
    if len(found) != 1 or table.candidates("year"):
        return {}
    word = next(word for word, columns in families.items() if columns is found[0])
    # A column of this family with other values must be refused, rather than passed over.
    for column, name in enumerate(table.header):
        if (match := _NUMBERED.fullmatch(name.lower())) and match[1] == word:
            found[0][int(match[2])] = column
    table.used.update(found[0].values())
    return found[0]


def _dated(table: RawTable) -> dict[int, int]:
    """A column for each visit, headed by its date. Those of one year are pooled."""
    visits = [i for i, name in enumerate(table.header) if is_date(name.removeprefix("X"))]
    if len(visits) < 2:
        return {}
    headings = [table.header[i].removeprefix("X") for i in visits]
    dates = RawTable(table.source, [""], [headings], ["of headings"] * len(visits), table.reading)
    columns: dict[int, int] = {}
    for year, column in zip(read_dates(dates, 0).study_years.tolist(), visits, strict=True):
        table.used.add(column)
        if (pooled := columns.setdefault(year, column)) != column:
            both = zip(table.columns[pooled], table.columns[column], strict=True)
            table.columns[pooled] = [max(pair, key=_weight) for pair in both]
    if len(columns) < len(visits):
        table.note(f"{len(visits)} visits are pooled into {len(columns)} years")
    return columns


def _weight(cell: Cell) -> int:
    """In pooling, a capture outweighs a miss. A typing error outweighs both, and is refused."""
    if not is_mark(cell):
        return 3
    return 0 if is_missing(cell) else 1 + (as_text(cell)[0] in "1tT")

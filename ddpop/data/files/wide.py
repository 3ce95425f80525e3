"""Yearly tables that run across the page, with a column for each year, to a row for each year."""

from ddpop.data import names
from ddpop.data.files.table import Cell, RawTable, as_text, show_some
from ddpop.data.limits import MAX_YEARS

_DIVISIONS = {"age", "series", "of", "species", "sex", *names.COLUMNS["age"], *names.SITES}


def turn_if_wide(table: RawTable) -> None:
    """Each row is a variable, or else the counts of one site, age or series."""
    years = {i: names.year_of_column(heading) or 0 for i, heading in enumerate(table.header)}
    years = {i: year for i, year in years.items() if year > MAX_YEARS}
    others = [i for i in range(len(table.header)) if i not in years]
    if len(years) < 2 or any(_holds_years(table, column) for column in others):
        return
    worded = [i for i in others if not as_text(table.columns[i][0]).isdigit()]
    divided = any(names.simplify(table.header[i]) in _DIVISIONS for i in others)
    if "count" in table.reading.roles and (divided or len(table) == 1):
        rows = [(row, i) for row in range(len(table)) for i in years]
        header = [*(table.header[i] for i in others if divided), "year", "count"]
        columns: list[list[Cell]] = [
            [table.columns[i][row] for row, _ in rows] for i in others if divided
        ]
        columns += [[years[i] for _, i in rows], [table.columns[i][row] for row, i in rows]]
        places = [f"{table.row_labels[row]} under {table.header[i]}" for row, i in rows]
    elif worded and not divided:
        header = ["year", *map(as_text, table.columns[worded[0]])]
        columns = [[table.columns[i][row] for i in years] for row in range(len(table))]
        columns.insert(0, list(years.values()))
        places = [f"of {table.header[i]}" for i in years]
    else:
        return
    spare = [table.header[i] for i in others if i not in worded[:1] and not divided]
    if any(spare):
        table.note(f"columns not used: {show_some(filter(None, spare))}")
    table.header, table.columns, table.row_labels = header, [*columns], places
    table.note("read with a column for each year")


def _holds_years(table: RawTable, column: int) -> bool:
    heading = names.simplify(table.header[column])
    named = heading in ("year", "date", *names.COLUMNS["year"])
    return (named and as_text(table.columns[column][0])[:1].isdigit()) or (
        not heading and table.row_names_are_years()
    )

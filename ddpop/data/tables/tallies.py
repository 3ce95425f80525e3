"""Numbers of animals by year and age: immigrants, removals, and the fates of tracked animals."""

import math

import pandas as pd

from ddpop.data import names
from ddpop.data.files.table import Table
from ddpop.data.tables.yearly import by_year_and_age, check_once, note_missing, row_keys


def read_immigrants(table: Table) -> pd.DataFrame:
    layout = "year, [age,] count"
    keys = row_keys(table, layout, youngest=1)
    column = table.require("count", layout, names.IMMIGRANT_COUNT)
    check_once(table, keys)
    counts = table.animals(column)
    totals = {key: [n] for key, n in zip(keys, counts, strict=True) if not math.isnan(n)}
    known_years = {year for year, _ in totals}
    unknown = [row for row, n in enumerate(counts) if math.isnan(n)]
    for row in unknown:
        # Leaving the row out would turn "not known" into "none arrived".
        if keys[row][0] in known_years:
            raise table.error(
                row,
                "the count is missing, but other ages have one that year. Write 0 if none "
                "arrived, or leave out the whole year.",
                column,
            )
    note_missing(table, unknown, "count")
    return by_year_and_age(totals, ["count"])


def read_removals(table: Table) -> pd.DataFrame:
    layout = "year, [age,] count"
    keys = row_keys(table, layout, youngest=0)
    column = table.require("count", layout, names.REMOVAL_COUNT)
    check_once(table, keys)
    counts = table.animals(column)
    for row, count in enumerate(counts):
        if math.isnan(count):
            cause = "the number is missing, and removals must be known. Write 0 if there were none."
            raise table.error(row, cause, column)
    return by_year_and_age({key: [n] for key, n in zip(keys, counts, strict=True)}, ["count"])


def read_fates(table: Table) -> pd.DataFrame:
    layout = "year, [age,] at_risk, deaths"
    keys = row_keys(table, layout, youngest=0)
    columns = [table.require(name, layout) for name in ("at_risk", "deaths")]
    check_once(table, keys)
    totals, unknown = {}, []
    for row, (at_risk, deaths) in enumerate(zip(*map(table.animals, columns), strict=True)):
        if math.isnan(deaths) and not at_risk > 0:
            unknown.append(row)
        elif math.isnan(at_risk + deaths):
            cause = "give both the animals at risk and the deaths, with 0 if none died."
            raise table.error(row, cause)
        elif deaths > at_risk:
            cause = f"more deaths ({deaths:.0f}) than animals at risk ({at_risk:.0f})."
            raise table.error(row, f"{cause} Count as at risk all that began the year.", columns[1])
        else:
            totals[keys[row]] = [at_risk, deaths]
    note_missing(table, unknown, "deaths")
    return by_year_and_age(totals, ["at_risk", "deaths"])

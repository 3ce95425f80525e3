"""When each encounter took place: from a year, a season, a date, or a year and a month."""

import calendar

import numpy as np

from ddpop.data import advice, names
from ddpop.data.files.dates import Dates, is_date, month_number, read_dates, read_times
from ddpop.data.files.table import RawTable, as_text, show
from ddpop.errors import DataError

_OF_OTHER_THINGS = names.words(
    "birth born hatch hatching hatched lay laying fledge death dead died mort mortality entry "
    "entered modified created updated accuracy precision"
)


def has_times(table: RawTable) -> bool:
    return bool(table.candidates("year") or date_columns(table))


def encounter_times(table: RawTable) -> Dates:
    """A column of years comes before one of dates, unless the options need the months."""
    starts = table.reading.year_starts
    needs_months = starts is not None or (table.reading.is_tracked and "id" in table.reading.roles)
    dates = date_columns(table)
    years = [i for i in table.candidates("year") if not (dates and _is_no_year(table, i, dates))]
    wanted = "date" in table.chosen or (needs_months and "year" not in table.chosen)
    if dates and (wanted or not years):
        if len(dates) > 1:
            rivals = [table.header[i] for i in dates]
            raise DataError(
                f"{table.source}: the columns {' and '.join(map(show, rivals))} could each be "
                "'date'. Each row must be one encounter; say which is its date, with "
                f"{advice.either(*({'columns': {'date': heading}} for heading in rivals))}."
            )
        table.used.add(dates[0])
        return read_dates(table, dates[0])
    table.used.update(hidden := set(table.candidates("year")).difference(years))
    times = read_times(table, table.require("year", "id, and year or date"))
    table.used -= hidden
    if not needs_months or times.months.any():
        return times
    if (column := table.find("month", names.COLUMNS["month"], rare=True)) is not None:
        months = np.array(table.read(column, month_number))
        return Dates.of(np.column_stack([times.years, months, times.days]), starts)
    if (starts or 1) > 1:
        table.warn(f"year_starts={starts} changes nothing, since no column holds dates or months.")
    return times


def check_year_starts(table: RawTable, times: Dates, live: np.ndarray, dead: np.ndarray) -> None:
    """Warn where calendar years cut through the field season, or misplace deaths."""
    if table.reading.year_starts is not None or not times.months[live].all():
        return
    months = np.unique(times.months[live])
    gaps = np.diff(months, prepend=months[-1] - 12)  # before each month, the first over New Year
    if gaps[0] <= 3 and gaps.max() > max(3, gaps[0]):
        start = int(months[gaps.argmax()])
        cause = f"the dates run over New Year, so {(times.months[live] < start).sum():,} records"
        cause += " fall in a later year than the start of their season"
    elif early := int((times.months[dead & (times.months > 0)] < months[0]).sum()):
        start = int(months[0])
        cause = f"{early:,} animals are found dead before the year's first captures, and so count"
        cause += " as having lived to see them"
    else:
        return
    table.warn(
        f"{cause}. Pass year_starts={start} for years that start in "
        f"{calendar.month_name[start]}, or year_starts=1 to keep calendar years."
    )


def date_columns(table: RawTable) -> list[int]:
    found = table.candidates("date", ()) or table.candidates("date")
    if found or "date" in table.chosen:
        return found
    taken = table.taken
    return [
        i
        for i, name in enumerate(table.header)
        if i not in taken
        and names.words_in(name).isdisjoint(_OF_OTHER_THINGS)
        and any(word in names.simplify(name) for word in ("date", "datum", "fecha"))
    ]


def _is_no_year(table: RawTable, column: int, dates: list[int]) -> bool:
    """Beside dates, `time` is the clock and `season` may be "spring", unless they number years."""
    word, cells = names.simplify(table.header[column]), table.columns[column]
    if "year" in table.chosen or word not in ("time", "t", "season"):
        return False
    if word == "season":
        return not any(map(str.isdigit, as_text(cells[0])))
    try:
        years = read_dates(table, dates[0], quiet=True).study_years
    except DataError:
        return is_date(table.columns[dates[0]][0])
    try:
        return bool(np.ptp(np.array(table.years(column)) - years))
    except DataError:
        return True

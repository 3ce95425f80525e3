"""Dates and seasons as people write them, and the study years in which they fall."""

import calendar
import datetime
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ddpop.data import names
from ddpop.data.files.table import Cell, RawTable, as_text, show
from ddpop.data.limits import year_span
from ddpop.data.options import DATE_ORDERS

Day = tuple[int, int, int]  # year, month and day, with 0 for what is not stated
Readings = dict[str, Day]  # by the order of the parts, such as "dmy"

_EARLIEST = 1800
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_CLOCK = re.compile(
    r"(?:(?<=[0-9])T|[ ,]+(?:at )?)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
    r"(?: ?[ap]\.?m\.?)?(?: ?(?:Z|[A-Z]{3,4}))?(?: ?[+-][0-9:]{2,5})?(?= |$)",
    re.IGNORECASE,
)
_USUAL_CLOCK = re.compile(r"([0-9./-]+) [0-9:]{4,8}")  # the same, several times as fast
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=[0-9])(?:st|nd|rd|th|er)\b|\b(?:of|de)\b"
)
_SERIAL = re.compile(r"([2-6][0-9]{4})(?:[.,][0-9]+)?")
_SERIAL_OF_1970 = 25569  # smaller numbers could also be R's days since 1970


@dataclass(frozen=True)
class Dates:
    """By row. `months` and `days` are 0 where they are not stated, or cannot be told apart."""

    study_years: np.ndarray
    years: np.ndarray
    months: np.ndarray
    days: np.ndarray

    @classmethod
    def of(cls, days: np.ndarray, year_starts: int | None) -> "Dates":
        years, months, day = days.T.astype(np.int32)
        return cls(years - ((months > 0) & (months < (year_starts or 1))), years, months, day)


def is_date(cell: Cell) -> bool:
    """Whether the cell spells out a day. A spreadsheet's bare number does not."""
    text = _without_clock(cell)
    return not _SERIAL.fullmatch(text) and any(day for *_, day in _readings(text).values())


def read_times(table: RawTable, column: int) -> Dates:
    """A column that is headed as years, but may hold seasons or dates."""
    if is_date(table.columns[column][0]):
        return read_dates(table, column)
    return Dates.of(np.outer(table.years(column), [1, 0, 0]), None)


def read_dates(table: RawTable, column: int, *, quiet: bool = False) -> Dates:
    """Dates in any usual spelling. The order of their parts is asked for only if it matters."""
    starts, is_tracked = table.reading.year_starts or 1, table.reading.is_tracked
    texts: dict[str, int] = {}
    found: list[Readings] = []

    def convert(cell: Cell) -> int:
        text = _without_clock(cell)
        if text not in texts:
            texts[text] = len(found)
            found.append(_checked(cell, _readings(text), table.reading.date_order, starts))
        return texts[text]

    codes = np.array(table.read(column, convert))
    is_part = table.whole is not None and any(len(by_order) > 1 for by_order in found)
    orders = (
        _orders_of(frozenset(table.at_all_sites(column))) if is_part else _possible_orders(found)
    )
    days = []
    for code, by_order in enumerate(found):
        possible = {order: by_order[order] for order in orders if order in by_order} or by_order
        # The month matters where animals are followed, and otherwise only the study year.
        needed = {d[:2] if is_tracked else d[0] - (0 < d[1] < starts) for d in possible.values()}
        if len(needed) > 1:
            row = int((codes == code).argmax())
            choices = " or ".join(
                f"date_order='{order}' for {day} {calendar.month_name[month]} {year}"
                for order, (year, month, day) in possible.items()
            )
            when = "month" if is_tracked else "year"
            cause = f"the {when} in which {show(table.columns[column][row])} falls depends on"
            raise table.error(row, f"{cause} the order of its parts. Pass {choices}.", column)
        day, *others = set(possible.values())
        days.append(day if not others else _vague(day, starts))
    if not quiet and (serials := [text for text in texts if _SERIAL.fullmatch(text)]):
        table.warn(
            f"{len(serials):,} different numbers in {show(table.header[column])} are read as a "
            f"spreadsheet's dates, so that {serials[0]} is in {days[texts[serials[0]]][0]}. "
            "To be sure, format the column as dates and save it again."
        )
    dates = Dates.of(np.array(days)[codes], starts)
    year_span(int(dates.years.min()), int(dates.years.max()), table.source)
    return dates


def month_number(cell: Cell) -> int:
    """A month as a number, a name or a Roman numeral. Raises ValueError."""
    word = names.simplify(as_text(cell).removesuffix(".0"))
    month = int(word) if word.isdecimal() and len(word) < 3 else _month_named(word)
    if not month or month > 12:
        raise ValueError(f"{show(cell)} is not a month.")
    return month


def _vague(day: Day, starts: int) -> Day:
    """Of a date whose month is unsure, only the side of the study year's start is kept."""
    year, month, _ = day
    return year, (1 if month < starts else 0), 0


def _checked(cell: Cell, found: Readings, order: str | None, starts: int) -> Readings:
    if order and found and "" not in found:
        found = {order: found[order]} if order in found else {}
    if not found:
        stated = f" in the order '{order}'" if order else ""
        raise ValueError(
            f"{show(cell)} is not a date{stated}. Every row needs one, such as 2001-05-31."
        )
    if starts > 1 and not all(month for _, month, _ in found.values()):
        raise ValueError(f"{show(cell)} has no month, which year_starts={starts} needs.")
    return found


@lru_cache(maxsize=4)  # every site asks about the same cells
def _orders_of(cells: frozenset[Cell]) -> list[str]:
    return _possible_orders([found for cell in cells if (found := _readings(_without_clock(cell)))])


def _possible_orders(found: list[Readings]) -> list[str]:
    """The orders under which every cell is a date."""
    unsure = [by_order for by_order in found if "" not in by_order]
    spans = {}
    for order in DATE_ORDERS:
        if unsure and all(order in by_order for by_order in unsure):
            years = [by_order[order][0] for by_order in unsure]
            spans[order] = max(years) - min(years)
    # A short year is seldom written first, and days taken for years scatter widely or not at all.
    usual = max((span for order, span in spans.items() if order != "ymd"), default=0)
    if usual and not 0 < spans.get("ymd", 0) <= 2 * usual:
        spans.pop("ymd", None)
    return list(spans)


def _without_clock(cell: Cell) -> str:
    text = as_text(cell)[:100]
    if ":" not in text:
        return text
    usual = _USUAL_CLOCK.fullmatch(text)
    return usual[1] if usual else _CLOCK.sub("", text)


def _readings(text: str) -> Readings:
    """Each day that the text could mean. The key "" stands for a spelling that leaves no doubt."""
    if serial := _SERIAL.fullmatch(text):
        date = datetime.date(1970, 1, 1) + datetime.timedelta(int(serial[1]) - _SERIAL_OF_1970)
        return {"": (date.year, date.month, date.day)} if 1970 <= date.year <= _this_year() else {}
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "replace").decode().lower()
    plain = re.sub(r"(?<=[a-z])\?", "", plain)  # what is left of an accent
    parts = re.findall("[0-9]+|[a-z]+", _FILLER.sub(" ", plain))
    if len(parts) == 1 and parts[0].isdigit() and len(parts[0]) in (7, 8):
        digits = parts[0].zfill(8)  # a spreadsheet drops the zero of 03052001
        year_last = [digits[:2], digits[2:4], digits[4:]]
        splits = {"dmy": year_last, "mdy": year_last, "ymd": [digits[:4], digits[4:6], digits[6:]]}
    elif len(parts) == 3:
        splits = dict.fromkeys(DATE_ORDERS, parts)
    else:
        splits = dict.fromkeys({1: ["y"], 2: ["my", "ym"]}.get(len(parts), []), parts)
    found = {
        order: day
        for order, split in splits.items()
        if (day := _day(dict(zip(order, split, strict=True))))
    }
    worded = any(part.isalpha() for part in parts)
    if found and (len(splits) < 3 or worded or len(parts[0]) == 4):
        return {"": next(iter(found.values()))}
    return found


def _day(parts: dict[str, str]) -> Day | None:
    year, day = parts["y"], parts.get("d", "0")
    short = len(year) == 2 and "d" in parts
    if not (year.isdigit() and day.isdigit() and len(day) < 3 and (short or len(year) == 4)):
        return None
    number = _this_year() - (_this_year() - int(year)) % 100 if short else int(year)
    try:
        month = month_number(parts["m"]) if "m" in parts else 0
        datetime.date(number, month or 1, int(day) if "d" in parts else 1)
    except ValueError:
        return None
    return (number, month, int(day)) if _EARLIEST <= number < _EARLIEST + 400 else None


def _this_year() -> int:
    return datetime.datetime.now(datetime.UTC).year


@lru_cache(maxsize=1024)
def _month_named(word: str) -> int | None:
    if word in _ROMAN:
        return _ROMAN.index(word) + 1
    found = [i for i, month in enumerate(_MONTHS, 1) if f" {word}" in f" {month}"]
    return found[0] if len(found) == 1 and len(word) >= 3 else None

"""Tracked animals, from dated checks or from dates of entry and exit, to years of known fate.

A year counts if the animal is followed from its first month to its last, or to its death. Deaths
in the rest of a year are left out with its survivors, since either alone would bias survival.
"""

import calendar
from dataclasses import replace

import numpy as np
import pandas as pd

from ddpop.data import advice, names
from ddpop.data.captures import NOT_FOUND_DEAD
from ddpop.data.files.dates import Dates, is_date
from ddpop.data.files.table import RawTable, is_missing, show
from ddpop.data.tables.deaths import Fates, fate_columns
from ddpop.errors import DataError

_ENTRY = names.words(
    "entry enter start begin first on capture captured collared collaring deploy deployed "
    "deployment release released tagging tagged marking marked ringing banding"
)
_EXIT = names.words("exit end stop last final off fate censor censored finding recovery")


def split_entry_and_exit(table: RawTable) -> None:
    """A row with both dates becomes two rows, of which the second has the fate."""
    entry, end = _dated(table, "date", _ENTRY, _EXIT), _dated(table, "exit", _EXIT)
    if len(entry) != 1 or len(end) != 1 or entry == end:
        return
    (entry_column,), (exit_column,) = entry, end
    starts, ends = table.columns[entry_column], table.columns[exit_column]
    fates = [i for i in fate_columns(table) if i not in (entry_column, exit_column)]
    if not table.reading.is_tracked:
        return _check_one_date(table, entry_column, exit_column, fates)
    for column in table.candidates("death_year"):
        pairs = zip(ends, table.columns[column], strict=True)
        ends = [last if is_missing(death) else death for last, death in pairs]
    for row in (row for row, cell in enumerate(ends) if is_missing(cell)):
        cause = "the date is missing. Give the last on which the animal's fate was known."
        raise table.error(row, cause, exit_column)
    n = len(table)
    table.keep([*range(n), *range(n)])
    for column in fates:
        table.columns[column] = [*[""] * n, *table.columns[column][n:]]
    table.columns[entry_column] = [*starts, *ends]
    table.chosen |= {"date": entry_column, "exit": exit_column}
    table.used.add(exit_column)
    first, last = (show(table.header[i]) for i in (entry_column, exit_column))
    table.note(f"animals are followed from {first} to {last}")


def _dated(
    table: RawTable, role: str, words: frozenset[str], unless: frozenset = frozenset()
) -> list[int]:
    if role in table.chosen:
        return table.candidates(role)
    found = table.worded(words, unless) or table.candidates(role)
    named = table.worded(["date"])  # its cells may be a spreadsheet's bare numbers
    return [i for i in found if i in named or any(map(is_date, table.columns[i][:100]))]


def _check_one_date(table: RawTable, entry: int, end: int, fates: list[int]) -> None:
    """With a fate that belongs to the second date, the first alone would misplace the deaths."""
    first, last = table.header[entry], table.header[end]
    ids = [table.columns[i] for i in table.candidates("id")]
    if not ids or 2 * len(set(ids[0])) <= len(table) or ("date" in table.chosen and not fates):
        return
    if table.candidates("year") or not _ENTRY & names.words_in(first):
        return
    choices: list[tuple[advice.Options, str]] = [
        ({"histories": "known-fate"}, "they were tracked from the one to the other")
    ]
    if not fates:
        choices.append(({"columns": {"date": first, "death_year": last}}, "the second is of death"))
    offers = [f" If {when}, pass {advice.spelt(x)}." for x, when in choices if advice.works(**x)]
    raise DataError(
        f"{table.source}: the columns {show(first)} and {show(last)} could each be 'date'."
        f"{''.join(offers)} Otherwise give each encounter a row of its own, with one date."
    )


def from_usual_entry(table: RawTable, times: Dates, animals: np.ndarray) -> Dates:
    """Unless the user says when, years start in the month that leaves the least time unused."""
    for row in np.flatnonzero(times.months == 0):
        raise table.error(int(row), "the date has no month, which a tracked animal needs.")
    if (start := table.reading.year_starts) is None:
        entered = pd.Series(12 * times.years + times.months).groupby(animals).min().to_numpy()
        start = min(range(1, 13), key=lambda month: ((month - entered) % 12).sum())
        table.reading = replace(table.reading, year_starts=start)
        if start > 1:
            table.warn(
                f"years are taken to start in {calendar.month_name[start]}, when most animals "
                f"enter. Pass year_starts={start} if that is when they are counted, or else the "
                "month of the count."
            )
    return Dates.of(np.column_stack([times.years, times.months, times.days]), start)


def followed_years(
    table: RawTable, times: Dates, animals: np.ndarray, fates: Fates, died: np.ndarray, n: int
) -> tuple[np.ndarray, np.ndarray]:
    """By animal: 1 for each of `n` years that counts, and that of a death which does."""
    spells = _spells(table, times, animals, fates)
    animal, start, end = (spells[name].to_numpy() for name in ("animal", "start", "end"))
    is_final = np.append(animal[1:] != animal[:-1], True)
    dies = (end // 12 == died[animal]) | (
        is_final & ~spells["ends"].to_numpy() & (died[animal] >= 0)
    )
    first, last = -(-start // 12), np.where(dies, died[animal], (end + 1) // 12 - 1)
    changes, counts = np.zeros((len(died), n + 1), np.int8), first <= last
    np.add.at(changes, (animal[counts], first[counts]), 1)
    np.add.at(changes, (animal[counts], last[counts] + 1), -1)
    histories = (changes.cumsum(axis=1, dtype=np.int8)[:, :-1] > 0).view(np.uint8)
    counted = (died >= 0) & (histories[np.arange(len(died)), died] == 1)
    # Where no animal is followed to a year's end, as when the study stops, its deaths stand alone.
    is_cut = ~dies & (first <= end // 12) & (end % 12 < 11)
    no_survivor = histories.sum(axis=0) == np.bincount(died[counted], minlength=n)
    unfinished = no_survivor & (np.bincount(end[is_cut] // 12, minlength=n) > 0)
    histories[:, unfinished] = 0
    counted &= ~unfinished[died]
    only_entered = (end == start)[died[animal] < 0]
    if not histories.any() or (len(only_entered) > 1 and only_entered.all()):
        raise DataError(
            f"{table.source}: no surviving animal is followed through a whole year. Give the last "
            "date on which each was known to be alive, in a row of its own or in a column 'exit'."
        )
    if parts := int(is_cut.sum() + (start % 12 > 0).sum()):
        table.note(f"{parts:,} parts of years, at entry or exit, are not used")
    if lost := int(((died >= 0) & ~counted).sum()):
        table.warn(
            f"{lost:,} of {(died >= 0).sum():,} deaths are left out, as are the survivors of the "
            "same times, since they fall in a year that was not followed in full. Check that "
            f"year_starts={table.reading.year_starts} is the month in which animals enter."
        )
    return histories, np.where(counted, died, NOT_FOUND_DEAD)


def _spells(table: RawTable, times: Dates, animals: np.ndarray, fates: Fates) -> pd.DataFrame:
    """Each time for which an animal is followed without a gap, in months from the first year."""
    since = 12 * times.study_years.min() + (table.reading.year_starts or 1)
    rows = pd.DataFrame({"animal": animals, "month": 12 * times.years + times.months - since})
    rows = rows.assign(day=times.days, ends=fates.lost | fates.missing, alive=~fates.dead)
    if table.chosen.get("exit") is not None:
        half = len(table) // 2
        rows = rows.assign(spell=np.arange(len(table)) % half, ends=True)
        for row in np.flatnonzero(np.diff(rows["month"].to_numpy().reshape(2, half), axis=0) < 0):
            raise table.error(int(row), "the date of exit is before that of entry.")
    else:
        rows = rows.sort_values(["animal", "month", "day", "ends"])
        is_new = (rows["animal"].diff() != 0) | rows["ends"].shift(fill_value=True)
        rows = rows.assign(spell=is_new.cumsum())
        rows["ends"] = rows.groupby("spell")["ends"].transform("any")
        rows = rows[~fates.missing[rows.index]]
    spells = rows.groupby("spell").agg(
        animal=("animal", "first"),
        start=("month", "min"),
        end=("month", "max"),
        alive=("alive", "any"),
        ends=("ends", "any"),
    )
    # An animal that is collared again within a month has no gap.
    spells = spells[spells["alive"]].sort_values(["animal", "start"])
    before = spells.groupby("animal")["end"].cummax().groupby(spells["animal"]).shift()
    return spells.groupby((~(spells["start"] <= before + 1)).cumsum()).agg(
        {"animal": "first", "start": "min", "end": "max", "ends": "last"}
    )

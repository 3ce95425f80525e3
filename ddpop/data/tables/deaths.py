"""Which animals of a capture table were found dead, and when."""

from dataclasses import dataclass

import numpy as np

from ddpop.data import capture_words, names
from ddpop.data.captures import NOT_FOUND_DEAD
from ddpop.data.files.dates import is_date, read_times
from ddpop.data.files.table import (
    NO,
    YES,
    Cell,
    RawTable,
    as_code,
    as_text,
    is_missing,
    show,
    show_some,
)
from ddpop.data.tables import statuses
from ddpop.data.tables.histories import last_seen
from ddpop.errors import DataError

NO_YEAR = -1
_TOO_MANY_FOR_CHANCE = 8
_RECODE = "Correct it, or say what it means with recode=."
_DEATH_HEADINGS = names.words("dead death died mortality mort killed")
_FATE_HEADINGS = names.words("fate alive survived survival")


@dataclass(frozen=True)
class Fates:
    """By row of encounters: what it records, if not a live animal, and any year of death given."""

    dead: np.ndarray
    lost: np.ndarray  # not released, or followed no further
    missing: np.ndarray  # not known to be alive or dead
    death_years: np.ndarray


def fate_columns(table: RawTable) -> list[int]:
    roles = ("dead", "alive", "released_alive", "death_year")
    return [*(i for role in roles for i in table.candidates(role)), *statuses.columns(table)]


def has_deaths(table: RawTable) -> bool:
    """Whether a column gives years of death, so that the histories themselves hold none."""
    years = [i for i in table.candidates("dead") if not _holds_flags(table, i)]
    return bool(years or table.candidates("death_year"))


def deaths_beside_histories(
    table: RawTable, seen: np.ndarray, years: tuple[int, ...]
) -> np.ndarray:
    """The occasion before each row's death, from any column that gives years of death."""
    none = np.full(len(table), NOT_FOUND_DEAD)
    column = table.find("death_year", rare=True)
    if column is None:
        column = table.find("dead", rare=True)
        if column is None:
            _check_unread_deaths(table, "Give the year of death in a column 'dead'", none > 0)
            return none
        if _holds_flags(table, column):
            if not (flagged := sum(table.read(column, _says_yes))):
                return none
            raise DataError(
                f"{table.source}: {show(table.header[column])} marks {flagged:,} rows as dead, but "
                "not when. Write the year of death in it, and only live captures in the history. "
                f"If they died at their last capture, pass columns={{'lost': "
                f"{show(table.header[column])}}}; to leave it unused, columns={{'dead': None}}."
            )
    death_years = _death_years(table, column, zero_is_year=years[0] == 0)
    found, died, last = death_years != NO_YEAR, death_years - years[0], last_seen(seen)
    for row in np.flatnonzero(found & (died < last)):
        cause = f"the animal dies in {death_years[row]}, but is alive in {years[last[row]]}."
        raise table.error(int(row), cause, column)
    late = found & (died >= len(years))
    if late.any() and years[0] == 1 and death_years[late].min() > 1000:
        cause = "this is a calendar year, but the histories name none. Pass first_year=."
        raise table.error(int(late.argmax()), cause, column)
    if late.any():
        table.warn(
            f"{late.sum():,} rows have a death after the last occasion, {years[-1]}, which is left "
            "out. To keep them, lengthen every history by a dot for each further year."
        )
    later = found & (died > seen.argmax(axis=1))
    is_stated = table.reading.histories is not None or "history_kind" in table.header
    if later.sum() >= _TOO_MANY_FOR_CHANCE and (died == last)[later].all() and not is_stated:
        table.warn(
            f"all {later.sum():,} rows that die after their year of marking have a 1 in the year "
            "of death, which is read as a live capture. If it marks the death, write 0 there; if "
            "not, pass histories='live-dead'."
        )
    return np.where(found & ~late, died, NOT_FOUND_DEAD)


def encounter_fates(
    table: RawTable, animals: np.ndarray, is_first: np.ndarray, is_last: np.ndarray
) -> Fates:
    """`is_first` and `is_last` tell the rows of each animal's first and last year."""
    if table.reading.is_tracked and not fate_columns(table):
        table.warn("no column gives fates, so no animal dies. Name it with columns={'dead': ...}.")
    dead, lost, missing = np.zeros((3, len(table)), bool)
    years = np.full(len(table), NO_YEAR)
    if (column := table.find("death_year", rare=True)) is not None:
        years = _death_years(table, column)
    if (column := table.find("dead", rare=True)) is not None:
        if _holds_flags(table, column):
            dead |= table.read(column, _says_yes)
        else:
            years = np.maximum(years, _death_years(table, column))
    for role, ended in (("alive", dead), ("released_alive", lost)):
        if (column := table.find(role, rare=True)) is not None:
            ended |= table.read(column, _says_not_alive)
    for column in statuses.columns(table):
        fates = statuses.read(table, column, dead, is_first, is_last)
        dead |= fates == "dead"
        lost |= fates == "lost"
        missing |= (fates == "missing") & (table.reading.is_tracked | ~is_first)
    known = np.bincount(animals, dead | (years != NO_YEAR))[animals] > 0
    _check_unread_deaths(
        table, "Mark deaths with 1 in a column 'dead'", known, statuses.columns(table)
    )
    return Fates(dead, lost & ~dead, missing & ~dead, years)


def _holds_flags(table: RawTable, column: int) -> bool:
    cells = (cell for cell in set(table.columns[column]) if not is_missing(cell))
    return not any(
        is_date(c) or (as_code(c)[:4].isdigit() and as_code(c) not in "01") for c in cells
    )


def _says_yes(cell: Cell) -> bool:
    word, fate = as_code(cell), capture_words.fate(as_text(cell))
    if not (statuses.is_blank(cell) or word in {*YES, *NO, "x", "d"} or fate in ("alive", "dead")):
        raise ValueError(f"{show(cell)} is neither 1 (found dead) nor 0. {_RECODE}")
    return word in {*YES, "x", "d"} or fate == "dead"


def _says_not_alive(cell: Cell) -> bool:
    word, fate = as_code(cell), capture_words.fate(as_text(cell))
    if not (statuses.is_blank(cell) or word in YES | NO or fate in ("alive", "dead")):
        raise ValueError(f"{show(cell)} is neither 1 (alive) nor 0. {_RECODE}")
    return word in NO or fate == "dead"


def _death_years(table: RawTable, column: int, zero_is_year: bool = False) -> np.ndarray:
    none = NO - {"0"} if zero_is_year else NO
    given = np.array(table.read(column, lambda c: not is_missing(c) and as_code(c) not in none))
    years = np.full(len(table), NO_YEAR)
    if given.any():
        cells = [table.columns[column]]
        deaths = RawTable(
            table.source, [table.header[column]], cells, table.row_labels, table.reading
        )
        deaths.whole = table.whole
        deaths.keep(np.flatnonzero(given).tolist())
        years[given] = read_times(deaths, 0).study_years
    return years


def _check_unread_deaths(
    table: RawTable, fix: str, is_known: np.ndarray, read: list[int] | None = None
) -> None:
    """Warn of unused columns that speak of death, for animals that are not known to be dead."""
    if not {"dead", "alive", "condition"}.isdisjoint(table.chosen):
        return
    for name in table.unused():
        column, said = table.header.index(name), names.words_in(name)
        texts = {
            cell for cell in table.columns[column] if isinstance(cell, str) and not cell.isdigit()
        }
        if column in (read or ()):
            continue
        if said & (_DEATH_HEADINGS | _FATE_HEADINGS):
            alive = NO if said & _DEATH_HEADINGS else ()
            cells = (c for c in set(table.columns[column]) if as_code(c) not in alive)
            deadly = {
                c for c in cells if not is_missing(c) and capture_words.fate(as_text(c)) != "alive"
            }
        elif capture_words.DEATH.search("\n".join(texts)):  # passes over most columns quickly
            deadly = {text for text in texts if capture_words.mentions_death(text)}
        else:
            continue
        rows = zip(table.columns[column], is_known.tolist(), strict=True)
        if found := [cell for cell, known in rows if cell in deadly and not known]:
            table.warn(
                f"{len(found):,} rows are read as live captures, although {show(name)} says "
                f"{show_some(found, 3)}. {fix}; if none is dead, pass columns={{'dead': None}}."
            )

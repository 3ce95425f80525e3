"""Which animals of a capture table were found dead, and when."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ddpop.data import capture_words, names
from ddpop.data.captures import NOT_FOUND_DEAD
from ddpop.data.files.dates import is_date, read_times
from ddpop.data.files.table import Cell, Table, age_code, as_text, is_missing, show, show_some
from ddpop.data.tables.animals import optional
from ddpop.data.tables.histories import last_seen
from ddpop.errors import DataError

NO_YEAR = -1
_NO = {"0", "false", "f", "no", "n"}
_YES = {"1", "true", "t", "yes", "y", "x"}
_EURING_FATES = {
    **dict.fromkeys("123", "dead"),
    **dict.fromkeys("4789", "alive"),
    **dict.fromkeys("56", "lost"),
}
_TOO_MANY_FOR_CHANCE = 8


@dataclass(frozen=True)
class Fates:
    """By row of encounters: whether it records a death or a loss, and any year of death given."""

    dead: np.ndarray
    lost: np.ndarray
    death_years: np.ndarray


def has_deaths(table: Table) -> bool:
    """Whether a column gives years of death, so that the histories themselves hold none."""
    for role, synonyms in (("death_year", capture_words.DEATH_YEARS), ("dead", capture_words.DEAD)):
        found = [table.chosen[role]] if role in table.chosen else table.candidates(role, synonyms)
        if any(i is not None and (role != "dead" or not _holds_flags(table, i)) for i in found):
            return True
    return False


def deaths_beside_histories(table: Table, seen: np.ndarray, years: tuple[int, ...]) -> np.ndarray:
    """The occasion before each row's death, from any column that gives years of death."""
    none = np.full(len(table), NOT_FOUND_DEAD)
    column = optional(table, "death_year", capture_words.DEATH_YEARS)
    if column is None:
        column = optional(table, "dead", capture_words.DEAD)
        if column is None:
            _check_unread_deaths(table, "Give the year of death in a column 'dead'")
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
    if later.sum() >= _TOO_MANY_FOR_CHANCE and (died == last)[later].all() and not _stated(table):
        table.warn(
            f"all {later.sum():,} rows that die after their year of marking have a 1 in the year "
            "of death, which is read as a live capture. If it marks the death, write 0 there; if "
            "not, pass histories='live-dead'."
        )
    return np.where(found & ~late, died, NOT_FOUND_DEAD)


def encounter_fates(table: Table, is_first: np.ndarray, is_last: np.ndarray) -> Fates:
    """`is_first` and `is_last` tell the rows of each animal's first and last year."""
    dead, lost = np.zeros((2, len(table)), bool)
    years = np.full(len(table), NO_YEAR)
    if (column := optional(table, "death_year", capture_words.DEATH_YEARS)) is not None:
        years = _death_years(table, column)
    if (column := optional(table, "dead", capture_words.DEAD)) is not None:
        if _holds_flags(table, column):
            dead |= table.read(column, _says_yes)
        else:
            years = np.maximum(years, _death_years(table, column))
    if (column := optional(table, "alive", capture_words.ALIVE)) is not None:
        dead |= table.read(column, _says_not_alive)
    settled = not {"dead", "alive"}.isdisjoint(table.chosen)
    if "condition" in table.chosen:
        statuses = [column] if (column := table.find("condition")) is not None else []
    else:
        statuses = [] if settled else table.candidates("condition", capture_words.STATUSES)
    for column in statuses:
        by_cell = _fates_by_cell(table, column)
        fates = np.array([by_cell[cell] or "" for cell in table.columns[column]])
        if np.isin(fates, ["dead", "lost"]).any():
            table.used.add(column)
            dead |= fates == "dead"
            lost |= (fates == "lost") & is_last
            deadly = (
                show_some(cell for cell, fate in by_cell.items() if fate == "dead") or "nothing"
            )
            table.note(f"in {show(table.header[column])}, {deadly} is read as found dead")
        if not (fates != "").all():
            _check_unclear(table, column, (fates == "") & ~dead, is_first, is_last)
    _check_unread_deaths(table, "Mark them with 1 in a column 'dead'", dead, statuses)
    return Fates(dead, lost, years)


def _stated(table: Table) -> bool:
    return table.reading.histories is not None or "history_kind" in table.header


def _holds_flags(table: Table, column: int) -> bool:
    cells = (cell for cell in set(table.columns[column]) if not is_missing(cell))
    return not any(
        is_date(c) or (age_code(c)[:4].isdigit() and age_code(c) not in "01") for c in cells
    )


def _says_yes(cell: Cell) -> bool:
    word, fate = age_code(cell), capture_words.fate(as_text(cell))
    if not (is_missing(cell) or word in _YES | _NO or word == "d" or fate):
        raise ValueError(f"{show(cell)} is neither 1 (found dead) nor 0.")
    return word in _YES or word == "d" or fate == "dead"


def _says_not_alive(cell: Cell) -> bool:
    word, fate = age_code(cell), capture_words.fate(as_text(cell))
    if not (is_missing(cell) or word in _YES | _NO or fate):
        raise ValueError(f"{show(cell)} is neither 1 (alive) nor 0.")
    return word in _NO or fate == "dead"


def _death_years(table: Table, column: int, zero_is_year: bool = False) -> np.ndarray:
    none = _NO - {"0"} if zero_is_year else _NO
    given = np.array(table.read(column, lambda c: not is_missing(c) and age_code(c) not in none))
    years = np.full(len(table), NO_YEAR)
    if given.any():
        cells = [table.columns[column]]
        deaths = Table(table.source, [table.header[column]], cells, table.row_labels, table.reading)
        deaths.whole = table.whole
        deaths.keep(np.flatnonzero(given).tolist())
        years[given] = read_times(deaths, 0).study_years
    return years


def _fates_by_cell(table: Table, column: int) -> dict[Cell, str | None]:
    """Each cell of a status column as "dead", "alive", "lost" or None."""
    rows = Counter(table.columns[column])
    codes = {cell: age_code(cell) for cell in rows if not is_missing(cell)}
    blanks: dict[Cell, str | None] = dict.fromkeys(rows.keys() - codes.keys(), "alive")
    digits = all(len(code) == 1 and code.isdigit() for code in codes.values())
    if digits and _is_euring_condition(table, column, rows, codes):
        return blanks | {cell: _EURING_FATES.get(code) for cell, code in codes.items()}
    if digits and len(codes) > 2 and "condition" in names.simplify(table.header[column]):
        return dict.fromkeys(rows, "alive" if table.reading.age_codes is None else None)  # a score
    initials = set(codes.values()) <= {"a", "l", "d"} and len(set(codes.values())) == 2
    return blanks | {
        cell: "dead" if initials and code == "d" else capture_words.fate(as_text(cell))
        for cell, code in codes.items()
    }


def _is_euring_condition(
    table: Table, column: int, rows: Counter[Cell], codes: dict[Cell, str]
) -> bool:
    """Most of EURING's records are 7 or 8, for alive and released; a score of fat is not so."""
    if "condition" in table.chosen:
        return True
    released = sum(rows[cell] for cell, code in codes.items() if code in "78")
    if 3 * released < len(table) or "condition" not in names.simplify(table.header[column]):
        return False
    dead = sum(rows[cell] for cell, code in codes.items() if code in "123")
    if dead and table.reading.age_codes is not names.EURING_AGES:
        heading = show(table.header[column])
        raise DataError(
            f"{table.source}: {heading} looks like EURING's code, by which {dead:,} rows with 1, "
            f"2 or 3 record a dead bird. If it is, pass columns={{'condition': {heading}}}; "
            "if not, columns={'condition': None}."
        )
    return True


def _check_unclear(
    table: Table, column: int, unclear: np.ndarray, is_first: np.ndarray, is_last: np.ndarray
) -> None:
    """A status that no animal outlives, and that makes a recapture, may well be death."""
    cells = np.array(table.columns[column], dtype=object)
    outlived = set(cells[unclear & ~is_last])
    doubtful = [
        cell
        for cell in cells[unclear & ~is_first]
        if cell not in outlived or capture_words.mentions_death(as_text(cell))
    ]
    if doubtful:
        heading = show(table.header[column])
        mend = "Mark any deaths with 1 in a column 'dead'"
        if set(map(age_code, set(cells))) <= _YES | _NO | {""}:
            role = "dead" if age_code(doubtful[0]) in _YES else "alive"
            mend = f"If they are deaths, pass columns={{'{role}': {heading}}}"
        table.warn(
            f"{len(doubtful):,} rows with {show_some(doubtful)} in {heading} are read as live "
            f"recaptures, but could be deaths. {mend}; otherwise pass "
            "columns={'condition': None}."
        )


def _check_unread_deaths(
    table: Table, mend: str, dead: np.ndarray | None = None, read: list[int] | None = None
) -> None:
    """Warn of remarks that speak of death, in rows that are read as live."""
    if not {"dead", "alive", "condition"}.isdisjoint(table.chosen):
        return
    for name in table.unused():
        column = table.header.index(name)
        cells = table.columns[column]
        # One search of the whole column passes over most columns quickly.
        texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}
        if column in (read or ()) or not capture_words.DEATH.search("\n".join(texts)):
            continue
        deadly = set(filter(capture_words.mentions_death, texts))
        said = [c for row, c in enumerate(cells) if c in deadly and (dead is None or not dead[row])]
        if said:
            table.warn(
                f"{len(said):,} rows are read as live captures, although {show(name)} says "
                f"{show_some(said, 3)}. {mend}; if none is dead, pass columns={{'dead': None}}."
            )

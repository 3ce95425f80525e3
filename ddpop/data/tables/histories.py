"""Histories, as strings or as a column for each year, to a matrix of animals by occasions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ddpop.data import advice
from ddpop.data.captures import NOT_FOUND_DEAD
from ddpop.data.files.table import Cell, RawTable, as_text, is_missing, show
from ddpop.data.limits import MAX_CELLS, MAX_YEARS, check_limit, year_span
from ddpop.data.options import Code
from ddpop.data.tables import states
from ddpop.errors import DataError

NOT_SAMPLED = 2
_FOUND_DEAD = 3
_MARK = re.compile(r"[01](?:[.,]0+)?(?:e\+0+)?|true|false", re.IGNORECASE)
_STATES = " If it is a state, say which, as in states={'A': 'breeder'}."
_AS_TEXT = (
    "Go back to the original, and read or format the column as text "
    "(in pandas, dtype={'ch': str}); or give each year a column of its own."
)


@dataclass(frozen=True)
class Sightings:
    """Who was seen when. `first` is the first year that the table itself names.

    `died` is the occasion before each death, or -1, if the histories themselves record deaths.
    """

    seen: np.ndarray
    missed: np.ndarray
    first: int | None = None
    died: np.ndarray | None = None
    states: np.ndarray | None = None  # by animal and occasion, as in `Captures`
    sites: np.ndarray | None = None
    marking: Sequence[Code] = ()  # what the first letter of each history says


def from_strings(table: RawTable, column: int) -> Sightings:
    """Histories written as `0110`, with a dot for an occasion without sampling."""
    cells = table.columns[column]
    histories = table.read(column, partial(_history, letters="".join(table.reading.states)))
    lengths = np.fromiter(map(len, histories), dtype=np.int64, count=len(histories))
    longest = int(lengths.max())
    if longest > MAX_YEARS:
        cause = f"the history has {longest:,} occasions, more than the limit of {MAX_YEARS:,}."
        raise table.error(int(lengths.argmax()), cause, column)
    if lengths.min() < longest:
        stripped = not any(history.startswith("0") for history in histories)
        if stripped and (len(set(lengths.tolist())) > 2 or not isinstance(cells[0], str)):
            row = int(lengths.argmin())
            raise table.error(
                row,
                f"{show(cells[row])} is shorter than other histories, and none starts with 0: a "
                f"spreadsheet has turned them into numbers and dropped leading zeros. {_AS_TEXT}",
                column,
            )
        usual = int(np.bincount(lengths).argmax())
        row = int((lengths != usual).argmax())
        hint = " A spreadsheet may have read them as numbers and dropped leading zeros."
        raise table.error(
            row,
            f"{show(cells[row])} has {lengths[row]} occasions, but other histories have {usual}. "
            f"All must be equally long.{hint * stripped}",
            column,
        )
    check_limit(table.source, longest * len(histories), MAX_CELLS, "histories times occasions")
    if table.reading.states:
        return _lettered(table, np.array(histories).view("U1").reshape(-1, longest))
    digits = "".join(histories).replace(".", str(NOT_SAMPLED)).encode("ascii")
    return _without_dots(table, np.frombuffer(digits, np.uint8).reshape(-1, longest) - ord("0"))


def from_columns(table: RawTable, columns: dict[int, int]) -> Sightings:
    """A column of 0 and 1 for each year. A year without a column was not sampled."""
    years = year_span(min(columns), max(columns), table.source)
    check_limit(table.source, len(years) * len(table), MAX_CELLS, "histories times occasions")
    marks = np.full((len(table), len(years)), NOT_SAMPLED, dtype=np.uint8)
    if any(states.code_of(cell, table) for i in columns.values() for cell in set(table.columns[i])):
        letters = np.full(marks.shape, ".", object)
        for year, column in columns.items():
            letters[:, year - years[0]] = table.read(
                column,
                lambda cell: as_text(cell) if states.code_of(cell, table) else "01."[_mark(cell)],
            )
        return _lettered(table, letters, years[0])
    convert = _mark_or_death if table.reading.histories == "live-dead" else _mark
    for year, column in columns.items():
        marks[:, year - years[0]] = table.read(column, convert)
    return _with_deaths(table, marks, years[0], "a 2")


def _lettered(table: RawTable, letters: np.ndarray, first: int | None = None) -> Sightings:
    """A 1 that states= does not explain is a capture in an unknown state."""
    which, distinct = pd.factorize(letters.ravel())
    which, codes = which.reshape(letters.shape), [states.code_of(str(x), table) for x in distinct]
    marks = [
        (_FOUND_DEAD if code.state == states.DEAD else 1) if code else "01.".index(letter)
        for letter, code in zip(distinct, codes, strict=True)
    ]
    found = _with_deaths(table, np.array(marks, np.uint8)[which], first, repr(states.DEAD))
    meanings = [code or Code() for code in codes]
    labels = [np.array([code[i] for code in meanings], object)[which] for i in (0, 1)]
    marking = [meanings[i] for i in which[np.arange(len(which)), found.seen.argmax(axis=1)]]
    return replace(found, states=labels[0], sites=labels[1], marking=marking)


def _with_deaths(table: RawTable, marks: np.ndarray, first: int | None, word: str) -> Sightings:
    sightings, dead = _without_dots(table, marks, first), marks == _FOUND_DEAD
    if not dead.any():
        return sightings
    found, at = dead.any(axis=1), dead.argmax(axis=1)
    for row in np.flatnonzero(found & ((dead.sum(axis=1) > 1) | (last_seen(sightings.seen) > at))):
        raise table.error(int(row), "the animal is found dead, but its history goes on.")
    table.note(f"{word} is read as found dead between the previous occasion and that one")
    return replace(sightings, died=np.where(found, at - 1, NOT_FOUND_DEAD))


def last_seen(seen: np.ndarray) -> np.ndarray:
    return seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)


def _history(cell: Cell, letters: str) -> str:
    text = as_text(cell)
    if text.startswith('="'):  # how some programs keep Excel from dropping zeros
        text = text[2:].removesuffix('"')
    plain = not text.strip(f"01.{letters}")
    if isinstance(cell, str) and plain and text:
        return text
    if re.fullmatch(r"[0-9][.,]?[0-9]{0,30}[eE]\+?[0-9]+", text) or (plain and len(text) > 15):
        raise ValueError(
            f"a spreadsheet has turned the history into the number {show(cell)}, "
            f"which drops leading zeros and late occasions. {_AS_TEXT}"
        )
    if plain and text and cell == int(cell):
        return text
    if re.fullmatch(rf"(?:[01.{re.escape(letters)}](?: |$)){{2,}}", text):
        return text.replace(" ", "")
    raise ValueError(
        f"{show(cell)} is not a capture history. Write 1 for caught, 0 for not caught, and a dot "
        "for an occasion without sampling. Each character is a year. Say what other letters mean, "
        "as in states={'A': 'breeder'}."
    )


def is_mark(cell: Cell) -> bool:
    """Whether the cell could stand in a column for one year."""
    return is_missing(cell) or _MARK.fullmatch(as_text(cell)) is not None


def _mark(cell: Cell) -> int:
    if is_missing(cell):
        return NOT_SAMPLED
    if not (mark := _MARK.fullmatch(as_text(cell))):
        hint = " If 2 is found dead since the previous occasion, pass histories='live-dead'."
        hint *= as_text(cell) == "2" and advice.works(histories="live-dead")
        raise ValueError(f"{show(cell)} is neither 1 (caught) nor 0 (not caught).{hint or _STATES}")
    return int(mark[0][0] in "1tT")


def _mark_or_death(cell: Cell) -> int:
    return _FOUND_DEAD if as_text(cell) in ("2", "2.0") else _mark(cell)


def _without_dots(table: RawTable, marks: np.ndarray, first: int | None = None) -> Sightings:
    dots = marks == NOT_SAMPLED
    missed = dots.all(axis=0)
    for occasion in np.flatnonzero(dots.any(axis=0) & ~missed):
        when = f"occasion {occasion + 1}" if first is None else f"year {first + occasion}"
        raise table.error(
            int(dots[:, occasion].argmax()),
            f"{when} has a dot or no value here, but not in every history. Only an occasion "
            "that was missed for all animals can be modelled: write 0 for an animal not caught, "
            "or analyse groups that were sampled on different occasions apart.",
        )
    if missed.all():
        raise DataError(f"{table.source} has no occasion with captures.")
    return Sightings((marks == 1).view(np.uint8), missed, first)

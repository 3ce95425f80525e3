"""The three shapes of capture table, each to a matrix of animals by occasions."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddpop.data.files.table import Cell, Table, as_text, is_missing, show
from ddpop.data.limits import MAX_CELLS, MAX_YEARS, check_limit, year_span
from ddpop.errors import DataError

NOT_SAMPLED = 2
_AS_TEXT = (
    "Go back to the original, and read or format the column as text "
    "(in pandas, dtype={'ch': str}); or give each year a column of its own."
)


@dataclass(frozen=True)
class Sightings:
    """Who was seen when. `first` is the first year that the table itself names."""

    seen: np.ndarray
    missed: np.ndarray
    first: int | None = None


def from_strings(table: Table, column: int) -> Sightings:
    """Histories written as `0110`, with a dot for an occasion without sampling."""
    cells = table.columns[column]
    histories = table.read(column, _history)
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
    digits = "".join(histories).replace(".", str(NOT_SAMPLED)).encode("ascii")
    return _without_dots(table, np.frombuffer(digits, np.uint8).reshape(-1, longest) - ord("0"))


def from_columns(table: Table, columns: dict[int, int]) -> Sightings:
    """A column of 0 and 1 for each year. A year without a column was not sampled."""
    years = year_span(min(columns), max(columns), table.source)
    check_limit(table.source, len(years) * len(table), MAX_CELLS, "histories times occasions")
    marks = np.full((len(table), len(years)), NOT_SAMPLED, dtype=np.uint8)
    for year, column in columns.items():
        marks[:, year - years[0]] = table.read(column, _mark)
    return _without_dots(table, marks, years[0])


def from_encounters(
    table: Table, animal: int, year: int, seen: np.ndarray
) -> tuple[Sightings, np.ndarray, np.ndarray]:
    """A row for each encounter. Also gives the animal and the occasion of each row."""
    animals, names = pd.factorize(np.array(table.read(animal, _identity), dtype=object))
    _check_spelling(table, animal, names)
    years = np.array(table.years(year))
    first = int(years.min())
    occasions = years - first
    n = int(occasions.max()) + 1
    check_limit(table.source, len(names) * n, MAX_CELLS, "histories times occasions")
    histories = np.zeros((len(names), n), dtype=np.uint8)
    histories[animals[seen], occasions[seen]] = 1
    if repeats := int(seen.sum()) - int(histories.sum()):
        table.note(f"{repeats} further encounters of an animal within one year count as one")
    return Sightings(histories, np.zeros(n, dtype=bool), first), animals, occasions


def _history(cell: Cell) -> str:
    text = as_text(cell)
    if text.startswith('="'):  # how some programs keep Excel from dropping zeros
        text = text[2:].removesuffix('"')
    plain = not text.strip("01.")
    if isinstance(cell, str) and plain and text:
        return text
    if re.fullmatch(r"[0-9][.,]?[0-9]{0,30}[eE]\+?[0-9]+", text) or (plain and len(text) > 15):
        raise ValueError(
            f"a spreadsheet has turned the history into the number {show(cell)}, "
            f"which drops leading zeros and late occasions. {_AS_TEXT}"
        )
    if plain and text and cell == int(cell):
        return text
    if re.fullmatch(r"[01.](?: [01.])+", text):
        return text.replace(" ", "")
    raise ValueError(
        f"{show(cell)} is not a capture history. Write 1 for caught, 0 for not caught, and a dot "
        "for an occasion without sampling; other states are not modelled."
    )


def _mark(cell: Cell) -> int:
    if is_missing(cell):
        return NOT_SAMPLED
    text = re.sub(r"[.,]0+$", "", as_text(cell)).lower()
    if text not in ("0", "1", "false", "true"):
        raise ValueError(f"{show(cell)} is neither 1 (caught) nor 0 (not caught).")
    return int(text in ("1", "true"))


def _identity(cell: Cell) -> str:
    if cell == "" or cell == "NA":
        raise ValueError("the animal's id is missing.")
    return as_text(cell)


def _check_spelling(table: Table, column: int, names: np.ndarray) -> None:
    """Ids that differ only in letter case may be one animal, or two colour codes."""
    folded = pd.Index([name.lower() for name in names])
    if not folded.is_unique:
        one, other = names[folded == folded[folded.duplicated()][0]][:2]
        table.note(
            f"ids that differ only in case, as {show(one)} and {show(other)}, are two animals"
        )


def _without_dots(table: Table, marks: np.ndarray, first: int | None = None) -> Sightings:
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

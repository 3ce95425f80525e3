"""Columns such as `status`, `fate` and `condition`: each code is understood or objected to."""

import numpy as np
import pandas as pd

from ddpop.data import advice, capture_words, names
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
from ddpop.data.formats import euring
from ddpop.data.formats.standards import BBL_FATES
from ddpop.errors import DataError

_HEADINGS = names.words("fate condition status")
_OF_OTHER_THINGS = names.words(
    "nest brood breeding reproductive body moult molt plumage feather ring band tag collar social "
    "pair mate weather date year index score"
)


def columns(table: RawTable) -> list[int]:
    found = table.candidates("condition")
    if "condition" in table.chosen:
        return found
    if not {"dead", "alive"}.isdisjoint(table.chosen):
        return []
    return sorted({*found, *table.worded(_HEADINGS, _OF_OTHER_THINGS)})


def is_blank(cell: Cell) -> bool:
    """Where fates are recorded, a question mark or "missing" says more than an empty cell."""
    return is_missing(cell) and as_code(cell) not in ("?", "missing")


def read(
    table: RawTable, column: int, dead: np.ndarray, is_first: np.ndarray, is_last: np.ndarray
) -> np.ndarray:
    """By row, one of `capture_words.FATES`, or "" for a code that is not understood."""
    which, cells = pd.factorize(np.array(table.columns[column], dtype=object))
    codes = ["" if is_blank(cell) else as_code(cell) for cell in cells]
    outlived = np.bincount(which, ~is_last) > 0
    is_ending = ~outlived & (np.bincount(which, ~is_first) > 0)
    scheme = _scheme(
        table,
        column,
        pd.DataFrame({"code": codes, "rows": np.bincount(which), "is_ending": is_ending}),
    )
    if scheme is None:
        return np.full(len(table), "alive", dtype=object)
    by_cell = [
        scheme.get(code)
        or ("dead" if code == "d" and not lives else capture_words.fate(as_text(cell)))
        or ""
        for cell, code, lives in zip(cells, codes, outlived, strict=True)
    ]
    fates = np.array(by_cell, dtype=object)
    heading = show(table.header[column])
    for fate in ("dead", "lost", "missing"):
        if (fates == fate).any():
            table.used.add(column)
            table.note(f"in {heading}, {show_some(cells[fates == fate])} is read as {fate}")
    is_chosen = column in table.chosen.values()
    table.used.update([column] if is_chosen else [])
    is_strange = (fates == "") & (np.bincount(which, ~dead) > 0)
    is_fate = "fate" in names.words_in(table.header[column]) or is_chosen or "dead" in by_cell
    is_fate |= table.reading.is_tracked and "alive" in [
        x for x, code in zip(by_cell, codes, strict=True) if code
    ]
    if is_fate and (is_strange & ~outlived).any():
        strange = cells[is_strange & ~outlived]
        row = table.columns[column].index(strange[0])
        cause = f"{show_some(strange)} is not a fate that ddpop knows."
        raise table.error(row, f"{cause} {_fix(table, column, strange[0])}", column)
    deadly = np.array([capture_words.mentions_death(as_text(cell)) for cell in cells])
    ends = ~outlived if table.reading.is_tracked else is_ending
    if (doubtful := is_strange & (is_fate | ends | deadly)).any():
        table.warn(
            f"the rows with {show_some(cells[doubtful])} in {heading} ({doubtful[which].sum():,}) "
            f"are read as live, but could be deaths. {_fix(table, column, cells[doubtful][0])}"
        )
    return fates[which]


def _fix(table: RawTable, column: int, strange: Cell) -> str:
    heading = table.header[column]
    otherwise = "if the column gives no fates, pass columns={'condition': None}."
    if {as_code(cell) for cell in set(table.columns[column])} <= {*YES, *NO, ""}:
        roles = ("dead", "alive") if as_code(strange) in YES else ("alive", "dead")
        choices = advice.either(*({"columns": {role: heading}} for role in roles))
        return f"Say what 1 or TRUE means, with {choices}; {otherwise}"
    return (
        f"Say which of {', '.join(map(repr, capture_words.FATES))} it means, as in "
        f"recode={{{heading!r}: {{{as_text(strange)!r}: 'missing'}}}}; {otherwise}"
    )


def _scheme(table: RawTable, column: int, cells: pd.DataFrame) -> dict[str, str] | None:
    """The meanings of a ringing scheme's numbers, if it has them. None for a score, as of fat."""
    said, blank = names.words_in(table.header[column]), {"": "alive"}
    is_chosen, ages = column in table.chosen.values(), table.reading.age_codes
    numbers = (
        cells[cells["code"].str.isdigit()].groupby("code").agg({"rows": "sum", "is_ending": "all"})
    )
    if set(numbers.index) <= {"0", "1"} or not (is_chosen or "condition" in said):
        return blank
    if ages == names.AGE_SCHEMES["bbl"]:
        return blank | BBL_FATES
    dead = numbers.reindex([*"123"]).dropna()
    # Most of EURING's records are 7 or 8, for alive and released.
    is_usual = 3 * numbers["rows"].reindex([*"78"]).sum() >= numbers["rows"].sum()
    if not (is_chosen or "euring" in said):
        if not (is_usual or (len(dead) and dead["is_ending"].all())):
            return None if len(dead) else blank
        if len(dead) and ages != names.AGE_SCHEMES["euring"]:
            heading = show(table.header[column])
            raise DataError(
                f"{table.source}: {heading} looks like EURING's code, by which "
                f"{dead['rows'].sum():,.0f} rows with 1, 2 or 3 record a dead bird. If it is, pass "
                f"columns={{'condition': {heading}}}; if it is the banding laboratory's, "
                "age_codes='bbl'; if neither, columns={'condition': None}."
            )
    return blank | euring.FATES

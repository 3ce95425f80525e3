"""The state, and perhaps the site, in which an animal was seen: from letters, or from a column."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data import capture_words, names
from ddpop.data.files.table import Cell, RawTable, as_code, as_text, is_missing, show
from ddpop.data.options import Code
from ddpop.data.tables import statuses
from ddpop.data.tables.age_codes import Ages

YOUNG, DEAD = "young", "dead"
_SPELT_OUT = "in state "
_NO_STATE = names.words("unknown unk")


def spelt_out(state: str, site: str) -> str:
    """A cell that needs no states=, as `Data.save` writes it."""
    return _SPELT_OUT + json.dumps([state, site], ensure_ascii=False)


def code_of(cell: Cell, table: RawTable) -> Code | None:
    """What a letter of a history means, if it is one of states."""
    if (text := as_text(cell)).startswith(f"{_SPELT_OUT}["):
        return Code(*map(str, json.loads(text.removeprefix(_SPELT_OUT))[:2]))
    if code := table.reading.states.get(text) or table.reading.states.get(as_code(cell)):
        table.reached.add("states")
    return code


def in_rows(table: RawTable) -> list[Code]:
    """By row of encounters. Empty unless a column gives states.

    A column `state` may give fates instead, such as alive and dead; beside states it may give some.
    """
    for column in table.candidates("state"):
        cells = {cell for cell in set(table.columns[column]) if not statuses.is_blank(cell)}
        fates = {cell: capture_words.fate(as_text(cell)) for cell in cells}
        if not ("state" in table.chosen or any(code_of(cell, table) for cell in cells)):
            is_alive = any(map(capture_words.says_alive, map(as_text, cells)))
            if is_alive or all(fates[c] and not capture_words.is_stage(as_text(c)) for c in cells):
                continue

        def code(cell: Cell) -> Code:
            is_blank = is_missing(cell) or as_code(cell) in _NO_STATE
            return code_of(cell, table) or Code("" if is_blank else as_text(cell))

        codes = table.read(table.find("state") or column, code)
        ends = {c: f if (f := capture_words.fate(c.state)) != "alive" else None for c in set(codes)}
        if any(ends.values()) and "condition" not in table.chosen and not statuses.columns(table):
            table.add("condition", [ends[code] or "alive" for code in codes])
        return [Code() if ends[code] else code for code in codes]
    return []


def with_ages(ages: Ages | None, codes: Sequence[Code]) -> Ages:
    """By row: the age given, else that of its state. Animals of other states are 1 or older."""
    implied = {
        code: AgeClass.parse(code.age or ("0" if names.fold(code.state) == YOUNG else "1+"))
        for code in set(codes)
    }
    return [
        age or (implied[code] if ages is None or code.state or code.age else None)
        for age, code in zip(ages or [None] * len(codes), codes, strict=True)
    ]


def _by_occasion(
    labels: np.ndarray, cells: tuple[np.ndarray, np.ndarray], shape: tuple[int, ...]
) -> tuple[np.ndarray, list[int]]:
    """The `labels` of rows, put at their animal and occasion; and the rows that contradict one.

    Where they disagree the label is left blank.
    """
    rows = pd.DataFrame({"cell": np.ravel_multi_index(cells, shape), "label": labels})
    rows = rows[rows["label"] != ""].drop_duplicates()
    found = np.full(shape, "", object)
    agreed = rows.drop_duplicates("cell", keep=False)
    found.flat[agreed["cell"]] = agreed["label"]
    return found, rows.index[rows["cell"].duplicated()].tolist()


def of_encounters(
    table: RawTable,
    codes: Sequence[Code],
    live: np.ndarray,
    cells: tuple[np.ndarray, np.ndarray],
    shape: tuple[int, ...],
) -> tuple[np.ndarray, np.ndarray]:
    """The states and the sites, by animal and occasion."""
    states, sites = (
        np.where(live, np.array([code[i] for code in codes], object), "") for i in (0, 1)
    )
    places, clashes = _by_occasion(sites, cells, shape)
    for row in clashes:
        raise table.error(
            row,
            f"this animal is at {show(sites[row])} and at another site in one year. Keep the row "
            "of the site where it was at the census; and give each animal an id of its own.",
        )
    found, clashes = _by_occasion(states, cells, shape)
    if clashes:
        table.warn(
            f"an animal has two states in one year, as in row {table.row_labels[clashes[0]]} "
            f"({len(clashes):,} in all), so its state is taken as unknown then. Keep the row of "
            "its state at the census."
        )
    return found, places

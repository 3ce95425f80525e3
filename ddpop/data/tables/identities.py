"""The ids of animals: which column holds them, and which of them name no one animal."""

from collections import Counter

import numpy as np
import pandas as pd

from ddpop.data import capture_words, names
from ddpop.data.files.table import Cell, Table, as_text, is_missing, show, show_some
from ddpop.errors import DataError


def id_column(table: Table) -> int | None:
    """Of several columns that could serve, one in which nothing repeats numbers the records."""
    found = [] if "id" in table.chosen else table.candidates("id", capture_words.IDS)
    if len(found) < 2:
        return table.find("id", capture_words.IDS)
    sizes = {i: len(set(table.columns[i])) for i in found}
    rivals = [i for i in found if sizes[i] < len(table)] or found
    column = min(rivals, key=lambda i: _rank(table.header[i]))
    cells = table.columns[column]
    for other in rivals:
        pairs = len(set(zip(cells, table.columns[other], strict=True)))
        if not pairs == sizes[column] == sizes[other]:
            one, rival = show(table.header[column]), show(table.header[other])
            doubt = f"{one} names {sizes[column]:,} animals, but {rival} {sizes[other]:,}."
            mend = f"Say which holds the ids, as in columns={{'id': {one}}}."
            if _rank(table.header[column]) == _rank(table.header[other]):
                raise DataError(f"{table.source}: {doubt} {mend}")
            table.warn(f"{doubt} The first is used. {mend}")
    if table.header[column] != "id":
        table.note(f"the column {show(table.header[column])} is read as 'id'")
    table.used.add(column)
    return column


def leave_out_nameless(table: Table, column: int) -> None:
    """Drop the rows whose id, such as `?`, would join different animals into one."""
    nameless = table.read(column, _is_nameless)
    if any(nameless):
        cells = [cell for cell, drop in zip(table.columns[column], nameless, strict=True) if drop]
        cause = f"{len(cells):,} rows with the id {show_some(cells, 4)} name no one animal"
        if all(nameless):
            raise DataError(f"{table.source}: all {cause}. Say which column does, with columns=.")
        table.warn(f"{cause}, and are left out. Correct the ids, or remove the rows.")
        table.keep([row for row, drop in enumerate(nameless) if not drop])


def number_animals(table: Table, column: int) -> np.ndarray:
    """The animal of each row, numbered from 0."""
    animals, ids = pd.factorize(np.array(table.read(column, as_text), dtype=object))
    # In a file of mixed encodings, one accented letter comes in two forms.
    spelt = map(_as_utf8, ids) if table.code_page_unknown else ids
    plain = pd.Index(["".join(name.split()).lower().lstrip("0") for name in spelt])
    if not plain.is_unique:
        one, other = ids[plain == plain[plain.duplicated()][0]][:2]
        if any(map(str.isdigit, one)) or not one.isascii():
            table.warn(
                f"{plain.duplicated().sum():,} ids differ from another only as {show(one)} does "
                f"from {show(other)}, and are read as different animals. If not, spell them alike."
            )
        else:  # as colour codes may
            table.note(
                f"ids that differ only in case, as {show(one)} and {show(other)}, are two animals"
            )
    if len(ids) == len(table) > 1 and "id" not in table.chosen and table.unused():
        table.warn(
            f"no id in {show(table.header[column])} comes twice in {len(table):,} rows, so there "
            "are no recaptures. If it only numbers the records, name the column of marks with "
            f"columns={{'id': ...}}; the others are {show_some(table.unused())}."
        )
    return animals


def check_not_cut_by_sex(table: Table, column: int) -> None:
    """Sex is often told only at a recapture, and choosing rows by it then biases survival."""
    for sex, (columns, kept) in table.left_out.items():
        if any(capture_words.sex(as_text(cell)) for cell in set(columns[sex])):
            rows = Counter(columns[column])
            rows.subtract(columns[column][row] for row in kept)
            if cut := sum(rows[animal] > 0 for animal in set(table.columns[column])):
                table.warn(
                    f"where= keeps only some records of {cut:,} animals, whose sex differs "
                    "between rows. The missing captures bias survival. Leave "
                    f"{show(table.header[sex])} out of where=, or give each animal one sex."
                )


def check_one_history_each(table: Table, filled: np.ndarray) -> None:
    """Beside histories, each row is read as other animals, whatever its id."""
    if "id" in table.chosen:
        found = [column] if (column := table.find("id")) is not None else []
    else:
        found = table.candidates("id", capture_words.IDS)
    for column in found:
        cells = table.columns[column]
        rows = Counter(cells[row] for row in np.flatnonzero(filled).tolist())
        repeated = [cell for cell, n in rows.items() if n > 1 and not is_missing(cell)]
        # A few values for many animals are kinds of mark, such as colours.
        kinds = names.simplify(table.header[column]) in ("tag", "band")
        if repeated and not (kinds and 2 * len(rows) < rows.total()):
            table.warn(
                f"{len(repeated):,} ids in {show(table.header[column])} have more than one history "
                f"({show_some(repeated, 4)}), so {sum(rows[cell] for cell in repeated):,} rows "
                "are read as different animals. Merge each animal's rows; if they do differ, pass "
                "columns={'id': None}."
            )
            return


def _as_utf8(text: str) -> str:
    mixed = text.encode("cp1252", "replace").decode(errors="surrogateescape")
    return "".join(chr(ord(c) & 0xFF) if "\udc80" <= c <= "\udcff" else c for c in mixed)


def _rank(heading: str) -> int:
    word = names.simplify(heading)
    return 0 if word == "id" else 1 if word in names.COLUMNS["id"] else 2


def _is_nameless(cell: Cell) -> bool:
    text = as_text(cell)
    if text in ("", "NA"):
        raise ValueError("the animal's id is missing. Give it, or remove the row.")
    if text[-1].isdigit():
        return "?" in text
    word = names.simplify(text)
    return "?" in text or not word or word in capture_words.NO_ID or text.lower() in ("n/a", "#n/a")

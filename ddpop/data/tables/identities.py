"""The ids of animals: which column holds them, and which of them name no one animal."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from ddpop.data import capture_words, names
from ddpop.data.files.table import (
    NO,
    YES,
    RawTable,
    as_code,
    as_text,
    is_missing,
    show,
    show_some,
)
from ddpop.errors import DataError

_MARKS = names.words("ring band tag metalring pit pittag transponder chip")
_PLAIN = names.words("animal animalid individual individualid ind bird birdid ring band tag")
IDS = _PLAIN.union(
    (
        mark + end
        for mark in _MARKS
        for end in ("", *names.words("no nr num number nummer id code"))
    ),
    names.words("bague anilla anello indid indvid idindividual organismid identificationnumber"),
)
_FORMER = names.words("original orig old previous prev former replaced replacement new first")
_OF_OTHERS = names.words(
    "mother father dam sire female male mate partner parent colour color type size date year "
    "scheme status condition"
)
_NO_ID = names.words(
    "unknown unk unringed unbanded unmarked untagged noring noband notag noid unread unreadable "
    "missing none null nan unberingt xx xxx xxxx"
)
_GAPS = ("NA", "N/A", "#N/A", "<NA>")
_LETTERS_DIGITS = re.compile("[A-Za-z][A-Za-z0-9 .]*[0-9]")
_PLACEHOLDER = re.compile("0{1,20}|9{3,20}|-1|-9{1,20}")
_ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+[eE]\+?|[eE]\+)[0-9]{2}")


def id_column(table: RawTable) -> int | None:
    """Of several columns that could serve, one in which nothing repeats numbers the records."""
    if len(found := table.candidates("id")) < 2:
        return table.find("id")
    sizes = {i: len(set(table.columns[i])) for i in found}
    rivals = [i for i in found if sizes[i] < len(table)] or found
    column = min(rivals, key=lambda i: _rank(table.header[i]))
    cells = table.columns[column]
    for other in rivals:
        pairs = len(set(zip(cells, table.columns[other], strict=True)))
        if not pairs == sizes[column] == sizes[other]:
            one, rival = show(table.header[column]), show(table.header[other])
            doubt = f"{one} names {sizes[column]:,} animals, but {rival} {sizes[other]:,}."
            fix = f"Say which holds the ids, as in columns={{'id': {one}}}."
            if _rank(table.header[column]) == _rank(table.header[other]):
                raise DataError(f"{table.source}: {doubt} {fix}")
            table.warn(f"{doubt} The first is used. {fix}")
    if table.header[column] != "id":
        table.note(f"the column {show(table.header[column])} is read as 'id'")
    table.used.add(column)
    return column


def nameless_rows(table: RawTable, column: int) -> list[bool]:
    """Those whose id, such as `?` or 9999, would join different animals into one."""
    cells = table.columns[column]
    rows = Counter(cells)
    # Most ids are letters and then digits, and need no closer look.
    texts = {cell: as_text(cell) for cell in rows if not _LETTERS_DIGITS.fullmatch(str(cell))}
    numbers = {int(text) for text in texts.values() if text.isdecimal() and len(text) < 30}
    is_coarse = _end_in_zeros([str(number) for number in numbers if number >= 10**11])
    nameless = set()
    for cell, text in texts.items():
        if _ROUNDED.fullmatch(text) or (is_coarse and len(text) > 11 and text.isdigit()):
            cause = f"a spreadsheet has rounded the id to {show(cell)}, which joins different"
            fix = "Go back to the original, and read or format the column as text."
            raise table.error(cells.index(cell), f"{cause} animals. {fix}", column)
        if _PLACEHOLDER.fullmatch(text):
            # 0 and 999 are ids where other numbers lie near them, unless they are far too common.
            value, others = int(text), (n for other, n in rows.items() if other != cell)
            is_near = value >= 0 and any(0 < abs(n - value) <= 9 + value // 10 for n in numbers)
            if not is_near or rows[cell] > max(3 * max(others, default=0), 20):
                nameless.add(cell)
        elif "?" in text or not (text[-1:].isdigit() or _is_name(text)):
            nameless.add(cell)
    return list(map(nameless.__contains__, cells))


def _is_name(text: str) -> bool:
    return names.simplify(text) not in _NO_ID | {""} and text.upper() not in _GAPS


def _end_in_zeros(ids: list[str]) -> bool:
    """Beyond chance, as after a spreadsheet, which keeps 15 digits and may show and save only 6."""
    zeros = min((len(one) - len(one.rstrip("0")) for one in ids), default=0)
    return zeros * len(ids) >= 5 and (zeros >= 5 or min(map(len, ids)) > 15)


def leave_out_nameless(table: RawTable, column: int) -> None:
    cells = table.columns[column]
    for row in (cells.index(blank) for blank in ("", "NA") if blank in cells):
        raise table.error(row, "the animal's id is missing. Give it, or remove the row.", column)
    nameless = nameless_rows(table, column)
    if any(nameless):
        cells = [cell for cell, drop in zip(table.columns[column], nameless, strict=True) if drop]
        cause = f"{len(cells):,} rows with the id {show_some(cells, 4)} name no one animal"
        if all(nameless):
            raise DataError(f"{table.source}: all {cause}. Say which column does, with columns=.")
        table.warn(
            f"{cause}, and are left out. Remove the rows, or give an animal that it does name "
            f"another id, as in recode={ {table.header[column]: {as_text(cells[0]): 'A0'}} }."
        )
        table.keep([row for row, drop in enumerate(nameless) if not drop])


def number_animals(table: RawTable, column: int) -> np.ndarray:
    """The animal of each row, numbered from 0."""
    animals, cells = pd.factorize(np.array(table.columns[column], dtype=object))
    same, ids = pd.factorize(np.array([as_text(c).replace("\xa0", " ") for c in cells], object))
    animals = same[animals]
    plain = pd.Index(["".join(name.split()).lower().lstrip("0") for name in ids])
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
    animals = _with_former_ids(table, animals, ids)
    for other in [] if "id" in table.chosen else table.worded(_MARKS, _OF_OTHERS):
        if other not in table.candidates("id"):
            _check_second_mark(table, animals, column, other)
    is_stated = "id" in table.chosen or table.reading.is_tracked
    if animals.max() + 1 == len(table) > 1 and not is_stated and table.unused():
        table.warn(
            f"no id in {show(table.header[column])} comes twice in {len(table):,} rows, so there "
            "are no recaptures. If it only numbers the records, name the column of marks with "
            f"columns={{'id': ...}}; the others are {show_some(table.unused())}."
        )
    return animals


def _with_former_ids(table: RawTable, animals: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """A band that replaced another names the same animal."""
    found = table.candidates("former_id")
    if "former_id" not in table.chosen:
        marks = table.worded({*_MARKS, "id"}, _OF_OTHERS)
        found += [i for i in marks if names.words_in(table.header[i]) & _FORMER]
    if not found:
        return animals
    from scipy.sparse import coo_array, csgraph

    table.used.update(found)
    rows = [(row, i) for i in found for row, x in enumerate(_named(table, i)) if x]
    others = [as_text(table.columns[i][row]) for row, i in rows]
    codes = pd.factorize(np.array([*ids, *others], dtype=object))[0]
    links = (animals[[row for row, _ in rows]], codes[len(ids) :])
    graph = coo_array((np.ones(len(rows)), links), shape=(codes.max() + 1,) * 2)
    joined = pd.factorize(csgraph.connected_components(graph, directed=False)[1][animals])[0]
    if replaced := len(ids) - joined.max() - 1:
        headings = show_some(table.header[i] for i in found)
        table.note(f"by {headings}, {replaced:,} ids replace another of the same animal")
    return joined


def _named(table: RawTable, column: int) -> np.ndarray:
    """Which rows of a further column hold a mark. A yes or a no, as under `new_band`, is none."""
    are_flags = all(is_missing(c) or as_code(c) in YES | NO for c in set(table.columns[column]))
    return ~np.array(nameless_rows(table, column)) & (not are_flags)


def _check_second_mark(table: RawTable, animals: np.ndarray, column: int, other: int) -> None:
    """A mark that is on few animals each, but on more than one, shows that the ids split some."""
    marks = pd.DataFrame({"mark": table.columns[other], "animal": animals})
    marks = marks[[not is_missing(cell) for cell in table.columns[other]]].drop_duplicates()
    shared = marks["mark"][marks["mark"].duplicated()]
    if len(shared) and 2 * len(shared) <= len(marks):
        one, rival = show(table.header[column]), show(table.header[other])
        table.warn(
            f"{show_some(shared, 3)} in {rival} is on more than one animal of {one}. If those are "
            f"one animal, pass columns={{'former_id': {rival}}}; if not, columns={{'id': {one}}}."
        )


def check_not_cut_by_sex(table: RawTable, column: int) -> None:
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


def check_one_history_each(table: RawTable, filled: np.ndarray) -> None:
    """Beside histories, each row is read as other animals, whatever its id."""
    for column in table.candidates("id"):
        table.used.update([column] if "id" in table.chosen else [])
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


def _rank(heading: str) -> int:
    word = names.simplify(heading)
    return 0 if word == "id" else 1 if word in _PLAIN else 2

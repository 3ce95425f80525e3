"""Productivity: yearly totals of females and their offspring, or a row for each nest."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping

import pandas as pd

from ddpop.data import names
from ddpop.data.files.numbers import readings
from ddpop.data.files.table import RawTable, as_text, is_missing, show
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.identities import nameless_rows
from ddpop.data.tables.tallies import Number, Tally
from ddpop.data.tables.yearly import Key, by_year_and_age, check_once, note_missing, row_keys
from ddpop.errors import DataError

_LAYOUT = "year, [age,] females, offspring; or year, [age,] offspring with a row for each brood"
_NESTS = {"nest", "nestid", "nestcode", "box", "boxid", "nestbox", "territory", "territoryid"}
_FURTHER_WORDS = {
    "females": ("surveyedbrood",),
    "offspring": ("youngfledged", "chicksfledged", "fledgedyoung", "fledgedchicks", "weaned"),
}
_NUMBER_OF = (
    *(
        f"{word}{{}}"
        for word in ("", "n", "no", "nr", "nb", "num", "number", "noof", "numberof", "total")
    ),
    *(f"{{}}{word}" for word in ("count", "n", "no", "number", "total")),
)


class _Productivity(Tally):
    def __post_init__(self) -> None:
        mothers = "motherid motherring dam damid femaleid idfemale femalering femaleband ringfemale"
        super().__post_init__()
        self.columns = {**self.columns, "month": "", "mother": mothers}

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> pd.DataFrame:
        table = tables[None]
        keys = row_keys(table, _LAYOUT, youngest=1)
        young = table.animals(table.require("offspring", _LAYOUT, _synonyms(table, "offspring")))
        mother = _mother_column(table, keys, young)
        females = table.find("females", _synonyms(table, "females"))
        if females is None:
            totals = _from_nests(table, keys, young, mother)
        else:
            table.used.discard(mother)  # type: ignore[arg-type]
            totals = _from_totals(table, keys, young, females)
        return by_year_and_age(totals, [*self.numbers])


PRODUCTIVITY = _Productivity(
    name="productivity",
    titles="broods fecundity reproduction brooddata",
    numbers={
        "females": Number(
            "female nfemales mothers broods nbroods nests nnests pairs breeders b",
            "females",
            "females",
        ),
        "offspring": Number(
            "noffspring young nyoung fledglings nfledglings fledged chicks juveniles nestlings "
            "broodsize littersize j",
            "offspring",
            "offspring",
        ),
    },
    dimension="mother_age",
    summary="{offspring} of {females}",
    ages_of="females by age",
    of_females=False,
)


def _synonyms(table: RawTable, name: str) -> set[str]:
    """The usual words; or, if they find nothing or miss the fledglings, as in `NumberFledged`."""
    words = {name, *table.reading.roles[name], *_FURTHER_WORDS[name]} - {"b", "j", "female"}
    forms = {form.format(word) for word in words for form in _NUMBER_OF}
    usual = [table.header[i].lower() for i in table.candidates(name)]
    if usual:
        lacks_fledglings = not any("fledg" in heading for heading in usual)
        forms = {form for form in forms if lacks_fledglings and "fledg" in form}
    return forms | table.reading.roles[name]


def _mother_column(table: RawTable, keys: list[Key], offspring: list[float]) -> int | None:
    """A column named `female` may count females, or hold the ring of one."""
    named = [i for i in table.candidates("female", ()) if "females" not in table.chosen]
    if named and "mother" in table.chosen and len(set(keys)) < len(keys):
        table.chosen["females"] = None  # a row is a nest, so `female` is no total
    if "mother" in table.chosen or len(named) != 1:
        return table.find("mother", rare=True)
    cells = [as_text(cell) for cell in table.columns[named[0]] if not is_missing(cell)]
    numbers = [max(found.values()) for found in map(readings, cells) if found]
    most_young = max((young for young in offspring if young >= 0), default=0)
    ring_numbers = bool(numbers) and min(numbers) > max(1000, 100 * most_young)
    repeats = len(set(keys)) < len(keys)
    if 2 * len(numbers) < len(cells) or ring_numbers or (repeats and not cells):
        table.note(f"the column {show(table.header[named[0]])} is read as 'mother'")
        table.used.add(named[0])
        return named[0]
    if repeats and set(numbers) != {1}:
        heading = table.header[named[0]]
        raise DataError(
            f"{table.source}: years repeat, and {show(heading)} could name each nest's mother or "
            f"count females. If it names her, pass columns={{'mother': {heading!r}}}; if it "
            f"counts them, columns={{'females': {heading!r}}}, with one row for each year and age; "
            "if neither, columns={'females': None}."
        )
    return table.find("mother", rare=True)


def _from_totals(
    table: RawTable, keys: list[Key], offspring: list[float], column: int
) -> dict[Key, list[float]]:
    females = table.animals(column)
    if set(females) == {1} and len(set(keys)) < len(keys):
        return _from_nests(table, keys, offspring, None)
    check_once(table, keys)
    totals = {}
    for row, (key, mothers, young) in enumerate(zip(keys, females, offspring, strict=True)):
        if math.isnan(young):
            continue
        if not mothers > 0 and young > 0:
            raise table.error(row, f"{young:.0f} offspring without females. Give their number.")
        if math.isnan(mothers):
            raise table.error(row, "the number of females is missing. Give it, or empty the row.")
        totals[key] = [mothers, young]
    note_missing(table, [row for row, n in enumerate(offspring) if math.isnan(n)], "offspring")
    return totals


def _from_nests(
    table: RawTable, keys: list[Key], offspring: list[float], mother: int | None
) -> dict[Key, list[float]]:
    """Fecundity is for each female and year, so the nests of one mother are added."""
    nests = table.candidates("nest", _NESTS)
    labels = [as_text(table.columns[i][0]) for i in (mother, *nests) if i is not None]
    stated = not all(map(readings, labels)) or not {"mother", "females"}.isdisjoint(table.chosen)
    if len(set(keys)) == len(keys) > 1 and not (stated or table.rows_are_broods):
        # One brood in every year is far less likely than totals that lack their females.
        raise table.lacks("females", _LAYOUT)
    table.note("read as one row for each brood")
    table.rows_are_broods = True
    table.sought -= {"females"} if stated else set()
    _warn_of_blanks(table, [row for row, n in enumerate(offspring) if math.isnan(n)])
    if nests and mother is None:
        _warn_of_repeats(table, _identities(table, keys, nests[0]), nests[0], merged=False)
    mothers = _identities(table, keys, mother)
    if mother is not None:
        _warn_of_repeats(table, mothers, mother, merged=True)
    ages: dict[Hashable, Key] = {}
    for row, (who, key) in enumerate(zip(mothers, keys, strict=True)):
        earlier = ages.setdefault(who, key)[1]
        if earlier.covers(key[1]):
            ages[who] = key
        elif not key[1].covers(earlier):
            raise table.error(row, f"this mother has age {earlier} in another row of {key[0]}.")
    raised: dict[Hashable, float] = {}
    for who, young in zip(mothers, offspring, strict=True):
        if not math.isnan(young):
            raised[who] = raised.get(who, 0) + young
    totals: dict[Key, list[float]] = {}
    for who, young in raised.items():
        females, others = totals.get(ages[who], (0, 0))
        totals[ages[who]] = [females + 1, others + young]
    return totals


def _identities(table: RawTable, keys: list[Key], column: int | None) -> list[Hashable]:
    """What rows of one mother or nest and one year have in common. A nameless row is its own."""
    if column is None:
        return list(range(len(table)))
    is_nest = names.simplify(table.header[column]) in _NESTS  # each site may number its own
    columns = [column, *(table.candidates("place", names.SITES) if is_nest else ())]
    labels = [[as_text(cell) for cell in table.columns[i]] for i in columns]
    nameless = nameless_rows(table, column)
    return [
        row if nameless[row] or label[0].lower() in ("x", "u") else (year, *label)
        for row, ((year, _), *label) in enumerate(zip(keys, *labels, strict=True))
    ]


def _warn_of_blanks(table: RawTable, rows: list[int]) -> None:
    note_missing(table, rows, "offspring")
    if rows:
        table.warn(
            f"{len(rows)} of {len(table)} broods have no number of offspring, and are left out. "
            "Failed nests need a 0, or fecundity comes out too high. Write 0 for them, and "
            "remove the rows of nests whose result is not known."
        )


def _warn_of_repeats(table: RawTable, rows: list[Hashable], column: int, *, merged: bool) -> None:
    repeated = [who for who, times in Counter(rows).items() if times > 1]
    if not repeated:
        return
    heading = table.header[column]
    cases = f"{len(repeated)} case{'s' * (len(repeated) > 1)}"
    fact = (
        f"{show(heading)} repeats within a year in {cases}, "
        f"first in row {table.row_labels[rows.index(repeated[0])]}"
    )
    done = "the young of one mother are added" if merged else "each row counts as a female"
    if "mother" in table.chosen:
        table.note(f"{fact}; {done}")
    else:
        table.warn(
            f"{fact}; {done}. Pass columns={{'mother': {heading!r}}} to count the rows as one "
            "female's broods, or columns={'mother': None} to count each as a female. If they are "
            "visits to one brood, keep the last alone."
        )

"""Productivity: yearly totals of females and their offspring, or a row for each nest."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from ddpop.data import names
from ddpop.data.files.numbers import readings
from ddpop.data.files.table import RawTable, as_text, is_missing, show
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.identities import nameless_rows
from ddpop.data.tables.schema import Years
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


TOTAL, EXACT, AT_LEAST = "total", "exact", "at least"


class _Productivity(Tally):
    """Held with a column `broods`. Unless that says `TOTAL`, the row's broods are of one size."""

    def __post_init__(self) -> None:
        mothers = "motherid motherring dam damid femaleid idfemale femalering femaleband ringfemale"
        super().__post_init__()
        self.columns = {**self.columns, "month": "", "mother": mothers}
        self.columns |= {"at_least": "isminimum censored"}

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> pd.DataFrame:
        table = tables[None]
        keys = row_keys(table, _LAYOUT, youngest=1)
        young = table.animals(table.require("offspring", _LAYOUT, _synonyms(table, "offspring")))
        young, at_least = _with_minima(table, young)
        mother = _mother_column(table, keys, young)
        females = table.find("females", _synonyms(table, "females"))
        if females is not None:
            table.used.discard(mother)  # type: ignore[arg-type]
            if set(table.animals(females)) != {1} or len(set(keys)) == len(keys):
                if any(at_least):
                    cause = "only one brood can be known as a minimum. Give a row for each nest."
                    raise table.error(at_least.index(True), cause)
                totals = _from_totals(table, keys, young, females)
                return by_year_and_age(totals, [*self.numbers]).assign(broods=TOTAL)
        broods = _from_nests(table, keys, young, at_least, mother if females is None else None)
        kinds: dict[tuple[float, bool], dict[Key, list[float]]] = {}
        for (key, size, is_least), n in sorted(broods.items(), key=lambda item: item[0][1:]):
            kinds.setdefault((size, is_least), {})[key] = [n, n * size]
        parts = [
            by_year_and_age(own, [*self.numbers]).assign(broods=AT_LEAST if is_least else EXACT)
            for (_, is_least), own in kinds.items()
        ]
        return pd.concat(parts).sort_values(["year", "age"], kind="stable", ignore_index=True)

    def describe(self, held: pd.DataFrame, years: Years) -> list[str]:
        n = held["females"][held["broods"] == AT_LEAST].sum()
        return super().describe(held, years) + [f"known only as a minimum: {n:,}"] * bool(n)

    def files(self, held: pd.DataFrame, years: Years) -> dict[str, pd.DataFrame]:
        if (held["broods"] == TOTAL).any():
            return {self.name: held.drop(columns="broods")}
        rows = held.loc[held.index.repeat(held["females"])]
        nests = rows[["year", "age"]].assign(
            nest=[f"n{number + 1}" for number in range(len(rows))],
            offspring=rows["offspring"] // rows["females"],
            at_least=(rows["broods"] == AT_LEAST) * 1,
        )
        return {self.name: nests.reset_index(drop=True)}

    def from_dict(self, stored: Mapping[str, Any]) -> pd.DataFrame:
        if not {*stored.get("broods", ())} <= {TOTAL, EXACT, AT_LEAST}:
            raise ValueError("an unknown kind of broods")
        return super().from_dict(stored).assign(broods=stored.get("broods", TOTAL))


def totals_of(broods: pd.DataFrame) -> pd.DataFrame:
    """By any site, year and age."""
    by = [name for name in ("site", "year", "age") if name in broods]
    return broods.groupby(by, sort=False, as_index=False)[["females", "offspring"]].sum()


def _with_minima(table: RawTable, young: list[float]) -> tuple[list[float], list[bool]]:
    """A cell of `at_least` says yes or no, or else holds the minimum itself."""
    if (column := table.find("at_least", rare=True)) is None:
        return young, [False] * len(young)
    cells = table.columns[column]
    if not all(is_missing(cell) or readings(as_text(cell)) for cell in set(cells)):
        return young, table.flags(column)
    given = table.animals(column)
    for row, (least, n) in enumerate(zip(given, young, strict=True)):
        if least > 1 and n >= 0 and n != least:
            cause = "write 1 if the offspring are only a minimum, and otherwise 0."
            raise table.error(row, cause, column)
    young = [least if least and math.isnan(n) else n for least, n in zip(given, young, strict=True)]
    return young, [least > 0 for least in given]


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
    table: RawTable, keys: list[Key], offspring: list[float], least: list[bool], mother: int | None
) -> Counter[tuple[Key, float, bool]]:
    """The females with each number of young, and whether that is a minimum.

    Fecundity is for each female and year, so the nests of one mother are added.
    """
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
    unsure = {who for who, is_least in zip(mothers, least, strict=True) if is_least}
    return Counter((ages[who], young, who in unsure) for who, young in raised.items())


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

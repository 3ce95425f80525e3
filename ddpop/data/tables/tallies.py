"""Tables of numbers by year and age, such as immigrants, removals and known fates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ddpop.data.files.table import RawTable
from ddpop.data.tables.animals import row_sexes
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.schema import (
    Schema,
    Years,
    by_age,
    check_labels,
    json_columns,
    many,
    year_runs,
)
from ddpop.data.tables.yearly import Key, by_year_and_age, check_once, note_missing, row_keys


class Number(NamedTuple):
    synonyms: str
    unit: str  # what its sum counts
    observed: str  # its variable in ArviZ's `observed_data`
    is_optional: bool = False


@dataclass(kw_only=True)
class Tally(Schema[pd.DataFrame]):
    """Columns of whole numbers, with a row for each year and age."""

    name: str
    titles: str
    numbers: Mapping[str, Number]
    dimension: str  # of its ages, in `observed_data`
    summary: str = "{count}"
    ages_of: str = "by age"  # says what the first of `numbers` is, where that needs saying
    check: Callable[[pd.DataFrame], Mapping[str, pd.Series]] = lambda _: {}  # rows, by fault
    youngest: int = 0
    lasts: int = 0  # 1 if a row tells of the time until the next count
    zero_is_record: bool = False
    of_females: bool = True
    has_sexes: bool = False  # whether it is held with a column `sex`
    since: int = 1

    by, number_type = "age", "int64"

    def __post_init__(self) -> None:
        shared = dict.fromkeys(["age", "sex", "species"], "")
        self.columns = shared | {name: one.synonyms for name, one in self.numbers.items()}

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> pd.DataFrame:
        needed = [name for name, one in self.numbers.items() if not one.is_optional]
        table, layout = tables[None], f"year, [age,] {', '.join(needed)}"
        keys = row_keys(table, layout, youngest=self.youngest)
        found = {name: table.require(name, layout) for name in needed}
        last = found[needed[-1]]
        for name in self.numbers.keys() - needed:
            found |= {} if (column := table.find(name, rare=True)) is None else {name: column}
        sexes = (row_sexes(table, of_both=True) if self.has_sexes else []) or ["female"] * len(
            table
        )
        labels = [(year, f"{age} (male)") for year, age in keys]
        check_once(table, [x[x[2] == "male"] for x in zip(keys, labels, sexes, strict=True)])
        frame = pd.DataFrame({name: table.animals(column) for name, column in found.items()})
        for cause, rows in self.check(frame.assign(year=[year for year, _ in keys])).items():
            if rows.any():
                raise table.error(int(rows.argmax()), cause.format(**frame[rows].iloc[0]), last)
        known = frame.notna().all(axis=1)
        note_missing(table, frame.index[~known].tolist(), needed[-1])
        parts: dict[str, dict[Key, list[float]]] = {}
        for row, numbers in zip(frame.index[known], frame[known].to_numpy().tolist(), strict=True):
            parts.setdefault(sexes[row], {})[keys[row]] = numbers
        frames = [by_year_and_age(parts[sex], [*found]).assign(sex=sex) for sex in sorted(parts)]
        return pd.concat(frames, ignore_index=True).drop(columns=[] if self.has_sexes else "sex")

    def last_years(self, held: pd.DataFrame) -> pd.Series:
        """The year in which what each row tells of is over."""
        return held["year"] + self.lasts

    def years(self, held: pd.DataFrame, *, filled: bool = False) -> list[int]:
        if filled and not self.zero_is_record:
            held = held[held[next(iter(self.numbers))] > 0]
        return [*held["year"].tolist(), *self.last_years(held).tolist()]

    def between(self, held: pd.DataFrame, first: int, last: int) -> pd.DataFrame | None:
        kept = held[(held["year"] >= first) & (self.last_years(held) <= last)]
        return kept.reset_index(drop=True) if len(kept) else None

    def describe(self, held: pd.DataFrame, years: Years) -> list[str]:
        sums = {k: many(held[k].sum(), one.unit) for k, one in self.numbers.items() if k in held}
        more = [total for name, total in sums.items() if self.numbers[name].is_optional]
        if self.has_sexes and (males := held["count"][held["sex"] == "male"].sum()):
            more.append(f"of which {males:,} male")
        return [
            f"{year_runs(held['year'])}: {', '.join([self.summary.format(**sums), *more])}",
            f"{self.ages_of}: {by_age(held['age'], held[next(iter(sums))])}",
        ]

    def totals(self, held: pd.DataFrame) -> dict[str, int]:
        return {one.unit: int(held[k].sum()) for k, one in self.numbers.items() if k in held}

    def files(self, held: pd.DataFrame, years: Years) -> dict[str, pd.DataFrame]:
        return {self.name: held}

    def to_dict(self, held: pd.DataFrame, years: Years) -> dict[str, Any]:
        return json_columns(held)

    def from_dict(self, stored: Mapping[str, Any]) -> pd.DataFrame:
        check_labels(stored.get("age", ()))
        numbers = (k for k, one in self.numbers.items() if k in stored or not one.is_optional)
        types = {"year": int, self.by: str, **dict.fromkeys(numbers, self.number_type)}
        types |= {"sex": str} if self.has_sexes else {}
        return pd.DataFrame({column: stored[column] for column in types}).astype(types)


def _partly_known(table: pd.DataFrame, none: str) -> dict[str, pd.Series]:
    """Leaving such a row out would turn "not known" into zero."""
    cause = (
        f"the count is missing, but other ages have one that year. Write 0 if {none}, or leave "
        "out the whole year."
    )
    return {cause: table["count"].isna() & table["year"].isin(table.dropna()["year"])}


IMMIGRANTS = Tally(
    name="immigrants",
    titles="immigrant immigration",
    numbers={"count": Number("counts n number immigrants anzahl", "animals", "immigrants")},
    dimension="immigrant_age",
    check=lambda t: _partly_known(t, "none arrived"),
    youngest=1,
    zero_is_record=True,
)
REMOVALS = Tally(
    name="removals",
    titles="removal",
    numbers={
        "count": Number(
            "counts n number removals removed harvest harvested culled taken females anzahl",
            "animals",
            "removals",
        )
    },
    dimension="removal_age",
    check=lambda t: {
        "the number is missing, and removals must be known. Write 0 if there were none.": (
            t["count"].isna()
        )
    },
    since=2,
)
FATES = Tally(
    name="fates",
    titles="fate knownfates",
    numbers={
        "at_risk": Number(
            "natrisk nrisk numberatrisk tracked ntracked collared tagged followed n",
            "animal-years",
            "at_risk",
        ),
        "deaths": Number("ndeaths died ndied dead ndead mortalities nevent", "deaths", "deaths"),
        "harvested": Number("nharvested hunted shot", "harvested animals", "harvested", True),
    },
    dimension="tracked_age",
    summary="{deaths} in {at_risk}",
    ages_of="at risk by age",
    check=lambda t: {
        "give both the animals at risk and the deaths, with 0 if none died.": (
            t["deaths"].isna().where(t["at_risk"] > 0, t["at_risk"].isna() & t["deaths"].notna())
        ),
        "more deaths ({deaths:.0f}) than animals at risk ({at_risk:.0f}). Count as at risk all "
        "that began the year.": t["deaths"] > t["at_risk"],
        "give the number harvested, with 0 if none was.": (
            t.get("harvested", t["deaths"]).isna() & t["deaths"].notna()
        ),
        "more were harvested or died than were at risk ({at_risk:.0f}). Leave the harvested "
        "out of the deaths.": t["deaths"] + t.get("harvested", 0) > t["at_risk"],
    },
    lasts=1,
    since=2,
)
HARVEST = Tally(
    name="harvest",
    titles="harvests bag bags",
    numbers={"count": Number("counts n number bag harvest harvested shot", "animals", "bag")},
    dimension="bag_age",
    check=lambda t: _partly_known(t, "none was taken"),
    lasts=1,
    zero_is_record=True,
    of_females=False,
    has_sexes=True,
    since=4,
)
RELEASED = Tally(
    name="released",
    titles="",
    numbers={"count": Number("counts n number released", "animals", "released")},
    dimension="released_age",
    check=lambda t: {
        "the number is missing, and releases must be known. Write 0 if there were none.": (
            t["count"].isna()
        )
    },
    of_females=False,
    has_sexes=True,
    since=4,
)

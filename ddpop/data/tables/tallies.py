"""Tables of numbers by year and age, such as immigrants, removals and known fates."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ddpop.data.files.table import RawTable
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
from ddpop.data.tables.yearly import by_year_and_age, check_once, note_missing, row_keys


class Number(NamedTuple):
    synonyms: str
    unit: str  # what its sum counts
    observed: str  # its variable in ArviZ's `observed_data`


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
    since: int = 1

    by, number_type = "age", "int64"

    def __post_init__(self) -> None:
        shared = dict.fromkeys(["age", "sex", "species"], "")
        self.columns = shared | {name: one.synonyms for name, one in self.numbers.items()}

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> pd.DataFrame:
        table, layout = tables[None], f"year, [age,] {', '.join(self.numbers)}"
        keys = row_keys(table, layout, youngest=self.youngest)
        found = {name: table.require(name, layout) for name in self.numbers}
        last = [*found.values()][-1]
        check_once(table, keys)
        frame = pd.DataFrame({name: table.animals(column) for name, column in found.items()})
        for cause, rows in self.check(frame.assign(year=[year for year, _ in keys])).items():
            if rows.any():
                raise table.error(int(rows.argmax()), cause.format(**frame[rows].iloc[0]), last)
        known = frame.notna().all(axis=1)
        note_missing(table, frame.index[~known].tolist(), [*found][-1])
        rows = zip(keys, frame.to_numpy().tolist(), strict=True)
        return by_year_and_age({key: x for key, x in rows if not math.isnan(sum(x))}, [*found])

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
        sums = {name: many(held[name].sum(), one.unit) for name, one in self.numbers.items()}
        return [
            f"{year_runs(held['year'])}: {self.summary.format(**sums)}",
            f"{self.ages_of}: {by_age(held['age'], held[next(iter(sums))])}",
        ]

    def totals(self, held: pd.DataFrame) -> dict[str, int]:
        return {one.unit: int(held[name].sum()) for name, one in self.numbers.items()}

    def files(self, held: pd.DataFrame, years: Years) -> dict[str, pd.DataFrame]:
        return {self.name: held}

    def to_dict(self, held: pd.DataFrame, years: Years) -> dict[str, Any]:
        return json_columns(held)

    def from_dict(self, stored: Mapping[str, Any]) -> pd.DataFrame:
        check_labels(stored.get("age", ()))
        types = {"year": int, self.by: str, **dict.fromkeys(self.numbers, self.number_type)}
        return pd.DataFrame({column: stored[column] for column in types}).astype(types)


IMMIGRANTS = Tally(
    name="immigrants",
    titles="immigrant immigration",
    numbers={"count": Number("counts n number immigrants anzahl", "animals", "immigrants")},
    dimension="immigrant_age",
    check=lambda t: {
        # Leaving the row out would turn "not known" into "none arrived".
        "the count is missing, but other ages have one that year. Write 0 if none arrived, or "
        "leave out the whole year.": t["count"].isna() & t["year"].isin(t.dropna()["year"])
    },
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
    },
    lasts=1,
    since=2,
)

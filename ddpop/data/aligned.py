"""The checked tables of a study, laid over the same years."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ddpop.data.captures import Captures, captures_between, tally
from ddpop.data.limits import year_span
from ddpop.data.tables import counts as count_tables
from ddpop.data.tables.estimates import reaches_next_year
from ddpop.data.tables.marrays import Marrays
from ddpop.data.tables.recoveries import Recoveries

# The tables with a `year` column, and the types of their other columns.
LONG_TABLES: dict[str, dict[str, type]] = {
    "productivity": {"age": str, "females": int, "offspring": int},
    "immigrants": {"age": str, "count": int},
    "removals": {"age": str, "count": int},
    "fates": {"age": str, "at_risk": int, "deaths": int},
    "estimates": {"rate": str, "estimate": float, "se": float},
}


@dataclass(frozen=True, eq=False)
class Contents:
    """What a `Data` holds. `marrays` are those that were given, in place of histories.

    Sites that are `apart` hold all the tables, and the whole holds none. Otherwise the whole is
    one population, and `sites` is a second reading of it, or else `obstacle` says why it failed.
    """

    counts: pd.DataFrame | None = None  # a row for each year and series, missed counts included
    productivity: pd.DataFrame | None = None
    immigrants: pd.DataFrame | None = None
    covariates: pd.DataFrame | None = None
    captures: Captures | None = None
    marrays: Marrays | None = None
    recoveries: Recoveries | None = None
    fates: pd.DataFrame | None = None
    estimates: pd.DataFrame | None = None
    removals: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sites: Mapping[str, "Contents"] = field(default_factory=dict)
    apart: bool = False
    obstacle: str = ""

    @property
    def long_tables(self) -> dict[str, pd.DataFrame]:
        """Those of `LONG_TABLES` that were given."""
        return {name: frame for name in LONG_TABLES if (frame := getattr(self, name)) is not None}

    @cached_property
    def years_by_table(self) -> dict[str, list[int]]:
        """The years that each table but the covariates tells of."""
        years = {} if self.counts is None else {"counts": self.counts["year"].tolist()}
        for site in self.sites.values() if self.apart else ():
            for name, own in site.years_by_table.items():
                years.setdefault(name, []).extend(own)
        for name, frame in self.long_tables.items():
            years[name] = [*frame["year"].tolist(), *_last_years(name, frame).tolist()]
        if self.recoveries:
            years["recoveries"] = [*self.recoveries.years, self.recoveries.years[-1] + 1]
        if marked := self.captures or self.marrays:
            years["captures" if self.captures else "m-arrays"] = list(marked.years)
        return years

    @cached_property
    def years(self) -> tuple[int, ...]:
        spans = {name: (min(years), max(years)) for name, years in self.years_by_table.items()}
        if not spans:
            return ()
        firsts, lasts = zip(*spans.values(), strict=True)
        place = ", ".join(f"{name} {first}-{last}" for name, (first, last) in spans.items())
        return year_span(min(firsts), max(lasts), f"In the tables together ({place})")

    @cached_property
    def releases(self) -> Marrays | None:
        """The m-arrays, whether given or implied by the histories."""
        return tally(self.captures, self.captures.oldest_class) if self.captures else self.marrays

    def count_column(self, name: str) -> pd.Series | None:
        """`count` or `se` of the main series, in every year."""
        if self.counts is None:
            return None
        values = count_tables.main_series(self.counts).set_index("year")[name]
        return values.reindex(pd.Index(self.years, name="year")) if values.notna().any() else None

    def clean_counts(self) -> pd.DataFrame | None:
        """The counts in every year, without the columns that say nothing."""
        return None if self.counts is None else count_tables.clean(self.counts, self.years)

    def between(self, first: int, last: int) -> "Contents":
        cut: dict[str, Any] = {
            name: frame[(frame["year"] >= first) & (_last_years(name, frame) <= last)]
            for name, frame in self.long_tables.items()
        }
        if self.counts is not None:
            cut["counts"] = count_tables.over_years(self.counts, range(first, last + 1))
        kept = Contents(
            covariates=self.covariates,  # whole, since a lag may reach before `first`
            captures=self.captures and captures_between(self.captures, first, last),
            marrays=self.marrays and self.marrays.between(first, last),
            recoveries=self.recoveries and self.recoveries.between(first, last),
            **{name: frame.reset_index(drop=True) for name, frame in cut.items() if len(frame)},
        )
        emptied = [name for name in self.years_by_table if name not in kept.years_by_table]
        if kept.covariates is not None and not kept.covariates.index.isin(kept.years).any():
            kept = replace(kept, covariates=None)
            emptied.append("covariates")
        notes = [f"nothing is left of the {name} between {first} and {last}" for name in emptied]
        return replace(kept, notes=(*self.notes, *notes), warnings=self.warnings)


def _last_years(name: str, frame: pd.DataFrame) -> pd.Series:
    """The year in which what each row tells of is over. Survival lasts to the next count."""
    if name == "estimates":
        return frame["year"] + frame["rate"].map(reaches_next_year).astype(int)
    return frame["year"] + int(name == "fates")

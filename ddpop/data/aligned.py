"""The checked tables of a study, laid over the same years."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ddpop.data.captures import Captures, tally
from ddpop.data.limits import year_span
from ddpop.data.registry import TABLES
from ddpop.data.tables.arrays import Arrays
from ddpop.data.tables.counts import by_year, main_series


@dataclass(frozen=True, eq=False)
class Contents:
    """What a `Data` holds.

    Sites that are `apart` hold all the tables but the distances. Otherwise the whole is
    one population, and `sites` is a second reading of it, or else `obstacle` says why it failed.
    """

    tables: Mapping[str, Any] = field(default_factory=dict)  # as their schemas hold them
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sites: Mapping[str, "Contents"] = field(default_factory=dict)
    apart: bool = False
    obstacle: str = ""
    linked: Captures | None = None  # the histories over all sites, if any animal moved
    unlinked: str = ""  # why ids that occur at several sites cannot be read so

    def having(self, **tables: Any) -> "Contents":
        """With these tables, or without those that are None."""
        given = {**self.tables, **tables}
        return replace(self, tables={k: given[k] for k in TABLES if given.get(k) is not None})

    @property
    def captures(self) -> Captures | None:
        return self.tables.get("captures")

    @property
    def covariates(self) -> pd.DataFrame | None:
        return self.tables.get("covariates")

    @property
    def marked(self) -> Captures | Arrays | None:
        """The histories, or the m-arrays that were given in their place."""
        return self.captures or self.tables.get("marrays")

    @cached_property
    def releases(self) -> Arrays | None:
        """The m-arrays, whether given or implied by the histories."""
        marked = self.marked
        return tally(marked, marked.oldest_class) if isinstance(marked, Captures) else marked

    @cached_property
    def years_by_table(self) -> dict[str, list[int]]:
        """The years that each table but the covariates tells of."""
        years: dict[str, list[int]] = {name: [] for name in TABLES}
        for one in self.sites.values() if self.apart else [self]:
            for name, held in one.tables.items():
                years[name] += TABLES[name].years(held)
        return {name: own for name, own in years.items() if own}

    @cached_property
    def years(self) -> tuple[int, ...]:
        spans = {name: (min(years), max(years)) for name, years in self.years_by_table.items()}
        if not spans:
            return ()
        firsts, lasts = zip(*spans.values(), strict=True)
        place = ", ".join(f"{name} {first}-{last}" for name, (first, last) in spans.items())
        return year_span(min(firsts), max(lasts), f"In the tables together ({place})")

    def count_column(self, name: str) -> pd.Series | None:
        """`count` or `se` of the main series, in every year."""
        if "counts" not in self.tables:
            return None
        values = by_year(main_series(self.tables["counts"]))[name]
        return values.reindex(pd.Index(self.years, name="year")) if values.notna().any() else None

    def between(self, first: int, last: int) -> "Contents":
        cut = {name: TABLES[name].between(held, first, last) for name, held in self.tables.items()}
        kept = Contents().having(**cut)
        if kept.covariates is not None and not kept.covariates.index.isin(kept.years).any():
            kept = kept.having(covariates=None)
        emptied = [TABLES[name].label for name in cut if name not in kept.tables]
        notes = [f"nothing is left of the {name} between {first} and {last}" for name in emptied]
        return replace(kept, notes=(*self.notes, *notes), warnings=self.warnings)

"""The checked tables of a study, laid over the same years."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ddpop.data.captures import Captures, captures_between, tally
from ddpop.data.limits import year_span
from ddpop.data.tables.marrays import Marrays


@dataclass(frozen=True, eq=False)
class Contents:
    """What a `Data` holds. `marrays` are those that were given, in place of histories."""

    counts: pd.DataFrame | None = None
    productivity: pd.DataFrame | None = None
    immigrants: pd.DataFrame | None = None
    covariates: pd.DataFrame | None = None
    captures: Captures | None = None
    marrays: Marrays | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def years_by_table(self) -> dict[str, list[int]]:
        """The years that each table but the covariates names."""
        years = {} if self.counts is None else {"counts": self.counts.index.tolist()}
        for name, frame in (("productivity", self.productivity), ("immigrants", self.immigrants)):
            if frame is not None:
                years[name] = frame["year"].tolist()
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
        if self.counts is None or name not in self.counts:
            return None
        return self.counts[name].reindex(pd.Index(self.years, name="year")).copy()

    def between(self, first: int, last: int) -> "Contents":
        def cut(frame: pd.DataFrame | None) -> pd.DataFrame | None:
            if frame is None:
                return None
            kept = frame[frame["year"].between(first, last)].reset_index(drop=True)
            return kept if len(kept) else None

        counts = self.counts
        if counts is not None:
            counts = counts.reindex(pd.Index(list(range(first, last + 1)), name="year"))
        kept = Contents(
            counts if counts is not None and counts["count"].notna().any() else None,
            cut(self.productivity),
            cut(self.immigrants),
            self.covariates,  # whole, since a lag may reach before `first`
            self.captures and captures_between(self.captures, first, last),
            self.marrays and self.marrays.between(first, last),
        )
        emptied = [name for name in self.years_by_table if name not in kept.years_by_table]
        if kept.covariates is not None and not kept.covariates.index.isin(kept.years).any():
            kept = replace(kept, covariates=None)
            emptied.append("covariates")
        notes = [f"nothing is left of the {name} between {first} and {last}" for name in emptied]
        return replace(kept, notes=(*self.notes, *notes), warnings=self.warnings)

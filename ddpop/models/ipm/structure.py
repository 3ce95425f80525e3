"""What an integrated model consists of: a life cycle, and sources of data around it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ddpop.data import Data
from ddpop.lifecycle import Cycle, Rates, Size
from ddpop.lifecycle.steps import Added, Removed
from ddpop.models.description import Description
from ddpop.models.ipm.balance import Balance
from ddpop.models.ipm.first import FirstSize
from ddpop.models.ipm.immigration import Immigration
from ddpop.models.ipm.options import IpmOptions
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.observations import Counts, Marks, Released, Removals, Source
from ddpop.observations.source import Plan
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.predictor import Draws, Predictor
from ddpop.rates.strata import RateClass, Stratum

_Kind = TypeVar("_Kind", bound=Source)


def among(sources: Iterable[Source], kind: type[_Kind]) -> _Kind | None:
    return next((source for source in sources if isinstance(source, kind)), None)


def span_of(counted: np.ndarray) -> slice:
    """From the first year with a count to the last."""
    first, last = np.flatnonzero(counted)[[0, -1]].tolist()
    return slice(first, last + 1)


@dataclass(frozen=True, eq=False)
class Structure(Description):
    family, option_type, size = "ipm", IpmOptions, "N"

    plans: Mapping[str | None, Plan]  # by linked site; a lone population goes by None
    immigrations: tuple[Immigration, ...]
    firsts: tuple[FirstSize, ...]
    roughs: Mapping[str | None, RoughSizes]
    balance: Balance | None
    covariates: Mapping[Stratum, pd.DataFrame | None]

    @property
    def plan(self) -> Plan:
        return next(iter(self.plans.values()))

    @property
    def cycle(self) -> Cycle:
        return self.plan.cycle

    @property
    def stages(self) -> int:
        """The age from which all are alike."""
        return self.plan.classes.stages

    @property
    def linked(self) -> tuple[str, ...]:
        return self.cycle.sites

    @property
    def rough(self) -> RoughSizes:
        """Of the first site, as `immigration` is of its females."""
        return next(iter(self.roughs.values()))

    @property
    def immigration(self) -> Immigration | None:
        return next(iter(self.immigrations), None)

    def covariates_in(self, stratum: Stratum | None = None) -> pd.DataFrame | None:
        here = (
            x
            for own, x in self.covariates.items()
            if not stratum or stratum.site in (None, own.site)
        )
        return self.covariates.get(stratum or Stratum(), next(here))

    def traits_in(self, stratum: Stratum | None = None) -> Mapping[str, Any]:
        table = self.covariates_in(stratum)
        own = () if table is None or len(self.cycle.strata) == 1 else table.items()
        return {**{str(k): x.dropna().iloc[0] for k, x in own if x.nunique() == 1}, **self.traits}

    @property
    def observed_tables(self) -> Mapping[str | None, Data]:
        return {site: plan.study.data for site, plan in self.plans.items()}

    @cached_property
    def young(self) -> dict[Size, str | None]:
        """The series of this year's young that density terms read, each with its site."""
        names = {(name, m.site) for m in self.measures for name in m.sizes if m.has_young}
        sizes = {
            self.cycle.size(n.removesuffix(f" at {site}"), site): site for n, site in sorted(names)
        }
        return {size: site for size, site in sizes.items() if size.young}

    @cached_property
    def in_turns(self) -> list[list[Predictor]]:
        """The rates that this year's young crowd come after the others."""
        turns = ([p for p in self.predictors if p.reads_young == own] for own in (False, True))
        return [turn for turn in turns if turn]

    def sizes(self, states: np.ndarray, rates: Rates) -> dict[str, np.ndarray]:
        """Every series of sizes, from the states and the rates of all years."""
        return self.cycle.sizes(states) | {own.label: own(states, rates) for own in self.young}

    def with_young(self, draws: Draws) -> Draws:
        return draws | {own.label: own(self.cycle.stacked(draws), draws) for own in self.young}

    @property
    def counts(self) -> list[Counts]:
        return [source for source in self.sources if isinstance(source, Counts)]

    @property
    def census(self) -> Counts | None:
        """The series that says most of the breeders."""
        return self.rough.best() if self.counts else None

    @property
    def observed_span(self) -> slice:
        return span_of(np.any([series.counted for series in self.counts], axis=0))

    @property
    def removals(self) -> Removals | None:
        return among(self.sources, Removals)

    def removed(self, t: int | np.ndarray) -> Removed:
        return self.removals.in_year(t) if self.removals else None

    @property
    def released(self) -> Released | None:
        return among(self.sources, Released)

    def added(self, t: int | np.ndarray) -> Added:
        return self.released.added[t] if self.released else 0

    def yearly_rates(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Those that act between the censuses, shaped (..., interval)."""
        return {p.label: draws[p.label][..., : len(self.years) - 1] for p in self.predictors}

    @cached_property
    def sampled_cycle(self) -> Cycle:
        """The cycle whose stages are the state: just the total, if nothing tells them apart."""
        sizes = {
            *(m.sizes for m in self.measures),
            *(size.parts for source in self.sources for size in source.sizes),
        }
        is_total = sizes <= {("N",), ("young",)} and not (
            self.removals or self.released or self.young
        )
        return (is_total and self.cycle.pooled()) or self.cycle

    @property
    def is_pooled(self) -> bool:
        return self.sampled_cycle is not self.cycle

    @property
    def size_names(self) -> tuple[str, ...]:
        if not self.counts:
            return ()
        parts = ["recruits", "survivors", *(["arrivals"] if self.immigration else [])]
        return (*self._whole_years, *(parts if self.is_pooled else ()))

    @property
    def _whole_years(self) -> tuple[str, ...]:
        young = (own.label for own in self.young)
        return tuple(dict.fromkeys((*self.cycle.sums, *self.cycle.labels, *young)))

    @property
    def series(self) -> dict[str, tuple[int, ...]]:
        whole = self._whole_years
        return {n: self.years[n not in whole :] for n in self.size_names} | super().series

    @property
    def program(self) -> str:
        return "ipm_exact" if self.latent == "exact" else "ipm"

    @property
    def options_in_effect(self) -> dict[str, Any]:
        settled = {"latent": self.latent, "count_error": self.count_error}
        settled["brood_family"] = self.cycle.brood_family
        return super().options_in_effect | settled | self.options_without_density

    @property
    def options_without_density(self) -> dict[str, Any]:
        return {} if self.plan.is_declared else {"stages": self.stages}

    @property
    def count_error(self) -> str:
        given = self.options.get("count_error")
        return str(given or self.pinned.count_error)

    @property
    def spared(self) -> dict[RateClass, int]:
        """The shares left by removals that marks need, each with the place of an origin."""
        marks = [s for s in self.sources if isinstance(s, Marks) and s.removals]
        shares = {
            c: o
            for s in marks
            if s.removals
            for o, c in s.removals.spared.items()
            if c in s.chain.classes
        }
        return {own: self.cycle.origins.index(origin) for own, origin in shares.items()}

    @property
    def with_priors(self) -> tuple[Coefficient, ...]:
        return (*self.variables, *(f.coefficient for f in self.firsts if f.coefficient.prior))

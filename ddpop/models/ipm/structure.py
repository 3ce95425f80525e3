"""What an integrated model consists of: a life cycle, and sources of data around it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ddpop.ages import AgeClass
from ddpop.cycle import Cycle
from ddpop.cycle.steps import Removed
from ddpop.models.description import Description
from ddpop.models.ipm.balance import Balance
from ddpop.models.ipm.first import FirstSize
from ddpop.models.ipm.immigration import Immigration
from ddpop.models.ipm.options import IpmOptions
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.rates.coefficients import Coefficient
from ddpop.sources import Counts, Removals, Source
from ddpop.sources.marked import Marked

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

    stages: int  # the age from which all are alike
    cycle: Cycle
    immigration: Immigration | None
    firsts: tuple[FirstSize, ...]
    rough: RoughSizes
    balance: Balance | None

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

    def yearly_rates(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Those that act between the censuses, shaped (..., interval)."""
        return {p.label: draws[p.label][..., : len(self.years) - 1] for p in self.predictors}

    @cached_property
    def sampled_cycle(self) -> Cycle:
        """The cycle whose stages are the state: just the total, if nothing tells them apart."""
        sizes = {*(m.sizes for m in self.measures), *((series.of,) for series in self.counts)}
        is_total = sizes <= {("N",), ("young",)} and not (self.removals or self.cycle.is_delayed)
        return (is_total and self.cycle.pooled()) or self.cycle

    @property
    def is_pooled(self) -> bool:
        return self.sampled_cycle is not self.cycle

    @property
    def size_names(self) -> tuple[str, ...]:
        if not self.counts:
            return ()
        parts = ["recruits", "survivors", *(["arrivals"] if self.immigration else [])]
        return (*self.cycle.sums, *self.cycle.labels, *(parts if self.is_pooled else ()))

    @property
    def series(self) -> dict[str, tuple[int, ...]]:
        whole = (*self.cycle.sums, *self.cycle.labels)
        return {n: self.years[n not in whole :] for n in self.size_names} | super().series

    @property
    def program(self) -> str:
        return "ipm_exact" if self.latent == "exact" else "ipm"

    @property
    def options_in_effect(self) -> dict[str, Any]:
        settled = {"latent": self.latent, "stages": self.stages, "count_error": self.count_error}
        return super().options_in_effect | settled

    @property
    def count_error(self) -> str:
        given = self.options.get("count_error")
        return str(given or self.pinned.count_error)

    @property
    def spared(self) -> dict[AgeClass, np.ndarray]:
        """The ages of marked animals that removals reach, each with its origins in the cycle."""
        marked = (source for source in self.sources if isinstance(source, Marked))
        return {a: origins for source in marked for a, origins in source.exposed.items()}

    @property
    def with_priors(self) -> tuple[Coefficient, ...]:
        return (*self.variables, *(f.coefficient for f in self.firsts if f.coefficient.prior))

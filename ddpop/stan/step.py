"""What the templates need to know to lay out a life cycle's yearly step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ddpop.cycle import Stage, Transition
from ddpop.models import Ipm
from ddpop.models.ipm.structure import among
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.density import Measure
from ddpop.sources import Immigrants
from ddpop.stan.layout import prior_data
from ddpop.stan.steering import Steering
from ddpop.stan.witnesses import Witnesses

Span = tuple[int, int]  # the first and the last of some stages, counted from 1


@dataclass(frozen=True, eq=False)
class First:
    """A total in the first year."""

    name: str
    coefficient: Coefficient
    bounds: tuple[float, float]
    span: Span
    shares: np.ndarray
    is_guided: bool

    @property
    def n_stages(self) -> int:
        return self.span[1] - self.span[0] + 1

    @property
    def is_capped(self) -> bool:
        return bool(np.isfinite(self.bounds[1]))


class Step:
    """`steers` says whether the counts guide the year effects; by default, where that pays."""

    def __init__(self, model: Ipm, steers: bool | None = None) -> None:
        self.model, self.cycle, self.is_pooled = model, model.sampled_cycle, model.is_pooled
        self.n_stages, self.breeders = len(self.cycle.stages), self._span("N")
        self.removals, self.arrivals = model.removals, among(model.sources, Immigrants)
        immigration = model.immigration
        self.uncounted = immigration if immigration and immigration.predictor else None
        entry = min(immigration.stage, self.n_stages) if immigration else 0
        self.entry = [int(stage + 1 == entry) for stage in range(self.n_stages)]

        # The series of one size guide each step. The young depend on next year's rates, and cannot.
        of_stages = [series for series in model.counts if series.of != "young"]
        self.guided = (
            max(of_stages, key=lambda series: series.counted.sum()).of if of_stages else "N"
        )
        self.guides = [series for series in of_stages if series.of == self.guided]
        self.counted = self._span(self.guided)
        self.is_counted = self.cycle.members(self.guided).astype(int).tolist()
        is_counted = any(series.counted[0] for series in self.guides)
        led = {"total": "N"}.get(self.guided, self.guided) if is_counted else None
        self.firsts = [
            First(
                f.name,
                f.coefficient,
                f.bounds,
                self._span(f.name),
                f.shares,
                f.follows_counts and f.name == led,
            )
            for f in model.firsts
        ]

        self.witnesses = Witnesses(model, self.guided, self.guides)
        self.steering = Steering(model, self.guided)
        is_steered = self.guides and (self.steering.pays if steers is None else steers)
        self.steered = self.steering.steered if is_steered else []
        self.is_weighed = bool(self.steered) and self.steering.is_partial
        self.is_combined = len(self.guides) > 1 or any(c.detection for c in self.guides)
        self.needs_rough_size = bool(self.steered or self.witnesses.rates)
        self.guess = (
            "size_guess"
            if self.needs_rough_size or self.is_combined
            else (self.guides or model.counts)[0].owner.variable
        )

        names = [*map(self.size_of, model.measures), *(series.of for series in model.counts)]
        self.other_sizes = {n: None if n == "young" else self._span(n) for n in names if n != "N"}

        looped = [p for p in model.predictors if p.is_stepwise and p not in self.steered]
        self.afterwards = [p for p in looped if p.label in model.effort]
        self.in_every_year = [p for p in looped if p.years == model.years]
        self.between_years = [p for p in looped if p not in (*self.afterwards, *self.in_every_year)]

    def _span(self, size: str) -> Span:
        places = np.flatnonzero(self.cycle.members(size)) + 1
        return int(places[0]), int(places[-1])

    def size_of(self, measure: Measure) -> str:
        return (
            measure.sizes[0]
            if measure.sizes[0] in self.model.cycle.sums
            else measure.density.animals
        )

    @property
    def sums(self) -> dict[str, Span]:
        """The sizes in use that are no stage themselves."""
        names = ["N", *(first.name for first in self.firsts), *self.other_sizes]
        return {n: self._span(n) for n in names if n not in (*self.cycle.labels, "young")}

    def number(self, stage: Stage | None) -> int:
        """Counted from 1, with 0 for the daughters."""
        return [None, *self.cycle.stages].index(stage)

    def into(self, stage: Stage) -> list[Transition]:
        return [t for t in self.cycle.transitions if t.target == stage]

    def fork_into(self, stage: Stage) -> tuple[Transition | None, Transition | None]:
        """The transitions that start and wait, if those that wait go to this stage."""
        pairs = ([self.cycle.transitions[i] for i in pair] for pair in self.cycle.forks)
        return next(((a, b) for a, b in pairs if b.target == stage), (None, None))

    @property
    def data(self) -> dict[str, Any]:
        data: dict[str, Any] = {"sex_ratio": self.cycle.sex_ratio, **self.arrivals_by_stage}
        if self.needs_rough_size:
            data["rough_size"] = self.model.rough.filled(self.guided)
        data |= self.witnesses.data
        data |= self.steering.data if self.steered else {}
        for first in self.firsts:
            c = first.coefficient
            data |= prior_data(c) | {f"{c.variable}_bounds": np.minimum(first.bounds, 1e30)}
            data |= (
                {} if first.is_guided else {f"{c.variable}_guess": np.array([c.start, c.spread])}
            )
        return data

    @property
    def arrivals_by_stage(self) -> dict[str, Any]:
        return self.arrivals.stan_data_by_stage if self.arrivals and not self.is_pooled else {}

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
        steps = len(self.model.years) - 1
        starts: dict[str, Any] = {}
        for first in self.firsts:
            starts[f"{first.coefficient.variable}_z"] = rng.uniform(-1, 1)
            if first.n_stages > 1:
                starts[f"{first.coefficient.variable}_shares"] = rng.dirichlet(
                    5 + 10 * first.n_stages * first.shares
                )
        return starts | {
            "size_z": rng.uniform(-1, 1, steps if self.is_pooled else (self.n_stages, steps))
        }

"""Counts alone: log N[t + 1] = log N[t] + log growth[t], seen with error."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ddpop.lifecycle.steps import MOST_ANIMALS
from ddpop.models.ahead import NewYear
from ddpop.models.description import Description, Seen
from ddpop.models.ipm.checks import spike_check
from ddpop.models.ipm.structure import span_of
from ddpop.models.null_model import NullModel
from ddpop.models.state_space.building import StateSpaceOptions, drafts
from ddpop.models.state_space.null_model import NullStateSpace
from ddpop.models.state_space.projection import GrowthProjection
from ddpop.observations import Counts
from ddpop.observations.discrepancy import Check
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.predictor import Draws


@dataclass(frozen=True, eq=False)
class StateSpace(Description):
    family, option_type, size, animals = "state_space", StateSpaceOptions, "N", "animals"

    census: Counts
    first: Coefficient  # N:first

    drafts = staticmethod(drafts)

    @classmethod
    def of(cls, parts: Mapping[str, Any], options: StateSpaceOptions) -> Self:
        return cls(**parts)

    @property
    def title(self) -> str:
        return f"State-space model of counts, {self.years[0]}-{self.years[-1]}"

    def equations(self) -> Iterator[str]:
        yield "next N = N * growth. Chance in births and deaths is part of the year effect."
        yield from self.census.equations()

    def methods(self) -> Iterator[str]:
        yield (
            f"We fitted a state-space model to counts from {self.years[0]} to {self.years[-1]}, in "
            "which the logarithm of yearly growth followed a linear predictor (Dennis et al. 2006)."
        )
        yield from self.census.methods()

    def data_in_use(self) -> list[str]:
        unused = [name for name in self.data._tables if name != "counts"]
        lines = [line.replace(" females", " animals") for line in self.census.lines()]
        return lines + [f"not used by this model: {', '.join(unused)}"] * bool(unused)

    @property
    def remarks(self) -> tuple[str, ...]:
        bias = (
            "A slope on growth is biased below zero, even without density dependence, so an "
            "interval that excludes zero is not a test. Use fit.conclusion()."
        )
        return (*super().remarks, *[bias] * bool(self.measures))

    @property
    def size_names(self) -> tuple[str, ...]:
        return ("N",)

    @property
    def series(self) -> dict[str, tuple[int, ...]]:
        return {"N": self.years} | super().series

    @property
    def observed_span(self) -> slice:
        return span_of(self.census.counted)

    @property
    def with_priors(self) -> tuple[Coefficient, ...]:
        return (*self.variables, self.first)

    @property
    def options_in_effect(self) -> dict[str, Any]:
        return {"count_error": self.census.error}

    @property
    def options_without_density(self) -> dict[str, Any]:
        return {}

    def projection(self) -> GrowthProjection:
        return GrowthProjection(self.predictors)

    def null_model(self, draws: Draws) -> list[NullModel]:
        return [NullStateSpace(self.predictors[0], self.census)]

    def populations(
        self, draws: Draws, rng: np.random.Generator, start: np.ndarray | None = None
    ) -> Draws:
        (growth,), n = self.predictors, len(draws[self.coefficients[0]])
        sizes, rates = np.ones((n, len(self.years))), np.zeros((n, len(growth.years)))
        assert self.first.prior is not None
        sizes[:, 0] = self.first.prior.sample(rng, n) if start is None else start
        for t in range(len(growth.years)):
            rates[:, t] = growth.drawn(draws, {"N": sizes}, rates, t, rng)
            sizes[:, t + 1] = np.clip(sizes[:, t] * rates[:, t], 1 / MOST_ANIMALS, MOST_ANIMALS)
        counts = self.census.replicate(sizes, draws, rng)
        return {"N": sizes, "growth": rates, self.census.label: counts}

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        fresh = self.populations(draws, rng, np.median(draws["N"][:, :3], axis=1))
        return [*super().checks(draws, rng), *spike_check(self.census, fresh)]

    def advance(self, year: NewYear) -> None:
        year.draw(self.predictors[0])
        year.now["N"] = year.past["N"][:, year.t - 1] * year.now["growth"]

    def growth(
        self, draws: Mapping[str, np.ndarray]
    ) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
        return self.years[:-1], draws["N"][..., :-1], np.log(draws["growth"])

    def seen(self, name: str, draws: Draws) -> Iterator[Seen]:
        se = self.census.known_se
        yield Seen("Count" + " ± se" * (se is not None), self.census.counts, se)

    def on_raw_numbers(self) -> Self:
        raw = {measure: measure.rough for measure in self.measures}
        return replace(self, predictors=tuple(p.with_known(raw) for p in self.predictors))

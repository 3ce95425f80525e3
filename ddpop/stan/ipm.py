"""The program of an integrated model with continuous sizes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddpop.models import Ipm
from ddpop.rates.coefficients import Coefficient
from ddpop.stan.layout import Layout
from ddpop.stan.parts import continuous_parts, pooled_sizes
from ddpop.stan.program import Arrays, Program
from ddpop.stan.reparameterisation.groups import SharedLayout
from ddpop.stan.step import Step


class ContinuousIpm(Program):
    model: Ipm

    def __init__(self, model: Ipm, conditions: bool | None = None) -> None:
        super().__init__(model)
        self.layout = Layout(model, _detection(model))
        self.shared = SharedLayout(model.over_strata) if model.stacked else None
        self.step = Step(model, conditions) if model.counts else None
        self.has_dense_metric = any(source.name == "multistate" for source in model.sources)
        if self.has_dense_metric:
            (self.shared or self.layout).stretch()

    @property
    def target_accept(self) -> float:
        """Small steps where the counts leave the number of animals in doubt."""
        counts = self.model.counts
        is_vague = len(counts) > len(self.model.cycle.strata) or any(
            series.detection or series.is_implied for series in counts
        )
        return 0.95 if is_vague else 0.85 if self.model.linked else super().target_accept

    @property
    def context(self) -> dict[str, Any]:
        stepwise = {p.of for p in self.model.predictors if p.is_stepwise}
        ways = self.model.cycle.destinations
        return super().context | {
            "step": self.step,
            "shared": self.shared,
            "steady_ways": [way for way in ways if stepwise.isdisjoint(way.options)],
            "stepwise_ways": [way for way in ways if not stepwise.isdisjoint(way.options)],
        }

    @property
    def data(self) -> dict[str, Any]:
        shared = self.shared.data() if self.shared else {}
        return super().data | shared | (self.step.data if self.step else {})

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
        parts = (self.shared, self.layout, self.step)
        return {k: x for own in parts if own for k, x in own.starting_values(rng).items()}

    @property
    def keep(self) -> tuple[str, ...]:
        sizes = ["N" if self.step.is_pooled else "n"] if self.step else []
        return (*(self.shared.kept if self.shared else ()), *super().keep, *sizes)

    def read(self, variables: Mapping[str, np.ndarray], rng: np.random.Generator) -> Arrays:
        model, arrays = self.model, super().read(variables, rng)
        if self.step is None:
            return arrays
        if not model.is_pooled:
            return arrays | model.sizes(variables["n"], arrays)
        arrays["N"] = variables["N"]
        return arrays | pooled_sizes(model, arrays["N"], continuous_parts(model, arrays, rng), rng)


def _detection(model: Ipm) -> Coefficient | None:
    """The intercept that turns the main series of counts into sizes, if it is an index."""
    index = model.census.detection if model.census else None
    found = next((p.intercept for p in model.predictors if index and p.label == index.label), None)
    return found if found and found.prior and not found.is_constant else None

"""The program of an integrated model with continuous sizes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddpop.models import Ipm
from ddpop.rates.coefficients import Coefficient
from ddpop.stan.layout import Layout
from ddpop.stan.parts import continuous_parts, pooled_sizes
from ddpop.stan.program import Arrays, Program
from ddpop.stan.step import Step


class ContinuousIpm(Program):
    model: Ipm

    def __init__(self, model: Ipm, steers: bool | None = None) -> None:
        super().__init__(model)
        self.layout = Layout(model, _detection(model))
        self.step = Step(model, steers) if model.counts else None

    @property
    def target_accept(self) -> float:
        """Small steps where the counts leave the number of animals in doubt."""
        counts = self.model.counts
        is_vague = len(counts) > 1 or any(series.detection for series in counts)
        return 0.95 if is_vague else super().target_accept

    @property
    def context(self) -> dict[str, Any]:
        return super().context | {"step": self.step}

    @property
    def data(self) -> dict[str, Any]:
        return super().data | (self.step.data if self.step else {})

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
        return super().starting_values(rng) | (self.step.starting_values(rng) if self.step else {})

    @property
    def keep(self) -> tuple[str, ...]:
        return (*super().keep, *(["N" if self.step.is_pooled else "n"] if self.step else []))

    def read(self, variables: Mapping[str, np.ndarray], rng: np.random.Generator) -> Arrays:
        model, arrays = self.model, super().read(variables, rng)
        if self.step is None:
            return arrays
        if not model.is_pooled:
            return arrays | model.cycle.sizes(variables["n"])
        arrays["N"] = variables["N"]
        return arrays | pooled_sizes(model, arrays["N"], continuous_parts(model, arrays, rng), rng)


def _detection(model: Ipm) -> Coefficient | None:
    """The intercept that turns the main series of counts into sizes, if it is an index."""
    index = model.census.detection if model.census else None
    found = next((p.intercept for p in model.predictors if index and p.label == index.label), None)
    return found if found and found.prior and not found.is_constant else None

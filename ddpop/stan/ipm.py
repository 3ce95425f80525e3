"""The program of an integrated model with continuous sizes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddpop.models import Ipm
from ddpop.stan.parts import continuous_parts, pooled_sizes
from ddpop.stan.program import Arrays, Program
from ddpop.stan.step import Step


class ContinuousIpm(Program):
    model: Ipm

    def __init__(self, model: Ipm) -> None:
        super().__init__(model)
        self.step = Step(model) if model.counts else None
        is_usual = not (model.cycle.is_delayed or model.removals or model.of_rate("fidelity"))
        self.is_stiff = not (is_usual and all(series.is_census for series in model.counts))

    @property
    def target_accept(self) -> float:
        """Small steps if stiff, and smallest with several series of counts or an index."""
        counts = self.model.counts
        if len(counts) > 1 or any(series.detection for series in counts):
            return 0.98
        return max(super().target_accept, 0.9 if self.is_stiff else 0)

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

"""The programs of a state-space model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddpop.models import StateSpace
from ddpop.stan.layout import prior_data
from ddpop.stan.program import Arrays, Program


class StateSpaceProgram(Program):
    model: StateSpace

    @property
    def target_accept(self) -> float:
        """Process and count error trade off along a bent ridge, more so beyond Gompertz."""
        is_logged = all(m.density.log for m in self.model.measures)
        return max(super().target_accept, 0.9 if is_logged else 0.97)

    @property
    def data(self) -> dict[str, Any]:
        return super().data | prior_data(self.model.first)

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
        starts, growth = super().starting_values(rng), self.model.predictors[0]
        # Without year effects nothing holds the sizes to the counts, and a steep slope overflows.
        steep = (e.coefficient.variable for e in growth.effects if e.shapes and not growth.year_sd)
        starts |= {name: 0.1 * np.asarray(starts[name]) for name in steep if name in starts}
        return starts | {"first_z": rng.uniform(-1, 1)}

    @property
    def keep(self) -> tuple[str, ...]:
        return (*super().keep, "N")

    def read(self, variables: Mapping[str, np.ndarray], rng: np.random.Generator) -> Arrays:
        return super().read(variables, rng) | {"N": variables["N"]}

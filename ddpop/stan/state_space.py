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
        return super().starting_values(rng) | {"first_z": rng.uniform(-1, 1)}

    @property
    def keep(self) -> tuple[str, ...]:
        return (*super().keep, "N")

    def read(self, variables: Mapping[str, np.ndarray], rng: np.random.Generator) -> Arrays:
        return super().read(variables, rng) | {"N": variables["N"]}

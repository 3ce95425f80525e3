"""A year of the life cycle after the study, with immigrants like those of the study."""

from collections.abc import Iterator

import numpy as np

from ddpop.cycle import steps
from ddpop.cycle.declaration import Rates
from ddpop.errors import ModelError
from ddpop.models.ipm.structure import Structure
from ddpop.models.projection import Projection


class IpmProjection(Projection):
    total = "N"

    def __init__(self, model: Structure) -> None:
        if not model.counts:
            raise ModelError(
                "This fit has no counts, so it has rates but no population size. Add a counts "
                "table, or put its rates into ddpop.dynamics.age_structured()."
            )
        super().__init__([p for p in model.predictors if p.label not in model.effort])
        self.cycle, self.stages = model.cycle, model.cycle.labels
        self._immigration = immigration = model.immigration
        self._breeds = model.cycle.members("N")
        if immigration and not immigration.is_per_resident:
            self.has_steady_arrivals = bool(immigration.predictor or immigration.known_total.any())

    def sizes(self, stages: np.ndarray) -> dict[str, np.ndarray]:
        return self.cycle.sizes(stages)

    def matrix(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        matrix = steps.matrix(self.cycle, rates)
        if self._immigration and self._immigration.is_per_resident:
            shares = self._immigration.stage_shares(steps.expected(self.cycle, rates, sizes))
            matrix += (rates["immigration_rate"][:, None] * shares)[..., None] * self._breeds
        return matrix

    def arrivals(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        if not self.has_steady_arrivals:
            return np.zeros_like(sizes)
        return self._joining(rates, sizes, steps.expected(self.cycle, rates, sizes))

    def expected(
        self, rates: Rates, sizes: np.ndarray, removed: steps.Removed = None
    ) -> np.ndarray:
        local = steps.expected(self.cycle, rates, sizes, removed)
        return local + self._joining(rates, sizes, local)

    def _joining(self, rates: Rates, sizes: np.ndarray, local: np.ndarray) -> np.ndarray:
        """All the immigrants expected, by stage."""
        if (immigration := self._immigration) is None:
            return np.zeros(local.shape)
        number = immigration.expected(rates, sizes @ self._breeds)
        number += 0 if immigration.predictor else immigration.known_total.mean()
        return number[:, None] * immigration.stage_shares(local)

    def draw(
        self,
        rng: np.random.Generator,
        rates: Rates,
        animals: np.ndarray,
        removed: steps.Removed = None,
    ) -> np.ndarray:
        local, immigration = (
            steps.random(rng, self.cycle, rates, animals, removed),
            self._immigration,
        )
        if immigration and immigration.predictor is None:
            like_year = rng.integers(len(immigration.observed), size=len(animals))
            return local + immigration.counted_by_stage(like_year, local, rng)
        return local + steps.poisson(rng, self._joining(rates, animals, local))

    def notes(self) -> Iterator[str]:
        if immigration := self._immigration:
            if not immigration.predictor:
                yield "Each year's immigrants are those of a study year picked at random."
            elif counted := immigration.known_total.sum():
                yield f"Immigrants come at the ages of the {counted:.0f} that were counted."

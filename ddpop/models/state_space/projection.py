"""A year of a state-space model after the study."""

from collections.abc import Iterator

import numpy as np

from ddpop.lifecycle import Rates, steps
from ddpop.models.projection import Projection, Taking
from ddpop.rates.predictor import Draws


class GrowthProjection(Projection):
    total, stages = "N", ("N",)

    def sizes(self, stages: np.ndarray) -> dict[str, np.ndarray]:
        return {"N": stages[..., 0]}

    def matrix(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        return rates["growth"][:, None, None]

    def animals_per_unit(self, draws: Draws) -> float:
        """Sizes are continuous, so forecasts count them in small parts."""
        return 100.0

    def draw(
        self,
        rng: np.random.Generator,
        rates: Rates,
        animals: np.ndarray,
        taking: Taking,
        added: steps.Added = 0,
    ) -> tuple[np.ndarray, np.ndarray]:
        following = np.nan_to_num(animals * rates["growth"][:, None])
        return steps.whole(rng, following), np.zeros(len(animals), dtype=bool)

    def notes(self) -> Iterator[str]:
        yield (
            "Growth has the same variance at all sizes, so the risk at very small sizes is "
            "understated."
        )

"""Populations without density dependence, counted as the real one was."""

from collections.abc import Collection

import numpy as np

from ddpop.lifecycle.steps import MOST_ANIMALS
from ddpop.models.null_model import NullPopulation, Reshuffled, YearlyEstimates
from ddpop.observations import Counts
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws, Effect, Predictor


class NullStateSpace(NullPopulation):
    def __init__(self, growth: Predictor, census: Counts) -> None:
        self._growth, self._census = growth, census
        self.years, self.observed = census.years, census.counted
        self.intervals = np.ones(len(growth.years))
        self.real = self._estimates(census.counts).series
        known = (
            "The counts' error is taken as known. If it is larger, the excess is mistaken for "
            "density dependence, and the p-value is too small."
        )
        self.caveats = (known,) * (census.scale is None)

    def simulate(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        sizes, seen = self.study(draws, rng, ())
        return sizes, seen.series

    def study(
        self, draws: Draws, rng: np.random.Generator, kept: Collection[Effect]
    ) -> tuple[np.ndarray, YearlyEstimates]:
        sources = rng.integers(len(self.intervals), size=draws["growth"].shape)
        shuffled = Reshuffled([self._growth], draws, self._with_shared(sources), kept)
        sizes = draws["N"].copy()
        for t in range(len(self.intervals)):
            growth = shuffled.at(t, {"N": sizes})["growth"]
            sizes[:, t + 1] = np.clip(sizes[:, t] * growth, 1 / MOST_ANIMALS, MOST_ANIMALS)
        return sizes, self._estimates(self._census.replicate(sizes, draws, rng))

    def real_study(self) -> YearlyEstimates:
        return self._estimates(self._census.counts)

    def fitted_sizes(self, draws: Draws) -> np.ndarray:
        return draws["N"]

    def information(self, predictor: Predictor) -> np.ndarray:
        return predictor.crude.information

    def _estimates(self, counts: np.ndarray) -> YearlyEstimates:
        sizes = np.maximum(counts, 0) + 0.5 * self._census.unit
        growth = CrudeEstimates(np.diff(np.log(sizes)), self._growth.crude.information)
        return YearlyEstimates(np.log(sizes)[..., self.observed], {"N": sizes}, {"growth": growth})

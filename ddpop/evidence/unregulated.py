"""Populations like the fitted one, but without density dependence."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from ddpop.models.predictor import Predictor
from ddpop.results.life_cycle import MOST_ANIMALS
from ddpop.results.reuse import Draws, without_density


class Unregulated(ABC):
    """Simulates one population for each posterior draw, and observes it as the real one was."""

    intervals: np.ndarray
    observed: np.ndarray  # by occasion
    real: np.ndarray  # the real population's estimated log size, by observed occasion

    @abstractmethod
    def simulate(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """True sizes by occasion, and estimated log sizes by observed occasion."""


def dated_part(predictor: Predictor, draws: Draws) -> np.ndarray:
    """What belongs to particular years in the linked rate: covariates and groups of years."""
    groups = [draws[group.name] for group in predictor.groups if group.by != "year"]
    return sum(groups, without_density(predictor, draws))


def reshuffled(predictors: Iterable[Predictor], draws: Draws, sources: np.ndarray) -> Draws:
    """The rates, with each year's density and year effects taken from the year in `sources`.

    Rates then vary as much as they did, and together as they did, but no longer follow size.
    """
    rates, n = {}, sources.shape[1]
    for predictor in predictors:
        dated = dated_part(predictor, draws)[:, :n]
        highest = 1 - 1e-12 if predictor.link == "logit" else None
        rest = predictor.to_link(np.clip(draws[predictor.label][:, :n], 1e-12, highest)) - dated
        rates[predictor.label] = predictor.inverse_link(
            dated + np.take_along_axis(rest, sources, 1)
        )
    return rates


def whole(numbers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rounded up or down at random, which keeps the mean."""
    return np.floor(np.minimum(numbers, MOST_ANIMALS) + rng.random(numbers.shape)).astype(np.int64)

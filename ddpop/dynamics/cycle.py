"""One year of a fitted life cycle, as an expectation and as a random draw.

Sizes are shaped (batch, stage), and each rate (batch,).
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ddpop.errors import ModelError
from ddpop.models import Description, Ipm, Pradel
from ddpop.models.density import Measure
from ddpop.models.pradel_cut import bounds, growth_and_survival
from ddpop.models.predictor import Predictor
from ddpop.results import Posterior
from ddpop.results.reuse import flat

Rates = Mapping[str, np.ndarray]  # by the predictor's label


def leslie(daughters: np.ndarray, survival: np.ndarray) -> np.ndarray:
    """Matrices from daughters at ages 1 to K+ and survival at ages 0 to K+, on the last axis."""
    oldest = daughters.shape[-1]
    matrix = np.zeros((*daughters.shape, oldest))
    matrix[..., 0, :] = daughters * survival[..., :1]
    for stage in range(oldest):
        matrix[..., min(stage + 1, oldest - 1), stage] += survival[..., stage + 1]
    return matrix


def _times(matrices: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return (matrices @ sizes[..., None])[..., 0]


class Cycle(ABC):
    total: str  # the name of the series of total size
    stages: tuple[str, ...]

    def __init__(self, description: Description) -> None:
        self.description = description
        self.predictors = tuple(p for p in description.predictors if p.rate != "recapture")
        self.measures = tuple(dict.fromkeys(m for p in self.predictors for m in p.measures))
        self.lags = max((measure.density.lag for measure in self.measures), default=0)

    def density(self, measure: Measure, history: np.ndarray, resource: float) -> np.ndarray:
        """From histories (batch, year, stage), latest first, to the shape (batch, 1)."""
        counted = [self.total in measure.sizes or stage in measure.sizes for stage in self.stages]
        size = history[:, measure.density.lag] @ np.array(counted, dtype=float)[:, None]
        return measure.at(size, resource)

    def limits(self, predictor: Predictor, rates: Rates) -> tuple[np.ndarray, np.ndarray] | None:
        """The range of a linked rate, given those that come before it."""
        return None

    def arrivals(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        """The expected immigrants whose number is not in proportion to the residents'."""
        return np.zeros_like(sizes)

    def animals_per_unit(self, posterior: Posterior) -> np.ndarray | None:
        """What a size of one is in animals, by draw; None if that is unknown."""
        return np.ones(posterior.stats["diverging"].size)

    @abstractmethod
    def matrix(self, rates: Rates, sizes: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, rates: Rates, animals: np.ndarray) -> np.ndarray:
        """Next year's whole animals."""

    def expected(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        return _times(self.matrix(rates, sizes), sizes) + self.arrivals(rates, sizes)


# Far above any real number, and low enough for NumPy's generators.
_HIGHEST_MEAN = 1e15


class _IpmCycle(Cycle):
    total = "N"

    def __init__(self, model: Ipm) -> None:
        if model.census is None:
            raise ModelError(
                "This fit has no counts, so it has rates but no population size. Add a counts "
                "table, or put its rates into ddpop.dynamics.age_structured()."
            )
        super().__init__(model)
        self.stages, self._sex_ratio = model.stage_labels, model.sex_ratio
        self._survival = [model.at_age("survival", a).label for a in range(model.stages + 1)]
        self._fecundity = [model.at_age("fecundity", a + 1).label for a in range(model.stages)]
        self._immigration = model.immigration

    def _vital(self, rates: Rates) -> tuple[np.ndarray, np.ndarray]:
        daughters = np.stack([rates[label] for label in self._fecundity], -1) * self._sex_ratio
        return daughters, np.stack([rates[label] for label in self._survival], -1)

    def matrix(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        matrix = leslie(*self._vital(rates))
        if self._immigration and self._immigration.is_per_resident:
            shares = self._immigration.stage_shares(_times(matrix, sizes))
            matrix += (rates["immigration_rate"][:, None] * shares)[..., None]
        return matrix

    def arrivals(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        immigration = self._immigration
        if immigration is None or immigration.is_per_resident:
            return np.zeros_like(sizes)
        number = rates["immigrants"] if immigration.predictor else immigration.known_total.mean()
        local = _times(leslie(*self._vital(rates)), sizes)
        return np.reshape(number, (-1, 1)) * immigration.stage_shares(local)

    def draw(self, rng: np.random.Generator, rates: Rates, animals: np.ndarray) -> np.ndarray:
        def poisson(mean: np.ndarray) -> np.ndarray:
            return rng.poisson(np.minimum(np.nan_to_num(mean), _HIGHEST_MEAN))  # NaN is 0 * inf

        daughters, survival = self._vital(rates)
        survivors = rng.binomial(animals, survival[:, 1:])
        recruits = poisson(np.nansum(animals * daughters, axis=1) * survival[:, 0])
        local = np.column_stack([recruits, survivors[:, :-1]])
        local[:, -1] += survivors[:, -1]
        if (immigration := self._immigration) is None:
            return local
        if immigration.predictor is None:
            like_year = rng.integers(len(immigration.observed), size=len(animals))
            return local + immigration.counted_by_stage(like_year, local, rng)
        residents = animals.sum(axis=1) if immigration.is_per_resident else 1
        number = rates[immigration.predictor.label] * residents
        return local + poisson(number[:, None] * immigration.stage_shares(local))


class _PradelCycle(Cycle):
    total = "index"
    stages = ("index",)

    def __init__(self, model: Pradel) -> None:
        super().__init__(model)
        self.predictors = self._free, self._bounded = model.free, model.bounded
        self._first_size = model.first_size

    def limits(self, predictor: Predictor, rates: Rates) -> tuple[np.ndarray, np.ndarray] | None:
        """These keep survival above 0, and below both 1 and growth."""
        if predictor is self._free:
            return None
        return bounds({self._free.rate: rates[self._free.label]}, predictor.rate)

    def _growth_and_survival(self, rates: Rates) -> tuple[np.ndarray, np.ndarray]:
        free, second = rates[self._free.label], rates[self._bounded.label]
        if limits := self.limits(self._bounded, rates):
            second = np.clip(second, *np.exp(limits))
        return growth_and_survival({self._free.rate: free, self._bounded.rate: second})

    def matrix(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        return self._growth_and_survival(rates)[0][:, None, None]

    def animals_per_unit(self, posterior: Posterior) -> np.ndarray | None:
        if self._first_size is None:
            return None
        return self._first_size / flat(posterior, "index")[:, 0]

    def draw(self, rng: np.random.Generator, rates: Rates, animals: np.ndarray) -> np.ndarray:
        growth, survival = np.nan_to_num(self._growth_and_survival(rates))
        survivors = rng.binomial(animals[:, 0], survival.clip(0, 1))
        # Negative binomial recruits, as a Poisson with a gamma mean, which allows no survivors.
        mean = np.nan_to_num(rng.gamma(survivors) * (growth / survival - 1))
        return (survivors + rng.poisson(mean.clip(0, _HIGHEST_MEAN)))[:, None]


def cycle_of(description: Description) -> Cycle:
    if isinstance(description, Pradel):
        return _PradelCycle(description)
    assert isinstance(description, Ipm)
    return _IpmCycle(description)

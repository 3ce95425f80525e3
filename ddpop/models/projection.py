"""One year of a fitted population, as an expectation and as a random draw.

Sizes are shaped (batch, stage), and each rate (batch,).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.lifecycle import Rates
from ddpop.lifecycle.steps import Added, Removed
from ddpop.rates.cut import Cut, bounds
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Draws, Predictor

Taking = tuple[Removed, Removed]  # all the removals, and those of them that are fixed quotas

_NO_REMOVALS = (
    "This model follows size alone, with no ages and no time of breeding, so animals cannot be "
    "removed from it. Fit ddpop.ipm() with counts."
)


class Projection(ABC):
    total: str  # the name of the series of population size
    stages: tuple[str, ...]
    sites: tuple[str, ...] = ()  # that movement links
    numbers: tuple[str, ...] = ()  # the rates that are numbers of immigrants, whatever the size
    births: tuple[str, ...] = ()  # the rates that set the number born
    last_removals: Mapping[AgeClass, float] | None = None  # if the data list the study's last year
    released: np.ndarray | None = None  # by study year and origin

    def __init__(self, predictors: Sequence[Predictor]) -> None:
        self.predictors = tuple(predictors)
        self.measures = tuple(dict.fromkeys(m for p in self.predictors for m in p.measures))
        self.lags = max((measure.density.lag for measure in self.measures), default=0)
        self.cut = Cut.among(self.predictors)
        self.recorded: Mapping[AgeClass, np.ndarray] = {}  # the removals, by study year
        self.has_harvest = False  # as a rate of the model, apart from survival
        self.vital = tuple(p.label for p in self.predictors)  # enough for a step, and free to vary
        self.chances: set[str] = set()  # the vital rates that cannot pass 1
        self.known: Rates = {}  # the vital rates that are data, by interval

    @abstractmethod
    def sizes(self, stages: np.ndarray) -> dict[str, np.ndarray]:
        """The total, any other sums and each stage by name, from sizes shaped (..., stage)."""

    @abstractmethod
    def matrix(self, rates: Rates, sizes: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def draw(
        self,
        rng: np.random.Generator,
        rates: Rates,
        animals: np.ndarray,
        taking: Taking,
        added: Added = 0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Next year's whole animals, and whether there were too few females for the quotas."""

    @abstractmethod
    def notes(self) -> Iterable[str]:
        """What a forecast assumes."""

    @property
    def has_steady_arrivals(self) -> bool:
        return bool(self.numbers)

    def young(self, rates: Rates, stages: np.ndarray) -> dict[str, np.ndarray]:
        """The series of this year's young that density terms read."""
        return {}

    def completed(self, rates: Rates) -> Rates:
        """With any other rates that follow from these."""
        return rates

    def arrivals(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        """The expected immigrants whose number is not in proportion to the residents'."""
        return np.zeros_like(sizes)

    def expected(
        self, rates: Rates, sizes: np.ndarray, removed: Removed = None, added: Added = 0
    ) -> np.ndarray:
        return (self.matrix(rates, sizes) @ sizes[..., None])[..., 0]

    def check_removable(self, ages: AgeClass) -> None:
        raise ModelError(_NO_REMOVALS)

    def exposed(self, rates: Rates, sizes: np.ndarray, ages: Iterable[AgeClass]) -> np.ndarray:
        """The females of these ages that are expected after breeding."""
        raise ModelError(_NO_REMOVALS)

    def equilibrium_notes(self) -> Iterable[str]:
        """What a carrying capacity counts, and what it leaves out."""
        return ()

    def animals_per_unit(self, draws: Draws) -> np.ndarray | float:
        """What a size of one is in animals, by draw."""
        return 1.0

    def density(
        self, measure: Measure, history: np.ndarray, resource: float, rates: Rates
    ) -> np.ndarray:
        """From histories (batch, year, stage), latest first, to the shape (batch, 1).

        One that counts the young needs this year's `rates` of birth.
        """
        stages = history[:, measure.density.lag]
        sizes = self.sizes(stages) | (self.young(rates, stages) if measure.has_young else {})
        return measure.at(sum(sizes[name] for name in measure.sizes), resource)[:, None]

    def limits(
        self, predictor: Predictor, rates: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The range of a linked rate, given those that come before it."""
        if self.cut is None or predictor is not self.cut.bounded:
            return None
        return bounds({self.cut.free.rate: rates[self.cut.free.label]}, predictor.rate)

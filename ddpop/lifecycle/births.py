"""The offspring of one female in one year: their mean, and how they scatter about it."""

from dataclasses import dataclass

import numpy as np

from ddpop.lifecycle.expressions import Expression, Rates
from ddpop.rates.strata import RateClass

BROOD_FAMILIES = ("poisson", "binomial", "negative_binomial", "hurdle")
HURDLE = ("nest_success", "brood_size")
DISPERSION = RateClass.of("brood_dispersion")


@dataclass(frozen=True)
class Offspring:
    mean: Expression
    family: str = "poisson"
    shape: Expression = Expression()  # the dispersion; or in a hurdle, the brood size  # noqa: RUF009

    def excess(self, rates: Rates) -> np.ndarray:
        """The variance less the mean."""
        mean = self.mean(rates)
        if self.family == "hurdle":
            return mean * (untruncated(self.shape(rates)) - mean)
        return -(mean**2) if self.family == "binomial" else (self.shape(rates) * mean) ** 2


def untruncated(size: np.ndarray) -> np.ndarray:
    """The Poisson mean x that gives this mean once the zeros are cut off: x / (1 - exp(-x)).

    A smooth floor keeps the size above 1, and Newton's steps do the rest.
    """
    size = 1 + (size - 1 + np.sqrt((size - 1) ** 2 + 1e-4)) / 2
    x = size - 1 / size
    for _ in range(3):
        x = x - (x + size * np.expm1(-x)) / (1 - size * np.exp(-x))
    return x

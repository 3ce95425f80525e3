"""The Pradel model's two rates fix the others, and so the first sets bounds to the second.

The second's year effect is a normal cut at those bounds. Where the cut bites, its linear predictor
is not its typical value.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddpop.rates.predictor import Predictor

LEAST_SD = 0.001  # added in quadrature, as in the Stan program

# By free and second rate: the second's linked values for which 0 < survival < min(growth, 1)
_BOUNDS = {
    ("survival", "growth"): lambda x: (np.log(x), np.inf),
    ("seniority", "growth"): lambda x: (-np.inf, -np.log(x)),
    ("recruitment", "growth"): lambda x: (np.log(x), np.log1p(x)),
    ("seniority", "recruitment"): lambda x: (-np.inf, np.log1p(-x) - np.log(x)),
}


def growth_and_survival(rates: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """From any two of the model's four rates."""
    if "growth" in rates:
        growth = rates["growth"]
    elif "seniority" not in rates:
        growth = rates["survival"] + rates["recruitment"]
    elif "survival" in rates:
        growth = rates["survival"] / rates["seniority"]
    else:
        growth = rates["recruitment"] / (1 - rates["seniority"])
    if "survival" in rates:
        return growth, rates["survival"]
    if "seniority" in rates:
        return growth, growth * rates["seniority"]
    return growth, growth - rates["recruitment"]


def bounds(free: Mapping[str, np.ndarray], second: str) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest linked values of the second rate, given the free one by name."""
    ((name, value),) = free.items()
    with np.errstate(divide="ignore"):
        lowest, highest = _BOUNDS.get((name, second), lambda x: (-np.inf, np.inf))(value)
    return np.broadcast_to(lowest, value.shape), np.broadcast_to(highest, value.shape)


def cut_normal(
    mean: np.ndarray | float,
    sd: np.ndarray | float,
    lowest: np.ndarray,
    highest: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    from scipy.stats import truncnorm

    sd = np.maximum(sd, 1e-6)
    with np.errstate(all="ignore"):  # a mean far outside the bounds is put on the nearer one
        z = truncnorm.ppf(rng.random(len(lowest)), (lowest - mean) / sd, (highest - mean) / sd)
    return np.clip(np.clip(mean + sd * np.nan_to_num(z), lowest, highest), -50, 50)


def cut_quantile(
    mean: np.ndarray, sd: np.ndarray, lowest: np.ndarray, highest: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """The value of a cut normal that has the rank of `z` in the standard normal."""
    from scipy.special import log_ndtr, ndtri_exp

    low, high = (lowest - mean) / sd, (highest - mean) / sd
    side = np.where(low > -high, -1, 1)  # mirrored into the lower tail, which keeps its digits
    share = np.logaddexp(log_ndtr(side * low) + log_ndtr(-z), log_ndtr(side * high) + log_ndtr(z))
    return np.clip(mean + side * sd * ndtri_exp(np.minimum(share, -1e-300)), lowest, highest)


def cut_mean(
    mean: np.ndarray, sd: np.ndarray, lowest: np.ndarray, highest: np.ndarray
) -> np.ndarray:
    """The mean of a cut normal. SciPy's is slow on arrays, and fails far outside the bounds."""
    from scipy.special import erfcx

    with np.errstate(all="ignore"):
        low, high = (lowest - mean) / sd / np.sqrt(2), (highest - mean) / sd / np.sqrt(2)
        side = np.where(low + high < 0, -1, 1)  # mirrored, so that the lower bound matters most
        near, far = np.minimum(side * low, side * high), np.maximum(side * low, side * high)
        ratio = np.exp((near - far) * (near + far))
        shift = np.sqrt(2 / np.pi) * (1 - ratio) / (erfcx(near) - ratio * erfcx(far))
    return np.clip(mean + side * sd * np.nan_to_num(shift, posinf=0, neginf=0), lowest, highest)


@dataclass(frozen=True)
class Cut:
    """Two rates, of which the free one bounds the other.

    Coefficients in `values` are shaped (...), and rates (..., year).
    """

    free: Predictor
    bounded: Predictor

    @classmethod
    def among(cls, predictors: Iterable[Predictor]) -> "Cut | None":
        by_rate = {predictor.rate: predictor for predictor in predictors if predictor.is_tied}
        pairs = (pair for pair in _BOUNDS if set(pair) <= set(by_rate))
        return next((cls(by_rate[free], by_rate[second]) for free, second in pairs), None)

    def typical(self, values: Mapping[str, Any], mean: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The bounded rate's average on the link scale, where its linear predictor is `mean`.

        Log sizes add up log growth, so a population settles where its mean is zero, not its median.
        """
        limits = bounds({self.free.rate: free}, self.bounded.rate)
        if self.bounded.year_sd is None:
            return np.clip(mean, *limits)
        sd = self._sd(values)
        if runs := self.bounded.year_ar:  # roughly as one normal with their long-run spread
            sd = sd / np.sqrt(np.maximum(1 - np.square(values[runs.name]), 0.01))[..., None]
        return cut_mean(mean, sd, *limits)

    def share_cut_off(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """The part of the year effect's normal that lay out of bounds in each year of a fit."""
        from scipy.special import ndtr

        second = self.bounded
        mean = second.expected(dict(draws))
        lowest, highest = bounds({self.free.rate: draws[self.free.label]}, second.rate)
        return ndtr((lowest - mean) / self._sd(draws)) + ndtr((mean - highest) / self._sd(draws))

    def _sd(self, values: Mapping[str, Any]) -> np.ndarray:
        assert self.bounded.year_sd is not None
        return np.hypot(values[self.bounded.year_sd.name], LEAST_SD)[..., None]

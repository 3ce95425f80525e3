"""How observations scatter about their means. They lie along the last axis of every array."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ddpop.lifecycle import steps

_TINY = 1e-300


class Family(ABC):
    @abstractmethod
    def log_chance(self, values: np.ndarray, mean: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def variance(self, mean: np.ndarray) -> np.ndarray:
        """It only scales searches, so a rough one will do."""

    @abstractmethod
    def draw(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...


class Poisson(Family):
    def log_chance(self, values: np.ndarray, mean: np.ndarray) -> np.ndarray:
        from scipy.special import gammaln

        return values * np.log(mean + _TINY) - mean - gammaln(values + 1)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def draw(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return steps.poisson(rng, mean)


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Family):
    shape: np.ndarray

    def log_chance(self, values: np.ndarray, mean: np.ndarray) -> np.ndarray:
        from scipy.special import gammaln

        ways = gammaln(values + self.shape) - gammaln(self.shape) - gammaln(values + 1)
        odds = mean / self.shape
        return ways + values * np.log(odds + _TINY) - (values + self.shape) * np.log1p(odds)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean + mean**2 / self.shape

    def draw(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return steps.poisson(rng, rng.gamma(self.shape, mean / self.shape))


@dataclass(frozen=True, eq=False)
class Binomial(Family):
    """Its chance is that of each animal's own fate, and so does not depend on their pooling."""

    trials: np.ndarray

    def log_chance(self, values: np.ndarray, mean: np.ndarray) -> np.ndarray:
        chance = self._chance(mean)
        return values * np.log(chance + _TINY) + (self.trials - values) * np.log(1 - chance + _TINY)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - self._chance(mean))

    def draw(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(self.trials.astype(int), self._chance(mean))

    def _chance(self, mean: np.ndarray) -> np.ndarray:
        return np.minimum(mean / np.maximum(self.trials, 1), 1)


@dataclass(frozen=True, eq=False)
class Normal(Family):
    """Of the values, or of their logarithms. `mean` is then their median."""

    sd: np.ndarray
    is_logged: bool = False

    def log_chance(self, values: np.ndarray, mean: np.ndarray) -> np.ndarray:
        width = self.sd * values if self.is_logged else self.sd
        return -0.5 * self.score(values, mean) ** 2 - np.log(np.sqrt(2 * np.pi) * width)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return (self.sd * mean if self.is_logged else self.sd) ** 2

    def draw(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        sd = np.broadcast_to(self.sd, mean.shape)
        return mean * np.exp(rng.normal(0, sd)) if self.is_logged else rng.normal(mean, sd)

    def score(self, values: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return (np.log(values / mean) if self.is_logged else values - mean) / self.sd


class Rounded(Normal):
    """The same, rounded to whole numbers."""

    def log_chance(self, values: np.ndarray, mean: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        least = 1e-3 if self.is_logged else -np.inf
        low, high = (self.score(np.maximum(values + half, least), mean) for half in (-0.5, 0.5))
        side = np.where(low > 0, -1, 1)  # the lower tail keeps its digits
        return np.log(abs(ndtr(side * high) - ndtr(side * low)) + _TINY)

    def draw(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return super().draw(mean, rng).round()

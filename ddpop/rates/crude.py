"""Crude yearly estimates of a rate, for starting values and for partial centring."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class CrudeEstimates:
    """What the data alone say of a rate in each year, on the link scale.

    They never change the posterior. The tests of each rate's slope take them as their data.
    """

    estimate: np.ndarray
    information: np.ndarray  # 1 / variance; zero where the data say nothing
    # Given what the other rates did that year, so that good survival is not read as good recapture
    joint: np.ndarray | None = None

    @classmethod
    def blind(cls, guess: float, n_years: int) -> "CrudeEstimates":
        return cls(np.full(n_years, guess), np.zeros(n_years))

    @classmethod
    def poisson(cls, events: np.ndarray, exposure: np.ndarray) -> "CrudeEstimates":
        overall = (events.sum() + 0.5) / (exposure.sum() + 0.5)
        estimate = np.log((events + 0.5) / (exposure + 0.5 / overall))
        return cls(estimate, np.where(exposure > 0, events + 0.5, 0))

    @classmethod
    def binomial(cls, successes: np.ndarray, trials: np.ndarray) -> "CrudeEstimates":
        p = (successes.sum() + 0.5) / (trials.sum() + 1)
        return cls.scored(p, successes - trials * p, trials * p * (1 - p))

    @classmethod
    def scored(
        cls, chance: float | np.ndarray, score: np.ndarray, information: np.ndarray
    ) -> "CrudeEstimates":
        """One Fisher scoring step for each year, from the logit of a chance."""
        steps = np.clip(score / (information + 1e-9), -2, 2)
        return cls(np.log(chance / (1 - chance)) + steps, np.maximum(information, 0))

    @classmethod
    def together(cls, crude_rates: Sequence["CrudeEstimates"]) -> "CrudeEstimates":
        """What independent sources say of one rate."""
        if len(crude_rates) == 1:
            return crude_rates[0]
        weights = np.array([crude.information for crude in crude_rates])
        estimates = [crude.estimate for crude in crude_rates]
        return cls(np.average(estimates, 0, weights + 1e-9), weights.sum(axis=0))

    @classmethod
    def end_to_end(cls, crude_rates: Sequence["CrudeEstimates"]) -> "CrudeEstimates":
        """The years of several sites."""
        return cls(
            np.concatenate([crude.estimate for crude in crude_rates]),
            np.concatenate([crude.information for crude in crude_rates]),
            np.concatenate([crude.centre for crude in crude_rates]),
        )

    @classmethod
    def across(cls, crude_rates: Sequence["CrudeEstimates"]) -> "CrudeEstimates":
        """Of the mean of several classes' linked rates."""
        information = sum(crude.information for crude in crude_rates) + np.zeros(1)
        surprise = sum(crude.information * (crude.estimate - crude.level) for crude in crude_rates)
        level = np.mean([crude.level for crude in crude_rates])
        return cls(level + surprise / (information + 1e-9), information)

    def padded(self, n_years: int) -> "CrudeEstimates":
        """With years at the end of which it says nothing."""
        more = 0, n_years - len(self.estimate)
        estimate, centre = (np.pad(x, more, "edge") for x in (self.estimate, self.centre))
        return CrudeEstimates(estimate, np.pad(self.information, more), centre)

    def from_logit_to_log(self) -> "CrudeEstimates":
        """The same estimates of a probability, for a log link."""
        estimate = -np.logaddexp(0, -self.estimate)
        return CrudeEstimates(estimate, self.information * (1 + np.exp(self.shrunk)) ** 2)

    @property
    def centre(self) -> np.ndarray:
        """What partial centring draws each year towards."""
        return self.estimate if self.joint is None else self.joint

    @property
    def mean(self) -> float:
        """A guess at the mean over animals, where `level` is that over years."""
        return float(np.average(self.estimate, weights=self.information + 1e-9))

    @property
    def level(self) -> float:
        """A guess at the mean over years."""
        return float(np.average(self.estimate, weights=self.weights + 1e-9))

    @property
    def shrunk(self) -> np.ndarray:
        """Each year's estimate, drawn towards the level as by a random effect."""
        weight = 0.5**2 * self.information / (1 + 0.5**2 * self.information)
        return self.level + weight * (self.estimate - self.level)

    @property
    def level_error(self) -> float:
        return float((self.weights.sum() + 2) ** -0.5)

    @property
    def weights(self) -> np.ndarray:
        """Each year's precision, given a typical amount of variation between years."""
        return self.information / (1 + 0.3**2 * self.information)

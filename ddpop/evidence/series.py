"""Whether a noisy series of log sizes returns to a level, or wanders.

The series is a Gompertz process, x[t + 1] = c * x[t] + noise, seen with error. c = 1 is a random
walk. Everything here is Gaussian algebra, shared by all series, so thousands cost little.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

# From weak regulation to overcompensation: a slope of c - 1 on log size.
_PERSISTENCES = (0.8, 0.6, 0.4, 0.2, 0.0, -0.3)
# In sds of the yearly noise: the start's distance from the level, beyond the usual, with its prior
# weight; and the walk's drift. These shape the test's power; simulation sets its level.
_DISTANCES = {0.0: 0.75, 3.0: 0.125, 10.0: 0.125}
_DRIFTS = (0.0, 0.5, 2.0, 8.0)


@dataclass(frozen=True, eq=False)
class Schedule:
    """When a series was observed, and how well."""

    intervals: np.ndarray
    observed: np.ndarray  # by occasion
    error_variance: np.ndarray  # by observed occasion, relative to the yearly noise

    def without(self, number: int) -> "Schedule":
        """With one of the observed occasions missed."""
        observed = self.observed.copy()
        observed[np.flatnonzero(observed)[number]] = False
        return Schedule(self.intervals, observed, np.delete(self.error_variance, number))

    def regulation(self, series: np.ndarray) -> np.ndarray:
        """The log Bayes factor of a return to a level against a random walk with drift.

        `series` is shaped (..., observed occasion). Its level and scale make no difference.
        """
        changes, error = np.diff(series), self._error
        returns = [
            np.log(weight / len(_PERSISTENCES))
            + _scale_free_density(changes, self._process(c, 1 / (1 - c**2) + far**2) + error)
            for c, (far, weight) in product(_PERSISTENCES, _DISTANCES.items())
        ]
        walks = [
            _scale_free_density(changes, self._process(1, 0) + sd**2 * self._drift + error)
            for sd in _DRIFTS
        ]
        return np.logaddexp.reduce(returns) - np.logaddexp.reduce(walks) + np.log(len(walks))

    def walk_likelihood(
        self, series: np.ndarray, noise: np.ndarray, error: np.ndarray
    ) -> np.ndarray:
        """The log likelihood of one series as a random walk, for each pair of variances."""
        whiten = np.linalg.inv(np.linalg.cholesky(self._process(1, 0)))
        shape = self._error / self.error_variance.mean()
        values, vectors = np.linalg.eigh(whiten @ shape @ whiten.T)
        changes, gaps = vectors.T @ whiten @ np.diff(series), vectors.T @ whiten @ self._gaps
        precision = 1 / (noise[:, None] + error[:, None] * values)
        on_drift = precision @ gaps**2
        misfit = precision @ changes**2 - (precision @ (changes * gaps)) ** 2 / on_drift
        return (np.log(precision).sum(axis=1) - np.log(on_drift) - misfit) / 2

    def slopes(self, series: np.ndarray) -> np.ndarray:
        """The least-squares slope of log growth on log size."""
        x = series[..., :-1] - series[..., :-1].mean(axis=-1, keepdims=True)
        return (x * np.diff(series) / self._gaps).sum(axis=-1) / ((x**2).sum(axis=-1) + 1e-12)

    @cached_property
    def _gaps(self) -> np.ndarray:
        return np.diff(np.cumsum([0, *self.intervals])[self.observed])

    @property
    def _drift(self) -> np.ndarray:
        return np.outer(self._gaps, self._gaps) / self.intervals.mean() ** 2

    @property
    def _error(self) -> np.ndarray:
        difference = np.diff(np.eye(len(self.error_variance)), axis=0)
        return difference * self.error_variance @ difference.T

    def _process(self, persistence: float, first_variance: float) -> np.ndarray:
        """The covariance of the true changes between observations."""
        steps = np.arange(len(self.observed))
        lags = steps[:, None] - steps
        response = np.tril(float(persistence) ** np.abs(lags))
        shocks = np.array([np.sqrt(first_variance), *self.intervals / self.intervals.mean()])
        changes = np.diff((response * shocks)[self.observed], axis=0)
        return changes @ changes.T


def _scale_free_density(changes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """A normal log density, up to a constant, with its scale integrated out."""
    root = np.linalg.cholesky(covariance)
    squares = ((changes @ np.linalg.inv(root).T) ** 2).sum(axis=-1)
    return -np.log(root.diagonal()).sum() - len(root) / 2 * np.log(squares + 1e-300)

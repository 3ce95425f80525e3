"""Whether noisy series of log sizes return to a level, or wander.

A series is a Gompertz process, x[t + 1] = c * x[t] + noise, seen with error. c = 1 is a random
walk. Everything here is Gaussian algebra, shared by all series, so thousands cost little.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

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

    def without(self, missed: np.ndarray) -> "Schedule":
        """`missed` is by observed occasion."""
        observed = self.observed.copy()
        observed[self.observed] = ~missed
        return Schedule(self.intervals, observed, self.error_variance[~missed])

    def evidence(self, series: np.ndarray) -> np.ndarray:
        """For each persistence, the log Bayes factor against a random walk with drift.

        `series` is shaped (..., observed occasion). Its level and scale make no difference.
        """
        changes, error = np.diff(series), self._error
        returns = [
            [
                np.log(weight)
                + _scale_free_density(changes, self._process(c, 1 / (1 - c**2) + far**2) + error)
                for c in _PERSISTENCES
            ]
            for far, weight in _DISTANCES.items()
        ]
        walks = [
            _scale_free_density(changes, self._process(1, 0) + sd**2 * self._drift + error)
            for sd in _DRIFTS
        ]
        return np.logaddexp.reduce(returns) - _log_mean_exp(walks)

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

    def slope_parts(self, series: np.ndarray) -> np.ndarray:
        """The numerator and denominator of the slope of log growth on log size."""
        x = series[..., :-1] - series[..., :-1].mean(axis=-1, keepdims=True)
        return np.array([(x * np.diff(series) / self._gaps).sum(axis=-1), (x**2).sum(axis=-1)])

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


@dataclass(frozen=True, eq=False)
class Panel:
    """The schedules of one or more series, which lie end to end on the last axis.

    They have one persistence, but each its own level, scale and drift.
    """

    schedules: Sequence[Schedule]

    def split(self, series: np.ndarray) -> Iterator[tuple[Schedule, np.ndarray]]:
        ends = np.cumsum([schedule.observed.sum() for schedule in self.schedules])
        return zip(self.schedules, np.split(series, ends[:-1], axis=-1), strict=True)

    def without(self, missed: np.ndarray) -> "Panel":
        return Panel([schedule.without(own) for schedule, own in self.split(missed)])

    def regulation(self, series: np.ndarray) -> np.ndarray:
        """The log Bayes factor of a return to a level against a random walk with drift."""
        return _log_mean_exp(sum(schedule.evidence(own) for schedule, own in self.split(series)))

    def slopes(self, series: np.ndarray) -> np.ndarray:
        """The least-squares slope of log growth on log size, within series."""
        above, below = np.sum([s.slope_parts(own) for s, own in self.split(series)], axis=0)
        return above / (below + 1e-12)


def _log_mean_exp(values: ArrayLike) -> np.ndarray:
    values = np.asarray(values)
    return np.logaddexp.reduce(values) - np.log(len(values))


def _scale_free_density(changes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """A normal log density, up to a constant, with its scale integrated out."""
    root = np.linalg.cholesky(covariance)
    squares = ((changes @ np.linalg.inv(root).T) ** 2).sum(axis=-1)
    return -np.log(root.diagonal()).sum() - len(root) / 2 * np.log(squares + 1e-300)

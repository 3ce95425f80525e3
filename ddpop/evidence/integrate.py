"""The chance of a year's observations for each draw, with that year's noise integrated out.

Plain simulation fails where the data are sharp, as they are in a large population. So the noise
is drawn about the values that suit the observations, and weighted back to the standard normal.
The observations thus decide where to look, and not what is found.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ddpop.models.ahead import Noise
from ddpop.observations.observed import Observed
from ddpop.rates.predictor import Draws

_SAMPLES = 4  # for each draw, in mirrored pairs
_NUDGE = 1e-4
_MOST_STEPS = 8
_LONGEST_STEP = 2.5


class Normal(NamedTuple):
    """By draw, a normal distribution for the noise or what some observations add to one."""

    precision: np.ndarray  # (draw, noise, noise)
    pull: np.ndarray  # (draw, noise): the precision times the mean


class Integral:
    """`year` gives the rates and sizes that follow from some noise."""

    def __init__(
        self, year: Callable[[Noise], Draws], observed: Sequence[Observed], n_draws: int
    ) -> None:
        self._year, self._observed = year, observed
        self._names: dict[Hashable, int] = {}
        year(lambda name: 0 * self._names.setdefault(name, len(self._names)) + np.zeros(n_draws))
        self._shape = n_draws, len(self._names)
        self._evidence = self._linearised()

    def at(self, noise: np.ndarray) -> Draws:
        return self._year(lambda name: noise[..., self._names[name]])

    def sample(
        self, rng: np.random.Generator, source: str | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Noise shaped (sample, draw, noise), and its log weights. The mean weight is the chance of
        one source's observations, or of all."""
        from scipy.special import gammaln

        normal, (n_draws, n) = self._given(source), self._shape
        root = np.linalg.cholesky(normal.precision)
        # Student's tails keep the weights bounded where the normal is too narrow.
        df = 8 + 2 * n
        shape = (_SAMPLES // 2, n_draws)
        t = rng.standard_normal((*shape, n)) * np.sqrt(df / rng.chisquare(df, (*shape, 1)))
        t = np.concatenate([t, -t])
        steps = np.linalg.solve(root.mT, t.transpose(1, 2, 0)).transpose(2, 0, 1)
        noise = _mean(normal) + steps
        proposed = gammaln((df + n) / 2) - gammaln(df / 2) - n / 2 * np.log(df / 2)
        proposed += np.log(root.diagonal(0, 1, 2)).sum(axis=1)
        proposed = proposed - (df + n) / 2 * np.log1p((t**2).sum(axis=-1) / df)
        weights, now = -(noise**2).sum(axis=-1) / 2 - proposed, self.at(noise)
        for seen in self._observed:
            if source in (None, seen.source):
                weights += seen.log_chance(now).sum(axis=-1)
        return noise, np.where(np.isnan(weights), -np.inf, weights)

    def _linearised(self) -> list[Normal]:
        """What each of the observed says of the noise, by Fisher scoring."""
        noise, n = np.zeros(self._shape), self._shape[1]
        nudges = _NUDGE * np.eye(n + 1, n, -1)[:, None]
        for _ in range(_MOST_STEPS):
            now = self.at(noise + nudges)
            self._evidence = [_evidence(seen, now, noise) for seen in self._observed]
            normal = self._given(None)
            step = _mean(normal) - noise
            distance = np.einsum("di,dij,dj->d", step, normal.precision, step)
            if np.quantile(distance, 0.9) < 1:
                break
            noise = noise + step / np.maximum(abs(step).max(1, keepdims=True) / _LONGEST_STEP, 1)
        return self._evidence

    def _given(self, source: str | None) -> Normal:
        precision = np.eye(self._shape[1]) + np.zeros((self._shape[0], 1, 1))
        pull = np.zeros(self._shape)
        for seen, evidence in zip(self._observed, self._evidence, strict=True):
            if source in (None, seen.source):
                precision, pull = precision + evidence.precision, pull + evidence.pull
        return Normal(precision, pull)


def _mean(normal: Normal) -> np.ndarray:
    return np.linalg.solve(normal.precision, normal.pull[..., None])[..., 0]


def _evidence(seen: Observed, now: Draws, noise: np.ndarray) -> Normal:
    """`now` is at the noise, and then at a nudge in each direction."""
    n_draws, n = noise.shape
    means = np.broadcast_to(seen.mean(now), (n + 1, n_draws, len(seen.values)))
    sd = np.sqrt(np.broadcast_to(seen.family_in(now).variance(means), means.shape)[0] + 1e-9)
    slopes = ((means[1:] - means[0]) / (_NUDGE * sd)).transpose(1, 0, 2).clip(-1e5, 1e5)
    misfit = (seen.values - means[0]) / sd + (noise[:, None] @ slopes)[:, 0]
    return Normal(slopes @ slopes.mT, (slopes @ misfit[..., None])[..., 0])

"""The width of each of the sampler's coordinates, from a few warm-up draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddpop.stan.backends.base import Job

_WEAKEST_TIE = 0.7
_RIDGE = 0.02  # on the diagonal, for the directions that the draws do not span


def parameters(job: Job, fit: Any, first: int) -> dict[str, np.ndarray]:
    """Their draws from the `first` on. Those with no elements are left out."""
    return {name: fit.draws(name)[:, first:] for name in job.inits[0] if name in fit.variables}


def unconstrained(job: Job, model: Any, draws: Mapping[str, np.ndarray]) -> np.ndarray:
    """In the sampler's coordinates, as (chain, draw, coordinate)."""
    return np.array(
        [
            [
                model.unconstrain({**start, **{k: x[chain, i].copy() for k, x in draws.items()}})
                for i in range(next(iter(draws.values())).shape[1])
            ]
            for chain, start in enumerate(job.inits)
        ]
    )


def with_gradients(model: Any, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points = points.reshape(-1, points.shape[-1])
    return points, np.array([model.log_prob_grad(point)[1] for point in points])


def variances(points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """Each column's, from few draws and the gradients of the log density at them.

    A coordinate's covariance with its gradient is -1, so its variance is the ratio of their sds
    over the strength of their correlation. For an independent normal that is exact in any sample.
    A weak correlation marks a ridge or a funnel, and is held at a floor that keeps steps short.
    """
    with np.errstate(all="ignore"):
        return (
            points.std(axis=0)
            / gradients.std(axis=0)
            / ties(points, gradients).clip(_WEAKEST_TIE, 1)
        )


def ties(points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """Minus each coordinate's correlation with its gradient."""
    x, g = points - points.mean(axis=0), gradients - gradients.mean(axis=0)
    with np.errstate(all="ignore"):
        return -(x * g).mean(axis=0) / (x.std(axis=0) * g.std(axis=0))


def covariance(points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """From few draws, and the gradients of the log density at them.

    The M with M Cov(gradient) M = Cov(point) is exact for a normal in any sample that spans it. It
    is too short along a bent ridge, so it is averaged with Cov(point).
    """

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        values, vectors = np.linalg.eigh(matrix)
        return (vectors * values.clip(1e-12) ** exponent) @ vectors.T

    scale = np.sqrt(points.std(axis=0) / gradients.std(axis=0))
    x, g = (np.cov(z.T) + _RIDGE * np.eye(len(scale)) for z in (points / scale, gradients * scale))
    root, inverse = power(g, 0.5), power(g, -0.5)
    found = (inverse @ power(root @ x @ root, 0.5) @ inverse + x) / 2
    return (found + found.T) / 2 * np.outer(scale, scale)

"""The width of each of the sampler's coordinates, from a few warm-up draws."""

from typing import Any

import numpy as np

from ddpop.stan.backends.base import Job

_WEAKEST_TIE = 0.7


def unconstrained(job: Job, model: Any, fit: Any, first: int) -> np.ndarray:
    """The draws from the `first` on, in the sampler's coordinates, as (chain, draw, coordinate)."""
    names = [name for name in job.inits[0] if name in fit.variables]  # the others are empty
    draws = {name: fit.draws(name)[:, first:] for name in names}
    return np.array(
        [
            [
                model.unconstrain({**start, **{k: x[chain, i].copy() for k, x in draws.items()}})
                for i in range(fit.n_draws - first)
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
    x, g = points - points.mean(axis=0), gradients - gradients.mean(axis=0)
    with np.errstate(all="ignore"):
        tie = -(x * g).mean(axis=0) / (x.std(axis=0) * g.std(axis=0))
        return x.std(axis=0) / g.std(axis=0) / tie.clip(_WEAKEST_TIE, 1)


def is_scalar(job: Job, model: Any) -> np.ndarray:
    """Which coordinates are those of scalar parameters.

    stanli does not name its coordinates, so see which move with the scalars of a second start.
    """
    first, second = job.inits[:2]
    scalars = {name: value for name, value in second.items() if np.ndim(value) == 0}
    return model.unconstrain({**first, **scalars}) != model.unconstrain(dict(first))

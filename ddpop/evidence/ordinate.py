"""The posterior density of a slope at zero, over its prior density there.

That ratio is the Bayes factor for leaving the slope out (Savage and Dickey). Zero is often far in
the tail, or on the prior's edge, where a kernel estimate is useless. So the draws are first spread
over their exact conditional distributions, and a smooth likelihood is then fitted near zero.
"""

from dataclasses import dataclass

import numpy as np

from ddpop.formula import Prior

_CELLS = 300
_NARROWEST_WINDOW = 0.4  # in posterior sds
_FEWEST_DRAWS_IN_WINDOW = 150
_FAR = 12  # posterior sds between zero and the nearest draw that leave no doubt


@dataclass(frozen=True, eq=False)
class Conditionals:
    """In each draw, the slope's normal likelihood given all else."""

    mean: np.ndarray
    sd: np.ndarray


def log_ratio_at_zero(values: np.ndarray, prior: Prior, given: Conditionals | None) -> float:
    """log(posterior density / prior density) at zero, which must be within the prior's bounds."""
    spread = values.std()
    if np.abs(values).min() > _FAR * spread:
        return -np.inf
    lowest = max(prior.bounds[0], min(values.min(), 0) - 3 * spread)
    highest = min(prior.bounds[1], max(values.max(), 0) + 3 * spread)
    edges = np.linspace(lowest, highest, _CELLS + 1)
    grid = (edges[1:] + edges[:-1]) / 2
    log_prior = prior.log_density(grid) + np.log(edges[1] - edges[0])
    mass = _mass_by_draw(values, edges, log_prior, given)

    width = _NARROWEST_WINDOW * spread
    while _draws_in_window(mass, grid / width) < min(_FEWEST_DRAWS_IN_WINDOW, len(values) / 2):
        width *= 1.1
    return _local_fit(mass.mean(axis=0), log_prior, grid / width)


def _mass_by_draw(
    values: np.ndarray, edges: np.ndarray, log_prior: np.ndarray, given: Conditionals | None
) -> np.ndarray:
    """Each draw's share of every cell. One whose conditional is too narrow stays in its own."""
    grid = (edges[1:] + edges[:-1]) / 2
    mass = np.zeros((len(values), len(grid)))
    mass[np.arange(len(values)), np.searchsorted(edges[1:-1], values)] = 1
    if given is not None:
        wide = np.isfinite(given.sd) & (given.sd > edges[1] - edges[0])
        log_mass = log_prior - ((grid - given.mean[wide, None]) / given.sd[wide, None]) ** 2 / 2
        mass[wide] = np.exp(log_mass - np.logaddexp.reduce(log_mass, axis=1, keepdims=True))
    return mass


def _draws_in_window(mass: np.ndarray, x: np.ndarray) -> float:
    weights = mass @ np.exp(-(x**2) / 2)
    if not weights.max() > 0:
        return 0.0
    weights /= weights.max()
    return float(weights.sum() ** 2 / (weights**2).sum())


def _local_fit(mass: np.ndarray, log_prior: np.ndarray, x: np.ndarray) -> float:
    """Fit mass = prior * exp(quadratic in x) by local likelihood (Loader 1996), and read off 0."""
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    log_window = -(x**2) / 2
    seen = mass * np.exp(log_window)
    share = seen / seen.sum()
    centre = share @ x
    scale = np.sqrt(share @ (x - centre) ** 2) + (x[1] - x[0])
    terms, at_zero = (np.stack([z, z**2], -1) for z in ((x - centre) / scale, -centre / scale))
    base, target = log_prior + log_window, share @ terms

    def loss(theta: np.ndarray) -> tuple[float, np.ndarray]:
        log_mass = base + terms @ theta
        return logsumexp(log_mass) - target @ theta, softmax(log_mass) @ terms - target

    theta = minimize(loss, np.zeros(2), jac=True, method="BFGS").x
    return float(np.log(seen.sum()) - logsumexp(base + terms @ theta) + at_zero @ theta)

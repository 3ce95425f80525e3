"""Each mother's young, and what the field worker writes down of them."""

import numpy as np

from ddpop.errors import ModelError


def young_of(
    family: str, mean: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """In a hurdle, those of a successful brood."""
    if family == "binomial":
        return rng.binomial(1, mean)
    if family == "negative_binomial":
        return rng.poisson(mean * rng.gamma(1 / dispersion**2, dispersion**2))
    if family == "poisson":
        return rng.poisson(mean)
    from scipy.special import lambertw

    if (mean < 1).any():
        raise ModelError("brood_size is of successful broods, and fell below 1. Raise it.")
    # A Poisson process with mean x, given that its first event comes at all: mean = x / (1 - e^-x)
    x = np.maximum(mean + np.nan_to_num(lambertw(-mean * np.exp(-mean)).real, nan=-1), 0)
    first = -np.log1p(rng.random(len(mean)) * np.expm1(-x))
    return 1 + rng.poisson(np.maximum(x - first, 0))


def as_counted(
    young: np.ndarray, share: np.ndarray, mean: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """In a `share` of the nests the count stops at a random number, if there are so many."""
    most = 1 + np.floor(rng.random(len(young)) * (2 * mean + 1))
    is_least = (rng.random(len(young)) < share) & (young >= most)
    return np.where(is_least, most, young), is_least

"""The links between a rate and the scale on which its formula is linear."""

from typing import Literal

import numpy as np

Link = Literal["logit", "log"]
_SHARPNESS = 100  # as in exp_below_one.stan


def to_link(link: Link, rates: np.ndarray) -> np.ndarray:
    return np.log(rates / (1 - rates) if link == "logit" else rates)


def from_link(link: Link, values: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -values) if link == "logit" else values)


def exp_below_one(values: np.ndarray) -> np.ndarray:
    """The inverse log link of a probability. Up to 0.95 it is exp to four decimals."""
    return np.exp(-np.logaddexp(0, -_SHARPNESS * values) / _SHARPNESS)


def log_below_one(rates: np.ndarray) -> np.ndarray:
    """The inverse of `exp_below_one`, as far as rounding near 1 allows."""
    logs = np.minimum(np.log(rates), -1e-16)
    return logs - np.log(-np.expm1(_SHARPNESS * logs)) / _SHARPNESS

"""Measures of the distance between data and what a draw expects."""

from typing import NamedTuple

import numpy as np


class Check(NamedTuple):
    """Discrepancies by draw, and what it means if the real ones are the larger or the smaller."""

    name: str
    observed: np.ndarray
    replicated: np.ndarray
    if_above: str
    if_below: str | None = None


def freeman_tukey(
    real: np.ndarray, replicated: np.ndarray, expected: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For real and for replicated counts, summed over all but the first axis of `expected`."""

    def distance(numbers: np.ndarray) -> np.ndarray:
        return ((np.sqrt(numbers) - np.sqrt(expected)) ** 2).reshape(len(expected), -1).sum(axis=1)

    return distance(real), distance(replicated)


def persistence(residuals: np.ndarray) -> np.ndarray:
    """The correlation of neighbouring residuals about zero, along the last axis."""
    products = (residuals[..., 1:] * residuals[..., :-1]).sum(axis=-1)
    return products / ((residuals**2).sum(axis=-1) + 1e-12)

"""Measures of the distance between data and what a draw expects."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Check(NamedTuple):
    """Discrepancies by draw, and what it means if the real ones are the larger or the smaller."""

    name: str
    observed: np.ndarray
    replicated: np.ndarray
    if_above: str
    if_below: str | None = None
    matters: bool = True  # False where the misfit is too small to act on, whatever its p-value
    sites: Mapping[str, "Check"] = {}  # those that it is made of

    @property
    def is_extreme(self) -> bool:
        """Whether it is the largest of many discrepancies, and not their sum."""
        return self.name.endswith("largest")

    @classmethod
    def over(cls, sites: Mapping[str, "Check"]) -> "Check":
        first = next(iter(sites.values()))
        join = np.max if first.is_extreme else np.sum
        return first._replace(
            observed=join([check.observed for check in sites.values()], axis=0),
            replicated=join([check.replicated for check in sites.values()], axis=0),
            matters=any(check.matters for check in sites.values()),
            sites=sites,
        )


def freeman_tukey(
    real: np.ndarray, replicated: np.ndarray, expected: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For real and for replicated counts, summed over all but the first axis of `expected`."""

    def distance(numbers: np.ndarray) -> np.ndarray:
        return ((np.sqrt(numbers) - np.sqrt(expected)) ** 2).reshape(len(expected), -1).sum(axis=1)

    return distance(real), distance(replicated)


def largest(scores: np.ndarray) -> tuple[np.ndarray, int]:
    """Each draw's largest absolute score, and the column that holds it most often."""
    return abs(scores).max(axis=1), int(np.bincount(abs(scores).argmax(axis=1)).argmax())


def persistence(residuals: np.ndarray) -> np.ndarray:
    """The correlation of neighbouring residuals about zero, along the last axis."""
    products = (residuals[..., 1:] * residuals[..., :-1]).sum(axis=-1)
    return products / ((residuals**2).sum(axis=-1) + 1e-12)

"""Simulated populations that last as the real one did, and p-values from them."""

from collections.abc import Callable

import numpy as np

from ddpop.errors import ModelError
from ddpop.progress import counting
from ddpop.rates.predictor import Draws
from ddpop.results.draws import picked

BATCH = 2000
HANGS_ABOVE = 0.25  # a finding hangs on one year if its p-value without that year is larger
_LOWEST_PERSISTING_SHARE = 0.02


def persisting(
    simulate: Callable[[Draws], tuple[np.ndarray, np.ndarray]],
    draws: Draws,
    rows: np.ndarray,
    wanted: int,
    rng: np.random.Generator,
    surplus: int = 2,
) -> list[np.ndarray]:
    """Draw numbers, sizes and results of populations that last as the real one did.

    Each round tries `surplus` times as many as are still wanted.
    """
    batches, tried, found = [], 0, 0
    with counting("Simulating populations", wanted) as count:
        while found < wanted:
            if found < _LOWEST_PERSISTING_SHARE * (tried - 2 * BATCH):
                raise ModelError(
                    "Nearly all simulated populations died out, so the test has nothing to compare "
                    "with. If the real one did too, fit only the years before: data.between()."
                )
            batch = rng.choice(rows, min(BATCH, surplus * (wanted - found) + 100))
            sizes, results = simulate(picked(draws, batch))
            lasted = (sizes > 0).all(axis=1)
            batches.append((batch[lasted], sizes[lasted], results[lasted]))
            tried, found = tried + len(batch), found + int(lasted.sum())
            count(int(lasted.sum()))
    return [np.concatenate(parts)[:wanted] for parts in zip(*batches, strict=True)]


def p_value(statistic: float, null: np.ndarray) -> float:
    """The chance of a statistic at least as large."""
    return float((1 + (null >= statistic).sum()) / (1 + len(null)))

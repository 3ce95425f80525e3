"""Tests of independence in tables of two rows, which may hold very few animals."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_FEWEST_EXPECTED = 2  # below it, columns are pooled, and Fisher's exact test replaces Pearson's


class Independence(NamedTuple):
    chi2: float
    exact: bool
    excess: float  # of the first cell over its expectation
    variance: float
    df: int
    animals: int  # without so many, one row would have nothing above its expectation


def pooled(table: np.ndarray) -> np.ndarray:
    """Merge columns as U-CARE does: the last two, then always from the lighter end."""
    at_start = False
    while table.shape[1] > 2 and _expected(table).min() < _FEWEST_EXPECTED:
        merged = 1 if at_start else table.shape[1] - 1
        table = np.add.reduceat(table, np.delete(np.arange(table.shape[1]), merged), axis=1)
        first, last = table[:, [0, -1]].sum(axis=0)
        at_start = at_start if first == last else first < last
    return table


def is_testable(table: np.ndarray) -> bool:
    return bool(table.sum(axis=0).all() and table.sum(axis=1).all())


def independence(table: np.ndarray) -> Independence:
    """The table is pooled and testable, so a sparse one has two columns."""
    from scipy import stats

    expected, total = _expected(table), table.sum()
    is_sparse = bool(expected.min() < _FEWEST_EXPECTED)
    if is_sparse:
        chi2 = stats.chi2.isf(max(stats.fisher_exact(table.astype(int)).pvalue, 1e-300), 1)
    else:
        chi2 = ((table - expected) ** 2 / expected).sum()
    return Independence(
        chi2=chi2,
        exact=is_sparse,
        excess=table[0, 0] - expected[0, 0],
        variance=expected[0, 0] * expected[1, 1:].sum() / (total - 1),
        df=table.shape[1] - 1,
        animals=int((table * (table > expected)).sum(axis=1).min()),
    )


def exact_p(tables: Iterable[np.ndarray], *, one_sided: bool) -> float:
    """The chance that the first cells add up to as much, or else as far from their expectation.

    Given its margins each first cell is hypergeometric, so their sum is a convolution.
    """
    from scipy import signal, stats

    chances, lowest, excess = np.ones(1), 0.0, 0.0
    for table in tables:
        total, row, column = int(table.sum()), int(table[0].sum()), int(table[:, 0].sum())
        mean = row * column / total
        reach = 10 + 10 * np.sqrt(min(mean, total - max(row, column)))  # nothing lies beyond
        cells = np.arange(max(0, row + column - total), min(row, column) + 1)
        cells = cells[abs(cells - mean) <= reach]
        own = np.exp(stats.hypergeom.logpmf(cells, total, row, column))
        chances = signal.convolve(chances, own).clip(0)
        lowest += cells[0] - mean
        excess += table[0, 0] - mean
    possible = lowest + np.arange(len(chances))
    if not one_sided:
        possible, excess = abs(possible), abs(excess)
    return min(float(chances[possible >= excess - 1e-7].sum()), 1.0)


def _expected(table: np.ndarray) -> np.ndarray:
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / max(table.sum(), 1)

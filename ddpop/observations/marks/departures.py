"""The tables of U-CARE's tests, which show transients and a response to capture."""

from collections.abc import Iterable, Iterator

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import Captures
from ddpop.observations.marks.contingency import exact_p, is_testable, pooled

FIRM_LEVEL = 0.01  # seven p-values are read, so one below 0.05 is common by chance
FEW_ANIMALS = 5
Tables = Iterator[tuple[str, int, np.ndarray]]  # test, year, a table of two rows


def clearly_failed(tables: Iterable[tuple[str, int, np.ndarray]]) -> set[str]:
    """Of 3.SR, which finds transients, and 2.CT, which finds a response."""
    failed, tables = set(), list(tables)
    for test in ("3.SR", "2.CT"):
        own = np.reshape(
            [x for name, _, x in tables if name == test and is_testable(x)], (-1, 2, 2)
        )
        rows, columns, n = own.sum(axis=2), own.sum(axis=1), own.sum(axis=(1, 2))
        excess = own[:, 0, 0] - rows[:, 0] * columns[:, 0] / n
        variance = rows.prod(axis=1) / n * columns.prod(axis=1) / n / (n - 1)
        z = excess.sum() / np.sqrt(variance.sum() + 1e-9)
        # The exact test needs SciPy, which takes a quarter of a small fit to import.
        is_likely = (z if test == "3.SR" else abs(z)) > 2 and abs(excess.sum()) > FEW_ANIMALS / 2
        if is_likely and exact_p(own, one_sided=test == "3.SR") < FIRM_LEVEL:
            failed.add(test)
    return failed


def of_histories(captures: Captures, adult: int = 1) -> Tables:
    """Without the captures at known ages below `adult`."""
    histories, freq, n = captures.histories.astype(bool), captures.freq, captures.n_occasions
    labels, which = np.unique(captures.ages, return_inverse=True)
    at_marking = np.array(
        [adult if a.last is None else a.first for a in map(AgeClass.parse, labels)]
    )
    histories &= (at_marking[which] - histories.argmax(axis=1))[:, None] + np.arange(n) >= adult
    so_far = histories.cumsum(axis=1)
    is_old, returns = so_far > 1, so_far < so_far[:, -1:]
    released = histories & (returns | ~captures.lost[:, None])
    for t in range(1, n - 1):
        rows, width = released[:, t], n - t
        # Known and new animals, by the occasion of their next capture, and last by none.
        wait = np.where(returns[rows, t], histories[rows, t + 1 :].argmax(axis=1), width - 1)
        fates = np.bincount(width * ~is_old[rows, t] + wait, freq[rows], 2 * width).reshape(2, -1)
        yield "3.SR", captures.years[t], np.add.reduceat(fates, [0, width - 1], axis=1)
        if width > 2:
            yield "3.Sm", captures.years[t], pooled(fates[:, :-1])
    marray = np.zeros((n - 1, n), dtype=int)
    for t in range(n - 1):
        rows = released[:, t]
        again = np.where(returns[rows, t], t + histories[rows, t + 1 :].argmax(axis=1), n - 1)
        marray[t] = np.bincount(again, freq[rows], n)
    yield from of_marray(marray, captures.years)


def of_marray(marray: np.ndarray, years: tuple[int, ...]) -> Tables:
    """Animals missed or caught on an occasion, by the occasion on which they reappear."""
    for t in range(1, len(years) - 2):
        returns = np.array([marray[:t, t:-1].sum(axis=0), marray[t, t:-1]])
        yield "2.CT", years[t], np.add.reduceat(returns, [0, 1], axis=1)
        if returns.shape[1] > 2:
            yield "2.CL", years[t], pooled(returns[:, 1:])

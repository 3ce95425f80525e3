"""Rank-normalised ESS and R-hat (Vehtari and others 2021), with the numbers that Stan gives.

ArviZ has them too, but importing it would add seconds to every fit. Where half a chain
never enters a tail, Stan puts the tail ESS at half the draws; here it is estimated as usual.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

_FEWEST_FOR_ESS = 4  # draws in half a chain


def convergence_table(draws: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """For draws shaped (chain, draw, len(index)). A constant or a stuck chain gets NaN."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, draws.shape[1] - half :]])
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = [_statistics(chains) for chains in np.moveaxis(halves, -1, 0).astype(float, "C")]
    return pd.DataFrame(rows, index, ["ess_bulk", "ess_tail", "r_hat"], dtype=float)


def _statistics(chains: np.ndarray) -> tuple[float, float, float]:
    if chains.shape[1] < 2 or not np.isfinite(chains).all() or _is_constant(chains).any():
        return np.nan, np.nan, np.nan
    scores = _normal_scores(chains)
    r_hat = np.fmax(_r_hat(scores), _r_hat(_normal_scores(abs(chains - np.median(chains)))))
    if chains.shape[1] < _FEWEST_FOR_ESS:
        return np.nan, np.nan, r_hat
    low, high = np.quantile(chains, [0.05, 0.95])
    return _ess(scores), np.fmin(_ess(chains <= low), _ess(chains >= high)), r_hat


def _is_constant(chains: np.ndarray) -> np.ndarray:
    """For each chain, apart from rounding."""
    return np.ptp(chains, axis=1) <= 1e-12 * abs(chains).min(axis=1)


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    _, places, ties = np.unique(chains.ravel(), return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))[places].reshape(chains.shape)


def _variances(chains: np.ndarray) -> tuple[float, float]:
    """The variance within chains, and that of the posterior, which adds their differences."""
    within, n = chains.var(axis=1, ddof=1).mean(), chains.shape[1]
    return within, within * (n - 1) / n + chains.mean(axis=1).var(ddof=1)


def _r_hat(chains: np.ndarray) -> float:
    within, total = _variances(chains)
    return np.sqrt(total / within)


def _ess(chains: np.ndarray) -> float:
    n = chains.shape[1]
    within, total = _variances(chains)
    if not total:
        return np.nan
    spectra = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * n)
    covariance = np.fft.irfft((abs(spectra) ** 2).mean(axis=0))[:n] / n
    correlation = 1 - (within - covariance) / total
    correlation[0] = 1

    # Geyer's rule: sum the lags in pairs, while those are positive, and never let them rise.
    n_pairs = max(1, n // 2 - 1)
    even = correlation[: 2 * n_pairs : 2]
    pairs = even + correlation[1 : 2 * n_pairs : 2]
    last = np.append(np.flatnonzero(pairs <= 0), n_pairs - 1)[0]
    falling = np.minimum.accumulate(pairs[: last + 1])
    # Of the last pair only the even lag counts.
    last_even = even[last] if falling[last] == pairs[last] else falling[last] / 2
    time = 2 * falling[:last].sum() + 2 * last_even * (pairs[last] >= 0) + max(even[last], 0) - 1
    return chains.size / max(time, 1 / np.log10(chains.size))

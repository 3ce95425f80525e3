"""Regression within each posterior draw."""

import numpy as np

from ddpop.errors import ModelError

FEWEST_SPARE_YEARS = 2


def regression_draws(
    x: np.ndarray, y: np.ndarray, rng: np.random.Generator, subject: str, absorbed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """One draw of the coefficients and the residual sd from each regression's own posterior.

    `x` is shaped (..., row, column) and `y` (..., row). The priors are flat, so with fixed data
    the draws give the intervals of least squares. `absorbed` further terms have been taken out of
    both already.
    """
    rows, columns = x.shape[-2], x.shape[-1] + absorbed
    if rows < columns + FEWEST_SPARE_YEARS:
        raise ModelError(
            f"{rows} yearly values are too few to regress {subject} on {columns} terms: at least "
            f"{columns + FEWEST_SPARE_YEARS} are needed. Use fewer terms, or more years."
        )
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ModelError(
            f"{subject} cannot be regressed: in some draws it is at the very end of its range. "
            "Narrow its priors."
        )
    lengths = np.linalg.norm(x, axis=-2)
    q, r = np.linalg.qr(x / np.maximum(lengths, 1e-300)[..., None, :])
    if not np.abs(np.diagonal(r, axis1=-2, axis2=-1)).min() > 1e-9:
        raise ModelError(
            f"{subject} cannot be regressed: a term is constant, or fixed by the others, in some "
            "draws. Use fewer terms."
        )
    projected = np.einsum("...ij,...i->...j", q, y)
    residuals = y - np.einsum("...ij,...j->...i", q, projected)
    sd = np.sqrt((residuals**2).sum(axis=-1) / rng.chisquare(rows - columns, y.shape[:-1]))
    noisy = projected + sd[..., None] * rng.standard_normal(projected.shape)
    return np.linalg.solve(r, noisy[..., None])[..., 0] / lengths, sd

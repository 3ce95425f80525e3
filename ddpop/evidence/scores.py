"""Weighted regressions of yearly estimates on density, for thousands of studies at once."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Rows(NamedTuple):
    """One series. Several share the slopes on density and on the year, and nothing else."""

    y: np.ndarray  # (..., year)
    density: np.ndarray
    years: np.ndarray
    others: np.ndarray  # (..., year, regressor)
    weights: np.ndarray


class Slopes(NamedTuple):
    """t statistics."""

    density: np.ndarray
    beside_year: np.ndarray  # of density, with the year in the regression too
    year: np.ndarray  # of the year, in place of density


def has_trend(t_of_year: np.ndarray) -> np.ndarray:
    """Whether the year explains enough of a series to be a rival to density."""
    return np.abs(t_of_year) > 2


def slopes(series: Iterable[Rows], spare: int) -> Slopes:
    """`spare` is the residual degrees of freedom."""
    net, raw = (np.sum(sums, axis=0) for sums in zip(*map(_products, series), strict=True))
    sd = np.sqrt(np.einsum("ii...->i...", net) + 1e-12 * raw + 1e-150)
    xy, ty, xt = (net[i, j] / (sd[i] * sd[j]) for i, j in ((0, 2), (1, 2), (0, 1)))
    partial = (xy - xt * ty) / np.sqrt((1 - xt**2 + 1e-9) * (1 - ty**2 + 1e-9))
    return Slopes(*(r * np.sqrt(max(spare, 1) / (1 - r**2 + 1e-12)) for r in (xy, partial, ty)))


def _products(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Of density, year and response: cross products net of the others, and plain squares."""
    root = np.sqrt(rows.weights) + np.zeros(rows.y.shape)
    own = [c * root for c in (rows.density, rows.years - rows.years.mean(), rows.y)]
    raw = np.array([(c**2).sum(axis=-1) for c in own])
    others = [c * root for c in np.moveaxis(rows.others, -1, 0)]
    columns = [*(c / (np.linalg.norm(c, axis=-1, keepdims=True) + 1e-300) for c in others), *own]
    for _ in others:  # Gram-Schmidt, in which a redundant column does no harm
        first, *rest = columns
        length = (first**2).sum(axis=-1, keepdims=True) + 1e-14
        columns = [r - first * (first * r).sum(axis=-1, keepdims=True) / length for r in rest]
    return np.einsum("i...t,j...t->ij...", columns, columns), raw

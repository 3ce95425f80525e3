"""How a density term turns population size into regressors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ddpop.formula import DensityTerm
from ddpop.formula.columns import covariate_values


@dataclass(frozen=True, eq=False)
class Measure:
    """A centred measure of density: (size per resource, maybe logged, - centre) / scale."""

    variable: str
    density: DensityTerm
    sizes: tuple[str, ...]  # the series that add up to the size, such as ("N[1]", "N[2]")
    centre: float
    scale: float
    resource: np.ndarray | None  # by study year
    rough: np.ndarray  # its value in each study year if the counts were exact
    silent_years: int  # it is zero in so many years at the start
    has_young: bool = False  # whether this year's young are part of the size
    site: str | None = None  # among linked sites
    per_log_size: float | None = None  # its change for one in log size, if priors go by that

    @property
    def name(self) -> str:
        """Of its size, as `predict` takes it."""
        return self.density.animals + f" at {self.site}" * self.density.at_destination

    @property
    def is_index(self) -> bool:
        """Whether the size is relative to one year's, and so not centred on its mean."""
        return self.sizes == ("index",)

    def at(self, size: np.ndarray | float, resource: np.ndarray | float = 1.0) -> np.ndarray:
        """The measure at the given size, with no lag."""
        if self.density.log:
            size = np.where(size == 0, 0.5, size)  # whole sizes can reach zero
        size = np.asarray(size) / resource
        return ((np.log(size) if self.density.log else size) - self.centre) / self.scale

    def by_year(self, sizes: Mapping[str, np.ndarray]) -> np.ndarray:
        """The measure in each study year, lag included, from series shaped (..., year)."""
        size = sum(sizes[name] for name in self.sizes)
        values = self.at(size, 1.0 if self.resource is None else self.resource)
        return delayed(values, self.density.lag, self.silent_years)


def density_variable(n_earlier: int) -> str:
    return f"density_{n_earlier + 1}" if n_earlier else "density"


def delayed(values: np.ndarray, lag: int, silent_years: int) -> np.ndarray:
    values = np.roll(values, lag, axis=-1)
    values[..., :silent_years] = 0
    return values


def resource_by_year(
    density: DensityTerm, covariates: pd.DataFrame | None, years: Sequence[int], n_needed: int
) -> np.ndarray | None:
    """The covariate of `N / covariate`; NaN in late years that lack it and do not need it."""
    if density.per is None:
        return None
    needed = covariate_values(covariates, density.per, years[:n_needed], density.span)
    if covariates is None or not pd.api.types.is_numeric_dtype(needed) or (needed <= 0).any():
        raise density.span.error(f"'{density.per}' must be a number above zero in every year.")
    values = covariates[density.per].reindex(list(years)).to_numpy(float)
    return np.where(values > 0, values, np.nan)


@dataclass(frozen=True, eq=False)
class Shape:
    """One regressor made from a measure, or for a spline several. Zero where the measure is."""

    measure: Measure
    kind: Literal["power", "hinge", "spline"]
    labels: tuple[str, ...]
    power: int = 1
    knots: np.ndarray | None = None  # a hinge has one
    basis: np.ndarray | None = None  # from (|x - knots|^3, x, 1) to a spline's regressors

    def of(self, x: np.ndarray) -> np.ndarray:
        """The regressors at values `x` of the measure, on a new last axis."""
        x = np.asarray(x, dtype=float)[..., None]
        if self.knots is None:
            return x**self.power
        if self.basis is None:
            return np.maximum(x - self.knots, 0) - np.maximum(-self.knots, 0)
        # It is straight beyond its knots, where the cubes would cancel to rounding noise.
        near = np.clip(x, self.knots[0], self.knots[-1])
        slope = np.concatenate(
            [3 * (near - self.knots) * np.abs(near - self.knots), 1 + 0 * x, 0 * x], axis=-1
        )
        return _spline_pieces(near, self.knots) @ self.basis + (x - near) * (slope @ self.basis)


def same_shapes(ones: Sequence[Shape], others: Sequence[Shape]) -> bool:
    return [shape.labels for shape in ones] == [shape.labels for shape in others]


def shapes_of(measure: Measure, density: DensityTerm) -> list[Shape]:
    """The regressors of a density factor. The first is always the straight line."""
    if density.degree == 1 and density.threshold is None and not density.spline:
        return [Shape(measure, "power", (density.label,))]
    labels = [f"{density.label}[{number}]" for number in range(1, density.spline + 4)]
    shapes = [
        Shape(measure, "power", (labels[power - 1],), power)
        for power in range(1, density.degree + 1)
    ]
    if density.threshold is not None:
        knot = np.atleast_1d(measure.at(density.threshold))
        shapes.append(Shape(measure, "hinge", (labels[1],), knots=knot))
    if density.spline:
        seen = measure.rough[measure.silent_years :]
        if len(np.unique(seen)) < density.spline + 2:
            raise density.span.error("The counts take too few values for this spline.")
        knots = np.quantile(np.unique(seen), np.linspace(0, 1, density.spline + 2))
        curve = tuple(labels[1 : density.spline + 1])
        shapes.append(Shape(measure, "spline", curve, knots=knots, basis=_spline(seen, knots)))
    return shapes


def _spline_pieces(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    return np.concatenate([np.abs(x - knots) ** 3, x, np.ones_like(x)], axis=-1)


def _spline(seen: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A natural cubic spline in which equal coefficients cost equal curvature.

    The straight line is taken out, and the rest is scaled so that standard normal coefficients
    give a curve with variance one over the sizes seen.
    """
    line = np.column_stack([knots, np.ones_like(knots)])
    natural = np.linalg.svd(line)[0][:, 2:]
    curvature, directions = np.linalg.eigh(
        natural.T @ np.abs(knots[:, None] - knots) ** 3 @ natural
    )
    cubic = natural @ directions / np.sqrt(curvature)
    cubic *= np.sign(cubic[0])  # eigenvectors have no sign of their own
    pieces = _spline_pieces(seen[:, None], knots)
    slope = np.linalg.lstsq(pieces[:, -2:], pieces[:, :-2] @ cubic)[0][0]
    basis = np.vstack([cubic, -slope, -(np.abs(knots) ** 3) @ cubic])
    return basis / np.sqrt((pieces @ basis).var(axis=0).sum())

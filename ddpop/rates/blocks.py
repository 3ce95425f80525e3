"""A formula's regressors, in blocks that get one default prior, and the scale of each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from ddpop.formula import DensityTerm, Term
from ddpop.rates.density import Measure, Shape, same_shapes, shapes_of


@dataclass(frozen=True, eq=False)
class Block:
    """A term; or, with density in it, one shape times one column."""

    term: Term
    names: tuple[str, ...]
    shapes: tuple[Shape, ...]
    columns: pd.DataFrame | None  # by the rate's years
    rough_shapes: np.ndarray  # (year in use, 1 or name), with the counts standing in for sizes
    rough_columns: np.ndarray  # (year in use, 1 or name)

    @property
    def rough(self) -> np.ndarray:
        return self.rough_shapes * self.rough_columns

    @property
    def is_factor(self) -> bool:
        return self.columns is not None and bool(np.isin(self.rough_columns, [0, 1]).all())

    @property
    def is_spline(self) -> bool:
        return any(shape.kind == "spline" for shape in self.shapes)

    def builds_on(self, other: "Block") -> bool:
        """Whether this is `other` times covariates, as `rain` is of the intercept."""
        adds_covariates = self.columns is not None and other.columns is None
        return adds_covariates and same_shapes(self.shapes, other.shapes)

    def spread(self, blocks: Sequence["Block"]) -> float:
        """How much the regressor varies, beyond what the other blocks can stand in for."""
        if self.is_factor:  # a difference between groups, however rare one of them is
            return 2 / 3 * _spread(self.rough_shapes)
        if any(self.builds_on(other) for other in blocks):
            return _spread(self.rough_shapes) * _spread(self.rough_columns)
        return _spread(self.rough)

    def slope_sd(self, blocks: Sequence["Block"]) -> float:
        """Of the default prior: one unit on the link scale for a typical change."""
        sd = 1 / self.spread(blocks)
        if self.shapes and self.shapes[0].measure.is_index:
            sd *= _spread(self.rough_shapes)  # an index is relative already, and only roughly known
        elif self.shapes and (unit := self.shapes[0].measure.per_log_size):
            sd *= _spread(self.rough_shapes) / unit ** self.shapes[0].power
        return self.widened(sd, blocks)

    def widened(self, sd: float, blocks: Sequence["Block"]) -> float:
        """A coefficient holds where the covariates are zero, which may be far from the data."""
        reach = sum(
            ((other.rough_columns.mean(axis=0) * other.slope_sd(blocks)) ** 2).sum()
            for other in blocks
            if other.builds_on(self) and not other.is_factor
        )
        return float(np.sqrt(sd**2 + reach))

    def one_by_one(self) -> list["Block"]:
        if self.columns is None or len(self.names) == 1:
            return [self]
        return [
            replace(
                self,
                names=(name,),
                columns=self.columns[[name]],
                rough_columns=self.rough_columns[:, [index]],
            )
            for index, name in enumerate(self.names)
        ]


def _spread(regressors: np.ndarray) -> float:
    spread = float(regressors.std(axis=0).max())
    largest = float(np.abs(regressors).max())
    return spread if spread > 1e-9 * largest else largest or 1.0


def blocks_of(
    term: Term,
    table: pd.DataFrame | None,
    measure: Callable[[DensityTerm], Measure],
    density_years: np.ndarray,
    in_use: np.ndarray,
) -> Iterator[Block]:
    """`table` has the term's columns. For each of the rate's years, `density_years` says which
    study year gives its density, and `in_use` whether the formula applies."""

    def block(
        names: tuple[str, ...], shapes: tuple[Shape, ...], columns: pd.DataFrame | None
    ) -> Block:
        rough = ones = np.ones((in_use.sum(), 1))
        for shape in shapes:
            rough = rough * shape.of(shape.measure.rough[density_years[in_use]])
        values = ones if columns is None else columns.to_numpy()[in_use]
        return Block(term, names, shapes, columns, rough, values)

    if not term.densities:
        yield block(("Intercept",) if table is None else tuple(table), (), table)
        return
    is_spline = any(density.spline for density in term.densities)
    if is_spline and (len(term.densities) > 1 or term.partly_pooled):
        raise term.densities[0].span.error(
            "A spline cannot be partly pooled, or multiplied by another density."
        )
    for shapes in product(*(shapes_of(measure(density), density) for density in term.densities)):
        for column in [term.label] if table is None else table:
            names: tuple[str, ...] = (column,)
            for density, shape in zip(term.densities, shapes, strict=True):
                names = tuple(names[0].replace(density.label, label) for label in shape.labels)
            yield block(names, shapes, None if table is None else table[[column]])

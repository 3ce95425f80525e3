"""Observations beside what a model expects of them, and numbers with their places in the data."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ddpop.observations.families import Family
from ddpop.rates.predictor import Draws

Labels = Mapping[str, Any]  # by dimension of `observed_data`: one label, or one for each number


class Observed(NamedTuple):
    """Numbers from one year, which are independent given its rates and sizes."""

    source: str  # what users call it
    values: np.ndarray
    family: Family | Callable[[Draws], Family]  # the second, if it depends on that year's rates
    mean: Callable[[Draws], np.ndarray]  # from that year's rates and sizes, (...) to (..., value)
    variable: str = ""  # in `observed_data`
    labels: Labels = MappingProxyType({})

    def family_in(self, now: Draws) -> Family:
        return self.family(now) if callable(self.family) else self.family

    def log_chance(self, now: Draws) -> np.ndarray:
        return self.family_in(now).log_chance(self.values, self.mean(now))


class Cells(NamedTuple):
    """Numbers for a variable of `observed_data`. Those with the same labels add up."""

    variable: str
    labels: Labels
    values: np.ndarray  # (draw, cell)

    @classmethod
    def of(cls, variable: str, axes: Mapping[str, Sequence], values: np.ndarray) -> "Cells":
        """From an array by draw, and then by each of the `axes`."""
        grid = np.meshgrid(*map(np.array, axes.values()), indexing="ij")
        used = values.any(axis=0)
        return cls(variable, dict(zip(axes, (x[used] for x in grid), strict=True)), values[:, used])


def times(label: str, factor: np.ndarray) -> Callable[[Draws], np.ndarray]:
    """The mean that is a rate times a number for each observation."""
    return lambda now: now[label][..., None] * factor


def latest(draws: Draws, t: int, n_years: int) -> Draws:
    """Each series' last value by the census of study year `t`, and that year's broods.

    A series that is one short of the study acts between censuses, and has none in the first year.
    """
    places = {name: t - n_years + a.shape[1] for name, a in draws.items() if a.ndim > 1}
    return {name: draws[name][:, place] for name, place in places.items() if place >= 0}


def with_repeats(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """Several studies may estimate one rate in one year. Each `repeat` gets its own `label`."""
    repeat = table.groupby([by, "year"]).cumcount()
    labels = [f"{x} ({n + 1})" if n else x for x, n in zip(table[by], repeat, strict=True)]
    return table.assign(repeat=repeat, label=labels)

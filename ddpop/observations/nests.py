"""Rows of broods: yearly totals, or so many females with one number of young, or at least that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddpop.data import Data
from ddpop.data.tables.broods import AT_LEAST, EXACT, TOTAL
from ddpop.lifecycle import steps
from ddpop.lifecycle.births import untruncated
from ddpop.observations.families import Binomial, Family, NegativeBinomial, Poisson

_CLEAR_Z = 2.6  # Poisson broods pass it about once in a hundred studies
_CLEAR_TWINS = 7  # expected under a Poisson, which then has none once in a thousand


def rows_of(data: Data) -> pd.DataFrame | None:
    """A row stands for `times` groups, each of `n` females with `y` offspring."""
    if (table := data._long("productivity")) is None:
        return None
    times = table["females"].where(table["broods"] != TOTAL, 1)
    return table.assign(times=times, n=table["females"] // times, y=table["offspring"] // times)


def dispersion(tables: Sequence[pd.DataFrame]) -> tuple[float, float]:
    """Pearson's chi-squared of single broods about their year's mean, and its df."""
    chi2 = df = 0.0
    for table in tables:
        rows = table[table["broods"] == EXACT]
        sums = rows.assign(squares=rows["times"] * rows["y"] ** 2).groupby(["year", "age"])
        n, y, squares = (
            sums[["females", "offspring", "squares"]].sum().query("offspring > 0").T.values
        )
        chi2, df = chi2 + (squares * n / y - y).sum(), df + (n - 1).sum()
    return chi2, df


def family_shown(tables: Sequence[pd.DataFrame]) -> str:
    """Poisson, unless single broods clearly vary more, or never pass one."""
    chi2, df = dispersion(tables)
    if chi2 - df > _CLEAR_Z * np.sqrt(2 * df) + 2:
        return "negative_binomial"
    rows = pd.concat(tables)
    if (rows["broods"] == EXACT).all() and rows["y"].max() == 1:
        mean = rows["offspring"].sum() / rows["females"].sum()
        if rows["females"].sum() * (1 - np.exp(-mean) * (1 + mean)) > _CLEAR_TWINS:
            return "binomial"
    return "poisson"


def completed(rows: pd.DataFrame) -> pd.DataFrame:
    """With each minimum raised to what a Poisson expects beyond it. For crude estimates only."""
    if not (is_least := rows["broods"] == AT_LEAST).any():
        return rows
    from scipy.special import gammainc

    least, young = rows["y"].clip(lower=1), rows["offspring"].astype(float)
    for _ in range(10):
        mean = young.sum() / rows["females"].sum() + 1e-9
        beyond = mean * gammainc(least - 1 + 1e-12, mean) / (gammainc(least, mean) + 1e-300)
        young = young.mask(
            is_least, rows["times"] * np.maximum(beyond, least).where(rows["y"] > 0, mean)
        )
    return rows.assign(offspring=young)


@dataclass(frozen=True, eq=False)
class BroodSizes(Family):
    """Of some rows, given the mean of each row's total. `shape` is as in `Offspring`."""

    family: str
    shape: np.ndarray
    times: np.ndarray
    n: np.ndarray
    is_least: np.ndarray

    def _of_one(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        if self.family == "negative_binomial":
            return NegativeBinomial(self.n / (self.shape**2 + 1e-6)).log_chance(y, mean)
        if self.family == "hurdle":
            x, success = untruncated(self.shape), mean / self.shape
            positive = np.log(success) + Poisson().log_chance(y, x) - np.log(-np.expm1(-x))
            return np.where(y > 0, positive, np.log(1 - success + 1e-300))
        return (Binomial(self.n) if self.family == "binomial" else Poisson()).log_chance(y, mean)

    def log_chance(self, values: np.ndarray, mean: np.ndarray) -> np.ndarray:
        y, mean = values / self.times, mean / self.times
        fewer = range(int((y * self.is_least).max()))
        below = sum(np.exp(self._of_one(c + 0 * y, mean)) * (c < y) * self.is_least for c in fewer)
        return self.times * np.where(
            self.is_least, np.log(1 - below + 1e-12), self._of_one(y, mean)
        )

    def _excess(self, mean: np.ndarray) -> np.ndarray:
        each = mean / (self.times * self.n)
        if self.family == "hurdle":
            return mean * (untruncated(self.shape) - each)
        return mean * each * (-1 if self.family == "binomial" else self.shape**2)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean + self._excess(mean)

    def draw(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return steps.offspring(rng, mean, self._excess(mean))

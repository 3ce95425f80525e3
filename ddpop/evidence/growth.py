"""The regression of population growth on size, done after the fit."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ddpop.arguments import check_choice
from ddpop.errors import ModelError
from ddpop.evidence.least_squares import regression_draws
from ddpop.results.draws import generator
from ddpop.results.posterior import Posterior
from ddpop.results.summaries import interval_table, slope_table
from ddpop.wording import Result, explained, noted


@dataclass(frozen=True, eq=False, repr=False)
class GrowthRegression(Result):
    """log growth = intercept + slope * (x - centre) + noise. Printing it gives a reading.

    Attributes:
        form: `"gompertz"`, where x is log size, or `"ricker"`, where it is size.
        centre: The mean of x over years and draws.
        intercept: Draws, shaped (chain, draw).
        slope: Likewise.
        sd: Likewise, of the noise.
        yearly: By any site and year: the mean `size`, and the mean `log_growth` with its interval.
        level: The probability that intervals hold.
    """

    form: str
    centre: float
    intercept: np.ndarray
    slope: np.ndarray
    sd: np.ndarray
    yearly: pd.DataFrame
    level: float

    @property
    def p_negative(self) -> float:
        """The probability that the slope is below zero."""
        return float((self.slope < 0).mean())

    def summary(self) -> pd.DataFrame:
        """Mean, sd, interval and `p_negative` of the intercept, the slope and the noise's sd."""
        draws = {"intercept": self.intercept, "slope": self.slope, "sd": self.sd}
        return noted(slope_table(draws, list(draws), self.level))

    def predict(self, sizes: ArrayLike) -> np.ndarray:
        """The expected log growth at these sizes, shaped (chain, draw, size)."""
        x = np.ravel(np.asarray(sizes, dtype=float))
        x = np.log(x) if self.form == "gompertz" else x
        return self.intercept[..., None] + self.slope[..., None] * (x - self.centre)

    def __repr__(self) -> str:
        x = "log size" if self.form == "gompertz" else "size"
        head = f"{self.form.title()} regression of log growth on {x}, centred at {self.centre:.4g}"
        return f"{head}\n\n" + explained(
            self.summary(),
            f"Growth falls with size with probability {self.p_negative:.2f}. That is not a test: "
            "this slope tends to be negative even without density dependence. Use density_test().",
        )


def growth_regression(
    posterior: Posterior, form: str = "gompertz", *, seed: int | None = None, level: float = 0.95
) -> GrowthRegression:
    """Regress yearly log growth on the estimated size, in each draw.

    Each regression gives one draw from its own posterior, so the result carries the uncertainty
    of both the sizes and the regression. A Pradel model's size is the index, from the reference
    occasion on, and its growth is per unit of time, before losses on capture. Several sites share
    the slope, which comes from the changes within each.

    Args:
        form: `"gompertz"` for a line in log size, or `"ricker"` for a line in size.
        seed: By default the fit's.
        level: The probability that intervals hold.

    Example:
        >>> fit.growth_regression()
    """
    check_choice("form", form, ("gompertz", "ricker"))
    rng = generator(seed, posterior.settings.seed)
    model = posterior.description
    xs, ys, tables = [], [], {}
    for own, values in model.each_site(posterior.arrays):
        if own.size_names or not model.sites:
            years, sizes, log_growth = own.growth(values)
            seen = np.isin(years, own.years[own.observed_span][:-1])
            if not seen.any():
                continue
            years, sizes = tuple(compress(years, seen)), sizes[..., seen]
            log_growth = log_growth[..., seen]
            xs.append(np.log(sizes) if form == "gompertz" else sizes)
            ys.append(log_growth)
            table = interval_table(log_growth, pd.Index(years, name="year"), level)
            tables[own.site] = table.drop(columns="sd").rename(columns={"mean": "log_growth"})
            tables[own.site].insert(0, "size", sizes.mean(axis=(0, 1)))
    if not tables:
        raise ModelError("Growth needs counts in two years at least, and this fit lacks them.")
    x, y = _levelled(xs), _levelled(ys)
    centre = float(x.mean())
    design = np.stack([np.ones_like(x), x - centre], axis=-1)
    draws, sd = regression_draws(design, y, rng, "growth", absorbed=len(xs) - 1)
    yearly = pd.concat(tables, names=["site"]) if model.sites else tables[model.site]
    return GrowthRegression(form, centre, draws[..., 0], draws[..., 1], sd, yearly, level)


def _levelled(sites: list[np.ndarray]) -> np.ndarray:
    """The sites' series end to end, each moved to the mean of all."""
    mean = np.concatenate(sites, axis=-1).mean(axis=-1, keepdims=True)
    return np.concatenate([x + (mean - x.mean(axis=-1, keepdims=True)) for x in sites], axis=-1)

"""Rates and populations drawn from the priors alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddpop.arguments import check_known, check_seed, check_whole, new_seed
from ddpop.models import Description
from ddpop.rates.predictor import Draws, GroupEffect
from ddpop.results.draws import generator
from ddpop.wording import Result, explained, noted

_QUANTILES = {"lower": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "upper": 0.975}


@dataclass(frozen=True, eq=False, repr=False)
class PriorPredictive(Result):
    """What the model expects before it sees the data. Printing it gives a summary.

    Attributes:
        seed: The seed that repeats these draws.
    """

    seed: int
    _arrays: Mapping[str, np.ndarray]
    _years: Mapping[str, tuple[int, ...]]

    def draws(self, name: str) -> np.ndarray:
        """A coefficient, shaped (draw,), or a series such as `"N"`, `"counts"`, `"index"` or
        `"survival[0]"`, shaped (draw, year), or with sites (draw, site, year)."""
        return self._arrays[check_known("This prior prediction", name, self._arrays)].copy()

    def years(self, name: str) -> tuple[int, ...]:
        """The years along the last axis of `draws(name)`."""
        return self._years[check_known("This prior prediction", name, self._years)]

    def summary(self) -> pd.DataFrame:
        """By series, over all years: the median, the quartiles and the 95% interval."""
        levels = list(_QUANTILES.values())
        rows = [np.nanquantile(self._arrays[name], levels) for name in self._years]
        return noted(pd.DataFrame(rows, pd.Index(self._years, name="series"), list(_QUANTILES)))

    def __repr__(self) -> str:
        note = "The priors should cover every plausible value, and may cover more."
        for name in self._years.keys() & {"N", "index"}:
            sizes = pd.DataFrame(self._arrays[name].reshape(-1, len(self._years[name])))
            first, last = sizes.bfill(axis=1).iloc[:, 0], sizes.ffill(axis=1).iloc[:, -1]
            change = (last / first.clip(lower=1e-300)).dropna()  # sites have their own years
            note += (
                f" Over the study, {(change < 0.01).mean():.0%} of these populations shrink a "
                f"hundredfold, and {(change > 100).mean():.0%} grow as much."
            )
        return explained(self.summary(), note)


def prior_predictive(
    description: Description, *, draws: int = 1000, seed: int | None = None
) -> PriorPredictive:
    """Draw coefficients from their priors, and run a population with each set. Needs no fit.

    A flat prior on the first size cannot be drawn, so with one every population starts at the
    first count. Counted immigrants arrive as in the data, unless they have a formula.

    Args:
        draws: The number of populations.
        seed: Without one, a seed is drawn and recorded as `.seed`.
    """
    draws = check_whole("draws", draws, 1, 100_000)
    seed = check_seed(seed, new_seed())
    rng = generator(seed, seed)
    arrays = _coefficients(description, draws, rng)
    noise = {
        g.variable: rng.standard_normal((draws, len(g.crude.estimate))) for g in description.groups
    }
    arrays |= description.gathered(
        (model.site, {g.name: _by_year(g, arrays, noise[g.variable]) for g in model.groups})
        for model, _ in description.each_site({})
    )
    series = description.populations(arrays, rng)
    years = {name: description.series.get(name, description.years) for name in series}
    return PriorPredictive(seed, arrays | series, years)


def _by_year(group: GroupEffect, draws: Draws, noise: np.ndarray) -> np.ndarray:
    return draws[group.sd.name][:, None] * noise[:, group.group_of_year]


def _coefficients(model: Description, size: int, rng: np.random.Generator) -> Draws:
    arrays = {name: prior.sample(rng, size) for name, prior in model.priors.items()}
    for coefficient in model.variables:
        if pool := coefficient.pool:
            mean = arrays[pool.mean.name] if pool.mean else 0
            arrays |= {name: rng.normal(mean, arrays[pool.sd.name]) for name in coefficient.names}
    return arrays

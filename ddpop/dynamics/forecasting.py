"""Carry each posterior draw forward, with yearly and demographic noise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ddpop.arguments import check_known, check_whole
from ddpop.cycle.steps import whole_stages
from ddpop.dynamics.future import Future
from ddpop.dynamics.removals import Quotas
from ddpop.dynamics.scaling import Scaling
from ddpop.dynamics.summaries import median_table, sampler_warning
from ddpop.errors import ModelError
from ddpop.models.projection import Projection
from ddpop.results import Posterior
from ddpop.results.draws import flat, generator
from ddpop.wording import Result, noted, percent, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CEILING = 1e12
_MOST_YEARS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """Possible futures of a population, one for each posterior draw.

    Attributes:
        years: The years after the study that the forecast covers.
        seed: The seed that repeats it.
        notes: What it assumes, and what a reader must know.
        unmet: The share of draws with too few females to meet the removals in some year.
    """

    years: tuple[int, ...]
    seed: int
    notes: tuple[str, ...]
    unmet: float
    _draws: Mapping[str, np.ndarray]  # the total comes first
    _posterior: Posterior

    def draws(self, name: str | None = None) -> np.ndarray:
        """The total size, or a stage such as `"N[1]"`, shaped (chain, draw, year).

        The total is `"N"`, the breeding females, and in a Pradel model `"index"`. With delayed
        breeding there are also `"nonbreeders"` and `"total"`.
        """
        name = next(iter(self._draws)) if name is None else name
        return self._draws[check_known("This forecast", name, self._draws)].copy()

    def summary(self, name: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """By year: the median and interval of the total size, or of a stage."""
        by_year = self.draws(name).reshape(-1, len(self.years)).T
        table = median_table(dict(zip(self.years, by_year, strict=True)), level)
        return noted(table.rename_axis("year"))

    def quasi_extinction(self, threshold: float) -> pd.Series:
        """By year: the probability that the total has been at or below `threshold` in any year
        of the forecast so far. In a Pradel model the threshold is a value of the index."""
        if not (isinstance(threshold, Real) and 0 <= threshold < np.inf):
            raise ModelError(f"threshold is a size of 0 or more, not {threshold!r}.")
        if threshold == 0 and not self._posterior.description.projection().has_animals:
            raise ModelError(
                "An index never reaches zero. Choose a share of the reference size, such as 0.1."
            )
        lowest = np.minimum.accumulate(self.draws(), axis=-1)
        risk = (lowest <= threshold).mean(axis=(0, 1))
        return pd.Series(risk, pd.Index(self.years, name="year"), name="risk")

    def plot(
        self, *, ax: "Axes | None" = None, threshold: float | None = None, level: float = 0.95
    ) -> "Figure":
        """Draw the study's sizes and the forecast, on `ax` if given, and return the figure.

        A `threshold` is drawn as a line, with the risk of reaching it.
        """
        from ddpop.plots.projections import plot_forecast

        risk = None if threshold is None else self.quasi_extinction(threshold).iloc[-1]
        total, draws = next(iter(self._draws.items()))
        return plot_forecast(self._posterior, total, draws, ax, level, threshold, risk)

    def __repr__(self) -> str:
        head = f"Forecast of {next(iter(self._draws))}: medians and 95% intervals, seed {self.seed}"
        table = self.summary().to_string(float_format="{:.4g}".format)
        return f"{head}\n{table}\n\n{wrapped(' '.join(self.notes))}"


def forecast(
    posterior: Posterior,
    years: int,
    *,
    covariates: Any = None,
    removals: Any = None,
    scale: Mapping[str, float] | None = None,
    seed: int | None = None,
) -> Forecast:
    """Project the population for some years beyond the study.

    Each draw starts from its own last sizes, and gets new year effects and chance births and
    deaths, so the result holds the uncertainty of the coefficients as well as the noise. A Pradel
    model has chance births and deaths only if it was given a `first_size`.

    Args:
        years: How many years to add.
        covariates: Their values after the study, where the data do not hold them: a DataFrame
            with a `year` column, or a dict with one value or a dict by year for each name.
        removals: The females of age 1 or more that are taken after breeding: a number a year, a
            share below 1, a Series by year, or a list that starts with the first year whose
            removals the data lack. A dict gives these by age, as in `{"0": 10, "1+": 0.05}`.
            Removals recorded for the study's last year are always taken; by default no others.
        scale: Factors by which rates are multiplied in every step, as in `{"survival[1+]": 0.9}`.
            A bare rate stands for all its classes. Chances are cut at 1.
        seed: By default the fit's seed.
    """
    check_whole("years, the number of years to add,", years, 1, _MOST_YEARS)
    rng = generator(seed, posterior.settings.seed)
    seed = posterior.settings.seed if seed is None else seed
    projection, last = posterior.description.projection(), posterior.description.years[-1]
    quotas = Quotas.of(removals, projection, last, years)
    scaling = Scaling.of(scale, projection)
    future = Future(posterior, projection, covariates, last + years, rng)
    past = np.stack([flat(posterior, stage) for stage in projection.stages], axis=-1)
    history = past[:, ::-1][:, : projection.lags + 1]
    unit = projection.animals_per_unit(past[:, 0, 0]) if projection.has_animals else None
    if unit is not None:
        animals = whole_stages(rng, history[:, 0] * unit[:, None])
    path, (capped, unmet, cut) = [], np.zeros((3, len(past)), dtype=bool)
    with np.errstate(all="ignore"):
        for year in range(last, last + years):
            rates, is_cut = scaling.applied(future.rates(year, history))
            cut |= is_cut
            if unit is None:
                sizes = np.clip(projection.expected(rates, history[:, 0]), 1 / _CEILING, _CEILING)
                capped |= sizes[:, 0] == _CEILING
            else:
                # The step cuts the births, so those that survive may stay below the ceiling.
                capped |= (projection.expected(rates, animals) >= _CEILING).any(axis=1)
                taking = quotas.in_year(year, rates, animals)
                animals, is_short = projection.draw(rng, rates, animals, taking)
                animals = np.minimum(animals, int(_CEILING))
                unmet |= is_short
                capped |= (animals == _CEILING).any(axis=1)
                sizes = animals / unit[:, None]
            history = np.concatenate([sizes[:, None], history[:, :-1]], axis=1)
            path.append(sizes)
    stages = np.stack(path, axis=-1).reshape(*posterior.stats["diverging"].shape, -1, years)
    draws = projection.sizes(stages.swapaxes(2, 3))
    notes = (
        *sampler_warning(posterior),
        *_notes(projection, float(capped.mean())),
        *scaling.notes(float(cut.mean())),
        *quotas.notes(float(unmet.mean())),
    )
    return Forecast(
        tuple(range(last + 1, last + years + 1)), seed, notes, float(unmet.mean()), draws, posterior
    )


def _notes(projection: Projection, capped: float) -> Iterator[str]:
    yield "The forecast assumes that the fitted relations last, and hold at sizes never seen."
    if any(predictor.design.has_trend for predictor in projection.predictors):
        yield "The trend over years continues."
    yield from projection.notes()
    if capped:
        yield f"In {percent(capped)} of the draws growth ran away, and was cut at {_CEILING:g}."

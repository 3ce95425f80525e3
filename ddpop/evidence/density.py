"""A test for density dependence of growth that is calibrated by simulation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ddpop.arguments import check_seed, check_whole
from ddpop.errors import ModelError
from ddpop.evidence.by_rate import RateTests, rate_table, rate_tests
from ddpop.evidence.overall import Growth
from ddpop.evidence.series import Panel, Schedule
from ddpop.evidence.simulated import BATCH, HANGS_ABOVE, p_value, persisting
from ddpop.models.null_model import NullModel, NullPopulation
from ddpop.models.words import in_steps
from ddpop.progress import watched
from ddpop.rates.predictor import Draws
from ddpop.results.draws import generator, merged
from ddpop.results.posterior import Posterior
from ddpop.wording import Result, Table, wrapped

_SIMULATIONS = 1999
_FEWEST_SIZES = 5
_COMFORTABLE_SIZES = 15
_UNCONVERGED = 1.2
_WILD = 6  # a size's distance from its neighbours, in typical yearly changes
_SUSPECT_YEARS = 3  # so many, of those furthest from their neighbours, are left out in turn


@dataclass(frozen=True, eq=False, repr=False)
class DensityTest(Result):
    """The real population beside simulated ones that have no density dependence.

    Attributes:
        statistic: How strongly the real sizes return to a level, as a log Bayes factor.
        null: The same for each simulated population.
        slope: The slope of log growth on log size in the observed series.
        null_slopes: The same for each simulated population.
        n_sizes: The number of years in the series, added up over any sites.
        p_beyond_immigration: The p-value if a steady number of immigrants is not counted as
            density dependence. None unless the model has immigrants as a number.
        hangs_on: The year without whose size the evidence is gone, or None.
    """

    statistic: float
    null: np.ndarray
    slope: float
    null_slopes: np.ndarray
    n_sizes: int
    p_beyond_immigration: float | None
    hangs_on: int | None
    _p_without: float
    _caveats: tuple[str, ...]
    _test_rates: Callable[[float], RateTests]
    _time_step: str = "year"
    _n_sites: int = 1

    def __post_init__(self) -> None:
        for shared in (self.null, self.null_slopes):  # with the fit's later answers
            shared.flags.writeable = False

    @property
    def simulations(self) -> int:
        """The number of simulated populations."""
        return len(self.null)

    @property
    def p_value(self) -> float:
        """The chance that a population without density dependence looks as regulated, or more."""
        return p_value(self.statistic, self.null)

    @property
    @watched
    def by_rate(self) -> Table:
        """A test for each slope, which `fit.conclusion()` turns into verdicts.

        `t` is that of a weighted regression of the rate's own yearly estimates on the observed
        sizes, and `t_null` its median in populations simulated with that slope at zero and the
        others as fitted. `p_value` is one-sided, for a fall, and `p_rise` for a rise. A slope that
        cannot be judged has NaN, and the printed note says why.
        """
        return rate_table(self._rates.by_slope)

    @cached_property
    def _rates(self) -> RateTests:
        return self._test_rates(self.p_value)

    @property
    def reading(self) -> str:
        """The conclusion in plain words."""
        p = self.p_value
        grades = ((0.01, "Strong evidence"), (0.05, "Evidence"), (0.1, "Weak evidence"))
        grade = next((words for limit, words in grades if p <= limit), "No clear evidence")
        claim = f"that population growth is density dependent (p = {p:.3g})"
        has_sites = self._n_sites > 1
        sentences = [
            f"{grade} {claim}."
            if self.hangs_on is None
            else f"The evidence {claim} hangs on one year: without {self.hangs_on}, p = "
            f"{self._p_without:.2g}. Check the data of that year.",
            f"Of {self.simulations} {'sets of sites' if has_sites else 'populations'} simulated "
            "without density dependence, and observed as this one was, "
            f"{(self.null >= self.statistic).sum()} looked at least as regulated.",
            f"The slope of log growth on log size{' within sites' * has_sites} is {self.slope:.2f};"
            " chance and observation error alone typically give "
            f"{np.median(self.null_slopes):.2f}.",
        ]
        if p > 0.05:
            each = round(self.n_sizes / self._n_sites)
            is_short = each * np.sqrt(self._n_sites) < _COMFORTABLE_SIZES
            sentences.append(
                "This does not show that there is none: "
                + f"{self._n_sites} sites of about " * has_sites
                + f"{each} years often fail to detect "
                f"{'even strong' if is_short else 'moderate'} density dependence."
            )
        beyond = self.p_beyond_immigration
        if beyond is not None and p <= 0.1:
            sentences.append(
                "A steady number of immigrants also stabilises a population, and "
                f"{'could' if beyond > 0.05 else 'is not enough to'} explain this "
                f"(p = {beyond:.3g})."
            )
        return in_steps(" ".join([*sentences, *self._caveats]), self._time_step)

    def _table(self) -> pd.DataFrame:
        names = ("p_value", "statistic", "slope", "n_sizes", "simulations")
        return pd.DataFrame({name: getattr(self, name) for name in names}, index=["growth"])

    def __repr__(self) -> str:
        return wrapped(self.reading)


def density_test(
    posterior: Posterior, *, seed: int | None = None, simulations: int = _SIMULATIONS
) -> DensityTest:
    """Test whether population growth is density dependent.

    A slope of growth on size is negative even in a random walk, so its interval is no test. This
    simulates populations with the fitted rates, variation, covariates and trend, but no density
    dependence. Each is counted or trapped as the real one was, and scored in the same way on how
    strongly its size returns to a level. The model needs no density term, but should have
    `(1|year)` on its rates. Several sites are tested together, each against its own level.

    Args:
        seed: By default the fit's.
        simulations: The number of simulated populations.

    Returns:
        A `DensityTest`, with `.p_value` and a plain `.reading`.

    Example:
        >>> fit.density_test().p_value
    """
    simulations = check_whole("simulations", simulations, 19, 1_000_000)
    seed = check_seed(seed, posterior.settings.seed)
    test = partial(_density_test, posterior, seed, simulations)
    is_usual = (seed, simulations) == (posterior.settings.seed, _SIMULATIONS)
    return posterior._once("density test", test) if is_usual else test()


def _density_test(posterior: Posterior, seed: int, simulations: int) -> DensityTest:
    rng, model = generator(seed, seed), posterior.description
    draws = merged(posterior, BATCH)
    worlds = model.null_model(draws)
    found, *steady = (_compare(world, draws, simulations, rng) for world in worlds)
    world, beyond = worlds[-1], steady[0].p_value if steady else None
    panel, real, series = found.panel, found.real, found.series
    hangs_on, p_without = _decisive_year(found)
    is_confounded = any(own.is_held_by_removals for own in world.populations.values())
    growth = Growth(
        panel, found.years, 1 if is_confounded else 0 if hangs_on is None else p_without
    )
    seed = int(rng.integers(2**62))
    return DensityTest(
        float(panel.regulation(real)),
        panel.regulation(series),
        float(panel.slopes(real)),
        panel.slopes(series),
        len(real),
        beyond,
        hangs_on,
        p_without,
        (*_sampler_caveat(posterior), *world.caveats),
        partial(rate_tests, posterior, world, found.rows, simulations, seed, growth),
        model.time_step,
        len(world.populations),
    )


class _Comparison(NamedTuple):
    panel: Panel
    years: np.ndarray  # of the observations
    real: np.ndarray
    series: np.ndarray  # of the simulated populations
    rows: np.ndarray  # the draws that they came from

    @property
    def statistic(self) -> float:
        return float(self.panel.regulation(self.real))

    @property
    def p_value(self) -> float:
        return p_value(self.statistic, self.panel.regulation(self.series))

    def without(self, year: int) -> "_Comparison":
        """As if nobody had looked in that year."""
        missed = self.years == year
        years, real, series = (x[..., ~missed] for x in (self.years, self.real, self.series))
        return _Comparison(self.panel.without(missed), years, real, series, self.rows)


def _from_neighbours(series: np.ndarray) -> np.ndarray:
    nearby = sliding_window_view(np.pad(series, 2, mode="reflect"), 5)
    return np.abs(series - np.median(nearby, axis=1))


def _decisive_year(found: _Comparison) -> tuple[int | None, float]:
    """The year that the evidence hangs on, if any, and the p-value without it."""
    if (with_all := found.p_value) > 0.1:
        return None, np.nan
    series = [own for _, own in found.panel.split(found.real)]
    distances = np.concatenate([_from_neighbours(own) for own in series])
    suspects = found.years[np.argsort(distances)[-_SUSPECT_YEARS:]].tolist()
    year = min(suspects, key=lambda year: found.without(year).statistic)
    p = found.without(year).p_value
    usual = np.median(np.abs(np.concatenate([np.diff(own) for own in series])))
    # Any p-value near the line crosses it without some year, so an ordinary year must do more.
    is_wild = distances[found.years == year].max() > _WILD * usual
    hangs = p > max(0.05, 2 * with_all) if is_wild else with_all <= 0.05 and p > HANGS_ABOVE
    return year if hangs else None, p


def _sampler_caveat(posterior: Posterior) -> Iterator[str]:
    health = posterior.diagnostics
    if health.r_hat > _UNCONVERGED or health.divergences > posterior.stats["diverging"].size / 10:
        yield "The sampler failed, and the test rests on its draws: see the fit's diagnostics."


def _compare(
    world: NullModel, draws: Draws, simulations: int, rng: np.random.Generator
) -> _Comparison:
    populations = list(world.populations.values())
    real = np.concatenate([own.real for own in populations])
    # Each further site spends two sizes on its own level and trend.
    if len(real) < (fewest := _FEWEST_SIZES + 2 * (len(populations) - 1)):
        raise ModelError(
            f"The test needs the population's size in {fewest} years at least, and this "
            f"study gives {len(real)}. A Pradel model's years start at its reference occasion."
        )
    if not any(np.ptp(own.real) for own in populations):
        raise ModelError("The size is the same in every year, so density has nothing to act on.")
    n_draws = len(next(iter(draws.values())))
    simulate = partial(world.simulate, rng=rng)
    rows, sizes, series = persisting(simulate, draws, np.arange(n_draws), BATCH, rng)
    schedules, noises, errors = zip(*_variation(populations, sizes, series), strict=True)
    parts = list(zip(schedules, _pooled(noises), _pooled(errors), strict=True))

    # Observation error mimics density dependence, and a fit that allows the second may understate
    # the first. So favour the draws under which the real series is a likely random walk.
    fits = [
        schedule.walk_likelihood(own.real, noise, error)
        for own, (schedule, noise, error) in zip(populations, parts, strict=True)
    ]
    fit = np.sum(fits, axis=0)
    weights = np.exp(fit - fit.max())
    chosen = rng.choice(len(rows), BATCH, p=weights / weights.sum())
    panel = Panel(
        [
            replace(own, error_variance=own.error_variance * np.median((error / noise)[chosen]))
            for own, noise, error in parts
        ]
    )

    *_, series = persisting(simulate, draws, rows[chosen], simulations, rng)
    years = np.concatenate([np.array(own.years)[own.observed] for own in populations])
    return _Comparison(panel, years, real, series, rows[chosen])


def _variation(
    populations: Sequence[NullPopulation], sizes: np.ndarray, series: np.ndarray
) -> Iterator[tuple[Schedule, np.ndarray, np.ndarray]]:
    """Each one's schedule, and by simulation the variances of its yearly noise and of its error."""
    for own in populations:
        true, sizes = np.split(sizes, [len(own.observed)], axis=1)
        seen, series = np.split(series, [len(own.real)], axis=1)
        errors = seen - np.log(true[:, own.observed])
        errors = (errors - errors.mean(axis=1, keepdims=True)) ** 2 + 1e-12
        noise = (np.diff(np.log(true)) * own.intervals.mean() / own.intervals).var(axis=1) + 1e-12
        error = errors.mean(axis=1)
        profile = (errors / error[:, None]).mean(axis=0)
        yield Schedule(own.intervals, own.observed, profile), noise, error


def _pooled(variances: Sequence[np.ndarray]) -> np.ndarray:
    """A short series says little of its draw's variance, so the sites' rise and fall together."""
    usual = np.mean(variances, axis=1, keepdims=True)
    return usual * (np.array(variances) / usual).mean(axis=0)

"""A test for density dependence of growth that is calibrated by simulation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ddpop.arguments import check_whole
from ddpop.errors import ModelError
from ddpop.evidence.series import Schedule
from ddpop.evidence.unregulated import Unregulated
from ddpop.evidence.unregulated_ipm import UnregulatedIpm
from ddpop.evidence.unregulated_pradel import UnregulatedPradel
from ddpop.models import Ipm, Pradel
from ddpop.results.posterior import Posterior
from ddpop.results.reuse import Draws, generator, merged, picked
from ddpop.wording import wrapped

_FEWEST_SIZES = 5
_COMFORTABLE_SIZES = 15
_BATCH = 2000
_UNCONVERGED = 1.2
_LOWEST_PERSISTING_SHARE = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class DensityTest:
    """The real population beside simulated ones that have no density dependence.

    Attributes:
        statistic: How strongly the real sizes return to a level, as a log Bayes factor.
        null: The same for each simulated population.
        slope: The slope of log growth on log size in the observed series.
        null_slopes: The same for each simulated population.
        n_sizes: The number of years in the series.
        p_beyond_immigration: The p-value if a steady number of immigrants is not counted as
            density dependence. None unless the model has immigrants as a number.
    """

    statistic: float
    null: np.ndarray
    slope: float
    null_slopes: np.ndarray
    n_sizes: int
    p_beyond_immigration: float | None
    _caveats: tuple[str, ...]

    @property
    def simulations(self) -> int:
        """The number of simulated populations."""
        return len(self.null)

    @property
    def p_value(self) -> float:
        """The chance that a population without density dependence looks as regulated, or more."""
        return _p_value(self.statistic, self.null)

    @property
    def reading(self) -> str:
        """The conclusion in plain words."""
        p = self.p_value
        grades = ((0.01, "Strong evidence"), (0.05, "Evidence"), (0.1, "Weak evidence"))
        grade = next((words for limit, words in grades if p <= limit), "No clear evidence")
        sentences = [
            f"{grade} that population growth is density dependent (p = {p:.3g}).",
            f"Of {self.simulations} populations simulated without density dependence, and observed "
            f"as this one was, {(self.null >= self.statistic).sum()} looked at least as regulated.",
            f"The slope of log growth on log size is {self.slope:.2f}; chance and observation "
            f"error alone typically give {np.median(self.null_slopes):.2f}.",
        ]
        if p > 0.05:
            missed = "even strong" if self.n_sizes < _COMFORTABLE_SIZES else "moderate"
            sentences.append(
                f"This does not show that there is none: {self.n_sizes} years often miss {missed} "
                "density dependence."
            )
        beyond = self.p_beyond_immigration
        if beyond is not None and p <= 0.1:
            sentences.append(
                "A steady number of immigrants also holds a population to a level, and "
                f"{'could' if beyond > 0.05 else 'is not enough to'} explain this "
                f"(p = {beyond:.3g})."
            )
        return " ".join([*sentences, *self._caveats])

    def __repr__(self) -> str:
        return wrapped(self.reading)


def density_test(
    posterior: Posterior, *, seed: int | None = None, simulations: int = 1999
) -> DensityTest:
    """Test whether population growth is density dependent.

    A slope of growth on size is negative even in a random walk, so its interval is no test. This
    simulates populations with the fitted rates, variation, covariates and trend, but no density
    dependence. Each is counted or trapped as the real one was, and scored in the same way on how
    strongly its size returns to a level. The model needs no density term, but should have
    `(1|year)` on its rates.

    Args:
        seed: By default the fit's.
        simulations: The number of simulated populations.

    Returns:
        A `DensityTest`, with `.p_value` and a plain `.reading`.
    """
    check_whole("simulations", simulations, 19, 1_000_000)
    rng, model = generator(seed, posterior.settings.seed), posterior.description
    draws, beyond = merged(posterior, _BATCH), None
    if isinstance(model, Pradel):
        comparison = _compare(UnregulatedPradel(model, draws), draws, simulations, rng)
    else:
        assert isinstance(model, Ipm)
        comparison = _compare(UnregulatedIpm(model), draws, simulations, rng)
        if model.immigration and not model.immigration.is_per_resident:
            steady = UnregulatedIpm(model, steady_immigration=True)
            beyond = _p_value(*_compare(steady, draws, simulations, rng)[:2])
    return DensityTest(*comparison, beyond, tuple(_caveats(posterior)))


def _caveats(posterior: Posterior) -> Iterator[str]:
    model, health = posterior.description, posterior.diagnostics
    if health.r_hat > _UNCONVERGED or health.divergences > posterior.stats["diverging"].size / 10:
        yield "The sampler failed, and the test rests on its draws: see the fit's diagnostics."
    if isinstance(model, Pradel) and model.of_rate("recapture")[0].year_sd is None:
        yield (
            "Recapture has no (1|year). If it does vary, that passes for density dependence, and "
            "the p-value is too small."
        )
    if isinstance(model, Ipm) and model.census and model.census.scale is None:
        yield (
            "The counts' error is taken as known. If it is larger, that passes for density "
            "dependence, and the p-value is too small."
        )


def _p_value(statistic: float, null: np.ndarray) -> float:
    return float((1 + (null >= statistic).sum()) / (1 + len(null)))


def _compare(
    world: Unregulated, draws: Draws, simulations: int, rng: np.random.Generator
) -> tuple[float, np.ndarray, float, np.ndarray, int]:
    real = world.real
    if len(real) < _FEWEST_SIZES:
        raise ModelError(
            f"The test needs the population's size in {_FEWEST_SIZES} years at least, and this "
            f"study gives {len(real)}. A Pradel model's years start at its reference occasion."
        )
    if not np.ptp(real):
        raise ModelError("The size is the same in every year, so density has nothing to act on.")
    n_draws = len(next(iter(draws.values())))
    rows, sizes, series = _persisting(world, draws, np.arange(n_draws), _BATCH, rng)
    errors = series - np.log(sizes[:, world.observed])
    errors = (errors - errors.mean(axis=1, keepdims=True)) ** 2 + 1e-12
    noise = (np.diff(np.log(sizes)) * world.intervals.mean() / world.intervals).var(axis=1) + 1e-12
    error = errors.mean(axis=1)
    profile = (errors / error[:, None]).mean(axis=0)

    # Observation error mimics density dependence, and a fit that allows the second may understate
    # the first. So favour the draws under which the real series is a likely random walk.
    fit = Schedule(world.intervals, world.observed, profile).walk_likelihood(real, noise, error)
    weights = np.exp(fit - fit.max())
    chosen = rng.choice(len(rows), _BATCH, p=weights / weights.sum())
    schedule = Schedule(
        world.intervals, world.observed, profile * np.median((error / noise)[chosen])
    )

    *_, series = _persisting(world, draws, rows[chosen], simulations, rng)
    return (
        float(schedule.regulation(real)),
        schedule.regulation(series),
        float(schedule.slopes(real)),
        schedule.slopes(series),
        len(real),
    )


def _persisting(
    world: Unregulated, draws: Draws, rows: np.ndarray, wanted: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Draw numbers, sizes and observed series of populations that last as the real one did."""
    batches, tried, found = [], 0, 0
    while found < wanted:
        if found < _LOWEST_PERSISTING_SHARE * (tried - 2 * _BATCH):
            raise ModelError(
                "Nearly all simulated populations died out, so the test has nothing to compare "
                "with. If the real one did too, fit only the years before: data.between()."
            )
        batch = rng.choice(rows, min(_BATCH, 2 * (wanted - found) + 100))
        sizes, series = world.simulate(picked(draws, batch), rng)
        lasted = (sizes > 0).all(axis=1)
        batches.append((batch[lasted], sizes[lasted], series[lasted]))
        tried, found = tried + len(batch), found + int(lasted.sum())
    return [np.concatenate(parts)[:wanted] for parts in zip(*batches, strict=True)]

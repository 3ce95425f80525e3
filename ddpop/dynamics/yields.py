"""The largest removal that a population can bear year after year, draw by draw."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.arguments import check_known
from ddpop.arrays import row_sums
from ddpop.dynamics.assumptions import assumed
from ddpop.dynamics.equilibria import equilibria, share_outside
from ddpop.dynamics.removals import ADDED_DEATHS, GROWN, ages_taken
from ddpop.dynamics.summaries import median_table, sampler_warning
from ddpop.errors import ModelError
from ddpop.lifecycle import Rates
from ddpop.mean_environment.steady import Values
from ddpop.mean_environment.year import MeanEnvironment
from ddpop.progress import counted
from ddpop.results import Posterior
from ddpop.results.by_site import at_each_site
from ddpop.wording import Result, listed, noted, percent, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The sizes that are tried, as multiples of the study's mean.
_GRID = np.concatenate([[0.001, 0.01, 0.04], np.arange(1, 25) / 10, np.geomspace(2.6, 1000, 12)])
_GOLDEN = (3 - 5**0.5) / 2
_DOUBTFUL = 0.05
_NOT_ESTABLISHED = "This fit does not establish a largest sustainable yield."


@dataclass(frozen=True, eq=False, repr=False)
class SustainableYield(Result):
    """The largest steady yearly removal from a fitted population. Print it to read the result.

    Attributes:
        outcomes: The share of draws that have a `maximum`; in which the population `grows` or
            `declines` with no equilibrium, as in `regulation`; or that are `unresolved` because
            the search failed. With a steady number of immigrants there is also `sink`, for draws
            without slopes in which only those hold the population.
        outside: The share of the maxima that lie outside the sizes seen in the study.
        notes: What it assumes, and what a reader must know.
    """

    outcomes: pd.Series
    outside: float
    notes: tuple[str, ...]
    _draws: Mapping[str, np.ndarray]
    _curves: tuple[np.ndarray, np.ndarray]  # sizes and their yields, shaped (draw, point)
    _posterior: Posterior

    @property
    def no_maximum(self) -> float:
        """The share of draws that have no maximum, and so are not in the table."""
        return float(self.outcomes.drop("maximum").sum())

    @property
    def cautious(self) -> float:
        """The yield that is sustainable with 95% confidence. A draw with no maximum counts as 0."""
        return float(np.quantile(np.nan_to_num(self._draws["yield"]), _DOUBTFUL, method="lower"))

    def draws(self, name: str = "yield") -> np.ndarray:
        """A row of `summary()`, shaped (chain, draw). NaN where there is no maximum."""
        check_known("This result", name, self._draws)
        return self._draws[name].reshape(self._posterior.stats["diverging"].shape).copy()

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Median and interval among the draws with a maximum.

        `yield` is the females removed a year, and `share` their part of all those of the ages
        taken. `N` is the breeding females at the census, and `total` adds any non-breeders.
        """
        # These hold no figures, so that a table of several sites says each once.
        doubts = {
            _NOT_ESTABLISHED: not self.cautious,
            "The estimates leave out the draws that have no maximum.": self.no_maximum,
            "Maxima outside the sizes seen rest on the formulas alone.": self.outside > _DOUBTFUL,
        }
        return noted(median_table(self._draws, level), *(said for said in doubts if doubts[said]))

    @property
    def reading(self) -> str:
        """The result in plain words."""
        doubts, answer = [*self._doubts()], [*self._answer()]
        return " ".join([*(answer + doubts if self.cautious else doubts + answer), *self.notes])

    def plot(self, *, ax: "Axes | None" = None, level: float = 0.95) -> "Figure":
        """Draw the steady yield against size, on `ax` if given, and return the figure."""
        from ddpop.plots.yields import plot_yield

        return plot_yield(self._posterior, self._curves, self._draws, ax, level)

    def _doubts(self) -> Iterator[str]:
        if not self.cautious:
            yield _NOT_ESTABLISHED
        endings = {
            "grows": "density never stops growth, so the yield has no maximum",
            "declines": "the population declines even if none are taken",
            "sink": "only immigrants sustain the population, so it has no yield of its own",
            "unresolved": "the search for a maximum failed",
        }
        for name, words in endings.items():
            if self.outcomes.get(name):
                yield f"In {percent(self.outcomes[name])} of the draws {words}."
        if 0 < self.no_maximum < 1:
            yield "The estimates leave those draws out."
        if self.outside > _DOUBTFUL:
            yield (
                f"Of the maxima, {percent(self.outside)} lie outside the sizes seen, where they "
                "rest on the formulas alone."
            )

    def _answer(self) -> Iterator[str]:
        if self.cautious:
            taken, size = (
                "{} (95% interval {} to {})".format(*map(_rounded, self.summary().loc[name]))
                for name in ("yield", "N")
            )
            yield (
                f"The largest steady removal is {taken} females a year, from a population held at "
                f"{size} breeding females. With 95% confidence it is {_rounded(self.cautious)} or "
                "more."
            )
        if self.outcomes["maximum"]:
            yield (
                "A constant quota at the maximum is unstable: once a bad year takes the population "
                "below that size, the same quota drives it to extinction. Take less, or take a "
                "share of each year's population; try either with forecast(removals=...)."
            )

    def __repr__(self) -> str:
        if not self.outcomes["maximum"]:
            return wrapped(self.reading)
        table = self.summary().to_string(float_format=_rounded)
        return f"{wrapped(self.reading)}\n\nMedians and 95% intervals\n{table}"


def _rounded(number: float) -> str:
    return f"{number:.0f}" if number >= 100 else f"{number:.3g}"


@at_each_site
def sustainable_yield(
    posterior: Posterior,
    *,
    assume: str = "evidence",
    age: str | int | None = None,
    covariates: Mapping[str, Any] | None = None,
    year: int | None = None,
) -> SustainableYield:
    """The largest steady yearly removal of females, and the size at which it is reached.

    In each draw, this finds the removal that holds the population at each size in typical years,
    and then the largest. Females are taken after breeding and before survival acts. The result
    says in what share of the draws there is no maximum.

    Args:
        assume: `"evidence"` allows for there being no density dependence, as far as the data leave
            that open, which may take a second fit. `"fitted"` takes the slopes as they are, and
            `"none"` refits without them.
        age: The ages that are taken, such as `"0"` or `"2+"`. By default those of the study's
            removals, in the same shares; without any, `"1+"`.
        covariates: Values to hold covariates at, as in `regulation`.
        year: Take the other covariates, and any trend, from this year instead.

    Example:
        >>> fit.sustainable_yield().cautious
    """
    typical = MeanEnvironment(posterior, covariates, year, is_hunted=False)
    projection = typical.projection
    totals = {ages: n.sum() for ages, n in projection.recorded.items() if n.any()}
    if age is not None or not totals:
        totals = {ages_taken(GROWN if age is None else age, projection): 1.0}
    if not projection.measures:
        raise ModelError(
            "This model has no density dependence, so the rates do not improve at lower sizes, and "
            "no size gives a largest yield. Add a term such as density(N) to a rate, or try a "
            "quota with forecast(removals=...)."
        )
    posterior, assumptions, _ = assumed(posterior, assume)
    typical = MeanEnvironment(posterior, covariates, year, is_hunted=False)
    harvest = _Harvest(typical, {ages: n / sum(totals.values()) for ages, n in totals.items()})
    ends = equilibria(posterior, covariates, year)
    with np.errstate(all="ignore"):
        points = [harvest.holding(ends.start * factor) for factor in counted("Trying sizes", _GRID)]
        stages, yields = (np.stack(part, axis=1) for part in zip(*points, strict=True))
        capacity = np.nan_to_num(ends.sizes.sum(axis=1) / ends.start.sum(axis=1), nan=_GRID[-1])
        is_below = capacity[:, None] > _GRID
        best = np.where(is_below & ~np.isnan(yields), yields, -np.inf).argmax(axis=1)
        near = stages[np.arange(len(best)), best] / _GRID[best, None]
        low, high = (_GRID[np.clip(best + side, 0, len(_GRID) - 1)] for side in (-1, 1))
        sizes, most = harvest.peak(near, low, np.minimum(high, capacity))
        share = most / projection.exposed(harvest.rates(typical.draws, sizes), sizes, totals)
    slopes = [e.coefficient for p in projection.predictors for e in p.effects if e.shapes]
    has_slope = np.any([typical.draws[name] for c in slopes for name in c.names], axis=0)
    is_sink = ends.found & ~has_slope
    found = ends.found & ~is_sink & (most > 0)
    sums = {name: n for name, n in projection.sizes(sizes).items() if name in ("N", "total")}
    draws = {"yield": most, "share": share, **sums}
    draws = {name: np.where(found, values, np.nan) for name, values in draws.items()}
    outcomes = {"maximum": found, "grows": ends.grows, "declines": ends.declines}
    outcomes |= {"sink": is_sink} if is_sink.any() else {}
    outcomes["unresolved"] = ~np.any(list(outcomes.values()), axis=0)
    remarks = posterior.description.remarks
    return SustainableYield(
        pd.DataFrame(outcomes).mean().rename("share"),
        share_outside(posterior, "N", draws["N"]),
        (*sampler_warning(posterior), *assumptions, *harvest.notes(), *remarks),
        draws,
        (projection.sizes(stages)["N"], yields),
        posterior,
    )


@dataclass(frozen=True, eq=False)
class _Harvest:
    """Each draw's population, kept at its size by taking the yearly surplus."""

    typical: MeanEnvironment
    mix: Mapping[AgeClass, float]  # each class's share of the removals

    def rates(self, values: Values, sizes: np.ndarray) -> Rates:
        return self.typical.rates(values, self.typical.dynamics({}).held(sizes))

    def _after(self, rates: Rates, sizes: np.ndarray, number: np.ndarray) -> np.ndarray:
        removed = {ages: share * number for ages, share in self.mix.items()}
        return self.typical.projection.expected(rates, sizes, removed)

    def _surplus(self, rates: Rates, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The removal that keeps the total as it is, below zero in decline, and the next sizes.
        A stage that cannot supply its part is emptied."""
        spared, total = self.typical.projection.expected(rates, sizes), row_sums(sizes)
        number = 1e-6 * total
        # Each female taken costs the same, unless classes overlap; then the cost is refined.
        overlap = any(a.overlaps(b) for a in self.mix for b in self.mix if a != b)
        for _ in range(6 if overlap else 1):
            cost = (spared - self._after(rates, sizes, number)) / number[:, None]
            number = (row_sums(spared) - total) / row_sums(cost)
        return number, np.maximum(spared - number[:, None] * cost, 0)

    def holding(self, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At the totals of `near`: the steady stages, and the yield, which is NaN where the surplus
        is more than the females that could be taken."""
        values, totals = self.typical.draws, row_sums(near)[:, None]
        dynamics = replace(
            self.typical.dynamics(values),
            step=lambda own, past: self._surplus(self.typical.rates(own, past), past[:, 0])[1],
        )
        sizes = totals * dynamics.settle(totals[:, 0], near / totals)[1]
        rates = self.rates(values, sizes)
        surplus, _ = self._surplus(rates, sizes)
        is_steady = (np.abs(self._after(rates, sizes, surplus) - sizes) < 1e-4 * totals).all(axis=1)
        return sizes, np.where(is_steady, surplus, np.nan)

    def peak(
        self, near: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`holding` at the multiple of `near`, between two, with the largest yield; by golden
        sections."""

        def held(near: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            sizes, yields = self.holding(near * factor[:, None])
            is_lost = np.isnan(yields)
            near = np.where(is_lost[:, None], near, sizes / factor[:, None])
            return near, np.where(is_lost, -np.inf, yields)

        best = high - _GOLDEN * (high - low)
        near, top = held(near, best)
        for _ in counted("Finding the maximum", range(16)):
            other = low + high - best
            beside, rival = held(near, other)
            # A tie goes to the larger size, since it is small ones that cannot be held.
            wins = (rival > top) | ((rival == top) & (other > best))
            best, loser = np.where(wins, other, best), np.where(wins, best, other)
            low, high = np.where(loser < best, loser, low), np.where(loser < best, high, loser)
            near, top = np.where(wins[:, None], beside, near), np.maximum(top, rival)
        return near * best[:, None], top

    def notes(self) -> Iterator[str]:
        projection = self.typical.projection
        mix = [f"{ages}" + f" ({percent(n)})" * (len(self.mix) > 1) for ages, n in self.mix.items()]
        yield (
            f"Females of age {listed(mix)} are taken after breeding, and every year is a typical "
            "one; variation between years lowers what can be taken."
        )
        if projection.has_harvest:
            yield "This yield is in place of the fitted harvest, and includes unreported kills."
        elif not projection.recorded:
            yield ADDED_DEATHS
        if projection.has_steady_arrivals:
            yield "Immigrants keep coming however few are left, so part of the yield is theirs."

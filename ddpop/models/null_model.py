"""Populations like the fitted one, but without some or all of its density dependence."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Draws, Effect, Predictor

SharedSources = Mapping[int, np.ndarray]  # by year: the year whose luck all sites then get, by draw


@dataclass(frozen=True, eq=False)
class YearlyEstimates:
    """What a study shows without a model. Arrays are (..., year), and NaN where nobody looked."""

    series: np.ndarray  # the estimated log sizes, by observed occasion
    sizes: Mapping[str, np.ndarray]  # by the name of the series
    rates: Mapping[str, CrudeEstimates]  # by label, for the rates that have a density term
    sites: Mapping[str, "YearlyEstimates"] = field(default_factory=dict)

    def at(self, site: str | None) -> "YearlyEstimates":
        return self if site is None else self.sites[site]


class NullModel(ABC):
    """Simulates a study for each posterior draw, and observes it as the real one was.

    Series by occasion hold those of its `populations` end to end.
    """

    caveats: tuple[str, ...] = ()  # what could pass for density dependence

    @property
    @abstractmethod
    def populations(self) -> Mapping[str | None, "NullPopulation"]:
        """By site. That of a model without sites has the key None."""

    def of_part(self, site: str | None) -> "NullPopulation | None":
        """For a part of the model. Linked sites are one, for which any of them can answer."""
        return self.populations.get(
            site, next(iter(self.populations.values())) if site is None else None
        )

    @abstractmethod
    def simulate(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """True sizes by occasion, and estimated log sizes by observed occasion."""

    @abstractmethod
    def study(
        self, draws: Draws, rng: np.random.Generator, kept: Collection[Effect]
    ) -> tuple[np.ndarray, YearlyEstimates]:
        """True sizes and what is seen of them, where only the `kept` effects of density act."""

    @abstractmethod
    def real_study(self) -> YearlyEstimates:
        """The real data, reduced as those of `study` are."""


class NullPopulation(NullModel):
    intervals: np.ndarray
    observed: np.ndarray  # by occasion
    years: tuple[int, ...]  # of the occasions
    real: np.ndarray  # the real population's estimated log size, by observed occasion
    shared_sources: SharedSources | None = None
    is_held_by_removals = False  # whether a larger share was taken in crowded years

    @property
    def populations(self) -> Mapping[str | None, "NullPopulation"]:
        return {None: self}

    @abstractmethod
    def fitted_sizes(self, draws: Draws) -> np.ndarray:
        """In proportion to what `simulate` calls the true sizes, and above zero."""

    @abstractmethod
    def information(self, predictor: Predictor) -> np.ndarray:
        """By year, what the rate's own data say of it, as in `CrudeEstimates`."""

    def in_step(self, shared_sources: SharedSources) -> Self:
        """As one of several sites, which have good and bad years together."""
        population = copy(self)
        population.shared_sources = shared_sources
        return population

    def _with_shared(self, sources: np.ndarray) -> np.ndarray:
        """The steps that `sources` number give way to the shared ones that this site had too."""
        if self.shared_sources is None:
            return sources
        years = self.years[:-1]
        shared = np.column_stack([self.shared_sources[year] for year in years])
        return np.where(np.isin(shared, years), np.searchsorted(years, shared), sources)


def dated_part(predictor: Predictor, draws: Draws) -> np.ndarray:
    """What belongs to particular years in the linked rate: covariates and groups of years."""
    groups = [draws[group.name] for group in predictor.groups if group.by != "year"]
    return sum(groups, predictor.without_density(draws))


class Reshuffled:
    """Rates whose density and year effects come from the years in `sources`.

    They vary as much as they did, and together as they did, but no longer follow size. Only the
    `kept` effects of density answer to the simulated sizes.
    """

    def __init__(
        self,
        predictors: Iterable[Predictor],
        draws: Draws,
        sources: np.ndarray,
        kept: Collection[Effect] = (),
    ) -> None:
        self._draws = draws
        self._linked: dict[str, np.ndarray] = {}
        self._acting: dict[Predictor, Predictor] = {}
        self._ranges: dict[Measure, tuple[np.ndarray, np.ndarray]] = {}
        # A rate of the last year borrows its source from another population.
        sources = np.column_stack([sources, np.roll(sources[:, -1], 1)])
        for predictor in predictors:
            acting = replace(predictor, effects=tuple(e for e in predictor.effects if e in kept))
            dated, rate = dated_part(predictor, draws), draws[predictor.label]
            highest = 1 - 1e-12 if predictor.link == "logit" else None
            rest = predictor.to_link(np.clip(rate, 1e-12, highest)) - dated
            densities = acting.densities(draws)
            rest = np.where(rate > 0, rest - acting.mean(draws, densities), 0)  # 0: no effort
            self._linked[predictor.label] = dated + _resampled(
                predictor, draws, rest, sources[:, : rest.shape[1]]
            )
            self._acting[predictor] = acting
            self._ranges |= {m: (np.nanmin(x, 1), np.nanmax(x, 1)) for m, x in densities.items()}

    def at(
        self, t: int, sizes: Mapping[str, np.ndarray], only: Iterable[Predictor] | None = None
    ) -> Draws:
        """The rates that follow from study year `t`, given the `sizes` up to it."""
        rates, densities = {}, {m: self._density(m, t, sizes)[:, None] for m in self._ranges}
        for acting in map(self._acting.__getitem__, only or self._acting):
            if 0 <= (own := t - acting.first_density) < len(acting.years):
                columns = {
                    effect.term: acting.design.columns[effect.term].reindex(
                        [acting.years[own]], fill_value=0.0
                    )
                    for effect in acting.effects
                    if effect.columns is not None
                }
                density = acting.mean(self._draws, densities, columns)[..., 0]
                rates[acting.label] = acting.inverse_link(
                    self._linked[acting.label][:, own] + density
                )
        return rates

    def _density(self, measure: Measure, t: int, sizes: Mapping[str, np.ndarray]) -> np.ndarray:
        """Held within the real range, since the fit says nothing of slopes beyond it."""
        lowest, highest = self._ranges[measure]
        if t < measure.silent_years:
            return np.zeros_like(lowest)
        then = t - measure.density.lag
        resource = 1.0 if measure.resource is None else measure.resource[then]
        size = sum(sizes[name][:, then] for name in measure.sizes)
        return np.clip(measure.at(size, resource), lowest, highest)


def _resampled(
    predictor: Predictor, draws: Draws, effects: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    """With ar(1), what was new in each year is resampled, so that runs last as long as they did."""
    shuffled = np.take_along_axis(effects, sources, 1)
    if predictor.year_ar is None:
        return shuffled
    share, first = draws[predictor.year_ar.name], len(predictor.idle_years)
    level = effects[:, first:].mean(axis=1, keepdims=True)
    away = effects[:, first:] - level
    news = away - share[:, None] * np.pad(away[:, :-1], ((0, 0), (1, 0)))
    news[:, 0] *= np.sqrt(1 - share**2)
    news = np.pad(news - news.mean(axis=1, keepdims=True), ((0, 0), (first, 0)))
    news = np.take_along_axis(news, sources, 1)
    for t in range(first + 1, effects.shape[1]):
        shuffled[:, t] = level[:, 0] + share * (shuffled[:, t - 1] - level[:, 0]) + news[:, t]
    return shuffled


def estimated(
    predictor: Predictor,
    rate: np.ndarray,
    luck: np.ndarray | None,
    information: np.ndarray,
    rng: np.random.Generator,
) -> CrudeEstimates:
    """Yearly estimates with this much `information`, from animals that are also counted.

    `luck` holds the score and the information of all the animals. That score shows both in the
    estimate and in the next size, so only the rest of the sampling variance is drawn afresh.
    """
    rate = np.clip(rate, 1e-9, 1 - 1e-9 if predictor.link == "logit" else None)
    estimate, variance = predictor.to_link(rate), 1 / (information + 1e-9)
    if luck is not None:
        score, complete = luck
        # Where males are studied too, the females' luck is only a part of the estimate's.
        weight = 1 / (np.maximum(complete, information) + 1e-9)
        estimate = estimate + weight * score
        variance = np.maximum(variance - weight**2 * complete, 0)
    noise = np.sqrt(variance) * rng.standard_normal(rate.shape)
    return CrudeEstimates(estimate + noise * (information > 0), information)

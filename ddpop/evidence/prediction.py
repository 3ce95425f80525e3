"""How well a model predicts each year's data from the years before.

The model is built and sampled on the earlier data alone, so that not even a centre or a default
prior knows the future. Its draws are then carried on, year by year, while their weights allow.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddpop.errors import ModelError
from ddpop.evidence.integrate import Integral
from ddpop.models import Description, build
from ddpop.models.ahead import Carried, NewYear, Noise, trend_name
from ddpop.rates.predictor import Draws
from ddpop.results.draws import merged
from ddpop.results.posterior import Posterior
from ddpop.results.sampling import sample_posterior
from ddpop.results.settings import Settings
from ddpop.stan.backends import quickest_to_start

ALL = "all"
_WORN = 0.2  # the effective share of the draws below which they are made anew
_SPENT = 0.02  # and below which the year that spent them is scored again with new ones
_WORST_R_HAT, _MOST_DIVERGENT = 1.1, 0.1


class Score(NamedTuple):
    year: int
    by_source: dict[str, float]  # log predictive chances; under `ALL` that of all together
    variance: float  # of the latter, from the finite number of draws
    is_sound: bool  # whether the sampler was


def until(model: Description, year: int) -> Description:
    """The same model on the data up to that year. Refuses if it could not predict the rest."""
    data = model.data.between(model.data.years[0], year)
    pinned = replace(model.pinned, sizes={}, is_cut_short=True)
    early = build(model.family, model.formulas, data, pinned, **model.options_until(year))
    for site, whole in model.by_site.items():
        own, where = early.by_site.get(site), f" at {site}" * bool(site)
        if own is None:
            raise ModelError(f"There are no data{where} yet.")
        needed = [*whole.series, *(c.name for c in whole.variables if c.role == "sd")]
        if lacking := [n for n in needed if n not in (*own.series, *own.coefficients)]:
            raise ModelError(f"No data{where} inform {lacking[0]} yet.")
        _carried(whole, own)
    return early


def _carried(whole: Description, early: Description) -> list[Carried]:
    own, rates = {p.label: p for p in early.predictors}, []
    for p in whole.predictors:
        modelled, n_known = whole.modelled_years(p), len(own[p.label].years)
        later = np.array(p.years)[n_known:][modelled[n_known:]].tolist()
        columns = own[p.label].columns_in(whole.covariates_in(p.of.stratum), later) if later else {}
        rates.append(Carried(own[p.label], p, columns, modelled))
    return rates


class Forecaster:
    """Weighted draws of one population, given its data before the year `next`."""

    def __init__(self, whole: Description, early: Description, draws: Draws) -> None:
        trends = {trend_name(p.label): p.trend(draws) for p in early.predictors if p.year_ar}
        self._model, self._rates, self._past = whole, _carried(whole, early), draws | trends
        self._t = len(early.years)
        self._weights = np.full(n := len(draws[early.predictors[0].label]), 1 / n)

    @property
    def next(self) -> int:
        return self._model.years[0] + self._t

    @property
    def effective_share(self) -> float:
        return float(1 / (self._weights**2).sum() / len(self._weights))

    def learn(self, rng: np.random.Generator) -> tuple[dict[str, float], float]:
        """Score the next year and then take it in. Returns the scores and the first's variance."""
        sources = self._model.sources
        observed = [seen for source in sources for seen in source.observations(self._t, self._past)]
        integral = Integral(self._year, observed, len(self._weights))
        noise, log_weights = integral.sample(rng)
        total, weights = self._updated(log_weights)
        names = list(dict.fromkeys(seen.source for seen in observed))
        scores = {ALL: total} if names else {}
        for name in names:
            is_alone = len(names) == 1
            scores[name] = total if is_alone else self._updated(integral.sample(rng, name)[1])[0]
        variance = float(((weights - self._weights) ** 2).sum())

        chosen = (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=0)
        now = integral.at(noise[chosen, np.arange(len(chosen))])
        self._past = self._past | {k: np.column_stack([self._past[k], x]) for k, x in now.items()}
        self._weights, self._t = weights, self._t + 1
        return scores, variance

    def _year(self, noise: Noise) -> Draws:
        year = NewYear(self._rates, len(self._model.years), self._t, self._past, noise)
        self._model.advance(year)
        return year.now

    def _updated(self, log_chances: np.ndarray) -> tuple[float, np.ndarray]:
        """The log of the weighted mean chance, and the draws' weights given what was seen."""
        with np.errstate(divide="ignore"):
            logs = log_chances + np.log(self._weights)
        weights = np.exp(logs - logs.max()).mean(axis=0)
        return float(logs.max() + np.log(weights.sum())), weights / weights.sum()


def yearly_scores(fit: Posterior, first: int, draws: int, seed: int) -> Iterator[Score]:
    """For each year from `first` on. The fit gives the model and the sampler's settings."""
    model = fit.description
    settings = replace(fit.settings, chains=1, draws=draws, thin=1, retries=())
    forecasters: list[Forecaster] = []
    is_sound = True
    for year in range(first, model.years[-1] + 1):
        rng = np.random.default_rng([seed, year - model.years[0]])
        # Each site is scored on its own, and so only a refit tells it of the others' data.
        can_go_on = len(forecasters) == 1 and not model.sites
        if can_go_on := can_go_on and forecasters[0].effective_share > _WORN:
            scores = [forecasters[0].learn(rng)]
        if not can_go_on or forecasters[0].effective_share < _SPENT:
            forecasters, is_sound = _refitted(model, year, settings, rng)
            scores = [forecaster.learn(rng) for forecaster in forecasters]
        by_source: dict[str, float] = {}
        for name, score in (pair for own, _ in scores for pair in own.items()):
            by_source[name] = by_source.get(name, 0) + score
        yield Score(year, by_source, sum(variance for _, variance in scores), is_sound)


def _refitted(
    model: Description, year: int, settings: Settings, rng: np.random.Generator
) -> tuple[list[Forecaster], bool]:
    """One for each site that has this year, and whether the sampler was sound."""
    settings = replace(settings, seed=int(rng.integers(2**31)))
    fit = sample_posterior(until(model, year - 1), settings, quickest_to_start())
    forecasters = []
    for site, whole in model.by_site.items():
        if year in whole.years:
            own = fit.site(site) if site else fit
            forecasters.append(forecaster := Forecaster(whole, own.description, merged(own)))
            while forecaster.next < year:  # the data may have ended in a gap
                forecaster.learn(rng)
    health = fit.diagnostics
    is_stuck = health.r_hat > _WORST_R_HAT or health.divergences > _MOST_DIVERGENT * settings.draws
    return forecasters, not is_stuck

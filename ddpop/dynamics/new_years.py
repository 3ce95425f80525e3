"""A fit's rates in the years after the study, with new year effects."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ddpop.lifecycle import Rates
from ddpop.mean_environment.covariates import Covariates
from ddpop.mean_environment.year import group_draws, year_of
from ddpop.models.projection import Projection
from ddpop.rates.cut import cut_normal
from ddpop.rates.predictor import GroupEffect, Predictor
from ddpop.results import Posterior
from ddpop.results.draws import flat, merged

Effects = dict[object, dict[Any, np.ndarray]]  # of groups of years, by their name and then label


def fitted_effects(posteriors: Iterable[Posterior]) -> Effects:
    """Sites have the groups in common that are not their own."""
    effects: Effects = {}
    for posterior in posteriors:
        for group in posterior.description.groups:
            effects.setdefault(group.key, {}).update(group_draws(posterior, group))
    return effects


class Future:
    """Draws the rates that act on each census from the population's last to the one before the last
    of `years`, which follow the whole study. New groups are added to `effects`."""

    def __init__(
        self,
        posterior: Posterior,
        projection: Projection,
        covariates: Any,
        years: range,
        effects: Effects,
        rng: np.random.Generator,
    ) -> None:
        model, end = posterior.description, years[-1]
        self._posterior, self._projection, self._rng = posterior, projection, rng
        self._covariates = Covariates.future(model, projection.predictors, covariates, years)
        self._values = {name: flat(posterior, name) for name in model.coefficients}
        self._groups = {group: effects[group.key] for group in model.groups}
        draws = merged(posterior)
        self._carried = {
            p: p.carried(draws, p.trend(draws), draws[p.label])[:, -1]
            for p in projection.predictors
            if p.year_ar
        }
        self._columns = {}
        for predictor in projection.predictors:
            own = range(predictor.years[-1] + 1, year_of(predictor, posterior, end))
            self._columns[predictor] = self._covariates.columns(predictor, own)

    def rates(self, census_year: int, history: np.ndarray) -> Rates:
        rates: dict[str, np.ndarray] = {}
        for predictor in self._projection.predictors:
            year = year_of(predictor, self._posterior, census_year)
            if year == predictor.years[-1]:  # the last broods are in the data
                rates[predictor.label] = flat(self._posterior, predictor.label)[:, -1]
                continue
            densities = {
                m: self._projection.density(
                    m, history, self._covariates.resource(m, census_year), rates
                )
                for m in predictor.measures
            }
            columns = {term: table.loc[[year]] for term, table in self._columns[predictor].items()}
            mean = predictor.mean(self._values, densities, columns)[..., 0] + np.zeros(len(history))
            mean += sum(self._group_effect(group, year) for group in predictor.groups)
            linked = self._vary(predictor, mean + self._carried.get(predictor, 0), rates)
            if predictor.year_ar:
                self._carried[predictor] = self._values[predictor.year_ar.name] * (linked - mean)
            rates[predictor.label] = predictor.inverse_link(linked)
        return rates

    def _group_effect(self, group: GroupEffect, year: int) -> np.ndarray:
        """A group that was fitted keeps its effect; a new one gets its own, once."""
        label = (
            year if group.by == "year" else self._covariates.value(group.by, year, group.stratum)
        )
        if label not in self._groups[group]:
            self._groups[group][label] = self._rng.normal(0, self._values[group.sd.name])
        return self._groups[group][label]

    def _vary(self, predictor: Predictor, mean: np.ndarray, earlier: Rates) -> np.ndarray:
        if predictor.year_sd is None:
            return mean
        sd = self._values[predictor.year_sd.name]
        limits = self._projection.limits(predictor, earlier)
        return cut_normal(mean, sd, *limits, self._rng) if limits else self._rng.normal(mean, sd)

"""A fit's rates in a typical year: year effects at their mean, and covariates that stand still."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from ddpop.arguments import check_whole
from ddpop.errors import ModelError, did_you_mean
from ddpop.lifecycle import Rates
from ddpop.mean_environment.covariates import Covariates
from ddpop.mean_environment.steady import Dynamics, Values
from ddpop.models.projection import Projection
from ddpop.rates.cut import Cut
from ddpop.rates.density import Measure
from ddpop.rates.predictor import GroupEffect, Predictor
from ddpop.results import Posterior
from ddpop.results.curves import linear_predictor, mean_effect, typical_rates
from ddpop.results.draws import flat


def year_of(predictor: Predictor, posterior: Posterior, census_year: int) -> int:
    """The year that a rate carries when it acts on the census of `census_year`."""
    delay = predictor.years[0] - posterior.description.years[predictor.first_density]
    return census_year + delay


def group_draws(posterior: Posterior, group: GroupEffect) -> dict[Any, np.ndarray]:
    """The effect of each group of years that was fitted, by its label."""
    model = posterior.description
    labels: Any = group.years
    if group.by != "year" and (table := model.covariates_in(group.stratum)) is not None:
        labels = table[group.by].reindex(group.years)
    owner = next(predictor for predictor in model.predictors if group in predictor.groups)
    pairs = zip(labels, flat(posterior, group.name).T, strict=True)
    return dict(compress(pairs, model.modelled_years(owner)))


class MeanEnvironment:
    """Of the rates that act on the population, or of the `predictors` given."""

    def __init__(
        self,
        posterior: Posterior,
        covariates: Any,
        year: int | None,
        predictors: Sequence[Predictor] = (),
        is_hunted: bool = True,
    ) -> None:
        model = posterior.description
        self._projection = model.projection if is_hunted else model.unharvested_projection
        predictors = predictors or self._projection().predictors
        if year is not None:
            year = check_whole("year", year, model.years[0], model.years[-1] + 1000)
        self._posterior, self._year = posterior, year
        self._covariates = held = Covariates.held(model, predictors, covariates, year)
        self._columns = {
            p: held.average_columns(p)
            if year is None
            else held.columns(p, [year_of(p, posterior, year)])
            for p in predictors
        }
        self._resources = {m: self._resource(m) for p in predictors for m in p.measures}
        effects = [effect for predictor in predictors for effect in predictor.effects]
        self.draws = {n: flat(posterior, n) for effect in effects for n in effect.coefficient.names}
        if cut := Cut.among(predictors):
            for noise in filter(None, (cut.bounded.year_sd, cut.bounded.year_ar)):
                self.draws[noise.name] = flat(posterior, noise.name)
        for predictor in predictors:
            for group in (group for group in predictor.groups if group.by != "year"):
                if year is not None or group.by in list({} if covariates is None else covariates):
                    self.draws[group.name] = self._group(predictor, group)
                else:
                    self.draws[group.name] = mean_effect(posterior, predictor, group)

    @cached_property
    def projection(self) -> Projection:
        return self._projection()

    def _resource(self, measure: Measure) -> float:
        years = self._posterior.description.years[measure.density.lag : -1]
        chosen = years if self._year is None else [self._year]
        return float(np.mean([self._covariates.resource(measure, year) for year in chosen]))

    def _group(self, predictor: Predictor, group: GroupEffect) -> np.ndarray:
        year = year_of(predictor, self._posterior, self._year or group.years[0])
        label = self._covariates.value(group.by, year, group.stratum)
        fitted = group_draws(self._posterior, group)
        if label not in fitted:
            known = [str(name) for name in fitted]
            raise ModelError(
                f"{predictor.label} was not fitted in any year with {group.by} = {label!r}."
                f"{did_you_mean(str(label), known)} Choose from {', '.join(known)}."
            )
        return fitted[label]

    def linear(
        self, values: Mapping[str, Any], history: np.ndarray, sizes: Mapping[str, float] = {}
    ) -> dict[Predictor, np.ndarray]:
        """The linear predictors, each shaped (batch, 1). `sizes` may fix those that count young."""
        linear, zeros = dict[Predictor, np.ndarray](), np.zeros((len(history), 1))
        for reads_young in sorted({predictor.reads_young for predictor in self._columns}):
            rates, turn = (
                self.rates_from(values, linear),
                [p for p in self._columns if p.reads_young == reads_young],
            )
            densities = {
                m: m.at(sizes[m.name], self._resources[m]) + zeros
                if m.has_young and m.name in sizes
                else self.projection.density(m, history, self._resources[m], rates)
                for m in dict.fromkeys(m for predictor in turn for m in predictor.measures)
            }
            linear |= {
                p: linear_predictor(p, values, densities, self._columns[p]) + zeros for p in turn
            }
        return linear

    def rates(
        self, values: Mapping[str, Any], history: np.ndarray, sizes: Mapping[str, float] = {}
    ) -> Rates:
        return self.rates_from(values, self.linear(values, history, sizes))

    @staticmethod
    def rates_from(values: Mapping[str, Any], linear: Mapping[Predictor, np.ndarray]) -> Rates:
        return {label: rate[:, 0] for label, rate in typical_rates(values, linear).items()}

    def dynamics(self, varied: Values, fixed: Mapping[str, float] | None = None) -> Dynamics:
        def step(values: Values, history: np.ndarray) -> np.ndarray:
            rates = self.rates({**(fixed or {}), **values}, history)
            return self.projection.expected(rates, history[:, 0])

        return Dynamics(step, varied, len(self.projection.stages), self.projection.lags)

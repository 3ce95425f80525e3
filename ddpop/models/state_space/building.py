"""From a formula for growth and a series of counts to the parts of a state-space model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ddpop.arguments import check_choice
from ddpop.data import Data
from ddpop.errors import ModelError, PriorError
from ddpop.formula import DensityTerm, Formula, Prior
from ddpop.lifecycle import Expression, Graph
from ddpop.lifecycle.expansion import expand
from ddpop.models.description import lone_formula, parse_formulas, require_years
from ddpop.models.drafts import Draft, Order
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.models.options import Options
from ddpop.observations import Counts
from ddpop.observations.count_options import COUNT_ERRORS
from ddpop.observations.source import Plan, Sample
from ddpop.rates.assemble import RateDefaults, Request, Setting
from ddpop.rates.classes import Classes
from ddpop.rates.coefficients import Coefficient, normal
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Predictor
from ddpop.rates.strata import RateClass
from ddpop.wording import some

_FEWEST_YEARS = 4


@dataclass(frozen=True)
class StateSpaceOptions(Options):
    count_error: str = "auto"

    @classmethod
    def names(cls) -> list[str]:
        return ["priors", "count_error"]


def drafts(order: Order[StateSpaceOptions]) -> dict[str | None, Draft]:
    check_choice("count_error", order.options.count_error, ("auto", *COUNT_ERRORS))
    formulas = parse_formulas(order.texts, ["growth"], "state_space()")
    formula = lone_formula(formulas, "growth", len(order.sites) > 1)
    tables = order.each(lambda site, data: _series(data))
    everywhere, error = pd.concat(tables.values()), order.options.count_error
    if error == "auto":
        error = order.pinned.count_error or _count_error(everywhere)
    cycle = expand(Graph("N -> N: births(1)"), Expression.of())

    def rough_sizes(site: str | None, data: Data) -> RoughSizes:
        table, means = tables[site], {"N": float(everywhere["count"].mean())}
        years = tuple(range(table["year"].min(), table["year"].max() + 1))
        require_years(table["year"].nunique(), _FEWEST_YEARS, "years with counts")
        study = Sample(data._having(counts=table), years, None, (), error, means, 1)
        plan = Plan(study, (), Classes(1, {}), cycle, order.register)
        return RoughSizes(plan, {}, [*Counts.made(plan)], None, order.pinned.at(site))

    roughs = order.each(rough_sizes)
    for rough in roughs.values():
        rough.peers = [*roughs.values()]
    order = replace(order, pinned=replace(order.pinned, count_error=error))
    return order.each(lambda site, data: _draft(order, data, roughs[site], formula))


def _series(data: Data) -> pd.DataFrame:
    """Whatever it counts is the size."""
    if (table := data.count_series) is None:
        raise ModelError("A state-space model needs counts. Add a table of year and count.")
    if len(names := table["series"].unique()) > 1:
        raise ModelError(
            f"A state-space model takes one series of counts, and there are {some(names)}. Choose "
            f"one when you read the data, as in where={{'series': {names[0]!r}}}."
        )
    return table.assign(series="N", of="N")


def _count_error(table: pd.DataFrame) -> str:
    """Lognormal, which no count of zero can be."""
    if table["count"].min() > 0:
        return "lognormal"
    return "normal" if table["se"].count() else "negative_binomial"


def _draft(order: Order, data: Data, rough: RoughSizes, formula: Formula) -> Draft:
    census = rough.best()

    @cache
    def measure(density: DensityTerm) -> Measure:
        if density.animals != "N" or density.at_destination:
            raise density.span.error("Counts alone have no stages or destinations. Write N.")
        if (plain := replace(density, degree=1, threshold=None, spline=0)) != density:
            return measure(plain)
        own = rough.measure(density)
        return replace(own, per_log_size=(1 if density.log else own.centre) / own.scale)

    # Each count is taken to be a tenth off, beside the chance in so few animals.
    variance = np.where(census.counted, 0.1**2 + 1 / census.filled, np.inf)
    crude = CrudeEstimates(np.diff(np.log(census.filled)), 1 / (variance[1:] + variance[:-1]))
    rate = RateDefaults("growth", "log", census.years[:-1], normal(0, 1))
    setting = Setting(order.register, data.covariates, census.years, measure)
    first = _first(order, census)

    def finish(predictors: Sequence[Predictor]) -> dict[str, Any]:
        return {
            "formulas": (formula.text,) * bool(order.texts),
            "years": census.years,
            "latent": "continuous",
            "predictors": tuple(predictors),
            "sources": (census,),
            "captures": None,
            "cautions": tuple(census.cautions()),
            "pinned": order.pinned,
            "census": census,
            "first": first,
        }

    return Draft([Request(rate, formula, {RateClass.of("growth"): crude}, setting)], finish)


def _first(order: Order, census: Counts) -> Coefficient:
    start = float(census.filled[0])
    prior = order.register.given("N:first") or Prior("lognormal", (round(np.log(start), 1), 1.0))
    if prior.is_constant or prior.bounds[0] > 0 or np.isfinite(prior.bounds[1]):
        raise PriorError("N:first needs a prior without bounds, such as 'lognormal(4, 0.5)'.")
    return Coefficient("first_N", ("N:first",), "first", prior.cut_at_zero(), start=start)

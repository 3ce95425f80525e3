"""From formulas, capture histories and options to the parts of a Pradel model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ddpop.arguments import check_whole
from ddpop.data import Captures, Data
from ddpop.errors import ModelError, PriorError
from ddpop.formula import DensityTerm, Formula
from ddpop.models.description import lone_formula, parse_formulas, require_years
from ddpop.models.drafts import Draft, Order
from ddpop.models.pradel.options import PradelOptions
from ddpop.models.pradel.structure import RATES
from ddpop.observations.histories import Histories, crude_from_occasions, reduce_histories
from ddpop.rates.assemble import RateDefaults, Request, Setting
from ddpop.rates.coefficients import Coefficient, Register, normal
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.density import Measure, delayed, density_variable
from ddpop.rates.predictor import Predictor
from ddpop.rates.strata import RateClass

_INTERCEPT_PRIORS = {"growth": normal(0, 1), "recruitment": normal(-1, 1.5)}
_LOG_SURVIVAL_PRIOR = normal(-1, 0.5)  # 95% of it lies between 0.14 and 0.98
_FEWEST_INTERVALS = 3
_COMFORTABLE_INTERVALS = 8


def drafts(order: Order[PradelOptions]) -> dict[str | None, Draft]:
    captures = order.each(lambda site, data: _captures(data, order.options))
    seen = [year for own in captures.values() for year in own.years]
    years = range(min(seen), max(seen) + 1)
    order.options.check(years)
    intervals = order.options.interval_lengths(len(years) - 1)
    formulas = parse_formulas(order.texts, (*RATES, "recapture", "residency"), "pradel()")

    def draft(site: str | None, data: Data) -> Draft:
        first, last = (years.index(captures[site].years[end]) for end in (0, -1))
        return _draft(order, site, captures[site], formulas, intervals[first:last])

    return order.each(draft)


def _captures(data: Data, options: PradelOptions) -> Captures:
    captures = data.captures and options.captures(data)
    if captures is None:
        raise ModelError(
            "The Pradel model needs capture histories; m-arrays do not say when animals were "
            "first caught. Pass captures= to ddpop.Data, or a capture file to ddpop.read_data."
        )
    if captures.kind == "known-fate":
        raise ModelError(
            "Known fates do not inform recruitment, which the Pradel model needs. Fit them with "
            "ddpop.ipm(), beside counts."
        )
    require_years(len(captures.years), 3, "occasions")
    return captures


def _draft(
    order: Order[PradelOptions],
    site: str | None,
    captures: Captures,
    formulas: Sequence[Formula],
    intervals: np.ndarray,
) -> Draft:
    data, options, years = order.sites[site], order.options, tuple(captures.years)
    no_effort = tuple(year for year in options.idle_at(site) if year in years)
    occasions = reduce_histories(captures, [*data.missed_years, *no_effort])
    if occasions.seen.sum() == occasions.first.sum():
        raise ModelError("No animal was caught twice, so nothing can be estimated.")
    crude_rates, sizes = crude_from_occasions(occasions, intervals)
    if options.reference is not None:
        check_whole("reference, a year of the study,", options.reference, years[0], years[-2])
    reference = 1 if options.reference is None else years.index(options.reference)

    pair = _modelled_pair(formulas, site is not None)
    recapture = lone_formula(formulas, "recapture", site is not None)
    if options.survival_link != "logit" and pair[0].rate != "survival":
        raise ModelError(
            f"Survival follows from {pair[0].rate} and {pair[1].rate} here, and so has no link. "
            "Leave out survival_link, or give survival a formula in place of one of those."
        )
    has_transients = any(formula.rate == "residency" for formula in formulas)
    observed = [recapture, *([lone_formula(formulas, "residency")] if has_transients else ())]
    for own in (own for own in observed if own.densities):
        raise own.densities[0].span.error(f"In this model density cannot act on {own.rate}.")
    if (has_transients or recapture.has_response) and occasions.effort.sum() < 4:
        raise observed[-1].left.error(
            "Transients and a response to capture need 4 occasions or more. Leave them out."
        )
    crude_rates["residency"] = CrudeEstimates.blind(1.0, len(years))
    densities = [density for formula in pair for density in formula.densities]
    if options.first_size is not None and not densities:
        raise ModelError("latent='continuous' acts only through density terms, and there are none.")

    measures = _Measures(sizes / sizes[reference], reference)
    setting = Setting(order.register, data.covariates, years, measures, order.pinned.fitted_in)

    def request(formula: Formula, own: tuple[int, ...], idle: Sequence[int]) -> Request:
        name = formula.rate
        prior = _INTERCEPT_PRIORS.get(name, normal(0, 1.5))
        link, is_tied = RATES.get(name, "logit"), name in RATES
        rate = RateDefaults(name, link, own, prior, idle_years=tuple(idle), is_tied=is_tied)
        if name != "survival" or options.survival_link == "logit":
            return Request(rate, formula, {RateClass.of(name): crude_rates[name]}, setting)
        rate = replace(rate, link="log", intercept_prior=_LOG_SURVIVAL_PRIOR, is_capped=True)
        return Request(
            rate, formula, {RateClass.of(name): crude_rates[name].from_logit_to_log()}, setting
        )

    early = years[:reference] if densities else ()
    unwatched = [year for year, effort in zip(years, occasions.effort, strict=True) if not effort]
    requests = [
        request(pair[0], years[:-1], ()),
        request(pair[1], years[:-1], early),
        *(request(own, years, unwatched) for own in observed),
    ]

    def finish(predictors: Sequence[Predictor]) -> dict[str, Any]:
        free, bounded, *others = predictors
        response = others[0].response
        histories = Histories(captures, occasions, intervals, no_effort, has_transients, response)
        usable = len(years) - 1 - reference - max((d.lag for d in densities), default=0)
        is_short = densities and usable * len(order.sites) < _COMFORTABLE_INTERVALS
        short = (
            f"Only {usable} intervals inform the slope on density, so it will mostly follow "
            "its prior. Ten occasions or more are advisable."
        )
        return {
            "formulas": tuple(formula.text for formula in formulas),
            "years": years,
            "latent": "index" if options.first_size is None else "continuous",
            "predictors": (bounded, free, *others),
            "sources": (histories,),
            "captures": captures,
            "cautions": (*[short] * bool(is_short), *histories.cautions()),
            "pinned": order.pinned,
            "occasions": occasions,
            "intervals": intervals,
            "reference": reference,
            "early_growth": _early_growth(order.register, early, site) if early else None,
            "crude_growth": crude_rates["growth"],
            "first_size": None if options.first_size is None else float(options.first_size),
        }

    return Draft(requests, finish)


def _modelled_pair(formulas: Sequence[Formula], has_sites: bool) -> list[Formula]:
    own = [formula for formula in formulas if formula.rate in RATES]
    named = {formula.rate for formula in own}
    if len(named) > 2:
        raise own[-1].left.error(
            "Two of growth, survival, recruitment and seniority fix the other two, so only two "
            "can have formulas. Remove one."
        )
    for partner in ("survival", "growth"):
        named |= {partner} if len(named) < 2 else set()
    return [lone_formula(own, rate, has_sites) for rate in RATES if rate in named]


def _early_growth(register: Register, years: Sequence[int], site: str | None) -> Coefficient:
    places = [[site] * (site is not None) + [year] * (len(years) > 1) for year in years]
    columns = [f"first[{', '.join(map(str, place))}]" for place in places if place]
    owner = RateClass.of("growth")
    made = register.add(owner, "first", "first", "early", normal(0, 1), columns=columns)
    prior = made[0].prior
    if len(made) > 1 or prior is None or prior != replace(normal(0, 1), arguments=prior.arguments):
        raise PriorError("growth:first takes one plain normal prior, such as 'normal(0, 1)'.")
    return made[0] if site is None else replace(made[0], variable="growth_first")


class _Measures:
    """Makes each distinct measure of the index once."""

    def __init__(self, rough_index: np.ndarray, reference: int) -> None:
        self._index, self._reference = rough_index, reference
        self._made: dict[tuple[bool, int], Measure] = {}

    def __call__(self, density: DensityTerm) -> Measure:
        if (
            density.animals != "N"
            or density.at_destination
            or density.per
            or density.scale
            or density.spline
        ):
            raise density.span.error(
                "Captures give an index of total size, with no stages, counts or unit. Use "
                "density(N) or density(log(N)), with lag, degree or threshold if you like."
            )
        silent = self._reference + density.lag
        if (usable := len(self._index) - 1 - silent) < _FEWEST_INTERVALS:
            raise density.span.error(
                f"Too few occasions for a slope: {max(usable, 0)} intervals follow the reference "
                f"occasion and any lag, and at least {_FEWEST_INTERVALS} are needed. Drop the term."
            )
        if (key := (density.log, density.lag)) not in self._made:
            rough = np.log(self._index) if density.log else self._index - 1
            self._made[key] = Measure(
                variable=density_variable(len(self._made)),
                density=replace(density, degree=1, threshold=None),
                sizes=("index",),
                centre=0.0 if density.log else 1.0,
                scale=1.0,
                resource=None,
                rough=delayed(rough, density.lag, silent),
                silent_years=silent,
            )
        return self._made[key]

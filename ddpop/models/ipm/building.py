"""From formulas, data and options to the parts of an integrated model."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ddpop.cycle import declare
from ddpop.data import Captures, Data
from ddpop.errors import ModelError
from ddpop.formula import Formula, parse_formula
from ddpop.models.description import parse_formulas, require_years
from ddpop.models.drafts import Draft, Order
from ddpop.models.ipm import defaults
from ddpop.models.ipm.balance import Balance, balance
from ddpop.models.ipm.first import first_sizes
from ddpop.models.ipm.immigration import describe_immigration
from ddpop.models.ipm.options import IpmOptions
from ddpop.models.ipm.rates import RATES, classes_of, guides_of, requests_of, rough_rates
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.models.ipm.structure import among
from ddpop.models.options import Pinned
from ddpop.rates.assemble import Rate, Request, Setting
from ddpop.rates.coefficients import normal
from ddpop.rates.guide import Guide
from ddpop.rates.predictor import Predictor
from ddpop.sources import KINDS, Counts, Immigrants, Removals, immigrants
from ddpop.sources.marked import Marked
from ddpop.sources.source import Plan, Source, Study


class _Survey(NamedTuple):
    """One site's sources, and what they roughly say."""

    plan: Plan
    sources: tuple[Source, ...]
    guides: Mapping[str, Guide]
    rough: RoughSizes
    balance: Balance | None


def drafts(order: Order[IpmOptions]) -> dict[str | None, Draft]:
    """For continuous sizes. `exact.py` decides whether they stay so."""
    options, pinned, series = order.options, order.pinned, _mean_counts(order.sites.values())
    spans = [year for data in order.sites.values() for year in _years(data, data.captures)]
    options.check(range(min(spans), max(spans) + 1))
    error = options.count_error
    if error == "auto":
        error = pinned.count_error or defaults.count_error(
            order.sites.values(), options.priors or ()
        )

    def study(_: str | None, data: Data) -> Study:
        captures = defaults.marks(data, options, pinned.fitted_in)
        years = _years(data, captures)
        require_years(len(years), 3, "years")
        idle = tuple(year for year in options.no_effort if year in years)
        return Study(data, years, captures, idle, error, series, options.starting_ages[1])

    studies = order.each(study)
    given = parse_formulas(order.texts, (*RATES, *immigrants.RATES, "detection"), "ipm()")
    may_open = _may_open(given, studies.values(), options) and pinned.added is None
    added = [*defaults.split_recapture(studies.values(), given, options)]
    added = added if pinned.added is None else [*pinned.added]
    formulas = [*given, *map(parse_formula, added)]
    classes = classes_of(studies.values(), formulas, options)
    cycle = declare(classes, *options.starting_ages, float(options.sex_ratio))
    surveys = order.each(
        lambda site, _: _survey(
            Plan(studies[site], formulas, classes, cycle, order.register), pinned.at(site)
        )
    )
    counted = [own.rough for own in surveys.values() if among(own.sources, Counts)]
    for rough in counted if pinned.fitted_in >= 3 else ():
        rough.peers = counted
    if may_open and any(own.balance and own.balance.is_short for own in surveys.values()):
        added.append(defaults.immigration(studies.values()))
    pinned = replace(pinned, added=tuple(added), count_error=error)
    return order.each(lambda site, _: _draft(surveys[site], given, options, pinned.at(site)))


def _may_open(formulas: Sequence[Formula], studies: Iterable[Study], options: IpmOptions) -> bool:
    """Whether the user has said nothing of immigration."""
    own = [formula for formula in formulas if formula.rate in immigrants.RATES]
    is_counted = any(study.data.immigrants is not None for study in studies)
    if options.closed and own:
        raise own[0].left.error("closed=True rules out immigration. Remove one of the two.")
    if options.closed and is_counted:
        raise ModelError(
            "closed=True rules out immigration, but the data have a table of immigrants. Remove "
            "one of the two."
        )
    return not (options.closed or own or is_counted)


def _mean_counts(sites: Iterable[Data]) -> dict[str, float]:
    tables = [table for data in sites if (table := data.count_series) is not None]
    means = pd.concat(tables).groupby("series", sort=False)["count"].mean() if tables else {}
    return {str(label): float(mean) for label, mean in means.items()}


def _survey(plan: Plan, pinned: Pinned) -> _Survey:
    sources = tuple(source for kind in KINDS for source in kind.made(plan))
    counts = [source for source in sources if isinstance(source, Counts)]
    removals, arrivals = among(sources, Removals), among(sources, Immigrants)

    def crude() -> tuple[dict[str, Guide], RoughSizes]:
        guides = guides_of(plan.classes, sources, plan.study.years)
        return guides, RoughSizes(plan, rough_rates(guides, sources), counts, removals, pinned)

    guides, rough = crude()
    if removals and pinned.fitted_in >= 3:
        present = rough.after_breeding()
        sources = tuple(
            s.beside(removals, present) if isinstance(s, Marked) else s for s in sources
        )
        guides, rough = crude()
    owners = [o for rate in ("survival", "fecundity") for o in plan.classes.of(rate).values()]
    vital, arrived = [guides[o.label] for o in owners], arrivals.total.sum() if arrivals else 0
    found = balance(rough, vital, removals, arrived) if counts else None
    return _Survey(plan, sources, guides, rough, found)


def _draft(survey: _Survey, given: Sequence[Formula], options: IpmOptions, pinned: Pinned) -> Draft:
    plan, sources, guides, rough, _ = survey
    plan = replace(plan, formulas=[*given, *map(parse_formula, pinned.added or ())])
    study, classes, removals = plan.study, plan.classes, among(sources, Removals)
    counts = [source for source in sources if isinstance(source, Counts)]
    if removals and np.isfinite(rough.doubt):
        survival = [guides[owner.label] for owner in classes.of("survival").values()]
        knows_ages = all(guide.information.any() for guide in survival)
        removals.refuse_beyond(lambda origins: rough.plausible(origins, knows_ages))
    immigration, arrivals = describe_immigration(
        plan, among(sources, Immigrants), rough, options.immigrant_stage
    )

    def finish(predictors: Sequence[Predictor]) -> dict[str, Any]:
        arriving = next((p for p in predictors if p.rate in immigrants.RATES), None)
        return {
            "formulas": tuple(formula.text for formula in given),
            "years": study.years,
            "latent": "continuous",
            "predictors": tuple(predictors),
            "sources": sources,
            "captures": study.captures,
            "cautions": (),
            "pinned": replace(pinned, sizes=rough.guessed),
            "stages": classes.stages,
            "cycle": plan.cycle,
            "immigration": immigration and replace(immigration, predictor=arriving),
            "firsts": first_sizes(plan, rough) if counts else (),
            "rough": rough,
            "balance": survey.balance,
        }

    setting = Setting(
        plan.register,
        study.data.covariates,
        study.years,
        rough.measure,
        pinned.fitted_in,
        has_sizes=bool(counts) or not study.series,
    )
    requests = [*requests_of(study, classes, guides, sources), *arrivals]
    return Draft(setting, [*requests, *_detection(counts, rough)], finish)


def _years(data: Data, captures: Captures | None) -> tuple[int, ...]:
    """Fates after the last occasion add a year, as those of the other tables do."""
    if captures is None or captures.years[-1] < data.years[-1]:
        return data.years
    goes_on = captures.kind == "known-fate" or (captures.died == captures.n_occasions - 1).any()
    return (*data.years, data.years[-1] + 1) if goes_on else data.years


def _detection(counts: Sequence[Counts], rough: RoughSizes) -> Iterator[Request]:
    for series in counts:
        if series.detection and series.detection_formula:
            guess, years = np.log(rough.detection[series.series]), series.years
            idle = tuple(np.array(years)[~series.counted].tolist())
            prior = normal(guess, 1.5)
            rate = Rate("detection", "log", years, prior, idle_years=idle, sole=series.detection)
            yield Request(rate, series.detection_formula, {None: Guide.blind(guess, len(years))})

"""From formulas, data and options to the parts of an integrated model."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ddpop.cycle import declare
from ddpop.data import Captures, Data
from ddpop.models.description import parse_formulas, require_years
from ddpop.models.drafts import Draft, Order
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
from ddpop.sources.source import Plan, Study


def drafts(order: Order[IpmOptions]) -> dict[str | None, Draft]:
    """For continuous sizes. `exact.py` decides whether they stay so."""
    options, series = order.options, _mean_counts(order.sites.values())
    studies = order.each(lambda site, data: _study(data, options, series))
    years = [year for study in studies.values() for year in study.years]
    options.check(range(min(years), max(years) + 1))
    studies = {
        site: replace(study, no_effort=tuple(y for y in options.no_effort if y in study.years))
        for site, study in studies.items()
    }
    formulas = parse_formulas(order.texts, (*RATES, *immigrants.RATES, "detection"), "ipm()")
    classes = classes_of(studies.values(), formulas, options)
    cycle = declare(classes, *options.starting_ages, float(options.sex_ratio))
    return order.each(
        lambda site, _: _draft(
            Plan(studies[site], formulas, classes, cycle, order.register),
            options,
            order.pinned.at(site),
        )
    )


def _study(data: Data, options: IpmOptions, series: Mapping[str, float]) -> Study:
    captures = options.captures(data)
    years = _years(data, captures)
    require_years(len(years), 3, "years")
    return Study(data, years, captures, (), options.count_error, series)


def _mean_counts(sites: Iterable[Data]) -> dict[str, float]:
    tables = [table for data in sites if (table := data.count_series) is not None]
    means = pd.concat(tables).groupby("series", sort=False)["count"].mean() if tables else {}
    return {str(label): float(mean) for label, mean in means.items()}


def _draft(plan: Plan, options: IpmOptions, pinned: Pinned) -> Draft:
    study, classes = plan.study, plan.classes
    sources = tuple(source for kind in KINDS for source in kind.made(plan))
    counts = [source for source in sources if isinstance(source, Counts)]
    guides, removals = guides_of(classes, sources, study.years), among(sources, Removals)
    rough = RoughSizes(plan, rough_rates(guides, sources), counts, removals, pinned)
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
            "formulas": tuple(formula.text for formula in plan.formulas),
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
        }

    setting = Setting(
        plan.register,
        study.data.covariates,
        study.years,
        rough.measure,
        pinned.centred_year,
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

"""From formulas, data and options to the parts of an integrated model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ddpop.cycle import declare
from ddpop.data import Captures, Data
from ddpop.models.description import parse_formulas, require_years
from ddpop.models.ipm.first import first_sizes
from ddpop.models.ipm.immigration import describe_immigration
from ddpop.models.ipm.options import IpmOptions
from ddpop.models.ipm.rates import RATES, classes_of, guides_of, predictors_of, rough_rates
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.models.ipm.structure import among
from ddpop.models.options import Pinned
from ddpop.rates.assemble import Rate, Setting, assemble
from ddpop.rates.coefficients import Register, normal
from ddpop.rates.guide import Guide
from ddpop.rates.predictor import Predictor
from ddpop.sources import KINDS, Counts, Immigrants, Removals, immigrants
from ddpop.sources.source import Plan, Study


def parts_of(
    texts: Sequence[str], data: Data, options: IpmOptions, pinned: Pinned
) -> dict[str, Any]:
    """The fields of the model with continuous sizes. `exact.py` decides whether they stay so."""
    captures = options.captures(data)
    years = _years(data, captures)
    require_years(len(years), 3, "years")
    options.check(years)
    formulas = parse_formulas(texts, (*RATES, *immigrants.RATES, "detection"), "ipm()")
    study = Study(data, years, captures, tuple(options.no_effort), options.count_error)
    classes = classes_of(study, formulas, options)
    cycle = declare(classes, *options.starting_ages, float(options.sex_ratio))
    register = Register(options.priors)
    plan = Plan(study, formulas, classes, cycle, register)

    sources = tuple(source for kind in KINDS for source in kind.made(plan))
    counts = [source for source in sources if isinstance(source, Counts)]
    guides, removals = guides_of(classes, sources, years), among(sources, Removals)
    rough = RoughSizes(plan, rough_rates(guides, sources), counts, removals, pinned)
    if removals and np.isfinite(rough.doubt):
        survival = [guides[owner.label] for owner in classes.of("survival").values()]
        knows_ages = all(guide.information.any() for guide in survival)
        removals.refuse_beyond(lambda origins: rough.plausible(origins, knows_ages))

    setting = Setting(register, data.covariates, years, rough.measure, pinned.centred_year)
    predictors = predictors_of(setting, classes, guides, sources)
    immigration = describe_immigration(
        plan, setting, among(sources, Immigrants), rough, options.immigrant_stage
    )
    predictors += [immigration.predictor] if immigration and immigration.predictor else []
    predictors += _detection(setting, counts, rough)
    firsts = first_sizes(plan, rough) if counts else ()
    return {
        "formulas": tuple(formula.text for formula in formulas),
        "data": data,
        "options": options.as_plain(),
        "years": years,
        "latent": "continuous",
        "predictors": tuple(predictors),
        "variables": register.in_order([predictor.label for predictor in predictors]),
        "sources": sources,
        "captures": captures,
        "cautions": tuple(register.finish()),
        "pinned": replace(pinned, sizes=rough.guessed),
        "stages": classes.stages,
        "cycle": cycle,
        "immigration": immigration,
        "firsts": firsts,
        "rough": rough,
    }


def _years(data: Data, captures: Captures | None) -> tuple[int, ...]:
    """Fates after the last occasion add a year, as those of the other tables do."""
    if captures is None or captures.years[-1] < data.years[-1]:
        return data.years
    goes_on = captures.kind == "known-fate" or (captures.died == captures.n_occasions - 1).any()
    return (*data.years, data.years[-1] + 1) if goes_on else data.years


def _detection(
    setting: Setting, counts: Sequence[Counts], rough: RoughSizes
) -> Iterator[Predictor]:
    for series in counts:
        if series.detection and series.detection_formula:
            guess, years = np.log(rough.detection[series.series]), setting.years
            idle = tuple(np.array(years)[~series.counted].tolist())
            rate = Rate(
                "detection",
                "log",
                years,
                normal(guess, 1.5),
                idle_years=idle,
                sole=series.detection,
            )
            yield from assemble(
                setting, rate, series.detection_formula, {None: Guide.blind(guess, len(years))}
            )

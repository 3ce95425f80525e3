"""From formulas, capture histories and options to the parts of a Pradel model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ddpop.data import Data
from ddpop.errors import ModelError, PriorError
from ddpop.formula import Density, Formula
from ddpop.models.description import lone_formula, parse_formulas, require_years
from ddpop.models.options import Pinned
from ddpop.models.pradel.options import PradelOptions
from ddpop.models.pradel.structure import RATES
from ddpop.rates.assemble import Rate, Setting, assemble
from ddpop.rates.coefficients import Coefficient, Owner, Register, normal
from ddpop.rates.density import Measure, delayed
from ddpop.rates.predictor import Predictor
from ddpop.sources.histories import Histories, occasion_guides, reduce_histories

_INTERCEPT_PRIORS = {"growth": normal(0, 1), "recruitment": normal(-1, 1.5)}
_FEWEST_INTERVALS = 3
_COMFORTABLE_INTERVALS = 8


def parts_of(
    texts: Sequence[str], data: Data, options: PradelOptions, pinned: Pinned
) -> dict[str, Any]:
    captures = data.captures and options.captures(data)
    if captures is None:
        raise ModelError(
            "The Pradel model needs capture histories; m-arrays do not say when animals were "
            "first caught. Pass captures= to ddpop.Data, or a capture file to ddpop.read_data."
        )
    if captures.kind == "known-fate":
        raise ModelError(
            "Known fates say nothing of recruitment, which the Pradel model needs. Fit them with "
            "ddpop.ipm(), beside counts."
        )
    years = tuple(captures.years)
    require_years(len(years), 3, "occasions")
    options.check(years)
    occasions = reduce_histories(captures, [*data.missed_years, *options.no_effort])
    if occasions.seen.sum() == occasions.first.sum():
        raise ModelError("No animal was caught twice, so nothing can be estimated.")
    intervals = options.interval_lengths(len(years) - 1)
    guides, sizes = occasion_guides(occasions, intervals)
    reference = 1 if options.reference is None else years.index(options.reference)

    formulas = parse_formulas(texts, (*RATES, "recapture"), "pradel()")
    pair, recapture = _modelled_pair(formulas), lone_formula(formulas, "recapture")
    if recapture.densities:
        raise recapture.densities[0].span.error("In this model density cannot act on recapture.")
    densities = [density for formula in pair for density in formula.densities]
    if options.first_size is not None and not densities:
        raise ModelError("latent='continuous' acts only through density terms, and there are none.")
    register = Register(options.priors)
    measures = _Measures(register, sizes / sizes[reference], reference)
    setting = Setting(register, data.covariates, years, measures, pinned.centred_year)

    def predictor(formula: Formula, own: tuple[int, ...], idle: Sequence[int]) -> Predictor:
        name = formula.rate
        prior = _INTERCEPT_PRIORS.get(name, normal(0, 1.5))
        rate = Rate(name, RATES.get(name, "logit"), own, prior, idle_years=tuple(idle))
        return assemble(setting, rate, formula, {None: guides[name]})[0]

    early = years[:reference] if densities else ()
    free, bounded = predictor(pair[0], years[:-1], ()), predictor(pair[1], years[:-1], early)
    unwatched = [year for year, effort in zip(years, occasions.effort, strict=True) if not effort]
    predictors = (bounded, free, predictor(recapture, years, unwatched))
    early_growth = _early_growth(register, early) if early else None
    histories = Histories(captures, occasions, intervals, tuple(options.no_effort))
    return {
        "formulas": tuple(formula.text for formula in formulas),
        "data": data,
        "options": options.as_plain(),
        "years": years,
        "latent": "index" if options.first_size is None else "continuous",
        "predictors": predictors,
        "variables": register.in_order([p.label for p in predictors]),
        "sources": (histories,),
        "captures": captures,
        "cautions": (
            *register.finish(),
            *_cautions(densities, years, reference),
            *histories.cautions(),
        ),
        "pinned": pinned,
        "occasions": occasions,
        "intervals": intervals,
        "reference": reference,
        "early_growth": early_growth,
        "growth_guide": guides["growth"],
        "first_size": None if options.first_size is None else float(options.first_size),
    }


def _modelled_pair(formulas: Sequence[Formula]) -> list[Formula]:
    own = [formula for formula in formulas if formula.rate in RATES]
    named = {formula.rate for formula in own}
    if len(named) > 2:
        raise own[-1].left.error(
            "Two of growth, survival, recruitment and seniority fix the other two, so only two "
            "can have formulas. Remove one."
        )
    for partner in ("survival", "growth"):
        named |= {partner} if len(named) < 2 else set()
    return [lone_formula(own, rate) for rate in RATES if rate in named]


def _early_growth(register: Register, years: Sequence[int]) -> Coefficient:
    columns = [f"first[{year}]" for year in years] if len(years) > 1 else ()
    owner = Owner("growth", "growth", "growth")
    made = register.add(owner, "first", "first", "early", normal(0, 1), columns=columns)
    prior = made[0].prior
    if len(made) > 1 or prior is None or prior != replace(normal(0, 1), arguments=prior.arguments):
        raise PriorError("growth:first takes one plain normal prior, such as 'normal(0, 1)'.")
    return made[0]


def _cautions(densities: Sequence[Density], years: Sequence[int], reference: int) -> Iterator[str]:
    if densities:
        usable = len(years) - 1 - reference - max(density.lag for density in densities)
        if usable < _COMFORTABLE_INTERVALS:
            yield (
                f"Only {usable} intervals inform the slope on density, so it will mostly follow "
                "its prior. Ten occasions or more are advisable."
            )


class _Measures:
    """Makes each distinct measure of the index once."""

    def __init__(self, register: Register, rough_index: np.ndarray, reference: int) -> None:
        self._register, self._index, self._reference = register, rough_index, reference
        self._made: dict[tuple[bool, int], Measure] = {}

    def __call__(self, density: Density) -> Measure:
        if density.animals != "N" or density.per or density.scale or density.spline:
            raise density.span.error(
                "Captures give an index of total size, with no stages, counts or unit. Use "
                "density(N) or density(log(N)), with lag, degree or threshold if you like."
            )
        silent = self._reference + density.lag
        if (usable := len(self._index) - 1 - silent) < _FEWEST_INTERVALS:
            raise density.span.error(
                f"Too few occasions for a slope: {max(usable, 0)} intervals follow the reference "
                f"occasion and any lag, and {_FEWEST_INTERVALS} are the least. Drop the term."
            )
        if (key := (density.log, density.lag)) not in self._made:
            rough = np.log(self._index) if density.log else self._index - 1
            self._made[key] = Measure(
                variable=self._register.unused_variable("density"),
                density=replace(density, degree=1, threshold=None),
                sizes=("index",),
                centre=0.0 if density.log else 1.0,
                scale=1.0,
                resource=None,
                rough=delayed(rough, density.lag, silent),
                silent_years=silent,
            )
        return self._made[key]

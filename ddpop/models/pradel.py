"""Pradel's model: growth, survival and recapture from capture histories alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ddpop.arguments import check_choice, check_whole
from ddpop.data import Data
from ddpop.errors import ModelError, PriorError
from ddpop.formula import Density, Formula
from ddpop.models.assemble import Rate, Setting, assemble
from ddpop.models.coefficients import Coefficient, Owner, Register, normal
from ddpop.models.density import Measure, delayed
from ddpop.models.description import Description, lone_formula, parse_formulas, require_years
from ddpop.models.occasions import Occasions, occasion_guides, reduce_histories
from ddpop.models.options import as_plain, check_priors, check_years
from ddpop.models.pradel_cut import Cut
from ddpop.models.predictor import Guide, Link, Predictor
from ddpop.wording import percent

# Of the two modelled rates, the earlier one here is free and sets the bounds of the later.
RATES: dict[str, Link] = {
    "survival": "logit",
    "seniority": "logit",
    "recruitment": "log",
    "growth": "log",
}
_INTERCEPT_PRIORS = {"growth": normal(0, 1), "recruitment": normal(-1, 1.5)}
# A good year raises the next size. Seniority is survival over growth, and so is low in such a year.
_BIASES = {"growth": "below", "recruitment": "below", "seniority": "above"}
_BITING_CUT = 0.05  # cutting off this share of a normal takes a tenth from its sd
_FEWEST_INTERVALS = 3
_COMFORTABLE_INTERVALS = 8


@dataclass(frozen=True)
class PradelOptions:
    priors: Mapping[str, str] | None = None
    latent: str = "auto"
    first_size: float | None = None
    reference: int | None = None
    intervals: Sequence[float] | None = None
    no_effort: Sequence[int] = ()
    group: str | None = None

    def check(self, years: Sequence[int]) -> None:
        check_priors(self.priors)
        check_choice("latent", self.latent, ("auto", "continuous"))
        check_years("no_effort", self.no_effort, years)
        if self.reference is not None:
            check_whole("reference, a year of the study,", self.reference, years[0], years[-2])
        size = self.first_size
        if (self.latent == "continuous") != (size is not None):
            raise ModelError(
                "latent='continuous' and first_size go together: captures show only relative "
                "size, and the chance in survivors and recruits depends on their number."
            )
        if size is not None and not (isinstance(size, Real) and 1 <= size < 1e12):
            raise ModelError(f"first_size is a number of animals, 1 or more, not {size!r}.")

    def interval_lengths(self, n_intervals: int) -> np.ndarray:
        try:
            given = np.ones(n_intervals) if self.intervals is None else self.intervals
            lengths = np.array(given, dtype=float)
        except (TypeError, ValueError):
            lengths = np.empty(0)
        if lengths.shape != (n_intervals,) or not np.all(np.isfinite(lengths) & (lengths > 0)):
            raise ModelError(
                f"intervals must be {n_intervals} numbers above zero, one for each gap between "
                f"the {n_intervals + 1} occasions."
            )
        return lengths


@dataclass(frozen=True, eq=False)
class Pradel(Description):
    family = "pradel"

    occasions: Occasions
    intervals: np.ndarray
    reference: int  # the occasion, counted from zero, on which the index is 1
    free: Predictor
    bounded: Predictor
    early_growth: Coefficient | None  # growth:first, before the reference
    growth_guide: Guide
    first_size: float | None

    @property
    def is_cut(self) -> bool:
        """Whether the second rate's year effect is cut to keep the other rates possible."""
        is_unbounded = self.free.rate == "survival" and self.bounded.rate != "growth"
        return self.bounded.year_sd is not None and not is_unbounded

    @property
    def series(self) -> dict[str, tuple[int, ...]]:
        return {"index": self.years} | dict.fromkeys(RATES, self.years[:-1]) | super().series

    @property
    def slope_bias(self) -> str:
        """A clause on the slopes that are biased towards regulation, or nothing."""
        rates = [p.rate for p in (self.bounded, self.free) if p.measures and p.rate in _BIASES]
        clauses = (f"a slope on {rate} is biased {_BIASES[rate]} zero" for rate in rates)
        return " and ".join(clauses).capitalize()

    @property
    def remarks(self) -> tuple[str, ...]:
        if not self.slope_bias:
            return super().remarks
        return (
            *super().remarks,
            f"{self.slope_bias}, even without density dependence, so an interval that excludes "
            "zero is no test. Use fit.density_test().",
        )

    def remarks_on(self, draws: Mapping[str, np.ndarray]) -> tuple[str, ...]:
        others = super().remarks_on(draws)
        if not self.is_cut:
            return others
        first = self.reference if self.early_growth else 0
        share = Cut(self.free, self.bounded).share_cut_off(draws)[..., first:].mean()
        if share < _BITING_CUT:
            return others
        rate = self.bounded.rate
        return (
            *others,
            f"Survival must stay below growth and below 1, which cuts off {percent(share)} of the "
            f"normal year effect of {rate}. Its coefficients are before that cut, so they do not "
            f"give typical {rate} or its spread. Curves, capacities and forecasts allow for it.",
        )


def describe_pradel(texts: Sequence[str], data: Data, options: PradelOptions) -> Pradel:
    captures = data.captures
    if captures is None:
        raise ModelError(
            "The Pradel model needs capture histories; m-arrays do not say when animals were "
            "first caught. Pass captures= to ddpop.Data, or a capture file to ddpop.read_data."
        )
    years = tuple(captures.years)
    require_years(len(years), 3, "occasions")
    options.check(years)
    if options.group is not None:
        captures = captures.select(options.group)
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
    setting = Setting(register, data.covariates, years, measures)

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
    return Pradel(
        formulas=tuple(formula.text for formula in formulas),
        data=data,
        options=as_plain(options),
        years=years,
        latent="index" if options.first_size is None else "continuous",
        predictors=predictors,
        variables=register.in_order([p.label for p in predictors]),
        cautions=(*register.finish(), *_cautions(densities, years, reference, set(captures.ages))),
        occasions=occasions,
        intervals=intervals,
        reference=reference,
        free=free,
        bounded=bounded,
        early_growth=early_growth,
        growth_guide=guides["growth"],
        first_size=None if options.first_size is None else float(options.first_size),
    )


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


def _cautions(
    densities: Sequence[Density], years: Sequence[int], reference: int, ages: set[str]
) -> Iterator[str]:
    if densities:
        usable = len(years) - 1 - reference - max(density.lag for density in densities)
        if usable < _COMFORTABLE_INTERVALS:
            yield (
                f"Only {usable} intervals inform the slope on density, so it will mostly follow "
                "its prior. Ten occasions or more are advisable."
            )
    if "0" in ages and len(ages) > 1:
        yield (
            "The Pradel model treats all ages alike, but some animals were marked in their year "
            "of birth. Their lower survival will bias the rates. Keep only adults' captures."
        )


class _Measures:
    """Makes each distinct measure of the index once."""

    def __init__(self, register: Register, rough_index: np.ndarray, reference: int) -> None:
        self._register, self._index, self._reference = register, rough_index, reference
        self._made: dict[tuple[bool, int], Measure] = {}

    def __call__(self, density: Density) -> Measure:
        if density.stages or density.per or density.scale or density.spline:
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

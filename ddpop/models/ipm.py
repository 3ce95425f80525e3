"""The integrated population model: counts, broods and captures around one life cycle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ddpop.ages import AgeClass, single_ages
from ddpop.arguments import check_choice, check_whole
from ddpop.data import Data
from ddpop.errors import ModelError
from ddpop.formula import Formula
from ddpop.models import immigration as immigration_module
from ddpop.models.assemble import Rate, Setting, assemble
from ddpop.models.captures import Fates, capture_guides, marrays_to_age, reduce_marrays
from ddpop.models.census import COUNT_ERRORS, Census, Measures, describe_census
from ddpop.models.classes import ALL_AGES, MOST_STAGES, check_marray_classes, decide_classes
from ddpop.models.coefficients import Register, normal
from ddpop.models.description import Description, parse_formulas, require_years
from ddpop.models.immigration import Immigration, describe_immigration
from ddpop.models.options import as_plain, check_priors, check_years
from ddpop.models.predictor import Guide, Predictor


@dataclass(frozen=True)
class IpmOptions:
    priors: Mapping[str, str] | None = None
    count_error: str = "normal"
    latent: str = "auto"
    stages: int | None = None
    sex_ratio: float = 0.5
    no_effort: Sequence[int] = ()
    immigrant_stage: int | None = None

    def check(self, years: Sequence[int]) -> None:
        check_priors(self.priors)
        check_choice("count_error", self.count_error, COUNT_ERRORS)
        check_choice("latent", self.latent, ("auto", "continuous", "exact"))
        check_years("no_effort", self.no_effort, years)
        if self.stages is not None:
            check_whole("stages", self.stages, 2, MOST_STAGES)
        if self.immigrant_stage is not None:
            check_whole("immigrant_stage", self.immigrant_stage, 1, MOST_STAGES)
        share = self.sex_ratio
        if isinstance(share, bool) or not (isinstance(share, Real) and 0 < share <= 1):
            raise ModelError(
                "sex_ratio is the share of females among offspring, above 0 and up to 1, "
                f"not {self.sex_ratio!r}."
            )


@dataclass(frozen=True, eq=False)
class Broods:
    """Totals by year for one class of fecundity; zero where it has no broods."""

    females: np.ndarray
    offspring: np.ndarray


@dataclass(frozen=True, eq=False)
class Ipm(Description):
    family = "ipm"

    stages: int
    sex_ratio: float
    census: Census | None
    broods: Mapping[str, Broods]  # by the label of the fecundity class
    fates: Fates | None
    immigration: Immigration | None
    local_growth: float  # a rough estimate of yearly growth without immigrants

    @property
    def is_pooled(self) -> bool:
        """Whether all breeders are alike, so that their total is the only state."""
        return (
            self.stages == 2
            and all(self.at_age(r, 1) is self.at_age(r, 2) for r in ("survival", "fecundity"))
            and all(measure.sizes == ("N",) for measure in self.measures)
        )

    @property
    def stage_labels(self) -> tuple[str, ...]:
        return tuple(f"N[{ages}]" for ages in single_ages(1, self.stages))

    @property
    def series(self) -> dict[str, tuple[int, ...]]:
        if self.census is None:
            return super().series
        sizes = dict.fromkeys(("N", *self.stage_labels), self.years)
        if self.is_pooled:
            parts = ["recruits", "survivors", *(["arrivals"] if self.immigration else [])]
            sizes |= dict.fromkeys(parts, self.years[1:])
        return sizes | super().series


def describe_ipm(texts: Sequence[str], data: Data, options: IpmOptions) -> Ipm:
    """The model with continuous sizes. `exact.py` decides whether they stay so."""
    years = data.years
    require_years(len(years), 3, "years")
    options.check(years)
    check_marray_classes(data)
    formulas = parse_formulas(texts, (*ALL_AGES, *immigration_module.RATES), "ipm()")
    classes = decide_classes(formulas, data, options.stages)
    survival, fecundity, recapture = (classes.formulas[rate] for rate in ALL_AGES)
    register = Register(options.priors)
    setting = Setting(register, data.covariates, years, Measures(data, classes.stages, register))

    fates = _fates(data, options, formulas, list(survival), list(recapture))
    survival_guides = [Guide.blind(0 if ages.first else -1, len(years) - 1) for ages in survival]
    if fates is not None:
        survival_guides, recapture_guides = capture_guides(fates, list(survival), list(recapture))
    rate = Rate("survival", "logit", years[:-1], normal(0, 2), ALL_AGES["survival"])
    predictors = _predictors(setting, rate, survival, survival_guides)

    broods = [_broods(data, ages) for ages in fecundity]
    overall = (sum(b.offspring.sum() for b in broods) + 2) / (
        sum(b.females.sum() for b in broods) + 1
    )
    rate = Rate("fecundity", "log", years, normal(np.log(overall), 1.5), ALL_AGES["fecundity"])
    guides = [
        Guide.poisson(b.offspring, b.females)
        if b.females.any()
        else Guide.blind(np.log(overall), len(years))
        for b in broods
    ]
    fecundities = _predictors(setting, rate, fecundity, guides)
    predictors += fecundities

    if fates is not None:
        idle = tuple(np.array(years[1:])[fates.effort == 0].tolist())
        rate = Rate("recapture", "logit", years[1:], normal(0, 1.5), ALL_AGES["recapture"], 1, idle)
        predictors += _predictors(setting, rate, recapture, recapture_guides)

    census = describe_census(data, options.count_error, register)
    broods_by_label = {p.label: b for p, b in zip(fecundities, broods, strict=True)}
    growth = _local_growth(predictors, broods_by_label, classes.stages, options.sex_ratio)
    immigration = describe_immigration(
        setting, formulas, data, census, classes.stages, options.immigrant_stage, growth
    )
    if immigration and immigration.predictor:
        predictors.append(immigration.predictor)
    return Ipm(
        formulas=tuple(formula.text for formula in formulas),
        data=data,
        options=as_plain(options),
        years=years,
        latent="continuous",
        predictors=tuple(predictors),
        variables=register.in_order([predictor.label for predictor in predictors]),
        cautions=tuple(register.finish()),
        stages=classes.stages,
        sex_ratio=float(options.sex_ratio),
        census=census,
        broods=broods_by_label,
        fates=fates,
        immigration=immigration,
        local_growth=growth,
    )


def _predictors(
    setting: Setting, rate: Rate, formulas: dict[AgeClass, Formula], guides: Sequence[Guide]
) -> list[Predictor]:
    guide_of = dict(zip(formulas, guides, strict=True))
    made: dict[AgeClass | None, Predictor] = {}
    for formula in dict.fromkeys(formulas.values()):
        own: dict[AgeClass | None, Guide] = {
            ages: guide_of[ages] for ages in formulas if formulas[ages] is formula
        }
        assembled = assemble(setting, rate, formula, own, len(own) == len(formulas))
        made.update(zip(own, assembled, strict=True))
    return [made[ages] for ages in formulas]


def _fates(
    data: Data,
    options: IpmOptions,
    formulas: Sequence[Formula],
    survival: Sequence[AgeClass],
    recapture: Sequence[AgeClass],
) -> Fates | None:
    if len(data.capture_years) < 2:
        for formula in formulas:
            if formula.rate == "recapture":
                raise formula.left.error("There are no capture data. Add some, or remove this.")
        if len(options.no_effort):
            raise ModelError("no_effort applies to capture data, and there are none.")
        return None
    oldest = max(survival[-1].first, recapture[-1].first - 1, 1)
    looked = set(data.capture_years[1:]) - set(data.missed_years) - set(options.no_effort)
    if not looked:
        raise ModelError("No year is left in which animals could have been recaptured.")
    idle = sorted(set(data.years) - looked)
    return reduce_marrays(marrays_to_age(data, oldest), data.years, oldest, idle)


def _broods(data: Data, ages: AgeClass) -> Broods:
    table = data.productivity
    if table is None:
        return Broods(*np.zeros((2, len(data.years))))
    firsts = table["age"].map(lambda label: AgeClass.parse(label).first)
    if (firsts < 1).any():
        raise ModelError(
            "The productivity table has mothers of age 0, but age 0 is the year of birth. "
            "Call first-year breeders age 1."
        )
    rows = table[firsts.map(ages.__contains__).astype(bool)]
    totals = rows.groupby("year")[["females", "offspring"]].sum()
    return Broods(*totals.reindex(list(data.years), fill_value=0).to_numpy(float).T)


def _local_growth(
    predictors: Sequence[Predictor], broods: Mapping[str, Broods], stages: int, sex_ratio: float
) -> float:
    def mean(rate: str, age: int) -> float:
        p = next(p for p in predictors if p.rate == rate and p.ages and age in p.ages)
        if rate == "fecundity" and broods[p.label].females.any():
            return float(broods[p.label].offspring.sum() / broods[p.label].females.sum())
        return float(
            p.inverse_link(np.average(p.guide.estimate, weights=p.guide.information + 1e-9))
        )

    matrix = np.zeros((stages, stages))
    for stage in range(stages):
        matrix[0, stage] = mean("fecundity", stage + 1) * sex_ratio * mean("survival", 0)
        matrix[min(stage + 1, stages - 1), stage] = mean("survival", stage + 1)
    return float(np.abs(np.linalg.eigvals(matrix)).max())

"""What each slope on density asks of the data, and whether they can answer."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ddpop.formula import Prior
from ddpop.models import Description
from ddpop.models.null_model import NullModel
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Draws, Effect, Predictor

_LEAST_INFORMATION = 8  # about 20 recaptures; with less, even a steep slope is within the noise
_MOST_OF_PRIOR = 0.8  # the posterior's spread, as a share of the prior's
_PRIOR_AGAINST_ZERO = 2  # log density below the prior's peak: two sds of a normal

# Why a slope is not judged.
NO_DATA = "no data directly inform the rate"
FEW_DATA = "too few animals inform the rate"
FEW_YEARS = "too few years inform the rate"
CONSTANT = "the slope is held constant"
SIGN_FIXED = "the prior fixes the sign"
NOT_ZERO = "the prior almost rules out a slope of zero"
PRIOR_ALONE = "the data add little to the prior"
NO_YEAR_EFFECT = (
    "the rate has no (1|year), so other variation between years is mistaken for density"
)
POOLED_SITE = "partly pooled slopes are tested together, through their mean"
NO_DIRECTION = "a bend or an interaction has no direction of its own"


@dataclass(frozen=True, eq=False)
class Part:
    """A slope in one rate class, at one site."""

    site: str | None
    predictor: Predictor
    line: Effect
    family: tuple[Effect, ...]  # the line with its bends and interactions: all zero under the null
    years: np.ndarray  # whether the slope acts in each of the rate's years


@dataclass(frozen=True, eq=False)
class Question:
    """Does a rate fall with density? A shared slope, or a pool's mean, asks it of several."""

    coefficient: Coefficient
    parts: tuple[Part, ...]
    is_of_growth: bool  # whether it asks just how growth answers to the present size

    @property
    def name(self) -> str:
        return self.coefficient.name

    @property
    def effects(self) -> set[Effect]:
        return {effect for part in self.parts for effect in part.family}

    @property
    def scope(self) -> str:
        """What it takes in besides the slope itself, in words."""
        others = [e for part in self.parts for e in part.family if e is not part.line]
        is_by_site = all(effect.term.names_sites and _is_line(effect) for effect in others)
        return "" if not others else "over all sites" if is_by_site else "over the whole curve"

    def trend(self, model: Description, draws: Draws) -> np.ndarray:
        """Draws of the slope; for a curve, of its mean slope over the sizes seen."""
        if not self.scope:
            return draws[self.name]
        trends = []
        for part in self.parts:
            own = model.at(part.site, draws)
            densities = part.predictor.densities(own)
            x = part.line.regressors(densities)[:, part.years, 0]
            y = replace(part.predictor, effects=part.family).mean(own, densities)[:, part.years]
            x = x - x.mean(axis=1, keepdims=True)
            trends.append((x * y).sum(axis=1) / ((x**2).sum(axis=1) + 1e-300))
        return np.mean(trends, axis=0)

    def obstacle(self, draws: Draws, world: NullModel) -> str:
        """Why the data cannot answer, or nothing."""
        if self.coefficient.part_of and self.coefficient.pool:
            return POOLED_SITE
        if not self.parts:
            return FEW_YEARS
        amount = sum(
            own.information(part.predictor)[part.years].sum()
            for part in self.parts
            if (own := world.of_part(part.site))
        )
        if not amount > 1e-6:
            return NO_DATA
        if amount < _LEAST_INFORMATION:
            return FEW_DATA
        pool = self.coefficient.pool
        governing = pool.mean if pool and pool.mean else self.coefficient
        if governing.prior and (reason := _imposed(governing.prior, draws[governing.name])):
            return reason
        return "" if all(part.predictor.has_year_effect for part in self.parts) else NO_YEAR_EFFECT


def questions(model: Description, sites: Collection[str | None]) -> dict[str, Question]:
    """By slope, for those that have a direction. They are asked of these sites alone."""
    parts: dict[Coefficient, list[Part]] = {}
    on_growth: set[Effect] = set()
    for site, own in model.by_site.items():
        for predictor in own.predictors:
            if predictor.rate == own.growth_name and site in sites:
                on_growth |= {effect for effect in predictor.effects if effect.shapes}
            for part in _parts(site, own, predictor):
                slope = part.line.coefficient
                for coefficient in filter(None, (slope, slope.pool.mean if slope.pool else None)):
                    parts.setdefault(coefficient, []).extend([part] * (site in sites))
    return {
        c.name: Question(c, tuple(found), _are_all_and_prompt(found, on_growth))
        for c, found in parts.items()
    }


def _are_all_and_prompt(parts: Iterable[Part], effects: set[Effect]) -> bool:
    is_prompt = not any(shape.measure.density.lag for e in effects for shape in e.shapes)
    return is_prompt and effects == {effect for part in parts for effect in part.family}


def _parts(site: str | None, model: Description, predictor: Predictor) -> Iterator[Part]:
    by_size: dict[object, list[Effect]] = {}
    for effect in predictor.effects:
        for size in dict.fromkeys(_size(shape.measure) for shape in effect.shapes):
            by_size.setdefault(size, []).append(effect)
    for family in by_size.values():
        lines = [effect for effect in family if _is_line(effect)]
        plain = [effect for effect in lines if effect.columns is None]
        # With no plain line, as in density(N):C(period), each column has a slope of its own.
        for line in plain[:1] or lines:
            steps = np.arange(len(predictor.years)) + predictor.first_density
            years = model.modelled_years(predictor) & (steps >= line.shapes[0].measure.silent_years)
            own = [effect for effect in family if plain or _has_same_columns(effect, line)]
            yield Part(site, predictor, line, tuple(own), years)


def _size(measure: Measure) -> object:
    return measure.sizes, measure.density.lag, measure.density.per


def _is_line(effect: Effect) -> bool:
    shape, *others = effect.shapes
    keeps_sign = effect.columns is None or (effect.columns.to_numpy() >= 0).all()
    return not others and shape.kind == "power" and shape.power == 1 and bool(keeps_sign)


def _has_same_columns(one: Effect, other: Effect) -> bool:
    return one.columns is not None and one.columns.equals(other.columns)


def _imposed(prior: Prior, values: np.ndarray) -> str:
    """How the prior decides the slope, if it does."""
    if prior.is_constant:
        return CONSTANT
    if not prior.bounds[0] < 0 < prior.bounds[1]:
        return SIGN_FIXED
    if rules_out_zero(prior):
        return NOT_ZERO
    possible = prior.sample(np.random.default_rng(0), 4000)
    before, after = (np.ptp(np.quantile(x, [0.1, 0.9])) for x in (possible, values))
    return PRIOR_ALONE if after > _MOST_OF_PRIOR * before else ""


def rules_out_zero(prior: Prior) -> bool:
    if prior.is_constant or not prior.bounds[0] <= 0 <= prior.bounds[1]:
        return prior.bounds != (0, 0)
    possible = prior.sample(np.random.default_rng(0), 4000)
    at_zero, *elsewhere = prior.log_density(np.append(0, possible))
    return bool(np.quantile(elsewhere, 0.9) - at_zero > _PRIOR_AGAINST_ZERO)

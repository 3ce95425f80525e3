"""What each slope on density asks of the data, and whether they can answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ddpop.formula import Prior
from ddpop.models import Description
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Draws, Effect, Predictor

_LEAST_INFORMATION = 8  # about 20 recaptures; with less, even a steep slope is within the noise
_MOST_OF_PRIOR = 0.8  # the posterior's spread, as a share of the prior's
_PRIOR_AGAINST_ZERO = 2  # log density below the prior's peak: two sds of a normal

# Why a slope is not judged.
NO_DATA = "no data bear directly on the rate"
FEW_DATA = "too few animals inform the rate"
FEW_YEARS = "too few years inform the rate"
CONSTANT = "the slope is held constant"
SIGN_FIXED = "the prior fixes the sign"
NOT_ZERO = "the prior all but rules out a slope of zero"
PRIOR_ALONE = "the data add little to the prior"
NO_YEAR_EFFECT = "the rate has no (1|year), so other variation between years passes for density"
NO_DIRECTION = "a bend or an interaction has no direction of its own"


@dataclass(frozen=True, eq=False)
class Part:
    """A slope in one rate class."""

    predictor: Predictor
    line: Effect
    family: tuple[Effect, ...]  # the line with its bends and interactions: all zero under the null
    years: np.ndarray  # whether the slope acts in each of the rate's years


@dataclass(frozen=True, eq=False)
class Question:
    """Does a rate fall with density? A shared slope, or a pool's mean, asks it of several."""

    coefficient: Coefficient
    parts: tuple[Part, ...]

    @property
    def name(self) -> str:
        return self.coefficient.name

    @property
    def effects(self) -> set[Effect]:
        return {effect for part in self.parts for effect in part.family}

    @property
    def is_curved(self) -> bool:
        return any(len(part.family) > 1 for part in self.parts)

    @property
    def is_of_growth(self) -> bool:
        """Whether it asks just how growth answers to the present size."""
        predictor = self.parts[0].predictor
        is_all = self.effects == {effect for effect in predictor.effects if effect.shapes}
        is_prompt = not any(measure.density.lag for measure in predictor.measures)
        return predictor.rate == "growth" and is_all and is_prompt

    def trend(self, draws: Draws) -> np.ndarray:
        """Draws of the slope; for a curve, of its mean slope over the sizes seen."""
        if not self.is_curved:
            return draws[self.name]
        trends = []
        for part in self.parts:
            densities = part.predictor.densities(draws)
            x = part.line.regressors(densities)[:, part.years, 0]
            y = replace(part.predictor, effects=part.family).mean(draws, densities)[:, part.years]
            x = x - x.mean(axis=1, keepdims=True)
            trends.append((x * y).sum(axis=1) / ((x**2).sum(axis=1) + 1e-300))
        return np.mean(trends, axis=0)

    def obstacle(self, draws: Draws, information: Callable[[Predictor], np.ndarray]) -> str:
        """Why the data cannot answer, or nothing."""
        amount = sum(information(part.predictor)[part.years].sum() for part in self.parts)
        if not amount > 1e-6:
            return NO_DATA
        if amount < _LEAST_INFORMATION:
            return FEW_DATA
        pool = self.coefficient.pool
        governing = pool.mean if pool and pool.mean else self.coefficient
        if governing.prior and (reason := _imposed(governing.prior, draws[governing.name])):
            return reason
        return "" if all(part.predictor.has_year_effect for part in self.parts) else NO_YEAR_EFFECT


def questions(model: Description) -> dict[str, Question]:
    """By slope, for those that have a direction."""
    parts: dict[Coefficient, list[Part]] = {}
    for predictor in model.predictors:
        for part in _parts(model, predictor):
            own = part.line.coefficient
            for coefficient in filter(None, (own, own.pool.mean if own.pool else None)):
                parts.setdefault(coefficient, []).append(part)
    return {c.name: Question(c, tuple(found)) for c, found in parts.items()}


def _parts(model: Description, predictor: Predictor) -> Iterator[Part]:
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
            yield Part(predictor, line, tuple(own), years)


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
    possible = prior.sample(np.random.default_rng(0), 4000)
    at_zero, *elsewhere = prior.log_density(np.append(0, possible))
    if np.quantile(elsewhere, 0.9) - at_zero > _PRIOR_AGAINST_ZERO:
        return NOT_ZERO
    before, after = (np.ptp(np.quantile(x, [0.1, 0.9])) for x in (possible, values))
    return PRIOR_ALONE if after > _MOST_OF_PRIOR * before else ""

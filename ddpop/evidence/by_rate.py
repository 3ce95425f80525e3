"""A test for each slope on density, calibrated by simulation.

A good year for a rate raises next year's size, so over a short series every rate seems to fall
with size. Each slope is therefore compared with those of populations in which it is zero.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ddpop.errors import ModelError
from ddpop.evidence.questions import FEW_YEARS, NO_DIRECTION, Part, Question, questions
from ddpop.evidence.simulated import BATCH, HANGS_ABOVE, p_value, persisting
from ddpop.models.unregulated import Estimates, Unregulated
from ddpop.rates.predictor import Draws, Effect
from ddpop.results.draws import merged
from ddpop.results.posterior import Posterior
from ddpop.wording import Table, listed, noted

_FEWEST_SPARE_YEARS = 3


@dataclass(frozen=True)
class RateTest:
    """One slope's test, or the `obstacle` to it."""

    obstacle: str = ""
    t: float = np.nan
    t_null: float = np.nan
    p_value: float = np.nan
    p_rise: float = np.nan
    p_unregulated: float = np.nan  # in the direction found, against a population with no slopes
    p_posterior: float = np.nan  # that the fitted slope has that direction too
    hangs_on: int | None = None
    is_curved: bool = False

    @property
    def is_fall(self) -> bool:
        return self.p_value <= self.p_rise

    @property
    def p_directed(self) -> float:
        return min(self.p_value, self.p_rise)


def rate_tests(
    posterior: Posterior,
    world: Unregulated,
    walks: np.ndarray,
    simulations: int,
    seed: int,
    p_growth: float,
) -> dict[str, RateTest]:
    """`walks` are the draws, with repeats, under which the sizes are a likely random walk.

    `p_growth`, from the test of growth, answers the same question as a slope on growth, and better.
    """
    model, draws, real = posterior.description, merged(posterior, BATCH), world.real_study()
    rng, tests = np.random.default_rng(seed), dict.fromkeys(model.slopes, RateTest(NO_DIRECTION))
    regressions = []
    for name, question in questions(model).items():
        regression = _Regression(question, real)
        obstacle = question.obstacle(draws, world.information)
        if obstacle or regression.spare_years < _FEWEST_SPARE_YEARS:
            tests[name] = RateTest(obstacle or FEW_YEARS)
        else:
            regressions.append(regression)
    if not regressions:
        return tests

    def simulated(chosen: Sequence[_Regression], kept: Collection[Effect]) -> np.ndarray:
        def simulate(batch: Draws) -> tuple[np.ndarray, np.ndarray]:
            sizes, estimates = world.study(batch, rng, kept)
            return sizes, np.stack([regression.scores(estimates) for regression in chosen], 1)

        rows = np.arange(len(draws[chosen[0].question.name])) if kept else walks
        wanted = max(simulations // 2, 19)
        return persisting(simulate, draws, rows, wanted, rng, surplus=1)[-1].swapaxes(0, 1)

    acting = {effect for p in model.predictors for effect in p.effects if effect.shapes}
    for regression, unregulated in zip(regressions, simulated(regressions, ()), strict=True):
        question = regression.question
        kept = acting - question.effects
        try:
            null = simulated([regression], kept)[0] if kept else unregulated
        except ModelError:
            tests[question.name] = RateTest("nearly all populations die out without the slope")
        else:
            tests[question.name] = regression.test(
                null, unregulated, question.trend(draws), p_growth
            )
    return tests


def rate_table(tests: Mapping[str, RateTest]) -> Table:
    columns = ["t", "t_null", "p_value", "p_rise"]
    rows = [[getattr(test, column) for column in columns] for test in tests.values()]
    table = pd.DataFrame(rows, pd.Index(tests, name="coefficient"), columns, dtype=float)
    if not tests:
        return noted(table, "This model has no slope on density.")
    return noted(
        table,
        "p_value is one-sided, for a fall, with the other slopes as fitted. Alone it is too ready",
        "where nothing regulates the population, so take the verdicts from conclusion().",
        *not_judged({name: test.obstacle for name, test in tests.items()}),
    )


def not_judged(obstacles: Mapping[str, str]) -> Iterator[str]:
    """A sentence for each reason."""
    for reason in filter(None, dict.fromkeys(obstacles.values())):
        names = [name for name, own in obstacles.items() if own == reason]
        yield f"{listed(names)} {'is' if len(names) == 1 else 'are'} not judged: {reason}."


class _Regression:
    """Of a rate's own yearly estimates on observed density, beside the formula's other terms."""

    def __init__(self, question: Question, real: Estimates) -> None:
        self.question, self._real = question, real
        self._years = np.concatenate([part.predictor.years for part in question.parts])
        x, _, weights = self._rows(real)
        self._used = weights > 0
        self.spare_years = len(set(self._years[self._used])) - max(
            self._part(part, real)[0].shape[-1] for part in question.parts
        )
        self._rank = np.linalg.matrix_rank(x[self._used]) if self._used.any() else 0

    def scores(self, estimates: Estimates) -> np.ndarray:
        """The t statistic, and then the same without the year that most pulls it down, or up."""
        x, y, weights = self._rows(estimates)
        kept = [self._used & (self._years != year) for year in (np.inf, *self._telling_years)]
        return np.stack([_t(x, y, weights * rows, rows.sum() - self._rank) for rows in kept], -1)

    def test(
        self, null: np.ndarray, unregulated: np.ndarray, trend: np.ndarray, p_growth: float
    ) -> RateTest:
        """`null` and `unregulated` hold the scores of simulated studies."""
        real = self.scores(self._real)
        fall, rise = (p_value(sign * real[0], sign * null[:, 0]) for sign in (-1, 1))
        fall = p_growth if self.question.is_of_growth else fall
        sign, side = (-1, 0) if fall <= rise else (1, 1)
        without = p_value(sign * real[1 + side], sign * null[:, 1 + side])
        hangs = p_value(sign * real[0], sign * null[:, 0]) <= 0.05 and without > HANGS_ABOVE
        return RateTest(
            t=float(real[0]),
            t_null=float(np.median(null[:, 0])),
            p_value=fall,
            p_rise=rise,
            p_unregulated=p_value(sign * real[0], sign * unregulated[:, 0]),
            p_posterior=float((sign * trend > 0).mean()),
            hangs_on=self._telling_years[side] if hangs else None,
            is_curved=self.question.is_curved,
        )

    @cached_property
    def _telling_years(self) -> tuple[int, int]:
        x, y, weights = self._rows(self._real)
        years = np.unique(self._years[self._used])
        t = _t(x, y, weights * (self._years != years[:, None]), 1)
        return int(years[t.argmax()]), int(years[t.argmin()])

    def _rows(self, estimates: Estimates) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The classes one below another. They share the first regressor, and no other."""
        xs, ys, weights = zip(*(self._part(p, estimates) for p in self.question.parts), strict=True)
        y, weight = np.concatenate(ys, axis=-1), np.concatenate(weights, axis=-1)
        x = np.zeros((*y.shape, 1 + sum(own.shape[-1] - 1 for own in xs)))
        row, column = 0, 1
        for own in xs:
            rows, columns = (
                slice(row, row + own.shape[-2]),
                slice(column, column + own.shape[-1] - 1),
            )
            x[..., rows, 0], x[..., rows, columns] = own[..., 0], own[..., 1:]
            row, column = rows.stop, columns.stop
        is_seen = np.isfinite(x).all(axis=-1) & np.isfinite(y)
        return np.nan_to_num(x), np.nan_to_num(y), weight * is_seen

    @staticmethod
    def _part(part: Part, estimates: Estimates) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        predictor, guide = part.predictor, estimates.rates[part.predictor.label]
        densities, y = predictor.densities(estimates.sizes), guide.estimate
        others = [e for e in predictor.effects if e not in part.family and e.term.factors]
        blocks = [effect.regressors(densities) for effect in (part.line, *others)] + [
            np.ones((1, 1))
        ]
        x = np.concatenate([np.broadcast_to(b, (*y.shape, b.shape[-1])) for b in blocks], axis=-1)
        return x, y, np.broadcast_to(guide.weights * part.years, y.shape)


def _t(x: np.ndarray, y: np.ndarray, weights: np.ndarray, spare: int) -> np.ndarray:
    """The first regressor's t in weighted least squares. `x` is shaped (..., row, column)."""
    root = np.sqrt(weights)
    residuals = [column * root for column in (*np.moveaxis(x[..., 1:], -1, 0), x[..., 0], y)]
    residuals = [r / (np.linalg.norm(r, axis=-1, keepdims=True) + 1e-300) for r in residuals]
    while len(residuals) > 2:  # Gram-Schmidt, in which a redundant column does no harm
        first, *residuals = residuals
        length = (first**2).sum(axis=-1, keepdims=True) + 1e-14
        residuals = [
            r - first * (first * r).sum(axis=-1, keepdims=True) / length for r in residuals
        ]
    own, response = residuals
    squares = (own**2).sum(axis=-1) * (response**2).sum(axis=-1)
    correlation = (own * response).sum(axis=-1) / np.sqrt(squares + 1e-20)
    return correlation * np.sqrt(max(spare, 1) / (1 - correlation**2 + 1e-12))

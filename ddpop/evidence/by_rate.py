"""A test for each slope on density, calibrated by simulation.

A good year for a rate raises next year's size, so over a short series every rate seems to fall
with size. Each slope is therefore compared with those of populations in which it is zero.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ddpop.errors import ModelError
from ddpop.evidence.overall import Growth, overall_p_value
from ddpop.evidence.questions import FEW_YEARS, NO_DIRECTION, POOLED_SITE, Part, Question, questions
from ddpop.evidence.scores import Rows, Slopes, has_trend, slopes
from ddpop.evidence.simulated import BATCH, HANGS_ABOVE, p_value, persisting
from ddpop.models.null_model import NullModel, YearlyEstimates
from ddpop.progress import counted
from ddpop.rates.predictor import Draws, Effect
from ddpop.rates.strata import OF_OBSERVATION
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
    p_beside_year: float = 0.0  # in that direction, with the year as a rival; 0 if it is none
    hangs_on: int | None = None
    scope: str = ""  # what the test takes in besides the slope itself

    @property
    def is_fall(self) -> bool:
        return self.p_value <= self.p_rise

    @property
    def p_directed(self) -> float:
        return min(self.p_value, self.p_rise)


class RateTests(NamedTuple):
    by_slope: dict[str, RateTest]
    p_overall: float


def rate_tests(
    posterior: Posterior,
    world: NullModel,
    walks: np.ndarray,
    simulations: int,
    seed: int,
    growth: Growth,
    p_growth: float,
) -> RateTests:
    """`walks` are the draws, with repeats, under which the sizes are a likely random walk.

    `p_growth`, from the test of growth, answers the same question as a slope on growth, and better.
    """
    model, draws, real = posterior.description, merged(posterior, BATCH), world.real_study()
    rng, tests = np.random.default_rng(seed), dict.fromkeys(model.slopes, RateTest(NO_DIRECTION))
    regressions = []
    for name, question in questions(
        model, [site for site in model.by_site if world.of_part(site)]
    ).items():
        if obstacle := question.obstacle(draws, world):
            tests[name] = RateTest(obstacle)
        elif (regression := _Regression(question, real)).spare_years < _FEWEST_SPARE_YEARS:
            tests[name] = RateTest(FEW_YEARS)
        else:
            regressions.append(regression)

    def simulated(
        score: Callable[[YearlyEstimates], np.ndarray], kept: Collection[Effect]
    ) -> np.ndarray:
        def simulate(batch: Draws) -> tuple[np.ndarray, np.ndarray]:
            sizes, estimates = world.study(batch, rng, kept)
            return sizes, score(estimates)

        rows = np.arange(len(next(iter(draws.values())))) if kept else walks
        return persisting(simulate, draws, rows, max(simulations // 2, 19), rng, surplus=1)[-1]

    def all_scores(estimates: YearlyEstimates) -> np.ndarray:
        """Shaped (..., test, score), with growth first. It leaves no year out."""
        of_growth = growth.scores(estimates.series)
        padded = np.stack([*of_growth, of_growth.density, of_growth.density], -1)
        return np.stack([padded, *(own.scores(estimates) for own in regressions)], -2)

    predictors = [p for own in model.by_site.values() for p in own.predictors]
    acting = {effect for p in predictors for effect in p.effects if effect.shapes}
    scores = np.concatenate([all_scores(real)[None], simulated(all_scores, ())]).swapaxes(0, 1)
    of_rates, least_p = [], [growth.least_p]
    for regression, own in zip(counted("Testing slopes", regressions), scores[1:], strict=True):
        question = regression.question
        kept = acting - question.effects
        try:
            null = simulated(regression.scores, kept) if kept else own[1:]
        except ModelError:
            test = RateTest("nearly all populations die out without the slope")
        else:
            test = regression.test(null, own[1:], question.trend(model, draws), p_growth)
        tests[question.name] = test
        if not (question.is_of_growth or question.parts[0].predictor.rate in OF_OBSERVATION):
            of_rates.append(Slopes(*own.T[:3]))
            least_p.append(0 if test.hangs_on is None else HANGS_ABOVE)
    return RateTests(tests, overall_p_value(Slopes(*scores[0].T[:3]), of_rates, least_p))


def rate_table(tests: Mapping[str, RateTest]) -> Table:
    columns = ["t", "t_null", "p_value", "p_rise"]
    rows = [[getattr(test, column) for column in columns] for test in tests.values()]
    table = pd.DataFrame(rows, pd.Index(tests, name="coefficient"), columns, dtype=float)
    if not tests:
        return noted(table, "This model has no slope on density.")
    return noted(
        table,
        "p_value is one-sided, for a fall, with the other slopes as fitted. On its own it gives",
        "too many false positives in unregulated populations, so use the verdicts of conclusion().",
        *not_judged({name: test.obstacle for name, test in tests.items()}),
    )


def not_judged(obstacles: Mapping[str, str]) -> Iterator[str]:
    """A sentence for each reason."""
    for reason in filter(None, dict.fromkeys(obstacles.values())):
        names = [name for name, own in obstacles.items() if own == reason]
        subject = f"{listed(names)} {'is' if len(names) == 1 else 'are'}"
        if reason == POOLED_SITE:
            subject = "The slopes of single sites are"
        yield f"{subject} not judged: {reason}."


class _Regression:
    """Of a rate's own yearly estimates on observed density, beside the formula's other terms.

    Classes and sites share the slope on density, and no other coefficient.
    """

    def __init__(self, question: Question, real: YearlyEstimates) -> None:
        self.question, self._real = question, real
        rows = self._rows(real)
        self._used = [own.weights > 0 for own in rows]
        self._years = [np.array(part.predictor.years) for part in question.parts]
        years: dict[str | None, set[int]] = {}
        others: dict[str | None, int] = {}
        self._rank = 1
        for part, own, used in zip(question.parts, rows, self._used, strict=True):
            years.setdefault(part.site, set()).update(np.array(part.predictor.years)[used].tolist())
            others[part.site] = max(others.get(part.site, 0), own.others.shape[-1])
            self._rank += np.linalg.matrix_rank(own.others[used]) if used.any() else 0
        self.spare_years = sum(max(len(years[site]) - others[site], 0) for site in years) - 1
        self._seen_years = sorted(set().union(*years.values()))

    def scores(self, estimates: YearlyEstimates) -> np.ndarray:
        """The three `Slopes`, then density's t without the year that most pulls it down, or up."""
        rows = self._rows(estimates)
        whole, *fewer = (self._without(year, rows) for year in (None, *self._telling_years))
        return np.stack([*whole, *(t.density for t in fewer)], -1)

    def test(
        self, null: np.ndarray, unregulated: np.ndarray, trend: np.ndarray, p_growth: float
    ) -> RateTest:
        """`null` and `unregulated` hold the scores of simulated studies."""
        real = self.scores(self._real)
        fall, rise = (p_value(sign * real[0], sign * null[:, 0]) for sign in (-1, 1))
        fall = p_growth if self.question.is_of_growth else fall
        sign, side = (-1, 0) if fall <= rise else (1, 1)
        without = p_value(sign * real[3 + side], sign * null[:, 3 + side])
        hangs = p_value(sign * real[0], sign * null[:, 0]) <= 0.05 and without > HANGS_ABOVE
        return RateTest(
            t=float(real[0]),
            t_null=float(np.median(null[:, 0])),
            p_value=fall,
            p_rise=rise,
            p_unregulated=p_value(sign * real[0], sign * unregulated[:, 0]),
            p_posterior=float((sign * trend > 0).mean()),
            p_beside_year=p_value(sign * real[1], sign * null[:, 1]) if has_trend(real[2]) else 0,
            hangs_on=self._telling_years[side] if hangs else None,
            scope=self.question.scope,
        )

    @cached_property
    def _telling_years(self) -> tuple[int, int]:
        rows = self._rows(self._real)
        t = [self._without(year, rows, spare=1).density for year in self._seen_years]
        return self._seen_years[np.argmax(t)], self._seen_years[np.argmin(t)]

    def _without(self, year: int | None, rows: Sequence[Rows], spare: int = 0) -> Slopes:
        kept = [used & (years != year) for used, years in zip(self._used, self._years, strict=True)]
        rows = [own._replace(weights=own.weights * k) for own, k in zip(rows, kept, strict=True)]
        return slopes(rows, spare or sum(own.sum() for own in kept) - self._rank)

    def _rows(self, estimates: YearlyEstimates) -> list[Rows]:
        return [_rows_of(part, estimates.at(part.site)) for part in self.question.parts]


def _rows_of(part: Part, estimates: YearlyEstimates) -> Rows:
    predictor, crude = part.predictor, estimates.rates[part.predictor.label]
    densities, y = predictor.densities(estimates.sizes), crude.estimate
    others = [e for e in predictor.effects if e not in part.family and e.term.factors]
    blocks = [*(effect.regressors(densities) for effect in (part.line, *others)), np.ones((1, 1))]
    x = np.concatenate([np.broadcast_to(b, (*y.shape, b.shape[-1])) for b in blocks], axis=-1)
    weights = crude.weights * part.years * (np.isfinite(x).all(axis=-1) & np.isfinite(y))
    x = np.nan_to_num(x)
    return Rows(np.nan_to_num(y), x[..., 0], np.array(predictor.years), x[..., 1:], weights)

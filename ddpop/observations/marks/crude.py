"""Crude yearly estimates of the rates, from the marks alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddpop.formula.links import from_link, to_link
from ddpop.lifecycle import Rates
from ddpop.observations.marks.cohorts import Cohorts
from ddpop.observations.marks.ladder import (
    YEAR_SD,
    Ladder,
    crude_from_captures,
    crude_from_recoveries,
)
from ddpop.observations.source import CrudeRate
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.strata import RateClass

_NUDGE = 1e-5
_LEVEL_SD = 3.0  # on the logit scale; it keeps what is not identified finite


def of_ladder(ladder: Ladder, spared: Rates) -> list[CrudeRate] | None:
    """None unless each rung has one rate of survival, times any fidelity and share spared."""
    survival = []
    for lives in ladder.lives:
        own = [c for c in lives.classes if c.rate not in ("fidelity", "spared")]
        term, *others = lives.terms
        if len(own) != 1 or others or term.complements or term.number != 1:
            return None
        if len(term.factors) != len(lives.classes):
            return None
        survival += own
    is_live = ladder.noticed[0].rate == "recapture"
    (classes, inside), (noticed, within) = map(_membership, (survival, ladder.noticed))
    crude_rates = (crude_from_captures if is_live else crude_from_recoveries)(
        ladder.releases, inside, within
    )
    ones = np.ones(len(ladder.effort))
    shares = np.array(
        [np.prod([ones, *(spared.get(c.label, ones) for c in x.classes)], 0) for x in ladder.lives]
    )
    weights = inside * (ladder.marrays.sum(axis=(1, 2)) + 1e-9)
    return [
        *(
            CrudeRate(
                rate,
                _net_of_removals(crude, own @ shares / own.sum()) if spared else crude,
                is_live,
            )
            for rate, crude, own in zip(classes, crude_rates[0], weights, strict=True)
        ),
        *map(CrudeRate, noticed, crude_rates[1]),
    ]


def _membership(classes: Sequence[RateClass]) -> tuple[list[RateClass], np.ndarray]:
    """The distinct classes, and 1 where each holds a rung."""
    distinct = list(dict.fromkeys(classes))
    return distinct, np.array([[one == own for one in classes] for own in distinct], float)


def _net_of_removals(crude: CrudeEstimates, spared: np.ndarray) -> CrudeEstimates:
    """With a = s * k for a share spared k: (1 - s) d logit s = (1 - a) d logit a - d log k."""
    log_k = np.log(spared)
    usual = np.average(log_k, weights=crude.information + 1e-9)
    a = from_link("logit", np.array(crude.mean))
    s = np.minimum(a / np.exp(usual), np.maximum(a, 0.97))
    change = ((1 - a) * (crude.estimate - crude.mean) - (log_k - usual)) / (1 - s)
    return CrudeEstimates(
        to_link("logit", s) + change, crude.information * ((1 - s) / (1 - a)) ** 2
    )


@dataclass(frozen=True, eq=False)
class Scoring:
    """Fisher scoring for any chain, on the logit scale."""

    cohorts: Cohorts
    effort: Mapping[str, np.ndarray]
    spared: Rates

    @cached_property
    def classes(self) -> list[RateClass]:
        return [own for own in self.cohorts.chain.classes if own.label not in self.spared]

    def information(
        self, levels: np.ndarray, by_year: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The score and the expected information at constant rates: by class, or by its years."""
        cohorts, n = self.cohorts, len(self.cohorts.at_large)
        units = np.eye(len(levels) * (n if by_year else 1))
        nudges = _NUDGE * np.vstack([0 * units[:1], units]).reshape(len(units) + 1, len(levels), -1)
        linked = (levels[:, None] + nudges + np.zeros(n)).swapaxes(0, 1)
        rates = {label: np.broadcast_to(x, linked[0].shape) for label, x in self.spared.items()}
        for own, x in zip(self.classes, linked, strict=True):
            rates[own.label] = from_link("logit", x) * self.effort.get(own.label, 1)

        def cells() -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
            left = np.ones((len(nudges), len(cohorts.rows)))
            for t, (_, caught) in enumerate(cohorts.forward(rates, n)):
                rows = slice(caught.shape[1])
                left[:, rows] -= caught.sum(axis=-1)
                yield (
                    caught @ cohorts.recording,
                    cohorts.counts[rows, t],
                    cohorts.released[rows, None],
                )
            yield left, cohorts.never, cohorts.released

        score, information = np.zeros(len(units)), np.zeros(units.shape)
        for chances, counts, released in cells():
            used = chances[0] > 1e-12
            slopes = np.log(chances[1:, used] / chances[0, used]) / _NUDGE
            score += slopes @ counts[used]
            information += slopes * (released * chances[0])[used] @ slopes.T
        return score, information

    @cached_property
    def levels(self) -> np.ndarray:
        levels = np.array([-2.0 * (own.rate in ("movement", "recovery")) for own in self.classes])
        for _ in range(40):
            score, information = self.information(levels)
            precision = information + np.eye(len(levels)) / _LEVEL_SD**2
            step = np.linalg.solve(precision, score - levels / _LEVEL_SD**2)
            levels += step / max(abs(step).max(), 1)
            if abs(step).max() < 0.01:
                break
        return levels

    def crude_rates(self) -> Iterator[CrudeRate]:
        """One step for all years together. Each year's estimate then leaves out its own prior,
        so that it allows for what the other rates may have done."""
        score, information = self.information(self.levels, by_year=True)
        covariance = np.linalg.inv(information + np.eye(len(score)) / YEAR_SD**2)
        precision, shape = 1 / covariance.diagonal(), (len(self.classes), -1)
        own = precision - YEAR_SD**-2
        scores, own = (
            x.reshape(shape) * (own > 1e-6).reshape(shape)
            for x in (covariance @ score * precision, own)
        )
        crude_rates = map(CrudeEstimates.scored, from_link("logit", self.levels), scores, own)
        return map(CrudeRate, self.classes, crude_rates)

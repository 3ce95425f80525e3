"""Crude yearly estimates of the rates, from the marks alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddpop.formula.links import from_link, to_link
from ddpop.lifecycle import Rates
from ddpop.rates.guide import Guide
from ddpop.rates.strata import RateClass
from ddpop.sources.marks.cohorts import Cohorts
from ddpop.sources.marks.ladder import Ladder, capture_guides, recovery_guides
from ddpop.sources.source import Clue

_NUDGE = 1e-5
_LEVEL_SD, _YEAR_SD = 3.0, 0.3  # on the logit scale; they keep what is not identified finite


def of_ladder(ladder: Ladder, spared: Rates) -> list[Clue] | None:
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
    guides = (capture_guides if is_live else recovery_guides)(ladder.releases, inside, within)
    ones = np.ones(len(ladder.effort))
    shares = np.array(
        [np.prod([ones, *(spared.get(c.label, ones) for c in x.classes)], 0) for x in ladder.lives]
    )
    weights = inside * (ladder.marrays.sum(axis=(1, 2)) + 1e-9)
    return [
        *(
            Clue(
                rate,
                _net_of_removals(guide, own @ shares / own.sum()) if spared else guide,
                is_live,
            )
            for rate, guide, own in zip(classes, guides[0], weights, strict=True)
        ),
        *map(Clue, noticed, guides[1]),
    ]


def _membership(classes: Sequence[RateClass]) -> tuple[list[RateClass], np.ndarray]:
    """The distinct classes, and 1 where each holds a rung."""
    distinct = list(dict.fromkeys(classes))
    return distinct, np.array([[one == own for one in classes] for own in distinct], float)


def _net_of_removals(guide: Guide, spared: np.ndarray) -> Guide:
    """With a = s * k for a share spared k: (1 - s) d logit s = (1 - a) d logit a - d log k."""
    log_k = np.log(spared)
    usual = np.average(log_k, weights=guide.information + 1e-9)
    a = from_link("logit", np.array(guide.mean))
    s = np.minimum(a / np.exp(usual), np.maximum(a, 0.97))
    change = ((1 - a) * (guide.estimate - guide.mean) - (log_k - usual)) / (1 - s)
    return Guide(to_link("logit", s) + change, guide.information * ((1 - s) / (1 - a)) ** 2)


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

    def clues(self) -> Iterator[Clue]:
        """One step for all years together. Each year's estimate then leaves out its own prior,
        so that it allows for what the other rates may have done."""
        score, information = self.information(self.levels, by_year=True)
        covariance = np.linalg.inv(information + np.eye(len(score)) / _YEAR_SD**2)
        precision, shape = 1 / covariance.diagonal(), (len(self.classes), -1)
        own = precision - _YEAR_SD**-2
        scores, own = (
            x.reshape(shape) * (own > 1e-6).reshape(shape)
            for x in (covariance @ score * precision, own)
        )
        guides = map(Guide.scored, from_link("logit", self.levels), scores, own)
        return map(Clue, self.classes, guides)

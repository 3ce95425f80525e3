"""A chain in which each node leads to just one other, as ages do.

An animal's path between two captures is then known, so the likelihood needs only the numbers that
passed through each node in each year, and its cost is linear in the years.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddpop.formula.links import from_link, to_link
from ddpop.lifecycle import Expression
from ddpop.observations.marks.cohorts import Cohorts
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.strata import RateClass

YEAR_SD = 0.3  # on the logit scale, as a guess
_PASSES = 8


@dataclass(frozen=True, eq=False)
class Releases:
    """Arrays by rung, and by the interval from one year to the next."""

    ended: np.ndarray  # were seen at the interval's end, or found dead in it
    waited: np.ndarray  # survived it without news, which later news proves
    never: np.ndarray  # were released at its start, and never heard of again
    effort: np.ndarray  # by interval: 1 if anybody looked, else 0
    following: np.ndarray  # by rung, that of a year later

    @classmethod
    def of(cls, marrays: np.ndarray, effort: np.ndarray, following: np.ndarray) -> "Releases":
        """From an m-array for each rung, whose last column is never."""
        cells, rungs = marrays[..., :-1], np.arange(len(marrays))
        ended, waited = (np.zeros((len(cells), len(cells[0]))) for _ in range(2))
        later: np.ndarray = cells.sum(axis=-1, keepdims=True) - cells.cumsum(axis=-1)
        for gap in range(len(cells[0])):
            np.add.at(ended[:, gap:], rungs, cells.diagonal(gap, 1, 2))
            np.add.at(waited[:, gap:], rungs, later.diagonal(gap, 1, 2))
            rungs = following[rungs]
        return cls(ended, waited, marrays[..., -1], effort, following)

    def never_again(self, ends: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        """chi[t + 1] for a survivor of each interval t, where chi = ends + lasts * the next chi."""
        after = np.ones(self.never.shape)
        for t in range(len(after.T) - 1, 0, -1):
            after[:, t - 1] = (ends[:, t] + lasts[:, t] * after[:, t])[self.following]
        return after

    def hidden(self, survives: np.ndarray) -> np.ndarray:
        """The expected number alive at each interval's start among those never heard of again."""
        ageing, hidden = np.eye(len(self.never))[self.following].T, self.never.copy()
        for t in range(1, hidden.shape[1]):
            hidden[:, t] += ageing @ (hidden[:, t - 1] * survives[:, t - 1])
        return hidden


def marrays(cohorts: Cohorts, rung_of_row: np.ndarray, n_rungs: int, events: slice) -> np.ndarray:
    """Shaped (rung, release, interval), with a last column for those with none of these events."""
    n, cells = len(cohorts.at_large), cohorts.counts[..., events].sum(axis=-1)
    found = np.zeros((n_rungs, n, n + 1))
    rows = np.column_stack([cells, cohorts.released - cells.sum(axis=1)])
    np.add.at(found, (rung_of_row, cohorts.table.release), rows)
    return found


@dataclass(frozen=True, eq=False)
class Ladder:
    """By rung, which holds the nodes that are alike in the year to come."""

    lives: Sequence[Expression]
    noticed: Sequence[RateClass]  # recapture a year later, or else recovery
    following: np.ndarray
    marrays: np.ndarray
    effort: np.ndarray
    after_release: np.ndarray

    @classmethod
    def of(cls, cohorts: Cohorts, effort: np.ndarray) -> "Ladder | None":
        """None unless the chain is one, with a single kind of news."""
        chain, nodes = cohorts.chain, range(len(cohorts.chain.blocks))
        if [origin for origin, _ in chain.arrows] != list(nodes):
            return None
        rungs = [
            (lives, chain.recovery[node] if chain.recovery else chain.recapture[target], target)
            for (node, target), lives in chain.arrows.items()
        ]
        distinct = list(dict.fromkeys(rungs))
        rung_of = np.array([distinct.index(rung) for rung in rungs])
        lives, noticed, targets = zip(*distinct, strict=True)
        following = rung_of[list(targets)]
        has_both = bool(chain.recovery) and any(chain.recapture)
        if has_both or None in noticed or (following < np.arange(len(distinct))).any():
            return None
        tables = marrays(cohorts, rung_of[cohorts.table.node], len(distinct), slice(None))
        after = cohorts.after_release(rung_of[cohorts.table.node], len(distinct))
        return cls(lives, noticed, following, tables, effort, after)

    @cached_property
    def releases(self) -> Releases:
        return Releases.of(self.marrays, self.effort, self.following)

    def path(self, rung: int) -> list[int]:
        """The rungs from this one to that which lasts."""
        return [rung, *([] if self.following[rung] == rung else self.path(self.following[rung]))]


def crude_from_captures(
    releases: Releases, in_survival: np.ndarray, in_recapture: np.ndarray
) -> tuple[list[CrudeEstimates], list[CrudeEstimates]]:
    """Fit constant rates by EM, then take one Fisher scoring step for each year.

    The two matrices have 1 where a class of the rate holds a rung. Further steps, with all rates
    free to vary, give the joint estimates.
    """
    known, inside = releases.ended + releases.waited, (in_survival, in_recapture)

    def expectation(s: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, ...]:
        """By rung and year: the successes, trials and information of survival, then recapture."""
        s, p = in_survival.T @ s, in_recapture.T @ p * releases.effort
        after = releases.never_again(1 - s, s * (1 - p))
        unseen = 1 - s + s * (1 - p) * after
        hidden = releases.hidden(1 - (1 - s) / unseen)
        alive, survived = known + hidden, known + hidden * (1 - (1 - s) / unseen)
        on_s = alive * (1 - s) ** 2 * (1 - unseen) / unseen
        on_p = alive * s * p * (1 - p) * (1 - p * after + p * s * (1 - p) * after**2 / unseen)
        return (
            in_survival @ np.array([survived, alive, on_s]),
            in_recapture @ np.array([releases.ended, survived * releases.effort, on_p]),
        )

    years = np.ones_like(releases.effort)
    rates = [np.outer([guess] * len(x), years) for guess, x in zip((0.4, 0.6), inside, strict=True)]
    for _ in range(20):
        rates = [
            np.outer((hits.sum(1) + 1) / (trials.sum(1) + 2), years)
            for hits, trials, _ in expectation(*rates)
        ]
    levels, passes = [to_link("logit", chance) for chance in rates], []
    for _ in range(_PASSES):
        passes.append(
            [
                CrudeEstimates.scored(chance, hits - trials * chance, information)
                for chance, (hits, trials, information) in zip(
                    rates, expectation(*rates), strict=True
                )
            ]
        )
        for k, (level, crude) in enumerate(zip(levels, passes[-1], strict=True)):
            weight = crude.information / (crude.information + YEAR_SD**-2)
            shrunk = from_link("logit", level + weight * (crude.estimate - level))
            rates[k] = (rates[k] + shrunk) / 2  # half steps, since all rates move at once
    survival, recapture = (
        [*map(CrudeEstimates, first.estimate, first.information, last.estimate)]
        for first, last in zip(passes[0], passes[-1], strict=True)
    )
    return survival, recapture


def crude_from_recoveries(
    releases: Releases, in_survival: np.ndarray, in_recovery: np.ndarray
) -> tuple[list[CrudeEstimates], list[CrudeEstimates]]:
    """Fit constant rates by EM, then take one Fisher scoring step for each year."""
    died, lived, searched = releases.ended, releases.waited, releases.effort
    # EM is slow where few are found, so it starts from the fates of those few.
    level_s = (in_survival @ lived.sum(1) + 1) / (in_survival @ (lived + died).sum(1) + 2)
    level_r = np.full(len(in_recovery), (died.sum() + 1) / ((died + releases.never).sum() + 2))
    for _ in range(60):
        s = np.outer(level_s @ in_survival, np.ones_like(searched))
        r = np.outer(level_r @ in_recovery, searched)
        after = releases.never_again((1 - s) * (1 - r), s)
        unfound = (1 - s) * (1 - r) + s * after
        hidden = releases.hidden(s * after / unfound)
        alive, survived = died + lived + hidden, lived + hidden * s * after / unfound
        level_s = (in_survival @ survived.sum(1) + 1e-3 + 0.5 * level_s) / (
            in_survival @ alive.sum(1) + 0.502
        )
        level_r = (in_recovery @ died.sum(1) + 0.5) / (
            in_recovery @ (alive - survived) @ searched + 1
        )
    now, later = (1 - s) * r, s * (1 - after)
    on_s = alive * (now * s**2 + later * (1 - s) ** 2 + (later * (1 - s) - now * s) ** 2 / unfound)
    on_r = alive * now * (1 - r) ** 2 * (1 + now / unfound)
    scores_s, scores_r = survived - alive * s, died - (alive - survived) * r
    return (
        list(map(CrudeEstimates.scored, level_s, in_survival @ scores_s, in_survival @ on_s)),
        list(map(CrudeEstimates.scored, level_r, in_recovery @ scores_r, in_recovery @ on_r)),
    )

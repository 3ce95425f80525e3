"""Live captures reduced to three counts by age and year, and the rough rates that they give."""

from dataclasses import dataclass

import numpy as np

from ddpop.rates.guide import Guide
from ddpop.sources.marks import hidden_alive, never_again


@dataclass(frozen=True, eq=False)
class Releases:
    """Arrays by age (the last open-ended) and by the interval from one year to the next."""

    seen: np.ndarray  # survived the interval, and were seen at its end
    missed: np.ndarray  # survived it unseen, which a later capture proves
    never: np.ndarray  # were released at its start and never seen again
    effort: np.ndarray  # by interval: 1 if anybody looked at its end, else 0


def capture_guides(
    releases: Releases, in_survival: np.ndarray, in_recapture: np.ndarray
) -> tuple[list[Guide], list[Guide]]:
    """Fit constant rates by EM, then take one Fisher scoring step for each year.

    The two matrices have 1 where a class of the rate holds an age.
    """
    known = releases.seen + releases.missed
    level_s, level_p = np.full(len(in_survival), 0.4), np.full(len(in_recapture), 0.6)
    for _ in range(20):
        s = np.outer(level_s @ in_survival, np.ones_like(releases.effort))
        p = np.outer(level_p @ in_recapture, releases.effort)
        after = never_again(1 - s, s * (1 - p))
        unseen = 1 - s + s * (1 - p) * after
        hidden = hidden_alive(releases.never, 1 - (1 - s) / unseen)
        alive, survived = known + hidden, known + hidden * (1 - (1 - s) / unseen)
        level_s = (in_survival @ survived.sum(1) + 1) / (in_survival @ alive.sum(1) + 2)
        level_p = (in_recapture @ releases.seen.sum(1) + 1) / (
            in_recapture @ survived @ releases.effort + 2
        )
    information_s = alive * (1 - s) ** 2 * (1 - unseen) / unseen
    information_p = (
        alive * s * p * (1 - p) * (1 - p + p * (1 - after) + p * s * (1 - p) * after**2 / unseen)
    )
    scores_s, scores_p = survived - alive * s, releases.seen - survived * p
    return (
        list(map(Guide.scored, level_s, in_survival @ scores_s, in_survival @ information_s)),
        list(map(Guide.scored, level_p, in_recapture @ scores_p, in_recapture @ information_p)),
    )

"""Reduce capture data to the three counts that the likelihood needs, by age and year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data import Data
from ddpop.errors import DataError
from ddpop.models.predictor import Guide


@dataclass(frozen=True, eq=False)
class Fates:
    """Arrays by age (the last open-ended) and by the interval from one year to the next."""

    seen: np.ndarray  # survived the interval, and were seen at its end
    missed: np.ndarray  # survived it unseen, which a later capture proves
    never: np.ndarray  # were released at its start and never seen again
    effort: np.ndarray  # by interval: 1 if anybody looked at its end, else 0


def marrays_to_age(data: Data, oldest: int) -> dict[str, pd.DataFrame]:
    """The data's m-arrays, made again from the histories if they pool ages below `oldest`."""
    if data.captures is not None and oldest > data.captures.oldest_class:
        return data.captures.marrays(oldest)
    return data.marrays


def reduce_marrays(
    marrays: Mapping[str, pd.DataFrame], years: Sequence[int], oldest: int, idle: Sequence[int]
) -> Fates:
    """Ages above `oldest` are pooled into it. Nobody looked in the `idle` years."""
    seen, missed, never = np.zeros((3, oldest + 1, len(years) - 1))
    for label, marray in marrays.items():
        if marray.empty:
            continue
        age, start = AgeClass.parse(label).first, marray.index[0] - years[0]
        cells = marray.to_numpy(float)
        stop = start + len(cells)
        never[min(age, oldest), start:stop] += cells[:, -1]
        later = np.cumsum(cells[:, -2::-1], axis=1)[:, ::-1] - cells[:, :-1]
        for gap in range(len(cells)):
            seen[min(age + gap, oldest), start + gap : stop] += cells[:, :-1].diagonal(gap)
            missed[min(age + gap, oldest), start + gap : stop] += later.diagonal(gap)
    effort = np.array([year not in idle for year in years[1:]], dtype=float)
    for year, recaptured in zip(years[1:], seen.sum(axis=0), strict=True):
        if year in idle and recaptured:
            raise DataError(
                f"{year} is listed in no_effort, but {recaptured:.0f} animals were recaptured in "
                "it. Remove it from no_effort, or check the years of the capture data."
            )
    return Fates(seen, missed, never, effort)


def never_seen_again(survival: np.ndarray, recapture: np.ndarray) -> np.ndarray:
    """The chance that an animal is not seen after the end of each interval that it survives."""
    n_ages, n_intervals = survival.shape
    older = np.minimum(np.arange(n_ages) + 1, n_ages - 1)
    after = np.ones((n_ages, n_intervals))
    dies, hides = 1 - survival, survival * (1 - recapture)
    for t in range(n_intervals - 1, 0, -1):
        after[:, t - 1] = (dies[:, t] + hides[:, t] * after[:, t])[older]
    return after


def capture_guides(
    fates: Fates, survival_classes: Sequence[AgeClass], recapture_classes: Sequence[AgeClass]
) -> tuple[list[Guide], list[Guide]]:
    """Fit constant rates by EM, then take one Fisher scoring step for each year."""
    ages = range(len(fates.seen))
    in_survival = np.array([[age in c for age in ages] for c in survival_classes], dtype=float)
    in_recapture = np.array([[age + 1 in c for age in ages] for c in recapture_classes], float)
    known = fates.seen + fates.missed
    level_s, level_p = np.full(len(in_survival), 0.4), np.full(len(in_recapture), 0.6)
    for _ in range(20):
        s = np.outer(level_s @ in_survival, np.ones_like(fates.effort))
        p = np.outer(level_p @ in_recapture, fates.effort)
        after = never_seen_again(s, p)
        unseen = 1 - s + s * (1 - p) * after
        hidden = _hidden_alive(fates.never, 1 - (1 - s) / unseen)
        alive, survived = known + hidden, known + hidden * (1 - (1 - s) / unseen)
        level_s = (in_survival @ survived.sum(1) + 1) / (in_survival @ alive.sum(1) + 2)
        level_p = (in_recapture @ fates.seen.sum(1) + 1) / (
            in_recapture @ survived @ fates.effort + 2
        )
    information_s = alive * (1 - s) ** 2 * (1 - unseen) / unseen
    information_p = (
        alive * s * p * (1 - p) * (1 - p + p * (1 - after) + p * s * (1 - p) * after**2 / unseen)
    )
    return (
        _scored(level_s, in_survival @ (survived - alive * s), in_survival @ information_s),
        _scored(level_p, in_recapture @ (fates.seen - survived * p), in_recapture @ information_p),
    )


def _hidden_alive(never: np.ndarray, survives: np.ndarray) -> np.ndarray:
    """The expected number alive at each interval's start among those never seen again."""
    n_ages = len(never)
    ageing = np.eye(n_ages)[np.minimum(np.arange(n_ages) + 1, n_ages - 1)].T
    hidden = never.copy()
    for t in range(1, never.shape[1]):
        hidden[:, t] += ageing @ (hidden[:, t - 1] * survives[:, t - 1])
    return hidden


def _scored(levels: np.ndarray, scores: np.ndarray, information: np.ndarray) -> list[Guide]:
    steps = np.clip(scores / (information + 1e-9), -2, 2)
    estimates = np.log(levels / (1 - levels))[:, None] + steps
    return list(map(Guide, estimates, np.maximum(information, 0)))

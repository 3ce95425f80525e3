"""One year in the life cycle of either model, for many draws at once."""

from collections.abc import Mapping

import numpy as np

from ddpop.models import Ipm
from ddpop.models.pradel_cut import bounds, cut_normal, growth_and_survival

__all__ = ["MOST_ANIMALS", "bounds", "cut_normal", "growth_and_survival", "next_stages"]

MOST_ANIMALS = 1e12  # keeps a runaway population within what NumPy can draw


def next_stages(
    model: Ipm,
    stages: np.ndarray,
    rates: Mapping[str, np.ndarray],
    rng: np.random.Generator | None = None,
    boost: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Next year's local females, shaped (draw, stage): drawn with `rng`, or else expected.

    `rates` holds one year's values by label. `boost` multiplies every survival.
    """

    def by_age(rate: str, youngest: int) -> np.ndarray:
        ages = range(youngest, model.stages + 1)
        return np.stack([rates[model.at_age(rate, age).label] for age in ages], axis=-1)

    survival = np.minimum(by_age("survival", 0) * np.reshape(boost, (-1, 1)), 1)
    recruits = (stages * by_age("fecundity", 1)).sum(axis=1) * model.sex_ratio * survival[:, 0]
    if rng is None:
        survivors = stages * survival[:, 1:]
    else:
        recruits = rng.poisson(np.minimum(recruits, MOST_ANIMALS))
        survivors = rng.binomial(stages, survival[:, 1:])
    following = np.column_stack([recruits, survivors[:, :-1]])
    following[:, -1] += survivors[:, -1]
    return following

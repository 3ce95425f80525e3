"""A fit's rates without their year effects, as pictures and projections both need them."""

import numpy as np

from ddpop.models.predictor import GroupEffect, Predictor
from ddpop.results.posterior import Posterior
from ddpop.results.reuse import flat, modelled_years


def mean_effect(posterior: Posterior, predictor: Predictor, group: GroupEffect) -> np.ndarray:
    """By draw, over the study. With few groups, the intercept alone is far less certain."""
    years = modelled_years(posterior.description, predictor)
    return flat(posterior, group.name)[:, years].mean(axis=1)

"""A fit's rates without their year effects, as pictures and projections both need them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.formula import Term
from ddpop.models import Description
from ddpop.rates.cut import Cut
from ddpop.rates.density import Measure
from ddpop.rates.predictor import GroupEffect, Predictor
from ddpop.results.draws import flat
from ddpop.results.posterior import Posterior


def mean_effect(posterior: Posterior, predictor: Predictor, group: GroupEffect) -> np.ndarray:
    """By draw, over the study. With few groups, the intercept alone is far less certain."""
    years = posterior.description.modelled_years(predictor)
    return flat(posterior, group.name)[:, years].mean(axis=1)


def linear_predictor(
    predictor: Predictor,
    values: Mapping[str, Any],
    densities: Mapping[Measure, np.ndarray],
    columns: Mapping[Term, pd.DataFrame],
) -> np.ndarray:
    """Shaped (..., point). `values`, shaped (...), may hold an effect for each group."""
    groups = sum(values.get(group.name, 0) for group in predictor.groups)
    return predictor.mean(values, densities, columns) + np.asarray(groups)[..., None]


def shaping(model: Description, predictor: Predictor) -> list[Predictor]:
    """The predictors on which this one's typical rate depends, itself included."""
    if predictor.reads_young:
        return [*(p for p in model.predictors if p.label in model.projection().births), predictor]
    cut = model.cut
    return [cut.free, predictor] if cut and predictor is cut.bounded else [predictor]


def typical_rates(
    values: Mapping[str, Any], linear: Mapping[Predictor, np.ndarray]
) -> dict[str, np.ndarray]:
    """By label: each rate at the mean of its year effect, which is zero unless it is cut."""
    # The cap keeps products finite at the absurd sizes that a search passes through.
    linear = {predictor: np.clip(x, -200, 200) for predictor, x in linear.items()}
    if cut := Cut.among(linear):
        free = cut.free.inverse_link(linear[cut.free])
        linear[cut.bounded] = cut.typical(values, linear[cut.bounded], free)
    return {predictor.label: predictor.inverse_link(x) for predictor, x in linear.items()}

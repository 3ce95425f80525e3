"""Doubts about any model's formulas that can be raised before it is fitted."""

import re
from collections.abc import Iterator

import numpy as np

from ddpop.formula.years import mixes_scales
from ddpop.models.description import Description
from ddpop.rates.predictor import Predictor


def formula_cautions(model: Description) -> list[str]:
    found = (
        caution
        for p in model.over_strata.predictors
        for caution in (*_repeats(p), *_centred_years(p), *_dates(p))
    )
    return list(dict.fromkeys(found))


def _repeats(predictor: Predictor) -> Iterator[str]:
    """Where a rate's regressors repeat one another, only priors separate them."""
    rough = {m: predictor.in_own_years(m.rough) for m in predictor.measures}
    ones = np.ones((len(predictor.years), 1))
    columns = [
        effect.regressors(rough) * ones
        for effect in predictor.effects
        if not effect.coefficient.is_constant and effect.coefficient.role != "curve"
    ]
    matrix = np.hstack(columns or [ones])
    matrix = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    if np.linalg.matrix_rank(matrix, tol=1e-8) < matrix.shape[1]:
        yield (
            f"In '{predictor.formula.text}', a term does not vary or repeats others, so only the "
            "priors separate them. Drop a term, or move a threshold into the range of the counts."
        )


def _dates(predictor: Predictor) -> Iterator[str]:
    names = " ".join(name for effect in predictor.effects for name in effect.coefficient.names)
    for covariate in re.findall(r"(\w+)\[(?:T\.)?\d{4}-\d\d-\d\d", names):
        yield (
            f"The covariate '{covariate}' holds dates, so each is taken as a level of a factor. "
            "For a slope, give the day of the year instead."
        )


def _centred_years(predictor: Predictor) -> Iterator[str]:
    middle = predictor.design.middle_year
    factors = [factor for term in predictor.formula.terms for factor in term.covariates]
    for factor in (f for f in factors if mixes_scales(f.code, predictor.years)):
        yield (
            f"In {factor.label}, year on its own is read as year - {middle:g}. For the real year, "
            f"subtract a number directly from it, as in (year - {int(middle)})."
        )
    for factor in predictor.design.centred_factors:
        yield (
            f"In {factor.label}, year is read as year - {middle:g}, as it was when this fit was "
            "stored. A new model reads the real year."
        )

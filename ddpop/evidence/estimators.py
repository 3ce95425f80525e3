"""The two older ways to estimate a slope on density, for comparison with the integrated one."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ddpop.arguments import check_seed
from ddpop.errors import ModelError, warn
from ddpop.evidence.least_squares import regression_draws
from ddpop.models import Description, rebuilt
from ddpop.models.description import YEARLY
from ddpop.rates.predictor import Draws, Effect, Predictor
from ddpop.results.draws import generator, refit
from ddpop.results.posterior import Posterior
from ddpop.results.summaries import slope_table
from ddpop.wording import Table, noted


def compare_estimators(posterior: Posterior, *, seed: int | None = None) -> Table:
    """Each slope on density by three methods. The model is fitted twice more.

    `integrated` is this fit. `two_step` fits year effects only, and then regresses the yearly
    rates on the estimated sizes. `conventional` fits each data source alone against the raw
    counts, or in a Pradel model against the numbers caught.

    Args:
        seed: By default the fit's.

    Returns:
        A DataFrame by coefficient and estimator: mean, sd, 95% interval and `p_negative`. A slope
        that a method cannot estimate has NaN.

    Example:
        >>> fit.compare_estimators()
    """
    tables = {name: _table(draws) for name, draws in estimator_draws(posterior, seed).items()}
    rows = pd.MultiIndex.from_product(
        [posterior.description.slopes, list(tables)], names=["coefficient", "estimator"]
    )
    return noted(
        pd.concat(tables).swaplevel().reindex(rows),
        "Two-step slopes are biased towards zero, because the first step shrinks the yearly rates.",
        "Conventional slopes treat the raw numbers as the true sizes.",
    )


def estimator_draws(posterior: Posterior, seed: int | None) -> dict[str, Draws]:
    """By method, the draws of each slope that it can estimate."""
    seed = check_seed(seed, posterior.settings.seed)
    return posterior._once(
        ("estimators", seed),
        lambda: {
            "integrated": {name: posterior.arrays[name] for name in posterior.description.slopes},
            "two_step": _two_step(posterior, seed),
            "conventional": _conventional(posterior, seed),
        },
    )


def two_step(posterior: Posterior, *, seed: int | None = None) -> pd.DataFrame:
    return _table(_two_step(posterior, seed))


def conventional(posterior: Posterior, *, seed: int | None = None) -> pd.DataFrame:
    return _table(_conventional(posterior, seed))


def _table(draws: Draws) -> pd.DataFrame:
    return slope_table(draws, list(draws))


def _two_step(posterior: Posterior, seed: int | None) -> Draws:
    """Refit with `~ (1|year)` for each density-dependent rate, then regress in each draw.

    The regression has the formula's terms, flat priors and no pooling, so the mean of partly
    pooled slopes is left out. Each site has its own level.
    """
    model, rng = posterior.description, generator(seed, posterior.settings.seed)
    _require_slope(model)
    first = refit(posterior, _years_only(model), "the two-step regression", seed)
    series = [
        _series(own, predictor, own.with_young(first.description.at(site, first.arrays)))
        for site, own in model.by_site.items()
        for predictor in own.predictors
        if predictor.measures
    ]
    draws: dict[str, np.ndarray] = {}
    for tied in _tied(series):
        try:
            draws |= _regress(tied, rng)
        except ModelError as error:
            warn(f"A two-step slope is missing. {error}")
    return {name: draws[name] for name in model.slopes if name in draws}


def _conventional(posterior: Posterior, seed: int | None) -> Draws:
    """Refit each data source alone, with the raw numbers as a known covariate.

    Missed counts are interpolated. Slopes that need the population model are left out: those on
    immigration, on the size of a stage, and of a rate without data of its own.
    """
    model = posterior.description
    _require_slope(model)
    names = {
        name
        for predictor in dict.fromkeys(
            p for m in (model, *model.sites.values()) for p in m.predictors
        )
        for effect in predictor.effects
        if model.has_own_data(predictor) and _is_on_total(effect)
        for coefficient in (
            effect.coefficient,
            effect.coefficient.pool and effect.coefficient.pool.mean,
        )
        if coefficient
        for name in coefficient.names
    }
    slopes = [name for name in model.slopes if name in names]
    if not slopes:
        return {}
    variant = refit(posterior, model.on_raw_numbers(), "the conventional regression", seed)
    return {name: variant.arrays[name] for name in slopes}


def _require_slope(model: Description) -> None:
    held = {name for c in model.variables if c.is_constant for name in c.names}
    if not set(model.slopes) - held:
        raise ModelError(
            "This model estimates no slope on density. Add one, as in "
            "'survival ~ density(N) + (1|year)'."
        )


def _years_only(model: Description) -> Description:
    changed = {p.formula.text: p.formula.left.text for p in model.predictors if p.measures}
    yearly = YEARLY[bool(model.sites or model.linked)]
    texts = [f"{changed[text]} ~ {yearly}" if text in changed else text for text in model.formulas]
    # A prior that the user gave for a dropped term would be refused, so pass them by full name.
    firsts = {c.name: str(c.prior) for c in model.with_priors if c.role == "first"}
    scales = {key: text for key, text in model.stated_priors.items() if key.startswith("detection")}
    options = model.options_without_density
    names = rebuilt(model, texts, priors=firsts | scales, **options).coefficients
    # With its covariates gone an intercept means something else, and gets the default prior.
    moved = [p.intercept for p in model.predictors if p.measures and p.design.columns]
    kept = [c for c in model.variables if c.name in names and c not in moved]
    priors = {key: text for c in kept for key, text in c.stated_priors.items()}
    return rebuilt(model, texts, priors=priors | firsts, **options)


class _Series(NamedTuple):
    """One class at one site: its linked rate and its regressors, each shaped (..., year)."""

    label: str
    y: np.ndarray
    x: dict[str, np.ndarray]  # by coefficient
    is_centred: bool  # whether its own level has been taken out


def _series(model: Description, predictor: Predictor, arrays: Draws) -> _Series:
    years, x = model.modelled_years(predictor), Draws()
    rates = np.where(years, arrays[predictor.label], 0.5)  # zero in years without effort
    y, densities = predictor.to_link(rates), predictor.densities(arrays)
    for effect in predictor.effects:
        coefficient = effect.coefficient
        regressors = effect.regressors(densities) + np.zeros((*y.shape, 1))
        if coefficient.prior and coefficient.is_constant:
            y = y - coefficient.prior.bounds[0] * regressors.sum(axis=-1)
        else:
            columns = np.moveaxis(regressors[..., years, :], -1, 0)
            x |= dict(zip(coefficient.names, columns, strict=True))
    y = y[..., years]
    if model.is_alone:
        return _Series(predictor.label, y, x, False)
    x = {name: v - v.mean(axis=-1, keepdims=True) for name, v in x.items() if np.ptp(v, -1).any()}
    return _Series(predictor.label, y - y.mean(axis=-1, keepdims=True), x, True)


def _tied(series: Sequence[_Series]) -> list[list[_Series]]:
    """Those that share a coefficient, and so must be regressed together."""
    groups: list[list[_Series]] = []
    for own in (own for own in series if own.x):
        shares = [any(own.x.keys() & other.x.keys() for other in group) for group in groups]
        joined = [other for group in compress(groups, shares) for other in group]
        groups = [*compress(groups, np.logical_not(shares)), [*joined, own]]
    return groups


def _regress(series: Sequence[_Series], rng: np.random.Generator) -> dict[str, np.ndarray]:
    names = list(dict.fromkeys(name for own in series for name in own.x))
    x = [np.stack([own.x.get(name, 0 * own.y) for name in names], axis=-1) for own in series]
    y = np.concatenate([own.y for own in series], axis=-1)
    subject = ", ".join(dict.fromkeys(own.label for own in series))
    levels = sum(own.is_centred for own in series)
    draws, _ = regression_draws(np.concatenate(x, axis=-2), y, rng, subject, levels)
    return dict(zip(names, np.moveaxis(draws, -1, 0), strict=True))


def _is_on_total(effect: Effect) -> bool:
    return all(shape.measure.density.animals in ("N", "total") for shape in effect.shapes)

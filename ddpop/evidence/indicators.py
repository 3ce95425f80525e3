"""What an indicator on each slope would give, from a fit that has none."""

from typing import Any

import numpy as np
import pandas as pd

from ddpop.evidence.ordinate import Conditionals, log_ratio_at_zero
from ddpop.formula import Prior
from ddpop.models import Description
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.predictor import Draws, Predictor
from ddpop.results.draws import merged
from ddpop.results.posterior import Posterior
from ddpop.results.summaries import tails
from ddpop.wording import Table, noted, some

_COLUMNS = [
    *("inclusion", "bayes_factor", "mean", "averaged", "narrower", "wider", "prior"),
    *("averaged_lower", "averaged_upper"),
]
_STRETCH = 4
_LARGEST_BAYES_FACTOR = 1000.0  # beyond it, the tail that decides the figure has no draws
_MOST_DRAWS = 20_000
_ENTANGLED = 0.5


def inclusion(posterior: Posterior, level: float = 0.95) -> Table:
    """The probability that each slope on density belongs in the model.

    This is what an indicator on the slope with prior 0.5 would give, with the other slopes kept
    in. It depends on the slope's prior far more than the estimate does: the wider the prior, the
    less likely the slope is to be included.

    Returns:
        A DataFrame by slope. `inclusion` is the probability, and `bayes_factor` its odds, capped
        at 1000. `mean` is the slope if included, and `averaged` is over both models, as is the
        interval from `averaged_lower` to `averaged_upper`. `narrower` and `wider` are the
        probability with the `prior` a quarter, or four times, as wide. They are NaN where only a
        refit can tell.

    Example:
        >>> fit.inclusion()
    """
    shares = tails(level)
    model, draws = posterior.description, merged(posterior, _MOST_DRAWS)
    rows: dict[str, dict[str, Any]] = {}
    untested: dict[str, list[str]] = {}
    for coefficient in (c for c in model.variables if c.role == "density"):
        for name in coefficient.names:
            prior, mean = coefficient.prior, float(posterior.arrays[name].mean())
            rows[name] = {"mean": mean, "prior": str(prior or "partly pooled")}
            if obstacle := _obstacle(coefficient, draws[name]):
                untested.setdefault(obstacle, []).append(name)
            elif prior:
                rows[name] |= _odds(draws[name], prior, _conditionals(model, draws, name), mean)
                rows[name] |= _averaged_interval(draws[name], rows[name]["inclusion"], shares)
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="coefficient"), _COLUMNS)
    if not rows:
        return noted(table, "This model has no slope on density.")
    result = noted(
        table,
        "inclusion is the probability that the slope belongs in the model, from prior odds of 1:1,",
        "with the other slopes kept in. It depends on the slope's prior: narrower and wider show",
        "it with a prior a quarter, or four times, as wide.",
        *(f"Not tested, since {why}: {some(names)}." for why, names in untested.items()),
        _entangled(draws, list(table.index[table["inclusion"].notna()])),
        *model.remarks,
    )
    result.attrs["caps"] = {"bayes_factor": _LARGEST_BAYES_FACTOR}
    return result


def _obstacle(coefficient: Coefficient, values: np.ndarray) -> str:
    if coefficient.prior is None:
        return "the slope is partly pooled, so see the mean of its pool"
    if coefficient.is_constant:
        return "the slope is held constant"
    if not coefficient.prior.bounds[0] <= 0 <= coefficient.prior.bounds[1]:
        return "the prior rules out zero"
    return "" if np.ptp(values) else "the sampler did not move"


def _odds(
    values: np.ndarray, prior: Prior, given: Conditionals | None, mean: float
) -> dict[str, float]:
    log_odds = -log_ratio_at_zero(values, prior, given)
    probability = _probability(log_odds)
    return {
        "inclusion": probability,
        "bayes_factor": min(float(np.exp(min(log_odds, 50))), _LARGEST_BAYES_FACTOR),
        "averaged": probability * mean,
        "narrower": _stretched(log_odds, values, prior, 1 / _STRETCH),
        "wider": _stretched(log_odds, values, prior, _STRETCH),
    }


def _averaged_interval(
    values: np.ndarray, probability: float, shares: tuple[float, float]
) -> dict[str, float]:
    """Over both models the slope is one of its draws with this probability, and otherwise zero."""
    weights = np.append(np.full(len(values), probability / len(values)), 1 - probability)
    values = np.append(values, 0)
    order = values.argsort()
    lower, upper = values[order][weights[order].cumsum()[:-1].searchsorted(shares)]
    return {"averaged_lower": lower, "averaged_upper": upper}


def _probability(log_odds: float) -> float:
    return float((1 + np.tanh(log_odds / 2)) / 2)


def _stretched(log_odds: float, values: np.ndarray, prior: Prior, factor: float) -> float:
    """The inclusion probability with the prior stretched about zero, by reweighting the draws."""
    log_weights = prior.log_density(values / factor) - np.log(factor) - prior.log_density(values)
    if not np.isfinite(log_weights.max()):
        return np.nan
    weights = np.exp(log_weights - log_weights.max())
    probability = _probability(log_odds + log_weights.max() + np.log(weights.mean()))
    effective = weights.sum() ** 2 / (weights**2).sum()
    if factor < 1:
        is_sound = effective > 30
    else:  # the draws say nothing of values that the present prior keeps them from
        near_bound = sum(np.mean(abs(values - b) < values.std() / 2) for b in prior.bounds if b)
        is_sound = effective > len(values) / 3 and near_bound < 0.01
    # What the draws miss could only add to the odds.
    return probability if is_sound or probability > 0.99 else np.nan


def _conditionals(whole: Description, everywhere: Draws, name: str) -> Conditionals | None:
    """Given the yearly rates, a slope is that of a plain regression with known variance."""
    users = [
        (own, values, p)
        for own, values in whole.each_site(everywhere)
        for p in own.predictors
        if any(name in effect.coefficient.names for effect in p.effects)
    ]
    precision = score = np.zeros(len(everywhere[name]))
    for model, draws, predictor in users:
        if predictor.year_sd is None or not draws[predictor.year_sd.name].all():
            return None
        years, sd = model.modelled_years(predictor), draws[predictor.year_sd.name]
        without, unit = (
            predictor.expected(draws | {name: np.full(len(sd), value)})[:, years]
            for value in (0.0, 1.0)
        )
        x, y = unit - without, predictor.to_link(draws[predictor.label][:, years]) - without
        if _is_cut(model, predictor, draws, [without, without + x * draws[name][:, None]], sd):
            return None
        precision = precision + (x**2).sum(axis=1) / sd**2
        score = score + (x * y).sum(axis=1) / sd**2
    if not (precision.all() and np.isfinite(score).all()):
        return None
    return Conditionals(score / precision, precision**-0.5)


def _is_cut(
    model: Description, predictor: Predictor, draws: Draws, means: list[np.ndarray], sd: np.ndarray
) -> bool:
    """Whether a Pradel model's bounds take enough from the year effects to spoil normality."""
    from scipy.special import ndtr

    if (cut := model.cut) is None or predictor is not cut.bounded:
        return False
    if cut.free.rate != "survival":
        return True
    floor = np.log(draws["survival"][:, model.modelled_years(predictor)])
    return any(ndtr((floor - mean) / sd[:, None]).sum(axis=1).mean() > 0.05 for mean in means)


def _entangled(draws: Draws, names: list[str]) -> str:
    if len(names) < 2:
        return ""
    correlations = np.abs(np.corrcoef([draws[name] for name in names]) - np.eye(len(names)))
    tied = [name for name, row in zip(names, correlations, strict=True) if row.max() > _ENTANGLED]
    return (
        "These slopes are confounded, so each may look unnecessary even if one is needed: "
        f"{', '.join(tied)}. Try them one at a time."
    ) * bool(tied)

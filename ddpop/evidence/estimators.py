"""The two older ways to estimate a slope on density, for comparison with the integrated one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ddpop.errors import ModelError, warn
from ddpop.evidence.least_squares import regression_draws
from ddpop.models import Description, Ipm, Pradel, build
from ddpop.models.census import fill_gaps
from ddpop.models.density import Measure
from ddpop.models.predictor import Effect, Predictor
from ddpop.results.posterior import Posterior
from ddpop.results.reuse import generator, modelled_years, refit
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
    """
    tables = {
        "integrated": slope_table(posterior.arrays, posterior.description.slopes),
        "two_step": two_step(posterior, seed=seed),
        "conventional": conventional(posterior, seed=seed),
    }
    rows = pd.MultiIndex.from_product(
        [posterior.description.slopes, list(tables)], names=["coefficient", "estimator"]
    )
    return noted(
        pd.concat(tables).swaplevel().reindex(rows),
        "Two-step slopes are drawn towards zero, because the first step shrinks the yearly rates.",
        "Conventional slopes take the raw numbers for the true sizes.",
    )


def two_step(posterior: Posterior, *, seed: int | None = None) -> pd.DataFrame:
    """Refit with `~ (1|year)` for each density-dependent rate, then regress in each draw.

    The regression has the formula's terms, flat priors and no pooling, so the mean of partly
    pooled slopes has no row.
    """
    model, rng = posterior.description, generator(seed, posterior.settings.seed)
    dependent = _dependent(model)
    arrays = refit(posterior, _years_only(model), "the two-step regression", seed).arrays
    draws: dict[str, np.ndarray] = {}
    for predictors in _tied(dependent):
        try:
            draws |= _regress(model, predictors, arrays, rng)
        except ModelError as error:
            warn(f"A two-step slope is missing. {error}")
    return slope_table(draws, [name for name in model.slopes if name in draws])


def conventional(posterior: Posterior, *, seed: int | None = None) -> pd.DataFrame:
    """Refit each data source alone, with the raw numbers as a known covariate.

    Missed counts are interpolated. Slopes that need the population model have no row: those on
    immigration, on the size of a stage, and of a rate without data of its own.
    """
    model = posterior.description
    dependent = _dependent(model)
    names = {
        name
        for predictor in dependent
        for effect in predictor.effects
        if _has_own_data(model, predictor) and _is_on_total(effect)
        for coefficient in (
            effect.coefficient,
            effect.coefficient.pool and effect.coefficient.pool.mean,
        )
        if coefficient
        for name in coefficient.names
    }
    slopes = [name for name in model.slopes if name in names]
    if not slopes:
        return slope_table({}, [])
    variant = refit(posterior, _on_raw_numbers(model), "the conventional regression", seed)
    return slope_table(variant.arrays, slopes)


def _dependent(model: Description) -> list[Predictor]:
    held = {name for c in model.variables if c.is_constant for name in c.names}
    if not set(model.slopes) - held:
        raise ModelError(
            "This model estimates no slope on density. Add one, as in "
            "'survival ~ density(N) + (1|year)'."
        )
    return [predictor for predictor in model.predictors if predictor.measures]


def _years_only(model: Description) -> Description:
    changed = {p.formula.text: p.formula.left.text for p in model.predictors if p.measures}
    texts = [f"{changed[text]} ~ (1|year)" if text in changed else text for text in model.formulas]
    options = {key: value for key, value in model.options.items() if key != "priors"}
    if isinstance(model, Ipm):
        options["stages"] = model.stages
    else:  # the chance in sizes acts only through density terms
        options |= {"latent": "auto", "first_size": None}
    # A prior that the user gave for a dropped term would be refused, so pass them by full name.
    remaining = build(model.family, texts, model.data, **options).priors
    # With its covariates gone an intercept means something else, and gets the default prior.
    moved = [p.intercept for p in model.predictors if p.measures and p.design.columns]
    priors = {
        name: str(prior)
        for name, prior in model.priors.items()
        if name in remaining and name not in [c.name for c in moved if c]
    }
    return build(model.family, texts, model.data, **options, priors=priors)


def _tied(predictors: Sequence[Predictor]) -> list[list[Predictor]]:
    """The classes that share a coefficient, and so must be regressed together."""
    groups: dict[object, list[Predictor]] = {}
    for predictor in predictors:
        is_tied = any(effect.term.shared for effect in predictor.effects)
        groups.setdefault(predictor.formula if is_tied else predictor, []).append(predictor)
    return list(groups.values())


def _regress(
    model: Description,
    predictors: Sequence[Predictor],
    arrays: Mapping[str, np.ndarray],
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    free = [e.coefficient for p in predictors for e in p.effects if not e.coefficient.is_constant]
    names = list(dict.fromkeys(name for coefficient in free for name in coefficient.names))
    xs, ys = [], []
    for predictor in predictors:
        years = modelled_years(model, predictor)
        y = predictor.to_link(arrays[predictor.label][..., years])
        x = np.zeros((*y.shape, len(names)))
        densities = predictor.densities(arrays)
        for effect in predictor.effects:
            coefficient, regressors = effect.coefficient, effect.regressors(densities)
            if regressors.shape[-2] > 1:
                regressors = regressors[..., years, :]
            if coefficient.prior and coefficient.is_constant:
                y = y - coefficient.prior.bounds[0] * regressors.sum(axis=-1)
            else:
                x[..., [names.index(name) for name in coefficient.names]] = regressors
        xs.append(x)
        ys.append(y)
    if not names:
        return {}
    subject = ", ".join(predictor.label for predictor in predictors)
    draws, _ = regression_draws(np.concatenate(xs, -2), np.concatenate(ys, -1), rng, subject)
    return dict(zip(names, np.moveaxis(draws, -1, 0), strict=True))


def _has_own_data(model: Description, predictor: Predictor) -> bool:
    if not isinstance(model, Ipm):
        return True
    if predictor.rate == "fecundity":
        return bool(model.broods[predictor.label].females.any())
    return predictor.rate in ("survival", "recapture") and bool(predictor.guide.information.any())


def _is_on_total(effect: Effect) -> bool:
    return all(shape.measure.sizes in (("N",), ("index",)) for shape in effect.shapes)


def _on_raw_numbers(model: Description) -> Description:
    """The model with each density term made a covariate, which unties the data sources."""
    if isinstance(model, Pradel):
        occasions = model.occasions
        caught = fill_gaps(np.where(occasions.effort > 0, occasions.seen, np.nan))
        raw = {m: m.by_year({"index": caught / caught[model.reference]}) for m in model.measures}
        bounded, free, recapture = (_frozen(predictor, raw) for predictor in model.predictors)
        predictors = (bounded, free, recapture)
        return replace(
            model,
            predictors=predictors,
            free=free,
            bounded=bounded,
            latent="index",
            first_size=None,
        )
    assert isinstance(model, Ipm)
    raw = {measure: measure.rough for measure in model.measures}
    arrivals = model.immigration and model.immigration.predictor
    unused = ("count:", *([f"{arrivals.label}:"] if arrivals else []))
    return replace(
        model,
        predictors=tuple(_frozen(p, raw) for p in model.predictors if p is not arrivals),
        variables=tuple(c for c in model.variables if not c.name.startswith(unused)),
        latent="continuous",
        census=None,
        immigration=None,
    )


def _frozen(predictor: Predictor, raw: Mapping[Measure, np.ndarray]) -> Predictor:
    densities = {measure: predictor.in_own_years(raw[measure]) for measure in predictor.measures}
    effects = [
        replace(effect, shapes=(), columns=pd.DataFrame(effect.regressors(densities)))
        if effect.shapes
        else effect
        for effect in predictor.effects
    ]
    return replace(predictor, effects=tuple(effects))

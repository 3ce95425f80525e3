"""Run either model forward from given coefficients, with density acting year by year."""

import numpy as np

from ddpop.models import Ipm, Pradel
from ddpop.models.pradel_cut import bounds, cut_normal, growth_and_survival
from ddpop.models.predictor import Predictor
from ddpop.results.counting import simulate_counts
from ddpop.results.life_cycle import MOST_ANIMALS, next_stages
from ddpop.results.reuse import Draws

_LARGEST_LINK = 25.0


def grow_ipm(model: Ipm, draws: Draws, rng: np.random.Generator) -> Draws:
    n, last = len(draws[model.coefficients[0]]), len(model.years) - 1
    rates = {p.label: np.zeros((n, len(p.years))) for p in model.predictors}
    stages = np.ones((n, last + 1, model.stages), dtype=np.int64)
    if model.census:
        shares = rng.dirichlet(np.ones(model.stages), n)
        stages[:, 0] = rng.multinomial(max(round(model.census.filled[0]), 1), shares)

    def sizes() -> Draws:
        by_stage = dict(zip(model.stage_labels, np.moveaxis(stages, -1, 0), strict=True))
        return {"N": stages.sum(axis=-1), **by_stage}

    for t in range(last + 1):
        # Half a female stands in for none, which has no logarithm.
        so_far = {name: np.maximum(size, 0.5) for name, size in sizes().items()}
        for p in model.predictors:
            if 0 <= (own := t - p.first_density) < len(p.years):
                rates[p.label][:, own] = _rate(p, draws, so_far, own, rng)
        if t < last and model.census:
            year = {label: rate[:, t] for label, rate in rates.items()}
            local = next_stages(model, stages[:, t], year, rng)
            arrivals = _arrivals(
                model, local, so_far["N"][:, t] * stages[:, t].any(1), year, t, rng
            )
            stages[:, t + 1] = np.minimum(local + arrivals, MOST_ANIMALS)
    if model.census is None:
        return rates
    counts = simulate_counts(model.census, np.maximum(sizes()["N"], 1e-9), draws, rng)
    return rates | sizes() | {"counts": counts}


def _arrivals(
    model: Ipm,
    local: np.ndarray,
    residents: np.ndarray,
    rates: Draws,
    t: int,
    rng: np.random.Generator,
) -> np.ndarray:
    if (immigration := model.immigration) is None:
        return np.zeros_like(local)
    if immigration.predictor is None:
        return immigration.counted_by_stage(t, local, rng)
    mean = rates[immigration.predictor.label] * (residents if immigration.is_per_resident else 1)
    uncounted = np.eye(model.stages)[immigration.stage - 1]
    shares = immigration.stage_shares(local) if immigration.observed[t] else uncounted
    return rng.poisson(np.minimum(mean, MOST_ANIMALS)[:, None] * shares)


def grow_pradel(model: Pradel, draws: Draws, rng: np.random.Generator) -> Draws:
    n, steps = len(draws[model.coefficients[0]]), len(model.intervals)
    size, growth, survival = np.ones((n, steps + 1)), np.zeros((n, steps)), np.zeros((n, steps))
    (recapture,) = model.of_rate("recapture")
    capture = np.column_stack([_rate(recapture, draws, {}, t, rng) for t in range(steps + 1)])
    capture *= model.occasions.effort
    for t, interval in enumerate(model.intervals):
        index = {"index": size / size[:, [model.reference]]}
        pair = {model.free.rate: _rate(model.free, draws, index, t, rng)}
        early = model.early_growth
        if early and early.prior and t < model.reference:
            rate, (mean, sd) = "growth", early.prior.arguments
            linked = cut_normal(mean, sd, *bounds(pair, rate), rng)
            draws[early.names[t]], pair[rate] = linked, np.exp(linked)
        else:
            second = model.bounded
            centre, spread = _mean_and_sd(second, draws, index, t)
            linked = cut_normal(centre, spread, *bounds(pair, second.rate), rng)
            pair[second.rate] = second.inverse_link(linked)
        growth[:, t], survival[:, t] = growth_and_survival(pair)
        kept = size[:, t] * (1 - capture[:, t] * model.occasions.loss_share[t])
        size[:, t + 1] = np.clip(kept * growth[:, t] ** interval, 1 / MOST_ANIMALS, MOST_ANIMALS)
    return {
        "growth": growth,
        "survival": survival,
        "recruitment": growth - survival,
        "seniority": survival / growth,
        "recapture": capture,
        "index": size / size[:, [model.reference]],
    }


def _mean_and_sd(
    predictor: Predictor, draws: Draws, sizes: Draws, t: int
) -> tuple[np.ndarray, np.ndarray]:
    n = len(next(iter(draws.values())))
    mean = predictor.mean(draws, predictor.densities(sizes)) + np.zeros((n, len(predictor.years)))
    mean = mean[:, t] + sum(draws[group.name][:, t] for group in predictor.groups)
    sd = draws[predictor.year_sd.name] if predictor.year_sd else np.zeros(n)
    return np.clip(mean, -_LARGEST_LINK, _LARGEST_LINK), sd


def _rate(
    predictor: Predictor, draws: Draws, sizes: Draws, t: int, rng: np.random.Generator
) -> np.ndarray:
    linked = rng.normal(*_mean_and_sd(predictor, draws, sizes, t))
    return predictor.inverse_link(np.clip(linked, -_LARGEST_LINK, _LARGEST_LINK))

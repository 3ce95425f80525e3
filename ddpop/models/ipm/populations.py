"""Run the model forward from given coefficients, with density acting year by year."""

import numpy as np

from ddpop.cycle import steps
from ddpop.models.ipm.structure import Structure
from ddpop.rates.predictor import Draws


def populations(
    model: Structure, draws: Draws, rng: np.random.Generator, start: np.ndarray | None = None
) -> Draws:
    """`start` has the first year's stages, shaped (draw, stage); by default from their priors."""
    n, last, cycle = len(draws[model.coefficients[0]]), len(model.years) - 1, model.cycle
    rates = {p.label: np.zeros((n, len(p.years))) for p in model.predictors}
    stages = np.ones((n, last + 1, len(cycle.stages)), dtype=np.int64)
    if model.counts:
        stages[:, 0] = _first(model, n, rng) if start is None else steps.whole_stages(rng, start)
    for t in range(last + 1):
        # Half a female stands in for none, which has no logarithm.
        so_far = {name: np.maximum(size, 0.5) for name, size in cycle.sizes(stages).items()}
        for p in model.predictors:
            if 0 <= (own := t - p.first_density) < len(p.years):
                rates[p.label][:, own] = p.drawn(draws, so_far, rates[p.label], own, rng)
        if t < last and model.counts:
            year = {label: rate[:, t] for label, rate in rates.items()}
            local = steps.random(rng, cycle, year, stages[:, t], model.removed(t))
            arrivals = _arrivals(model, local, stages[:, t] @ cycle.members("N"), year, t, rng)
            stages[:, t + 1] = np.minimum(local + arrivals, steps.MOST_ANIMALS)
    series = rates | (cycle.sizes(stages) if model.counts else {})
    return series | {c.label: c.replicate(c.mean(series), draws, rng) for c in model.counts}


def _first(model: Structure, n: int, rng: np.random.Generator) -> np.ndarray:
    parts = []
    for first in model.firsts:
        prior, guess = first.coefficient.prior, first.coefficient.start
        totals = (
            np.minimum(prior.sample(rng, n), steps.MOST_ANIMALS) if prior else np.full(n, guess)
        )
        shares = rng.dirichlet(np.ones(len(first.shares)), n)
        parts.append(rng.multinomial(np.maximum(totals.round(), 1).astype(np.int64), shares))
    return np.hstack(parts)


def _arrivals(
    model: Structure,
    local: np.ndarray,
    breeders: np.ndarray,
    rates: Draws,
    t: int,
    rng: np.random.Generator,
) -> np.ndarray:
    if (immigration := model.immigration) is None:
        return np.zeros_like(local)
    if immigration.predictor is None:
        return immigration.counted_by_stage(t, local, rng)
    uncounted = np.eye(local.shape[1])[immigration.stage - 1]
    shares = immigration.stage_shares(local) if immigration.observed[t] else uncounted
    return steps.poisson(rng, immigration.expected(rates, breeders)[:, None] * shares)

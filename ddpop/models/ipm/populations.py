"""Run the model forward from given coefficients, with density acting year by year."""

import numpy as np

from ddpop.lifecycle import steps
from ddpop.models.ipm.structure import Structure
from ddpop.rates.predictor import Draws


def populations(
    model: Structure, draws: Draws, rng: np.random.Generator, start: np.ndarray | None = None
) -> Draws:
    """`start` has the first year's states, shaped (draw, state); by default from their priors."""
    n, last, cycle = len(draws[model.coefficients[0]]), len(model.years) - 1, model.cycle
    rates = {p.label: np.zeros((n, len(p.years))) for p in model.predictors}
    states = np.ones((n, last + 1, len(cycle.states)), dtype=np.int64)
    if model.counts:
        states[:, 0] = _first(model, n, rng) if start is None else steps.whole_stages(rng, start)
    for t in range(last + 1):
        for predictors in model.in_turns:
            # Half a female stands in for none, which has no logarithm.
            so_far = {k: np.maximum(x, 0.5) for k, x in model.sizes(states, rates).items()}
            for p in predictors:
                if 0 <= (own := t - p.first_density) < len(p.years):
                    rates[p.label][:, own] = p.drawn(draws, so_far, rates[p.label], own, rng)
        if t < last and model.counts:
            year = {label: rate[:, t] for label, rate in rates.items()}
            following = local = steps.drawn(
                rng, cycle, year, states[:, t], model.removed(t), model.added(t)
            ).following
            for flow in model.immigrations:
                shares = flow.shares(local) if flow.observed[t] else flow.entering
                following = following + (
                    steps.poisson(rng, flow.expected(year, states[:, t])[:, None] * shares)
                    if flow.predictor
                    else flow.counted_by_state(t, local, rng)
                )
            states[:, t + 1] = np.minimum(following, steps.MOST_ANIMALS)
    series = rates | (model.sizes(states, rates) if model.counts else {})
    return series | {
        c.label: c.replicate(c.mean(series), {**draws, **series}, rng) for c in model.counts
    }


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

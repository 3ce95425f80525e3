"""Run the model forward from given coefficients, with density acting step by step."""

from itertools import product

import numpy as np

from ddpop.lifecycle.steps import MOST_ANIMALS
from ddpop.models.pradel.structure import Structure
from ddpop.rates.cut import bounds, cut_normal, growth_and_survival
from ddpop.rates.predictor import Draws


def populations(model: Structure, draws: Draws, rng: np.random.Generator) -> Draws:
    n, steps = len(draws[model.coefficients[0]]), len(model.intervals)
    size, growth, survival = np.ones((n, steps + 1)), np.zeros((n, steps)), np.zeros((n, steps))
    free, second = np.zeros((2, n, steps))
    observed = {p.label: np.zeros((n, steps + 1)) for p in model.predictors[2:]}
    for p, t in product(model.predictors[2:], range(steps + 1)):
        observed[p.label][:, t] = p.drawn(draws, {}, observed[p.label], t, rng)
    capture = observed["recapture"] * model.occasions.effort
    for t, interval in enumerate(model.intervals):
        index = {"index": size / size[:, [model.reference]]}
        free[:, t] = model.free.drawn(draws, index, free, t, rng)
        pair = {model.free.rate: free[:, t]}
        early = model.early_growth
        if early and early.prior and t < model.reference:
            rate, (mean, sd) = "growth", early.prior.arguments
            linked = cut_normal(mean, sd, *bounds(pair, rate), rng)
            draws[early.names[t]], pair[rate] = linked, np.exp(linked)
        else:
            centre, spread = model.bounded.in_year(draws, index, second, t)
            linked = cut_normal(centre, spread, *bounds(pair, model.bounded.rate), rng)
            pair[model.bounded.rate] = second[:, t] = model.bounded.inverse_link(linked)
        growth[:, t], survival[:, t] = growth_and_survival(pair)
        kept = size[:, t] * (1 - capture[:, t] * model.occasions.loss_share[t])
        size[:, t + 1] = np.clip(kept * growth[:, t] ** interval, 1 / MOST_ANIMALS, MOST_ANIMALS)
    return observed | {
        "growth": growth,
        "survival": survival,
        "recruitment": growth - survival,
        "seniority": survival / growth,
        "recapture": capture,
        "index": size / size[:, [model.reference]],
    }

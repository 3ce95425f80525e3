"""One more year of the study, with continuous sizes as in the Stan program."""

import numpy as np

from ddpop.lifecycle import steps
from ddpop.models.ahead import NewYear
from ddpop.models.ipm.structure import Structure


def advance(model: Structure, year: NewYear) -> None:
    for predictor in model.predictors:
        if not year.follows_census(predictor):
            year.draw(predictor)
    if model.counts:
        year.now |= model.cycle.sizes(_states(model, year))
    for predictor in filter(year.follows_census, model.predictors):
        year.draw(predictor)
    for young in model.young:
        year.now[young.label] = young(model.cycle.stacked(year.now), year.now)


def _states(model: Structure, year: NewYear) -> np.ndarray:
    cycle, t = model.cycle, year.t - 1
    earlier = filter(year.follows_census, model.predictors)
    rates = {p.label: year.past[p.label][:, t] for p in earlier if not p.first_density} | year.now
    sizes, identity = cycle.stacked(year.past)[:, t], np.eye(len(cycle.states))
    mean = steps.expected(cycle, rates, sizes, model.removed(t), model.added(t))
    covariance = steps.covariance(cycle, rates, sizes, model.removed(t), model.added(t))
    for flow in (flow for flow in model.immigrations if not flow.observed[t]):
        uncounted = flow.expected(rates, sizes)[..., None] * flow.entering
        mean, covariance = mean + uncounted, covariance + uncounted[..., None] * identity
    root = np.linalg.cholesky(covariance + 1e-9 * (1 + covariance) * identity)
    noise = np.stack([year.noise(label) for label in cycle.labels], axis=-1)
    local = steps.above_zero(mean + (root * noise[..., None, :]).sum(axis=-1))
    return sum((flow.counted_shared_out(t, local) for flow in model.immigrations), local)

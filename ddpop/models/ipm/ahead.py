"""One more year of the study, with continuous sizes as in the Stan program."""

import numpy as np

from ddpop.cycle import steps
from ddpop.models.ahead import NewYear
from ddpop.models.ipm.structure import Structure


def advance(model: Structure, year: NewYear) -> None:
    for predictor in model.predictors:
        if not year.follows_census(predictor):
            year.draw(predictor)
    if model.counts:
        year.now |= model.cycle.sizes(_stages(model, year))
    for predictor in filter(year.follows_census, model.predictors):
        year.draw(predictor)


def _stages(model: Structure, year: NewYear) -> np.ndarray:
    cycle, immigration, t = model.cycle, model.immigration, year.t - 1
    rates = {p.label: year.past[p.label][:, t] for p in model.of_rate("fecundity")} | year.now
    sizes = cycle.stacked(year.past)[:, t]
    mean = steps.expected(cycle, rates, sizes, model.removed(t))
    covariance = steps.covariance(cycle, rates, sizes, model.removed(t))
    stages = np.eye(len(cycle.stages))
    if immigration and not immigration.observed[t]:
        number = immigration.expected(rates, year.past["N"][:, t])
        uncounted = number[..., None] * stages[immigration.stage - 1]
        mean, covariance = mean + uncounted, covariance + uncounted[..., None] * stages
    root = np.linalg.cholesky(covariance + 1e-9 * (1 + covariance) * stages)
    noise = np.stack([year.noise(label) for label in cycle.labels], axis=-1)
    local = mean + (root * noise[..., None, :]).sum(axis=-1)
    local = steps.above_zero(local)
    return local + immigration.counted_shared_out(t, local) if immigration else local

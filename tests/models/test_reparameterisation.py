"""Sampled programs give the centred model's density plus its Jacobian, up to a constant."""

import numpy as np
import pytest
from scipy import stats

from tests.models import catalogue, plain
from tests.models.probe import Probe


def unfloored(size):
    return size - 1 / (16 * size)


def local_stages(ipm, values):
    """Each later year's state, less the counted immigrants, before the floor at zero."""
    labels = ["N"] if ipm.is_pooled else ipm.cycle.labels
    states = np.column_stack([values[label] for label in labels])
    local = states[1:].copy()
    for t, year in enumerate(ipm.years[1:]):
        counted = plain.arrivals(ipm, year) or {}
        unknown = counted.pop("1+", 0)
        for age, number in counted.items():
            local[t, min(int(age[0]), len(labels)) - 1] -= number
        local[t] *= 1 - unknown / local[t].sum()
    return states, unfloored(local)


def life_cycle(ipm, values):
    states, local = local_stages(ipm, values)
    total, n_stages = 0.0, states.shape[1]
    for t, year in enumerate(ipm.years[1:]):
        mean, variance = np.zeros((2, n_stages))
        for k, females in enumerate(states[t]):
            young, adult = (
                values[ipm.plan.classes.at("survival", age).label][t] for age in (0, k + 1)
            )
            recruits = females * values[ipm.plan.classes.at("fecundity", k + 1).label][t] * young
            mean[0] += recruits * ipm.options_in_effect["sex_ratio"]
            variance[0] += recruits * ipm.options_in_effect["sex_ratio"]
            mean[min(k + 1, n_stages - 1)] += females * adult
            variance[min(k + 1, n_stages - 1)] += females * adult * (1 - adult)
        expected = plain.expected_immigrants(values, t, states[t].sum())
        counted = plain.arrivals(ipm, year)
        if counted is None:
            stage = min(ipm.options.get("immigrant_stage", 1), n_stages) - 1
            mean[stage] += expected
            variance[stage] += expected
        elif expected:
            total += stats.poisson.logpmf(sum(counted.values()), expected)
        total += stats.norm.logpdf(local[t], mean, np.sqrt(variance)).sum()
    return total


def counts(ipm, values):
    count = ipm.data.counts.to_numpy()
    size, error = values["N"], ipm.options.get("count_error", "normal")
    se = None if ipm.data.count_se is None else ipm.data.count_se.to_numpy()
    sd, dispersion = values.get("count:sd"), values.get("count:dispersion")
    each = plain.count_density(error, count, size, sd, dispersion, se)
    return np.nansum(each) + first_size(ipm, values)


def first_size(ipm, values):
    """Flat, or as stated, on the total. Uniform shares spread that over a simplex of stages."""
    prior = ipm.firsts[0].coefficient.prior
    size = values["N"][0]
    return (prior.log_density(size) if prior else 0) - (not ipm.is_pooled) * (
        ipm.stages - 1
    ) * np.log(size)


@pytest.mark.parametrize(
    "name", catalogue.mostly_thorough(n for n in catalogue.INTEGRATED if n != "every term")
)
def test_integrated_model(name):
    probe = Probe(catalogue.model(name))
    ipm = probe.model.description
    noisy = [predictor for predictor in ipm.predictors if predictor.year_sd]

    def coordinates(values):
        parts = [plain.free_coefficients(ipm, values), *(plain.linked(p, values) for p in noisy)]
        if ipm.census:
            states, local = local_stages(ipm, values)
            parts += [states[0], local.ravel()]
        return np.concatenate(parts)

    def centred(values):
        total = plain.log_prior(ipm, values) + plain.broods_and_captures(ipm, values)
        total += sum(plain.year_effects(predictor, values).sum() for predictor in noisy)
        for c in (c for c in ipm.variables if c.pool):
            mean, sd = values[c.pool.mean.name], values[c.pool.sd.name]
            total += stats.norm.logpdf(values[c.name], mean, sd)
        return total + (life_cycle(ipm, values) + counts(ipm, values) if ipm.census else 0)

    assert np.ptp(probe.offsets(coordinates, centred)) < 1e-4


def test_grouped_shared_and_partly_pooled_effects():
    formulas = (
        "survival ~ rain + shared((1|year)) + (0 + density(N) | age)",
        "fecundity ~ (1|period) + density(N, spline=2)",
        "recapture ~ 1",
    )
    probe = Probe(catalogue.model("closed").update(*formulas, data=catalogue.study()))
    ipm = probe.model.description
    shared, periods = "survival:(1|year)", "fecundity:(1|period)"
    slopes = ["survival[0]:density(N)", "survival[1+]:density(N)"]
    bends = [f"fecundity:density(N, spline=2)[{number}]" for number in (2, 3)]

    def coordinates(values):
        states, local = local_stages(ipm, values)
        effects = [values[shared], values[periods][::3]]
        return np.concatenate([plain.free_coefficients(ipm, values), *effects, states[0], *local])

    def centred(values):
        def normal(x, mean, sd):
            return stats.norm.logpdf(x, mean, values[sd]).sum()

        mean_slope = values["survival:density(N)"]
        return (
            plain.log_prior(ipm, values)
            + plain.broods_and_captures(ipm, values)
            + life_cycle(ipm, values)
            + counts(ipm, values)
            + normal(values[shared], 0, "survival:sd(year)")
            + normal(values[periods][::3], 0, "fecundity:sd(period)")
            + normal([values[s] for s in slopes], mean_slope, "survival:sd(density(N) | age)")
            + normal([values[b] for b in bends], 0, "fecundity:sd(density(N, spline=2))")
        )

    assert np.ptp(probe.offsets(coordinates, centred)) < 1e-4

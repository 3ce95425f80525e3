"""Rates that follow density are pseudo-observations of the sizes. That they leave the posterior
alone is in test_reparameterisation.py; here, that they are right, and that they pay."""

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop.stan import render
from tests.models import catalogue
from tests.models.probe import Probe, quietly


def least_squares(ipm, values):
    """Each year's size and its precision, from the count and the rates, with the others rough."""
    rough = ipm.rough.filled()
    is_counted = ipm.data.counts.notna().to_numpy()
    precision = is_counted / (values["count:sd"] ** 2 + 1 / 12)
    pull = precision * np.nan_to_num(ipm.data.counts.to_numpy() - rough)
    for p in ipm.predictors:
        sd = values[p.year_sd.name] if p.year_sd else 0
        variance = sd**2 / (1 - values[p.year_ar.name] ** 2) if p.year_ar else sd**2
        weights = p.crude.information / (1 + variance * p.crude.information)
        usual = p.trend(values, {"N": rough})
        for t, nudge in enumerate(1e-4 * np.eye(len(rough))):
            slopes = (p.trend(values, {"N": rough + nudge}) - usual) / 1e-4
            precision[t] += weights @ slopes**2
            pull[t] += weights @ (slopes * (p.crude.estimate - usual))
    return rough + pull / precision, precision


CURVES = (
    "survival ~ density(N, threshold=55) + density(N):density(N, lag=1) + (1|period)",
    "fecundity ~ density(N, spline=2) + C(mast) + (1|year)",
)


@pytest.mark.parametrize(
    ("name", "changes"),
    [("closed", ()), ("runs", ()), ("pseudo_observations", ()), ("closed", CURVES)],
)
def test_sizes_are_centred_on_the_least_squares_estimate(name, changes):
    probe = Probe(quietly(catalogue.model(name).update, *changes))
    start = probe.start()
    point = probe.stan.unconstrain(start | {"size_z": 0 * start["size_z"]})
    values = {key: x[0] for key, x in probe.values(point).items()}
    crude = probe.variables(point, "size_information", "size_noise", "size_variance")
    information, noise, variance = (
        crude[f"size_{part}"][0, 0] for part in ("information", "noise", "variance")
    )

    estimate, precision = least_squares(probe.model.description, values)
    np.testing.assert_allclose(information, precision, rtol=1e-4)
    # With z at zero, the pull of the estimate balances that of the life cycle.
    pull = precision[1:] * (estimate - values["N"])[1:]
    np.testing.assert_allclose(pull, noise / np.sqrt(variance), atol=2e-3)


def test_conditioning_follows_a_steep_slope_where_counts_are_vague():
    priors = {"count:sd": "constant(20000)", "fecundity:density(N)": "constant(-0.0005)"}
    model = catalogue.model("large").update("survival ~ (1|year)", priors=priors)
    probe = Probe(model)
    start = probe.start()
    still = {name: 0 * x for name, x in start.items() if name.endswith("_z")}
    values = {key: x[0] for key, x in probe.values(probe.stan.unconstrain(start | still)).items()}

    estimate, rough = least_squares(model.description, values)[0], model.description.rough.filled()
    assert probe.program.step.conditioned
    assert np.std(values["N"] - estimate) < 0.3 * np.std(rough - estimate)


@pytest.mark.parametrize("term", ["density(N[1])", "density(N[1]) + density(N)"])
def test_a_rate_that_follows_one_stage_is_no_pseudo_observation(term):
    formulas = (f"survival ~ {term}", "fecundity ~ density(N)")
    model = quietly(ddpop.ipm, *formulas, data=catalogue.study())
    assert {p.rate for p in render(model.description).step.pseudo_observations.rates} == {
        "fecundity"
    }


@pytest.mark.parametrize(
    ("years", "every", "error", "has_any"),
    [(30, 1, 2, False), (30, 1, 20, True), (15, 1, 2, True), (30, 2, 2, True)],
)
def test_only_a_long_smooth_series_does_without(years, every, error, has_any):
    data, _ = ddpop.simulate("demo", years=years, seed=1)
    sizes = np.random.default_rng(1).normal(np.linspace(70, 120, years), error).round()
    counts = pd.DataFrame({"year": data.counts.index, "count": sizes})[::every]
    data = ddpop.Data(counts=counts, productivity=data.productivity, captures=data.captures)
    model = quietly(ddpop.ipm, *catalogue.BOTH, data=data)
    assert bool(render(model.description).step.pseudo_observations.rates) == has_any


@pytest.mark.parametrize(
    ("scenario", "seed"),
    [("abadi/detection-0.9", 10011), pytest.param("lecoeur/S4", 7019, marks=pytest.mark.thorough)],
)
def test_a_short_study_with_poor_counts_does_not_diverge(scenario, seed):
    """Conditioned on the counts alone, each of these has 18 divergences."""
    data, _ = ddpop.simulate(scenario, seed=seed)
    model = quietly(ddpop.ipm, *ddpop.scenarios[scenario].formulas, data=data)
    fit = quietly(model.fit, seed=seed, draws=1000, backend="embedded", progress=False)
    assert fit.diagnostics.divergences <= 1

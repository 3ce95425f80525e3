"""Scenarios that copy a fit: the same curves, and about as much data."""

from dataclasses import replace

import numpy as np
import pytest

import ddpop
from ddpop.models import build
from ddpop.results import Settings, sample_posterior
from ddpop.simulation.predictor_rates import FittedRates
from ddpop.studies import Rate
from ddpop.studies.default_model import describe


def fit_of(name, **settings):
    data, truth = ddpop.simulate(name, seed=1, **settings)
    sampler = Settings(seed=1, chains=1, warmup=150, draws=150)
    return sample_posterior(describe(truth.scenario, data), sampler, "embedded")


@pytest.mark.parametrize(
    "terms",
    [
        "density(N, scale=True) + scale(rain) + year",
        "density(log(N), degree=2) + C(mast)",
        "density(N, threshold=70) * rain",
        "density(log(N / rain), lag=1, threshold=40)",
        "density(N[2+]):C(mast) + lag(rain)",
        "density(N, spline=3)",
    ],
)
def test_copied_rates_follow_the_fitted_predictor(terms):
    rng = np.random.default_rng(1)
    years = range(1990, 2021)
    covariates = {
        "rain": dict(zip(years, rng.uniform(1, 2, 31), strict=True)),
        "mast": dict(zip(years, rng.choice(["no", "yes"], 31).tolist(), strict=True)),
    }
    data, _ = ddpop.simulate("demo", covariates=covariates, seed=1)
    model = build("ipm", [f"recapture ~ {terms}"], data)
    (predictor,) = model.of_rate("recapture")
    values = {name: rng.normal(0, 0.05) for name in model.coefficients}
    values = {name: abs(value) if ":sd(" in name else value for name, value in values.items()}
    copied = FittedRates(model, values, range(1991, 2021))
    rates = {**ddpop.scenarios["demo"].rates, "recapture": copied.rates["recapture"]}
    _, truth = ddpop.simulate("demo", rates=rates, covariates=copied.covariates, seed=2)

    sizes = {"N": truth.N.to_numpy(), **{n: truth.stages[n].to_numpy() for n in truth.stages}}
    draws = {name: np.array(value) for name, value in values.items()}
    expected = predictor.mean(draws, predictor.densities(sizes))
    tolerance = 1e-3 if "spline" in terms else 1e-9
    np.testing.assert_allclose(truth.trends["recapture"].iloc[1:], expected, atol=tolerance)


def test_the_effort_of_an_integrated_fit_is_recovered():
    rates = {**ddpop.scenarios["demo"].rates, "immigrants": Rate(10)}
    effort = {"marking": (0.6, 0.3), "broods_found": 0.5, "unknown_age": 0.3}
    fit = fit_of(
        "demo",
        rates=rates,
        years=15,
        immigrants_seen=True,
        covariates={"rain": {"mean": 0, "sd": 1}},
        formulas=["survival ~ density(N) + shared((1|year))", "fecundity ~ rain + (1|year)"],
        no_count=[1995],
        **effort,
    )
    data, truth = ddpop.simulate(fit, years=40, seed=1)
    for name, value in effort.items():
        assert getattr(truth.scenario, name) == pytest.approx(value, abs=0.08)
    assert data.counts.index[data.counts.isna()].tolist() == [1995]
    assert data.covariates["rain"][2006] == fit.description.data.covariates["rain"][1991]
    true = truth.coefficients(describe(truth.scenario, data))
    same = [name for name in true.index if "Intercept" not in name]
    np.testing.assert_allclose(true[same], fit.summary()["mean"][same], atol=1e-9)


def test_a_pradel_fit_is_copied():
    fit = fit_of("tenan/occasions-10-slope-0.4-growth-1.0")
    data, truth = ddpop.simulate(fit, seed=1)
    assert truth.scenario.start[0] == pytest.approx(200, rel=0.15)
    true = truth.coefficients(describe(truth.scenario, data))
    np.testing.assert_allclose(true, fit.summary()["mean"], atol=1e-9)


def test_a_fit_is_refused_rather_than_copied_without_its_removals():
    fit = fit_of("demo", years=5)
    data, _ = ddpop.simulate("demo", years=5, removals=3, seed=1)
    harvested = replace(fit, description=replace(fit.description, data=data))
    with pytest.raises(ddpop.ModelError, match="with removals cannot be copied"):
        ddpop.simulate(harvested)

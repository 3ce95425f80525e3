"""Scenarios that copy a fit: the same curves, and about as much data."""

import numpy as np
import pytest

import ddpop
from ddpop.models import build
from ddpop.results import Posterior, Settings, sample_posterior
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


def knowing_the_truth(name, **settings):
    """A posterior of one draw, at the true coefficients, sizes and rates."""
    data, truth = ddpop.simulate(name, seed=1, **settings)
    model = describe(truth.scenario, data)
    values = truth.coefficients(model).to_dict()
    known = truth.stages.join(truth.rates).assign(N=truth.N)
    for label, years in model.series.items():
        own = label if label in known else label.partition("[")[0]
        if own in known:
            values[label] = known[own].loc[list(years)]
    arrays = {name: np.asarray(value, float)[None, None] for name, value in values.items()}
    return Posterior(model, arrays, {}, Settings(1), {}), truth.scenario


LONG_LIVED = ddpop.scenarios["long-lived"].rates


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("long-lived", {}),
        ("long-lived", {"marking": (0.5, 0.2), "estimates": {"survival[0]": 0.05}}),
        ("long-lived", {"rates": {**LONG_LIVED, "recapture": 0.4, "fidelity": 0.95}}),
        ("long-lived", {"rates": {**LONG_LIVED, "immigrants": 5}, "immigrants_seen": True}),
        ("harvested", {}),
    ],
    ids=["recoveries", "estimates", "live-dead", "immigrants", "harvested"],
)
def test_a_long_life_cycle_and_its_field_work_are_copied(name, settings):
    fit, original = knowing_the_truth(name, **settings)
    data, truth = ddpop.simulate(fit, years=40, seed=2)
    copy = truth.scenario
    for setting in ("start", "first_breeding", "tracked", "count_error"):
        assert getattr(copy, setting) == getattr(original, setting)
    assert copy.estimates == (original.estimates and pytest.approx(original.estimates))
    true = truth.coefficients(describe(copy, data))
    for label in (label for label in true.index if "Intercept" not in label):
        assert true[label] == pytest.approx(fit.draws(label).item(), abs=1e-9)
    if name == "harvested":
        assert [series["every"] for series in map(copy.counts.get, ("index", "census"))] == [1, 5]
        shares = fit.description.data.removals["count"] / fit.description.cycle.stacked(fit.arrays)[
            0, 0
        ].sum(axis=1)
        np.testing.assert_allclose(copy.removals, np.resize(shares[:-1], 40))
    else:
        assert copy.marking == pytest.approx(original.marking, abs=0.05)
        assert not copy.no_effort
        assert bool(data.recoveries) == bool(fit.description.data.recoveries)


def test_a_design_that_the_simulator_lacks_is_refused_with_the_reason():
    counts = {"count_error": "negative_binomial", "count_shape": 50, "count_sd": None}
    fit, _ = knowing_the_truth("harvested", counts={"index": "total", "census": "N"}, **counts)
    with pytest.raises(ddpop.ModelError, match="one dispersion for all"):
        ddpop.simulate(fit)

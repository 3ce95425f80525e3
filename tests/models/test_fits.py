"""Whole fits, against simulated truth and published values."""

import copy

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop.results import Settings
from ddpop.results.diagnostics import diagnose
from ddpop.stan import render
from ddpop.studies import Density, Rate
from tests.models import catalogue
from tests.models.probe import quietly

SHORT = {"seed": 1, "chains": 1, "warmup": 150, "draws": 200, "progress": False}


@pytest.fixture(scope="module")
def fit():
    return catalogue.model("immigrants").fit(seed=1, progress=False)


def test_shapes_and_labels(fit):
    assert fit.diagnostics.ok
    assert list(fit.summary()) == ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
    assert fit.draws("survival[0]:density(N)").shape == (4, 1000)
    assert fit.draws("N").shape == (4, 1000, 9)
    assert fit.years("survival[0]") == tuple(range(2001, 2009))
    assert fit.years("recapture[1]") == fit.years("immigrants") == tuple(range(2002, 2010))
    assert fit.yearly("N").sd.idxmax() == 2004  # the year without a count
    with pytest.raises(ddpop.ModelError, match=r"Did you mean 'survival\[1\+\]'"):
        fit.draws("survival[1]")


def test_summaries_agree_with_numpy_and_arviz(fit):
    import arviz

    name = "fecundity:density(N)"
    draws, row = fit.draws(name), fit.summary(level=0.8).loc[name]
    assert [row.lower, row.upper] == pytest.approx(np.quantile(draws, [0.1, 0.9]))
    assert row.ess_bulk == pytest.approx(float(arviz.ess(draws)), rel=0.03)
    assert row.r_hat == pytest.approx(float(arviz.rhat(draws)), abs=0.001)
    assert fit.density_dependence().p_negative[name] == (draws < 0).mean()


def test_the_parts_of_a_pooled_size_add_up(fit):
    parts = [fit.draws(name) for name in ("recruits", "survivors", "arrivals")]
    assert min(part.min() for part in parts) >= 0
    assert np.allclose(sum(parts), fit.draws("N")[..., 1:])
    expected = fit.draws("N")[..., :-1] * fit.draws("survival[1+]")
    assert parts[1].mean() == pytest.approx(expected.mean(), rel=0.03)


def test_a_fit_cannot_be_changed_but_can_be_copied(fit):
    fit.draws("N")[:] = 0
    assert fit.draws("N").min() > 0
    with pytest.raises(AttributeError):
        fit.settings = None
    assert copy.deepcopy(fit).summary().equals(fit.summary())


def test_an_unseeded_fit_records_its_seed_and_an_unhealthy_one_warns():
    model, settings = catalogue.model("closed"), {"chains": 2, "warmup": 30, "draws": 30}
    with pytest.warns(ddpop.DdpopWarning, match="(?s)Do not rely.*draws="):
        first = model.fit(**settings, cores=1)
    again = quietly(first.model.fit, **settings, seed=first.seed, cores=2)
    assert not first.diagnostics.ok
    assert np.array_equal(first.draws("recruits"), again.draws("recruits"))


@pytest.mark.parametrize(
    ("changed", "advice", "head"),
    [
        ({}, None, "healthy: R-hat at most 1.000, at least 900 effective draws, 0 divergences."),
        ({"r_hat": 1.0101}, "Run longer", "yet: chains that disagree (R-hat up to 1.011)."),
        ({"r_hat": np.nan}, "disagree", "yet: a chain that is stuck"),
        ({"r_hat": 1.5, "diverging": 9}, "simplify", "(R-hat up to 1.500); 9 divergences."),
        ({"ess_tail": 200}, "draws=3000", "yet: too few effective draws (tail ESS 200)."),
        ({"ess_bulk": 399.7}, "draws=2000", "yet: too few effective draws (bulk ESS 399)."),
        ({"diverging": 4}, None, "healthy"),
        ({"diverging": 5}, "target_accept=0.95", "yet: 5 divergences."),
        ({"drift": True}, "E-BFMI", "yet: poorly explored tails (E-BFMI 0.0"),
        ({"truncation": 0.05}, "latent='continuous'", "yet: truncation of the sum over sizes (5"),
    ],
)
def test_diagnostics(changed, advice, head):
    row = {"ess_bulk": 900, "ess_tail": 900, "r_hat": 1.0} | changed
    energy = np.random.default_rng(1).normal(size=(4, 1000))
    stats = {
        "diverging": np.arange(4000).reshape(4, -1) < changed.get("diverging", 0),
        "tree_depth": np.full((4, 1000), 4),
        "energy": energy.cumsum(axis=1) if "drift" in changed else energy,
    }
    table = pd.DataFrame([row], index=["a"])
    found = diagnose(table, stats, Settings(1, target_accept=0.8), changed.get("truncation"))
    assert found.ok == (advice is None)
    assert advice is None or advice in found.problems[0]
    assert head in repr(found).splitlines()[0]


def simulated_fit(effect, formula):
    """Noisy survival moves the population about, and many broods show fecundity's answer."""
    rates = {
        "survival[0]": Rate(0.3, sd=0.7),
        "survival[1+]": Rate(0.55, density=-0.004, sd=0.4),
        "fecundity": Rate(3, density=effect, sd=0.03),
        "recapture": 0.8,
    }
    covariates = {"food": list(np.random.default_rng(1).uniform(0.7, 1.4, 25))}
    data, truth = ddpop.simulate(
        rates=rates, start=(130, 170), years=25, count_sd=3, covariates=covariates, seed=2
    )
    formulas = ("survival[0] ~ (1|year)", f"survival[1+] ~ {catalogue.DENSITY}", "recapture ~ 1")
    model = ddpop.ipm(*formulas, f"fecundity ~ {formula} + (1|year)", data=data)
    return quietly(model.fit, **SHORT), truth


@pytest.mark.parametrize(
    ("formula", "effect", "slope"),
    [
        ("density(N)", Density(-0.002), -0.002),
        ("density(log(N))", Density(-0.6, log=True), -0.6),
        ("density(N, lag=1)", Density(-0.002, lag=1), -0.002),
        ("density(N[1])", Density(-0.003, stages="1"), -0.003),
        ("density(N / food)", Density(-0.002, per="food"), -0.002),
        ("density(N, degree=2)", Density(-1.5e-5, power=2), -1.5e-5),
        ("density(N, threshold=300)", Density(-0.005, above=300), -0.005),
        ("food * density(N)", Density(-0.004, times="food"), -0.004),
    ],
)
def test_each_density_form_recovers_its_truth(formula, effect, slope):
    fit, _ = simulated_fit(effect, formula)
    estimate = fit.density_dependence().iloc[-1]
    assert abs(estimate["mean"] - slope) < 3 * estimate.sd
    assert estimate.upper < 0


def test_a_scaled_slope_is_per_standard_deviation_of_the_counts():
    fit, _ = simulated_fit(Density(-0.002), "density(N, scale=True)")
    estimate = fit.density_dependence().iloc[-1]
    assert abs(estimate["mean"] + 0.002 * fit.data.counts.std()) < 3 * estimate.sd < 0.08


def test_a_spline_follows_a_hump():
    points = [(100, -0.8), (300, 0), (500, -0.8)]
    fit, truth = simulated_fit(Density(1, curve=points), "density(N, spline=4)")
    predictor = fit.description.of_rate("fecundity")[0]
    curve = predictor.mean(fit.arrays, predictor.densities(fit.arrays)).mean(axis=(0, 1))
    true_curve = np.log(3) + np.interp(truth.N, *zip(*points, strict=True))
    assert np.std(curve - true_curve) < 0.3 * np.std(true_curve)


@pytest.mark.parametrize("term", ["shared(density(N))", "(0 + density(N) | age)"])
@pytest.mark.thorough
def test_a_slope_common_to_all_classes_is_recovered(term):
    data, _ = ddpop.simulate("lecoeur/S16", seed=1)
    formulas = (f"survival ~ {term} + (1|year)", f"fecundity ~ {term} + (1|year)")
    # Three classes hardly bound the slopes' sd, so the pooled slope on fecundity is negative with a
    # probability of only 0.98. It takes many draws to tell that from 0.975.
    draws = 5000 if "age" in term else 500
    fit = quietly(ddpop.ipm(*formulas, data=data).fit, **SHORT | {"draws": draws})
    slopes = fit.density_dependence().loc[["survival:density(N)", "fecundity:density(N)"]]
    assert (abs(slopes["mean"] + 0.02) < 3 * slopes.sd).all() and (slopes.upper < 0).all()


def test_abadis_mean_rates_for_the_shrikes(shared_data):
    data = ddpop.read_data(shared_data / "shrike").between(1981, 2006)
    fit = quietly(
        ddpop.ipm(
            "survival ~ density(N, scale=True) + (1|year)",
            "fecundity ~ density(N, scale=True) + (1|year)",
            "recapture ~ (1|year)",
            "immigration_rate ~ (1|year)",
            data=data,
        ).fit,
        **SHORT | {"draws": 600},
    )
    published = {
        "survival[0]": (0.05, 0.01),
        "survival[1+]": (0.39, 0.02),
        "fecundity": (2.84, 0.13),
        "immigration_rate": (0.55, 0.04),
    }
    for predictor in fit.description.predictors:
        if predictor.label in published:
            mean, sd = published.pop(predictor.label)
            rate = predictor.inverse_link(fit.draws(predictor.intercept.name))
            assert rate.mean() == pytest.approx(mean, abs=sd)
    assert not published


@pytest.mark.parametrize(("rival", "target"), [("", 0.8), (" + density(N, lag=1)", 0.95)])
def test_several_densities_on_one_rate_get_small_steps_and_a_warm_up_for_ridges(rival, target):
    data, _ = ddpop.simulate("demo", seed=1)
    model = ddpop.ipm(f"survival ~ density(N){rival} + (1|year)", data=data)
    fit = quietly(model.fit, seed=1, chains=1, warmup=0, draws=4, max_depth=1)
    assert fit.settings.target_accept == target
    assert render(fit.description).has_ridges == bool(rival)

"""True coefficients on a model's scale, against algebra done by hand."""

import numpy as np
import pytest
from scipy.special import logit

import ddpop
from ddpop.models import build
from ddpop.studies import Density, Rate
from ddpop.studies.default_model import describe


def truth_of(fecundity, *formulas, **settings):
    rates = {"survival[0]": 0.4, "survival[1+]": Rate(0.6, density=-0.01), "recapture": 0.5}
    defaults = {"start": (40, 60), "count_sd": 3, "formulas": formulas, "seed": 3}
    data, truth = ddpop.simulate(rates=rates | {"fecundity": fecundity}, **defaults | settings)
    return data, truth.coefficients(describe(truth.scenario, data))


def test_intercepts_move_to_the_mean_count():
    data, truth = ddpop.simulate("lecoeur/S4", seed=1)
    true, centre = truth.coefficients(describe(truth.scenario, data)), data.counts.mean()
    assert true["survival[0]:Intercept"] == pytest.approx(logit(0.4) - 0.02 * centre)
    assert true["fecundity[2]:Intercept"] == pytest.approx(np.log(0.9 * 14) - 0.02 * centre)
    assert true["survival[4+]:density(N)"] == pytest.approx(-0.02)
    assert true[["survival[1]:sd(year)", "count:sd"]].tolist() == pytest.approx([0.4, 5])
    uniform = logit(np.linspace(0.7, 0.9, 100001))
    assert true["recapture:Intercept"] == pytest.approx(uniform.mean(), abs=1e-3)
    assert true["recapture:sd(year)"] == pytest.approx(uniform.std(), abs=1e-3)


def test_slopes_are_per_counted_female():
    data, truth = ddpop.simulate("abadi/detection-0.5", seed=1)
    true = truth.coefficients(describe(truth.scenario, data))
    slope = true["survival[0]:density(N, scale=True)"]
    assert slope == pytest.approx(-0.05 / 0.5 * data.counts.std())
    assert true["survival[0]:Intercept"] == pytest.approx(-0.05 / 0.5 * data.counts.mean())
    assert np.isnan(true["count:sd"])


def test_a_square_is_recentred():
    data, true = truth_of(Rate(2, density=[Density(-0.01), Density(-1e-4, power=2)]))
    shift = data.counts.mean() - 100
    assert true["fecundity:density(N, degree=2)[1]"] == pytest.approx(-0.01 - 2e-4 * shift)
    assert true["fecundity:density(N, degree=2)[2]"] == pytest.approx(-1e-4)


@pytest.mark.parametrize(
    ("density", "name"),
    [
        (Density(-0.02, log=True), "density(log(N))"),
        (Density(-0.02, lag=1), "density(N, lag=1)"),
        (Density(-0.02, stages="2+"), "density(N[2+])"),
        (Density(-0.02, per="food"), "density(N / food)"),
        (Density(-0.02, above=95), "density(N, threshold=95)[2]"),
    ],
)
def test_the_matching_model_has_the_simulated_slope(density, name):
    rate = Rate(2, density=density, covariates={"food": 0.1}, sd=0.1)
    _, true = truth_of(rate, covariates={"food": {"mean": 1, "sd": 0.1}})
    names = [f"fecundity:{term}" for term in (name, "food", "sd(year)")]
    assert true[names].tolist() == pytest.approx([-0.02, 0.1, 0.1])


def test_an_absent_effect_is_zero_and_a_pool_of_unlike_rates_has_no_truth():
    data, truth = ddpop.simulate("lecoeur/S8", seed=1)
    formulas = ["survival[1+] ~ density(N)", "recapture ~ density(N)"]
    true = truth.coefficients(build("ipm", formulas, data))
    assert true["recapture:density(N)"] == 0
    assert np.isnan(true["survival[1+]:density(N)"])


def test_pradel_truth_is_at_the_reference_occasion():
    data, truth = ddpop.simulate("tenan/occasions-10-slope-0.4-growth-1.4", seed=1)
    true = truth.coefficients(describe(truth.scenario, data))
    assert true["growth:density(log(N))"] == pytest.approx(-0.4)
    assert true["growth:Intercept"] == pytest.approx(np.log(1.4))
    assert true["growth:first"] == pytest.approx(np.log(truth.rates["growth"].iloc[0]))


def test_long_lived_and_harvested_populations_have_a_truth_for_every_coefficient():
    expected = {
        "long-lived": {"maturation:Intercept": 0, "recovery:Intercept": logit(0.15)},
        "harvested": {
            "detection[index]:Intercept": np.log(0.3),
            "survival[0]:density(total)": -0.004,
            "count[census]:sd": 0.08,
        },
    }
    for name, values in expected.items():
        data, truth = ddpop.simulate(name, seed=1)
        true = truth.coefficients(describe(truth.scenario, data))
        assert true[list(values)].to_dict() == pytest.approx(values)
        assert true.notna().all()

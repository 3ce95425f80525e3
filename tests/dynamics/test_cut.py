"""The Pradel model's cut at survival, against SciPy and against draws that are thrown away."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

import ddpop
from ddpop.dynamics.fitted import matrix_model
from ddpop.models import build
from ddpop.plots.choice import plot
from ddpop.rates.cut import cut_mean
from ddpop.results import Settings, sample_posterior
from tests.dynamics.as_fitted import forecast, regulation
from tests.dynamics.fits import YEARS, by_hand, describe

# By free and second rate: growth and survival
PAIRS = {
    ("survival", "growth"): lambda s, g: (g, s),
    ("seniority", "growth"): lambda gamma, g: (g, gamma * g),
    ("recruitment", "growth"): lambda f, g: (g, g - f),
    ("seniority", "recruitment"): lambda gamma, f: (f / (1 - gamma), f * gamma / (1 - gamma)),
}


def curve_and_points(figure):
    fitted, points, *_ = figure.axes[0].lines  # growth also has a line at 1
    figure.clear()
    return fitted.get_xydata().T, points.get_xydata().T


@pytest.mark.parametrize("limits", [(0, np.inf), (-np.inf, 0.3), (-0.5, 0.2), (-np.inf, np.inf)])
def test_mean_of_a_cut_normal(limits):
    means = np.linspace(-6, 6, 13)
    exact = stats.truncnorm.mean(*((x - means) / 0.4 for x in limits), means, 0.4)
    assert cut_mean(means, 0.4, *limits) == pytest.approx(exact, abs=1e-8)
    far = np.array([-200.0, 200])
    assert cut_mean(far, 0.001, *limits) == pytest.approx(far.clip(*limits), abs=1e-6)


@pytest.mark.parametrize(("free", "second"), PAIRS)
def test_typical_years_curves_and_forecasts_share_the_cut(free, second):
    model = describe(f"{free} ~ 1", f"{second} ~ density(log(N)) + (1|year)", family="pradel")
    values = {
        f"{free}:Intercept": np.log(0.7) if free == "recruitment" else logit(0.7),
        f"{second}:Intercept": -0.3,
        f"{second}:density(log(N))": -0.5,
        f"{second}:sd(year)": 0.8,
        free: 0.7,
        "index": np.linspace(1, 2, len(YEARS)),
    }
    rate = np.exp(np.random.default_rng(1).normal(-0.3 - 0.5 * np.log(2), 0.8, 400_000))
    growth, survival = PAIRS[free, second](0.7, rate)
    possible = (survival > 0) & (survival < np.minimum(growth, 1))
    log_growth = np.log(growth[possible]).mean()

    posterior = by_hand(model, values)
    typical = matrix_model(posterior).matrix([2]).iloc[0, 0]
    assert np.log(typical) == pytest.approx(log_growth, abs=0.01)
    future = forecast(by_hand(model, values, draws=20_000), 1)
    assert np.log(future.draws() / 2).mean() == pytest.approx(log_growth, abs=0.02)
    (sizes, curve), _ = curve_and_points(plot(posterior, "rates"))
    on_curve = PAIRS[free, second](0.7, curve[-1])[0]
    assert on_curve == pytest.approx(matrix_model(posterior).matrix([sizes[-1]]).iloc[0, 0])
    assert "before that cut" in posterior.summary().attrs["note"]


def test_density_on_the_free_rate_regulates_through_the_cut():
    model = describe("survival ~ density(log(N))", "growth ~ (1|year)", family="pradel")
    values = {"survival:density(log(N))": -1, "growth:Intercept": -0.5, "growth:sd(year)": 0.5}
    posterior = by_hand(model, values, index=np.linspace(0.5, 2, len(YEARS)))

    def log_growth(size):
        return stats.truncnorm.mean((np.log(expit(-np.log(size))) + 0.5) / 0.5, np.inf, -0.5, 0.5)

    size, strength = regulation(posterior).summary()["median"][["carrying_capacity", "strength"]]
    assert log_growth(size) == pytest.approx(0, abs=1e-5)
    assert strength == pytest.approx(log_growth(size * 0.999) / 0.001, rel=0.01)
    (sizes, curve), _ = curve_and_points(plot(posterior, "rates", names="growth"))
    assert np.log(curve) == pytest.approx(log_growth(sizes), abs=1e-5)


def test_a_cut_that_does_not_bite_goes_unmentioned():
    model = describe("growth ~ (1|year)", "survival ~ 1", family="pradel")
    posterior = by_hand(model, {"growth:sd(year)": 0.2}, survival=0.5)
    assert not posterior.summary().attrs["note"]


@pytest.mark.parametrize(
    ("rate", "side"), [("growth", "below"), ("recruitment", "below"), ("seniority", "above")]
)
def test_biased_slopes_are_named(rate, side):
    posterior = by_hand(describe(f"{rate} ~ density(N) + (1|year)", family="pradel"), survival=0.5)
    words = f"A slope on {rate} is biased {side} zero"
    assert words in posterior.summary().attrs["note"]
    assert "can suggest regulation that is not there" in " ".join(forecast(posterior, 1).notes)


def test_the_moths_settle_near_their_capacity(shared_data):
    data = ddpop.read_data(shared_data / "captures" / "moth.csv")
    model = build("pradel", ["growth ~ density(log(N)) + (1|year)"], data)
    fit = sample_posterior(model, Settings(1, chains=1, warmup=200, draws=400), "embedded")
    capacity = np.nanmedian(regulation(fit).draws("carrying_capacity"))
    assert capacity == pytest.approx(np.median(forecast(fit, 30).draws()[..., 10:]), rel=0.25)
    curve, (sizes, estimates) = curve_and_points(plot(fit, "rates"))
    assert 5 <= (estimates > np.interp(sizes, *curve)).sum() <= 10
    assert "before that cut" in fit.summary().attrs["note"]

"""Runs of good and bad years: `ar(1)`. The catalogue tests its log density."""

import numpy as np
import pytest
from scipy.special import logit

import ddpop
from ddpop.dynamics.forecasting import forecast
from ddpop.models.null_model import _resampled
from ddpop.studies import Rate
from tests.dynamics.fits import by_hand, describe
from tests.models.probe import quietly


def lag_one(series):
    return np.corrcoef(series[..., 1:].ravel(), series[..., :-1].ravel())[0, 1]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("survival ~ ar(2)", r"Write `ar\(1\)`"),
        ("survival ~ shared(ar(1))", "Take it out of shared"),
        ("survival ~ ar(1) + (1|year)", "Keep one of the two"),
        ("recapture ~ ar(1)", r"Give recapture \(1\|year\)"),
    ],
)
def test_what_cannot_be_is_refused(formula, message):
    with pytest.raises(ddpop.FormulaError, match=message):
        describe(formula)


def test_a_long_study_finds_the_correlation():
    rates = {"survival[0]": 0.25, "survival[1+]": 0.5, "recapture": 0.7}
    rates["fecundity"] = Rate(4, density=-0.003, sd=0.2, ar=0.6)
    data, truth = ddpop.simulate(rates=rates, start=(100, 100), years=120, count_sd=5, seed=3)
    formulas = "survival ~ 1", "recapture ~ 1", "fecundity ~ density(N) + ar(1)"
    model = ddpop.ipm(*formulas, data=data)
    fit = quietly(model.fit, seed=1, chains=1, warmup=150, draws=150, progress=False)
    share = fit.summary().loc["fecundity:ar(1)"]
    effects = np.log(truth.rates["fecundity"]) + 0.003 * truth.N
    assert 0.2 < share["lower"] < lag_one(effects.to_numpy()) < share["upper"]


def test_a_forecast_carries_the_last_effect_on():
    values = {"survival[0]:Intercept": -50, "survival[1+]": 0.8, "survival[1+]:ar(1)": 0.5}
    values["survival[1+]:sd(year)"] = 0.3
    posterior = by_hand(describe("survival[1+] ~ ar(1)"), values, N=1e10, draws=20_000)
    sizes = forecast(posterior, 3).draws()[0]
    effects = logit(sizes / np.column_stack([np.full(len(sizes), 1e10), sizes[:, :-1]]))
    fading = 0.5 ** np.arange(1, 4)
    assert effects.mean(axis=0) == pytest.approx(logit(0.8) * fading, abs=0.01)
    assert effects.var(axis=0) == pytest.approx(0.09 * np.cumsum(4 * fading**2), rel=0.04)


@pytest.mark.parametrize(("term", "kept"), [("ar(1)", 0.7), ("(1|year)", 0)])
def test_populations_without_density_keep_the_runs(term, kept):
    predictor = describe(f"fecundity ~ {term}").of_rate("fecundity")[0]
    rng, shape = np.random.default_rng(1), (100, 300)
    effects = rng.normal(size=shape)
    for t in range(1, shape[1]):
        effects[:, t] += 0.7 * effects[:, t - 1]
    draws = {"fecundity:ar(1)": np.full(shape[0], 0.7)}
    again = _resampled(predictor, draws, effects, rng.integers(shape[1], size=shape))
    assert lag_one(again) == pytest.approx(kept, abs=0.03)
    assert again.std() == pytest.approx(effects.std(), rel=0.03)
    assert abs(np.corrcoef(again.ravel(), effects.ravel())[0, 1]) < 0.05

"""Equilibria of fits, against closed forms and against the rates that Stan computed."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import ddpop
from ddpop import ModelError
from ddpop.dynamics.fitted import matrix_model
from ddpop.models import build
from ddpop.results.draws import merged
from tests.dynamics.as_fitted import forecast, regulation
from tests.dynamics.fits import YEARS, by_hand, describe, intricate_fit, pradel_fit, study

CENTRE = study()["counts"]["count"].mean()
# With a fecundity of 4, each female leaves one half of a recruit and one half of herself.
HALVES = {"survival[0]:Intercept": logit(0.25), "fecundity:Intercept": np.log(4)}


def test_capacity_and_return_rate_in_each_draw():
    slopes = np.array([-0.01, -0.002, -0.2, 0, 0])
    levels = np.array([5, 3, 4.4, 5, 3])
    values = HALVES | {"fecundity:Intercept": np.log(levels), "fecundity:density(N)": slopes}
    found = regulation(by_hand(describe("fecundity ~ density(N)"), values, draws=5))
    capacity = CENTRE + np.log(4 / levels[:3]) / slopes[:3]
    assert capacity[1] < 0  # so this draw declines for ever
    capacity = np.array([capacity[0], np.nan, capacity[2], np.nan, np.nan])
    strength = -slopes * capacity / 2
    assert found.draws("carrying_capacity")[0] == pytest.approx(capacity, nan_ok=True)
    assert found.draws("N[1]")[0] == pytest.approx(capacity / 2, nan_ok=True)
    assert found.draws("strength")[0] == pytest.approx(strength, rel=1e-5, nan_ok=True)
    assert found.draws("return_rate")[0] == pytest.approx(
        1 - abs(1 - strength), rel=1e-5, nan_ok=True
    )
    shares = {"stable": 0.2, "unstable": 0.2, "grows": 0.2, "declines": 0.4, "unresolved": 0}
    assert found.outcomes.to_dict() == shares
    assert found.no_equilibrium == pytest.approx(0.6)
    assert "equilibrium in 40% of the draws" in repr(found)


def test_shares_of_the_rates():
    model = describe("survival ~ density(N)", "fecundity ~ density(N)")
    slopes = {"survival[0]": -0.02, "survival[1+]": 0.004, "fecundity": -0.01}
    values = HALVES | {f"{rate}:density(N)": slope for rate, slope in slopes.items()}
    shares = regulation(by_hand(model, values)).shares()
    parts = np.array([0.5 * 0.75 * 0.02, 0.5 * 0.5 * -0.004, 0.5 * 0.01])
    assert shares["median"].tolist() == pytest.approx(parts / parts.sum(), rel=1e-5)
    assert shares["p_regulating"].tolist() == [1, 0, 1]


def test_no_draw_has_an_equilibrium():
    values = HALVES | {"fecundity:Intercept": 2}
    found = regulation(by_hand(describe("fecundity ~ density(N)"), values))
    assert found.no_equilibrium == 1
    assert found.summary().isna().all().all()
    assert "In 100% the population grows" in repr(found)


def test_a_number_of_immigrants_regulates_by_itself():
    values = HALVES | {"fecundity:Intercept": np.log(2), "immigrants:Intercept": np.log(10)}
    found = regulation(by_hand(describe("immigrants ~ 1", immigrant_stage=2), values))
    medians = found.summary()["median"]
    assert medians[["N[1]", "N[2+]", "return_rate"]].tolist() == pytest.approx([10, 30, 0.25])
    assert found.shares()["median"].to_dict() == {"immigrants": 1}


def test_counted_immigrants_enter_at_their_mean():
    known = pd.DataFrame({"year": YEARS[1:], "age": "1", "count": [2, 6] * 7})
    unknown = pd.DataFrame({"year": YEARS[1:], "age": None, "count": 6})
    model = describe(immigrants=pd.concat([known, unknown]))
    posterior = by_hand(model, HALVES | {"fecundity:Intercept": np.log(2)})
    # Of 40 females, 10 are recruits and 20 survivors, who share the unknown ones as 2 and 4.
    assert matrix_model(posterior).equilibrium().sizes.tolist() == pytest.approx([16, 24])


@pytest.mark.parametrize("rate", ["immigrants", "immigration_rate"])
def test_immigrants_with_a_formula_have_the_ages_that_were_counted(rate):
    ages = {"1": 1, "2+": 3, None: 6}
    table = pd.concat(
        pd.DataFrame({"year": YEARS[2:], "age": age, "count": n}) for age, n in ages.items()
    )
    model = describe(f"{rate} ~ 1", immigrants=table, immigrant_stage=1)
    values = HALVES | {"fecundity:Intercept": np.log(2), "fecundity": 2}
    values[f"{rate}:Intercept"] = np.log(10 if rate == "immigrants" else 10 / 40)
    posterior = by_hand(model, values, N=40, draws=20_000)
    # Of 40 females, 10 are recruits and 20 survivors, who share the unknown ones as 2 and 4.
    expected = pytest.approx([10 + 1 + 2, 20 + 3 + 4], rel=0.01)
    assert matrix_model(posterior).trajectory([20, 20], 1).loc[1].tolist() == expected
    future = forecast(posterior, 1)
    assert [future.draws(stage).mean() for stage in ("N[1]", "N[2+]")] == expected
    assert "ages of the 130 that were counted" in " ".join(future.notes)
    if rate == "immigrants":
        found = regulation(by_hand(model, values)).summary()["median"]
        assert found[["N[1]", "N[2+]"]].tolist() == expected


def test_immigrants_enter_at_their_stage_if_none_were_counted():
    table = pd.DataFrame({"year": YEARS[1:], "age": "1", "count": 0})
    model = describe("immigrants ~ 1", immigrants=table, immigrant_stage=2)
    after = matrix_model(by_hand(model, HALVES)).trajectory([20, 20], 1).loc[1]
    assert after.tolist() == pytest.approx([20, 21])


def test_the_prior_expects_immigrants_of_the_counted_ages():
    table = pd.DataFrame({"year": YEARS[2:], "age": "2+", "count": 5})
    model = describe("immigrants ~ 1", immigrants=table)
    values = {"survival[0]:Intercept": -25, "survival[1+]:Intercept": -25, "count:sd": 1}
    draws = merged(by_hand(model, values | {"immigrants:Intercept": 5}))
    grown = model.populations(draws, np.random.default_rng(1))
    # The table lacks the first arrivals, which enter the first stage as they do in a fit.
    assert not grown["N[2+]"][:, 1].any()
    assert not grown["N[1]"][:, 2:].any()
    assert grown["N"][:, 1:].min() > 50


def test_splines_far_from_the_data_do_not_stop_the_search():
    model = describe("survival ~ density(N, spline=3)")
    rng = np.random.default_rng(1)
    for _ in range(5):
        values = {name: -0.03 if "[1]" in name else rng.normal(0, 0.02) for name in model.slopes}
        fitted = matrix_model(by_hand(model, HALVES | values))
        assert fitted.equilibrium().total == pytest.approx(CENTRE)


def test_covariates_resources_and_groups():
    model = describe("fecundity ~ density(N / food) + rain + (1|period)")
    table = study()["covariates"].set_index("year")
    centre = (study()["counts"].set_index("year")["count"] / table["food"]).mean()
    values = HALVES | {"fecundity:density(N / food)": -0.02, "fecundity:rain": 0.1}
    values["fecundity:(1|period)"] = np.where(np.array(YEARS) < 2008, -0.2, 0.3)
    posterior = by_hand(model, values)

    def capacity(**options):
        return regulation(posterior, **options).summary().loc["carrying_capacity", "median"]

    usual = table.loc[YEARS[0] : YEARS[-2], "food"].mean()
    rain = table.loc[YEARS[0] : YEARS[-1], "rain"].mean()
    assert capacity() == pytest.approx(usual * (centre + 5 * rain + (7 * -10 + 8 * 15) / 15))
    held = {"food": 3, "rain": 2, "period": "early"}
    assert capacity(covariates=held) == pytest.approx(3 * (centre + 10 - 10))
    then = table.loc[2010]
    assert capacity(year=2010) == pytest.approx(then.food * (centre + 5 * then.rain + 15))
    for covariates, words in [
        ({"rein": 1}, "Did you mean 'rain'"),
        ({"rain": "wet"}, "finite number"),
        ({"food": 0}, "above zero"),
        ({"period": "middle"}, "early, late"),
        ({"rain": {2010: 1}}, "one value"),
    ]:
        with pytest.raises(ModelError, match=words):
            regulation(posterior, covariates=covariates)


@pytest.mark.parametrize("year", [2004, 2012])
def test_the_matrix_holds_the_rates_that_stan_computed(year):
    fit, t = intricate_fit(), YEARS.index(year)
    draw = {name: array[1, 7] for name, array in fit.arrays.items()}
    model = matrix_model(fit, year=year)
    model = model.update({n: draw[n][t] if "|" in n else draw[n] for n in model.parameters})
    history = np.array([[draw["N[1]"][t - lag], draw["N[2+]"][t - lag]] for lag in range(3)])
    newcomers = draw["fecundity"][t] * draw["survival[0]"][t] / 2 + draw["immigration_rate"][t]
    expected = [[newcomers, newcomers], [draw["survival[1+]"][t]] * 2]
    assert model._parts(history, model.parameters)[0] == pytest.approx(np.array(expected))


@pytest.mark.thorough
def test_equilibria_of_an_intricate_fit_are_where_its_trajectories_end():
    fit = intricate_fit()
    found, model = regulation(fit), matrix_model(fit)
    # A rare draw explodes and crashes at absurd sizes. It must be counted, not dropped.
    assert found.outcomes["unresolved"] < 0.03
    assert found.outcomes.sum() == pytest.approx(1)
    assert np.isnan(found.draws("carrying_capacity")).mean() == pytest.approx(found.no_equilibrium)
    chain, draw = np.unravel_index(np.nanargmax(found.draws("return_rate")), (2, 100))
    model = model.update({name: fit.draws(name)[chain, draw].mean() for name in model.parameters})
    sizes = np.array([found.draws(stage)[chain, draw] for stage in model.stages])
    assert model.trajectory(1.05 * sizes, 80).iloc[-1].tolist() == pytest.approx(sizes)


def test_stages_that_act_on_each_other_do_not_hide_the_equilibrium():
    model = describe(
        "survival[0] ~ density(N[2+])", "survival[1+] ~ density(N[1])", "fecundity ~ density(N[2+])"
    )
    values = HALVES | {"fecundity:Intercept": np.log(3)} | dict.fromkeys(model.slopes, -0.05)
    posterior = by_hand(model, values)
    end = matrix_model(posterior).trajectory([40, 40], 100).iloc[-1].sum()
    assert regulation(posterior).draws("carrying_capacity") == pytest.approx(end)


def test_gompertz_growth_of_a_pradel_fit():
    fit = pradel_fit()
    a, b = fit.draws("growth:Intercept"), fit.draws("growth:density(log(N))")
    found, is_clear = regulation(fit), (b < -0.1) & (b > -1.9)
    assert is_clear.sum() > 20
    # Growth lies far above survival here, so the cut hardly matters.
    capacity = found.draws("carrying_capacity")
    assert capacity[is_clear] == pytest.approx(np.exp(-a / b)[is_clear], rel=1e-3)
    assert found.draws("strength")[is_clear] == pytest.approx(-b[is_clear], rel=1e-3)
    assert "biased" in found.reading
    name = "growth:density(log(N))"
    model = matrix_model(fit)
    assert model.stability_limit(name, -3, -1) == pytest.approx(-2, abs=1e-5)
    assert model.bifurcation(name, [-1, -2.3]).round(5).nunique(axis=1).gt(1).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("free", "second", "growth"),
    [
        ("survival", "recruitment", lambda x, y: expit(x) + np.exp(y)),
        ("survival", "seniority", lambda x, y: expit(x) / expit(y)),
        ("seniority", "recruitment", lambda x, y: np.exp(y) / (1 - expit(x))),
        ("seniority", "growth", lambda x, y: np.exp(y)),
        ("recruitment", "growth", lambda x, y: np.exp(y)),
        ("survival", "growth", lambda x, y: np.exp(y)),
    ],
)
def test_growth_from_each_pair_of_pradel_rates(free, second, growth):
    model = describe(f"{free} ~ 1", f"{second} ~ density(N)", family="pradel")
    values = {f"{free}:Intercept": -0.6, f"{second}:density(N)": -0.3}
    matrix = matrix_model(by_hand(model, values)).matrix([1.5])
    assert matrix.iloc[0, 0] == pytest.approx(growth(-0.6, -0.15))


def test_refusals():
    with pytest.raises(ModelError, match="Nothing in this model can regulate"):
        regulation(by_hand(describe()))
    with pytest.raises(ModelError, match="finite numbers"):
        matrix_model(by_hand(describe())).update({"fecundity:Intercept": "high"})
    uncounted = build("ipm", [], ddpop.Data(captures=study()["captures"]))
    with pytest.raises(ModelError, match="no counts"):
        matrix_model(by_hand(uncounted))

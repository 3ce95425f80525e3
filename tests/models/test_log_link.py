import numpy as np
import pytest

import ddpop
from ddpop.formula.links import exp_below_one, log_below_one
from ddpop.studies import Density, Rate
from tests.models import catalogue
from tests.models.probe import quietly, stan_function


def test_the_link_is_the_log_until_survival_nears_one():
    survival = np.linspace(0.01, 0.95, 50)
    assert exp_below_one(np.log(survival)) == pytest.approx(survival, abs=1e-4)
    x = np.linspace(-6, 0.1, 50)
    assert np.all(exp_below_one(x) < 1)
    assert log_below_one(exp_below_one(x)) == pytest.approx(x, abs=1e-9)
    assert stan_function("each_exp_below_one")(x=x) == pytest.approx(exp_below_one(x))
    assert stan_function("exp_below_one")(x=-0.01) == pytest.approx(exp_below_one(-0.01))


def test_a_power_of_size_is_recovered():
    rates = {
        "growth": Rate(1, density=Density(-0.5, log=True), sd=0.15),
        "survival": Rate(0.5, density=Density(-0.6, log=True), log_link=True),
        "recapture": 0.8,
    }
    data, truth = ddpop.simulate(rates=rates, start=2000, years=12, seed=1)
    index = truth.stages["index"].iloc[1:-1]
    assert truth.rates["survival"][index.index].to_numpy() == pytest.approx(0.5 * index**-0.6)
    formulas = [
        "growth ~ density(log(N)) + (1|year)",
        "survival ~ density(log(N))",
        "recapture ~ 1",
    ]
    model = quietly(ddpop.pradel, *formulas, data=data, survival_link="log")
    assert "log survival = " in str(model)
    fit = quietly(model.fit, seed=1, chains=1, warmup=150, draws=150, progress=False)
    names = ["survival:Intercept", "survival:density(log(N))"]
    table, true = fit.summary().loc[names], truth.coefficients(fit)[names]
    assert true.tolist() == pytest.approx([np.log(0.5), -0.6])
    assert (abs(table["mean"] - true) < 3 * table["sd"]).all()
    assert table["sd"].max() < 0.1
    assert truth.coefficients(quietly(model.update, survival_link="logit"))[names].isna().all()
    again = ddpop.simulate(fit, seed=1)[1].coefficients(fit)[names]
    assert again.to_numpy() == pytest.approx(table["mean"])


def test_a_derived_survival_has_no_link():
    with pytest.raises(ddpop.ModelError, match="so has no link"):
        catalogue.model("constant seniority").update(survival_link="log")

"""Elasticities and the LTRE, against matrices written out here and their finite differences."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ddpop
from ddpop.dynamics.contributions import ltre
from ddpop.dynamics.elasticity import elasticities
from ddpop.models import build
from tests.dynamics.fits import YEARS, by_hand, describe, study
from tests.models import catalogue
from tests.models.probe import quietly

N_YEARS = len(YEARS)


def wobbling(model, means, seed=1, spread=0.1):
    """Series that vary about their means, with the sums of the stages."""
    rng = np.random.default_rng(seed)
    series = {k: x * rng.lognormal(0, spread, len(model.series[k])) for k, x in means.items()}
    return series | model.cycle.sizes(model.cycle.stacked(series))


def slopes(function, at):
    nudges = 1e-6 * np.eye(len(at))
    return np.array([function(at + nudge) - function(at - nudge) for nudge in nudges]) / 2e-6


def test_elasticities_of_a_matrix_worked_by_hand():
    """[[0.4, 0.75], [0.4, 0.5]] has the root 1. Its vectors (5, 4) and (2, 3) multiply to 22."""
    formulas = ["survival[0, 1, 2+] ~ 1", "fecundity[1, 2+] ~ 1"]
    model = build("ipm", formulas, catalogue.study("staged", immigrants=None), stages=2)
    rates = {"survival[0]": 0.25, "survival[1]": 0.4, "survival[2+]": 0.5}
    rates |= {"fecundity[1]": 3.2, "fecundity[2+]": 6}
    found = elasticities(by_hand(model, rates))["mean"]
    assert found[list(rates)].tolist() == pytest.approx(np.array([10, 6, 6, 4, 6]) / 22)


DELAYED = {"survival[0]": 0.5, "survival[1+]": 0.7, "fecundity": 1.5, "maturation": 0.4}
DELAYED |= {"immigrants": 6, "N[2]": 10, "N[3+]": 60, "nonbreeders[1]": 25, "nonbreeders[2]": 12}


def delayed():
    return quietly(catalogue.model("delayed").update, "immigrants ~ (1|year)").description


def delayed_matrix(young, old, fecundity, starts, immigration):
    born = young * fecundity / 2
    return np.array(
        [
            [immigration, immigration, old * starts, 0],
            [old, old, 0, old],
            [born, born, 0, 0],
            [0, 0, old * (1 - starts), 0],
        ]
    )


def test_elasticities_with_delayed_breeding_and_immigrants():
    def log_growth(logs):
        return np.log(np.linalg.eigvals(delayed_matrix(*np.exp(logs))).real.max())

    found = elasticities(by_hand(delayed(), DELAYED))["mean"]
    expected = slopes(log_growth, np.log([0.5, 0.7, 1.5, 0.4, 6 / 70]))
    assert found[list(DELAYED)[:5]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("of", "counted"), [("N", [1, 1, 0, 0]), ("total", [1, 1, 1, 1])])
def test_the_parts_follow_koons_with_immigrants_and_stages(of, counted):
    model = delayed()
    series = wobbling(model, DELAYED)
    steps = len(model.years) - 1
    x = np.array([series[name][:steps] for name in DELAYED])
    x[4:] /= series[of][:steps]

    def growth(x):
        after = delayed_matrix(*x[:4], 0) @ x[5:] @ counted
        return after / (x[5:] @ counted) + x[4]

    def by_row(parts):
        return [*parts[:5], parts[5:].sum()]

    found = ltre(by_hand(model, series), of=of)
    sensitivities = slopes(growth, x.mean(axis=1))
    expected = by_row(sensitivities * (np.cov(x) @ sensitivities))
    assert found.summary().index.tolist() == [*list(DELAYED)[:5], "stage structure"]
    assert found.summary()["mean"].tolist() == pytest.approx(expected, rel=1e-5)
    yearly = np.array([growth(year) for year in x.T])
    assert found.draws("expected") == pytest.approx(yearly.var(ddof=1))
    assert found.draws("realised") == pytest.approx((series[of][1:] / series[of][:-1]).var(ddof=1))
    changes = found.changes()["mean"]
    for t in range(1, steps):
        parts = (x[:, t] - x[:, t - 1]) * slopes(growth, x[:, t - 1 : t + 1].mean(axis=1))
        assert changes[model.years[t]].tolist() == pytest.approx(by_row(parts), abs=1e-7)
    assert changes.groupby("year").sum().tolist() == pytest.approx(np.diff(yearly), abs=0.002)


def test_each_part_is_split_by_cause():
    model = describe(
        "survival[0] ~ density(N)", "survival[1+] ~ food", "fecundity ~ rain + (1|year)"
    )
    covariates = study()["covariates"].set_index("year").loc[list(YEARS)]
    series = wobbling(model, {"N[1]": 40, "N[2+]": 40, "fecundity": 1}, spread=0.2)
    young = expit(-0.02 * (series["N"] - model.measures[0].centre))[:-1]
    old = expit(0.5 * covariates["food"].to_numpy())[:-1]
    by_rain = np.exp(0.3 * covariates["rain"].to_numpy())
    series |= {
        "survival[0]": young,
        "survival[1+]": old,
        "fecundity": by_rain * series["fecundity"],
    }
    values = {"survival[0]:density(N)": -0.02, "survival[1+]:food": 0.5, "fecundity:rain": 0.3}
    found = ltre(by_hand(model, values | series))

    births = series["fecundity"][:-1]
    growth = (young * births.mean() + births * young.mean()) / 2 + old
    expected = [
        [np.cov(young * births.mean() / 2, growth)[0, 1], 0, 0],
        [0, np.cov(old, growth)[0, 1], 0],
        [
            0,
            *(
                np.cov(x * young.mean() / 2, growth)[0, 1]
                for x in (by_rain[:-1], births - by_rain[:-1])
            ),
        ],
        [0, 0, 0],
    ]
    split = found.to_frame()[["density", "covariates", "rest"]]
    assert split.to_numpy() == pytest.approx(np.array(expected))
    assert found.causes()["mean"].tolist() == pytest.approx(split.sum().tolist())
    assert found.draws("fecundity:covariates") == pytest.approx(expected[2][1])
    assert all(column in repr(found) for column in found.to_frame())


def test_counted_immigrants_are_diluted_and_removals_have_a_part():
    taken = np.arange(N_YEARS) % 4 * 3.0
    data = ddpop.Data(
        **study(),
        immigrants=pd.DataFrame({"year": YEARS[1:], "count": 10}),
        removals=pd.DataFrame({"year": YEARS, "age": "1+", "count": taken}),
    )
    model = build("ipm", [], data)
    series = wobbling(model, {"N[1]": 40, "N[2+]": 40}) | {"survival[1+]": 0.6}
    table = ltre(by_hand(model, series)).summary()
    arrived, lost = 10 / series["N"][:-1], (-0.6 * taken / series["N"])[:-1]
    expected = np.cov(arrived, lost).sum(axis=1)
    assert table["mean"][["immigrants", "removals"]].tolist() == pytest.approx(expected)
    assert table["density"]["immigrants"] == pytest.approx(expected[0])


def test_a_pradel_model_is_survival_plus_recruitment():
    model = describe("growth ~ (1|year)", "survival ~ (1|year)", family="pradel")
    survival, recruitment = np.random.default_rng(1).uniform(0.4, 0.7, (2, N_YEARS - 1))
    fit = by_hand(model, survival=survival, recruitment=recruitment, growth=survival + recruitment)
    means = np.array([survival.mean(), recruitment.mean()])
    assert elasticities(fit)["mean"].tolist() == pytest.approx(means / means.sum())
    expected = np.cov(survival[model.reference :], recruitment[model.reference :]).sum(axis=1)
    assert ltre(fit).summary()["mean"].tolist() == pytest.approx(expected)


def test_refusals():
    with pytest.raises(ddpop.ModelError, match="same in every year"):
        ltre(by_hand(describe()))
    with pytest.raises(ddpop.ModelError, match="of cannot be 'total'"):
        ltre(by_hand(describe()), of="total")


def test_the_parts_add_up_on_the_demo():
    data, _ = ddpop.simulate("demo", seed=1)
    model = ddpop.ipm(*catalogue.BOTH, data=data)
    fit = quietly(model.fit, seed=1, chains=1, warmup=150, draws=150, cores=1, progress=False)
    young, old, births = (
        fit.draws(r)[..., :29] for r in ("survival[0]", "survival[1+]", "fecundity")
    )
    variance = (young * births / 2 + old).var(axis=-1, ddof=1).mean()
    assert fit.ltre().summary()["mean"].sum() == pytest.approx(variance, rel=0.1)

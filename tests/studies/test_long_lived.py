"""Delayed breeding, deaths, harvest and series of counts, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import ddpop
from ddpop.studies import Density, Rate, Scenario
from ddpop.studies.default_model import matching_formulas

VITAL = {"survival[0]": 0.4, "survival[1+]": 0.8, "fecundity": 1.4, "maturation": 0.5}
LIVE = VITAL | {"recapture": 0.5}
SETTINGS = {"start": (4200, 3400, 13300), "first_breeding": (2, 3), "years": 6, "count_sd": 0}


def simulate(rates=LIVE, **settings):
    return ddpop.simulate(rates=rates, **SETTINGS | {"seed": 1} | settings)


def test_next_years_stages_have_the_mean_and_covariance_of_multinomial_fates():
    rates = {"survival[0]": 0.5, "survival[1+]": 0.9, "fecundity": 1.0, "recapture": 0}
    rates |= {"maturation[2]": 0.4, "maturation[3]": 0.7}
    scenario = Scenario(
        rates=rates,
        start=(100, 100, 100, 50),
        first_breeding=(2, 4),
        years=3,
        marking=0,
        count_error=None,
    )
    truths = [ddpop.simulate(scenario, seed=seed)[1] for seed in range(150)]
    first = {"N[2]": 40, "N[3]": 82, "N[4+]": 50, "nonbreeders[1]": 100}
    assert truths[0].stages.iloc[0].to_dict() == first | {
        "nonbreeders[2]": 60,
        "nonbreeders[3]": 18,
    }
    second = pd.DataFrame([truth.stages.iloc[1] for truth in truths])
    expected = [36, 0.9 * (40 + 60 * 0.7), 0.9 * 150, 172 * 0.25, 54, 0.9 * 60 * 0.3]
    np.testing.assert_allclose(second.mean(), expected, atol=1.5)
    assert second["N[2]"].cov(second["nonbreeders[2]"]) == pytest.approx(
        -100 * 0.36 * 0.54, rel=0.3
    )


def test_twenty_stages_age_one_year_at_a_time():
    rates = {"survival[0]": 0, "survival[1+]": 1, "fecundity": 1, "recapture": 0.5}
    data, truth = simulate(rates, start=range(1, 21), first_breeding=12, years=4)
    assert truth.stages.iloc[3][["nonbreeders[11]", "N[12]", "N[20+]"]].tolist() == [8, 9, 74]
    assert data.counts.tolist() == truth.N.tolist() == [144, 155, 165, 174]
    assert truth.total.tolist() == [210] * 4


@pytest.mark.parametrize("of", ["N", "total", "nonbreeders"])
def test_density_counts_whom_it_names(of):
    _, truth = simulate(LIVE | {"maturation": Rate(0.5, density=Density(-1e-3, of=of))})
    size = getattr(truth, of).iloc[:-1]
    np.testing.assert_allclose(
        logit(truth.rates["maturation"].dropna()), -1e-3 * (size - size.iloc[0])
    )


def test_immigrants_breed_and_arrive_in_proportion_to_breeders():
    data, truth = simulate(LIVE | {"immigration_rate": 0.1}, immigrants_seen=True)
    assert set(data.immigrants["age"]) == {"2"}
    assert data.immigrants["count"].sum() / truth.N.iloc[:-1].sum() == pytest.approx(0.1, abs=0.005)


def test_recoveries_have_their_cell_probabilities():
    data, _ = simulate(VITAL | {"recovery": 0.3})
    assert data.captures is None
    expected = {"0": [0.6, 0.4 * 0.2, 0.4 * 0.8 * 0.2], "1+": [0.2, 0.8 * 0.2, 0.64 * 0.2]}
    for age, dying in expected.items():
        table = data.recoveries[age]
        assert list(table.columns) == [*range(2001, 2006), "never"]
        shares = table.iloc[0, :3] / table.iloc[0].sum()
        np.testing.assert_allclose(shares.astype(float), 0.3 * np.array(dying), atol=0.01)


def test_animals_that_leave_are_never_caught_but_still_found_dead():
    data, truth = simulate(LIVE | {"recovery": 0.5, "fidelity": 0.7}, marking=(0, 1))
    captures = data.captures
    cohort = captures.freq * captures.histories[:, 0]
    assert captures.kind == "live-dead"
    assert cohort @ captures.histories[:, 1] / cohort.sum() == pytest.approx(0.28, abs=0.01)
    assert cohort @ (captures.died == 2) / cohort.sum() == pytest.approx(0.064, abs=0.005)
    assert truth.stages["N[3+]"].iloc[1] == pytest.approx(16700 * 0.8 * 0.7, rel=0.02)


def test_removals_come_before_survival_and_are_no_deaths():
    data, truth = simulate(removals=0.25, tracked=(1000, 2000), marking=1)
    taken = data.removals.set_index("year")["count"]
    np.testing.assert_allclose(taken / truth.total, 0.25, atol=0.015)
    assert truth.stages["N[3+]"].iloc[1] == pytest.approx(16700 * 0.75 * 0.8, rel=0.02)
    assert truth.stages["nonbreeders[1]"].iloc[1] == pytest.approx(15000 * 0.7 * 0.4, rel=0.05)
    fates = data.fates.groupby("age")[["at_risk", "deaths"]].sum()
    assert fates["at_risk"].tolist() == [5000, 10000]
    np.testing.assert_allclose(fates["deaths"] / fates["at_risk"], [0.6, 0.2], atol=0.02)
    # Everyone is marked, so everyone taken is lost, and recapture is 1 - 0.5 * 0.75.
    assert data.captures.freq @ data.captures.lost == taken.sum()
    np.testing.assert_allclose(truth.rates["recapture"].iloc[1:], 0.625, atol=0.01)
    adults = data.marrays["1+"].to_numpy()
    assert np.trace(adults) / adults.sum() == pytest.approx(0.8 * 0.625, abs=0.01)


def test_beside_recoveries_alone_those_removed_are_found_like_other_dead():
    data, _ = simulate(VITAL | {"recovery": 0.5}, removals=0.25, marking=1)
    adults = data.recoveries["1+"].to_numpy()
    assert np.trace(adults) / adults.sum() == pytest.approx(0.5 * (1 - 0.75 * 0.8), abs=0.01)


def test_removals_may_be_numbers_by_year_and_age_but_never_more_than_there_are():
    plan = {"0": [0, 10, 20, 30, 40, 50], "1": 10**6, "2+": (5, 9)}
    data, truth = simulate(removals=plan, burn_in=2)
    taken = data.removals.pivot_table("count", "year", "age")
    assert taken["0"].tolist() == plan["0"]
    assert taken["1"].tolist() == truth.stages["nonbreeders[1]"].tolist()
    assert taken["2+"].between(5, 9).all()
    assert not truth.stages["N[2]"].any()


def test_each_series_counts_its_own_animals():
    counts = {name: name for name in ("N", "total", "nonbreeders", "young")}
    counts |= {"old": "N[3+]", "survey": "total", "rough": {"every": 2, "sd": 50}}
    rates = LIVE | {"detection[survey]": Rate(0.1, sd=0.3)}
    data, truth = simulate(rates, counts=counts, broods_found=1)
    found = data.count_series.pivot_table("count", "year", "series")
    for name in ("N", "total", "nonbreeders"):
        assert found[name].tolist() == getattr(truth, name).tolist()
    assert found["old"].tolist() == truth.stages["N[3+]"].tolist()
    assert found["young"].tolist() == data.productivity["offspring"].tolist()
    assert data.productivity["females"].tolist() == truth.N.tolist()
    np.testing.assert_allclose(
        found["survey"], truth.rates["detection[survey]"] * truth.total, atol=0.5
    )
    errors = (found["rough"] - truth.N).dropna()
    assert errors.index.tolist() == [2001, 2003, 2005]
    assert 0 < errors.abs().max() < 200


def test_estimates_scatter_around_each_years_rate():
    rates = VITAL | {"survival[0]": Rate(0.4, density=-0.01, sd=0.3)}
    errors = []
    for seed in range(4):
        settings = {"start": (42, 34, 133), "years": 250, "estimates": {"survival[0]": 0.03}}
        data, truth = simulate(rates, seed=seed, **settings)
        errors += list(data.estimates["estimate"] - truth.rates["survival[0]"].dropna().to_numpy())
    assert data.captures is None
    assert (np.mean(errors), np.std(errors)) == pytest.approx((0, 0.03), abs=0.003)


@pytest.mark.parametrize(
    ("name", "formulas"),
    [
        (
            "long-lived",
            [
                "survival[0] ~ density(N) + (1|year)",
                "survival[1+] ~ (1|year)",
                "fecundity[2+] ~ density(N) + (1|year)",
                "maturation[2] ~ 1",
                "recovery ~ 1",
            ],
        ),
        (
            "harvested",
            [
                "survival[0] ~ density(total) + (1|year)",
                "survival[1+] ~ (1|year)",
                "fecundity[2+] ~ density(total) + (1|year)",
                "detection[index] ~ 1",
            ],
        ),
    ],
)
def test_the_named_scenarios_persist_and_get_matching_formulas(name, formulas):
    data, truth = ddpop.simulate(name, seed=1)
    assert 100 < truth.N.iloc[-10:].mean() < 400
    assert list(matching_formulas(truth.scenario, data)) == formulas


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"first_breeding": (3, 2)}, r"write \(2, 3\)"),
        ({"first_breeding": (2, 21)}, "from 1 to 20"),
        ({"first_breeding": (2, 4)}, "each of 4 to 20 stages"),
        ({"first_breeding": 2}, "maturation needs a range"),
        ({"rates": {k: LIVE[k] for k in LIVE if k != "maturation"}}, "one maturation for age 2"),
        ({"rates": LIVE | {"maturation[3]": 0.5}}, "whose ages are 2"),
        ({"rates": VITAL}, "recovery, tracked= or estimates="),
        ({"rates": VITAL, "tracked": 9, "marking": 0.5}, "need the rate recapture or recovery"),
        ({"rates": LIVE | {"fidelity": 0.9}}, "both recapture and recovery"),
        ({"rates": LIVE | {"recovery": 1.2}}, "recovery must be from 0 to 1"),
        ({"rates": LIVE | {"detection[a]": 0.5}, "counts": {"b": "N"}}, r"detection\[b\]"),
        ({"rates": LIVE | {"fecundity": Rate(1, density=Density(stages="1"))}}, "stages 2 to 3"),
        ({"removals": 5, "no_effort": [2003]}, "rule out no_effort"),
        ({"removals": 2.5}, "whole numbers, or else all shares"),
        ({"removals": [1, 2, 3]}, "or 6 amounts"),
        ({"removals": {"1+": 5, "2": 5}}, "some ages twice"),
        ({"counts": {"a": "totl"}}, "Did you mean 'total'"),
        ({"counts": {"a": {"evry": 2}}}, "Did you mean 'every'"),
        ({"counts": {"a b": "N"}}, "letters, digits"),
        ({"counts": "total"}, "must be a dict"),
        ({"estimates": {"survival[2]": 0.1}}, r"It has: survival\[0\]"),
        ({"tracked": (1, 2, 3)}, r"a pair \(young, adult\)"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(ddpop.ModelError, match=message):
        simulate(**settings)


def test_a_pradel_population_has_none_of_this():
    with pytest.raises(ddpop.ModelError, match="removals has no meaning"):
        ddpop.simulate("tenan/occasions-5-slope-0-growth-1.0", removals=5)

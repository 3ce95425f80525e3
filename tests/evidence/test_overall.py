"""The test over growth and all slopes, the year as a rival, and years without counts."""

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop.evidence import conclusion, density_test, growth_regression
from ddpop.evidence.overall import overall_p_value
from ddpop.evidence.scores import Slopes
from ddpop.studies import Density, Rate
from tests.evidence.conftest import DEPENDENT

LONG_LIVED = {"survival[0]": Rate(0.5, sd=0.2), "survival[1+]": Rate(0.85, sd=0.15)}
LONG_LIVED |= {"recapture": 0.7}


def test_the_smallest_p_value_is_calibrated_however_alike_the_tests_are():
    rng = np.random.default_rng(1)
    for alike in (0, 0.9):
        found = []
        for _ in range(1500):
            t = alike * rng.normal(size=200) + rng.normal(size=(5, 3, 200)) * (1 - alike)
            growth, *rates = (Slopes(*own) for own in t)
            found.append(overall_p_value(growth, rates, [0] * 5))
        assert [np.mean(np.array(found) <= x) for x in (0.1, 0.5)] == pytest.approx(
            [0.1, 0.5], abs=0.04
        )


def test_a_trend_does_not_pass_for_density(fit):
    rates = LONG_LIVED | {"fecundity": Rate(0.8, sd=0.1, covariates={"year": -0.025})}
    data, _ = ddpop.simulate("demo", rates=rates, start=(10, 50), years=25, seed=1)
    found = conclusion(fit("ipm", DEPENDENT, data))
    assert found.test.by_rate.loc["fecundity:density(N)", "p_value"] < 0.01
    assert found.verdicts["fecundity:density(N)"] == "may fall"
    assert "cannot be separated from a steady trend" in found.on_rates
    assert found.p_value > 0.05


def test_a_slope_is_found_where_growth_shows_nothing(fit):
    """The two slopes cancel."""
    rates = {"survival[0]": Rate(0.25, sd=0.1), "recapture": 0.7}
    rates["survival[1+]"] = Rate(0.5, density=Density(0.8, log=True), sd=0.3)
    rates["fecundity"] = Rate(4, density=Density(-0.4, log=True), sd=0.03)
    data, _ = ddpop.simulate("demo", rates=rates, start=(100, 100), seed=1)
    found = conclusion(fit("ipm", DEPENDENT, data))
    assert found.p_value <= 0.05 < found.test.p_value


@pytest.mark.parametrize("years", [range(1979, 1991), range(2031, 2043)], ids=["before", "after"])
def test_years_without_counts_do_not_change_what_the_counts_say(fit, years):
    rates = LONG_LIVED | {"fecundity": Rate(0.6, density=Density(-0.006, at=200), sd=0.1)}
    data, _ = ddpop.simulate("demo", rates=rates, start=(4, 20), years=40, seed=1)
    counts = data.counts.rename("count").reset_index()
    few = pd.DataFrame({"year": years, "age": "1+", "females": 3, "offspring": 3})
    short, long = (
        fit("ipm", [], ddpop.Data(counts=counts, productivity=broods, captures=data.captures))
        for broods in (data.productivity, pd.concat([data.productivity, few]))
    )
    before, after = map(density_test, (short, long))
    assert max(before.p_value, after.p_value) < 0.02
    assert after.statistic == pytest.approx(before.statistic, abs=1)
    assert growth_regression(long).yearly.index.equals(growth_regression(short).yearly.index)


def test_removals_that_hold_a_population_are_no_ground_for_a_yield(fit):
    """Whatever exceeds 100 females is taken, and no rate follows density."""
    rng, n, rows = np.random.default_rng(1), 100, []
    for year in range(2001, 2031):
        young, taken = rng.poisson(n * np.exp(rng.normal(0.2, 0.15))), max(n - 90, 0)
        rows.append((year, n, young, taken))
        n = rng.binomial(n - taken, 0.85) + rng.binomial(young, 0.25)
    table = pd.DataFrame(rows, columns=["year", "females", "offspring", "taken"])
    data = ddpop.Data(
        counts=table[["year"]].assign(count=table["females"]),
        productivity=table[["year", "females", "offspring"]],
        removals=table[["year"]].assign(count=table["taken"]),
    )
    priors = {"survival[0]:mean": "constant(0.5)", "survival[1+]:mean": "constant(0.85)"}
    found = conclusion(fit("ipm", ["survival ~ 1", DEPENDENT[1]], data, priors=priors))
    assert found.test.p_value <= 0.05 < found.p_value
    assert "is not firm" in found.on_rates

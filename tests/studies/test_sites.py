"""Simulated studies of several sites."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import ddpop
from ddpop.errors import ModelError
from ddpop.studies import Density, Filter, Rate, Scenario

STAGED = {
    "rates": {"survival[0]": 0.4, "survival[1+]": 0.6, "fecundity": 2.0, "recapture": 0.5},
    "start": (20, 30),
    "years": 6,
    "count_sd": 3,
}
PRADEL = {"rates": {"growth": 1.0, "survival": 0.6, "recapture": 0.7}, "start": 60, "years": 6}


def with_rates(settings, **rates):
    return settings | {"rates": settings["rates"] | rates}


@pytest.mark.parametrize("settings", [STAGED, PRADEL])
def test_each_site_is_a_population_of_its_own(settings, tmp_path):
    data, truth = ddpop.simulate(**settings, sites=3, seed=1)
    assert data.sites == ("S1", "S2", "S3")
    assert truth.N.index.names == ["site", "year"]
    assert len({tuple(truth.N[name]) for name in data.sites}) == 3
    pd.testing.assert_series_equal(truth.site("S2").N, truth.N["S2"])
    assert data.site("S2").years == tuple(range(2001, 2007))
    data.save(tmp_path)
    assert ddpop.read_data(tmp_path) == data


def test_more_sites_leave_the_first_ones_alone():
    settings = with_rates(PRADEL, survival=Rate(0.5, shared_sd=0.3, sd=0.1))
    few, many = (ddpop.simulate(**settings, sites=n, seed=3)[0] for n in (["a", "b"], 4))
    assert few.site("b") == many.site("S2")


def test_one_site_is_the_plain_study():
    assert ddpop.simulate("demo", sites=1, seed=1)[0] == ddpop.simulate("demo", seed=1)[0]


@pytest.mark.parametrize(
    ("rate", "synchrony", "expected"),
    [
        (Rate(0.5, sd=0.2, shared_sd=0.4, site_sd=0.6), None, (0.6, 0.4, 0.2)),
        (Rate(0.5, sd=0.5), 0.36, (0, 0.3, 0.4)),
        (Rate(0.5, groups={"site": 0.6, "year": 0.4, "site:year": 0.2}), None, (0.6, 0.4, 0.2)),
    ],
)
def test_the_variance_of_a_rate_divides_as_asked(rate, synchrony, expected):
    settings = with_rates(PRADEL, recapture=rate, survival=0.99) | {"years": 60, "start": 8}
    truth = ddpop.simulate(**settings, sites=60, synchrony=synchrony, seed=1)[1]
    table = logit(truth.rates["recapture"].unstack().to_numpy())
    sites, years = table.mean(axis=1, keepdims=True), table.mean(axis=0)
    rest = table - sites - years + table.mean()
    assert (sites.std(), years.std()) == pytest.approx(expected[:2], rel=0.25, abs=0.07)
    assert rest.std() == pytest.approx(expected[2], rel=0.05)


def test_slopes_vary_between_sites():
    rate = Rate(1.0, density=Density(-0.4, log=True, site_sd=0.1))
    truth = ddpop.simulate(**with_rates(PRADEL, growth=rate, survival=0.3), sites=80, seed=1)[1]
    x, y = np.log(truth.stages["index"]), np.log(truth.rates["growth"])
    slopes = (y / x.where(x != 0)).groupby("site")
    assert slopes.std().max() < 1e-9
    assert (slopes.mean().mean(), slopes.mean().std()) == pytest.approx((-0.4, 0.1), abs=0.03)


def test_sites_have_their_own_years_and_settings_but_the_same_weather():
    sites = {"Buus": {"years": 4, "count_sd": 0}, "Сион": {"first_year": 2003, "marking": 0}}
    sites["Buus"]["rates"] = {"recapture[1+]": 0.9}
    covariates = {
        "rain": {"mean": 0, "sd": 1},
        "area": {"mean": 5, "sd": 1, "by": "site"},
        "food": {"mean": 5, "sd": 1, "by": "site:year"},
    }
    settings = with_rates(STAGED, fecundity=Rate(2, shared_sd=0.2, covariates={"year": 0.01}))
    scenario = Scenario(**settings, sites=sites, covariates=covariates, no_count=[2002])
    assert (
        Scenario.from_dict(scenario.to_dict()) == scenario == pickle.loads(pickle.dumps(scenario))
    )
    data, truth = ddpop.simulate(scenario, seed=1)
    one, other = map(data.site, sites)
    assert (one.years, other.years) == (tuple(range(2001, 2005)), tuple(range(2003, 2009)))
    assert other.captures is None
    assert (one.counts - truth.N["Buus"]).dropna().tolist() == [0, 0, 0]
    assert truth.rates.loc[("Buus", 2003), "recapture"] == pytest.approx(0.9)
    assert truth.rates["fecundity"].xs(2004, level="year").nunique() == 1
    assert data.covariates.nunique().to_dict() == {"rain": 8, "area": 2, "food": 10}


def test_every_site_passes_the_filter():
    truth = ddpop.simulate(**PRADEL, sites=5, keep=Filter(change=(1.1, None)), seed=1)[1]
    sizes = truth.N.unstack()
    assert (sizes[2006] / sizes[2001] > 1.1).all()
    assert truth.attempts > 5


def test_a_site_that_dies_out_is_named_and_the_others_go_on():
    sites = {"good": {}, "poor": {"rates": {"growth": 0.3, "survival": 0.3}}}
    with pytest.warns(ddpop.DdpopWarning, match="died out at poor"):
        data, truth = ddpop.simulate(**PRADEL | {"years": 12}, sites=sites, seed=1)
    assert (truth.ended, truth.site("good").ended) == ("extinction", None)
    assert len(data.site("poor").years) < len(data.site("good").years) == 12


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sites": 0}, "whole number from 1"),
        ({"sites": "Buus"}, "list of names"),
        ({"sites": [4, 8]}, r"power\(years, sites"),
        ({"sites": ["Buus", "buus "]}, "differ more"),
        ({"sites": ["a", "NA"]}, "missing value"),
        ({"sites": {"a": 3, "b": {}}}, "dict of its own settings"),
        ({"sites": {"a": {"yaers": 4}, "b": {}}}, "site 'a'.*Did you mean 'years'"),
        ({"sites": {"a": {"sex_ratio": 0.4}, "b": {}}}, "one for all"),
        ({"sites": {"a": {"covariates": {"rain": [1]}}, "b": {}}}, "scenario does not"),
        ({"synchrony": 0.5}, "add sites="),
        ({"sites": 2, "synchrony": 2}, "from 0 to 1"),
        ({"covariates": {"rain": {"mean": 0, "sd": 1, "by": "sites"}}}, "Did you mean 'site'"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(ModelError, match=message):
        Scenario(**STAGED | settings)

"""The analyses of a fit of several sites, against sums worked out by hand."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import ddpop
from ddpop import ModelError
from tests.models import sites
from tests.models.probe import quietly

MANY = 4000
FITTED = {"assume": "fitted"}
BUUS, LATE, THIRD, MARKUP = sites.NAMES


@cache
def short_fit():
    model = ddpop.ipm(
        "survival[0] ~ 1",
        "survival[1+] ~ (1|year) + (1|site:year)",
        "fecundity ~ density(log(N))",
        "recapture ~ 1",
        data=sites.study(4),
    )
    return quietly(model.fit, seed=1, chains=1, warmup=40, draws=20, max_depth=4, progress=False)


def by_hand(values, size=1e8, draws=MANY):
    """Every draw is the same, with these values and that many females at each site."""
    fit = short_fit()
    arrays = {name: np.repeat(x[:, :1], draws, axis=1) for name, x in fit.arrays.items()}
    sizes = {name: size / (1 if name == "N" else 2) for name in arrays if name.startswith("N")}
    for name, value in (sizes | values).items():
        arrays[name] = 0 * arrays[name] + value  # NaN stays where a site has no such year
    stats = {name: np.repeat(x[:, :1], draws, axis=1) for name, x in fit.stats.items()}
    return replace(fit, arrays=arrays, stats=stats)


def adults_only(shared=0.0, own=0.0, **more):
    values = {"survival[0]:Intercept": -50, "survival[1+]:Intercept": 0}
    values |= {"survival[1+]:sd(year)": shared, "survival[1+]:sd(site:year)": own}
    return by_hand(values, **more)


def test_the_sites_futures_share_the_shared_years_alone():
    fit = adults_only(shared=0.3, own=0.4)
    sizes = fit.forecast(2, **FITTED).draws()[0]
    survival = logit(sizes[..., 1] / sizes[..., 0])
    assert np.cov(survival.T) == pytest.approx(0.09 + 0.16 * np.eye(4), abs=0.02)
    assert fit.synchrony().loc["survival[1+]", "mean"] == pytest.approx(0.09 / 0.25)


def test_a_site_that_ended_early_is_carried_through_the_years_between():
    future = adults_only(draws=10).forecast(1, **FITTED)
    assert future.years == (2010,)
    assert future.site(THIRD).years == (2007, 2008, 2009, 2010)
    step = future.site(THIRD).draws()[..., 1:] / future.site(THIRD).draws()[..., :-1]
    assert step[..., -1] == pytest.approx(0.5, rel=0.01)
    assert future.site(LATE).draws() == pytest.approx(0.5e8, rel=0.01)


def test_the_sum_is_of_the_same_draws():
    future = short_fit().forecast(3)
    total = future.draws().sum(axis=2)
    assert np.array_equal(future.draws(overall=True), total)
    assert future.summary().loc["all", "median"].tolist() == np.median(total, (0, 1)).tolist()
    threshold = np.median(total)
    risk = (total.min(axis=2) <= threshold).mean()
    assert future.quasi_extinction(threshold).iloc[-1] == risk


def test_removals_by_site_are_taken_there_alone():
    fit = adults_only(draws=10)
    kept = (
        fit.forecast(1, removals={LATE: 0.2}, **FITTED).draws() / fit.forecast(1, **FITTED).draws()
    )
    assert kept.mean(axis=(0, 1, 3)) == pytest.approx([1, 0.8, 1, 1], rel=0.01)
    with pytest.raises(ModelError, match="Did you mean 'Buus'"):
        fit.forecast(1, removals={LATE: 0.2, "buus": 1})


def test_each_capacity_follows_from_its_own_counts_and_they_add_up():
    values = {"survival[0]:Intercept": logit(0.25), "survival[1+]:Intercept": 0}
    values |= {"fecundity:Intercept": np.log(8), "fecundity:density(log(N))": -1}
    fit = by_hand(values, size=60, draws=4)
    usual = sites.centres(fit.data)
    found = fit.regulation(**FITTED)
    assert found.draws("carrying_capacity")[0, 0] == pytest.approx(2 * usual, rel=1e-4)
    overall = found.summary().loc[("all", "carrying_capacity"), "median"]
    assert overall == pytest.approx(2 * usual.sum(), rel=1e-4)

    table = fit.predict("fecundity", N=50).set_index("site")["mean"]
    assert table.to_numpy() == pytest.approx(8 * usual / 50)
    assert fit.predict("fecundity", N=50, site=THIRD)["mean"].tolist() == [table[THIRD]]


def test_rates_are_by_site_and_overall():
    fit = short_fit()
    table = fit.rates()["mean"].xs("survival[1+]", level="rate")
    own = np.nanmean(fit.draws("survival[1+]"), axis=(0, 1, 3))
    assert table[list(sites.NAMES)].to_numpy() == pytest.approx(own)
    assert table["all"] == pytest.approx(own.mean(), abs=0.01)
    juvenile = expit(fit.draws("survival[0]:Intercept")).mean()
    assert fit.rates().loc[("all", "survival[0]"), "mean"] == pytest.approx(juvenile)


def test_what_needs_one_site_says_how_to_choose_it():
    with pytest.raises(ModelError, match=r"site\("):
        short_fit().matrix_model()
    with pytest.raises(AttributeError, match=r"site\('Buus'\)"):
        _ = short_fit().ltre().plot
    assert isinstance(short_fit().ltre().to_frame(), pd.DataFrame)


def test_pictures_and_the_report_name_the_sites_as_text(tmp_path):
    fit = short_fit()
    titles = [ax.get_title("left") + ax.get_title() for ax in quietly(fit.forecast(2).plot).axes]
    assert all(any(site in title for title in titles) for site in (BUUS, LATE, "<b>"))
    quietly(fit.report, tmp_path / "sites.html")
    page = (tmp_path / "sites.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;=湖" in page and MARKUP not in page

"""Projections that allow for there being no density dependence. Their calibration is measured in
benchmarks/projections.py."""

from functools import cache

import numpy as np
import pytest

import ddpop
from ddpop.dynamics.assumptions import _mixed, _slopes, _without, assumed
from ddpop.studies import Rate
from tests.dynamics import as_fitted
from tests.dynamics.fits import by_hand, describe
from tests.models import catalogue
from tests.models.probe import quietly

pytestmark = pytest.mark.filterwarnings("ignore::ddpop.DdpopWarning")
SHORT = {"seed": 1, "chains": 2, "warmup": 100, "draws": 100, "progress": False}
WANDERING = {
    "survival[0]": Rate(0.25, sd=0.3),
    "survival[1+]": Rate(0.5, sd=0.25),
    "fecundity": Rate(4, sd=0.15),
    "recapture": 0.7,
}


@cache
def unregulated():
    data, _ = ddpop.simulate("demo", rates=WANDERING, years=20, seed=1)
    return ddpop.ipm(*catalogue.BOTH, data=data).fit(**SHORT)


def test_a_share_p_of_the_draws_have_no_slopes():
    fit = unregulated()
    p = fit.conclusion().p_value
    slopes = assumed(fit, "evidence").posterior.arrays["fecundity:density(N)"]
    assert 0.1 < p < 0.9 and (slopes == 0).mean() == pytest.approx(p, abs=0.01)
    assert (slopes == fit.draws("fecundity:density(N)"))[slopes != 0].all()
    shares = [fit.regulation(assume=a).no_equilibrium for a in ("fitted", "evidence", "none")]
    assert shares == pytest.approx([shares[0], p + (1 - p) * shares[0], 1], abs=0.03)


def test_a_forecast_takes_more_draws_without_slopes():
    fit = unregulated()
    p = fit.conclusion().p_value
    slopes = assumed(fit, "evidence", is_forecast=True).posterior.arrays["fecundity:density(N)"]
    assert (slopes == 0).mean() == pytest.approx(1 - 0.05 * (1 - p) / p, abs=0.01)
    assert f"so {(slopes == 0).mean():.0%} of the draws" in repr(fit.forecast(5))


def test_no_yield_is_stated_without_density_dependence():
    fit = unregulated()
    found = fit.sustainable_yield()
    assert found.cautious == 0 < fit.sustainable_yield(assume="fitted").cautious
    assert "does not establish" in found.reading
    assert "largest steady removal is" not in found.reading


def test_firm_evidence_needs_no_refit_and_adds_no_word():
    data, _ = ddpop.simulate("demo", seed=2)
    fit = ddpop.ipm(*catalogue.BOTH, data=data).fit(**SHORT)
    assert assumed(fit, "evidence") == (fit, (), None)
    found = fit.sustainable_yield()
    assert found.cautious == pytest.approx(np.quantile(found.draws(), 0.05), rel=0.02)
    assert "without" not in repr(fit.forecast(5).quasi_extinction(60))


def test_a_risk_is_also_shown_without_density_dependence():
    fit, plan = unregulated(), {"years": 30, "removals": 8}
    futures = [fit.forecast(**plan, assume=a) for a in ("fitted", "evidence", "none")]
    fitted, mixed, none = (future.quasi_extinction(10) for future in futures)
    share = (
        assumed(fit, "evidence", is_forecast=True).posterior.arrays["fecundity:density(N)"] == 0
    ).mean()
    assert fitted.iloc[-1] < mixed.iloc[-1]
    assert mixed.iloc[-1] == pytest.approx(
        share * none.iloc[-1] + (1 - share) * fitted.iloc[-1], abs=0.04
    )
    lines = repr(mixed).splitlines()
    assert "without density dependence" in lines[0]
    assert [float(x) for x in lines[31].split()[1:]] == [mixed.iloc[-1], none.iloc[-1]]
    keys = futures[1].plot(threshold=10).axes[0].get_legend().get_texts()
    assert f"{none.iloc[-1]:.0%} without density dependence" in "".join(map(str, keys))


def test_a_trend_that_may_be_the_cause_is_carried_on():
    """Fecundity drifts down. With neither slope nor trend, the mean growth would go on."""
    rates = {
        "survival[0]": Rate(0.5, sd=0.2),
        "survival[1+]": Rate(0.85, sd=0.15),
        "fecundity": Rate(0.8, sd=0.1, covariates={"year": -0.025}),
        "recapture": 0.7,
    }
    data, truth = ddpop.simulate("demo", rates=rates, start=(10, 50), years=35, seed=1)
    years = truth.N.index
    fit = ddpop.ipm(*catalogue.BOTH, data=data.between(years[0], years[24])).fit(**SHORT)
    arrays = assumed(fit, "evidence").posterior.arrays
    trend, slope = arrays["fecundity:year"], arrays["fecundity:density(N)"]
    assert ((trend == 0) != (slope == 0)).all()
    assert trend[slope == 0].mean() == pytest.approx(-0.025, abs=0.01)
    future = fit.forecast(10)
    lower, upper = np.quantile(future.draws()[..., -1], [0.05, 0.95])
    assert lower < truth.N.iloc[-1] < upper
    assert "a steady trend takes the place of density" in " ".join(future.notes)
    assert fit.sustainable_yield().cautious == 0


@pytest.mark.parametrize(
    "name", catalogue.mostly_thorough(["growth", "every term", "uneven sites", "groups", "curves"])
)
def test_a_trend_of_zero_leaves_the_fitted_rates_as_they_are(name):
    fit = catalogue.model(name).fit(
        seed=1, chains=1, warmup=20, draws=6, max_depth=3, progress=False
    )
    mixed = _mixed(fit, _without(fit, _slopes(fit.description, False), has_trend=True), 0)
    assert any(p.design.has_trend for p in mixed.description.predictors)
    both = (own.description.each_site(own.arrays) for own in (fit, mixed))
    for (model, draws), (wider, more) in zip(*both, strict=True):
        for p, q in zip(model.predictors, wider.predictors, strict=True):
            means = p.mean(draws, p.densities(draws)), q.mean(more, q.densities(more))
            np.testing.assert_allclose(*np.broadcast_arrays(*means))


def test_a_slope_that_the_prior_imposes_stays():
    priors = {"fecundity:density(N)": "constant(-0.001)", "survival:density(N)": "-exponential(99)"}
    fit = unregulated().update(priors=priors)
    evidence, none = (assumed(fit, a).posterior.arrays for a in ("evidence", "none"))
    assert (evidence["fecundity:density(N)"] == -0.001).all()
    assert (evidence["survival[0]:density(N)"] == 0).any()
    assert not any(none[name].any() for name in fit.description.slopes)


@pytest.mark.parametrize(
    "name",
    catalogue.mostly_thorough(
        ["every term", "every prior", "exact", "uneven sites", "groups", "curves", "growth"]
    ),
)
def test_every_kind_of_slope_can_be_left_out(name):
    fit = catalogue.model(name).fit(
        seed=1, chains=1, warmup=20, draws=6, max_depth=3, progress=False
    )
    arrays = assumed(fit, "none").posterior.arrays
    for model, draws in fit.description.each_site(arrays):
        for p in (p for p in model.predictors if p.rate != "recapture"):
            with_density = p.mean(draws, p.densities(draws)) + 0 * draws[p.label]
            np.testing.assert_allclose(with_density, p.without_density(draws))


def test_a_site_is_judged_with_all_the_others():
    fit = quietly(catalogue.model("sites").fit, **SHORT | {"chains": 1, "draws": 40})
    site = fit.sites[0]
    own, among_all = fit.site(site).regulation(), fit.regulation().site(site)
    np.testing.assert_equal(own.draws("carrying_capacity"), among_all.draws("carrying_capacity"))
    assert f"p = {fit.conclusion().p_value:.2g}" in own.reading


def test_capacity_and_yield_agree_on_each_draw():
    """Rates that rise with density make a threshold, below which a population declines."""
    rng, slopes = np.random.default_rng(1), ("survival[1+]:density(N)", "fecundity:density(N)")
    values = {name: rng.normal(0, 0.01, 300) for name in slopes}
    values |= {"fecundity:Intercept": rng.normal(0.5, 0.4, 300)}
    fit = by_hand(
        describe("survival[1+] ~ density(N)", "fecundity ~ density(N)"), values, draws=300
    )
    settled, most = as_fitted.regulation(fit), as_fitted.sustainable_yield(fit)
    for ending in ("grows", "declines"):
        assert settled.outcomes[ending] == most.outcomes[ending] > 0.1
    capacity, size = settled.draws("carrying_capacity"), most.draws("N")
    np.testing.assert_equal(np.isnan(capacity), np.isnan(size))
    assert (size < capacity)[~np.isnan(size)].all()


def test_immigrants_alone_give_a_capacity_but_no_yield():
    model = describe("fecundity ~ density(N)", "immigrants ~ 1")
    fit = by_hand(model, {"immigrants:Intercept": 3})
    assert as_fitted.regulation(fit).no_equilibrium == 0
    found = as_fitted.sustainable_yield(fit)
    assert (found.cautious, found.outcomes["sink"]) == (0, 1)


def test_an_unknown_assumption_is_refused(tmp_path):
    fit = unregulated()
    for ask in (fit.regulation, lambda **how: fit.report(tmp_path / "a.html", **how)):
        with pytest.raises(ddpop.ModelError, match="Did you mean 'fitted'"):
            ask(assume="fit")

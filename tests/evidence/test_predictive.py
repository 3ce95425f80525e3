import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

import ddpop
from ddpop.checks import predictive_check, prior_predictive
from ddpop.checks.year_effects import year_effect_checks
from ddpop.models import build
from ddpop.studies import Rate

STEADY = {"survival[0]": 0.25, "survival[1+]": 0.5, "fecundity": 4, "recapture": 0.7}
CONSTANT = ["survival ~ 1", "fecundity ~ 1", "recapture ~ 1"]


def study(changes, **settings):
    settings = {"start": (100, 100), "years": 15, "count_sd": 5, "seed": 1} | settings
    return ddpop.simulate(rates=STEADY | changes, **settings)[0]


def flagged(posterior):
    table = predictive_check(posterior).summary()
    return set(table.index[~table["ok"]])


def test_true_models_pass(regulated, pradel):
    ipm = {"counts", "counts: runs", "counts: balance", "broods", "marray[0]", "marray[1+]"}
    ipm.add("counts: largest")
    for posterior, names in ((regulated, ipm), (pradel, {"marray", "first captures"})):
        result = predictive_check(posterior)
        assert set(result.observed) == set(result.replicated) == {*names, "year effects: largest"}
        assert result.ok
        assert "No check finds a lack of fit" in repr(result)


@pytest.mark.parametrize("error", ["normal", "lognormal", "poisson", "negative_binomial"])
def test_true_models_without_year_effects_pass(fit, error):
    sizes = {"lognormal": {"count_sd": 0.1}, "normal": {}, "poisson": {"count_sd": None}}
    settings = sizes.get(error, {"count_sd": None, "count_shape": 50})
    data = study({}, count_error=error, no_count=[2005], no_effort=[2007], **settings)
    assert not flagged(fit("ipm", CONSTANT, data, count_error=error, no_effort=[2007]))


def test_a_true_model_of_three_stages_passes(fit):
    rates = {"survival[0]": 0.2, "survival[1]": 0.3, "survival[2]": 0.8, "survival[3+]": 0.5}
    rates |= {"fecundity": 4, "recapture[1]": 0.3, "recapture[2+]": 0.8, "immigrants": 20}
    data, _ = ddpop.simulate(
        rates=rates, start=(80, 30, 50), years=12, count_sd=5, immigrants_seen=True, seed=1
    )
    formulas = [*CONSTANT[:2], "recapture[1] ~ 1", "recapture[2+] ~ 1", "immigrants ~ 1"]
    result = predictive_check(fit("ipm", formulas, data))
    assert {"marray[2]", "immigrants"} < set(result.observed)
    assert result.ok


@pytest.mark.parametrize(
    ("changes", "settings", "name"),
    [
        ({"fecundity": Rate(4, sd=0.2)}, {}, "broods"),
        ({"recapture": Rate(0.7, sd=1)}, {}, "marray[1+]"),
        ({"survival[0]": Rate(0.25, sd=0.6)}, {}, "marray[0]"),
        ({"survival[0]": 0.05, "immigrants": 80}, {}, "counts: runs"),
    ],
)
def test_misfit_is_flagged_in_its_source(fit, changes, settings, name):
    assert name in flagged(fit("ipm", CONSTANT, study(changes, **settings), closed=True))


@pytest.mark.thorough
def test_the_shrikes_cannot_do_without_immigrants(fit, shared_data):
    data = ddpop.read_data(shared_data / "shrike")
    closed = fit("ipm", ["recapture ~ (1|year)"], data, closed=True)
    opened = fit("ipm", ["recapture ~ (1|year)", "immigrants ~ (1|year)"], data)
    assert "counts: balance" in flagged(closed) - flagged(opened)
    assert "add 'immigrants ~ (1|year)'" in predictive_check(closed).reading


@pytest.mark.parametrize(("year", "count"), [(2001, 440), (2001, 0), (1971, 470), (2001, 44)])
def test_a_typing_error_in_the_shrikes_counts_is_named(fit, shared_data, year, count):
    data = ddpop.read_data(shared_data / "shrike")
    counts = data.counts
    counts[year] = count
    data = ddpop.Data(counts=counts, productivity=data.productivity, marrays=data.marrays)
    result = predictive_check(fit("ipm", ["immigrants ~ (1|year)"], data, draws=100))
    assert result.ok == (count == 44)
    assert (f"the count in {year}, {count}, lies" in result.reading) == (count != 44)


def test_a_freak_year_is_named_with_its_rate(fit):
    data = study({}, years=30)
    broods = data.productivity
    broods.loc[broods["year"] == 2012, "offspring"] //= 4
    data = ddpop.Data(productivity=broods, captures=data.captures)
    assert "fecundity in 2012 is far lower" in predictive_check(fit("ipm", [], data)).reading


def test_year_effects_that_are_cut_at_survival_are_standard_normal():
    data, _ = ddpop.simulate("tenan/occasions-10-slope-0-growth-1.0", seed=1)
    priors = {"growth:Intercept": "normal(-1, 0.1)", "growth:sd(year)": "uniform(0.2, 0.4)"}
    model = build("pradel", ["growth ~ (1|year)"], data, priors=priors)
    prior = prior_predictive(model, seed=1)
    draws = {name: prior.draws(name) for name in (*model.coefficients, *model.series)}
    (check,) = year_effect_checks(model, draws, np.random.default_rng(1))
    assert stats.ks_2samp(check.observed, check.replicated).pvalue > 0.01


def test_counts_that_are_noisier_than_stated_are_flagged(fit):
    posterior = fit("ipm", CONSTANT, study({}, count_sd=50), count_error="poisson")
    assert "counts" in flagged(posterior)
    assert "Try another count_error" in predictive_check(posterior).reading


def test_a_change_in_counting_is_flagged(fit):
    data = study({}, start=(1000, 1000), years=20)
    counts = (data.counts * np.where(data.counts.index > 2010, 1.5, 1)).round()
    changed = ddpop.Data(
        counts=counts.rename("count").reset_index(),
        productivity=data.productivity,
        captures=data.captures,
    )
    assert "counts: runs" in flagged(fit("ipm", CONSTANT, changed))


def test_varying_immigrants_are_flagged(fit):
    data = study({"immigrants": Rate(20, sd=0.7)}, immigrants_seen=True)
    assert "immigrants" in flagged(fit("ipm", [*CONSTANT, "immigrants ~ 1"], data))


def test_pradel_misfit_is_flagged(fit):
    rates = {"growth": Rate(1, sd=0.25), "survival": 0.4, "recapture": 0.8}
    data, _ = ddpop.simulate(rates=rates, start=400, years=10, seed=1)
    assert "first captures" in flagged(fit("pradel", ["growth ~ 1", *CONSTANT[::2]], data))


def test_prior_draws_follow_their_priors_and_their_own_sizes(demo):
    formulas = ["survival ~ 1", "fecundity ~ density(N, lag=1)"]
    priors = {"density(N, lag=1)": "0 - exponential(1000)", "fecundity:Intercept": "normal(1, 0.1)"}
    prior = prior_predictive(build("ipm", formulas, demo[0], priors=priors), seed=1)
    assert stats.kstest(logit(prior.draws("survival[0]")[:, 3]), stats.norm(0, 2).cdf).pvalue > 0.01
    slope, sizes = prior.draws("fecundity:density(N, lag=1)"), prior.draws("N")
    assert stats.kstest(-1000 * slope, "expon").pvalue > 0.01
    linked = prior.draws("fecundity:Intercept") + slope * (sizes[:, 1] - demo[0].counts.mean())
    alive = sizes[:, 1] > 0
    assert prior.draws("fecundity")[alive, 2] == pytest.approx(np.exp(linked[alive]))
    assert (sizes[:, 0] == demo[0].counts.iloc[0]).all()
    growth = (
        prior.draws("survival[1+]")
        + prior.draws("survival[0]") * prior.draws("fecundity")[:, :-1] / 2
    )
    assert sizes[:, 2].sum() == pytest.approx(sizes[:, 1] @ growth[:, 1], rel=0.01)


@pytest.mark.parametrize(
    "pair",
    [
        ("growth", "survival"),
        ("growth", "recruitment"),
        ("growth", "seniority"),
        ("recruitment", "seniority"),
        ("recruitment", "survival"),
        ("seniority", "survival"),
    ],
)
def test_pradel_prior_draws_keep_to_the_bounds(pair):
    data, _ = ddpop.simulate("tenan/occasions-10-slope-0-growth-1.0", seed=1)
    formulas = [f"{pair[0]} ~ density(log(N)) + (1|year)", f"{pair[1]} ~ (1|year)"]
    prior = prior_predictive(build("pradel", formulas, data), draws=200, seed=1)
    survival, growth, index = map(prior.draws, ("survival", "growth", "index"))
    assert ((survival > -1e-9) & (survival <= np.minimum(growth, 1) + 1e-5)).all()
    assert (index[:, 1] == 1).all()
    assert index[:, 2] == pytest.approx(growth[:, 1])
    assert np.isfinite(prior.summary().to_numpy()).all()


def test_prior_draws_record_their_seed(regulated):
    first = prior_predictive(regulated.description, draws=20)
    again = prior_predictive(regulated.description, draws=20, seed=first.seed)
    pd.testing.assert_frame_equal(first.summary(), again.summary())
    assert first.years("counts") == regulated.years("N")
    with pytest.raises(ddpop.ModelError, match="Did you mean 'counts'"):
        first.draws("count")

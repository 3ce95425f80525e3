from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ddpop
from ddpop.checks import compare_priors, prior_overlap, prior_sensitivity

NAME = "survival[0]:Intercept"  # its prior is normal(0, 2)


@pytest.mark.parametrize(("mean", "sd"), [(0, 2), (0, 0.2), (1, 1), (5, 0.5), (20, 1)])
def test_overlap_against_integration(regulated, mean, sd):
    values = stats.norm(mean, sd).rvs((4, 1000), random_state=1)
    table = prior_overlap(replace(regulated, arrays={**regulated.arrays, NAME: values}))
    grid = np.linspace(-30, 30, 60_001)
    exact = np.minimum(stats.norm(0, 2).pdf(grid), stats.norm(mean, sd).pdf(grid)).sum() / 1000
    assert table.loc[NAME, "overlap"] == pytest.approx(exact, abs=0.03)
    assert (NAME in table.attrs["note"]) == (exact > 0.35)


def test_sensitivity_is_that_of_arviz(regulated):
    arviz = pytest.importorskip("arviz_stats.base").array_stats
    priors = regulated.description.priors
    log_prior = sum(prior.log_density(regulated.draws(name)) for name, prior in priors.items())
    lower, upper = (np.exp((power - 1) * log_prior) for power in (0.99, 1.01))
    for name, found in prior_sensitivity(regulated)["sensitivity"].items():
        expected = arviz.power_scale_sense(regulated.draws(name), lower, upper, 0.99, 1.01)
        assert found == pytest.approx(expected, rel=0.02)


@pytest.mark.filterwarnings("ignore:This concerns the refit")
def test_a_prior_at_odds_with_the_data_shows_both_ways(fit, demo):
    slope, formulas = "fecundity:density(N)", ["fecundity ~ density(N) + (1|year)"]
    posterior = fit("ipm", formulas, demo[0], priors={slope: "normal(0.005, 0.002)"})
    row = prior_sensitivity(posterior).loc[slope]
    assert row["sensitive"]
    assert row["shift"] > 0.5
    means = compare_priors(posterior, {slope: "normal(0, 1)"}).loc[slope, "mean"]
    assert list(means.index) == ["as fitted", f"{slope} ~ normal(0, 1)"]
    assert means.iloc[1] < -0.006 < -0.004 < means.iloc[0]


def test_compare_priors_refuses_before_sampling(regulated):
    with pytest.raises(ddpop.PriorError, match="Give the priors"):
        compare_priors(regulated)
    with pytest.raises(ddpop.PriorError, match="matches no coefficient"):
        compare_priors(regulated, {"density(N)": "normal(0, 1)"}, {"rain": "normal(0, 1)"})


def test_tables_escape_their_notes(regulated):
    table = prior_overlap(regulated)
    table.attrs["note"] = "<script>"
    assert "<script>" not in table._repr_html_()

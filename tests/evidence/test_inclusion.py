"""Inclusion probabilities against marginal likelihoods that are computed without Stan."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit, log_ndtr, logsumexp

import ddpop
from ddpop.evidence import inclusion
from ddpop.evidence.indicators import _averaged_interval
from ddpop.evidence.ordinate import log_ratio_at_zero
from ddpop.formula import parse_prior

SLOPE = "fecundity:density(N)"


def brood_study(slope, sd, seed):
    rng = np.random.default_rng(seed)
    years, counts = np.arange(2001, 2016), rng.integers(60, 141, 15)
    x = counts - counts.mean()
    offspring = rng.poisson(20 * np.exp(1 + slope * x + rng.normal(0, sd, 15)))
    data = ddpop.Data(
        counts=pd.DataFrame({"year": years, "count": counts, "se": 0.01}),
        productivity=pd.DataFrame({"year": years, "females": 20, "offspring": offspring}),
    )
    return data, x, offspring


def fit_broods(fit, data, prior, has_year_effect, draws):
    """Exact counts and next to no daughters leave the broods as a regression of their own."""
    formula = "fecundity ~ density(N)" + " + (1|year)" * has_year_effect
    priors = {
        "survival:Intercept": "constant(-3)",
        "fecundity:Intercept": "normal(1, 1)",
        SLOPE: prior,
    }
    formulas = [formula, "survival ~ 1", "immigrants ~ (1|year)"]
    return fit("ipm", formulas, data, draws=draws, priors=priors, sex_ratio=1e-6)


def likelihood_by_quadrature(x, offspring, slopes, has_year_effect):
    """The log likelihood of each slope, with the intercept and year effects integrated out."""
    intercepts, linked = np.linspace(0.4, 1.6, 61), np.linspace(-1.5, 3.5, 1001)
    by_year = stats.poisson.pmf(offspring[:, None], 20 * np.exp(linked))
    means = intercepts[:, None, None] + slopes[:, None] * x
    terms = []
    for sd in np.arange(0.01, 0.8, 0.02) if has_year_effect else [1e-6]:
        blur = np.exp(-(((linked[:, None] - linked) / sd) ** 2) / 2)
        blurred = np.log(by_year @ (blur / blur.sum(axis=0)) + 1e-300)
        total = sum(np.interp(means[..., t], linked, blurred[t]) for t in range(len(x)))
        terms.append(total - (intercepts[:, None] - 1) ** 2 / 2 - sd**2 / 2)
    return logsumexp(terms, axis=(0, 1))


def exact_inclusion(x, offspring, density, has_year_effect):
    slopes = np.append((np.arange(-150, 150) + 0.5) * 1.25e-4, 0)
    likelihood = likelihood_by_quadrature(x, offspring, slopes, has_year_effect)
    odds = np.exp(likelihood[:-1] - likelihood[-1])
    stretched = [odds @ density(slopes[:-1] / k) / k * 1.25e-4 for k in (1, 1 / 4, 4)]
    return [value / (1 + value) for value in stretched]


@pytest.mark.parametrize(
    ("slope", "sd", "prior", "density"),
    [
        (-0.005, 0.15, "normal(0, 0.04)", stats.norm(0, 0.04).pdf),
        (-0.003, 0.15, "0 - exponential(100)", lambda b: stats.expon(scale=0.01).pdf(-b)),
        (-0.003, 0, "student_t(3, 0, 0.01)", stats.t(3, 0, 0.01).pdf),
    ],
)
def test_agrees_with_quadrature(fit, slope, sd, prior, density):
    data, x, offspring = brood_study(slope, sd, seed=1)
    row = inclusion(fit_broods(fit, data, prior, sd > 0, 3000)).loc[SLOPE]
    exact = exact_inclusion(x, offspring, density, sd > 0)
    assert 0.1 < exact[0] < 0.9  # where an error shows
    assert list(row[["inclusion", "narrower", "wider"]]) == pytest.approx(exact, abs=0.05)
    assert row["averaged"] == pytest.approx(row["mean"] * exact[0], abs=0.05 * abs(row["mean"]))


@pytest.mark.parametrize("probability", [0.01, 0.3, 0.9, 0.99, 1])
@pytest.mark.parametrize("mean", [-3, 0.5])
def test_the_averaged_interval_is_that_of_an_indicator_times_the_slope(mean, probability):
    rng = np.random.default_rng(1)
    product = rng.normal(mean, 1, 400_000) * (rng.random(400_000) < probability)
    found = _averaged_interval(rng.normal(mean, 1, 40_000), probability, (0.025, 0.975))
    assert list(found.values()) == pytest.approx(np.quantile(product, [0.025, 0.975]), abs=0.05)


def pradel_log_density(theta, captures, has_slope):
    """theta holds survival, capture, first growth, the intercept, year effects and the slope."""
    n = captures.n_occasions
    s, p = expit(theta[:, 0]), expit(theta[:, 1])
    slope = theta[:, -1] * has_slope
    log_size = [-theta[:, 2], 0 * s]
    total = stats.norm.logpdf(theta[:, :2], 0, 1.5).sum(1) + stats.norm.logpdf(theta[:, 2:]).sum(1)
    total -= log_ndtr(-np.log(s))
    for t in range(1, n - 1):
        mean = theta[:, 3] + slope * log_size[t]
        total -= log_ndtr((mean - np.log(s)) / 0.1)
        log_size.append(log_size[t] + mean + 0.1 * theta[:, 3 + t])
    size = np.exp(log_size)
    entries = np.vstack([size[0], size[1:] - s * size[:-1]])
    total = np.where((entries > 0).all(axis=0), total, -np.inf)
    unseen, gone = [np.abs(entries[0])], [1 + 0 * s]
    for t in range(1, n):
        unseen.append(np.abs(entries[t]) + unseen[-1] * (1 - p) * s)
        gone.insert(0, 1 - s + s * (1 - p) * gone[0])
    for history, freq in zip(captures.histories, captures.freq, strict=True):
        first, last = np.flatnonzero(history)[[0, -1]]
        seen, span = int(history.sum()), last - first
        chance = unseen[first] * p**seen * (1 - p) ** (span + 1 - seen) * s**span * gone[last]
        total += freq * np.log(chance / (p * sum(unseen)))
    return total


def log_marginal_likelihood(captures, has_slope):
    """Importance sampling from a t distribution, adapted to the posterior."""
    size = captures.n_occasions + 2 + has_slope
    mode = optimize.minimize(
        lambda theta: -pradel_log_density(theta[None], captures, has_slope)[0],
        np.array([0, 1, *np.zeros(size - 2)]),
        method="L-BFGS-B",
        bounds=[(-0.5, 0.5), (0, 3), (-0.3, 0.3), (-0.2, 0.2), *[(-1, 1)] * (size - 4)],
        options={"maxiter": 10},
    )
    mean, covariance = mode.x, np.diag([0.01, 0.05, 0.01, 0.01, *[0.5] * (size - 4)])
    for seed in range(5):
        proposal = stats.multivariate_t(mean, covariance, df=8, seed=seed)
        theta = proposal.rvs(10_000)
        with np.errstate(all="ignore"):
            log_weights = pradel_log_density(theta, captures, has_slope) - proposal.logpdf(theta)
        log_weights = np.nan_to_num(log_weights, nan=-np.inf)
        weights = np.exp((log_weights - log_weights.max()) * (1 if seed else 0.5))
        mean, covariance = np.average(theta, 0, weights), np.cov(theta.T, aweights=weights)
    assert weights.sum() ** 2 / (weights**2).sum() > 500
    return logsumexp(log_weights) - np.log(len(theta))


@pytest.mark.thorough
def test_pradel_agrees_with_importance_sampling(fit):
    data, _ = ddpop.simulate("tenan/occasions-10-slope-0.8-growth-1.0", seed=2)
    formulas = ["growth ~ density(log(N)) + (1|year)", "survival ~ 1", "recapture ~ 1"]
    posterior = fit("pradel", formulas, data, draws=2000, priors={"sd(year)": "constant(0.1)"})
    within, without = (log_marginal_likelihood(data.captures, has) for has in (True, False))
    assert 0.1 < expit(within - without) < 0.9
    table = inclusion(posterior)
    assert table["inclusion"].item() == pytest.approx(expit(within - without), abs=0.05)
    assert "conclusion()" in repr(table)


@pytest.mark.parametrize("distance", [0, 1.5, 2.5, 5, 30])
def test_normal_posterior_at_any_distance_from_zero(distance):
    posterior = stats.norm(distance, 1)
    values = posterior.rvs(4000, random_state=1)
    exact = posterior.logpdf(0) - stats.norm(0, 20).logpdf(0)
    found = log_ratio_at_zero(values, parse_prior("normal(0, 20)"), None)
    assert expit(-found) == pytest.approx(expit(-exact), abs=0.05)


def test_data_that_say_nothing_leave_even_odds():
    prior = parse_prior("0 - gamma(2, 1)")  # whose density is zero at zero
    values = prior.sample(np.random.default_rng(1), 4000)
    assert expit(log_ratio_at_zero(values, prior, None)) == pytest.approx(0.5, abs=0.05)


def test_capped_odds_print_as_such(regulated):
    table = inclusion(regulated)
    assert table["bayes_factor"].max() == 1000
    assert "over 1000" in repr(table)
    sure = table["bayes_factor"].idxmax()
    interval = regulated.summary(0.8).loc[sure, ["lower", "upper"]].tolist()
    averaged = inclusion(regulated, 0.8).loc[sure, ["averaged_lower", "averaged_upper"]].tolist()
    assert averaged == pytest.approx(interval, rel=0.02)
    assert "over 1000" in table._repr_html_()


def test_slopes_that_cannot_be_tested_are_named(fit, demo):
    formulas = [
        "survival ~ (0 + density(N) | age) + (1|year)",
        "fecundity ~ density(N) + density(N, lag=1) + (1|year)",
    ]
    priors = {SLOPE: "uniform(-1, -0.001)", "density(N, lag=1)": "constant(0)"}
    table = inclusion(fit("ipm", formulas, demo[0], draws=100, priors=priors))
    assert list(table.dropna(subset="inclusion").index) == ["survival:density(N)"]
    for reason in ("partly pooled, so", "rules out zero", "held constant"):
        assert reason in table.attrs["note"]

"""Forecasts, against moments and probabilities worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

from ddpop import ModelError
from tests.dynamics.as_fitted import forecast
from tests.dynamics.fits import AWKWARD, YEARS, by_hand, describe, intricate_fit, plain_fit, study

MANY = 20_000
HALVES = {"survival[0]:Intercept": logit(0.25), "fecundity:Intercept": np.log(4), "fecundity": 4}
BARREN = {"survival[0]:Intercept": -50}


def test_demographic_noise():
    future = forecast(by_hand(describe(), HALVES, N=80, draws=MANY), 1)
    recruits, survivors = future.draws("N[1]"), future.draws("N[2+]")
    assert [recruits.mean(), survivors.mean()] == pytest.approx([40, 40], rel=0.01)
    assert [recruits.var(), survivors.var()] == pytest.approx([40, 20], rel=0.04)
    assert (future.draws() == recruits + survivors).all()


def test_fractional_sizes_keep_their_mean():
    values = BARREN | {"survival[1+]:Intercept": 50}
    sizes = forecast(by_hand(describe(), values, N=2.6, draws=MANY), 1).draws()
    assert set(sizes.ravel()) == {2, 3}
    assert sizes.mean() == pytest.approx(2.6, abs=0.02)


def test_risk_in_a_population_that_only_dies():
    model = describe("survival[0] ~ density(log(N))")
    future = forecast(by_hand(model, BARREN, N=10, draws=MANY), 6)
    for threshold in (0, 2):
        exact = stats.binom.cdf(threshold, 10, 0.5 ** np.arange(1, 7))
        assert future.quasi_extinction(threshold).tolist() == pytest.approx(exact, abs=0.012)
    assert future.summary().index.tolist() == list(range(2016, 2022))


def test_risk_counts_a_population_that_recovers():
    values = BARREN | {"survival[1+]:Intercept": -50, "immigrants:Intercept": np.log(5)}
    future = forecast(by_hand(describe("immigrants ~ 1"), values, draws=MANY), 4)
    exact = 1 - stats.poisson.sf(2, 5) ** np.arange(1, 5)
    assert future.quasi_extinction(2).tolist() == pytest.approx(exact, abs=0.012)


def test_own_shared_and_group_effects():
    model = describe("survival ~ shared((1|year)) + (1|period)", "fecundity ~ (1|year)")
    values = HALVES | {"survival:sd(year)": 0.4, "fecundity:sd(year)": 0.3}
    values |= {"survival[1+]:sd(period)": 0.5, "survival[1+]:(1|period)": 0.7}
    posterior = by_hand(model, values, N=1e9, draws=MANY)
    periods = {2016: "late", 2017: "new", 2018: "new"}
    future = forecast(posterior, 4, covariates={"period": periods})
    before = np.column_stack([np.full(MANY, 1e9), future.draws()[0, :, :-1]])
    adult = logit(future.draws("N[2+]")[0] / before)
    recruits = future.draws("N[1]")[0] / before
    # The first step has the fecundity of the study's last year, and both survivals move as one.
    assert logit(recruits[:, 0] / 2) - logit(0.25) == pytest.approx(adult[:, 0] - 0.7, abs=0.003)
    fecundity = recruits[:, 1] * 2 / expit(adult[:, 1] - 0.7 + logit(0.25))
    assert np.log(fecundity).std() == pytest.approx(0.3, rel=0.03)
    assert adult.mean(axis=0) == pytest.approx([0.7, 0.7, 0, 0], abs=0.02)
    covariance = np.diag([0.16] * 4) + np.kron(np.diag([0, 0.25]), np.ones((2, 2)))
    assert np.cov(adult.T) == pytest.approx(covariance, abs=0.015)


def test_lags_stages_resources_and_covariates_fall_in_the_right_years():
    model = describe(
        "survival[1+] ~ density(log(N[2+] / food), lag=1) + lag(rain)",
        "immigration_rate ~ rain + density(log(N)) + year",
    )
    values = BARREN | {
        "survival[1+]:density(log(N[2+] / food), lag=1)": -0.1,
        "survival[1+]:Intercept": 2,
        "survival[1+]:lag(rain)": 0.5,
        "immigration_rate:rain": 0.3,
        "immigration_rate:density(log(N))": -0.05,
        "immigration_rate:year": 0.02,
    }
    sizes = np.linspace(1e9, 9e9, len(YEARS))
    later = pd.DataFrame({"year": [2017, 2018, 2019], "rain": [2, -1, 0.5], "food": [3, 4, 5]})
    future = forecast(by_hand(model, values, N=sizes), 4, covariates=later)

    table = later.set_index("year").combine_first(study()["covariates"].set_index("year"))
    total, old = dict(zip(YEARS, sizes, strict=True)), dict(zip(YEARS, sizes / 2, strict=True))
    old_centre, centre = (measure.centre for measure in model.measures)
    for t in range(2015, 2019):
        crowding = np.log(old[t - 1] / table.food[t - 1]) - old_centre
        old[t + 1] = total[t] * expit(2 - 0.1 * crowding + 0.5 * table.rain[t - 1])
        rate = 0.3 * table.rain[t + 1] - 0.05 * (np.log(total[t]) - centre) + 0.02 * (t + 1 - 2008)
        total[t + 1] = old[t + 1] + total[t] * np.exp(rate)
    expected = [total[year] for year in future.years]
    assert future.summary()["median"].tolist() == pytest.approx(expected, rel=1e-3)
    assert "trend" in repr(future)


def test_counted_immigrants_repeat_past_years():
    table = pd.DataFrame({"year": YEARS[1:], "age": "2+", "count": [3, 11] * 7})
    values = BARREN | {"survival[1+]:Intercept": -50}
    future = forecast(by_hand(describe(immigrants=table), values, draws=2000), 2)
    assert set(future.draws("N[2+]").ravel()) == {3, 11}
    assert future.draws().mean() == pytest.approx(7, abs=0.2)


def test_pradel_growth_is_cut_at_survival():
    model = describe("growth ~ (1|year)", "survival ~ 1", family="pradel")
    values = {"growth:sd(year)": 0.5, "survival:Intercept": logit(0.8)}
    future = forecast(by_hand(model, values, index=2, recapture=1e-6, draws=MANY), 1)  # a crowd
    cut = stats.truncnorm(np.log(0.8) / 0.5, np.inf, scale=0.5)
    assert stats.kstest(np.log(future.draws("index").ravel() / 2), cut.cdf).pvalue > 0.01


def test_the_captures_say_how_much_chance_moves_an_index():
    model = describe("growth ~ 1", "survival ~ 1", family="pradel")
    caught = study()["captures"]
    n = (caught.freq @ caught.histories).mean() / 0.5
    animals = n * forecast(by_hand(model, index=2, recapture=0.5, draws=MANY), 1).draws() / 2
    # Binomial(n, 1/2) survivors and Poisson(n / 2) recruits
    assert [animals.mean(), animals.var()] == pytest.approx([n, 0.75 * n], rel=0.04)


def test_pradel_with_a_first_size_has_demographic_noise():
    formulas = ("growth ~ density(N)", "survival ~ 1")
    model = describe(*formulas, family="pradel", latent="continuous", first_size=50)
    index = [0.5] + [1] * (len(YEARS) - 1)
    animals = 100 * forecast(by_hand(model, index=index, draws=MANY), 1).draws()
    # Survivors A ~ Binomial(100, 1/2); given A, the total has mean 2A and variance 2A.
    assert [animals.mean(), animals.var()] == pytest.approx([100, 200], rel=0.04)


def test_runaway_growth_is_cut_and_reported():
    values = HALVES | {"fecundity:density(N)": np.array([0, 0, 0, 1]), "fecundity": 9}
    future = forecast(by_hand(describe("fecundity ~ density(N)"), values, N=200), 10)
    assert np.isfinite(future.draws()).all()
    assert "In 25% of the draws the size grew without limit" in " ".join(future.notes)


def test_seeds():
    fit = plain_fit()
    first = forecast(fit, 3).draws()
    assert first.shape == (2, 100, 3)
    assert (first == forecast(fit, 5, seed=fit.settings.seed).draws()[..., :3]).all()
    assert (first != forecast(fit, 3, seed=2).draws()).any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"years": 0}, "number of years"),
        ({"years": 2, "seed": -1}, "seed"),
        ({"years": 6, "covariates": {"period": "late"}}, "'rain' is needed for 2018"),
        ({"years": 2, "covariates": {"rain": [1, 2]}}, "year column"),
        ({"years": 2, "covariates": pd.DataFrame({"rain": [1, 2]})}, "calendar year"),
        ({"years": 2, "covariates": {"rain": {2010: 99}}}, "in 2010"),
        ({"years": 2, "covariates": {"food": 1}}, "No rate"),
        ({"years": 2, "covariates": {"period": "new"}}, "says nothing of fecundity"),
        ({"years": 2, "covariates": {AWKWARD: -1}}, "above zero"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ModelError, match=words):
        forecast(intricate_fit(), **options)


def test_one_value_holds_for_all_later_years():
    held = {"rain": 0.5, "period": "late", AWKWARD: 1.5}
    table = pd.DataFrame(held, index=range(2016, 2030))
    constant, listed = (forecast(intricate_fit(), 8, covariates=c) for c in (held, table))
    assert (constant.draws() == listed.draws()).all()

"""False alarms and power through whole fits are measured in benchmarks/density_test.py."""

import numpy as np
import pytest
from scipy import stats

import ddpop
from ddpop.evidence import density_test
from ddpop.evidence.series import Schedule
from ddpop.models.pradel.null_model import NullPradel
from ddpop.results.draws import merged
from ddpop.studies import Rate


@pytest.mark.parametrize("name", ["regulated", "pradel"])
def test_finds_strong_regulation(request, name):
    result = density_test(request.getfixturevalue(name))
    assert result.p_value < 0.02
    assert result.slope < np.quantile(result.null_slopes, 0.05)
    assert "vidence that population growth is density dependent" in repr(result)
    assert result.p_beyond_immigration is None


def test_seeds(regulated):
    default, same, other = (density_test(regulated, seed=s, simulations=99) for s in (None, 1, 2))
    assert default.simulations == 99
    assert np.array_equal(default.null, same.null)
    assert not np.array_equal(default.null, other.null)


def test_random_walks_pass_though_their_slopes_are_negative(fit):
    results = []
    for seed in range(6):
        data, _ = ddpop.simulate("tenan/occasions-15-slope-0-growth-1.0", seed=seed)
        results.append(density_test(fit("pradel", [], data, draws=50), simulations=199))
    assert np.mean([result.slope for result in results]) < -0.2
    assert 0.2 < np.mean([result.p_value for result in results]) < 0.8
    assert "does not show that there is none" in max(results, key=lambda r: r.p_value).reading


def test_steady_immigration_is_told_apart(fit):
    rates = {"survival[0]": Rate(0.05, sd=0.2), "survival[1+]": 0.2, "fecundity": 2}
    rates |= {"recapture": 0.7, "immigrants": 60}
    data, _ = ddpop.simulate(
        rates=rates, start=(60, 20), years=40, count_sd=2, immigrants_seen=True, seed=1
    )
    result = density_test(fit("ipm", [], data, draws=100))
    assert result.p_value < 0.05 < result.p_beyond_immigration
    assert "could explain" in result.reading


def test_simulated_populations_wander_with_the_real_trend(regulated):
    draws = merged(regulated)
    sizes, _ = regulated.description.null_model(draws)[0].simulate(draws, np.random.default_rng(1))
    lasted = sizes.all(axis=1)
    steps = np.diff(np.log(sizes[lasted]))
    assert abs(np.corrcoef(steps[:, 1:].ravel(), steps[:, :-1].ravel())[0, 1]) < 0.05
    assert steps.mean() == pytest.approx(np.diff(np.log(draws["N"])).mean(), abs=0.012)


def test_simulated_trapping_is_like_the_real(pradel, trapped):
    """Sizes estimated from the real captures err as much as those from simulated ones."""
    draws = merged(pradel)
    world = NullPradel(pradel.description, draws)
    sizes, series = world.simulate(draws, np.random.default_rng(1))
    alike = (np.abs(np.log(sizes.clip(1) / 200)) < 0.4)[:, world.observed]
    simulated = (series - np.log(sizes.clip(1)[:, world.observed]))[alike]
    real = world.real - np.log(trapped[1].N.to_numpy()[1:][world.observed])
    assert abs(simulated.mean()) < 0.02
    assert abs(real.mean()) < 0.04
    assert real.std() == pytest.approx(simulated.std(), rel=0.35)


def test_walk_likelihood_against_a_plain_normal_density():
    observed = np.array([1, 1, 0, 1, 1, 1], dtype=bool)
    series, shape = np.array([0.1, 0.5, 0.2, 0.9, 0.7]), np.array([1, 2, 1, 0.5, 0.5])
    noise, error = np.array([0.1, 0.02, 0.3]), np.array([0.01, 0.2, 0.1])
    t = np.flatnonzero(observed)
    vague = 1e5 * (1 + np.outer(t, t))  # level and drift
    plain = [
        stats.multivariate_normal(
            cov=q * np.minimum.outer(t, t) + np.diag(o * shape) + vague
        ).logpdf(series)
        for q, o in zip(noise, error, strict=True)
    ]
    found = Schedule(np.ones(5), observed, shape).walk_likelihood(series, noise, error)
    assert np.diff(found) == pytest.approx(np.diff(plain), abs=1e-3)


def test_says_when_observation_error_is_assumed(fit, demo, trapped):
    poisson = fit("ipm", [], demo[0], count_error="poisson", draws=50)
    assert "taken as known" in density_test(poisson, simulations=19).reading
    constant = fit("pradel", ["recapture ~ 1"], trapped[0], draws=50, **trapped[2])
    assert "Recapture has no" in density_test(constant, simulations=19).reading


def test_refusals(fit, demo, regulated):
    with pytest.raises(ddpop.ModelError, match="5 years at least"):
        density_test(fit("ipm", [], demo[0].between(1991, 1994), draws=10))
    with pytest.raises(ddpop.ModelError, match="no counts"):
        density_test(fit("ipm", [], ddpop.Data(productivity=demo[0].productivity), draws=10))
    for option in ({"seed": -1}, {"simulations": 5}):
        with pytest.raises(ddpop.ModelError, match="whole number"):
            density_test(regulated, **option)

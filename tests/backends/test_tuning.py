"""The warm-up that embedded chains share."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest
import stanli

from ddpop.stan.backends import choose_backend
from ddpop.stan.backends.interrupts import keep_interrupts
from ddpop.stan.backends.metric import variances
from tests.backends.tiny import JOB


def normal_sample(covariance, n):
    points = np.random.default_rng(1).multivariate_normal([3, -7], covariance, n)
    return points, -(points - [3, -7]) @ np.linalg.inv(covariance)


def test_three_points_give_the_variances_of_independent_normals():
    np.testing.assert_allclose(variances(*normal_sample(np.diag([0.01, 400]), 3)), [0.01, 400])


def test_many_points_give_those_of_correlated_ones():
    covariance = np.array([[1, 6], [6, 100]])
    np.testing.assert_allclose(variances(*normal_sample(covariance, 20000)), [1, 100], rtol=0.03)


def test_along_a_narrow_ridge_they_err_towards_short_steps():
    found = variances(*normal_sample(np.array([[1, 0.999], [0.999, 1]]), 2000))
    assert ((found > 1 - 0.999**2) & (found < 1)).all()


@pytest.fixture
def runs(monkeypatch):
    """The options of each call to stanli's sampler, after the two that check fast mode."""
    calls, sample = [], stanli.Model.sample

    def record(self, **options):
        calls.append(options)
        return sample(self, **options)

    def of(**changes):
        calls.clear()
        choose_backend("embedded").sample(replace(JOB, **changes), cores=1, progress=False)
        return calls[2:]

    monkeypatch.setattr(stanli.Model, "sample", record)
    return of


@pytest.mark.parametrize("warmup", [150, 201, 300, 1000])
def test_the_warm_up_is_as_long_as_asked_and_finds_the_metric(runs, warmup):
    *stages, drawing = runs(warmup=warmup, draws=10)
    assert sum(stage["warmup"] + stage["samples"] for stage in stages) == warmup
    assert len({run["seed"] for run in (*stages, drawing)}) == len(stages) + 1
    assert drawing["inv_metric"][0] == pytest.approx(0.5**2)  # mu's, which is normal
    assert drawing["max_depth"] == JOB.max_depth


@pytest.mark.parametrize("has_ridges", [False, True])
def test_a_run_that_goes_on_takes_its_metric_from_the_one_before(runs, has_ridges):
    earlier = choose_backend("embedded").sample(replace(JOB, draws=500), cores=1, progress=False)
    assert (earlier.visited["mu"][:, -1] == earlier.variables["mu"][:, -1]).all()
    stage, drawing = runs(visited=earlier.visited, has_ridges=has_ridges, warmup=300, draws=10)
    assert stage["warmup"] < 100
    assert drawing["inv_metric"][0] == pytest.approx(0.5**2, rel=0.3 if has_ridges else 1e-6)


def test_with_ridges_the_chains_pool_after_one_whole_warm_up(runs):
    alone, drawing = runs(has_ridges=True, warmup=1000, draws=10)
    assert alone["warmup"] + alone["samples"] == 1000
    assert drawing["inv_metric"][0] == pytest.approx(0.5**2, rel=0.3)
    assert len(np.unique(drawing["inits"][:, 0])) == JOB.chains


def test_paths_are_cut_short_only_early_in_an_easy_first_run(runs):
    def depths(**changes):
        return [run["max_depth"] for run in runs(**{"draws": 10, **changes})[:-1]]

    usual = depths(warmup=500)
    assert max(usual[2:4]) <= 3 and usual[4:] == [JOB.max_depth] * 2
    assert set(depths(thin=2)) == {JOB.max_depth}
    assert depths(target_accept=0.9999)[-1] == JOB.max_depth


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_a_ctrl_c_after_the_samplers_last_look_is_not_lost():
    keep_interrupts(stanli)
    with pytest.raises(KeyboardInterrupt), stanli._InterruptWatch():
        signal.raise_signal(signal.SIGINT)

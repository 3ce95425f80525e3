"""`fit` samples again where that is the whole remedy. A stand-in sampler sets what goes wrong."""

from dataclasses import replace

import numpy as np
import pytest

import ddpop
from ddpop.results import Settings, sample_posterior
from ddpop.results.retry import sample_until_healthy
from ddpop.stan.backends.embedded import Embedded
from tests.models import catalogue
from tests.models.probe import quietly


class Jobs(list):
    def __init__(self):
        self.visited = []


@pytest.fixture
def model():
    return catalogue.model("constant")


@pytest.fixture
def sampler(monkeypatch):
    """Gives independent draws, spoilt in turn as `faults` say, and lists the jobs that it ran."""
    real = Embedded.sample

    def install(*faults):
        jobs = Jobs()

        def sample(self, job, **options):
            fault = faults[min(len(jobs), len(faults) - 1)]
            jobs.append(job)
            few = real(self, replace(job, warmup=20, draws=20, max_depth=4, thin=1), **options)
            jobs.visited.append(few.visited)
            rng = np.random.default_rng(job.seed)
            shape = (job.chains, job.draws)
            chain, draw = rng.integers(job.chains, size=shape), rng.integers(20, size=shape)
            if "sticky" in fault:
                chain, draw = (x.repeat(15, axis=1)[:, : job.draws] for x in (chain, draw))
            if "apart" in fault:
                chain, draw = np.arange(job.chains)[:, None], draw % 2
            stats = {name: x[chain, draw] for name, x in few.stats.items()}
            stats["diverging"] = np.arange(np.prod(shape)).reshape(shape) % 400 == 0
            stats["diverging"] &= "diverging" in fault
            stats["acceptance_rate"] = np.full(shape, 0.8)
            stats["acceptance_rate"][0] *= "stuck" not in fault
            energy = rng.normal(size=shape)
            stats["energy"] = energy.cumsum(axis=1) if "tails" in fault else energy
            kept = np.s_[:, job.thin - 1 :: job.thin]
            variables = {name: x[chain, draw][kept] for name, x in few.variables.items()}
            return type(few)(variables, stats, few.visited)

        monkeypatch.setattr(Embedded, "sample", sample)
        return jobs

    return install


def test_divergences_get_smaller_steps_and_it_says_so(model, sampler, capsys):
    jobs = sampler("diverging", "")
    fit = model.fit(seed=1)
    assert [job.draws for job in jobs] == [1000, 1000]
    assert jobs[0].target_accept < jobs[1].target_accept == fit.settings.target_accept
    assert fit.settings.retries == ("10 divergences",)
    assert "The first run had 10 divergences" in repr(fit)
    assert "10 divergences. Sampling again, for about" in capsys.readouterr().err


def test_ctrl_c_during_a_repeat_keeps_the_first_run_and_its_warning(model, sampler, monkeypatch):
    jobs, first = sampler("diverging"), Embedded.sample

    def interrupted(self, job, **options):
        if jobs:
            raise KeyboardInterrupt
        return first(self, job, **options)

    monkeypatch.setattr(Embedded, "sample", interrupted)
    with pytest.warns(ddpop.DdpopWarning, match="10 divergences"):
        assert model.fit(seed=1, progress=False).settings.retries == ()
    with pytest.raises(KeyboardInterrupt):  # in a first run there is nothing to keep
        model.fit(seed=1, progress=False)


def test_few_effective_draws_get_longer_chains_of_the_same_shape(model, sampler):
    jobs = sampler("sticky", "sticky", "")
    first = quietly(model.fit, seed=1, progress=False, draws=1000).draws("growth:Intercept")
    fit = model.fit(seed=1, progress=False)
    thin, kept = fit.settings.thin, 1000 // fit.settings.thin
    assert thin > 1 and jobs[2].draws == (1000 - kept) * thin
    assert jobs[2].target_accept == jobs[1].target_accept
    assert fit.draws("growth:Intercept").shape == fit.stats["lp"].shape == (4, 1000)
    assert np.isin(fit.draws("growth:Intercept")[:, :kept], first).all()
    assert (fit.draws("growth:Intercept")[:, kept - 1] == first[:, -1]).all()
    assert fit.seed == 1


@pytest.mark.parametrize("fault", ["sticky", "diverging"])
def test_a_repeat_starts_where_the_chains_stopped_with_new_random_numbers(model, sampler, fault):
    jobs = sampler(fault, "")
    model.fit(seed=1, progress=False)
    assert jobs[1].seed != jobs[0].seed
    assert jobs[1].visited is jobs.visited[0] and jobs[1].visited
    for name, places in jobs[1].visited.items():
        np.testing.assert_array_equal([start[name] for start in jobs[1].inits], places[:, -1])


@pytest.mark.parametrize(
    "backend", ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]
)
def test_a_real_repeat_has_the_posterior_of_one_long_run(backend):
    description = catalogue.model("growth").description
    joined = sample_until_healthy(description, Settings(1, draws=150), backend, 1, False)
    long = sample_posterior(description, Settings(2), backend)
    assert joined.settings.thin > 1
    for name in description.coefficients:
        ours, theirs = joined.draws(name), long.draws(name)
        assert ours.shape == (4, 150)
        assert ours.mean() == pytest.approx(theirs.mean(), abs=0.2 * theirs.std())
        assert ours.std() == pytest.approx(theirs.std(), rel=0.2)


def test_a_stuck_chain_gets_smaller_steps(model, sampler):
    jobs = sampler("apart stuck", "")
    fit = model.fit(seed=1, progress=False)
    assert fit.diagnostics.ok
    assert [job.draws for job in jobs] == [1000, 1000]
    assert jobs[0].target_accept < jobs[1].target_accept
    assert not jobs[1].visited  # it would start in the same narrow place


def test_it_stops_after_two_and_thinning_hides_no_divergence(model, sampler):
    jobs = sampler("sticky", "diverging")
    with pytest.warns(ddpop.DdpopWarning, match="So this is the third"):
        fit = model.fit(seed=1, progress=False)
    assert len(jobs) == 3
    assert fit.diagnostics.divergences == 10 * fit.settings.thin > 10


@pytest.mark.parametrize(
    ("fault", "given"),
    [
        ("diverging", {"draws": 1000}),
        ("sticky", {"target_accept": 0.8}),
        ("diverging tails", {}),
        ("apart", {}),
    ],
)
def test_no_retry_against_the_caller_or_in_vain(model, sampler, fault, given):
    jobs = sampler(fault)
    with pytest.warns(ddpop.DdpopWarning, match="Do not rely"):
        model.fit(seed=1, progress=False, **given)
    assert len(jobs) == 1


def test_a_file_records_the_retry_and_is_reused(model, sampler, tmp_path):
    jobs, file = sampler("sticky diverging", ""), tmp_path / "fit.nc"
    first = model.fit(seed=1, progress=False, file=file)
    again = model.fit(seed=1, progress=False, file=file)
    assert len(jobs) == 2
    assert again.settings == first.settings
    assert repr(again.diagnostics) == repr(first.diagnostics)
    with pytest.warns(ddpop.DdpopWarning, match="thin changed"):
        model.fit(seed=1, progress=False, file=file, draws=1000)


def test_a_stored_fit_that_was_not_allowed_a_retry_gets_one(model, sampler, tmp_path):
    sampler("diverging", "diverging", "")
    quietly(model.fit, seed=1, progress=False, file=tmp_path / "fit.nc", draws=1000)
    with pytest.warns(ddpop.DdpopWarning, match="target_accept changed"):
        assert model.fit(seed=1, progress=False, file=tmp_path / "fit.nc").diagnostics.ok


def test_an_updated_fit_may_sample_again(model, sampler):
    jobs = sampler("", "diverging", "")
    new = model.fit(seed=1, progress=False).update("recapture ~ (1|year)", progress=False)
    assert len(jobs) == 3
    assert new.diagnostics.ok


def test_the_highest_target_is_not_advised_again(model, sampler):
    sampler("diverging")
    with pytest.warns(ddpop.DdpopWarning, match="Smaller steps will not fix"):
        model.fit(seed=1, progress=False, target_accept=0.999)


def test_replicates_are_retried(sampler):
    sampler("diverging", "")
    scenario = "tenan/occasions-5-slope-0-growth-1.0"
    study = ddpop.study(scenario, replicates=1, workers=1, verdicts=False, progress=False)
    assert study.replicates.loc[1, ["retries", "divergences"]].tolist() == [1, 0]


@pytest.mark.parametrize(
    "backend", ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]
)
def test_a_thinned_run_is_part_of_the_long_one(backend):
    model = catalogue.model("growth")  # which other tests have CmdStan compile too
    long = sample_posterior(model.description, Settings(1, 2, 50, 60), backend)
    thinned = sample_posterior(model.description, Settings(1, 2, 50, 20, thin=3), backend)
    assert (thinned.draws("growth") == long.draws("growth")[:, 2::3]).all()
    assert thinned.stats["n_steps"].sum() == long.stats["n_steps"].sum()


def test_thinning_goes_on_from_piece_to_piece(model):
    long = sample_posterior(model.description, Settings(1, 2, 150, 420), "embedded")
    thinned = sample_posterior(model.description, Settings(1, 2, 150, 60, thin=7), "embedded")
    assert (thinned.draws("growth") == long.draws("growth")[:, 6::7]).all()
    assert thinned.stats["n_steps"].sum() == long.stats["n_steps"].sum()
    draws = long.draws("growth:Intercept")
    assert not np.isin(draws[:, 260:], draws[:, :250]).any()  # each has its own random numbers

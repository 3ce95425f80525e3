"""`fit` samples again where that is the whole remedy. A stand-in sampler sets what goes wrong."""

from dataclasses import replace

import numpy as np
import pytest

import ddpop
from ddpop.results import Settings, sample_posterior
from ddpop.stan.backends.embedded import Embedded
from tests.models import catalogue
from tests.models.probe import quietly


@pytest.fixture
def model():
    return catalogue.model("constant")


@pytest.fixture
def sampler(monkeypatch):
    """Gives independent draws, spoilt in turn as `faults` say, and lists the jobs that it ran."""
    real = Embedded.sample

    def install(*faults):
        jobs = []

        def sample(self, job, **options):
            fault = faults[min(len(jobs), len(faults) - 1)]
            jobs.append(job)
            few = real(self, replace(job, warmup=20, draws=20, max_depth=4, thin=1), **options)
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
            return type(few)(variables, stats)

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
    jobs = sampler("sticky", "")
    fit = model.fit(seed=1, progress=False)
    assert jobs[1].draws == 1000 * fit.settings.thin > 1000
    assert jobs[1].target_accept == jobs[0].target_accept
    assert fit.draws("growth:Intercept").shape == fit.stats["lp"].shape == (4, 1000)


def test_a_stuck_chain_gets_smaller_steps(model, sampler):
    jobs = sampler("apart stuck", "")
    fit = model.fit(seed=1, progress=False)
    assert fit.diagnostics.ok
    assert [job.draws for job in jobs] == [1000, 1000]
    assert jobs[0].target_accept < jobs[1].target_accept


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


def test_a_long_thinned_run_goes_on_from_piece_to_piece(model):
    one_piece = sample_posterior(model.description, Settings(1, 2, 150, 499, thin=2), "embedded")
    thinned = sample_posterior(model.description, Settings(1, 2, 150, 700, thin=3), "embedded")
    whole, pieces = (fit.draws("growth:Intercept") for fit in (one_piece, thinned))
    assert (pieces[:, 1:333:2] == whole[:, 2::3]).all()  # every sixth transition
    assert pieces.shape == thinned.stats["lp"].shape == (2, 700)
    assert not np.isin(pieces[:, 333:], whole).any()
    assert pieces[:, 333:].mean() == pytest.approx(whole.mean(), abs=0.2 * whole.std())

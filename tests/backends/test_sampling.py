import io
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from ddpop import BackendError
from ddpop.stan.backends import choose_backend
from ddpop.stan.backends.cache import cached_executable
from tests.backends.tiny import DATA, JOB, START


@pytest.fixture(
    scope="module", params=["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]
)
def backend(request):
    return choose_backend(request.param)


@pytest.fixture(scope="module")
def samples(backend):
    return run(backend)


def run(backend, cores=1, progress=False, **changes):
    return backend.sample(replace(JOB, **changes), cores=cores, progress=progress)


def assert_same(first, second):
    np.testing.assert_equal(first.variables, second.variables)
    np.testing.assert_equal(first.stats, second.stats)


def test_draws_follow_the_conjugate_posterior(samples):
    mu, sigma, grid = (samples.variables[name] for name in ("mu", "sigma", "grid"))
    assert (mu.mean(), mu.std(), sigma.mean()) == pytest.approx((2, 0.5, 0.5), abs=0.05)
    np.testing.assert_allclose(grid.mean(axis=(0, 1)), DATA["centre"], atol=0.02)


def test_shapes_and_types(samples):
    assert tuple(samples.variables) == JOB.keep
    assert samples.variables["grid"].shape == (3, 500, 2, 3)
    assert samples.variables["nothing"].shape == (3, 500, 0)
    assert {array.shape for array in samples.stats.values()} == {(3, 500)}
    assert samples.stats["diverging"].dtype == bool
    assert (samples.stats["n_steps"] >= 2 ** samples.stats["tree_depth"] - 1).all()
    assert (samples.stats["energy"] >= -samples.stats["lp"]).all()


def test_no_digit_is_lost(samples):
    np.testing.assert_array_equal(samples.variables["twice"], 2 * samples.variables["mu"])
    np.testing.assert_array_equal(samples.variables["echo"][0, 0], DATA["echo_in"])


def test_draws_depend_on_seed_and_chain_but_not_on_cores_or_progress(backend, samples):
    assert_same(samples, run(backend, cores=2))
    assert_same(samples, run(backend, cores=8, progress=True))
    first_draws = [*samples.variables["mu"][:, 0], *run(backend, seed=0).variables["mu"][:, 0]]
    assert len(set(first_draws)) == 6


def test_jobs_can_run_in_threads(backend, samples):
    with ThreadPoolExecutor(2) as pool:
        for result in pool.map(lambda show: run(backend, progress=show), [True, False]):
            assert_same(samples, result)


def test_settings_and_starting_values_reach_the_sampler(backend, samples):
    careful = run(backend, target_accept=0.99, max_depth=2, draws=50)
    assert careful.stats["tree_depth"].max() == 2
    assert careful.stats["step_size"].max() < samples.stats["step_size"].min()

    starts = [{**START, "mu": mu} for mu in (1e3, 1e5)]
    short = run(backend, chains=2, inits=starts, warmup=0, draws=1, max_depth=1)
    np.testing.assert_allclose(abs(short.variables["mu"][:, 0]), [1e3, 1e5], rtol=0.05)


@pytest.mark.parametrize("chains", [1, 3])
def test_the_draws_get_the_place_and_the_metric_of_the_warm_up(backend, chains):
    far = [{**START, "mu": 1e4}] * chains
    tuned = run(backend, chains=chains, inits=far, draws=20)
    assert abs(tuned.variables["mu"]).max() < 5
    assert tuned.stats["step_size"].min() > 0.25  # without a metric, `grid` would hold it near 0.1


def test_nothing_is_printed_or_logged_without_progress(backend, capfd, caplog):
    run(backend)
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_gets_a_bar_and_a_log_one_line(backend, samples, terminal, monkeypatch, capsys):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys, "stderr", screen)
    run(backend, cores=2, progress=True)
    assert f"3 chains on the {backend.name} back end" in screen.getvalue()
    assert ("100%" in screen.getvalue()) == terminal
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data": {**DATA, "impossible": 1}}, "impossible at its starting values"),
        (
            {"data": {**DATA, "y": [1.0]}},
            r"(?s)(refused the program or its data|Try the other).*\by\b",
        ),
        ({"inits": [{**START, "sigma": -1.0}] * 3}, "could not sample"),
        ({"keep": ("absent",)}, "no variable 'absent'"),
        ({"code": "parameters { real x }"}, "Syntax error"),
    ],
)
def test_failures_are_backend_errors(backend, changes, words):
    with pytest.raises(BackendError, match=words):
        run(backend, cores=2, **changes)


def test_a_failed_generated_quantity_does_not_pass_as_a_draw():
    code = JOB.code.replace("normal_rng(0, 1)", "normal_rng(0, mu - 1.5)")
    with pytest.raises(BackendError, match="generated quantities failed"):
        run(choose_backend("embedded"), code=code)


@pytest.mark.cmdstan
def test_cmdstanpy_samples_and_reads_the_same_draws(tmp_path):
    """ddpop starts the chains and reads their files itself."""
    import cmdstanpy

    backend = choose_backend("cmdstan")
    ours = run(backend, seed=1)
    executable = cached_executable(JOB.code, backend.installation, progress=False)
    theirs = cmdstanpy.CmdStanModel(exe_file=executable).sample(
        DATA,
        inits=list(JOB.inits),
        seed=1,
        chains=JOB.chains,
        iter_warmup=JOB.warmup,
        iter_sampling=JOB.draws,
        sig_figs=17,
        output_dir=tmp_path,
        show_progress=False,
    )
    for name in ("mu", "sigma", "grid", "echo", "noise"):
        draws = ours.variables[name]
        np.testing.assert_array_equal(
            draws.reshape(-1, *draws.shape[2:]), theirs.stan_variable(name)
        )
    np.testing.assert_array_equal(ours.stats["energy"].T, theirs.method_variables()["energy__"])

"""Every branch of the templates, on both back ends."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import stanli

import ddpop
from ddpop.stan.backends import Job, choose_backend
from tests.models import catalogue
from tests.models.probe import Probe, quietly

COMPILED = ("every term", "exact", "growth", "sites")  # each takes about a minute


@pytest.mark.parametrize("name", catalogue.NAMES)
def test_embedded_stan_runs_it(name):
    probe = Probe(catalogue.model(name))
    description = probe.model.description
    density, gradient = probe.stan.log_prob_grad(probe.point())
    assert np.isfinite([density, *gradient]).all()
    values = probe.values(probe.point())
    assert all(values[name].shape == (1,) for name in description.coefficients)
    sites = [len(description.sites)] if description.sites else []
    assert all(values[k].shape == (1, *sites, len(x)) for k, x in description.series.items())
    declared = re.search(r"\ndata \{.*?\n\}", probe.model.stan_code, re.DOTALL)[0]
    assert set(re.findall(r"(\w+)[;,](?![^<\[]*[>\]])", re.sub("//.*", "", declared))) == set(
        probe.model.stan_data
    )
    json.dumps(probe.model.stan_data, allow_nan=False)
    assert all(name in str(probe.model) for name in description.coefficients)


@pytest.mark.cmdstan
@pytest.mark.parametrize("name", catalogue.NAMES)
def test_cmdstan_translates_it(name, tmp_path):
    import cmdstanpy

    model, source = catalogue.model(name), tmp_path / "model.stan"
    stanc = Path(cmdstanpy.cmdstan_path()) / "bin" / ("stanc.exe" if os.name == "nt" else "stanc")
    for code in [model.stan_code, *([] if name in catalogue.EXACT else [model.plain_stan_code])]:
        source.write_text(code)
        result = subprocess.run([stanc, source], capture_output=True, text=True)
        assert result.returncode == 0, result.stderr


@pytest.mark.cmdstan
@pytest.mark.parametrize("name", COMPILED)
def test_cmdstans_draws_are_read_as_the_embedded_back_end_computes_them(name):
    probe = Probe(catalogue.model(name))
    program = probe.program
    start = program.starting_values(probe.rng)
    brief = {"seed": 1, "chains": 1, "warmup": 20, "draws": 5, "target_accept": 0.9, "max_depth": 4}
    job = Job(program.code, program.data, [start], (*program.keep, *start), **brief)
    samples = choose_backend("cmdstan").sample(job, cores=1, progress=False)
    drawn = {key: x.swapaxes(0, 1) for key, x in samples.variables.items()}
    points = [
        probe.stan.unconstrain({key: drawn[key][i, 0] for key in start}) for i in range(job.draws)
    ]

    densities = np.array([probe.log_density(point) for point in points])
    assert np.ptp(densities) > 1e-3 > np.ptp(densities - samples.stats["lp"][0])
    expected, found = (
        program.read(variables, np.random.default_rng(1))
        for variables in (probe.variables(points), drawn)
    )
    for key, array in expected.items():
        np.testing.assert_allclose(found[key], array, rtol=1e-6, atol=1e-8, err_msg=key)


@pytest.mark.cmdstan
@pytest.mark.parametrize("name", COMPILED)
def test_both_back_ends_give_one_posterior(name):
    fits = [
        quietly(catalogue.model(name).fit, seed=1, chains=2, draws=400, backend=backend)
        for backend in ("embedded", "cmdstan")
    ]
    one, other = (fit.summary() for fit in fits)
    error = np.sqrt(one.sd**2 / one.ess_bulk + other.sd**2 / other.ess_bulk)
    assert (abs(one["mean"] - other["mean"]) < 4.5 * error).all()


@pytest.mark.cmdstan
def test_cmdstan_runs_a_plain_program():
    """Stan's compiler accepts some programs whose C++ then fails."""
    model = catalogue.model("immigrants")
    brief = {"seed": 1, "chains": 1, "warmup": 20, "draws": 5, "target_accept": 0.9, "max_depth": 4}
    job = Job(model.plain_stan_code, model.plain_stan_data, [{}], (), **brief)
    samples = choose_backend("cmdstan").sample(job, cores=1, progress=False)
    assert np.isfinite(samples.stats["lp"]).all()


def test_new_data_and_prior_values_leave_the_code_alone():
    model = catalogue.model("immigrants")
    other_data = catalogue.study(immigrants=None, no_count=[2006]).between(2002, 2008)
    other = quietly(model.update, data=other_data, priors={"density(N)": "normal(-1, 3)"})
    assert other.stan_code == model.stan_code
    assert other.stan_data != model.stan_data


@pytest.mark.parametrize(
    "name", ["x\ntarget += 1e9;", "x */ } /*", "#include <evil>", "{{ 7 * 7 }}", "größe", "log"]
)
def test_names_and_levels_do_not_change_the_program(name):
    def log_density(column, level):
        covariates = catalogue.study().covariates.reset_index().rename(columns={"food": column})
        covariates["mast"] = covariates["mast"].replace("b", "b" + level)
        data = catalogue.study(covariates=covariates)
        formula = f"survival ~ `{column}` + log(`{column}`):density(N / `{column}`) + mast:rain"
        probe = Probe(quietly(ddpop.ipm, formula, data=data))
        return probe.log_density(probe.point())

    assert log_density(" ".join(name.split()), name) == log_density("plain", "")


@pytest.mark.parametrize("name", catalogue.mostly_thorough(catalogue.NAMES))
def test_the_gradient_is_that_of_the_density(name):
    """A wrong one leaves the posterior right, and only shows as slow or divergent chains."""
    probe, step = Probe(catalogue.model(name)), 1e-6
    point = probe.point()
    gradient = probe.stan.log_prob_grad(point)[1]
    for way in probe.rng.normal(size=(4, len(point))):
        above, below = (probe.log_density(point + sign * step * way) for sign in (1, -1))
        expected = (above - below) / (2 * step)
        assert gradient @ way == pytest.approx(expected, abs=1e-4 * np.linalg.norm(gradient))


@pytest.mark.parametrize("name", catalogue.mostly_thorough(catalogue.NAMES))
def test_the_plain_program_can_start_from_its_starting_values(name):
    if (model := catalogue.model(name)).latent == "exact":
        with pytest.raises(ddpop.ModelError, match="no plain program"):
            _ = model.plain_stan_inits
        return
    stan = stanli.Model(stan_code=model.plain_stan_code, data=model.plain_stan_data)
    density, gradient = stan.log_prob_grad(stan.unconstrain(model.plain_stan_inits))
    assert np.isfinite([density, *gradient]).all()


@pytest.mark.thorough
def test_the_plain_program_converges_from_them():
    model = ddpop.ipm("survival ~ density(N) + (1|year)", data=ddpop.simulate("demo", seed=2)[0])
    stan = stanli.Model(stan_code=model.plain_stan_code, data=model.plain_stan_data)
    start = stan.unconstrain(model.plain_stan_inits)
    plain = stan.sample(chains=2, inits=start, warmup=250, samples=150, max_depth=8, refresh=0)
    fast = model.fit(seed=1, progress=False).summary().loc["survival[0]:density(N)"]
    means = plain.draws("survival_0_density").reshape(2, -1).mean(axis=1)
    assert means == pytest.approx(fast["mean"], abs=0.5 * fast["sd"])

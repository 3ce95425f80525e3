"""benchmarks/speed.py can be repeated from a clone."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

from benchmarks.reference import run_jags
from benchmarks.reference.cases import CASES
from benchmarks.reference.run_jags import Jags
from benchmarks.reference.run_nimble import time_nimble
from benchmarks.reference.timing import has_r_package


@pytest.mark.parametrize("name", CASES)
def test_each_reference_study_finds_its_posterior(name, shared_data):
    data, origin = CASES[name].data(shared_data)
    jags = Jags(CASES[name], data)
    assert origin == "folder"
    assert set(jags.reference.index) == set(jags.inputs.nodes)


@pytest.mark.skipif(not has_r_package("rjags"), reason="needs JAGS")
def test_new_data_get_their_own_posterior_and_timings_are_reused(tmp_path, monkeypatch):
    shutil.copytree(run_jags.HERE / "jags", tmp_path / "jags")
    (tmp_path / "posteriors").mkdir()
    monkeypatch.setattr(run_jags, "HERE", tmp_path)
    case, kept = replace(CASES["pradel_sim"], iterations=200), tmp_path / "timings.json"
    data, _ = case.data(None)
    first = Jags(case, data).timing(kept)
    # The simulated survival is one half.
    assert first.posterior.loc["survival:Intercept", "mean"] == pytest.approx(0, abs=0.25)
    assert Jags(case, data.between(data.years[1], data.years[-1])).reference is None

    monkeypatch.delattr(Jags, "run")
    again = Jags(case, data).timing(kept)
    pd.testing.assert_frame_equal(again.posterior, first.posterior)
    assert [again.seconds] == [known["seconds"] for known in json.loads(kept.read_text()).values()]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("sampler", "package", "iterations"),
    [("nimble", "nimble", 20000), ("nimble_hmc", "nimbleHMC", 1000)],
)
def test_nimble_finds_the_posterior_of_jags(sampler, package, iterations, shared_data):
    if not has_r_package(package):
        pytest.skip(f"needs {package}")
    # The moths' growth is often near its bound, so a wrong truncation would show.
    jags = Jags(CASES["moth"], CASES["moth"].data(shared_data)[0])
    posterior, reference = time_nimble(jags, sampler, iterations).posterior, jags.reference
    shifts = (posterior["mean"] - reference["mean"]) / reference.sd
    assert shifts.abs().max(skipna=False) < 0.3


def test_a_sampler_that_is_not_installed_says_what_it_needs(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    words = [sys.executable, run_jags.HERE.parent / "speed.py", "--samplers", "nimble_hmc"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode
    assert "nimble_hmc cannot run. It needs R, its package nimbleHMC" in done.stderr

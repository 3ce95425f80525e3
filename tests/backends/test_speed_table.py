"""benchmarks/speed.py can be repeated from a clone."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from benchmarks.reference import run_jags
from benchmarks.reference.cases import CASES
from benchmarks.reference.run_jags import Jags


@pytest.mark.parametrize("name", CASES)
def test_each_reference_study_finds_its_posterior(name, shared_data):
    data, origin = CASES[name].data(shared_data)
    jags = Jags(CASES[name], data)
    assert origin == "folder"
    assert set(jags.reference.index) == set(jags.inputs.nodes)


@pytest.mark.skipif(not shutil.which("jags") or not shutil.which("Rscript"), reason="needs JAGS")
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

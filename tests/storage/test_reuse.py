from dataclasses import replace

import numpy as np
import pytest

import ddpop
from ddpop.results.storage import stale_reason


def test_an_unchanged_fit_is_loaded_and_a_changed_one_replaced(model, fit, path, quickly):
    written = path.stat().st_mtime_ns, path.stat().st_ino
    for seed in (1, None):
        np.testing.assert_equal(quickly(model, file=path, seed=seed).draws("N"), fit.draws("N"))
    assert (path.stat().st_mtime_ns, path.stat().st_ino) == written
    quickly(model, file=path, seed=2)
    assert ddpop.load(path).seed == 2


@pytest.mark.parametrize("from_home", [False, True])
def test_a_file_that_is_not_a_fit_is_not_overwritten(
    model, quickly, tmp_path, monkeypatch, from_home
):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (path := tmp_path / "counts.csv").write_text("year,count")
    with pytest.raises(ddpop.StorageError):
        quickly(model, file="~/counts.csv" if from_home else path)
    assert path.read_text() == "year,count"


@pytest.mark.parametrize(
    ("formulas", "changes", "reason"),
    [
        ([], {}, None),
        (["recapture ~ 1"], {}, "the formulas changed"),
        ([], {"sex_ratio": 0.4}, "sex_ratio changed from 0.5 to 0.4"),
        ([], {"priors": {"count:sd": "normal(0, 3)"}}, "the priors changed (count:sd)"),
    ],
)
def test_changes_to_the_model(model, fit, formulas, changes, reason):
    description = model.update(*formulas, **changes).description
    assert stale_reason(fit, description, fit.settings, "embedded") == reason


def test_one_changed_count(model, fit):
    stored = model.data.to_dict()
    stored["counts"]["count"][3] += 1
    description = model.update(data=ddpop.Data.from_dict(stored)).description
    assert stale_reason(fit, description, fit.settings, "embedded") == "the data changed"


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"chains": 3},
        {"warmup": 41},
        {"draws": 21},
        {"target_accept": 0.987},
        {"max_depth": 6},
    ],
)
def test_changes_to_the_settings(fit, change):
    [(name, value)] = change.items()
    reason = stale_reason(fit, fit.description, replace(fit.settings, **change), "embedded")
    assert reason == f"{name} changed from {getattr(fit.settings, name)} to {value}"


def test_another_back_end_or_program(fit):
    older = replace(fit, provenance={**fit.provenance, "stan_code": "// older"})
    reason = stale_reason(older, fit.description, fit.settings, "cmdstan")
    assert "another Stan program" in reason
    assert "from embedded to cmdstan" in reason

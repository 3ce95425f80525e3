"""Where one of the two back ends fails or is missing."""

import tomllib
import warnings
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import ddpop
from ddpop import BackendError, DdpopWarning
from ddpop.stan.backends import choose_backend, quickest_to_start
from tests.models import catalogue

SHORT = {"seed": 1, "chains": 1, "warmup": 50, "draws": 50, "progress": False}
FELL_BACK = r"(?s)Using the embedded back end.*could not compile.*CmdStan said"


def test_auto_warns_and_falls_back_and_reuses_that_fit(mock_cmdstan, tmp_path):
    log = mock_cmdstan(refused="parameters") / "compiled.log"
    model, file = catalogue.model("constant"), tmp_path / "fit.nc"
    with pytest.warns(DdpopWarning) as caught:
        fit = model.fit(**SHORT, file=file)
        written = file.stat().st_mtime_ns
        model.fit(**SHORT, file=file)
        embedded = model.fit(**SHORT, backend="embedded")
    assert sum("Using the embedded back end" in str(w.message) for w in caught) == 2
    assert fit.backend == "embedded"
    assert fit.summary().equals(embedded.summary())
    assert file.stat().st_mtime_ns == written
    assert len(log.read_text().split()) == 1


def test_a_cmdstan_that_was_asked_for_is_tried_again_and_not_replaced(mock_cmdstan, monkeypatch):
    log = mock_cmdstan(refused="parameters") / "compiled.log"
    with pytest.raises(BackendError, match="could not compile"):
        catalogue.model("constant").fit(**SHORT, backend="cmdstan")
    monkeypatch.setenv("DDPOP_BACKEND", "cmdstan")
    with pytest.raises(BackendError, match="could not compile"):
        catalogue.model("constant").fit(**SHORT)
    assert len(log.read_text().split()) == 2


def test_a_study_falls_back_before_its_replicates(mock_cmdstan):
    mock_cmdstan(refused="parameters")
    with pytest.warns(DdpopWarning, match=FELL_BACK):
        study = ddpop.study("demo", years=8, replicates=1, verdicts=False, **SHORT)
    assert study.replicates["error"].isna().all()


def test_a_cache_that_cannot_be_written_falls_back(mock_cmdstan, monkeypatch):
    monkeypatch.setenv("DDPOP_CACHE", str(mock_cmdstan() / "makefile"))
    with pytest.warns(DdpopWarning, match="Set DDPOP_CACHE"):
        assert choose_backend("auto", "one").name == "embedded"


def test_without_stanli_there_is_only_cmdstan(mock_cmdstan, without_stanli):
    folder = mock_cmdstan()
    assert choose_backend("auto", "one").name == quickest_to_start() == "cmdstan"
    with pytest.raises(BackendError, match="could not compile"), warnings.catch_warnings():
        warnings.simplefilter("error")
        choose_backend("auto", "broken")
    (folder / "makefile").unlink()
    with pytest.raises(BackendError, match=r"stanli, which is not installed.*use CmdStan"):
        choose_backend()


def test_a_stored_fit_is_summarised_without_stanli(without_stanli):
    fit = ddpop.load(Path(__file__).parents[1] / "fixtures" / "format1-ipm.nc")
    assert (fit.summary()["ess_bulk"] > 0).all()


@pytest.mark.parametrize(
    ("system", "with_wheel", "without"),
    [
        ("linux", ["x86_64", "aarch64"], ["ppc64le", "armv7l", "i686"]),
        ("darwin", ["x86_64", "arm64"], []),
        ("win32", ["AMD64"], ["ARM64", "x86"]),
        ("freebsd14", [], ["amd64"]),
    ],
)
def test_stanli_is_required_only_where_it_has_a_wheel(system, with_wheel, without):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    marker = next(r.marker for r in map(Requirement, project["dependencies"]) if r.name == "stanli")
    places = [{"sys_platform": system, "platform_machine": m} for m in with_wheel + without]
    assert [p["platform_machine"] for p in places if marker.evaluate(p)] == with_wheel

import os
import subprocess
import sys

import cmdstanpy
import pytest

from ddpop import BackendError
from ddpop.stan.backends import choose_backend


def test_auto_prefers_a_working_cmdstan_unless_overridden(mock_cmdstan, monkeypatch):
    mock_cmdstan()
    assert choose_backend().version.startswith("CmdStan 2.37.0")
    monkeypatch.setenv("DDPOP_BACKEND", "embedded")
    assert choose_backend().name == "embedded"
    assert choose_backend("cmdstan").name == "cmdstan"


def assert_unusable(words):
    assert choose_backend().name == "embedded"
    with pytest.raises(BackendError, match=words):
        choose_backend("cmdstan")


def test_a_missing_compiler(mock_cmdstan):
    mock_cmdstan(compiler="no-such-compiler")
    assert_unusable("needs `no-such-compiler`")


def test_a_missing_make(mock_cmdstan, monkeypatch):
    mock_cmdstan()
    monkeypatch.setenv("MAKE", "no-such-make")
    assert_unusable("needs `no-such-make`")


def test_an_unbuilt_cmdstan(mock_cmdstan):
    (mock_cmdstan() / "bin" / "stanc").unlink()
    assert_unusable("is not built")


def test_a_folder_that_is_not_cmdstan(mock_cmdstan):
    (mock_cmdstan() / "makefile").unlink()
    assert_unusable("no CmdStan in")


def test_versions_that_do_not_go_together(mock_cmdstan, monkeypatch):
    mock_cmdstan(version="2.26.1")
    assert_unusable("ddpop needs 2.27")
    mock_cmdstan(version="2.36.0")
    monkeypatch.setattr(cmdstanpy, "__version__", "2.0.0")
    assert_unusable("cmdstanpy 2.0.0 needs 2.37.*cmdstanpy<2")
    monkeypatch.setattr(cmdstanpy, "__version__", "1.3.0")
    assert choose_backend().name == "cmdstan"


def test_a_misspelt_name_is_traced_to_its_source(monkeypatch):
    with pytest.raises(BackendError, match=r"backend='embeded'.*Did you mean 'embedded'"):
        choose_backend("embeded")
    monkeypatch.setenv("DDPOP_BACKEND", "jags")
    with pytest.raises(BackendError, match="DDPOP_BACKEND='jags'"):
        choose_backend()


def test_without_cmdstan_its_libraries_are_not_imported(tmp_path, monkeypatch):
    for name in ("CMDSTAN", "DDPOP_BACKEND"):
        monkeypatch.delenv(name, raising=False)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    script = (
        "import sys; from ddpop.stan.backends import choose_backend;"
        "print(choose_backend().name, 'cmdstanpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "embedded False\n"


@pytest.mark.parametrize("home", ["x" * 5000, "/dev/null"], ids=["unreadable", "no folder"])
def test_a_home_folder_that_cannot_be_read(home):
    """Root may read any folder, but not one whose name is too long."""
    fit = (
        "import ddpop; data, _ = ddpop.simulate('demo', years=6, seed=1); "
        "print(ddpop.ipm(data=data).fit(seed=1, chains=1, warmup=5, draws=5).backend)"
    )
    unset = ("CMDSTAN", "DDPOP_BACKEND", "DDPOP_CACHE", "XDG_CACHE_HOME")
    environment = {k: x for k, x in os.environ.items() if k not in unset} | {"HOME": home}
    run = subprocess.run(
        [sys.executable, "-c", fit], env=environment, capture_output=True, text=True
    )
    assert run.stdout.strip() == "embedded", run.stderr

import os
import shutil
import sys

import pytest

MAKEFILE = """\
CMDSTAN_VERSION := {version}
CXX = {compiler}
print-%: ; @echo $* = $($*)
%: %.stan
\techo $$$$ >> compiled.log; echo half > $@; sleep {seconds}; cp $< $@; ! grep -q {refused} $<
"""


@pytest.fixture
def mock_cmdstan(tmp_path, monkeypatch):
    """Installs a folder that looks like CmdStan and 'compiles' a program by copying it."""
    if os.name == "nt" or not shutil.which("make"):
        pytest.skip("the mock CmdStan needs make and a POSIX shell")
    folder = tmp_path / "cmdstan"
    (folder / "bin").mkdir(parents=True)
    (folder / "make").mkdir()
    (folder / "bin" / "stanc").write_text("#!/bin/sh\n")
    (folder / "bin" / "stanc").chmod(0o755)
    monkeypatch.setenv("CMDSTAN", str(folder))
    monkeypatch.setenv("DDPOP_CACHE", str(tmp_path / "a cache"))
    monkeypatch.delenv("DDPOP_BACKEND")

    def install(version="2.37.0", compiler="true", seconds=0, refused="broken"):
        text = MAKEFILE.format(version=version, compiler=compiler, seconds=seconds, refused=refused)
        (folder / "makefile").write_text(text)
        return folder

    return install


@pytest.fixture
def without_stanli(monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)

"""`ddpop doctor`: what is installed, and what works."""

import os
import platform
from importlib.metadata import PackageNotFoundError, version

from ddpop import __version__
from ddpop.cli import status
from ddpop.errors import BackendError
from ddpop.stan.backends import choose_backend
from ddpop.stan.backends.cache import executables_folder

_LIBRARIES = ("numpy", "pandas", "formulaic", "arviz", "stanli", "cmdstanpy")
_VARIABLES = ("DDPOP_BACKEND", "DDPOP_CACHE", "CMDSTAN")
_HOW_TO_INSTALL = """\
Either back end fits every model, so one is enough. To add CmdStan, run either
  conda install -c conda-forge cmdstan    which brings its own compiler
  install_cmdstan                         which needs make and a C++ compiler
                                          (on Windows, add --compiler to get them)
or set CMDSTAN to the folder of one that you already have."""


def run() -> int:
    print(f"ddpop {__version__}, Python {platform.python_version()}, {platform.platform()}")
    print(", ".join(f"{name} {_version(name)}" for name in _LIBRARIES))
    for name in _VARIABLES:
        if os.environ.get(name):
            print(f"{name}={os.environ[name]}")

    print("\nBack ends")
    has_embedded = _show("embedded")
    has_cmdstan = _show("cmdstan")
    print(
        f"\nCompiled models are kept in {executables_folder()}"
        if has_cmdstan
        else f"\n{_HOW_TO_INSTALL}"
    )
    if not (has_embedded or has_cmdstan):
        raise BackendError("Neither back end works, so no model can be fitted yet.")
    print(f"\nFits will use the {choose_backend().name} back end unless told otherwise.")
    return status.OK


def _show(name: str) -> bool:
    try:
        print(f"  {name:9} ready: {choose_backend(name).version}")
    except BackendError as error:
        print(f"  {name:9} not usable: {error}")
        return False
    return True


def _version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "(missing)"

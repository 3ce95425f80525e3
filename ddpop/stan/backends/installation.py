"""Finding CmdStan, and checking that it can compile before a fit relies on it."""

import os
import re
import shutil
import subprocess
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ddpop.errors import BackendError

_IS_WINDOWS = os.name == "nt"
EXECUTABLE_SUFFIX = ".exe" if _IS_WINDOWS else ""
OLDEST = (2, 27)
OLDEST_FOR_CMDSTANPY_2 = (2, 37)

_INSTALL = "Install one with `install_cmdstan`, or set CMDSTAN to its folder."
_TOOLS = (
    "Install a C++ toolchain: `g++` and `make` on Linux, `xcode-select --install` on macOS, "
    "RTools on Windows."
)


@dataclass(frozen=True)
class Installation:
    """A CmdStan that works, with the cmdstanpy and the `make` that drive it."""

    folder: Path
    version: str
    cmdstanpy_version: str
    make: str


def may_be_installed() -> bool:
    """A look in the places where cmdstanpy looks, without the cost of importing it."""
    # Unlike pathlib's, these calls take a home folder that is unknown or unreadable for empty.
    return bool(os.environ.get("CMDSTAN")) or os.path.isdir(os.path.expanduser("~/.cmdstan"))  # noqa: PTH111, PTH112


def find_installation() -> Installation:
    """The CmdStan that cmdstanpy would use. If it cannot work, the error says why."""
    if not may_be_installed():
        raise BackendError(f"CmdStan was not found. {_INSTALL}")
    try:
        with warnings.catch_warnings():  # in a notebook, it asks for widgets that we do not use
            warnings.filterwarnings("ignore", "IProgress not found")
            import cmdstanpy
    except ImportError as error:
        raise BackendError(
            f"cmdstanpy cannot be loaded ({error}). Run `pip install cmdstanpy`."
        ) from error
    try:
        folder = Path(cmdstanpy.cmdstan_path()).resolve()
        makefile = (folder / "makefile").read_text(errors="replace")
    except (ValueError, OSError) as error:
        place = os.environ.get("CMDSTAN") or "~/.cmdstan"
        raise BackendError(f"There is no CmdStan in '{place}'. {_INSTALL}") from error

    found = re.search(r"^CMDSTAN_VERSION\s*:?=\s*((\d+)\.(\d+)\S*)", makefile, re.MULTILINE)
    if not found:
        raise BackendError(f"The makefile in '{folder}' is not CmdStan's. {_INSTALL}")
    installation = Installation(folder, found[1], cmdstanpy.__version__, _make_command())
    _check_version(installation, (int(found[2]), int(found[3])))
    _check_tools(folder, installation.make)
    return installation


def _check_version(installation: Installation, release: tuple[int, int]) -> None:
    found = f"'{installation.folder}' holds CmdStan {installation.version}"
    if release < OLDEST:
        raise BackendError(
            f"{found}, and ddpop needs {OLDEST[0]}.{OLDEST[1]} or later. "
            "Install a newer one with `install_cmdstan`."
        )
    if not installation.cmdstanpy_version.startswith("1.") and release < OLDEST_FOR_CMDSTANPY_2:
        raise BackendError(
            f"{found}, and cmdstanpy {installation.cmdstanpy_version} needs "
            f"{OLDEST_FOR_CMDSTANPY_2[0]}.{OLDEST_FOR_CMDSTANPY_2[1]} or later. Install a newer "
            'one with `install_cmdstan`, or keep this one with `pip install "cmdstanpy<2"`.'
        )


def _check_tools(folder: Path, make: str) -> None:
    if _output([make, "--version"], folder) is None:
        raise BackendError(f"CmdStan needs `{make}`, which does not run. {_TOOLS}")
    if _output([str(folder / "bin" / f"stanc{EXECUTABLE_SUFFIX}"), "--version"], folder) is None:
        raise BackendError(f"The CmdStan in '{folder}' is not built. Run `{make} build` there.")

    # Only CmdStan's makefiles know which compiler they will call.
    named = re.search(r"^CXX = (.+)", _output([make, "print-CXX"], folder) or "", re.MULTILINE)
    if not named:
        raise BackendError(f"The makefiles of the CmdStan in '{folder}' do not run. {_INSTALL}")
    if _output([*named[1].split(), "--version"], folder) is None:
        raise BackendError(f"CmdStan needs `{named[1].strip()}`, which does not run. {_TOOLS}")


def _make_command() -> str:
    if make := os.environ.get("MAKE"):
        return make
    if not _IS_WINDOWS:
        return "make"
    if not shutil.which("mingw32-make") and not shutil.which("make"):
        from cmdstanpy.utils import cxx_toolchain_path

        with suppress(ValueError):
            cxx_toolchain_path()  # puts the RTools that cmdstanpy installed on the PATH
    return "mingw32-make" if shutil.which("mingw32-make") else "make"


def _output(command: list[str], folder: Path) -> str | None:
    """What a command prints, or None if it fails."""
    try:
        return subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=True,
            timeout=60,
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None

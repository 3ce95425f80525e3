"""Compiled programs, kept so that each is compiled once."""

import hashlib
import json
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from ddpop.errors import BackendError
from ddpop.files import cache_folder
from ddpop.stan.backends.installation import EXECUTABLE_SUFFIX, Installation

_BUILD_VARIABLES = ("CXX", "CXXFLAGS", "CPPFLAGS", "LDFLAGS", "STANCFLAGS", "STAN_THREADS")
_COMPILE = """
import sys, cmdstanpy
try:
    cmdstanpy.compile_stan_file(sys.argv[1])
except ValueError as error:
    sys.exit(str(error))
"""

_failures: dict[Path, str] = {}


def executables_folder() -> Path:
    return cache_folder("executables")


def cached_executable(
    code: str, installation: Installation, *, progress: bool, retry: bool = True
) -> Path:
    """The compiled program. It appears whole or not at all, whoever else is compiling.

    Without `retry`, a compilation that has failed in this process is not waited for again.
    """
    from filelock import FileLock

    folder = executables_folder()
    try:
        executable = folder / f"{_key(code, installation)}{EXECUTABLE_SUFFIX}"
        if executable.exists():
            return executable
        if not retry and executable in _failures:
            raise BackendError(_failures[executable])
        if progress:
            print("Compiling with CmdStan, once for this model: about a minute.", file=sys.stderr)
        folder.mkdir(parents=True, exist_ok=True)
        # One lock for all programs, as make may rebuild files inside CmdStan that they share.
        with FileLock(folder / "compile.lock"):
            if not executable.exists():
                _build(code, installation, executable)
    except OSError as error:
        raise BackendError(
            f"Cannot keep compiled models in '{folder}' ({error}). "
            "Set DDPOP_CACHE to a folder that you can write to."
        ) from error
    return executable


def _build(code: str, installation: Installation, executable: Path) -> None:
    scratch = partial(tempfile.TemporaryDirectory, prefix="ddpop-", ignore_cleanup_errors=True)
    cache = executable.parent
    with scratch(dir=_place_to_build(cache)) as workshop, scratch(dir=cache) as arrivals:
        source = Path(workshop) / "ddpop.stan"
        source.write_text(code, encoding="utf-8")
        try:
            _compile(source, installation)
        except BackendError as failure:
            _failures[executable] = str(failure)
            raise
        # In two steps, because a move from another disk is not atomic.
        Path(shutil.move(source.with_suffix(EXECUTABLE_SUFFIX), arrivals)).replace(executable)


def _place_to_build(cache: Path) -> Path:
    """A folder whose path make and the shell read as it is: no bracket, quote, space or such."""
    # On Windows the temporary folder has the user's name in it, as the cache has.
    places = (cache, tempfile.gettempdir(), os.environ.get("PUBLIC", "/tmp"))
    for place in (Path(place).resolve() for place in places):
        if re.fullmatch(r"([A-Za-z]:)?[\w/.+-]+", place.as_posix()) and os.access(place, os.W_OK):
            return place
    return cache


def _key(code: str, installation: Installation) -> str:
    local_options = installation.folder / "make" / "local"
    inputs = [
        code,
        installation.version,
        str(installation.folder),  # an executable loads libraries from there
        platform.machine(),
        local_options.read_text(errors="replace") if local_options.exists() else "",
        [os.environ.get(name) for name in _BUILD_VARIABLES],
    ]
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:32]


def _compile(source: Path, installation: Installation) -> None:
    # cmdstanpy logs, changes the working folder and leaves make running when interrupted.
    # In a process group of its own, none of that reaches the user.
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _COMPILE, str(source)],
        # Left to itself, cmdstanpy 1.3 calls mingw32-make on Windows even where there is none.
        env={**os.environ, "CMDSTAN": str(installation.folder), "MAKE": installation.make},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            console, _ = process.communicate()
        except BaseException:
            _stop_group(process)
            raise
    if process.returncode:
        raise BackendError(
            f"CmdStan {installation.version} could not compile the model; the embedded back end "
            f"needs no compiler.\nCmdStan said: {console[-3000:].strip()}"
        )


def _stop_group(process: "subprocess.Popen[str]") -> None:
    with suppress(ProcessLookupError):
        if sys.platform == "win32":  # there, Ctrl-C has reached make by itself
            process.terminate()
        else:
            os.killpg(process.pid, signal.SIGTERM)
    process.wait()

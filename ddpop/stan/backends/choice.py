"""Which back end runs a fit."""

import os
from contextlib import suppress

from ddpop.errors import BackendError, did_you_mean, warn
from ddpop.stan.backends.base import Backend
from ddpop.stan.backends.cache import cached_executable
from ddpop.stan.backends.embedded import Embedded
from ddpop.stan.backends.installation import Installation, find_installation, may_be_installed

NAMES = ("auto", "cmdstan", "embedded")


def choose_backend(
    name: str = "auto", code: str | None = None, *, progress: bool = False
) -> Backend:
    """The named back end. `auto` follows DDPOP_BACKEND, or else prefers a working CmdStan.

    Given a program's `code`, CmdStan counts as working only if it compiles that program.
    """
    source = "backend"
    if name == "auto":
        name, source = os.environ.get("DDPOP_BACKEND", "").strip() or "auto", "DDPOP_BACKEND"
    if name not in NAMES:
        raise BackendError(
            f"{source}={name!r} is not a back end: choose from {', '.join(NAMES)}."
            + did_you_mean(str(name), NAMES)
        )
    if name == "embedded":
        return Embedded()
    if name == "cmdstan":
        return _cmdstan(find_installation())
    installation = None
    if may_be_installed():
        with suppress(BackendError):  # `ddpop doctor` says why
            installation = find_installation()
    if installation is None:
        return Embedded()
    if code is not None:
        try:
            cached_executable(code, installation, progress=progress, retry=False)
        except BackendError as failure:
            return _instead_of_cmdstan(failure)
    return _cmdstan(installation)


def quickest_to_start() -> str:
    """The back end for refits and demonstrations: one that needs no compiling, if there is one."""
    try:
        return Embedded().name
    except BackendError:
        return "cmdstan"


def _cmdstan(installation: Installation) -> Backend:
    from ddpop.stan.backends.cmdstan import CmdStan

    return CmdStan(installation)


def _instead_of_cmdstan(failure: BackendError) -> Backend:
    try:
        embedded = Embedded()
    except BackendError:
        raise failure from None
    warn(
        "Using the embedded back end, which gives the same posterior, because CmdStan failed. "
        f"To stop trying CmdStan, set DDPOP_BACKEND=embedded. {failure}"
    )
    return embedded

"""The warnings of reading, which are both shown at once and kept with the data."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ddpop import errors

_KEPT: ContextVar[list[str] | None] = ContextVar("kept", default=None)
_SHOWN: ContextVar[bool] = ContextVar("shown", default=True)


def warn(message: str) -> None:
    if (kept := _KEPT.get()) is not None:
        kept.append(message)
    if _SHOWN.get():
        errors.warn(message)


@contextmanager
def kept_warnings(*, shown: bool = True) -> Iterator[list[str]]:
    """A list that gathers what `warn` is given meanwhile. A trial reading shows none."""
    kept: list[str] = []
    token, showing = _KEPT.set(kept), _SHOWN.set(shown)
    try:
        yield kept
    finally:
        _KEPT.reset(token)
        _SHOWN.reset(showing)

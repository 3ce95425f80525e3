"""The warnings of reading, which are both shown at once and kept with the data."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ddpop import errors

_KEPT: ContextVar[list[str] | None] = ContextVar("kept", default=None)


def warn(message: str) -> None:
    if (kept := _KEPT.get()) is not None:
        kept.append(message)
    errors.warn(message)


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """A list that gathers what `warn` is given meanwhile."""
    kept: list[str] = []
    token = _KEPT.set(kept)
    try:
        yield kept
    finally:
        _KEPT.reset(token)

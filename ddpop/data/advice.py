"""An option is tried on the data before a message offers it."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ddpop.data.remarks import kept_warnings
from ddpop.errors import DataError

Options = Mapping[str, Any]

_READS: ContextVar[Callable[[Options], bool]] = ContextVar("reads", default=lambda _: True)
# A trial that stops at one of these questions has got past the matter in hand.
_NEXT_QUESTION = re.compile(r"\b(date_order|age_codes|decimal|first_year)=")


@contextmanager
def trials(read: Callable[[Options], object], given: Options) -> Iterator[None]:
    """Meanwhile, advice is tried by calling `read` with it and the options that were `given`."""
    known: dict[str, bool] = {}

    def reads(more: Options) -> bool:
        if spelt(more) not in known:
            columns = {**(given.get("columns") or {}), **more.get("columns", {})}
            known[spelt(more)] = _succeeds(read, {**given, **more, "columns": columns})
        return known[spelt(more)]

    token = _READS.set(reads)
    try:
        yield
    finally:
        _READS.reset(token)


def _succeeds(read: Callable[[Options], object], options: Options) -> bool:
    token = _READS.set(lambda _: True)  # a trial makes no trials of its own
    try:
        with kept_warnings(shown=False):
            read(options)
    except DataError as error:
        return bool(_NEXT_QUESTION.search(str(error)))
    finally:
        _READS.reset(token)
    return True


def works(**options: Any) -> bool:
    """Whether the data can be read with these options too."""
    return _READS.get()(options)


def either(*choices: Options) -> str:
    """The choices that work. If none does, the fault is elsewhere, and all are given."""
    return " or ".join(map(spelt, [one for one in choices if works(**one)] or choices))


def spelt(options: Options) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items())

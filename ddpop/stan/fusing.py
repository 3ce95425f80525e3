"""What the templates need to write a loop that stanli can fuse. See macros/fusing.stan.j2."""

import re
from collections.abc import Callable, Collection, Iterable
from contextvars import ContextVar
from typing import NamedTuple

IS_FUSING: ContextVar[bool] = ContextVar("is fusing", default=False)


class Input(NamedTuple):
    name: str
    kind: str
    copy: str | None = None  # the loop's own name for it, if it is not assigned in place


class _Loop(NamedTuple):
    rates: Collection[str]  # those that are ready before it
    read: dict[str, Input]


_LOOP: ContextVar[_Loop | None] = ContextVar("loop", default=None)


def passed(name: str, kind: str = "real") -> str:
    """The name by which a loop reads a parameter, or a series that is used again after it."""
    if not (loop := _LOOP.get()):
        return name
    loop.read[name] = Input(name, kind, copy := f"fused_{name}")
    return copy


def passed_rate(name: str) -> str:
    loop = _LOOP.get()
    return passed(name, "vector") if loop and name in loop.rates else name


def with_inputs(
    body: Callable[[], str], rates: Collection[str], vectors: Iterable[str], matrices: Iterable[str]
) -> tuple[str, list[Input]]:
    """A loop's text, with what it has `passed` and those of these locals that it names."""
    if not IS_FUSING.get():
        return body(), []
    token = _LOOP.set(loop := _Loop(rates, {}))
    try:
        text = body()
    finally:
        _LOOP.reset(token)
    kinds = dict.fromkeys(vectors, "vector") | dict.fromkeys(matrices, "matrix")
    words = set(re.findall(r"\w+", text))
    return text, [*loop.read.values(), *(Input(*own) for own in kinds.items() if own[0] in words)]

"""Wrappers that answer an unknown keyword or attribute with what to type."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

from ddpop.errors import CallError, NoSuchAttribute, did_you_mean
from ddpop.habits.attributes import ATTRIBUTES
from ddpop.habits.keywords import refuse_keywords

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)


def guarded(function: Function) -> Function:
    """The same function and signature, whose mistaken calls raise a `CallError`."""
    signature, name = inspect.signature(function), function.__name__
    parameters = list(signature.parameters.values())[function.__qualname__ != name :]
    known = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    known = [name for name in known if name != "posterior"]
    by_name = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)

    @functools.wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        try:
            signature.bind(*args, **keywords)
        except TypeError as error:
            if not takes_any:
                refuse_keywords(name, keywords, known)
            raise CallError(_misplaced(name, error, by_name)) from None
        return function(*args, **keywords)

    vars(checked)["is_guarded"] = True
    return cast(Function, checked)


def _misplaced(name: str, error: TypeError, by_name: list[str]) -> str:
    if "'data'" in str(error) and "data" in by_name:
        return f"{name}() takes its data by name, after the formulas. Write `data=data`."
    fix = f" These go by name: {'=, '.join(by_name)}=." * ("positional" in str(error))
    return f"{name}(): {error}.{fix * bool(by_name)}"


def helpful(kind: Class) -> Class:
    """Guards a class's public methods, and answers for the attributes that it lacks."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        if name[0] != "_" and inspect.isfunction(member) and not hasattr(member, "is_guarded"):
            setattr(kind, name, guarded(member))

    def missing(self: object, name: str) -> Any:
        if name.startswith("_") or hasattr(type(self), name):
            # Python's own probes, and a property that failed inside, keep their plain errors.
            return object.__getattribute__(self, name)
        raise no_attribute(kind.__name__.lower(), name, dir(self))

    kind.__getattr__ = missing  # type: ignore[attr-defined]  # unseen, so that typos stay errors
    return kind


def no_attribute(owner: str, name: str, known: Iterable[str]) -> NoSuchAttribute:
    """`owner` is "fit", "model" or "ddpop"."""
    public = [other for other in known if not other.startswith("_")]
    habits: Mapping[str, str] = ATTRIBUTES[owner]
    if code := habits.get(name.lower()):
        fix = f" Write `{code}`."
    else:
        fix = did_you_mean(name, public) or f" It has: {', '.join(public)}."
    subject = owner if owner == "ddpop" else f"A {owner}"
    return NoSuchAttribute(f"{subject} has no attribute '{name}'.{fix}")

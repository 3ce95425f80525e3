"""Checks on the arguments that users pass. Each names the argument when it refuses."""

import math
import secrets
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from ddpop.errors import ModelError, did_you_mean

LARGEST_SEED = 2**32 - 1


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ModelError(
            f"{name} cannot be {value!r}.{did_you_mean(str(value), choices)} "
            f"Choose from {', '.join(choices)}."
        )


def check_known(owner: str, name: str, known: Collection[str]) -> str:
    """`name`, if `owner`, such as "This fit", has something of that name."""
    if name not in known:
        raise ModelError(
            f"{owner} has no {name!r}.{did_you_mean(str(name), known)} It has: {', '.join(known)}."
        )
    return name


def is_whole(value: Any) -> bool:
    """R's 1 arrives as 1.0, so whole floats count."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return isinstance(value, Integral) or float(value).is_integer()


def check_whole(name: str, value: Any, lowest: int = 0, highest: float = math.inf) -> int:
    """`value` as a plain int within its bounds."""
    if not (is_whole(value) and lowest <= value <= highest):
        span = f"of at least {lowest}" if highest == math.inf else f"from {lowest} to {highest}"
        raise ModelError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def with_ints(value: Any) -> Any:
    """With ints for its whole floats, also inside lists and dicts."""
    if isinstance(value, Mapping):
        return {key: with_ints(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(with_ints, value))
    if hasattr(value, "tolist"):
        return with_ints(value.tolist())
    return int(value) if is_whole(value) else value


def check_number(
    name: str, value: Any, lowest: float = -math.inf, highest: float = math.inf
) -> float:
    """`value` as a plain finite float within its bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"{name} must be a number, not {value!r}.")
    if not lowest <= float(value) <= highest:
        span = f"at least {lowest:g}" if highest == math.inf else f"from {lowest:g} to {highest:g}"
        raise ModelError(f"{name} must be {span}, not {value!r}.")
    return float(value)


def check_seed(seed: Any, default: int) -> int:
    return check_whole("seed", default if seed is None else seed, 0, LARGEST_SEED)


def new_seed() -> int:
    return secrets.randbits(31)


def as_list(value: Any) -> list[Any]:
    """The items of an argument that takes one value or several."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]

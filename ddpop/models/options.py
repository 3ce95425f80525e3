"""Checks on the options that users pass to a model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from ddpop.arguments import check_whole
from ddpop.errors import ModelError, PriorError


def check_years(name: str, years: object, allowed: Sequence[int]) -> None:
    if isinstance(years, str) or not isinstance(years, Iterable):
        raise ModelError(f"{name} is a list of years, such as [{allowed[-1]}], not {years!r}.")
    for year in years:
        check_whole(f"Each year in {name}", year, allowed[0], allowed[-1])


def check_priors(priors: object) -> None:
    if priors is not None and not (
        isinstance(priors, Mapping) and all(isinstance(key, str) for key in priors)
    ):
        raise PriorError("priors maps names to text, as in {'density(N)': 'normal(0, 0.1)'}.")


def as_plain(options: Any) -> dict[str, Any]:
    """The options that differ from their defaults, as values that JSON can hold."""
    plain = {}
    for field in fields(options):
        value = getattr(options, field.name)
        if isinstance(value, Mapping):
            value = dict(value)
        elif isinstance(value, Iterable) and not isinstance(value, str):
            value = np.array(list(value)).tolist()
        elif isinstance(value, np.generic):
            value = value.item()
        if value != field.default and value not in ([], {}):
            plain[field.name] = value
    return plain

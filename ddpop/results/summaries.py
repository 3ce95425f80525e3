"""Summaries of draws."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from ddpop.errors import ModelError


def tails(level: float) -> tuple[float, float]:
    """The quantiles that enclose an interval."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise ModelError(f"level is a share between 0 and 1, such as 0.95, not {level!r}.")
    return (1 - level) / 2, (1 + level) / 2


def interval_table(draws: np.ndarray, index: pd.Index, level: float = 0.95) -> pd.DataFrame:
    """Mean, sd and equal-tailed interval of draws shaped (..., len(index))."""
    flat = draws.reshape(int(np.prod(draws.shape[:-1])), len(index))
    lower, upper = np.quantile(flat, tails(level), axis=0)
    columns = {"mean": flat.mean(0), "sd": flat.std(0, ddof=1), "lower": lower, "upper": upper}
    return pd.DataFrame(columns, index=index)


def slope_table(
    draws: Mapping[str, np.ndarray], names: Sequence[str], level: float = 0.95
) -> pd.DataFrame:
    """The intervals of some coefficients, and the probability that each is below zero."""
    stacked = np.column_stack([draws[name].ravel() for name in names] or [np.empty((2, 0))])
    table = interval_table(stacked, pd.Index(names, name="coefficient"), level)
    is_negative = np.where(np.isnan(stacked), np.nan, stacked < 0)
    return table.assign(p_negative=is_negative.mean(axis=0))

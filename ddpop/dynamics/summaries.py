"""Summaries of draws so skewed that a mean would mislead."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.results import Posterior
from ddpop.results.summaries import tails
from ddpop.wording import noted


def median_table(draws: Mapping[Any, np.ndarray], level: float) -> pd.DataFrame:
    """A row of median, lower and upper for each entry. NaN marks a draw without a value."""
    table = pd.DataFrame(draws).quantile([0.5, *tails(level)]).T
    return noted(table.set_axis(["median", "lower", "upper"], axis=1))


def sampler_warning(posterior: Posterior) -> list[str]:
    if posterior.diagnostics.ok:
        return []
    return ["The sampler was not healthy, so do not rely on this yet; see fit.diagnostics."]

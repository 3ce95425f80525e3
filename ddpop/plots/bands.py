"""Posterior draws as lines and bands, for the pictures of fits and of forecasts."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ddpop.models.words import Words
from ddpop.plots.style import BLUE, plain, whole_years
from ddpop.results.draws import flat, merged
from ddpop.results.posterior import Posterior
from ddpop.results.summaries import tails


def band(ax: Axes, x: Any, draws: np.ndarray, level: float, label: str, **line: Any) -> np.ndarray:
    """The median and interval of draws shaped (draw, x). Returns the interval's top."""
    lower, upper = np.quantile(draws, tails(level), axis=0)
    line = {"color": BLUE} | line
    ax.fill_between(x, lower, upper, color=line["color"], alpha=0.2, linewidth=0)
    ax.plot(x, np.median(draws, axis=0), label=f"{label}, {level * 100:g}% interval", **line)
    return upper


def boxes(ax: Axes, x: Any, draws: np.ndarray, level: float, label: str, **line: Any) -> np.ndarray:
    """Likewise, for levels with nothing between them."""
    lower, upper = np.quantile(draws, tails(level), axis=0)
    ax.bar(x, upper - lower, 0.6, lower, color=line["color"], alpha=0.2, linewidth=0)
    label += f", {level * 100:g}% interval"
    ax.hlines(np.median(draws, axis=0), x - 0.3, x + 0.3, label=label, **line)
    ax.use_sticky_edges = False
    return upper


def draw_sizes(ax: Axes, posterior: Posterior, name: str, level: float) -> None:
    """The estimated size by year, and for a total, what was seen of it."""
    model = posterior.description
    years = np.array(posterior.years(name))
    band(ax, years, flat(posterior, name), level, "Estimate")
    dots: dict[str, Any] = {"color": "black", "markersize": 3.5, "linewidth": 0.8}
    for seen, marker in zip(model.seen(name, merged(posterior)), cycle("os^Dv"), strict=False):
        ax.errorbar(years, seen.values, seen.se, label=plain(seen.label), fmt=marker, **dots)
    ax.set_ylabel(plain(Words(model).axis(name)))
    whole_years(ax, model.time_step)

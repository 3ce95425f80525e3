"""Posterior draws as lines and bands, for the pictures of fits and of forecasts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ddpop.models import Ipm, Pradel
from ddpop.plots.style import BLUE, whole_years
from ddpop.results.posterior import Posterior
from ddpop.results.reuse import flat
from ddpop.results.summaries import tails


def band(ax: Axes, x: Any, draws: np.ndarray, level: float, label: str, **line: Any) -> np.ndarray:
    """The median and interval of draws shaped (draw, x). Returns the interval's top."""
    lower, upper = np.quantile(draws, tails(level), axis=0)
    line = {"color": BLUE} | line
    ax.fill_between(x, lower, upper, color=line["color"], alpha=0.2, linewidth=0)
    ax.plot(x, np.median(draws, axis=0), label=f"{label}, {level * 100:g}% interval", **line)
    return upper


def draw_sizes(ax: Axes, posterior: Posterior, name: str, level: float) -> None:
    """The estimated size by year, and for a total, what was seen of it."""
    model = posterior.description
    years = np.array(posterior.years(name))
    band(ax, years, flat(posterior, name), level, "Estimate")
    dots: dict[str, Any] = {"fmt": "o", "color": "black", "markersize": 3.5, "linewidth": 0.8}
    if isinstance(model, Ipm) and model.census and name == "N":
        label = "Count" if model.census.known_se is None else "Count ± se"
        ax.errorbar(years, model.census.counts, model.census.known_se, label=label, **dots)
    if isinstance(model, Pradel):
        looked = model.occasions.effort > 0
        caught = model.occasions.seen[looked]
        scale = np.median(flat(posterior, name), axis=0)[looked].sum() / caught.sum()
        ax.errorbar(years[looked], caught * scale, label="Number caught, rescaled", **dots)
        ax.set_ylabel(f"Size relative to year {model.years[model.reference]}")
    else:
        ax.set_ylabel("Females" if name == "N" else f"Females: {name}")
    whole_years(ax)

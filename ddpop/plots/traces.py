"""The chains, draw by draw."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ddpop.errors import ModelError
from ddpop.plots.coefficients import coefficient_label
from ddpop.plots.panels import Names, Panel, chosen
from ddpop.plots.style import COLOURS
from ddpop.results import Posterior

_MOST_BY_DEFAULT = 9


def traces(posterior: Posterior, names: Names, level: float) -> list[Panel]:
    """By default the slopes on density, and the coefficients that mix worst."""
    model, table = posterior.description, posterior.summary()
    free = [name for c in model.variables if not c.is_constant for name in c.names]
    if not free:
        raise ModelError("Every coefficient of this model is held constant, so none has a trace.")
    worst = list(table.loc[free].sort_values("r_hat", ascending=False).index)
    slopes = [name for name in worst if name in model.slopes]
    shown = list(dict.fromkeys([*worst[:3], *slopes, *worst]))[:_MOST_BY_DEFAULT]
    picked = chosen(names, free, [name for name in free if name in shown])
    return [Panel(n, partial(_draw, posterior, n, table), (3.3, 2.2)) for n in picked]


def _draw(posterior: Posterior, name: str, table: pd.DataFrame, ax: Axes) -> None:
    chains = posterior.arrays[name]
    steps = np.arange(1, chains.shape[1] + 1)
    for number, chain in enumerate(chains):
        label = f"Chain {number + 1}" if len(chains) <= len(COLOURS) else None
        colour = COLOURS[number % len(COLOURS)]
        ax.plot(steps, chain, color=colour, linewidth=0.5, alpha=0.75, label=label)
    if (diverged := posterior.stats["diverging"].astype(bool)).any():
        at = np.broadcast_to(steps, chains.shape)[diverged]
        ax.plot(at, chains[diverged], "x", color="black", markersize=4, label="Divergence")
    r_hat, ess = table["r_hat"][name], table["ess_bulk"][name]
    if np.isfinite([r_hat, ess]).all():
        ax.set_title(f"R-hat {r_hat:.2f}, ESS {ess:.0f}", loc="right", fontsize="small")
    ax.set_xlabel("Draw after warm-up")
    ax.set_ylabel(coefficient_label(posterior, name, 28), fontsize="small")
    ax.margins(x=0)

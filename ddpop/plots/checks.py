"""Posterior predictive checks."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ddpop.checks import PredictiveCheck
from ddpop.plots.panels import Names, Panel, chosen
from ddpop.plots.style import BLUE, plain
from ddpop.wording import probability


def discrepancies(check: PredictiveCheck, names: Names = None) -> list[Panel]:
    known = list(check.observed)
    return [Panel(n, partial(_draw, check, n), (3.0, 2.8)) for n in chosen(names, known, known)]


def _draw(check: PredictiveCheck, name: str, ax: Axes) -> None:
    observed, replicated = check.observed[name], check.replicated[name]
    low, high = np.quantile([observed, replicated], [0.001, 0.999])
    margin = 0.05 * (high - low) or 1
    ax.plot(observed, replicated, ".", color=BLUE, ms=3, mew=0, alpha=0.5, label="One draw")
    ax.axline((low, low), slope=1, color="black", linewidth=1, label="Equal discrepancy")
    limits = (low - margin, high + margin)
    ax.set(
        xlim=limits,
        ylim=limits,
        xlabel="Discrepancy of real data",
        ylabel="Discrepancy of simulated data",
    )
    note = plain(f"{name}\np {probability(check.p_values[name])}")
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
    ax.text(0.04, 0.98, note, transform=ax.transAxes, va="top", bbox=backing)

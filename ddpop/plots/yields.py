"""The picture of the sustainable yield."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddpop.plots.bands import band
from ddpop.plots.style import ORANGE, figure_of, legend_above, one_axes
from ddpop.results import Posterior
from ddpop.results.draws import flat
from ddpop.results.summaries import tails
from ddpop.wording import percent


def plot_yield(
    posterior: Posterior,
    curves: tuple[np.ndarray, np.ndarray],
    maxima: Mapping[str, np.ndarray],
    ax: Axes | None,
    level: float,
) -> Figure:
    """`curves` are sizes and yields, shaped (draw, point). NaN marks a size that cannot be held."""
    tails(level)
    seen, found = flat(posterior, "N").mean(axis=0), ~np.isnan(maxima["yield"])
    peak = np.median(maxima["N"][found]) if found.any() else 0
    sizes = np.linspace(0, max(1.2 * seen.max(), min(2.3 * peak, 5 * seen.max())), 120)
    yields = np.array([_along(sizes, x, y) for x, y in zip(*curves, strict=True)])
    ax = one_axes(ax, (7.5, 3.8))
    ax.axvspan(seen.min(), seen.max(), color="0.92", linewidth=0, zorder=0, label="Sizes seen")
    top = band(ax, sizes, np.maximum(yields, 0), level, "Steady yield").max()
    if found.any():
        label = "Maximum of one draw" + f" ({percent(1 - found.mean())} have none)" * (
            not found.all()
        )
        x, y = (maxima[name][found][:: -(-found.sum() // 300)] for name in ("N", "yield"))
        ax.plot(x, y, ".", color=ORANGE, markersize=4, markeredgewidth=0, alpha=0.6, label=label)
    ax.set(
        xlabel="Breeding females at the census",
        ylabel="Females removed a year",
        xlim=(0, sizes[-1]),
        ylim=(0, 1.15 * top or 1),
    )
    legend_above(ax, columns=3)
    return figure_of(ax)


def _along(sizes: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """One draw's curve, which starts from no yield at no size."""
    order = [i for i in np.argsort(x) if np.isfinite(y[i])]
    return np.interp(sizes, [0, *x[order]], [0, *y[order]])

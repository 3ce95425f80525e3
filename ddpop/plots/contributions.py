"""Pictures of what made growth vary."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ddpop.models.words import Words
from ddpop.plots.panels import Panel, wrapped
from ddpop.plots.style import BLUE, COLOURS, ORANGE, whole_years

_CAUSES = {"density": (BLUE, "//"), "covariates": (ORANGE, ".."), "rest": ("0.75", "")}
_HATCHES = ("", "//", "..", "\\\\", "xx")


def variance_panel(table: pd.DataFrame, words: Words, level: float) -> Panel:
    """`table` is an LTRE's summary."""
    return Panel("ltre", partial(_variance, table, words, level), (6.5, 1.2 + 0.4 * len(table)))


def changes_panel(table: pd.DataFrame, words: Words) -> Panel:
    """`table` has the mean parts, by year and rate."""
    return Panel("changes", partial(_changes, table, words), (7.5, 3.2))


def _starts(parts: pd.DataFrame) -> pd.DataFrame:
    """Where each bar of a stack begins: those above zero pile up, and the others down."""
    up, down = parts.clip(lower=0), parts.clip(upper=0)
    return (up.cumsum(axis=1) - up).where(parts >= 0, down.cumsum(axis=1) - down)


def _variance(table: pd.DataFrame, words: Words, level: float, ax: Axes) -> None:
    rows, parts = np.arange(len(table)), table[list(_CAUSES)]
    for (cause, (colour, hatch)), (_, start) in zip(
        _CAUSES.items(), _starts(parts).items(), strict=True
    ):
        if parts[cause].any():
            looks = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
            ax.barh(rows, parts[cause], 0.6, start, label=cause.capitalize(), **looks)  # type: ignore[arg-type]
    ax.hlines(rows, table["lower"], table["upper"], color="black", linewidth=1)
    ax.plot(
        table["mean"], rows, "o", color="black", ms=4, label=f"In all, {level * 100:g}% interval"
    )
    ax.axvline(0, color="0.5", linewidth=0.8)
    ax.set_yticks(rows, [wrapped(words.title(name), 22) for name in table.index])
    ax.locator_params(axis="x", nbins=3, steps=[1, 2, 5, 10])  # variances have long labels
    ax.use_sticky_edges = False
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel="Part of growth's variance")


def _changes(parts: pd.DataFrame, words: Words, ax: Axes) -> None:
    for number, (name, start) in enumerate(_starts(parts).items()):
        ax.bar(
            parts.index,
            parts[name],
            bottom=start,
            color=COLOURS[number % (len(COLOURS) - 1)],
            hatch=_HATCHES[number % len(_HATCHES)],
            edgecolor="white",
            linewidth=0,
            label=wrapped(words.title(str(name))),
        )
    ax.plot(parts.index, parts.sum(axis=1), "o", color="black", markersize=3, label="In all")
    ax.axhline(0, color="0.5", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(y=0.05)
    ax.set_ylabel(wrapped(words.prose("Change in growth since the year before"), 24))
    whole_years(ax, words.model.time_step)

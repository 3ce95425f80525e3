"""Pictures of studies."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddpop.arguments import as_list
from ddpop.errors import ModelError, did_you_mean
from ddpop.plots.style import COLOURS, figure_of, legend_above, one_axes, plain, style

_MARKERS = "os^DvPX<>"


def plot_errors(
    estimates: pd.DataFrame, coefficients: Sequence[str] | None, replicates: int, ax: Axes | None
) -> Figure:
    names = chosen(estimates.dropna(subset="truth"), coefficients)
    estimates = estimates[estimates["coefficient"].isin(names)].dropna(subset=["mean", "truth"])
    estimators = list(estimates["estimator"].unique())
    ax = one_axes(ax, (7, 1.6 + 0.3 * len(names) * (len(estimators) + 0.5)))
    band = 0.8 / len(estimators)
    for i, estimator in enumerate(estimators):
        rows = estimates[estimates["estimator"] == estimator]
        errors = rows["mean"] - rows["truth"]
        height = rows["coefficient"].map(names.index) - 0.4 + band * (i + 0.5)
        jitter = (rows["replicate"] * 0.618 % 1 - 0.5) * band * 0.6
        ax.plot(errors, height + jitter, _MARKERS[i], color=COLOURS[i], ms=4, alpha=0.5, mew=0)
        bias = errors.groupby(height).mean()
        label = estimator.replace("_", "-")
        ax.plot(bias, bias.index, _MARKERS[i], color=COLOURS[i], ms=8, mec="black", label=label)
    ax.axvline(0, color="black", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    fitted = estimates["replicate"].nunique()
    ax.set_xlabel(f"Estimate minus truth in {fitted} of {replicates} replicates, and the mean")
    if len(estimators) > 1:
        legend_above(ax)
    return figure_of(ax)


def plot_power(shares: pd.DataFrame, is_zero: pd.Series, label: str, ax: Axes | None) -> Figure:
    """`shares` has a column for each slope, and a row by years, or by years and sites."""
    ax = one_axes(ax, (7.5, 4))
    lines, along = {"": shares}, "Years of data"
    if "sites" in shares.index.names:
        if len(years := shares.index.unique("years")) == 1:
            lines, along = {"": shares.droplevel("years")}, f"Sites, each with {years[0]} years"
        else:
            numbers = shares.index.unique("sites")
            lines = {f", {n} site{'s' * (n > 1)}": shares.xs(n, level="sites") for n in numbers}  # type: ignore[misc]
    for (i, name), (j, (sites, own)) in product(enumerate(shares), enumerate(lines.items())):
        named = plain(name) + sites + "\n(false positives)" * bool(is_zero.get(name))
        kind = j if len(lines) > 1 else i  # colour tells slopes apart, if there are several
        look = style(kind) | {"color": style(i if shares.shape[1] > 1 else j)["color"]}
        ax.plot(own[name], marker=_MARKERS[kind % len(_MARKERS)], label=named, **look)
    ax.axhline(0.8, color="0.6", linewidth=0.8, zorder=0)
    ax.set_xticks(np.array(own.index))
    ax.set(ylim=(-0.03, 1.03), xlabel=along, ylabel=label)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=3)
    return figure_of(ax)


def chosen(estimates: pd.DataFrame, coefficients: Sequence[str] | None) -> list[str]:
    known = list(estimates["coefficient"].unique())
    if not known:
        raise ModelError("There are no estimates to plot. Print the study to see why.")
    if coefficients is None:
        return list(estimates.query("role == 'density'")["coefficient"].unique()) or known
    names = as_list(coefficients)
    for name in names or [""]:
        if name not in known:
            hint = did_you_mean(str(name), known) or f" Choose from {', '.join(known)}."
            raise ModelError(f"There is nothing to plot for '{name}'.{hint}")
    return names

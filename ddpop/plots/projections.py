"""Pictures of matrix models."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddpop.arguments import check_choice
from ddpop.errors import ModelError
from ddpop.plots.style import (
    BLUE,
    ORANGE,
    figure_of,
    legend_above,
    one_axes,
    plain,
    style,
    whole_years,
)


class Projection(Protocol):
    """What the pictures need of a matrix model."""

    @property
    def stages(self) -> tuple[str, ...]: ...

    def trajectory(self, start: Any, years: int) -> pd.DataFrame: ...

    def equilibria(self) -> Sequence[Any]: ...

    def bifurcation(
        self, parameter: str, values: Any, *, start: Any, years: int
    ) -> pd.DataFrame: ...


def plot_model(model: Projection, kind: str, ax: Axes | None, options: dict[str, Any]) -> Figure:
    kinds: dict[str, Callable[..., Axes]] = {
        "trajectory": _trajectory,
        "phase": _phase,
        "bifurcation": _bifurcation,
    }
    check_choice("kind", kind, list(kinds))
    signature = inspect.signature(kinds[kind])
    try:
        signature.bind(model, ax, **options)
    except TypeError as error:
        known = ", ".join(list(signature.parameters)[2:])
        raise ModelError(f"plot({kind!r}) takes {known}: {error}.") from None
    return figure_of(kinds[kind](model, ax, **options))


def _trajectory(model: Projection, ax: Axes | None, start: Any = None, years: int = 50) -> Axes:
    path = model.trajectory(start, years)
    ax = one_axes(ax)
    lines = ax.plot(path.sum(axis=1), color="black", linewidth=2.2, label="Total")
    if len(model.stages) > 1:
        for number, stage in enumerate(path):
            lines += ax.plot(path[stage], label=plain(stage), **style(number))
        legend_above(ax, list(lines), columns=5)
    whole_years(ax)
    ax.set(ylabel="Size", ylim=(0, None))
    return ax


def _phase(
    model: Projection,
    ax: Axes | None,
    start: Any = None,
    years: int = 50,
    stages: Sequence[str] | None = None,
) -> Axes:
    pair = [model.stages[0], model.stages[-1]] if stages is None else list(stages)
    if len(pair) != 2:
        raise ModelError(f"stages names two of {', '.join(model.stages)}, not {stages!r}.")
    for stage in pair:
        check_choice("A stage", stage, model.stages)
    path = model.trajectory(start, years)
    x, y = path[pair].to_numpy().T
    labels = list(pair)
    ax = one_axes(ax, (5.2, 4.6))
    if pair[0] == pair[1]:
        x, y, labels = x[:-1], y[1:], [f"{pair[0]} this year", f"{pair[0]} next year"]
        ax.axline((x[0], x[0]), slope=1, color="0.6", linewidth=0.8, linestyle="--")
        cobweb = np.repeat(path[pair[0]].to_numpy(), 2)
        ax.plot(cobweb[:-2], cobweb[1:-1], color=BLUE, linewidth=0.5, alpha=0.4)
    else:
        ax.plot(x, y, color=BLUE, linewidth=0.7, alpha=0.5)
    ax.plot(x, y, ".", color=BLUE, markersize=5)
    ax.plot(x[0], y[0], "s", color=ORANGE, markeredgecolor="black", label="Start")
    equilibria = [one for one in model.equilibria() if one.total < 3 * path.sum(axis=1).max()]
    for stable, name, fill in ((True, "Stable", "black"), (False, "Unstable", "white")):
        if points := [found.sizes[pair] for found in equilibria if found.stable == stable]:
            marks = {"markerfacecolor": fill, "markeredgecolor": "black", "markersize": 8}
            ax.plot(*np.transpose(points), "o", label=f"{name} equilibrium", **marks)  # type: ignore[arg-type]
    ax.set(xlabel=plain(labels[0]), ylabel=plain(labels[1]))
    legend_above(ax)
    return ax


def _bifurcation(
    model: Projection,
    ax: Axes | None,
    parameter: str,
    values: Any,
    start: Any = None,
    years: int = 400,
) -> Axes:
    totals = model.bifurcation(parameter, values, start=start, years=years)
    ax = one_axes(ax)
    x, y = np.repeat(totals.index, totals.shape[1]), totals.to_numpy().ravel()
    ax.plot(x, y, ".", color="black", markersize=1.5, markeredgewidth=0, rasterized=True)
    ax.set(xlabel=plain(parameter), ylabel="Total size in the long run", ylim=(0, None))
    return ax

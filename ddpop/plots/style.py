"""What all pictures share. Lines and markers differ as well as colours, to read in grey."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ddpop.errors import ModelError

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, ORANGE = COLOURS[:2]
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


class _ShownOnce(Figure):
    """A notebook shows a cell's value and then every open figure, so this one closes itself."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        if "inline" in matplotlib.get_backend():
            import matplotlib.pyplot as plt

            plt.close(self)
        return {}


def new_figure(size: tuple[float, float]) -> Figure:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)


def style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _LINES[number % len(_LINES)]}


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def one_axes(ax: Axes | None, size: tuple[float, float] = (6.5, 3.8)) -> Axes:
    if ax is None:
        ax = new_figure(size).subplots()
    if not isinstance(ax, Axes):
        raise ModelError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def figure_of(ax: Axes) -> Figure:
    return ax.figure.figure  # the second step leaves a subfigure


def keys_of(axes: Iterable[Axes]) -> list[Any]:
    """One artist for each label."""
    artists = (key for ax in axes for key in ax.get_legend_handles_labels()[0])
    return list({key.get_label(): key for key in artists}.values())


def columns_for(keys: Sequence[Any], room: float) -> int:
    """The most columns in which a legend is at most `room` letters wide."""
    widths = [len(key.get_label()) + 7 for key in keys]
    counts = range(len(keys), 0, -1)
    return next((n for n in counts if sum(map(max, np.array_split(widths, n))) <= room), 1)


def legend_above(ax: Axes, handles: list[Any] | None = None, columns: int = 4) -> None:
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    if ax.get_title("left"):
        place["borderaxespad"] = 2.2
    legend(ax, handles or keys_of([ax]), columns, place)


def legend_on_top(axes: Sequence[Axes]) -> None:
    """For a whole figure."""
    if keys := keys_of(axes):
        figure = figure_of(axes[0])
        columns = columns_for(keys, 16 * figure.get_figwidth())
        legend(figure, keys, columns, {"loc": "outside upper left"})


def legend(owner: Axes | Figure, keys: list[Any], columns: int, place: dict[str, Any]) -> None:
    """Labels are passed on, because matplotlib would hide any that start with an underscore."""
    looks: dict[str, Any] = {"frameon": False, "fontsize": "small", "columnspacing": 1.2}
    made = owner.legend(keys, ["x"] * len(keys), ncols=columns, **looks, **place)
    for text, key in zip(made.get_texts(), keys, strict=True):
        text.set_text(key.get_label())
    for line in made.get_lines():
        line.set_linewidth(max(line.get_linewidth(), 1))


def whole_years(ax: Axes, step: str = "year") -> None:
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel(step.capitalize())

"""Pictures as lists of panels, which go on the user's axes or on a new figure."""

import math
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, product
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddpop.arguments import as_list
from ddpop.errors import ModelError, did_you_mean
from ddpop.plots.fonts import lend_fonts
from ddpop.plots.style import (
    columns_for,
    figure_of,
    keys_of,
    legend_above,
    legend_on_top,
    new_figure,
    one_axes,
    plain,
)

Names = str | Sequence[str] | None


@dataclass(frozen=True)
class Panel:
    name: str
    draw: Callable[[Axes], None]
    size: tuple[float, float] = (3.3, 2.7)  # inches
    # The medians alone in a given style of line, to lay several sites over one another
    sketch: Callable[[Axes, dict[str, Any]], None] | None = None


def titled(panel: Panel, title: str) -> Panel:
    """As one of many small panels, which their titles tell apart."""

    def draw(ax: Axes) -> None:
        panel.draw(ax)
        ax.set_title(wrapped(title, 26), fontsize="medium")
        ax.set_ylabel(wrapped(ax.get_ylabel().replace(r"\$", "$").replace("\n", " "), 22))
        ax.locator_params(axis="x", nbins=4)

    return Panel(f"{panel.name} at {title}", draw, (3.0, 2.3))


def arrange(
    panels: Sequence[Panel],
    ax: Any = None,
    figure: Figure | None = None,
    letters: bool | None = None,
) -> Figure:
    """Without `ax`, the panels fill `figure`, or a new one of pyplot's."""
    axes = _new_axes(panels, figure) if ax is None else list(np.ravel(ax))
    if len(axes) != len(panels):
        raise ModelError(
            f"This picture has {len(panels)} panel{'s' * (len(panels) > 1)} "
            f"({', '.join(panel.name for panel in panels)}), and ax holds {len(axes)}. "
            "Pass one Axes for each, or choose panels with names=."
        )
    for panel, own in zip(panels, [one_axes(own) for own in axes], strict=True):
        panel.draw(own)
    if (ax is None and len(axes) > 1) if letters is None else letters:
        for own, letter in zip(axes, _letters(), strict=False):
            own.set_title(f"({letter})", loc="left", fontsize="medium", fontweight="bold")
    # Panels share their symbols, so one key serves them all.
    if ax is None and len(axes) > 1:
        legend_on_top(axes)
    elif keys := keys_of(axes):
        room = 17 * max(panels[0].size[0], 4.6 * (ax is None))
        legend_above(axes[0], keys, columns_for(keys, room))
    lend_fonts([axes[0].figure] if ax is None else axes)
    return figure_of(axes[0])


def _letters() -> Iterator[str]:
    for length in count(1):
        yield from map("".join, product(ascii_lowercase, repeat=length))


def _new_axes(panels: Sequence[Panel], figure: Figure | None) -> list[Axes]:
    figure = figure or new_figure(panels[0].size)
    width = panels[0].size[0]
    columns = 1 if width > 5 else 2 if len(panels) == 4 else min(len(panels), 3)
    columns = max(columns, math.isqrt(len(panels)) - 1) if width <= 5 else columns
    heights = [panel.size[1] for panel in panels[::columns]]
    stretch = 1.4 if len(panels) == 1 and width <= 5 else 1
    figure.set_size_inches(width * columns * stretch, sum(heights) * stretch + 0.3)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    return [figure.add_subplot(grid[divmod(i, columns)]) for i in range(len(panels))]


def chosen(names: Names, known: Sequence[str], default: Iterable[str]) -> list[str]:
    """The known names that were asked for. `survival` stands for all that start with it."""
    if names is None:
        return list(default)
    picked = []
    for name in as_list(names) or [""]:
        family = [
            other
            for other in known
            if other.startswith(
                (f"{name}[", f"{name}:", f"{name} at ", f"{name} (", f"{name} from ")
            )
        ]
        if name not in known and not family:
            raise ModelError(
                f"This picture cannot show {name!r}.{did_you_mean(str(name), known)} "
                f"Choose from {', '.join(known)}."
            )
        picked += [str(name)] if name in known else family
    return list(dict.fromkeys(picked))


def wrapped(label: str, width: int = 34) -> str:
    """A label that fits a small panel, and is safe to draw."""
    parts = re.split(r" (?=\()", label, maxsplit=1) if len(label) > width else [label]
    return plain("\n".join(textwrap.fill(part, width) for part in parts))

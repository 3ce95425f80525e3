"""Any figure of ddpop as a journal wants it, and the numbers that it shows."""

import copy
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from ddpop.arguments import check_choice, check_number
from ddpop.errors import ModelError, StorageError, did_you_mean
from ddpop.files import atomic_path, check_writable
from ddpop.habits import guarded
from ddpop.plots.fonts import lend_fonts
from ddpop.plots.style import columns_for, keys_of, legend, plain

_WIDTHS = {"column": 85, "page": 175}  # millimetres
_FORMATS = ("pdf", "svg", "eps", "png", "tif", "tiff")
_POINTS, _LEAST_POINTS = 8, 6  # of ordinary text, and of any
_NARROWEST_PANEL = 2.1  # inches


@guarded
def save_figure(
    figure: Figure,
    path: str | os.PathLike[str],
    *,
    width: str | float = "column",
    labels: Mapping[str, str] | None = None,
) -> Path:
    """Write a figure at a journal's width, with text of 8 points. The figure itself is unchanged.

    Args:
        figure: What any `plot` returned. Its panels are stacked if they do not fit side by side.
        path: Ending in .pdf, .svg or .eps for vector graphics, or in .png or .tif for 600 dpi.
        width: `"column"` for 85 mm, `"page"` for 175 mm, or a number of millimetres.
        labels: New words for any axis, title or key, as in `{"Breeding females": "Pairs"}`.

    Example:
        >>> ddpop.save_figure(fit.plot("rates"), "rates.pdf", labels={"Breeding females": "Pairs"})
    """
    _checked(figure)
    if isinstance(width, str):
        check_choice("width", width, tuple(_WIDTHS))
    inches = check_number("width, in millimetres,", _WIDTHS.get(width, width), 40, 1000) / 25.4  # type: ignore[arg-type]
    if (kind := Path(path).suffix.lower()[1:]) not in _FORMATS:
        raise StorageError(f"'{path}' must end in one of .{', .'.join(_FORMATS)}.")
    check_writable(path)
    plt.close(own := copy.deepcopy(figure))
    _resize(own, inches)
    _relabel(own, labels or {})
    # Journals want text that stays text, in embedded TrueType fonts.
    fonts: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
    with matplotlib.rc_context(fonts), atomic_path(path) as temporary:
        own.savefig(temporary, format=kind, dpi=600)
    return Path(path).expanduser()


def _checked(figure: Any) -> Figure:
    if not isinstance(figure, Figure):
        raise ModelError(
            "The first argument is the figure that a plot returned: fit.plot('rates')."
        )
    return figure


def _one_line(text: str) -> str:
    return " ".join(text.replace(r"\$", "$").split())


def _relabel(figure: Figure, labels: Mapping[str, str]) -> None:
    known = set()
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if ticks := _tick_names(axis):
            known |= {*ticks.values()}
            axis.set_ticks([*ticks], [plain(labels.get(x, x)) for x in ticks.values()])
    for text in figure.findobj(Text):
        whole = _one_line(text.get_text())
        known.update(names := (whole, whole.partition(" (")[0]))  # with or without its unit
        if new := [labels[name] for name in names if name in labels]:
            text.set_text(plain(new[0]))
    words = sorted(label for label in known if any(map(str.isalpha, label)))
    for label in (label for label in labels if label not in known):
        raise ModelError(
            f"This figure has no label {label!r}.{did_you_mean(str(label), words)} "
            f"It has: {'; '.join(words)}."
        )
    lend_fonts([figure])


def _resize(figure: Figure, width: float) -> None:
    axes, (old_width, old_height) = figure.axes, figure.get_size_inches()
    rows, columns = axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    across = min(columns, max(int(width / _NARROWEST_PANEL), 1))
    down = rows if across == columns else math.ceil(len(axes) / across)
    if across != columns:
        grid = figure.add_gridspec(down, across)
        for number, ax in enumerate(axes):
            ax.set_subplotspec(grid[number])
    shrink = (width / across) / (old_width / columns)
    is_diagram = not axes[0].axison  # whose text must shrink with it
    height = old_height / rows * down * (shrink if is_diagram else np.clip(shrink, 0.7, 0.8))
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    legends = filter(None, [*figure.legends, *(ax.legend_ for ax in axes)])
    shown = {text.get_text() for old in legends for text in old.get_texts()}
    figure.legends.clear()
    for ax in axes:
        ax.legend_ = None
    if keys := [key for key in keys_of(axes) if key.get_label() in shown]:
        legend(figure, keys, columns_for(keys, 18 * width), {"loc": "outside upper left"})
    for text in figure.findobj(Text):
        size = float(text.get_fontsize())
        is_drawn = is_diagram and text.axes is not None
        text.set_fontsize(size * shrink if is_drawn else max(size * _POINTS / 10, _LEAST_POINTS))
    for ax in axes:
        ax.tick_params(labelsize=_POINTS - 1)


@guarded
def figure_table(figure: Figure) -> pd.DataFrame:
    """The numbers that a figure shows, with a row for each point, bar or interval.

    Returns:
        The columns `panel`, `series`, `x` and `y`, and the ends `lower` and `upper` of an interval
        or a band. Those are on the axis whose own value is missing, or else on that of `y`.

    Example:
        >>> ddpop.figure_table(fit.plot("sizes")).to_csv("sizes.csv", index=False)
    """
    parts = []
    for ax in _checked(figure).axes:
        titles = (ax.get_title("left"), ax.get_title(), ax.get_ylabel() or ax.get_xlabel())
        for part in _joined(_drawn(ax)):
            for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
                if name in part and (names := _tick_names(axis)):
                    part[name] = [names.get(np.round(value), value) for value in part[name]]
            parts.append(part.assign(panel=_one_line(" ".join(titles))))
    table = pd.concat([pd.DataFrame(), *parts], ignore_index=True)
    return table.reindex(columns=["panel", "series", "x", "y", "lower", "upper"])


def _joined(drawn: Iterable[tuple[str, dict[str, Any]]]) -> list[pd.DataFrame]:
    """Intervals go into the rows of the points that they surround."""
    parts: list[pd.DataFrame] = []
    for label, columns in drawn:
        label = "" if label.startswith("_") else _one_line(label)
        new = pd.DataFrame(columns).assign(series=label).dropna()
        for old in parts if "y" not in new else ():
            is_free = "lower" not in old and label in ("", *old["series"][:1])
            if is_free and np.array_equal(old["x"], new["x"]):
                old[["lower", "upper"]] = new[["lower", "upper"]].to_numpy()
                break
        else:
            parts.append(new)
    return parts


def _tick_names(axis: Any) -> dict[float, str]:
    """By place, if the axis has names and not numbers."""
    if not isinstance(axis.get_major_locator(), FixedLocator):
        return {}
    return {
        place: _one_line(text.get_text())
        for place, text in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=False)
    }


def _drawn(ax: Axes) -> Iterator[tuple[str, dict[str, Any]]]:
    owners = {part: str(c.get_label()) for c in ax.containers for part in c.get_children()}
    # A band has no label, but the colour of its line.
    named = [line for line in ax.lines if not str(line.get_label()).startswith("_")]
    by_colour = {to_hex(line.get_color()): str(line.get_label()) for line in reversed(named)}
    for line in (line for line in ax.lines if line.get_transform() == ax.transData):
        x, y = np.asarray(line.get_xydata()).T
        yield owners.get(line, str(line.get_label())), {"x": x, "y": y}
    for own in ax.collections:
        label = owners.get(own, str(own.get_label()))
        if isinstance(own, PolyCollection):
            points = np.concatenate([np.empty((0, 2)), *(p.vertices for p in own.get_paths())])
            ends = pd.Series(points[:, 1]).groupby(points[:, 0])
            band = {"x": ends.min().index, "lower": ends.min().values, "upper": ends.max().values}
            yield by_colour.get(to_hex(own.get_facecolor()[0]), label), band  # type: ignore[arg-type]
        elif isinstance(own, LineCollection):
            pairs = np.reshape([x for x in own.get_segments() if len(x) == 2], (-1, 2, 2))
            along = int((pairs[:, 0, 0] == pairs[:, 1, 0]).all())
            lower, upper = np.sort(pairs[..., along]).T
            yield label, {"yx"[along]: pairs[:, 0, 1 - along], "lower": lower, "upper": upper}
        else:
            yield label, dict(zip("xy", np.asarray(own.get_offsets()).T, strict=True))
    for bars in (own for own in ax.containers if isinstance(own, BarContainer)):
        for x, y, width, height in (bar.get_bbox().bounds for bar in bars):
            if bars.orientation == "horizontal":
                yield str(bars.get_label()), {"y": [y + height / 2], "lower": x, "upper": x + width}
            else:
                yield str(bars.get_label()), {"x": [x + width / 2], "lower": y, "upper": y + height}
    for steps in (own for own in ax.patches if isinstance(own, StepPatch)):
        heights, edges, _ = steps.get_data()
        yield str(steps.get_label()), {"x": (edges[1:] + edges[:-1]) / 2, "y": heights}

"""Sizes and rates by year."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ddpop.errors import ModelError
from ddpop.models.words import Words
from ddpop.plots.bands import band, draw_sizes
from ddpop.plots.panels import Names, Panel, chosen, wrapped
from ddpop.plots.style import whole_years
from ddpop.results import Posterior
from ddpop.results.draws import flat, merged


def sizes(posterior: Posterior, names: Names, level: float) -> list[Panel]:
    known = posterior.description.size_names
    if not known:
        raise ModelError("This fit has no counts, and so no sizes. Try plot('yearly').")

    def draw(name: str, ax: Axes) -> None:
        draw_sizes(ax, posterior, name, level)
        ax.set_ylim(bottom=0)

    draws = merged(posterior)
    counted = [name for name in known[1:] if any(posterior.description.seen(name, draws))]
    picked = chosen(names, known, [known[0], *counted])
    size = (7.5, 3.4 if len(picked) == 1 else 2.2)
    return [Panel(n, partial(draw, n), size, partial(_sketch, posterior, n)) for n in picked]


def yearly(posterior: Posterior, names: Names, level: float) -> list[Panel]:
    model = posterior.description
    known = list(dict.fromkeys([*model.rate_names, *[model.growth_name] * bool(model.size_names)]))

    def draw(name: str, ax: Axes) -> None:
        band(ax, posterior.years(name), _watched(posterior, name), level, "Estimate", marker=".")
        _label(posterior, name, ax)

    usual = [p.label for p in model.predictors if p.label in known]
    picked = chosen(names, known, usual + [k for k, way in model.routes.items() if not way.chosen])
    return [Panel(n, partial(draw, n), (3.3, 2.3), partial(_sketch, posterior, n)) for n in picked]


def _sketch(posterior: Posterior, name: str, ax: Axes, line: dict[str, Any]) -> None:
    ax.plot(posterior.years(name), np.median(_watched(posterior, name), axis=0), **line)
    _label(posterior, name, ax)


def _watched(posterior: Posterior, name: str) -> np.ndarray:
    """Shaped (draw, year), with NaN in the years in which nobody looked."""
    return np.where(posterior.description.effort.get(name, True), flat(posterior, name), np.nan)


def _label(posterior: Posterior, name: str, ax: Axes) -> None:
    ax.set_ylabel(wrapped(Words(posterior.description).axis(name), 24))
    whole_years(ax, posterior.description.time_step)

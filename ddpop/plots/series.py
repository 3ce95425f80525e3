"""Sizes and rates by year."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ddpop.errors import ModelError
from ddpop.plots.bands import band, draw_sizes
from ddpop.plots.panels import Names, Panel, chosen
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
    return [Panel(name, partial(draw, name), size) for name in picked]


def yearly(posterior: Posterior, names: Names, level: float) -> list[Panel]:
    model = posterior.description
    others = {*model.size_names, *(group.name for group in model.groups)}
    known = [name for name in model.series if name not in others]

    def draw(name: str, ax: Axes) -> None:
        draws = np.where(model.watched(name), flat(posterior, name), np.nan)
        band(ax, model.series[name], draws, level, "Estimate", marker=".")
        ax.set_ylabel(name)
        whole_years(ax)

    modelled = [predictor.label for predictor in model.predictors]
    return [Panel(name, partial(draw, name), (3.3, 2.3)) for name in chosen(names, known, modelled)]

"""Each rate against density: the yearly estimates, and the fitted curve."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ddpop.errors import ModelError
from ddpop.plots.bands import band
from ddpop.plots.panels import Names, Panel, chosen, wrapped
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Predictor
from ddpop.results import Posterior
from ddpop.results.curves import linear_predictor, mean_effect, shaping, typical_rates
from ddpop.results.draws import flat
from ddpop.results.summaries import tails


def against_density(posterior: Posterior, names: Names, level: float) -> list[Panel]:
    model = posterior.description
    if not model.size_names:
        raise ModelError("This fit has no counts, and so no density. Try plot('yearly').")
    predictors = {predictor.label: predictor for predictor in model.predictors}
    default = [label for label, predictor in predictors.items() if predictor.measures]
    default = default or [label for label, p in predictors.items() if label not in model.effort]
    return [
        Panel(label, partial(_draw, posterior, predictors[label], measures, level))
        for label in chosen(names, list(predictors), default)
        for measures in _by_size(predictors[label])
    ]


def _size_of(measure: Measure) -> tuple[object, ...]:
    return measure.sizes, measure.density.per, measure.density.lag


def _by_size(predictor: Predictor) -> list[list[Measure]]:
    """Measures of the same size, such as N and log(N), must move together, and share a panel."""
    groups: dict[object, list[Measure]] = {}
    for m in predictor.measures:
        groups.setdefault(_size_of(m), []).append(m)
    return list(groups.values()) or [[]]


def _draw(
    posterior: Posterior, predictor: Predictor, measures: list[Measure], level: float, ax: Axes
) -> None:
    model = posterior.description
    size, label = _size_by_year(posterior, measures)
    size = predictor.in_own_years(size)
    is_shown = ~np.isnan(size) & model.modelled_years(predictor)
    size, rates = size[is_shown], flat(posterior, predictor.label)[:, is_shown]

    grid = np.linspace(size.min(), size.max(), 60)
    band(ax, grid, _curve(posterior, predictor, measures, grid), level, "Fitted", linewidth=2)

    ax.vlines(size, *np.quantile(rates, tails(level), axis=0), color="0.55", linewidth=0.6)
    ax.plot(size, np.median(rates, axis=0), "o", color="black", markersize=3, label="Single years")
    ax.set(xlabel=wrapped(label), ylabel=predictor.label)


def _curve(
    posterior: Posterior, predictor: Predictor, measures: list[Measure], grid: np.ndarray
) -> np.ndarray:
    """The typical rate, shaped (draw, grid), with all but the panel's size at its mean."""
    model = posterior.description
    sizes = {name: flat(posterior, name) for name in model.size_names}
    moving = _size_of(measures[0]) if measures else ((next(iter(sizes)),), None, 0)
    values = {name: flat(posterior, name) for name in model.coefficients}
    linear = {}
    for p in shaping(model, predictor):
        values |= {g.name: mean_effect(posterior, p, g) for g in p.groups if g.by != "year"}
        densities = {
            m: m.at(grid) if _size_of(m) == moving else x.mean(axis=1, keepdims=True)
            for m, x in p.densities(sizes).items()
        }
        columns = {term: table.mean().to_frame().T for term, table in p.design.columns.items()}
        linear[p] = linear_predictor(p, values, densities, columns)
    shape = (posterior.stats["diverging"].size, len(grid))
    return np.broadcast_to(typical_rates(values, linear)[predictor.label], shape)


def _size_by_year(posterior: Posterior, measures: list[Measure]) -> tuple[np.ndarray, str]:
    """The median size that acts in each study year, NaN where none does, and its name."""
    total = posterior.description.size_names[0]
    if not measures:
        return np.median(flat(posterior, total), axis=0), total
    measure, density = measures[0], measures[0].density
    size = np.median(sum(flat(posterior, name) for name in measure.sizes), axis=0)
    size = np.roll(size / (1 if measure.resource is None else measure.resource), density.lag)
    size[: measure.silent_years] = np.nan
    label = total if density.animals == "N" else density.animals
    label += f" / {density.per}" if density.per else ""
    label += f", {density.lag} year{'s' * (density.lag > 1)} earlier" if density.lag else ""
    return size, label

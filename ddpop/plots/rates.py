"""Rates and growth against a size or a covariate: the yearly estimates, and the fitted curve."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ddpop.arguments import as_list
from ddpop.errors import ModelError
from ddpop.mean_environment.covariates import names_used
from ddpop.mean_environment.relations import Relation, between_sites, relations, terms
from ddpop.mean_environment.response import mean_rates
from ddpop.models.words import Words
from ddpop.plots.bands import band, boxes
from ddpop.plots.panels import Names, Panel, chosen, wrapped
from ddpop.plots.style import BLUE, plain, whole_years
from ddpop.results import Posterior
from ddpop.results.draws import flat
from ddpop.results.summaries import tails


def rates(posterior: Posterior, names: Names, level: float, against: Names = None) -> list[Panel]:
    model = posterior.description
    if against is None and not model.size_names:
        raise ModelError(
            "This fit has no counts, and so no density. Name a covariate with against=, or try "
            "plot('yearly')."
        )
    known = list(
        dict.fromkeys(
            [
                *model.rate_names,
                *(p.label for p in model.predictors),
                *[model.growth_name] * bool(model.size_names),
            ]
        )
    )
    vital = [p.label for p in model.predictors if p.label not in model.effort]
    if against is None:
        sizes = {p.label: [m.name for m in p.measures] for p in model.predictors}
        picked = chosen(names, known, [rate for rate, own in sizes.items() if own] or vital)
        pairs = [(rate, size) for rate in picked for size in sizes.get(rate) or ["N"]]
    else:
        pairs = []
        for name in as_list(against) or [""]:
            name = "N" if name == model.size else name
            users = [p.label for p in model.predictors if name in (*terms(p), *names_used([p]))]
            pairs += [(rate, name) for rate in chosen(names, known, users or vital)]
    return [
        panel(posterior, relation, level)
        for pair in dict.fromkeys(pairs)
        for relation in relations(posterior, *pair)
    ]


def growth(posterior: Posterior, names: Names, level: float, against: Names = None) -> list[Panel]:
    if not posterior.description.size_names:
        raise ModelError("This fit has no counts, and so no growth. Try plot('yearly').")
    own = [posterior.description.growth_name]
    return rates(posterior, chosen(names, own, own), level, against or "N")


def across_sites(
    posterior: Posterior, names: Names, level: float, trait: str, kind: str
) -> list[Panel]:
    """Against a covariate that differs between sites alone: each site's average, and any curve."""
    model = posterior.description
    users = [p.label for p in model.predictors if trait in names_used([p])]
    if kind == "growth" and model.growth_name not in model.rate_names:
        raise ModelError(f"Growth has no formula here. Try plot('rates', against={trait!r}).")
    default = ["growth"] if kind == "growth" else users or [p.label for p in model.predictors]

    def draw(rate: str, ax: Axes) -> None:
        relation = between_sites(posterior, rate, trait)
        means = [mean_rates(posterior.site(site))[rate] for site in relation.seen.index]
        _fitted(posterior, relation, np.column_stack(means), "sites", level, ax)

    picked = chosen(names, model.rate_names, default)
    return [Panel(f"{rate} against {trait}", partial(draw, rate)) for rate in picked]


def panel(posterior: Posterior, relation: Relation, level: float) -> Panel:
    return Panel(
        f"{relation.rate} against {relation.words}",
        partial(_draw, posterior, relation, level),
        sketch=partial(_sketch, posterior, relation),
    )


def _draw(posterior: Posterior, relation: Relation, level: float, ax: Axes) -> None:
    steps = f"{posterior.description.time_step}s"
    _fitted(posterior, relation, _yearly(posterior, relation), steps, level, ax)


def _fitted(
    posterior: Posterior, relation: Relation, points: np.ndarray, unit: str, level: float, ax: Axes
) -> None:
    (x, grid), curve = _places(relation), relation.curve.to_numpy()
    label, line = "Fitted, all else equal", {"color": BLUE, "linestyle": "-"}
    if not relation.has_term:
        label, line = "Fitted without this term", {"color": "0.4", "linestyle": "--"}
    model = posterior.description
    if relation.rate == model.growth_name and model.data.removals is not None:
        label += ", no removals"
    (boxes if relation.has_levels else band)(ax, grid, curve, level, label, linewidth=2, **line)
    ax.vlines(x, *np.quantile(points, tails(level), axis=0), color="0.55", linewidth=0.6)
    ax.plot(x, np.median(points, axis=0), "o", color="black", markersize=3, label=f"Single {unit}")
    _label(posterior, relation, ax)


def _sketch(posterior: Posterior, relation: Relation, ax: Axes, line: dict[str, Any]) -> None:
    x, grid = _places(relation)
    yearly = np.median(_yearly(posterior, relation), axis=0)
    ax.plot(x, yearly, ".", color=line["color"], markersize=3.5, markeredgewidth=0, alpha=0.6)
    ax.plot(grid, relation.curve.median(), **line)
    _label(posterior, relation, ax)


def _yearly(posterior: Posterior, relation: Relation) -> np.ndarray:
    years = posterior.years(relation.rate)
    return flat(posterior, relation.rate)[:, np.isin(years, relation.seen.index)]


def _places(relation: Relation) -> tuple[np.ndarray, np.ndarray]:
    """Along the axis, of the years and of the curve. A level's years stand side by side."""
    levels, seen = relation.curve.columns, relation.seen
    if not relation.has_levels:
        return seen.to_numpy(float), levels.to_numpy(float)
    alike = seen.groupby(seen)
    spread = (alike.cumcount() + 0.5) / alike.transform("size") - 0.5
    return levels.get_indexer(pd.Index(seen)) + 0.5 * spread.to_numpy(), np.arange(len(levels))


def _label(posterior: Posterior, relation: Relation, ax: Axes) -> None:
    model = posterior.description
    if relation.has_levels:
        names = [plain(f"{x:g}" if relation.is_numeric else x) for x in relation.curve.columns]
        is_crowded = sum(map(len, names)) > 28
        ax.set_xticks(range(len(names)), names, rotation=90 * is_crowded)
    elif relation.against == "year":
        whole_years(ax, model.time_step)
    if relation.rate == model.growth_name:
        ax.axhline(1, color="0.5", linewidth=0.8, linestyle=":", zorder=0)
    ax.set(xlabel=wrapped(relation.words), ylabel=wrapped(Words(model).axis(relation.rate), 28))

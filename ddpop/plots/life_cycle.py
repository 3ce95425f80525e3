"""A model's life cycle: stages in a row, births as arcs above them and other steps below."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from ddpop.lifecycle import YOUNG
from ddpop.models import Description, Ipm
from ddpop.plots.panels import Panel
from ddpop.plots.style import ORANGE, plain
from ddpop.rates.strata import RateClass
from ddpop.wording import listed, some

_LEAST_APART, _HALF_HEIGHT = 2.3, 0.17  # inches, as are all places here
_LETTER, _ROW = 0.062, 0.15


class _Arrow(NamedTuple):
    origin: str | None  # None for immigrants
    target: str
    factors: Sequence[str]
    densities: Sequence[str]
    is_birth: bool = False

    @property
    def rows(self) -> list[str]:
        """Of its label."""
        first, *others = self.factors
        terms = (row for term in self.densities for row in textwrap.wrap(term, 24))
        return [first, *(f"\N{MULTIPLICATION SIGN} {own}" for own in others), *terms]


def panel(whole: Description) -> Panel:
    model = max(whole.by_site.values(), key=lambda own: len(own.predictors))
    if isinstance(model, Ipm):
        graph = model.cycle.graph
        stages = sorted(graph.ages, key=lambda s: (graph.ages[s].first, s in graph.mothers))
        breeders, arrows, notes = graph.mothers, [*_arrows(model)], [*_notes(model)]
    else:
        stages, breeders, arrows, notes = ["population"], set(), [*_loops(model)], []
    widest = _LETTER * max(len(row) for arrow in arrows for row in arrow.rows)
    apart = max(_LEAST_APART, widest + 2 * max(map(_half_width, stages)) + 0.15)
    if {*zip(stages[1:], stages, strict=False)} & {own[:2] for own in arrows if not own.is_birth}:
        apart = max(apart, 2 * widest + 0.1)  # the label of a step back goes between the loops'
    places = {stage: apart * i for i, stage in enumerate(stages)}
    reaches = [_reach(arrow, stages, arrows) for arrow in arrows]
    width = max(apart * len(stages), 5.5)
    lines = [row for note in notes for row in textwrap.wrap(note, int(width / _LETTER))]
    low, high = min(*reaches, 0) - _tallest(arrows) - 0.2, max(*reaches, 0) + 0.55
    middle = apart * (len(stages) - 1) / 2

    def draw(ax: Axes) -> None:
        ax.set(xlim=(middle - width / 2, middle + width / 2), ylim=(low - _ROW * len(lines), high))
        ax.set_axis_off()
        for arrow, reach in zip(arrows, reaches, strict=True):
            _draw_arrow(ax, arrow, places, reach)
        for stage, x in places.items():
            box = {"boxstyle": "round,pad=0.6", "facecolor": "0.85" if stage in breeders else "w"}
            ax.text(x, 0, plain(stage), ha="center", va="center", fontsize=9, bbox=box, zorder=4)
        ax.text(middle - width / 2, low, plain("\n".join(lines)), va="top", fontsize=8)
        key = partial(ax.plot, [], [], color="black", linewidth=1)
        if breeders:
            key(label="Survival")
            key(label="Births", linestyle="--")
            key(label="Breeds", linestyle="", marker="s", markersize=8, markerfacecolor="0.85")
        if any(arrow.densities for arrow in arrows):
            key(label="Depends on density", color=ORANGE, linewidth=2.5)

    return Panel("life cycle", draw, (width, high - low + _ROW * len(lines)))


def _densities(model: Description, classes: Sequence[RateClass | str]) -> list[str]:
    """The terms that act on these classes, or on any class of a rate that is only named."""
    names = {own if isinstance(own, str) else own.bare for own in classes}
    chosen = (p for p in model.predictors if {p.of.bare, p.rate} & names)
    return list(dict.fromkeys(m.density.label for p in chosen for m in p.measures))


def _terms(model: Description, rate: str) -> list[str]:
    return [f"~ {term}" for term in _densities(model, [rate])]


def _arrows(model: Ipm) -> Iterator[_Arrow]:
    cycle = model.cycle
    for line in cycle.graph.lines:
        whole = line.probability * line.births if line.births else line.probability
        factors = whole.written(lambda own: own.label, "\n").split("\n")
        if line.origin == YOUNG and not cycle.has_males:
            factors.insert(0, str(cycle.daughters))
        densities = [
            f"{own.rate} " * (len(whole.classes) > 1) + f"~ {term}"
            for own in whole.classes
            for term in _densities(model, [own])
        ]
        yield _Arrow(line.origin, line.target, factors, densities, bool(line.births))
    for flow in model.immigrations[:1]:
        rate = flow.predictor.rate if flow.predictor else "immigrants"
        yield _Arrow(None, flow.entry.stage, [rate], _terms(model, rate))


def _loops(model: Description) -> Iterator[_Arrow]:
    """Without stages a model has two rates at most: one goes below, and the other above."""
    above = iter((False, True))
    for rate in ("survival", "growth", "recruitment", "seniority"):
        if model.of_rate(rate):
            yield _Arrow("population", "population", [rate], _terms(model, rate), next(above))


def _notes(model: Ipm) -> Iterator[str]:
    def depending(rate: str) -> str:
        terms = _densities(model, [rate])
        return f" It depends on {listed(terms)}." * bool(terms)

    cycle = model.cycle
    if cycle.sites:
        yield f"Each site has this cycle, and movement links {some(cycle.sites)}." + depending(
            "movement"
        )
    if cycle.has_males:
        yield "Males follow the same arrows, but for the births." + depending("sex_ratio")
    if cycle.harvested:
        stages = list(dict.fromkeys(state.stage for state in cycle.harvested))
        yield f"Harvest acts before survival on {some(stages)}." + depending("harvest")
    if model.removals or model.released:
        yield "Known removals or releases change the numbers after breeding."


def _tallest(arrows: Iterable[_Arrow]) -> float:
    return _ROW * max((len(arrow.rows) for arrow in arrows), default=0)


def _reach(arrow: _Arrow, stages: Sequence[str], arrows: Sequence[_Arrow]) -> float:
    """How far above the row it goes. Longer arrows go further, so that their labels stay apart."""
    if arrow.origin is None:
        return -0.45
    span = stages.index(arrow.target) - stages.index(arrow.origin)
    if not span:
        return 0.6 if arrow.is_birth else -0.6
    step = _tallest(own for own in arrows if own.is_birth == arrow.is_birth) + 0.15
    if arrow.is_birth:
        return _tallest(own for own in arrows if not own.is_birth) + step * abs(span)
    return 0 if abs(span) == 1 else -0.5 - step * (abs(span) + 0.5)


def _draw_arrow(ax: Axes, arrow: _Arrow, places: dict[str, float], reach: float) -> None:
    end = places[arrow.target]
    start = end - 0.95 if arrow.origin is None else places[arrow.origin]
    edge, way = np.sign(reach) * _HALF_HEIGHT, np.sign(end - start)
    top, align = edge + (reach - edge) * 4 / 3, "center"  # a cubic gets 3/4 of the way
    label_at = ((start + end) / 2, reach)
    if arrow.origin is None:
        points = [(start, reach), (start, reach), (end - 0.2, edge), (end - 0.2, edge)]
        label_at, align = (start, reach - 0.04), "top"
    elif not reach:
        first, last = start + way * _half_width(arrow.origin), end - way * _half_width(arrow.target)
        points = [(x, 0.06 * way) for x in (first, first, last, last)]
        label_at, align = ((first + last) / 2, 0.13 * way), "bottom" if way > 0 else "top"
    elif not way:
        points = [(end - 0.08, edge), (end - 0.45, top), (end + 0.45, top), (end + 0.08, edge)]
        label_at, align = (end, reach * 1.08), "bottom" if reach > 0 else "top"
    else:
        first, last = start + 0.2 * way, end - 0.2 * way
        points = [(first, edge), (first + 0.3 * way, top), (last - 0.3 * way, top), (last, edge)]
    looks: dict[str, Any] = {"color": "black", "linewidth": 1}
    if arrow.densities:
        looks = {"color": ORANGE, "linewidth": 2.5}
    if points[0] == points[1]:
        path = Path([points[0], points[-1]])
    else:
        path = Path(points, [Path.MOVETO, *[Path.CURVE4] * 3])
    dashes = "--" if arrow.is_birth else "-"
    ax.add_patch(FancyArrowPatch(path=path, arrowstyle="-", linestyle=dashes, **looks))
    ax.add_patch(  # the head alone, which dashes would break
        FancyArrowPatch(
            _near_end(points),
            points[-1],
            arrowstyle="-|>",
            mutation_scale=13,
            shrinkA=0,
            shrinkB=0,
            color=looks["color"],
        )
    )
    box = {"facecolor": "white", "linewidth": 0, "pad": 1}
    ax.text(*label_at, plain("\n".join(arrow.rows)), ha="center", va=align, fontsize=8, bbox=box)


def _near_end(points: Sequence[tuple[float, float]]) -> tuple[float, float]:
    step = np.subtract(points[2 if points[2] != points[3] else 0], points[-1])
    return tuple(points[-1] + 0.13 * step / np.hypot(*step))


def _half_width(stage: str) -> float:
    return 0.11 + 0.037 * len(stage)

"""The same posterior as a textbook would write it: no reparameterisation, and numbers in priors."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ddpop.formula.priors import number
from ddpop.models import Description, Ipm, Pradel
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.predictor import Predictor
from ddpop.stan.declarations import INTERVALS, YEARS, Extent
from ddpop.stan.layout import Layout, guessed
from ddpop.stan.step import Step
from ddpop.stan.templates import Rendered, render_program

Typed = tuple[tuple[str, tuple[int | Extent, ...], str], str]  # kind, sizes and bounds; and a name


class PlainProgram:
    def __init__(self, model: Description) -> None:
        self.model, self.layout = model, Layout(model)
        self.whole = Layout(model.over_strata)  # which holds the coefficients

    @cached_property
    def rendered(self) -> Rendered:
        return render_program(f"{self.model.program}_plain.stan.j2", **self.context)

    @property
    def code(self) -> str:
        return self.rendered.code

    @property
    def data(self) -> dict[str, Any]:
        observed = {
            k: x for source in self.model.sources for k, x in source.plain_stan_data.items()
        }
        return self.layout.regressors() | observed

    def starting_values(self, rng: object = None) -> dict[str, Any]:
        """Guesses from the data, with no year effects. They need no `rng`."""
        data, guesses = self.data, self.guesses
        return {
            d.name: guesses[d.name]
            if d.name in guesses
            else np.zeros([n if isinstance(n, int) else n.value(data) for n in d.sizes])
            for d in self.rendered.sections["parameters"].declarations
        }

    @property
    def guesses(self) -> dict[str, Any]:
        return {c.variable: guessed(c) for c in (*self.whole.variables, *self.model.with_priors)}

    @property
    def noisy(self) -> list[Predictor]:
        """The rates whose year effect is a plain normal."""
        return [predictor for predictor in self.model.predictors if predictor.year_sd]

    @property
    def series(self) -> list[Typed]:
        """Each rate and measure of density."""
        rates = [_vector(self._years(p), p.variable) for p in self.model.predictors]
        return rates + [_vector(YEARS, measure.variable) for measure in self.model.measures]

    @property
    def context(self) -> dict[str, Any]:
        free = [_typed(c) for c in self.whole.variables if not c.is_constant and c.role != "early"]
        noise = [_vector(self._years(p), f"{p.variable}_year") for p in self.noisy]
        noise += [
            _vector(Extent(f"{g.variable}_count"), f"{g.variable}_noise") for g in self.whole.groups
        ]
        return {
            "model": self.model,
            "layout": self.layout,
            "coefficients_layout": self.whole,
            "parameters": _by_type([*free, *noise]),
            "noisy": [name for _, name in noise],
            "series": _by_type(self.series),
        }

    def _years(self, predictor: Predictor) -> Extent:
        return YEARS if len(predictor.years) == len(self.model.years) else INTERVALS


class PlainIpm(PlainProgram):
    model: Ipm

    @cached_property
    def step(self) -> Step | None:
        return Step(self.model, conditions=False) if self.model.counts else None

    @property
    def data(self) -> dict[str, Any]:
        return super().data | (self.step.arrivals_by_stage if self.step else {})

    @property
    def guesses(self) -> dict[str, Any]:
        if not (step := self.step):
            return super().guesses
        sizes = sum(np.outer(x.filled("total"), x.structure) for x in self.model.roughs.values())
        sizes = np.sum(sizes, axis=1, keepdims=True) if step.is_pooled else np.array(sizes)
        for places, arrived in step.arriving.items():
            columns = np.minimum(places, step.n_states) - 1
            np.subtract.at(sizes[1:].T, columns, arrived / len(places))
        names = ("local_" * bool(step.arriving) + own.variable for own in step.cycle.states)
        return super().guesses | dict(zip(names, np.maximum(sizes, 0.5).T, strict=True))

    @property
    def series(self) -> list[Typed]:
        young = [
            _vector(YEARS, own.variable)
            for own in (self.step.sums if self.step else ())
            if own.young
        ]
        return (
            super().series
            + young
            + [_vector(INTERVALS, way.variable) for way in self.model.cycle.destinations]
        )

    @property
    def context(self) -> dict[str, Any]:
        model = self.model
        by_years = {
            "n_years": [p for p in model.predictors if p.years == model.years],
            "(n_years - 1)": [p for p in model.predictors if p.years != model.years],
        }
        return super().context | {"step": self.step, "by_years": by_years}


class PlainPradel(PlainProgram):
    model: Pradel

    @property
    def guesses(self) -> dict[str, Any]:
        n_cut = len(self.model.years) - 1 if self.model.is_cut else self.context["n_cut"]
        return super().guesses | {"margin": np.full(n_cut, 0.4)}

    @property
    def noisy(self) -> list[Predictor]:
        return [p for p in super().noisy if not (p is self.model.bounded and self.model.is_cut)]

    @property
    def series(self) -> list[Typed]:
        names = ["growth", "survival", self.model.free.rate, self.model.bounded.rate]
        names += [measure.variable for measure in self.model.measures]
        return [
            *(_vector(INTERVALS, name) for name in dict.fromkeys(names)),
            *(_vector(YEARS, p.variable) for p in self.model.predictors[2:]),
        ]

    @property
    def context(self) -> dict[str, Any]:
        model = self.model
        n_cut = INTERVALS if model.is_cut else model.reference if model.early_growth else 0
        return super().context | {"n_cut": n_cut}


def _vector(size: Extent, name: str) -> Typed:
    return ("vector", (size,), ""), name


def _typed(coefficient: Coefficient) -> Typed:
    ends = zip(
        ("lower", "upper"), coefficient.prior.bounds if coefficient.prior else (), strict=False
    )
    bounds = ", ".join(f"{side}={number(end)}" for side, end in ends if np.isfinite(end))
    bounds, size = bounds and f"<{bounds}>", len(coefficient.names)
    return (
        ("real", (), bounds) if size == 1 else ("vector", (size,), bounds)
    ), coefficient.variable


def _by_type(declarations: Iterable[Typed]) -> dict[object, list[str]]:
    grouped: dict[object, list[str]] = {}
    for kind, name in declarations:
        grouped.setdefault(kind, []).append(name)
    return grouped

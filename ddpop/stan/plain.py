"""The same posterior as a textbook would write it: no guides, and priors with their numbers."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ddpop.formula.priors import number
from ddpop.models import Description, Ipm, Pradel
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.predictor import Predictor
from ddpop.stan.layout import Layout
from ddpop.stan.step import Step
from ddpop.stan.templates import render_program


class PlainProgram:
    def __init__(self, model: Description) -> None:
        self.model, self.layout = model, Layout(model)

    @cached_property
    def code(self) -> str:
        return render_program(f"{self.model.program}_plain.stan.j2", **self.context)

    @property
    def data(self) -> dict[str, Any]:
        observed = {
            k: x for source in self.model.sources for k, x in source.plain_stan_data.items()
        }
        return self.layout.regressors() | observed

    @property
    def noisy(self) -> list[Predictor]:
        """The rates whose year effect is a plain normal."""
        return [predictor for predictor in self.model.predictors if predictor.year_sd]

    @property
    def series(self) -> list[tuple[str, str]]:
        """The type and name of each rate and measure of density."""
        rates = [(self._vector(len(p.years)), p.variable) for p in self.model.predictors]
        return rates + [("vector[n_years]", measure.variable) for measure in self.model.measures]

    @property
    def context(self) -> dict[str, Any]:
        model = self.model
        free = [
            (_type(c), c.variable)
            for c in self.layout.variables
            if not c.is_constant and c.role != "early"
        ]
        noise = [(self._vector(len(p.years)), f"{p.variable}_year") for p in self.noisy]
        noise += [
            (f"vector[{g.variable}_count]", f"{g.variable}_noise") for g in self.layout.groups
        ]
        return {
            "model": model,
            "layout": self.layout,
            "parameters": _by_type([*free, *noise]),
            "noisy": [name for _, name in noise],
            "series": _by_type(self.series),
        }

    def _vector(self, length: int) -> str:
        return "vector[n_years]" if length == len(self.model.years) else "vector[n_years - 1]"


class PlainIpm(PlainProgram):
    model: Ipm

    @cached_property
    def step(self) -> Step | None:
        return Step(self.model, steers=False) if self.model.counts else None

    @property
    def data(self) -> dict[str, Any]:
        return super().data | (self.step.arrivals_by_stage if self.step else {})

    @property
    def series(self) -> list[tuple[str, str]]:
        has_young = any(series.of == "young" for series in self.model.counts)
        return super().series + [("vector[n_years]", "young")] * has_young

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
    def noisy(self) -> list[Predictor]:
        return [p for p in super().noisy if not (p is self.model.bounded and self.model.is_cut)]

    @property
    def series(self) -> list[tuple[str, str]]:
        names = ["growth", "survival", self.model.free.rate, self.model.bounded.rate]
        names += [measure.variable for measure in self.model.measures]
        return [("vector[n_years - 1]", name) for name in dict.fromkeys(names)] + [
            ("vector[n_years]", "recapture")
        ]

    @property
    def context(self) -> dict[str, Any]:
        model = self.model
        n_cut = "n_years - 1" if model.is_cut else model.reference if model.early_growth else 0
        return super().context | {"n_cut": n_cut}


def _type(coefficient: Coefficient) -> str:
    ends = zip(
        ("lower", "upper"), coefficient.prior.bounds if coefficient.prior else (), strict=False
    )
    bounds = ", ".join(f"{side}={number(end)}" for side, end in ends if np.isfinite(end))
    bounds, size = bounds and f"<{bounds}>", len(coefficient.names)
    return f"real{bounds}" if size == 1 else f"vector{bounds}[{size}]"


def _by_type(declarations: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for kind, name in declarations:
        grouped.setdefault(kind, []).append(name)
    return grouped

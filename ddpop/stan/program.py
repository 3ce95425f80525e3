"""A Stan program with its data, its starting values, and the way back from its draws."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ddpop.models import Description
from ddpop.rates.coefficients import Coefficient
from ddpop.stan.layout import Layout
from ddpop.stan.templates import Rendered, render_program

Arrays = dict[str, np.ndarray]
_MANY_GROUPS = 8  # from which the sd of pooled slopes has no long tail


class Program:
    """What all families share. Each subclass goes with one template, and adds its own part."""

    short_study = 20  # years
    has_dense_metric = False

    def __init__(self, model: Description) -> None:
        self.model = model
        self.layout = Layout(model)

    @property
    def has_ridges(self) -> bool:
        """Whether a rate has rival densities, whose slopes trade off against each other."""
        return any(len(p.measures) > 1 for p in self.model.predictors)

    @property
    def target_accept(self) -> float:
        """Small steps in short studies, with few groups to pool, rival densities or runs."""
        model = self.model
        members = Counter(c.pool for c in model.variables if c.pool for _ in c.names)
        has_few_groups = any(
            n < _MANY_GROUPS or not pool.mean for pool, n in members.items()
        ) or any(group.by != "year" for group in model.groups)
        has_runs = any(p.year_ar for p in model.predictors)
        is_short = len(model.years) < self.short_study
        return 0.95 if has_few_groups or self.has_ridges or has_runs or is_short else 0.8

    @cached_property
    def rendered(self) -> Rendered:
        return render_program(f"{self.model.program}.stan.j2", **self.context)

    @cached_property
    def fused(self) -> Rendered:
        """The same program, as the embedded back end runs it faster."""
        return render_program(f"{self.model.program}.stan.j2", is_fused=True, **self.context)

    @property
    def code(self) -> str:
        return self.rendered.code

    @property
    def context(self) -> dict[str, Any]:
        """What the template sees."""
        return {"model": self.model, "layout": self.layout}

    @property
    def data(self) -> dict[str, Any]:
        observed = {
            name: x for source in self.model.sources for name, x in source.stan_data.items()
        }
        return self.layout.data(with_densities=self.model.latent != "exact") | observed

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
        return self.layout.starting_values(rng)

    @property
    def keep(self) -> tuple[str, ...]:
        """The Stan variables that `read` needs."""
        return (*self.layout.kept, *(predictor.variable for predictor in self.model.predictors))

    def read(self, variables: Mapping[str, np.ndarray], rng: np.random.Generator) -> Arrays:
        """Draws under the names that users know, shaped (chain, draw) or (chain, draw, year)."""
        arrays = read_coefficients(self.model.variables, variables)
        for p in self.model.predictors:  # a chance of being seen is zero where nobody looked
            arrays[p.label] = variables[p.variable] * (
                self.model.watched(p.label) | (p.link == "log")
            )
        for group in self.model.groups:
            noise = variables[f"{group.variable}_noise"][..., group.group_of_year]
            arrays[group.name] = arrays[group.sd.name][..., None] * noise
        return arrays


def read_coefficients(
    coefficients: Iterable[Coefficient], variables: Mapping[str, np.ndarray]
) -> Arrays:
    shape = next(iter(variables.values())).shape[:2]
    arrays = {}
    for c in coefficients:
        for index, name in enumerate(c.names):
            if c.prior and c.is_constant:
                arrays[name] = np.full(shape, c.prior.bounds[0])
            else:
                arrays[name] = variables[c.variable].reshape(*shape, -1)[..., index]
    return arrays

"""The program of an integrated model with continuous sizes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddpop.models import Ipm
from ddpop.models.predictor import Predictor
from ddpop.stan.parts import continuous_parts, pooled_sizes
from ddpop.stan.program import Arrays, Program


class IpmProgram(Program):
    """The data sources, which are the same however sizes are handled."""

    model: Ipm

    @property
    def data(self) -> dict[str, Any]:
        model, data = self.model, super().data
        for p in model.of_rate("fecundity") if model.data.productivity is not None else ():
            data[f"{p.variable}_females"] = model.broods[p.label].females
            data[f"{p.variable}_offspring"] = model.broods[p.label].offspring
        if model.fates:
            data |= vars(model.fates)
        return data

    def read(self, variables: Mapping[str, np.ndarray], rng: np.random.Generator) -> Arrays:
        arrays = super().read(variables, rng)
        if fates := self.model.fates:
            arrays |= {
                p.label: arrays[p.label] * fates.effort for p in self.model.of_rate("recapture")
            }
        return arrays


class ContinuousIpm(IpmProgram):
    template = "ipm.stan.j2"

    @property
    def context(self) -> dict[str, Any]:
        stacks = {rate: self._stack(rate) for rate in ("fecundity", "survival")}
        return super().context | {"stacks": {rate: s for rate, s in stacks.items() if s}}

    def _stack(self, rate: str) -> list[Predictor]:
        """The rate of each stage, if all are lines in one measure and so can step as a vector."""
        model = self.model
        stack = [model.at_age(rate, age) for age in range(1, model.stages + 1)]
        is_alike = all(_is_line(p) and p.measures == stack[0].measures for p in stack)
        includes_young = model.at_age("survival", 0) in stack
        return stack if is_alike and not includes_young and not model.is_pooled else []

    @property
    def data(self) -> dict[str, Any]:
        census, immigration, data = self.model.census, self.model.immigration, super().data
        if census is None:
            return data
        data |= {
            "sex_ratio": self.model.sex_ratio,
            "count": np.where(census.counted, census.counts, census.filled),
            "n_counts": int(census.counted.sum()),
            "counted": np.flatnonzero(census.counted) + 1,
        }
        if census.error in ("poisson", "negative_binomial"):
            data["whole_count"] = census.counts[census.counted].astype(int)
        elif census.known_se is not None:
            data["count_se"] = np.where(census.counted, census.known_se, 1.0)
        if immigration and immigration.known:
            data["arrived"] = immigration.known_total
            if not self.model.is_pooled:
                known = dict(immigration.known)
                certain = [known.pop((stage,)) for stage in range(1, self.model.stages + 1)]
                data["arrived_by_stage"] = np.column_stack(certain)
                data |= {f"arrived_{'_'.join(map(str, s))}": n for s, n in known.items()}
            if immigration.predictor:
                data["arrivals_counted"] = immigration.observed.astype(float)
        return data

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
        model, starts = self.model, super().starting_values(rng)
        if model.census:
            steps = len(model.years) - 1
            starts["first_z"] = rng.uniform(-1, 1)
            starts["size_z"] = rng.uniform(
                -1, 1, steps if model.is_pooled else (model.stages, steps)
            )
            if not model.is_pooled:
                starts["first_shares"] = rng.dirichlet(np.full(model.stages, 10))
        return starts

    @property
    def keep(self) -> tuple[str, ...]:
        sizes = ("N",) if self.model.is_pooled else ("N", "n")
        return (*super().keep, *(sizes if self.model.census else ()))

    def read(self, variables: Mapping[str, np.ndarray], rng: np.random.Generator) -> Arrays:
        model, arrays = self.model, super().read(variables, rng)
        if model.census is None:
            return arrays
        arrays["N"] = variables["N"]
        if model.is_pooled:
            return arrays | pooled_sizes(
                model, arrays["N"], continuous_parts(model, arrays, rng), rng
            )
        return arrays | dict(
            zip(model.stage_labels, np.moveaxis(variables["n"], -1, 0), strict=True)
        )


def _is_line(predictor: Predictor) -> bool:
    """Whether its formula is an intercept, one plain slope on density, and a year effect."""
    shapes = [[shape.kind for shape in effect.shapes] for effect in predictor.effects]
    has_covariates = any(effect.columns is not None for effect in predictor.effects)
    is_plain = shapes == [[], ["power"]] and not has_covariates and not predictor.groups
    return is_plain and predictor.year_sd is not None

"""A fit's linear predictors, restated as rates that the simulator can follow."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.errors import FormulaError, ModelError
from ddpop.formula.terms import SITE_NAMES
from ddpop.models import Description
from ddpop.rates.density import Shape
from ddpop.rates.predictor import Effect, Predictor
from ddpop.rates.strata import RateClass, Stratum
from ddpop.simulation.rates import Density, Rate, inverse_link


def simulated_label(own: RateClass) -> str:
    there = own.stratum.destination
    return own.bare + " (male)" * (own.stratum.sex == "male") + f" towards {there}" * bool(there)


class FittedRates:
    """`rates` and the `covariates` that they need, for a study of the given years.

    Covariates keep their observed values, which repeat from the start in years beyond them.
    Their transformed columns become hidden covariates, so the transforms are those of the fit.
    """

    def __init__(
        self,
        description: Description,
        values: Mapping[str, float],
        years: range,
        linked: str | None = None,
    ) -> None:
        self._description, self._values, self._years = description, values, years
        self._site, self._known = (
            description.site or linked,
            description.covariates_in(Stratum(linked)),
        )
        self._table = self._repeated_covariates()
        # A model of several sites gives each its name as a covariate, under each word for sites.
        table, site = self._known, self._site
        self._site_words = [
            word
            for word in SITE_NAMES
            if site and table is not None and word in table and (table[word] == site).all()
        ]
        self.covariates: dict[str, Any] = {
            name: self._table[name]
            for name in self._table
            if name not in (*self._site_words, *["sex"] * bool(description.strata))
        }
        own = (p for p in description.predictors if p.of.stratum.site == linked)
        self.rates = {simulated_label(p.of): self._rate(p) for p in own}

    def with_sites(self, text: str) -> str:
        """The groups of a fit, such as the sexes, are simulated as sites."""
        return re.sub(r"[\w.]+", lambda w: "site" if w[0] in self._site_words else w[0], text)

    def _repeated_covariates(self) -> pd.DataFrame:
        predictors, table = self._description.predictors, self._known
        factors = [f for p in predictors for term in p.formula.terms for f in term.covariates]
        lagged = [variable for factor in factors for variable in factor.variables]
        used = {name for name, _ in lagged} | {group.by for group in self._description.groups}
        used |= {
            measure.density.per for measure in self._description.measures if measure.density.per
        }
        if table is None or not used & {*table}:
            return pd.DataFrame()
        table = table[[name for name in table if name in used]]
        years = np.arange(self._years[0] - max([0, *(lag for _, lag in lagged)]), self._years.stop)
        whole_rows = table.loc[self._years[0] : self._description.years[-1]].dropna()
        repeats = whole_rows.iloc[(years - whole_rows.index[0]) % len(whole_rows)].set_axis(years)
        # Later rows of the user's table count too: they are a forecast.
        return table.reindex(years).fillna(repeats)

    def _rate(self, predictor: Predictor) -> Rate:
        columns = self._columns(predictor)
        level, densities = 0.0, []
        slopes: dict[str, float] = {}
        for effect in predictor.effects:
            weights = np.array([self._values[name] for name in effect.coefficient.names])
            times: list[str | None] = [None]
            if effect.columns is not None:
                times = [self._hide(predictor, columns[effect.term][c]) for c in effect.columns]
            if effect.shapes:
                density, constant = self._density(effect, weights, times[0])
                densities.append(density)
                weights = np.array([constant])
            for name, weight in zip(times, weights, strict=True):
                if name is None:
                    level += weight
                elif weight:
                    slopes[name] = slopes.get(name, 0.0) + weight
        groups: dict[str, float] = {}
        shared_sd = 0.0
        for group in predictor.groups:
            owner, _, by = self.with_sites(group.sd.name).removesuffix(")").partition(":sd(")
            is_plain = predictor.of.stratum == Stratum(predictor.of.stratum.site)
            if group.by in SITE_NAMES and (self._site or not is_plain):
                level += self._values[group.name]
                continue
            if self._site and is_plain and by == "site:year":
                groups[by] = self._values[group.sd.name]
                continue
            if self._site and is_plain and (owner, by) == (predictor.of.bare, "year"):
                shared_sd = self._values[group.sd.name]
                continue
            name = f"_{owner}:{by}" + " (male)" * (group.level == "male")
            labels = (
                pd.Series(self._years, self._years) if group.by == "year" else self._table[group.by]
            )
            if group.within:
                labels = f"{group.level}: " + labels.astype(str)
            self.covariates[name], groups[name] = labels, self._values[group.sd.name]
        return Rate(
            math.exp(level)
            if predictor.is_capped
            else inverse_link(predictor.link == "logit", level),
            density=densities,
            sd=self._values[predictor.year_sd.name] if predictor.year_sd else 0,
            ar=self._values[predictor.year_ar.name] if predictor.year_ar else 0,
            shared_sd=shared_sd,
            covariates=slopes,
            groups=groups,
            log_link=predictor.is_capped,
        )

    def _columns(self, predictor: Predictor) -> dict[Any, pd.DataFrame]:
        if not predictor.design.columns:
            return {}
        fitted = next(iter(predictor.design.columns.values())).index
        last = predictor.years[-1] + len(self._years) - len(self._description.years)
        years = [y for y in self._years if y <= last and (y in fitted or y > predictor.years[-1])]
        try:
            traits = (
                self._description.traits_in(predictor.of.stratum)
                if self._description.strata
                else {}
            )
            table = self._table if len(self._table) else pd.DataFrame(index=self._years)
            return predictor.columns_in(table.assign(**traits), years)
        except FormulaError as error:
            raise ModelError(
                f"'{predictor.formula.text}' says nothing of years beyond the data. If it has a "
                "coefficient for each year, fit it with (1|year) instead."
            ) from error

    def _hide(self, predictor: Predictor, column: pd.Series) -> str:
        name = f"_{predictor.label}:{column.name}"
        self.covariates[name] = column.reindex(self._years, fill_value=0.0)
        return name

    def _density(
        self, effect: Effect, weights: np.ndarray, times: str | None
    ) -> tuple[Density, float]:
        """The effect as a `Density`, plus a constant."""
        if len(effect.shapes) > 1:
            raise ModelError(f"{effect.term.label}, a product of densities, cannot be simulated.")
        shape = effect.shapes[0]
        measure, term = shape.measure, shape.measure.density
        ages = re.fullmatch(r"N\[([0-9:+]+)\]", measure.name)
        common: dict[str, Any] = {
            "lag": term.lag,
            "of": "N" if ages else measure.name,
            "stages": ages and ages[1],
            "per": term.per,
            "times": times,
        }
        if shape.basis is not None:
            return Density(curve=self._curve(shape, weights), **common), 0.0
        slope = weights[0] / measure.scale**shape.power
        if shape.knots is not None:
            knot = shape.knots[0]
            hinge = Density(slope, above=_size(shape, knot), log=term.log, **common)
            return hinge, -weights[0] * max(-knot, 0)
        return Density(slope, at=_size(shape, 0), log=term.log, power=shape.power, **common), 0.0

    @staticmethod
    def _curve(shape: Shape, weights: np.ndarray) -> list[tuple[float, float]]:
        """A spline as points, out to where it has long been a straight line."""
        rough = shape.measure.rough
        x = np.linspace(rough.min() - 2 * np.ptp(rough), rough.max() + 2 * np.ptp(rough), 201)
        return [(_size(shape, at), y) for at, y in zip(x, shape.of(x) @ weights, strict=True)]


def _size(shape: Shape, x: float) -> float:
    """The size per resource at which the shape's measure is `x`."""
    value = float(x * shape.measure.scale + shape.measure.centre)
    return float(np.exp(value)) if shape.measure.density.log else value

"""How a rate, or growth, responds to size and covariates, draw by draw."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.arguments import check_known, check_number, check_whole
from ddpop.errors import ModelError, did_you_mean
from ddpop.mean_environment.covariates import lags_by_name, names_used
from ddpop.mean_environment.sizes import members, resized, settled_growth, stages_by_year
from ddpop.mean_environment.year import MeanEnvironment, year_of
from ddpop.models import Description
from ddpop.rates.strata import Stratum
from ddpop.results import Posterior
from ddpop.results.curves import shaping
from ddpop.results.draws import flat
from ddpop.wording import listed


def mean_rates(posterior: Posterior, names: Iterable[str] = ()) -> dict[str, np.ndarray]:
    """By rate class, or for these `names`: the draws of its mean over the years in which it means
    anything, and then over any separate sites."""
    model = posterior.description
    if model.sites:
        sites = [mean_rates(posterior.site(site)) for site in model.sites]
        return {n: np.mean([own[n] for own in sites if n in own], 0) for n in model.rate_names}
    return {n: flat(posterior, n)[:, model.watched(n)].mean(1) for n in names or model.rate_names}


def stratum_of(model: Description, name: str) -> Stratum:
    own = next((p.of.stratum for p in model.predictors if p.label == name), None)
    return own or model.strata.get(name, (name, Stratum()))[1]


class Response:
    """One rate class, or the population's growth, in a typical year with some inputs set."""

    def __init__(self, posterior: Posterior, name: str) -> None:
        model = posterior.description
        rates = dict.fromkeys([*model.rate_names, *(p.label for p in model.predictors)])
        self.name = check_known("This fit", name, {**rates, model.growth_name: None})
        self._stratum = stratum = stratum_of(model, name)
        self._posterior, self._members = posterior, members(posterior, stratum.site)
        self._own = own = next((p for p in model.predictors if p.label == name), None)
        self._route = route = model.routes.get(name)
        self._product = product = model.products.get(name)
        parts = route.options if route else product.classes if product else ()
        made_of = [p for p in model.predictors if p is own or p.of in parts]
        self.predictors = list(dict.fromkeys(p for part in made_of for p in shaping(model, part)))
        self.predictors = self.predictors or list(model.projection().predictors)
        self._is_rate = name in rates
        self.traits = {k for p in self.predictors for k in model.traits_in(p.of.stratum)}
        self._stages = np.ones((posterior.stats["diverging"].size, 1, 1))
        self._near = np.ones(1, dtype=bool)
        if self._members:
            self._stages = stages_by_year(posterior, projection := model.projection())
            self._near = np.array(
                [stratum.site in (None, stratum_of(model, s).site) for s in projection.stages]
            )

    @property
    def inputs(self) -> list[str]:
        """What it depends on: sizes, then covariates, then perhaps `year`."""
        sizes = [m.name for p in self.predictors for m in p.measures]
        if not self._is_rate:
            has_numbers = self._posterior.description.projection().has_steady_arrivals
            sizes = ["N"] * bool(sizes or has_numbers)
        factors = (f for p in self.predictors for t in p.formula.terms for f in t.covariates)
        has_year = any(f.year_uses or "year" in dict(f.variables) for f in factors)
        return [*dict.fromkeys(sizes), *names_used(self.predictors), *["year"] * has_year]

    def seen(self, name: str) -> pd.Series:
        """An input's values in the study, by year. Those of a size are posterior means."""
        model = self._posterior.description
        self._check_input(name)
        if name in self._members:
            return pd.Series(self._stages.mean(axis=0) @ self._members[name], model.years)
        if name == "year":
            years = self._own.years if self._own else model.years[:-1]
            return pd.Series(years, years)
        tables = [model.covariates_in(p.of.stratum) for p in (*self.predictors, *model.predictors)]
        table = next(own for own in tables if own is not None and name in own)
        lags = [(p, lag) for p in self.predictors for n, lag in lags_by_name(p) if n == name]
        fitted = sorted({year - lag for p, lag in lags for year in p.years}) or list(model.years)
        return table[name].reindex(fitted).dropna()

    def at(self, points: pd.DataFrame | Mapping[str, Any]) -> np.ndarray:
        """Shaped (draw, point), for a table with a row a point and a column an input."""
        points = pd.DataFrame(points)
        for name in points:
            self._check_input(name)
        usual, used = self._stages.mean(axis=1), names_used(self.predictors)
        typical: dict[str, MeanEnvironment] = {}
        columns = []
        for row in points.to_dict("records") or [{}]:
            point = {str(name): value for name, value in row.items()}
            covariates, year = {n: point[n] for n in used if n in point}, self._census(point)
            if (key := repr((covariates, year))) not in typical:
                typical[key] = MeanEnvironment(self._posterior, covariates, year, self.predictors)
            sizes = {n: self._size(n, point[n]) for n in self._members if n in point}
            columns.append(self._value(typical[key], usual, sizes))
        return np.column_stack(columns)

    def _value(
        self, typical: MeanEnvironment, usual: np.ndarray, sizes: dict[str, float]
    ) -> np.ndarray:
        stages = resized(usual, sizes, self._members, self._near)
        if not self._is_rate:
            counted = self._members[next(iter(sizes), "N")]
            if len(sizes) > 1 or (counted < self._members["N"]).any():
                raise ModelError(
                    "Growth is that of a population whose stages have settled, so give one size "
                    "for the whole of it, as in N=[40, 60, 80]."
                )
            return settled_growth(typical.dynamics(typical.draws), stages, counted)
        lags = max((m.density.lag for p in self.predictors for m in p.measures), default=0)
        rates = typical.rates(typical.draws, np.repeat(stages[:, None], lags + 1, axis=1), sizes)
        if self._route:
            return self._route.moved(rates)
        if self._product:
            return self._product(rates)
        return (rates if self._own else typical.projection.completed(rates))[self.name]

    def _check_input(self, name: Any) -> None:
        model = self._posterior.description
        known = [*self._members, *names_used(model.predictors), "year"]
        if name == "N" and not self._members:
            raise ModelError("This fit has no counts, and so no N to predict at. Leave it out.")
        if name not in known:
            raise ModelError(
                f"No formula of this fit uses {name!r}.{did_you_mean(str(name), known)} "
                f"You can set {listed(known)}."
            )

    def _size(self, name: str, value: Any) -> float:
        if check_number(name, value, 0) == 0:
            is_logged = any(m.density.log for p in self.predictors for m in p.measures)
            if is_logged or not self._is_rate:
                raise ModelError(f"{self.name} has no value at a size of zero. Raise {name}.")
        return float(value)

    def _census(self, point: Mapping[str, Any]) -> int | None:
        """The year of the census on which the rate of the point's year acts."""
        if "year" not in point:
            return None
        first = self.seen("year").iloc[0]
        year = point["year"]
        year = int(year) if isinstance(year, float) and year.is_integer() else year
        year = check_whole("year", year, first, first + 1000)
        return year - (year_of(self._own, self._posterior, 0) if self._own else 0)

    def beyond(self, points: pd.DataFrame) -> Iterator[str]:
        """A sentence for each input with values outside those of the study."""
        for name in map(str, points):
            seen = self.seen(name)
            is_trait = name in self.traits  # one value here, many in all
            if self.depends_on(name) and not is_trait and pd.api.types.is_numeric_dtype(seen):
                low, high = float(seen.min()), float(seen.max())
                values = pd.to_numeric(points[name]).astype(float).drop_duplicates()
                slack = 1e-9 * (high - low)
                if len(far := values[~values.between(low - slack, high + slack)]):
                    shown = listed([f"{x:g}" for x in far[:4]] + ["others"] * (len(far) > 4))
                    there = f" at {self._stratum.site}" * bool(self._stratum.site)
                    yield (
                        f"{name} = {shown} {'lie' if len(far) > 1 else 'lies'} outside the range "
                        f"seen{there}, {low:.4g} to {high:.4g}, where the answer rests on the "
                        "formulas alone."
                    )

    def depends_on(self, name: str) -> bool:
        inputs = self.inputs
        if name == "year":  # which also picks the covariates
            return any(other not in self._members for other in inputs)
        if name not in self._members:
            return name in inputs
        read = [self._members[other] for other in inputs if other in self._members]
        return any(name == "N" or stages @ self._members[name] for stages in read)

    def unset(self, named: list[str]) -> list[str]:
        """The inputs that stay as in the study when these are named."""
        has_size = any(name in self._members and self.depends_on(name) for name in named)
        return [
            name
            for name in self.inputs
            if name not in (*named, *self.traits)
            and not (has_size if name in self._members else "year" in named)
        ]

"""The covariates under which a fit is projected."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ddpop.errors import FormulaError, ModelError, did_you_mean
from ddpop.formula import Term
from ddpop.models import Description
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Predictor

_EXAMPLE = "covariates={{{name!r}: value}} for one value, or a DataFrame with a year column"


def lags_by_name(predictor: Predictor) -> set[tuple[str, int]]:
    """The covariates in a predictor's terms, each with the years by which it is lagged."""
    factors = [factor for term in predictor.formula.terms for factor in term.covariates]
    return {pair for factor in factors for pair in factor.variables if pair[0] != "year"}


def names_used(predictors: Iterable[Predictor]) -> list[str]:
    names: set[str | None] = set()
    for predictor in predictors:
        names |= {name for name, _ in lags_by_name(predictor)}
        names |= {group.by for group in predictor.groups}
        names |= {measure.density.per for measure in predictor.measures}
    return sorted(name for name in names if name and name != "year")


@dataclass(frozen=True, eq=False)
class Covariates:
    """The data's covariates by year, with the user's values written in."""

    table: pd.DataFrame

    @classmethod
    def held(
        cls, model: Description, predictors: Sequence[Predictor], given: Any, year: int | None
    ) -> "Covariates":
        """Each given covariate has its one value in all years."""
        table = _known(model, predictors, year or model.years[-1])
        for name, value in _by_name(given, table).items():
            if isinstance(value, pd.Series):
                raise ModelError(f"Give '{name}' one value here, as in covariates={{{name!r}: 1}}.")
            _keep_site(model, name, [value])
            table[name] = _suited(pd.Series(value, table.index), table[name])
        return cls(table)

    @classmethod
    def future(
        cls, model: Description, predictors: Sequence[Predictor], given: Any, years: range
    ) -> "Covariates":
        """Given values fill the `years` after the study, and those that the data lack."""
        table, last = _known(model, predictors, years[-1]), years[0] - 1
        for name, values in _by_name(given, table).items():
            _keep_site(model, name, np.ravel(values))
            past = table[name].loc[:last].dropna()
            if not isinstance(values, pd.Series):
                values = pd.Series(values, table.index.difference(past.index))
            values = _suited(values, table[name])
            if differing := [y for y in past.index if y in values.index and values[y] != past[y]]:
                raise ModelError(
                    f"'{name}' was {past[differing[0]]} in {differing[0]}, not "
                    f"{values[differing[0]]}. Give values for the years after {last}."
                )
            new = values.reindex(table.index)
            table[name] = new.where(new.notna(), table[name])
        return cls(table)

    def value(self, name: str, year: int) -> Any:
        value = self.table[name].get(year)
        if pd.isna(value):
            raise ModelError(
                f"The covariate '{name}' is needed for {year}, and the data have none. "
                f"Pass {_EXAMPLE.format(name=name)}."
            )
        return value

    def resource(self, measure: Measure, year: int) -> float:
        """The divisor in `N / covariate` for a rate that acts from `year`."""
        name, year = measure.density.per, year - measure.density.lag
        value = 1.0 if name is None else float(self.value(name, year))
        if not value > 0:
            raise ModelError(f"'{name}' divides N, so it must be above zero, not {value:g}.")
        return value

    def columns(self, predictor: Predictor, years: Sequence[int]) -> dict[Term, pd.DataFrame]:
        for name, lag in sorted(lags_by_name(predictor)):
            for year in years:
                self.value(name, year - lag)
        try:
            return predictor.columns_in(self.table, years) if len(years) else {}
        except FormulaError as error:
            raise ModelError(
                f"The fit says nothing of {predictor.label} under these covariates. Keep to "
                "levels and spline ranges that were fitted, and in place of C(year) fit (1|year). "
                f"{error}"
            ) from None

    def average_columns(self, predictor: Predictor) -> dict[Term, pd.DataFrame]:
        """One row a term: the mean over the years that were fitted."""
        fitted = next(iter(predictor.design.columns.values()), pd.DataFrame()).index
        columns = self.columns(predictor, list(fitted))
        return {term: table.mean().to_frame().T for term, table in columns.items()}


def _known(model: Description, predictors: Sequence[Predictor], last_year: int) -> pd.DataFrame:
    table = model.data.covariates
    table = pd.DataFrame() if table is None else table[names_used(predictors)]
    table = table.astype(dict.fromkeys(table.select_dtypes("category"), object))
    years = [*table.index, model.years[0], model.years[-1], last_year]
    traits = {name: value for name, value in model.traits.items() if name in table}
    return table.reindex(range(min(years), max(years) + 2)).assign(**traits)


def _keep_site(model: Description, name: str, values: Iterable[Any]) -> None:
    """One site's part of a model lacks the coefficients of the others' levels."""
    own = model.traits.get(name)
    if isinstance(own, str) and any(value != own for value in values):
        raise ModelError(f"At this site {name} is {own!r}. Choose a site with the {name} you want.")


def _by_name(given: Any, known: pd.DataFrame) -> dict[str, Any]:
    """Each covariate as one value, or as a Series by year."""
    if isinstance(given, pd.DataFrame):
        given = dict((given.set_index("year") if "year" in given else given).items())
    if not isinstance(given, Mapping | None):
        raise ModelError(f"Write {_EXAMPLE.format(name='rain')}, not {given!r}.")
    by_name = {}
    for name, values in (given or {}).items():
        if name not in known:
            raise ModelError(
                f"No rate of the life cycle uses a covariate {name!r}."
                f"{did_you_mean(str(name), known)} They use: {', '.join(known) or 'none'}."
            )
        if isinstance(values, Mapping | pd.Series):
            values = pd.Series(values).dropna()
            is_by_year = all(isinstance(year, Integral) for year in values.index)
            if not (is_by_year and values.index.is_unique and values.index.isin(known.index).any()):
                raise ModelError(
                    f"The values of '{name}' must be labelled by calendar year, each year once, "
                    f"as in {{{known.index[-2]}: value}} or a DataFrame with a year column."
                )
        elif not isinstance(values, Real | str | np.bool_):
            raise ModelError(f"Write {_EXAMPLE.format(name=name)}, not {values!r}.")
        by_name[name] = values
    return by_name


def _suited(values: pd.Series, known: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(known):
        numbers = pd.to_numeric(values, errors="coerce").astype(float)
        if not np.isfinite(numbers).all():
            wrong = values[~np.isfinite(numbers)].iloc[0]
            raise ModelError(f"'{known.name}' must be a finite number, not {wrong!r}.")
        return numbers
    return values.astype(object)

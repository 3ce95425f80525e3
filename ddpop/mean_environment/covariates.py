"""The covariates under which a fit is projected."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ddpop.arguments import check_known, is_whole
from ddpop.errors import FormulaError, ModelError, did_you_mean
from ddpop.formula import Term
from ddpop.models import Description
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Predictor
from ddpop.rates.strata import Stratum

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
    """By stratum: the data's covariates by year, with the user's values written in."""

    tables: Mapping[Stratum, pd.DataFrame]

    @classmethod
    def held(
        cls, model: Description, predictors: Sequence[Predictor], given: Any, year: int | None
    ) -> "Covariates":
        """Each given covariate has its one value in all years."""
        tables = _known(model, predictors, year or model.years[-1])
        for table, name, value in _given(model, given, tables):
            if isinstance(value, pd.Series):
                raise ModelError(f"Give '{name}' one value here, as in covariates={{{name!r}: 1}}.")
            table[name] = _suited(pd.Series(value, table.index), table[name])
        return cls(tables)

    @classmethod
    def future(
        cls, model: Description, predictors: Sequence[Predictor], given: Any, years: range
    ) -> "Covariates":
        """Given values fill the `years` after the study, and those that the data lack."""
        tables, last = _known(model, predictors, years[-1]), years[0] - 1
        for table, name, values in _given(model, given, tables):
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
        return cls(tables)

    def value(self, name: str, year: int, stratum: Stratum) -> Any:
        value = self.tables[stratum][name].get(year)
        if pd.isna(value):
            raise ModelError(
                f"The covariate '{name}' is needed for {year}, and the data have none. "
                f"Pass {_EXAMPLE.format(name=name)}."
            )
        return value

    def resource(self, measure: Measure, year: int) -> float:
        """The divisor in `N / covariate` for a rate that acts from `year`."""
        name, year = measure.density.per, year - measure.density.lag
        value = 1.0 if name is None else float(self.value(name, year, Stratum(measure.site)))
        if not value > 0:
            raise ModelError(f"'{name}' divides N, so it must be above zero, not {value:g}.")
        return value

    def columns(self, predictor: Predictor, years: Sequence[int]) -> dict[Term, pd.DataFrame]:
        stratum = predictor.of.stratum
        for name, lag in sorted(lags_by_name(predictor)):
            for year in years:
                self.value(name, year - lag, stratum)
        try:
            return predictor.columns_in(self.tables[stratum], years) if len(years) else {}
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


def _known(
    model: Description, predictors: Sequence[Predictor], last_year: int
) -> dict[Stratum, pd.DataFrame]:
    tables, used = {}, names_used(predictors)
    sites = (Stratum(measure.site) for p in predictors for measure in p.measures)
    for stratum in dict.fromkeys([*(p.of.stratum for p in predictors), *sites]):
        table = model.covariates_in(stratum)
        table = pd.DataFrame() if table is None else table[[name for name in used if name in table]]
        table = table.astype(dict.fromkeys(table.select_dtypes("category"), object))
        years = [*table.index, model.years[0], model.years[-1], last_year]
        traits = {name: value for name, value in model.traits_in(stratum).items() if name in table}
        tables[stratum] = table.reindex(range(min(years), max(years) + 2)).assign(**traits)
    return tables


def covariates_at(given: Any, site: str | None, sites: Collection[str]) -> Any:
    """A site's own rows, if the covariates are a table with a column `site`."""
    if not (sites and isinstance(given, pd.DataFrame) and "site" in given):
        return given
    names = given["site"].astype(str)
    for name in names.unique():
        check_known("This fit", name, sites)
    rows = given[names == site].drop(columns="site")
    return rows if len(rows) else None


def _given(
    model: Description, given: Any, tables: Mapping[Stratum, pd.DataFrame]
) -> Iterator[tuple[pd.DataFrame, str, Any]]:
    """Each table with the name and the values of each covariate that is given for it."""
    known = pd.concat([pd.DataFrame(), *tables.values()])
    for stratum, table in tables.items():
        for name, values in _by_name(
            covariates_at(given, stratum.site, model.linked), known
        ).items():
            own = model.traits_in(stratum).get(name)
            if isinstance(own, str) and any(value != own for value in np.ravel(values)):
                raise ModelError(
                    f"At this site {name} is {own!r}. Choose a site with the {name} you want."
                    if stratum == Stratum()
                    else f"{name} tells the model's own populations apart, and cannot be set."
                )
            yield from [(table, name, values)] * (name in table)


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
            is_by_year = all(map(is_whole, values.index))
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

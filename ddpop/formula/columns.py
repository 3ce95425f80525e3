"""Evaluate a formula's covariates, year by year, with formulaic."""

import warnings
from collections.abc import Sequence
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor as FormulaicFactor
from formulaic.parser.types import Term as FormulaicTerm

from ddpop.errors import DataError, FormulaError, did_you_mean
from ddpop.formula.factors import CALENDAR_YEAR
from ddpop.formula.syntax import alias
from ddpop.formula.terms import Covariate, Factor, Formula, Span, Term


def covariate_values(
    covariates: pd.DataFrame | None, name: str, years: Sequence[int], span: Span
) -> pd.Series:
    """One covariate in the given years, all of which must have it."""
    if name == "year":
        return pd.Series(years, index=list(years))
    if covariates is None or name not in covariates:
        known = ["year", *([] if covariates is None else covariates.columns)]
        hint = " For population size, write density(N)." if name in ("N", "density") else ""
        raise span.find(name).error(
            f"There is no covariate '{name}'.{hint or did_you_mean(name, known)} "
            f"The data have: {', '.join(known)}."
        )
    values = covariates[name].reindex(list(years))
    if values.isna().any():
        raise DataError(
            f"The covariate '{name}' is missing in {_listed(values.index[values.isna()])}, where "
            f"'{span.source}' needs it. Fill it in, or shorten the study with data.between()."
        )
    return values


def _listed(years: Sequence[int]) -> str:
    return ", ".join(map(str, years[:8])) + (" and later years" if len(years) > 8 else "")


class Design:
    """A formula's columns. Transforms such as `scale` remember the years they first saw.

    A density factor counts as a column of ones here: what is left of an interaction is the
    number by which the model multiplies the density.
    """

    def __init__(
        self,
        formula: Formula,
        covariates: pd.DataFrame | None,
        years: Sequence[int],
        middle_year: float,
    ) -> None:
        self._formula = formula
        self._middle_year = middle_year
        self._spec: Any = None
        self._terms = [term for term in formula.terms if term.covariates]
        self.columns = self.evaluate(covariates, years)

    def evaluate(
        self, covariates: pd.DataFrame | None, years: Sequence[int]
    ) -> dict[Term, pd.DataFrame]:
        """For each term with covariates, its named columns by year."""
        if not self._terms:
            return {}
        matrix = self._model_matrix(covariates, years)
        self._spec = self._spec or matrix.model_spec
        tables = {}
        for term in self._terms:
            table = pd.DataFrame(matrix).iloc[:, self._spec.term_indices[self._translate(term)]]
            table = table.set_axis([self._name(term, column) for column in table], axis=1)
            tables[term] = self._checked(term, table.astype(float).set_axis(list(years)))
        return tables

    def _code(self, factor: Factor) -> str:
        return factor.code if isinstance(factor, Covariate) else alias(factor.label)

    def _translate(self, term: Term) -> FormulaicTerm:
        factors = [FormulaicFactor(self._code(f), eval_method="python") for f in term.factors]
        return FormulaicTerm(factors or [FormulaicFactor("1", eval_method="literal")])

    def _name(self, term: Term, column: str) -> str:
        for factor in sorted(term.factors, key=lambda factor: -len(self._code(factor))):
            column = column.replace(self._code(factor), factor.label)
        return column

    def _model_matrix(self, covariates: pd.DataFrame | None, years: Sequence[int]) -> Any:
        def column(name: str, span: Span, shift: int = 0) -> pd.Series:
            values = covariate_values(covariates, name, [year - shift for year in years], span)
            values = values - self._middle_year if name == "year" else values
            is_number = pd.api.types.is_numeric_dtype(values)
            return (values if is_number else values.astype(object)).reset_index(drop=True)

        frame = pd.DataFrame({CALENDAR_YEAR: list(years)})
        for term in self._formula.terms:
            for density in term.densities:
                frame[alias(density.label)] = 1.0
            for factor in term.covariates:
                for name, shift in factor.variables:
                    frame[alias(name, shift)] = column(name, factor.span, shift)
        terms = [self._translate(term) for term in self._formula.terms]
        context = {"abs": np.abs, "sqrt": np.sqrt, "log1p": np.log1p}
        try:
            # An unseen level is only a warning to formulaic, which would then code it as zero.
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                if self._spec is not None:
                    return self._spec.get_model_matrix(frame, context=context)
                return formulaic.Formula(terms, _ordering="none").get_model_matrix(
                    frame, context=context, na_action="ignore"
                )
        except Exception as error:  # transforms raise all kinds of errors on unsuitable values
            cause = str(error.__cause__ or error).splitlines()[0]
            for term in self._terms:
                cause = self._name(term, cause)
            raise FormulaError(
                f"The covariates of '{self._formula.text}' cannot be evaluated: {cause}"
            ) from None

    def _checked(self, term: Term, table: pd.DataFrame) -> pd.DataFrame:
        span = term.covariates[0].span
        unusable = table.index[~np.isfinite(table).all(axis=1)]
        if len(unusable):
            raise span.error(f"{term.label} is not a finite number in {_listed(unusable)}.")
        if table.columns.empty:
            raise span.error(f"{term.label} does not vary, or repeats other terms. Leave it out.")
        return table

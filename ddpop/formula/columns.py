"""Evaluate a formula's covariates, year by year, with formulaic."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple, TypeAlias

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor as FormulaicFactor
from formulaic.parser.types import Term as FormulaicTerm

from ddpop.errors import DataError, FormulaError, at_site, did_you_mean
from ddpop.formats import FORMAT
from ddpop.formula import rewriting
from ddpop.formula.syntax import alias
from ddpop.formula.terms import SITE_NAMES, Covariate, Factor, Formula, Span, Term, YearUse
from ddpop.formula.years import CALENDAR_YEAR, are_offsets
from ddpop.wording import some

MOST_COLUMNS = 1000
NO_SITES = (
    "Sites come from a column 'site' with two or more names. In pradel() the captures' groups "
    "serve too; ipm() fits one of them with group=, or both sexes with sexes=2."
)


class SiteRows(NamedTuple):
    """The covariates of several sites, whose years stand end to end."""

    tables: Mapping[str, pd.DataFrame | None]
    sites: np.ndarray  # of each row


Covariates: TypeAlias = pd.DataFrame | SiteRows | None


def covariate_values(
    covariates: Covariates, name: str, years: Sequence[int], span: Span
) -> pd.Series:
    """One covariate in the given years, all of which must have it."""
    if isinstance(covariates, SiteRows):
        parts = []
        for site, table in covariates.tables.items():
            with at_site(site):
                own = np.array(years)[covariates.sites == site].tolist()
                parts.append(covariate_values(table, name, own, span))
        return pd.concat(parts)
    if name == "year":
        return pd.Series(years, index=list(years))
    if covariates is None or name not in covariates:
        known = ["year", *([] if covariates is None else covariates.columns)]
        hint = " For population size, write density(N)." if name in ("N", "density") else ""
        hint = hint or (f" {NO_SITES}" if name in SITE_NAMES else "")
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
    number by which the model multiplies the density. A stored fit's formula is read as it was in
    the format that it was `fitted_in`.
    """

    def __init__(
        self,
        formula: Formula,
        covariates: Covariates,
        years: Sequence[int],
        middle_year: float,
        fitted_in: int = FORMAT,
    ) -> None:
        self._formula = formula
        self.middle_year = middle_year
        self._spec: Any = None
        self._terms = [term for term in formula.terms if term.covariates]
        self._factors = list(dict.fromkeys(f for term in self._terms for f in term.covariates))
        self._levels: dict[str, list[str]] = {}  # by variable, where the data give them an order
        self._codes = {f: rewriting.with_own_states(f.code) for f in self._factors}
        self._centred: set[YearUse] = set()
        if fitted_in < 3:
            uses = [use for factor in self._factors for use in factor.year_uses]
            self._centred = {
                use for use in uses if fitted_in == 1 or self._is_offset(use, covariates, years)
            }
        else:
            self._refuse_offsets(covariates, years)
            self._codes = {f: rewriting.with_logicals_as_numbers(c) for f, c in self._codes.items()}
            self._constrain_splines(covariates, years)
        self._limit_columns(covariates, years)
        self.columns = self.evaluate(covariates, years)

    def part(self, rows: np.ndarray) -> "Design":
        """With the columns of just these rows, and all that the transforms have learnt."""
        part = copy(self)
        part.columns = {term: table[rows] for term, table in self.columns.items()}
        return part

    @property
    def has_trend(self) -> bool:
        """Whether any term reads the centred year."""
        return bool(self._centred) or any(alias("year") in f.code for f in self._factors)

    @property
    def centred_factors(self) -> list[Covariate]:
        """In a stored fit, those that set a number against the centred year."""
        return [f for f in self._factors if self._centred.intersection(f.year_uses)]

    def _refuse_offsets(self, covariates: Covariates, years: Sequence[int]) -> None:
        for factor in self._factors:
            # year - 2 is as good a trend as any, but a knot or a threshold at 2 is a mistake.
            uses = [use for use in factor.year_uses if use.test or "knots=" in factor.code]
            if any(self._is_offset(use, covariates, years) for use in uses):
                raise factor.span.error(
                    f"When compared with a number, year is the real year, from {min(years)} to "
                    f"{max(years)}. Write a real year, as in I(year > {int(self.middle_year)})."
                )

    def _constrain_splines(self, covariates: Covariates, years: Sequence[int]) -> None:
        """The columns of cr(x) add up to 1, so cr(x) repeats the intercept and cr(x):z repeats z.

        It stays free only where the formula has no other term for that sum.
        """
        present = {frozenset(term.factors) for term in self._formula.terms}
        for spline in (f for f in self._factors if rewriting.is_free_spline(f.code)):
            margins = {factors - {spline} for factors in present if spline in factors}
            if frozenset() in margins - present:  # a factor's levels may stand for the intercept
                frame = self._frame(covariates, years)
                others = (f for f in self._factors if f != spline and frozenset({f}) in present)
                if any(
                    np.allclose(self._alone(self._code(f), frame).sum(axis=1), 1) for f in others
                ):
                    margins = present
            if margins & present:
                self._codes[spline] = rewriting.centred_spline(self._codes[spline])

    def _is_offset(self, use: YearUse, covariates: Covariates, years: Sequence[int]) -> bool:
        """Whether its numbers make sense only as distances from the middle year."""
        if use.test is None:
            return are_offsets(use.places, years, self.middle_year)
        real = self._frame(covariates, years)
        centred = real.assign(**{name: real[name] - self.middle_year for name, _ in use.variables})
        varies = [
            np.ptp(self._alone(use.test, f).to_numpy(float), axis=0).any() for f in (real, centred)
        ]
        return bool(varies[1] and not varies[0])

    def _limit_columns(self, covariates: Covariates, years: Sequence[int]) -> None:
        """Interactions multiply their factors' columns, so count those before crossing them."""
        widths: dict[Factor, int] = {d: d.n_columns for d in self._formula.densities}
        if len(self._factors) > 1 or (self._factors and widths):
            frame = self._frame(covariates, years)
            for factor in self._factors:
                alone = self._alone(self._code(factor), frame)
                # Crossing takes twice as long for each factor with levels, even with only one.
                widths[factor] = max(alone.shape[1], 2 * bool(alone.model_spec.factor_contrasts))
        sizes = {t: math.prod(widths.get(f, 1) for f in t.factors) for t in self._formula.terms}
        if sum(sizes.values()) > MOST_COLUMNS:
            widest = max(sizes, key=sizes.__getitem__)
            raise widest.factors[0].span.error(
                f"This formula makes {sum(sizes.values()):,} columns, {sizes[widest]:,} of them in "
                f"{widest.label}, and the limit is {MOST_COLUMNS:,}. Cross fewer factors."
            )

    def evaluate(self, covariates: Covariates, years: Sequence[int]) -> dict[Term, pd.DataFrame]:
        """For each term with covariates, its named columns by year."""
        if not self._terms:
            return {}
        terms = [self._translate(term) for term in self._formula.terms]
        matrix = self._model_matrix(self._spec or terms, self._frame(covariates, years))
        self._spec = self._spec or matrix.model_spec
        tables = {}
        for term in self._terms:
            table = pd.DataFrame(matrix).iloc[:, self._spec.term_indices[self._translate(term)]]
            table = table.set_axis([self._name(term, column) for column in table], axis=1)
            tables[term] = self._checked(term, table.astype(float).set_axis(list(years)))
        return tables

    def _code(self, factor: Factor) -> str:
        return self._codes[factor] if isinstance(factor, Covariate) else alias(factor.label)

    def _translate(self, term: Term) -> FormulaicTerm:
        factors = [FormulaicFactor(self._code(f), eval_method="python") for f in term.factors]
        return FormulaicTerm(factors or [FormulaicFactor("1", eval_method="literal")])

    def _name(self, term: Term, column: str) -> str:
        for factor in sorted(term.factors, key=lambda factor: -len(self._code(factor))):
            column = column.replace(self._code(factor), factor.label)
        return column

    def _frame(self, covariates: Covariates, years: Sequence[int]) -> pd.DataFrame:
        """Every variable that the factors' code names."""
        variables: dict[str, Any] = {CALENDAR_YEAR: list(years)}
        variables |= {alias(density.label): 1.0 for density in self._formula.densities}
        for factor in self._factors:
            for name, lag in factor.variables:
                values = covariate_values(covariates, name, [y - lag for y in years], factor.span)
                values = values - self.middle_year if name == "year" else values
                if not pd.api.types.is_numeric_dtype(values):
                    values = self._labels(alias(name, lag), values)
                variables[alias(name, lag)] = values.reset_index(drop=True)
            for use in factor.year_uses:
                origin = self.middle_year if use in self._centred else 0
                variables |= {name: np.array(years) - lag - origin for name, lag in use.variables}
        return pd.DataFrame(variables)

    def _labels(self, variable: str, values: pd.Series) -> pd.Series:
        """In the order of the levels that were fitted. Any others follow, to be refused."""
        if isinstance(values.dtype, pd.CategoricalDtype):
            self._levels.setdefault(
                variable, list(values.cat.remove_unused_categories().dtype.categories)
            )
        if variable not in self._levels:
            return values.astype(object)
        levels = list(dict.fromkeys([*self._levels[variable], *values]))
        return pd.Series(pd.Categorical(values.astype(object), levels, ordered=True))

    def _alone(self, code: str, frame: pd.DataFrame) -> Any:
        factor = FormulaicFactor(code, eval_method="python")
        return self._model_matrix([FormulaicTerm([factor])], frame)

    def _model_matrix(self, terms_or_spec: Any, frame: pd.DataFrame) -> Any:
        context = {"abs": np.abs, "sqrt": np.sqrt, "log1p": np.log1p}
        try:
            # An unseen level is only a warning to formulaic, which would then code it as zero.
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                if not isinstance(terms_or_spec, list):
                    return terms_or_spec.get_model_matrix(frame, context=context)
                return formulaic.Formula(terms_or_spec, _ordering="none").get_model_matrix(
                    frame, context=context, na_action="ignore"
                )
        except Exception as error:  # transforms raise all kinds of errors on unsuitable values
            cause = _in_plain_words(error.__cause__ or error)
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


def _in_plain_words(error: BaseException) -> str:
    """formulaic lists unknown levels as a Python set, and goes on to speak of NaN."""
    text = str(error).splitlines()[0]
    if not isinstance(error, formulaic.errors.DataMismatchWarning):
        return text
    levels = re.sub(r"np\.\w+\((.*?)\)", r"\1", text.partition("{")[2].rpartition("}")[0])
    return f"these are not among the factor's levels: {some(sorted(levels.split(', ')))}."

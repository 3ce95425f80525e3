"""What the descriptions of both model families have in common."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ddpop.data import Data
from ddpop.data.describe import year_runs
from ddpop.errors import ModelError, did_you_mean
from ddpop.formula import Formula, Prior, parse_formula
from ddpop.models.coefficients import Coefficient
from ddpop.models.density import Measure
from ddpop.models.predictor import GroupEffect, Predictor


@dataclass(frozen=True, eq=False)
class Description:
    """A model with every choice made, ready to be printed or written as Stan."""

    family: ClassVar[str]

    formulas: tuple[str, ...]
    data: Data
    options: Mapping[str, Any]  # as the user gave them
    years: tuple[int, ...]
    latent: str
    predictors: tuple[Predictor, ...]
    variables: tuple[Coefficient, ...]
    cautions: tuple[str, ...]

    @property
    def coefficients(self) -> tuple[str, ...]:
        return tuple(name for variable in self.variables for name in variable.names)

    @property
    def priors(self) -> dict[str, Prior]:
        """By coefficient. Partly pooled slopes and spline weights have none of their own."""
        return {name: v.prior for v in self.variables if v.prior for name in v.names}

    @property
    def slopes(self) -> tuple[str, ...]:
        """The coefficients of density."""
        return tuple(name for v in self.variables if v.role == "density" for name in v.names)

    @property
    def measures(self) -> tuple[Measure, ...]:
        return tuple(dict.fromkeys(m for p in self.predictors for m in p.measures))

    @property
    def groups(self) -> tuple[GroupEffect, ...]:
        return tuple(dict.fromkeys(group for p in self.predictors for group in p.groups))

    @property
    def series(self) -> dict[str, tuple[int, ...]]:
        """The years of everything that a fit returns by year."""
        rates = {predictor.label: predictor.years for predictor in self.predictors}
        return rates | {group.name: group.years for group in self.groups}

    @property
    def remarks(self) -> tuple[str, ...]:
        """What a reader of the summary must know."""
        rigid = [p.label for p in self.predictors if p.measures and not p.has_year_effect]
        if not rigid:
            return ()
        return (
            f"Density acts on {', '.join(rigid)} with no (1|year), so other variation between "
            "years is mistaken for it. The slope can be far off, and its interval too narrow.",
        )

    def remarks_on(self, draws: Mapping[str, np.ndarray]) -> tuple[str, ...]:
        """Likewise, for what only the draws show. They are shaped (chain, draw, ...)."""
        return ()

    def of_rate(self, rate: str) -> tuple[Predictor, ...]:
        return tuple(predictor for predictor in self.predictors if predictor.rate == rate)

    def at_age(self, rate: str, age: int) -> Predictor:
        return next(p for p in self.of_rate(rate) if p.ages is None or age in p.ages)


def parse_formulas(texts: Iterable[str], rates: Sequence[str], family: str) -> list[Formula]:
    formulas = [parse_formula(text) for text in texts]
    for formula in formulas:
        if formula.rate not in rates:
            raise formula.left.error(
                f"'{formula.rate}' is not a rate of {family}.{did_you_mean(formula.rate, rates)} "
                f"Its rates are {', '.join(rates)}."
            )
    return formulas


def default_formula(rate: str) -> Formula:
    return parse_formula(f"{rate} ~ (1|year)")


def lone_formula(formulas: Sequence[Formula], rate: str) -> Formula:
    """The formula of a rate that has no age classes."""
    own = [formula for formula in formulas if formula.rate == rate]
    if len(own) > 1:
        raise own[1].left.error(f"There are two formulas for {rate}. Keep one.")
    if own and own[0].ages:
        raise own[0].left.error(f"{rate} has no age classes in this model. Drop the brackets.")
    return own[0] if own else default_formula(rate)


def require_years(n_years: int, fewest: int, unit: str) -> None:
    if n_years < fewest:
        raise ModelError(f"The data span {n_years} {unit}; this model needs {fewest} at least.")


def lacking(words: str, years: Sequence[int], present: Iterable[object]) -> str:
    """A clause such as `; latent in 1990-1993, 1997` for the years not present, or nothing."""
    absent = [year for year, is_there in zip(years, present, strict=True) if not is_there]
    return f"; {words} {year_runs(absent)}" if absent else ""

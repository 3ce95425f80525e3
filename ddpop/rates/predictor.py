"""The linear predictor of one rate class, which NumPy can evaluate as well as Stan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.formula import Design, Formula, Term
from ddpop.formula.links import Link, exp_below_one, from_link, log_below_one, to_link
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.density import Measure, Shape
from ddpop.rates.strata import RateClass, Stratum

Draws = dict[str, np.ndarray]  # (draw,) or (draw, year)
LARGEST_LINK = 25.0


@dataclass(frozen=True, eq=False)
class Effect:
    """coefficient x covariate columns x density shapes; the last two may be absent."""

    coefficient: Coefficient
    term: Term
    shapes: tuple[Shape, ...] = ()
    columns: pd.DataFrame | None = None  # by the predictor's years
    stratum: Stratum = field(default_factory=Stratum)

    @property
    def variable(self) -> str:
        """What the Stan names of its data start with."""
        return (self.coefficient.part_of or self.coefficient).variable + self.stratum.suffix

    def regressors(
        self, densities: Mapping[Measure, np.ndarray], columns: pd.DataFrame | None = None
    ) -> np.ndarray:
        """Shaped (..., year, coefficient)."""
        values = np.ones((1, 1))
        if self.columns is not None:
            values = (self.columns if columns is None else columns[self.columns.columns]).to_numpy()
        for shape in self.shapes:
            values = values * shape.of(densities[shape.measure])
        return values


@dataclass(frozen=True, eq=False)
class GroupEffect:
    """A random intercept for groups of years, or a year effect shared by several classes."""

    name: str  # of its draws by year, such as "survival[0]:(1|period)"
    variable: str
    by: str
    sd: Coefficient
    years: tuple[int, ...]
    group_of_year: np.ndarray  # counted from zero
    crude: CrudeEstimates  # by group
    intercepts: tuple[Coefficient, ...]  # `crude` estimates their mean plus this effect
    within: str | None = None  # "site", if each site has groups of its own
    level: str | None = None  # and then this one's
    stratum: Stratum = field(default_factory=Stratum)

    @property
    def rows(self) -> str:
        """The Stan name of `group_of_year`."""
        return f"{self.variable}_of_year{self.stratum.suffix}"

    @property
    def key(self) -> tuple[str, str | None]:
        """Equal for the sites and sexes that have its effects in common."""
        return self.variable, self.level


@dataclass(frozen=True, eq=False)
class Predictor:
    """link(rate) = effects + group effects + year effect, for one class of one rate."""

    of: RateClass
    link: Link
    years: tuple[int, ...]
    first_density: int  # which study year, counted from zero, gives its first year's density
    formula: Formula
    design: Design
    effects: tuple[Effect, ...]
    groups: tuple[GroupEffect, ...]
    year_sd: Coefficient | None
    crude: CrudeEstimates
    is_capped: bool = False  # a probability with a log link, which levels off below 1
    year_ar: Coefficient | None = None  # the share of a year effect that lasts into the next year
    idle_years: tuple[int, ...] = ()  # in which the formula does not apply
    is_tied: bool = False  # one of the Pradel model's two rates, which fix the others
    response: Coefficient | None = None  # added to the linked recapture in the year after a capture

    @property
    def rate(self) -> str:
        return self.of.rate

    @property
    def ages(self) -> AgeClass | None:
        return self.of.ages

    @cached_property
    def label(self) -> str:
        """Such as `survival[1+]`, or in a stratum `survival[1+] (male) at Oak`."""
        return self.of.label

    @property
    def variable(self) -> str:
        return self.of.variable

    @property
    def measures(self) -> tuple[Measure, ...]:
        shapes = [shape for effect in self.effects for shape in effect.shapes]
        return tuple(dict.fromkeys(shape.measure for shape in shapes))

    @property
    def reads_young(self) -> bool:
        """Then it follows the same year's rates of birth."""
        return any(measure.has_young for measure in self.measures)

    @property
    def is_stepwise(self) -> bool:
        """Whether a year's rate depends on the years before it."""
        return bool(self.measures or self.year_ar)

    @property
    def has_year_effect(self) -> bool:
        """Its own, or one that it shares with other classes."""
        return self.year_sd is not None or any(group.by == "year" for group in self.groups)

    @property
    def has_site_years(self) -> bool:
        """Whether each site has years of its own."""
        return any(grouping.is_of_site_years for grouping in self.formula.groupings)

    @property
    def intercept(self) -> Coefficient | None:
        return next((e.coefficient for e in self.effects if not e.term.factors), None)

    def inverse_link(self, values: np.ndarray) -> np.ndarray:
        return exp_below_one(values) if self.is_capped else from_link(self.link, values)

    def to_link(self, rates: np.ndarray) -> np.ndarray:
        return log_below_one(rates) if self.is_capped else to_link(self.link, rates)

    def densities(self, sizes: Mapping[str, np.ndarray]) -> dict[Measure, np.ndarray]:
        """Each measure in this rate's years, from series such as `sizes["N"]` by study year."""
        return {measure: self.in_own_years(measure.by_year(sizes)) for measure in self.measures}

    def in_own_years(self, by_study_year: np.ndarray) -> np.ndarray:
        return by_study_year[..., self.first_density : self.first_density + len(self.years)]

    def columns_in(
        self, covariates: pd.DataFrame | None, years: Sequence[int]
    ) -> dict[Term, pd.DataFrame]:
        """The covariate columns in other years, transformed as they were in the fit."""
        return self.design.evaluate(covariates, years)

    def mean(
        self,
        draws: Mapping[str, np.ndarray],
        densities: Mapping[Measure, np.ndarray],
        columns: Mapping[Term, pd.DataFrame] | None = None,
    ) -> np.ndarray:
        """The linked rate without its random effects, shaped (..., year).

        Each coefficient in `draws` is shaped (...), and each density (..., year) or (year,).
        `columns` defaults to the study's own years. With no covariate or density, the year axis
        has length one.
        """
        total = np.zeros(1)
        for effect in self.effects:
            regressors = effect.regressors(densities, (columns or {}).get(effect.term))
            values = np.stack([draws[name] for name in effect.coefficient.names], axis=-1)
            total = total + (regressors * values[..., None, :]).sum(axis=-1)
        return total

    def without_density(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """The linked rate from the intercept and covariates alone, shaped (..., year)."""
        zeros = dict.fromkeys(self.measures, np.zeros(len(self.years)))
        return self.mean(draws, zeros) + np.zeros_like(draws[self.label])

    def trend(self, draws: Draws, sizes: Draws | None = None) -> np.ndarray:
        """The linked rate short of its own year effect, shaped (..., year)."""
        mean = self.mean(draws, self.densities(draws if sizes is None else sizes))
        return sum((draws[group.name] for group in self.groups), mean + np.zeros(len(self.years)))

    def carried(self, draws: Draws, trend: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """What the effect of each year with these `rates` adds to the next year's linked rate."""
        if self.year_ar is None:
            return np.zeros(rates.shape)
        with np.errstate(all="ignore"):
            effects = np.nan_to_num(self.to_link(rates), posinf=0, neginf=0) - trend
        return draws[self.year_ar.name][..., None] * effects * ~np.isin(self.years, self.idle_years)

    def expected(
        self, draws: Draws, sizes: Draws | None = None, rates: np.ndarray | None = None
    ) -> np.ndarray:
        """The mean of each year's linked rate, given the years before; by default a fit's."""
        trend = self.trend(draws, sizes)
        carried = self.carried(draws, trend, draws[self.label] if rates is None else rates)
        return trend + np.concatenate([0 * carried[..., :1], carried[..., :-1]], axis=-1)

    def in_year(
        self, draws: Draws, sizes: Draws, rates: np.ndarray, t: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of the linked rate in its year `t`, from the sizes and rates so far."""
        mean = self.expected(draws, sizes, rates)[:, t]
        sd = draws[self.year_sd.name] if self.year_sd else np.zeros(len(rates))
        return np.clip(mean, -LARGEST_LINK, LARGEST_LINK), sd

    def drawn(
        self, draws: Draws, sizes: Draws, rates: np.ndarray, t: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The rate in that year, with a new year effect."""
        linked = rng.normal(*self.in_year(draws, sizes, rates, t))
        return self.inverse_link(np.clip(linked, -LARGEST_LINK, LARGEST_LINK))

    def with_known(self, densities: Mapping[Measure, np.ndarray]) -> "Predictor":
        """Each density term made a covariate, with these values by study year."""
        own = {measure: self.in_own_years(densities[measure]) for measure in self.measures}
        effects = [
            replace(e, shapes=(), columns=pd.DataFrame(e.regressors(own))) if e.shapes else e
            for e in self.effects
        ]
        return replace(self, effects=tuple(effects))

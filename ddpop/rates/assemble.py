"""Turn a formula into predictors with their coefficients and default priors."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ddpop.formats import FORMAT
from ddpop.formula import DensityTerm, Design, Formula, Grouping, Prior, Term
from ddpop.formula.columns import NO_SITES, Covariates, covariate_values
from ddpop.formula.links import Link
from ddpop.formula.terms import RESPONSE
from ddpop.rates.blocks import Block, blocks_of
from ddpop.rates.classes import USUAL_STAGES
from ddpop.rates.coefficients import Coefficient, Pool, Register, Role, normal
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Effect, GroupEffect, Predictor
from ddpop.rates.strata import OF_OBSERVATION, RateClass, Stratum

YEAR_SD = normal(0, 1)
_CORRELATION = normal(0, 0.5)
_RESERVED = re.compile(r"Intercept|sd\(.*\)|ar\(1\)")


@dataclass(frozen=True)
class RateDefaults:
    """What a model family says about one of its rates."""

    name: str
    link: Link
    years: tuple[int, ...]
    intercept_prior: Prior
    first_density: int = 0
    idle_years: tuple[int, ...] = ()  # where the formula is not used, and needs no covariates
    is_capped: bool = False  # see Predictor
    is_tied: bool = False  # likewise


@dataclass(frozen=True)
class Setting:
    """What all the formulas of one population, or of one of its strata, have in common."""

    register: Register
    covariates: pd.DataFrame | None
    years: tuple[int, ...]
    measure: Callable[[DensityTerm], Measure]
    fitted_in: int = FORMAT  # see Design
    has_sizes: bool = True  # False at a site without counts, beside others that have them
    stratum: Stratum = field(default_factory=Stratum)


class Request(NamedTuple):
    """A formula, and the classes of a rate that are to get a predictor each from it."""

    rate: RateDefaults
    formula: Formula
    crude_rates: Mapping[RateClass, CrudeEstimates]
    setting: Setting
    is_whole_rate: bool = True  # there are no other classes


def assemble(request: Request) -> list[Predictor]:
    formula, setting = request.formula, request.setting
    if any(g.within for g in formula.groupings) or any(t.pooled_by != "age" for t in formula.terms):
        raise formula.left.error(f"This formula is for several sites, and there is one. {NO_SITES}")
    active = ~np.isin(request.rate.years, request.rate.idle_years)
    builder = Builder(request, setting.covariates, active)
    return [builder.predictor(own) for own in request.crude_rates]


class Builder:
    """`active` marks the rate's years in which the formula applies, and `covariates` has those."""

    def __init__(self, request: Request, covariates: Covariates, active: np.ndarray) -> None:
        rate, formula, crude_rates, setting = request[:4]
        self.rate, self.formula, self.crude_rates = rate, formula, crude_rates
        self.setting, self.register, self.covariates = setting, setting.register, covariates
        self.active, self.active_years = active, np.array(rate.years)[active].tolist()
        middle = float(np.mean(setting.years))
        self.design = Design(formula, covariates, self.active_years, middle, setting.fitted_in)
        self.everyone = RateClass.shared_by(list(crude_rates), request.is_whole_rate)
        self.blocks = [block for term in formula.terms for block in self._blocks(term)]
        self._refuse_lone_sharing()
        if setting.fitted_in >= 3:
            self._refuse_namesakes()
        self.effects = self._all_effects()
        self.shared_groups = [
            self._group(self.everyone, grouping, list(crude_rates))
            for grouping in formula.groupings
            if grouping.shared
        ]

    def _refuse_lone_sharing(self) -> None:
        parts: list[Term | Grouping] = [*self.formula.terms, *self.formula.groupings]
        pooled = any(term.is_pooled_by_age for term in self.formula.terms)
        if len(self.crude_rates) == 1 and (pooled or any(part.shared for part in parts)):
            raise self.formula.left.error(
                "This is one class, so there is nothing to share or pool across. "
                "Name several classes on the left, or write the plain term."
            )

    def _refuse_namesakes(self) -> None:
        """Draws and priors go by name, so a covariate must not take another coefficient's."""
        names = [name for block in self.blocks for name in block.names]
        for block in (block for block in self.blocks if block.term.covariates):
            for name in block.names:
                if names.count(name) > 1 or _RESERVED.fullmatch(name):
                    raise block.term.covariates[0].span.error(
                        f"'{name}' is also the name of another coefficient. Rename the covariate, "
                        f"or write I(`{name}`)."
                    )

    def _is_yearly(self, grouping: Grouping) -> bool:
        """Whether it gives every row an effect of its own."""
        return grouping.by == "year"

    def _label(self, yearly: Grouping) -> str:
        return yearly.label

    def _yearly(self, groupings: Sequence[Grouping]) -> Grouping | None:
        yearly = sorted(filter(self._is_yearly, groupings), key=lambda g: not g.has_runs)
        if yearly and yearly[0].has_runs:
            if len(yearly) > 1:
                raise yearly[1].span.error(
                    "ar(1) is this year effect already. Keep one of the two."
                )
            if self.rate.name in OF_OBSERVATION:
                raise yearly[0].span.error(
                    f"ar(1) is for the population's own rates. Give {self.rate.name} (1|year)."
                )
        return next(iter(yearly), None)

    def _correlation(self, owner: RateClass) -> Coefficient:
        return self.register.add(owner, "ar", "ar(1)", "correlation", _CORRELATION, spread=0.2)[0]

    def predictor(self, owner: RateClass) -> Predictor:
        own = [grouping for grouping in self.formula.groupings if not grouping.shared]
        groups = [self._group(owner, g, [owner]) for g in own if not self._is_yearly(g)]
        yearly = self._yearly(own)
        return Predictor(
            of=owner,
            link=self.rate.link,
            years=self.rate.years,
            first_density=self.rate.first_density,
            formula=self.formula,
            design=self.design,
            effects=tuple(self.effects[owner]),
            groups=(*self.shared_groups, *groups),
            year_sd=self._sd(owner, "sd", f"sd({self._label(yearly)})", YEAR_SD)
            if yearly
            else None,
            year_ar=self._correlation(owner) if yearly and yearly.has_runs else None,
            idle_years=self.rate.idle_years,
            crude=self.crude_rates[owner],
            is_capped=self.rate.is_capped,
            is_tied=self.rate.is_tied,
            response=self._response(owner) if self.formula.has_response else None,
        )

    def _response(self, owner: RateClass) -> Coefficient:
        spread = 2 * self.crude_rates[owner].level_error
        return self.register.add(
            owner, "response", RESPONSE, "slope", normal(0, 1.5), spread=spread
        )[0]

    def _blocks(self, term: Term) -> Iterator[Block]:
        rate, table = self.rate, self.design.columns.get(term)
        if table is not None:
            values = np.zeros((len(rate.years), table.shape[1]))
            values[self.active] = table
            table = pd.DataFrame(values, list(rate.years), table.columns)
            if rate.name == "movement" and values.any():  # origin:destination has no diagonal
                table = table.loc[:, values.any(axis=0)]
        density_years = rate.first_density + np.arange(len(rate.years))
        return blocks_of(term, table, self.setting.measure, density_years, self.active)

    def _all_effects(self) -> dict[RateClass, list[Effect]]:
        blocks = self.blocks
        crude = CrudeEstimates.across(list(self.crude_rates.values()))
        shared = {b: self._effects(self.everyone, b, crude) for b in blocks if b.term.shared}
        pools = {b: self._pools(b, *found) for b in blocks if (found := self._pooled_classes(b))}
        effects: dict[RateClass, list[Effect]] = {own: [] for own in self.crude_rates}
        for own, block in product(self.crude_rates, blocks):
            if own in pools.get(block, ()):
                for part, pool in pools[block][own]:
                    effects[own] += self._effects(own, part, crude, pool)
            else:
                effects[own] += shared.get(block) or self._effects(
                    own, block, self.crude_rates[own]
                )
        return effects

    def _pooled_classes(self, block: Block) -> tuple[RateClass, list[RateClass]] | None:
        """The classes whose slopes are partly pooled, after the name that they go by together.

        Many slopes on density are pooled unasked. With a wide prior for each, the posterior would
        explain why all are small by holding the sizes still, and call their changes count error.
        """
        if block.term.is_pooled_by_age:
            return self.everyone, list(self.crude_rates)
        older = [own for own in self.crude_rates if not (own.ages and own.ages.first == 0)]
        is_plain = not (block.term.shared or block.term.partly_pooled or block.is_spline)
        if len(older) <= USUAL_STAGES or not (block.shapes and is_plain):
            return None
        terms = (block.term.label, *block.names)
        if any(self.register.has_prior(own, term) for own in older for term in terms):
            return None
        return RateClass.spanning(older), older

    def _pools(
        self, block: Block, owner: RateClass, classes: list[RateClass]
    ) -> dict[RateClass, list[tuple[Block, Pool]]]:
        crude, pools = CrudeEstimates.across([self.crude_rates[own] for own in classes]), []
        for part in block.one_by_one():
            mean = self._effects(owner, part, crude)[0].coefficient
            scale, term = part.slope_sd(self.blocks) / 2, f"sd({part.names[0]} | age)"
            # The data tell the sd from zero once it is near the error of one class's slope.
            guess = min(scale, 2 * mean.spread * np.sqrt(len(classes)))
            pools.append(
                (part, Pool(mean, self._sd(owner, "sd_age", term, normal(0, scale), guess)))
            )
        return dict.fromkeys(classes, pools)

    def _effects(
        self, owner: RateClass, block: Block, crude: CrudeEstimates, pool: Pool | None = None
    ) -> list[Effect]:
        error = crude.level_error
        role: Role = "density" if block.shapes else "slope"
        default: Prior | Pool = pool or normal(0, block.slope_sd(self.blocks))
        start, spread = 0.0, error / block.spread(self.blocks)
        if pool is None and self._acts_as_intercept(block):
            mean, width = self.rate.intercept_prior.arguments
            role, default = "intercept", normal(mean, block.widened(width, self.blocks))
            start, spread = crude.level, error * np.sqrt(len(block.names))
        elif block.is_spline:
            curve = block.names[0].replace(block.shapes[0].labels[0], block.term.densities[0].label)
            sd = self._sd(
                owner, "sd_curve", f"sd({curve})", normal(0, block.slope_sd(self.blocks) / 2)
            )
            role, default = "curve", Pool(None, sd)
        coefficients = self.register.add(
            owner,
            "beta" if role == "slope" else role,
            block.term.label,
            role,
            default,
            columns=block.names,
            start=start,
            spread=spread,
            link=self.rate.link if role == "intercept" and not self._names_a_mean else None,
        )
        effects = []
        for coefficient in coefficients:
            columns = block.columns
            if columns is not None and not block.shapes:
                columns = columns[[n.removeprefix(f"{owner.label}:") for n in coefficient.names]]
            effects.append(Effect(coefficient, block.term, block.shapes, columns))
        return effects

    @property
    def _names_a_mean(self) -> bool:
        """A covariate called `mean` keeps the key of that name for its slope."""
        return any(term.label == "mean" for term in self.formula.terms)

    def _acts_as_intercept(self, block: Block) -> bool:
        """True too for the levels of a factor in a formula with no intercept."""
        return (
            not block.shapes
            and np.allclose(block.rough.sum(axis=1), 1)
            and (not block.term.factors or all(term.factors for term in self.formula.terms))
        )

    def _sd(
        self, owner: RateClass, suffix: str, term: str, default: Prior, scale: float = 1.0
    ) -> Coefficient:
        return self.register.add(
            owner, suffix, term, "sd", default, start=0.3 * scale, spread=0.15 * scale
        )[0]

    def _levels(self, grouping: Grouping) -> np.ndarray:
        """The group of each of the rate's years, counted from zero."""
        values = [
            covariate_values(self.covariates, name, self.active_years, grouping.span)
            for name in filter(None, (grouping.within, grouping.by))
        ]
        codes, levels = pd.MultiIndex.from_arrays(values).factorize()
        if len(levels) < 2:
            raise grouping.span.error("This has one value in all years, so it groups nothing.")
        group_of_year = np.zeros(len(self.rate.years), dtype=int)
        group_of_year[self.active] = codes
        return group_of_year

    def _group(self, owner: RateClass, grouping: Grouping, classes: list[RateClass]) -> GroupEffect:
        group_of_year = self._levels(grouping)
        intercepts = [
            effect.coefficient
            for own in classes
            for effect in self.effects[own]
            if not effect.term.factors
        ]
        yearly = CrudeEstimates.across([self.crude_rates[own] for own in classes])
        has_own_years = any(g.by == "year" and g != grouping for g in self.formula.groupings)
        weights = (yearly.weights if has_own_years else yearly.information) * self.active
        information = np.bincount(group_of_year, weights)
        estimate = np.bincount(group_of_year, weights * yearly.estimate) / (information + 1e-9)
        # Partial centring needs the rate's level, which a bounded intercept is not.
        is_bounded = any(np.isfinite(c.prior.bounds).any() for c in intercepts if c.prior)
        is_centred = bool(intercepts) and not (self.design.columns and is_bounded)
        variable = self.register.unused_variable(f"{owner.variable}_group")
        return GroupEffect(
            name=f"{owner.label}:(1|{grouping.label})",
            variable=variable,
            by=grouping.by,
            sd=self._sd(owner, "sd_group", f"sd({grouping.label})", YEAR_SD),
            years=self.rate.years,
            group_of_year=group_of_year,
            crude=CrudeEstimates(estimate, information * is_centred),
            intercepts=tuple(intercepts),
            within=grouping.within,
        )

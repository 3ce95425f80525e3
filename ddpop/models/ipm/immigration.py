"""Immigrants from outside the study: counted, unobserved, or some of each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddpop.errors import ModelError
from ddpop.lifecycle import Cycle, Rates, Size, State
from ddpop.models.description import lone_formula
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.observations.immigrants import RATES, Immigrants
from ddpop.observations.source import Plan
from ddpop.rates.assemble import RateDefaults, Request, Setting
from ddpop.rates.coefficients import normal
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Predictor
from ddpop.rates.strata import RateClass, Stratum


@dataclass(frozen=True, eq=False)
class Immigration:
    """Into one stratum. Arrays are by year of arrival, from the second year on."""

    cycle: Cycle
    known: Mapping[tuple[State, ...], np.ndarray]  # by the states that the animals may be in
    observed: np.ndarray  # whether the table has the year
    entry: State  # in the years that the table lacks
    predictor: Predictor | None = None

    @property
    def stratum(self) -> Stratum:
        return self.entry.stratum

    @property
    def label(self) -> str:
        return self.predictor.label if self.predictor else self.stratum.label("immigrants")

    @cached_property
    def residents(self) -> Size:
        return self.cycle.size("males" if self.entry.is_male else "N", self.stratum.site)

    @property
    def entering(self) -> np.ndarray:
        """1 for the state of `entry`."""
        return np.eye(len(self.cycle.states))[self.cycle.place(self.entry)]

    @property
    def known_total(self) -> np.ndarray:
        return sum(self.known.values(), np.zeros(len(self.observed)))

    @property
    def is_per_resident(self) -> bool:
        return self.predictor is not None and self.predictor.rate == "immigration_rate"

    def expected(self, rates: Rates, states: np.ndarray) -> np.ndarray:
        """The number that the formula gives, beside sizes shaped (..., state); zero without one."""
        rate = rates[self.predictor.label] if self.predictor else 0
        return rate * (
            states @ self.residents.members if self.is_per_resident else np.ones(states.shape[:-1])
        )

    def shares(self, local: np.ndarray) -> np.ndarray:
        """By state, of immigrants to come: like those counted, or else all at `entry`."""
        if not (total := self.known_total.sum()):
            return self.entering + 0 * local
        return np.sum([n.sum() / total * self._like(local, s) for s, n in self.known.items()], 0)

    def counted_shared_out(self, year: int, local: np.ndarray) -> np.ndarray:
        """Those counted in a year, by state like `local`."""
        return sum((n[year] * self._like(local, s) for s, n in self.known.items()), 0 * local)

    def counted_by_state(
        self, year: np.ndarray | int, local: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Those counted in a year, or in one for each draw, in whole animals like `local`."""
        counted = {states: n[year].astype(int) for states, n in self.known.items()}
        return sum(
            (rng.multinomial(n, self._like(local, s)) for s, n in counted.items()), 0 * local
        )

    def _like(self, local: np.ndarray, states: tuple[State, ...]) -> np.ndarray:
        """The shares in which immigrants that are in one of `states` follow the local animals."""
        weights = np.where([state in states for state in self.cycle.states], local + 1e-12, 0)
        return weights / weights.sum(axis=-1, keepdims=True)


def describe_immigration(
    plan: Plan, setting: Setting, counted: Immigrants | None, rough: RoughSizes, age: int | None
) -> tuple[Immigration | None, list[Request]]:
    """Short of the predictor that it asks for. Uncounted immigrants enter at `age`, if given.

    The table is of females. Males follow the formula, and without one come in the same numbers.
    """
    own, stratum = [formula for formula in plan.formulas if formula.rate in RATES], setting.stratum
    if len({formula.rate for formula in own}) > 1:
        raise own[-1].left.error("Give a formula for immigrants or immigration_rate, not both.")
    breeders = [state for state in plan.cycle.states if state.breeds and state.stratum == stratum]
    ages = [state.ages.first for state in breeders]
    if age is not None and not own:
        raise ModelError(
            "immigrant_stage needs a formula for immigrants or immigration_rate: counted "
            "immigrants enter at the age in their table."
        )
    if age is not None and age not in ages:
        allowed = f"from {ages[0]} to {ages[-1]}" if len(ages) > 1 else ages[0]
        raise ModelError(
            f"immigrant_stage must be {allowed}, not {age}. It is the age at which immigrants "
            "enter, and they breed on arrival."
        )
    years, entry = plan.study.years[1:], breeders[ages.index(age or ages[0])]
    flow = Immigration(plan.cycle, {}, np.zeros(len(years), dtype=bool), entry)
    if counted and not (own and entry.is_male):
        known = {tuple(replace(s, stratum=stratum) for s in k): n for k, n in counted.known.items()}
        flow = replace(flow, known=known, observed=counted.observed)
    if not own:
        return flow if counted else None, []
    if not plan.study.series:
        raise own[0].left.error("Immigration cannot be modelled without counts. Remove this.")
    if plan.study.data.count_series is None:
        return None, []
    formula, sizes = lone_formula(own, own[0].rate), rough.filled()
    residents = sizes[:-1] if formula.rate == "immigration_rate" else np.ones(len(years))
    if flow.observed.any():
        crude = CrudeEstimates.poisson(flow.known_total, residents * flow.observed)
    else:
        crude = _crude_from_counts(rough, residents)
        crude = CrudeEstimates.blind(crude.level, len(years)) if entry.is_male else crude
    rate = RateDefaults(
        formula.rate, "log", years, normal(np.log(sizes.mean() / 4 / residents.mean()), 1.5)
    )
    return flow, [Request(rate, formula, {RateClass.of(formula.rate): crude}, setting)]


def _crude_from_counts(rough: RoughSizes, residents: np.ndarray) -> CrudeEstimates:
    """Immigrants are roughly what the next count holds beyond the local females."""
    sizes, counted = rough.filled(), ~np.isnan(rough.counted())
    shortfall = sizes[1:] - rough.local_growth * sizes[:-1]
    usual = max(shortfall.sum(), sizes.sum() / 20) / residents.sum() * residents
    # Chance in survival and arrival, and a guess at the other rates' year effects
    variance = usual + 0.7 * sizes[:-1] + (0.1 * sizes[:-1]) ** 2
    estimate = np.log(np.maximum(shortfall, usual / 2) / residents)
    is_seen = counted[1:] & counted[:-1]
    return CrudeEstimates(estimate, is_seen * usual * np.maximum(shortfall, usual / 2) / variance)

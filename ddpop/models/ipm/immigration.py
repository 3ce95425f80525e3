"""Immigrants: counted, unobserved, or some of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddpop.errors import ModelError
from ddpop.models.description import lone_formula
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.rates.assemble import Rate, Request
from ddpop.rates.coefficients import normal
from ddpop.rates.guide import Guide
from ddpop.rates.predictor import Predictor
from ddpop.sources.immigrants import RATES, Immigrants
from ddpop.sources.source import Plan


@dataclass(frozen=True, eq=False)
class Immigration:
    """Arrays are by year of arrival, from the second year on. Stages are numbered from 1."""

    known: Mapping[tuple[int, ...], np.ndarray]  # by the stages that the animals may be in
    observed: np.ndarray  # whether the table has the year
    predictor: Predictor | None
    stage: int  # where immigrants enter in the years that the table lacks

    @property
    def known_total(self) -> np.ndarray:
        return sum(self.known.values(), np.zeros(len(self.observed)))

    @property
    def is_per_resident(self) -> bool:
        return self.predictor is not None and self.predictor.rate == "immigration_rate"

    def expected(self, rates: Mapping[str, np.ndarray], breeders: np.ndarray) -> np.ndarray:
        """The number that the formula gives, shaped as `breeders`; zero without one."""
        rate = rates[self.predictor.label] if self.predictor else 0
        return rate * (breeders if self.is_per_resident else np.ones(np.shape(breeders)))

    @cached_property
    def age_shares(self) -> dict[tuple[int, ...], float]:
        """Of immigrants to come, keyed as `known`: like those counted, or else at `stage`."""
        if not (total := self.known_total.sum()):
            return {(self.stage,): 1.0}
        return {stages: n.sum() / total for stages, n in self.known.items() if n.any()}

    def stage_shares(self, local: np.ndarray) -> np.ndarray:
        """`age_shares` by stage, for immigrants that join `local` females, shaped (draw, stage)."""
        return np.sum([share * _like(local, s) for s, share in self.age_shares.items()], axis=0)

    def counted_shared_out(self, year: int, local: np.ndarray) -> np.ndarray:
        """Those counted in a year, by stage like `local`."""
        return sum((n[year] * _like(local, s) for s, n in self.known.items()), 0 * local)

    def counted_by_stage(
        self, year: np.ndarray | int, local: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Those counted in a year, or in one for each draw, in whole animals like `local`."""
        counted = {stages: n[year].astype(int) for stages, n in self.known.items()}
        return np.sum([rng.multinomial(n, _like(local, s)) for s, n in counted.items()], axis=0)


def _like(local: np.ndarray, stages: tuple[int, ...]) -> np.ndarray:
    """The shares in which immigrants that are in one of `stages` follow the local females."""
    weights = np.where(np.isin(np.arange(1, local.shape[-1] + 1), stages), local + 1e-12, 0)
    return weights / weights.sum(axis=-1, keepdims=True)


def describe_immigration(
    plan: Plan, counted: Immigrants | None, rough: RoughSizes, age: int | None
) -> tuple[Immigration | None, list[Request]]:
    """Short of the predictor that it asks for. Uncounted immigrants enter at `age`, if given."""
    own = [formula for formula in plan.formulas if formula.rate in RATES]
    if len({formula.rate for formula in own}) > 1:
        raise own[-1].left.error("Give a formula for immigrants or immigration_rate, not both.")
    ages = [stage.ages.first for stage in plan.cycle.breeders]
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
    if not own:
        return Immigration(counted.known, counted.observed, None, 1) if counted else None, []
    if not plan.study.series:
        raise own[0].left.error("Immigration cannot be modelled without counts. Remove this.")
    if plan.study.data.count_series is None:
        return None, []

    formula, years, sizes = lone_formula(own, own[0].rate), plan.study.years[1:], rough.filled()
    residents = sizes[:-1] if formula.rate == "immigration_rate" else np.ones(len(years))
    observed = counted.observed if counted else np.zeros(len(years), dtype=bool)
    if counted and observed.any():
        guide = Guide.poisson(counted.total, residents * observed)
    else:
        guide = _guide_from_counts(rough, residents)
    prior = normal(np.log(sizes.mean() / 4 / residents.mean()), 1.5)
    stage = ages.index(age or ages[0]) + 1
    return (
        Immigration(counted.known if counted else {}, observed, None, stage),
        [Request(Rate(formula.rate, "log", years, prior), formula, {None: guide})],
    )


def _guide_from_counts(rough: RoughSizes, residents: np.ndarray) -> Guide:
    """Immigrants are roughly what the next count holds beyond the local females."""
    sizes, counted = rough.filled(), ~np.isnan(rough.counted())
    shortfall = sizes[1:] - rough.local_growth * sizes[:-1]
    usual = max(shortfall.sum(), sizes.sum() / 20) / residents.sum() * residents
    # Chance in survival and arrival, and a guess at the other rates' year effects
    variance = usual + 0.7 * sizes[:-1] + (0.1 * sizes[:-1]) ** 2
    estimate = np.log(np.maximum(shortfall, usual / 2) / residents)
    is_seen = counted[1:] & counted[:-1]
    return Guide(estimate, is_seen * usual * np.maximum(shortfall, usual / 2) / variance)

"""Immigrants: counted, unobserved, or some of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import Data
from ddpop.errors import DataError, ModelError
from ddpop.formula import Formula
from ddpop.models.assemble import Rate, Setting, assemble
from ddpop.models.census import Census
from ddpop.models.coefficients import normal
from ddpop.models.description import lone_formula
from ddpop.models.predictor import Guide, Predictor

RATES = ("immigrants", "immigration_rate")


@dataclass(frozen=True, eq=False)
class Immigration:
    """Arrays are by year of arrival, from the second year on."""

    known: dict[tuple[int, ...], np.ndarray]  # by the stages that the animals may be in
    observed: np.ndarray  # whether the table has the year
    predictor: Predictor | None
    stage: int  # where immigrants enter in the years that the table lacks

    @property
    def known_total(self) -> np.ndarray:
        return sum(self.known.values(), np.zeros(len(self.observed)))

    @property
    def is_per_resident(self) -> bool:
        return self.predictor is not None and self.predictor.rate == "immigration_rate"

    @cached_property
    def age_shares(self) -> dict[tuple[int, ...], float]:
        """Of immigrants to come, keyed as `known`: like those counted, or else at `stage`."""
        if not (total := self.known_total.sum()):
            return {(self.stage,): 1.0}
        return {stages: n.sum() / total for stages, n in self.known.items() if n.any()}

    def stage_shares(self, local: np.ndarray) -> np.ndarray:
        """`age_shares` by stage, for immigrants that join `local` females, shaped (draw, stage)."""
        return np.sum([share * _like(local, s) for s, share in self.age_shares.items()], axis=0)

    def counted_by_stage(
        self, year: np.ndarray | int, local: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Those counted in a year, or in one for each draw, in whole animals like `local`."""
        counted = {stages: n[year].astype(int) for stages, n in self.known.items()}
        return np.sum([rng.multinomial(n, _like(local, s)) for s, n in counted.items()], axis=0)


def _like(local: np.ndarray, stages: tuple[int, ...]) -> np.ndarray:
    """The shares in which immigrants that are in one of `stages` follow the local females."""
    weights = np.where(np.isin(np.arange(1, local.shape[1] + 1), stages), local + 1e-12, 0)
    return weights / weights.sum(axis=1, keepdims=True)


def describe_immigration(
    setting: Setting,
    formulas: Sequence[Formula],
    data: Data,
    census: Census | None,
    stages: int,
    stage: int | None,
    local_growth: float,
) -> Immigration | None:
    """`local_growth` is a guess at yearly growth without immigrants."""
    own = [formula for formula in formulas if formula.rate in RATES]
    if len({formula.rate for formula in own}) > 1:
        raise own[-1].left.error("Give a formula for immigrants or immigration_rate, not both.")
    if stage is not None and not (own and stage <= stages):
        raise ModelError(
            f"immigrant_stage must be from 1 to {stages}, and needs a formula for immigrants or "
            "immigration_rate: counted immigrants enter at the age in their table."
        )
    if own and census is None:
        raise own[0].left.error("Immigration cannot be modelled without counts. Remove this.")
    if census is None or not (own or data.immigrants is not None):
        return None
    known, observed = _known_arrivals(data, stages)
    years = data.years[1:]
    if not own:
        if not observed.all():
            absent = ", ".join(str(year) for year in np.array(years)[~observed])
            raise DataError(
                f"The immigrants table lacks {absent}. Add rows with a count of 0 if none came, "
                "or add the formula 'immigrants ~ (1|year)' to have those years estimated."
            )
        return Immigration(known, observed, None, 1)

    formula = lone_formula(own, own[0].rate)
    sizes = census.filled
    residents = sizes[:-1] if formula.rate == "immigration_rate" else np.ones(len(years))
    guide = Guide.poisson(sum(known.values(), np.zeros(len(years))), residents * observed)
    if not observed.any():
        guide = _guide_from_counts(census, local_growth, residents)
    prior = normal(np.log(sizes.mean() / 4 / residents.mean()), 1.5)
    (predictor,) = assemble(
        setting, Rate(formula.rate, "log", years, prior), formula, {None: guide}
    )
    return Immigration(known, observed, predictor, stage or 1)


def _guide_from_counts(census: Census, local_growth: float, residents: np.ndarray) -> Guide:
    """Immigrants are roughly what the next count holds beyond the local females."""
    sizes = census.filled
    shortfall = sizes[1:] - local_growth * sizes[:-1]
    usual = max(shortfall.sum(), sizes.sum() / 20) / residents.sum() * residents
    # Chance in survival and arrival, and a guess at the other rates' year effects
    variance = usual + 0.7 * sizes[:-1] + (0.1 * sizes[:-1]) ** 2
    estimate = np.log(np.maximum(shortfall, usual / 2) / residents)
    is_seen = census.counted[1:] & census.counted[:-1]
    return Guide(estimate, is_seen * usual * np.maximum(shortfall, usual / 2) / variance)


def _known_arrivals(
    data: Data, stages: int
) -> tuple[dict[tuple[int, ...], np.ndarray], np.ndarray]:
    years = list(data.years[1:])
    table = data.immigrants
    if table is None:
        return {}, np.zeros(len(years), dtype=bool)
    table = table.dropna(subset="count")
    known: dict[tuple[int, ...], np.ndarray] = {
        (stage,): np.zeros(len(years)) for stage in range(1, stages + 1)
    }
    for label, rows in table.groupby("age"):
        ages = AgeClass.parse(label)
        if ages.first < 1:
            raise DataError(
                f"The immigrants table has age {label}, but the census counts breeders, of ages "
                "1 and up. List each immigrant at its age in the first census that holds it."
            )
        possible = tuple(range(min(ages.first, stages), min(ages.last or stages, stages) + 1))
        arrivals = rows.groupby("year")["count"].sum().reindex(years, fill_value=0)
        known[possible] = known.get(possible, 0) + arrivals.to_numpy(float)
    return known, np.isin(years, table["year"])

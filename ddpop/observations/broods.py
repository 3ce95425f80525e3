"""Broods: the offspring of so many females are Poisson."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ddpop.errors import ModelError
from ddpop.lifecycle import YOUNG
from ddpop.observations.by_class import in_year, rows_by_class, yearly_totals
from ddpop.observations.discrepancy import Check, freeman_tukey
from ddpop.observations.families import Poisson
from ddpop.observations.observed import Observed, times
from ddpop.observations.outliers import brood_outliers
from ddpop.observations.source import CrudeRate, Plan, Sample, Source, lacking
from ddpop.rates.classes import Resolution
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass


@dataclass(frozen=True, eq=False)
class Broods(Source):
    name, words = "broods", "brood records"

    years: tuple[int, ...]
    totals: Mapping[RateClass, np.ndarray]  # by class of fecundity: females and offspring by year
    table: pd.DataFrame
    rows: Mapping[RateClass, pd.DataFrame]

    @classmethod
    def resolutions(cls, study: Sample) -> dict[str, Resolution]:
        table = study.data.productivity
        return (
            {}
            if table is None
            else {"fecundity": Resolution.of_table("productivity", table["age"])}
        )

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        years = plan.study.years
        if (table := plan.study.data.productivity) is not None:
            rates = [rate for rate, stage in plan.cycle.graph.counted.items() if stage == YOUNG]
            if not rates:
                raise ModelError(
                    "There are broods, but no rate in births(...) leads to the young. Add an arrow "
                    "such as 'adult -> young: births(fecundity)', or leave the broods out."
                )
            rows = rows_by_class(table, [own for rate in rates for own in plan.of(rate)], "broods")
            totals = {r: yearly_totals(rows[r], ["females", "offspring"], years) for r in rows}
            yield cls(years, totals, table, rows, stratum=plan.study.stratum)

    @property
    def stan_data(self) -> dict[str, Any]:
        return {
            f"{rate.variable}_{column}": numbers.astype(int)
            for rate, totals in self.totals.items()
            for column, numbers in zip(("females", "offspring"), totals, strict=True)
        }

    def lines(self) -> Iterator[str]:
        for rate, (females, offspring) in self.totals.items():
            yield (
                f"{rate.label}: {offspring.sum():.0f} offspring of {females.sum():.0f} females"
                + lacking("no broods in", self.years, females)
            )

    def crude_rates(self) -> Iterator[CrudeRate]:
        for rate, (females, offspring) in self.totals.items():
            if females.any():
                yield CrudeRate(rate, CrudeEstimates.poisson(offspring, females))

    def cautions(self) -> Iterator[str]:
        # By the table's own ages, since a model's pooled class would dilute a typing error.
        for age, rows in self.table.groupby("age"):
            totals = rows.groupby("year")[["females", "offspring"]].sum()
            name = "broods" if len(rows) == len(self.table) else f"broods (mothers of age {age})"
            females, offspring = totals.to_numpy(float).T
            yield from brood_outliers(totals.index.tolist(), females, offspring, name)

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        for rate, (females, offspring) in self.totals.items():
            if females.any():
                expected = females * draws[rate.label]
                yield Check(
                    rate.label.replace(rate.rate, "broods", 1),
                    *freeman_tukey(offspring, rng.poisson(expected), expected),
                    f"offspring vary between years more than the model allows. Give {rate.label} a "
                    "(1|year) or a covariate",
                )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        for rate, rows in self.rows.items():
            if found := in_year(rows, self.years[t], "females"):
                mean = times(rate.label, found["females"])
                labels = {"mother_age": found["age"], "year": self.years[t]}
                yield Observed(self.name, found["offspring"], Poisson(), mean, "offspring", labels)

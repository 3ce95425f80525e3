"""Tracked animals: the deaths among those at risk for a whole year are binomial."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.observations.by_class import in_year, rows_by_class, yearly_totals
from ddpop.observations.discrepancy import Check, freeman_tukey
from ddpop.observations.families import Binomial
from ddpop.observations.observed import Observed
from ddpop.observations.source import CrudeRate, Plan, Sample, Source, lacking
from ddpop.rates.classes import Resolution
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass


@dataclass(frozen=True, eq=False)
class Fates(Source):
    name, words = "fates", "the fates of tracked animals"

    years: tuple[int, ...]
    totals: Mapping[RateClass, np.ndarray]  # by class of survival: those at risk and deaths by year
    rows: Mapping[RateClass, pd.DataFrame]

    @classmethod
    def resolutions(cls, study: Sample) -> dict[str, Resolution]:
        if (table := _table(study)) is None:
            return {}
        # Animals that have aged while tracked must not add classes to the model.
        marked = () if study.captures is None else study.captures.ages
        listed = () if study.data.fates is None else study.data.fates["age"]
        firsts = {AgeClass.parse(label).first for label in (*marked, *listed)}
        found = Resolution.of_table("fates", table["age"])
        return {"survival": Resolution(frozenset(firsts), found.possible, found.reason)}

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        years, classes = plan.study.years[:-1], plan.of("survival")
        if (table := _table(plan.study)) is not None:
            if not classes:
                raise ModelError(
                    "Tracked animals inform the rate called survival, and this life cycle has "
                    "none. Rename a rate, or give the fates as trials."
                )
            rows = rows_by_class(table, classes, "fates")
            rows = {rate: own for rate, own in rows.items() if own.at_risk.any()}
            totals = {r: yearly_totals(rows[r], ["at_risk", "deaths"], years) for r in rows}
            yield cls(years, totals, rows, stratum=plan.study.stratum)

    @property
    def stan_data(self) -> dict[str, Any]:
        return {
            f"{rate.variable}_{column}": numbers.astype(int)
            for rate, totals in self.totals.items()
            for column, numbers in zip(("at_risk", "deaths"), totals, strict=True)
        }

    def lines(self) -> Iterator[str]:
        for rate, (at_risk, deaths) in self.totals.items():
            yield (
                f"{rate.label}: {deaths.sum():.0f} deaths in {at_risk.sum():.0f} tracked years"
                + lacking("none tracked in", self.years, at_risk)
            )

    def crude_rates(self) -> Iterator[CrudeRate]:
        for rate, (at_risk, deaths) in self.totals.items():
            yield CrudeRate(rate, CrudeEstimates.binomial(at_risk - deaths, at_risk))

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        for rate, (at_risk, deaths) in self.totals.items():
            risk = 1 - draws[rate.label]
            yield Check(
                rate.label.replace("survival", "fates"),
                *freeman_tukey(deaths, rng.binomial(at_risk.astype(int), risk), at_risk * risk),
                f"deaths of tracked animals do not follow the fitted survival. Give {rate.label} a "
                "(1|year), and check that the other sources measure the same survival",
            )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        for rate, rows in self.rows.items() if t else ():
            for variable, own in rows.groupby("variable"):
                if found := in_year(own, self.years[t - 1], "at_risk"):
                    yield self._deaths(rate, str(variable), found)

    def _deaths(self, rate: RateClass, variable: str, found: Mapping[str, np.ndarray]) -> Observed:
        return Observed(
            self.name,
            found["deaths"],
            Binomial(found["at_risk"]),
            lambda now: (1 - now[rate.label][..., None]) * found["at_risk"],
            variable,
            {"tracked_age": found["age"], "year": found["year"]}
            if variable == "deaths"
            else {"capture_year": found["year"]},
        )


def _table(study: Sample) -> pd.DataFrame | None:
    """The table of fates and any known-fate histories, with their variable in `observed_data`."""
    listed, captures = study.data.fates, study.captures
    tables = [] if listed is None else [listed.assign(variable="deaths")]
    if captures is not None and captures.kind == "known-fate":
        row, t = np.nonzero(captures.histories)
        waited = t - captures.histories.argmax(axis=1)[row]
        ages = [
            str(AgeClass.parse(a).later(n)) for a, n in zip(captures.ages[row], waited, strict=True)
        ]
        numbers = {
            "at_risk": captures.freq[row],
            "deaths": captures.freq[row] * (captures.died[row] == t),
        }
        followed = pd.DataFrame({"year": captures.years[0] + t, "age": ages, **numbers})
        totals = followed.groupby(["year", "age"], as_index=False).sum()
        tables.append(totals.assign(variable="found_dead"))
    return pd.concat(tables) if tables else None

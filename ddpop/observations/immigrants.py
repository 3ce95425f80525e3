"""Counted immigrants: they join the population as counted, and with a formula are Poisson."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ddpop.ages import AgeClass
from ddpop.errors import DataError
from ddpop.lifecycle import Cycle, Size, State
from ddpop.observations.discrepancy import Check, freeman_tukey
from ddpop.observations.families import Poisson
from ddpop.observations.observed import Observed, times
from ddpop.observations.source import Plan, Source, lacking
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass, Stratum

RATES = ("immigrants", "immigration_rate")


@dataclass(frozen=True, eq=False)
class Immigrants(Source):
    """Arrays are by year of arrival, from the second year on."""

    name, words, needs_sizes = "immigrants", "counts of immigrants", True

    years: tuple[int, ...]
    known: Mapping[tuple[State, ...], np.ndarray]  # by the states that they may be in
    observed: np.ndarray  # whether the table has the year
    rate: RateClass | None
    residents: Size
    in_first_year: int

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        table, years = plan.study.data.immigrants, plan.study.years[1:]
        if table is None or plan.study.data.count_series is None:
            return
        table = table.dropna(subset="count")
        known: dict[tuple[State, ...], np.ndarray] = {}
        for label, rows in table.groupby("age"):
            stages = _stages(AgeClass.parse(str(label)), plan.cycle, plan.study.stratum)
            arrivals = rows.groupby("year")["count"].sum().reindex(list(years), fill_value=0)
            known[stages] = known.get(stages, 0) + arrivals.to_numpy(float)
        observed = np.isin(years, table["year"])
        rate = next((formula.rate for formula in plan.formulas if formula.rate in RATES), None)
        if rate is None and not observed.all():
            absent = ", ".join(str(year) for year in np.array(years)[~observed])
            raise DataError(
                f"The immigrants table lacks {absent}. Add rows with a count of 0 if none came, "
                "or add the formula 'immigrants ~ (1|year)' to have those years estimated."
            )
        early = int(table.loc[table["year"] < years[0], "count"].sum())
        own = RateClass.of(rate).at(plan.study.stratum) if rate else None
        residents = plan.cycle.size("N", plan.study.stratum.site)
        yield cls(years, known, observed, own, residents, early, stratum=plan.study.stratum)

    @property
    def total(self) -> np.ndarray:
        return sum(self.known.values(), np.zeros(len(self.years)))

    @property
    def is_per_resident(self) -> bool:
        return self.rate is not None and self.rate.rate == "immigration_rate"

    @property
    def stan_data(self) -> dict[str, Any]:
        suffix = self.stratum.suffix
        counted = {f"arrivals_counted{suffix}": self.observed.astype(int)} if self.rate else {}
        return {f"arrived{suffix}": self.total.astype(int), **counted}

    def equations(self) -> Iterator[str]:
        yield "Counted arrivals enter at their age; unknown ages follow that year's local stages."

    def lines(self) -> Iterator[str]:
        yield f"{self.stratum.unsexed.label(self.name)}: {self.total.sum():.0f} counted" + lacking(
            "latent in", self.years, self.observed
        )

    def cautions(self) -> Iterator[str]:
        if self.in_first_year:
            yield (
                f"The immigrants of {self.years[0] - 1}, the first year, are part of the first "
                "size and are not used on their own. Remove those rows to stop this warning."
            )

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        if self.rate and self.observed.any():
            residents = draws[self.residents.label][:, :-1] if self.is_per_resident else 1
            expected = (draws[self.rate.label] * residents)[:, self.observed]
            yield Check(
                self.stratum.unsexed.label(self.name),
                *freeman_tukey(self.total[self.observed], rng.poisson(expected), expected),
                f"arrivals vary between years more than the model allows. Give {self.rate.bare} a "
                "(1|year) or a covariate",
            )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        if self.rate and t and self.observed[t - 1]:
            residents = (
                past[self.residents.label][:, [t - 1]] if self.is_per_resident else np.ones(1)
            )
            total, mean = self.total[[t - 1]], times(self.rate.label, residents)
            labels = {"year": self.years[t - 1]}
            yield Observed(self.name, total, Poisson(), mean, "immigrants_total", labels)


def _stages(ages: AgeClass, cycle: Cycle, stratum: Stratum) -> tuple[State, ...]:
    """Immigrants breed on arrival, unless they are too young to."""
    if ages.first < 1:
        raise DataError(
            f"The immigrants table has age {ages}, but the census counts breeders, of ages "
            "1 and up. List each immigrant at its age in the first census that holds it."
        )
    own = [s for s in cycle.states if s.stratum == stratum and ages.overlaps(s.ages)]
    if not own:
        raise DataError(f"The immigrants table has age {ages}, which no stage of this model holds.")
    return tuple([state for state in own if state.breeds] or own)

"""Counted immigrants: they join the population as counted, and with a formula are Poisson."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ddpop.ages import AgeClass
from ddpop.cycle import Cycle
from ddpop.errors import DataError
from ddpop.rates.predictor import Draws
from ddpop.sources.laws import Poisson
from ddpop.sources.misfit import Check, freeman_tukey
from ddpop.sources.observed import Observed, times
from ddpop.sources.source import Plan, Source, lacking

RATES = ("immigrants", "immigration_rate")


@dataclass(frozen=True, eq=False)
class Immigrants(Source):
    """Arrays are by year of arrival, from the second year on."""

    name, words, needs_sizes = "immigrants", "counts of immigrants", True

    years: tuple[int, ...]
    known: Mapping[tuple[int, ...], np.ndarray]  # by the stages, from 1, that they may be in
    observed: np.ndarray  # whether the table has the year
    rate: str | None
    in_first_year: int

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        table, years = plan.study.data.immigrants, plan.study.years[1:]
        if table is None or plan.study.data.count_series is None:
            return
        table = table.dropna(subset="count")
        known: dict[tuple[int, ...], np.ndarray] = {
            (stage + 1,): np.zeros(len(years)) for stage in range(len(plan.cycle.stages))
        }
        for label, rows in table.groupby("age"):
            stages = _stages(AgeClass.parse(str(label)), plan.cycle)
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
        yield cls(years, known, observed, rate, early)

    @property
    def total(self) -> np.ndarray:
        return np.sum(list(self.known.values()), axis=0)

    @property
    def uncertain(self) -> list[tuple[int, ...]]:
        """The ranges of stages that some are in, where their own is unknown."""
        return [stages for stages in self.known if len(stages) > 1]

    @property
    def stan_data(self) -> dict[str, Any]:
        counted = {"arrivals_counted": self.observed.astype(int)} if self.rate else {}
        return {"arrived": self.total.astype(int), **counted}

    @property
    def stan_data_by_stage(self) -> dict[str, Any]:
        certain = [numbers for stages, numbers in self.known.items() if len(stages) == 1]
        ranges = {f"arrived_{s[0]}_to_{s[-1]}": self.known[s] for s in self.uncertain}
        return {"arrived_by_stage": np.column_stack(certain), **ranges}

    def equations(self) -> Iterator[str]:
        yield "Counted arrivals enter at their age; unknown ages follow that year's local stages."

    def lines(self) -> Iterator[str]:
        yield f"immigrants: {self.total.sum():.0f} counted" + lacking(
            "latent in", self.years, self.observed
        )

    def cautions(self) -> Iterator[str]:
        if self.in_first_year:
            yield (
                f"The immigrants of {self.years[0] - 1}, the first year, are part of the first "
                "size and are not used on their own. Remove those rows to silence this."
            )

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        if self.rate and self.observed.any():
            residents = draws["N"][:, :-1] if self.rate == "immigration_rate" else 1
            expected = (draws[self.rate] * residents)[:, self.observed]
            yield Check(
                "immigrants",
                *freeman_tukey(self.total[self.observed], rng.poisson(expected), expected),
                f"arrivals vary between years more than the model allows. Give {self.rate} a "
                "(1|year) or a covariate",
            )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        if self.rate and t and self.observed[t - 1]:
            residents = past["N"][:, [t - 1]] if self.rate == "immigration_rate" else np.ones(1)
            total, mean = self.total[[t - 1]], times(self.rate, residents)
            labels = {"year": self.years[t - 1]}
            yield Observed(self.name, total, Poisson(), mean, "immigrants_total", labels)


def _stages(ages: AgeClass, cycle: Cycle) -> tuple[int, ...]:
    """Immigrants breed on arrival, unless they are too young to."""
    if ages.first < 1:
        raise DataError(
            f"The immigrants table has age {ages}, but the census counts breeders, of ages "
            "1 and up. List each immigrant at its age in the first census that holds it."
        )
    members = cycle.members(f"N[{ages}]")
    members = members if members.any() else cycle.members(f"nonbreeders[{ages}]")
    return tuple((np.flatnonzero(members) + 1).tolist())

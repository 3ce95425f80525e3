"""Broods: the offspring of so many females, in any of the brood families."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ddpop.data.tables.broods import AT_LEAST, TOTAL
from ddpop.errors import DataError, ModelError
from ddpop.lifecycle import YOUNG, Expression, steps
from ddpop.lifecycle.births import DISPERSION, HURDLE, Offspring
from ddpop.observations import nests
from ddpop.observations.by_class import in_year, rows_by_class, yearly_totals
from ddpop.observations.discrepancy import Check, freeman_tukey
from ddpop.observations.observed import Observed
from ddpop.observations.outliers import brood_outliers
from ddpop.observations.source import CrudeRate, Plan, Sample, Source, lacking
from ddpop.rates.classes import Resolution
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass

_EQUATIONS = {
    "binomial": "A female has one young at most, so births are binomial, and not Poisson.",
    "negative_binomial": "Broods are negative binomial, with variance f + (brood_dispersion * f)^2 "
    "for a fecundity f. Births have that variance, and not a Poisson's.",
    "hurdle": "A brood succeeds with nest_success, and is then a zero-truncated Poisson with mean "
    "brood_size. Fecundity is their product. Births have that variance, and not a Poisson's.",
}


@dataclass(frozen=True, eq=False)
class Broods(Source):
    name, words = "broods", "brood records"

    years: tuple[int, ...]
    family: str
    table: pd.DataFrame  # as `nests.rows_of` gives it
    nests: Mapping[RateClass, pd.DataFrame]  # its rows, by each class that they inform

    @classmethod
    def resolutions(cls, study: Sample) -> dict[str, Resolution]:
        if (table := study.data.productivity) is None:
            return {}
        rates = ("fecundity", *HURDLE)
        return dict.fromkeys(rates, Resolution.of_table("productivity", table["age"]))

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        if (table := nests.rows_of(plan.study.data)) is None:
            return
        rates = [rate for rate, stage in plan.cycle.graph.counted.items() if stage == YOUNG]
        if not rates:
            raise ModelError(
                "There are broods, but no rate in births(...) leads to the young. Add an arrow "
                "such as 'adult -> young: births(fecundity)', or leave the broods out."
            )
        _check(table, family := plan.cycle.brood_family)
        # A brood of no young or more says nothing.
        table = table[(table["broods"] != AT_LEAST) | (table["y"] > 0)]
        rows = rows_by_class(table, [own for rate in rates for own in plan.of(rate)], "broods")
        if family == "hurdle":
            rows = rows_by_class(table, plan.of("nest_success"), "broods") | rows
        yield cls(plan.study.years, family, table, rows, stratum=plan.study.stratum)

    @property
    def dispersion(self) -> RateClass:
        return DISPERSION.at(self.stratum.unsexed)

    @property
    def is_plain(self) -> bool:
        return self.family == "poisson" and not (self.table["broods"] == AT_LEAST).any()

    def _is_probability(self, rate: RateClass) -> bool:
        return self.family == "binomial" or rate.rate == "nest_success"

    def _totals(self, rate: RateClass, rows: pd.DataFrame) -> np.ndarray:
        """By year: the females that inform the rate, and their offspring or successes."""
        if rate.rate == "nest_success" and self.family == "hurdle":
            rows = rows.assign(offspring=rows["females"] * (rows["y"] > 0))
        elif self.family == "hurdle":
            rows = rows[rows["y"] > 0]
        return yearly_totals(rows, ["females", "offspring"], self.years)

    @cached_property
    def totals(self) -> dict[RateClass, np.ndarray]:
        """Those two, with a guess at the broods that are known only as a minimum."""
        return {
            rate: self._totals(rate, rows if self._is_probability(rate) else nests.completed(rows))
            for rate, rows in self.nests.items()
        }

    def minima(self, rate: RateClass) -> np.ndarray:
        """By year and least size from 1, the broods that are known only so."""
        rows = self.nests[rate]
        rows = rows[(rows["broods"] == AT_LEAST) & (not self._is_probability(rate))]
        found = np.zeros((len(self.years), np.max([0, *rows["y"]])))
        np.add.at(found, (rows["year"] - self.years[0], rows["y"] - 1), rows["times"])
        return found

    @property
    def stan_data(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for rate, rows in self.nests.items():
            exact, own = rows[rows["broods"] != AT_LEAST], dict[str, Any]()
            if self._is_probability(rate):
                own["females"], own["successes"] = self.totals[rate].astype(int)
            elif self.family == "negative_binomial":
                exact = exact[exact["n"] > 0]
                own["times"], own["females"], own["offspring"] = exact[["times", "n", "y"]].T.values
                own |= {"rows": len(exact), "years": exact["year"].to_numpy() - self.years[0] + 1}
            else:
                own["females"], own["offspring"] = self._totals(rate, exact).astype(int)
            own |= {"at_least": least} if (least := self.minima(rate)).size else {}
            data |= {f"{rate.variable}_{name}": values for name, values in own.items()}
        return data

    def equations(self) -> Iterator[str]:
        yield from filter(None, [_EQUATIONS.get(self.family)])

    def methods(self) -> Iterator[str]:
        if self.family != "poisson":
            words = self.family.replace("_", " ").replace("hurdle", "hurdle Poisson")
            yield f"Offspring per female followed a {words} distribution."
        if (self.table["broods"] == AT_LEAST).any():
            yield "Broods known only as a minimum were treated as censored."

    def lines(self) -> Iterator[str]:
        for rate, rows in self.nests.items():
            females, offspring = self._totals(rate, rows)
            unit = "successes" if rate.rate == "nest_success" else "offspring"
            least = self.minima(rate).sum()
            yield (
                f"{rate.label}: {offspring.sum():.0f} {unit} of {females.sum():.0f} females"
                + f", of whose broods {least:.0f} are known only as a minimum" * bool(least)
                + lacking("no broods in", self.years, females)
            )

    def crude_rates(self) -> Iterator[CrudeRate]:
        chi2, df = nests.dispersion([self.table] * (self.family == "negative_binomial"))
        ratio = max((chi2 + 1) / (df + 1), 1)  # of the variance to the mean
        for rate, (females, offspring) in self.totals.items():
            if females.any() and self._is_probability(rate):
                yield CrudeRate(rate, CrudeEstimates.binomial(offspring, females))
            elif females.any():
                crude = CrudeEstimates.poisson(offspring, females)
                yield CrudeRate(rate, CrudeEstimates(crude.estimate, crude.information / ratio))
        if self.family == "negative_binomial" and df:
            females, offspring = np.sum([*self.totals.values()], axis=0)
            guess = np.log((ratio - 0.95) * females.sum() / (offspring.sum() + 1)) / 2
            crude = CrudeEstimates(guess + 0 * females, 2 * females * (1 - 0.9 / ratio) ** 2)
            yield CrudeRate(self.dispersion, crude)

    def cautions(self) -> Iterator[str]:
        # By the table's own ages, since a model's pooled class would dilute a typing error.
        for age, rows in self.table.groupby("age"):
            totals = rows.groupby("year")[["females", "offspring"]].sum()
            name = "broods" if len(rows) == len(self.table) else f"broods (mothers of age {age})"
            females, offspring = totals.to_numpy(float).T
            yield from brood_outliers(totals.index.tolist(), females, offspring, name)
        if self.family == "negative_binomial" and (self.table["broods"] == TOTAL).all():
            yield (
                "Yearly totals can hardly separate brood_dispersion from the year effects of "
                "fecundity. Give a row for each nest, or a prior for 'brood_dispersion:mean'."
            )

    @cached_property
    def _groups(self) -> dict[RateClass, tuple[Offspring, pd.DataFrame]]:
        """The rows that have one distribution, by the narrowest of its classes."""
        found = {}
        for rate, rows in self.nests.items():
            mean = Expression.of(rate)
            if self.family != "hurdle":
                shape = Expression.of(self.dispersion)
                shape = shape if self.family == "negative_binomial" else Expression()
                found[rate] = Offspring(mean, self.family, shape), rows
            for first, others in self.nests.items() if rate.rate == "brood_size" else ():
                both = rows[rows.index.isin(others.index)]
                if self.family == "hurdle" and first.rate == "nest_success" and len(both):
                    key = min(rate, first, key=lambda own: len(self.nests[own]))
                    found[key] = Offspring(Expression.of(first, rate), "hurdle", mean), both
        return found

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        for rate, (each, rows) in self._groups.items():
            columns = ["females", "offspring"]
            females, offspring = yearly_totals(nests.completed(rows), columns, self.years)
            if females.any():
                expected = females * each.mean(draws)
                again = steps.offspring(rng, expected, females * each.excess(draws))
                yield Check(
                    rate.label.replace(rate.rate, "broods", 1),
                    *freeman_tukey(offspring, again, expected),
                    f"offspring vary between years more than the model allows. Give {rate.label} a "
                    "(1|year) or a covariate",
                )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        for each, rows in self._groups.values():
            if found := in_year(rows, self.years[t], "females"):
                yield self._observed(each, found)

    def _observed(self, each: Offspring, found: Mapping[str, np.ndarray]) -> Observed:
        rows = found["times"], found["n"], found["broods"] == AT_LEAST
        return Observed(
            self.name,
            found["offspring"],
            lambda now: nests.BroodSizes(self.family, each.shape(now)[..., None], *rows),
            lambda now: each.mean(now)[..., None] * found["females"],
            "offspring",
            {"mother_age": found["age"], "year": found["year"]},
        )


def _check(table: pd.DataFrame, family: str) -> None:
    if family == "hurdle" and (table["broods"] == TOTAL).any():
        raise ModelError(
            "A hurdle needs to know which nests failed, and the productivity table has yearly "
            "totals. Give a row for each nest, with 0 for the failed ones; or model fecundity."
        )
    for row in table[(table["y"] > table["n"]) & (family == "binomial")].head(1).itertuples():
        mothers = "one female has" if row.n == 1 else f"{row.n} females have"
        raise DataError(
            f"In the productivity table, {mothers} {row.y} young in {row.year}, but "
            "brood_family='binomial' allows one each at most. Correct that, or if twins do occur, "
            "choose 'hurdle' or 'poisson'."
        )

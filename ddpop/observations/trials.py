"""Trials: the successes among them are binomial, with any probability of the model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ddpop.errors import ModelError
from ddpop.observations.by_class import (
    class_named,
    in_year,
    place_in,
    resolutions_of,
    yearly_totals,
)
from ddpop.observations.discrepancy import Check, freeman_tukey
from ddpop.observations.families import Binomial
from ddpop.observations.observed import Observed, times
from ddpop.observations.source import CrudeRate, Plan, Sample, Source
from ddpop.rates.classes import Resolution
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass


@dataclass(frozen=True, eq=False)
class Trials(Source):
    name, words = "trials", "binomial trials"

    totals: Mapping[RateClass, np.ndarray]  # trials and successes, by the rate's years
    rows: Mapping[
        RateClass, pd.DataFrame
    ]  # whose `year` is the place of the study year that ends each
    n_years: int

    @classmethod
    def resolutions(cls, study: Sample) -> dict[str, Resolution]:
        return resolutions_of(study.data.trials, cls.name)

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        if (table := plan.study.data.trials) is None:
            return
        classes = {text: class_named(text, plan, cls.name) for text in table["rate"].unique()}
        totals, rows = {}, {}
        for rate in dict.fromkeys(classes.values()):
            if plan.link_of(rate.rate) != "logit":
                raise ModelError(
                    f"Trials inform a probability, and {rate.bare} is a number of offspring. Give "
                    "those as broods or as estimates."
                )
            own, years = table[table["rate"].map(classes) == rate], plan.years_of(rate.rate)
            places = np.array([place_in(years, year, rate, cls.name) for year in own["year"]])
            totals[rate] = yearly_totals(own, ["trials", "successes"], years)
            rows[rate] = own.assign(
                dated=own["year"], year=places + len(plan.study.years) - len(years)
            )
        yield cls(totals, rows, len(plan.study.years), stratum=plan.study.stratum)

    @property
    def stan_data(self) -> dict[str, Any]:
        return {
            f"{rate.variable}_{column}": numbers.astype(int)
            for rate, totals in self.totals.items()
            for column, numbers in zip(("trials", "successes"), totals, strict=True)
        }

    def lines(self) -> Iterator[str]:
        for rate, (trials, successes) in self.totals.items():
            yield f"{rate.label}: {successes.sum():.0f} successes in {trials.sum():.0f} trials"

    def crude_rates(self) -> Iterator[CrudeRate]:
        for rate, (trials, successes) in self.totals.items():
            yield CrudeRate(rate, CrudeEstimates.binomial(successes, trials))

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        for rate, (trials, successes) in self.totals.items():
            p = draws[rate.label]
            yield Check(
                f"trials: {rate.label}",
                *freeman_tukey(successes, rng.binomial(trials.astype(int), p), trials * p),
                f"the successes do not follow the fitted rate. Give {rate.bare} a (1|year), and "
                "check that the other sources measure the same rate",
            )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        for rate, rows in self.rows.items():
            if found := in_year(rows, t, "trials"):
                family, mean = Binomial(found["trials"]), times(rate.label, found["trials"])
                labels = {"tried_rate": found["rate"], "year": found["dated"]}
                yield Observed(self.name, found["successes"], family, mean, "successes", labels)

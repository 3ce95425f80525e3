"""Estimates from elsewhere: each is normal about the year's rate, with its standard error."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ddpop.errors import ModelError
from ddpop.formula.links import Link, to_link
from ddpop.observations.by_class import class_named, place_in, rate_and_class, resolutions_of
from ddpop.observations.discrepancy import Check
from ddpop.observations.families import Normal
from ddpop.observations.observed import Observed, times, with_repeats
from ddpop.observations.source import CrudeRate, Plan, Sample, Source
from ddpop.rates.classes import Resolution
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass


class _Row(NamedTuple):
    rate: RateClass
    known_in: int  # the study year, counted from zero, in which what it tells of is over
    estimate: float
    se: float
    labels: Mapping[str, object]


@dataclass(frozen=True, eq=False)
class Estimates(Source):
    name, words = "estimates", "published estimates with their standard errors"

    # By class: the estimate and its precision by year. Several for one year count as their mean.
    yearly: Mapping[RateClass, np.ndarray]
    labels: Mapping[RateClass, set[str]]  # what the table calls the rates in each class
    rows: Sequence[_Row]
    links: Mapping[RateClass, Link]
    n_years: int

    @classmethod
    def resolutions(cls, study: Sample) -> dict[str, Resolution]:
        return resolutions_of(study.data.estimates, cls.name)

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        if (table := plan.study.data.estimates) is None:
            return
        sums: dict[RateClass, np.ndarray] = {}
        labels: dict[RateClass, set[str]] = {}
        rows = []
        for row in with_repeats(table, "rate").to_dict("records"):
            rate = class_named(row["rate"], plan, cls.name)
            years = plan.years_of(rate.rate)
            if plan.link_of(rate.rate) == "logit" and (row["estimate"] > 1 or row["se"] > 0.5):
                raise ModelError(
                    f"{rate.bare} is a probability, so its estimate in {row['year']} cannot be "
                    f"{row['estimate']:g} with an se of {row['se']:g}. Give it on the natural "
                    "scale."
                )
            labels.setdefault(rate, set()).add(row["rate"])
            own = sums.setdefault(rate, np.zeros((2, len(years))))
            t = place_in(years, row["year"], rate, cls.name)
            own[:, t] += np.array([row["estimate"], 1]) / row["se"] ** 2
            known_in = t + len(plan.study.years) - len(years)
            place = {"estimated_rate": row["label"], "year": row["year"]}
            rows.append(_Row(rate, known_in, row["estimate"], row["se"], place))
        yearly = {rate: np.array([s / np.maximum(w, 1e-300), w]) for rate, (s, w) in sums.items()}
        links = {rate: plan.link_of(rate.rate) for rate in yearly}
        yield cls(yearly, labels, rows, links, len(plan.study.years), stratum=plan.study.stratum)

    @property
    def stan_data(self) -> dict[str, Any]:
        return {
            f"{rate.variable}_{column}": numbers
            for rate, pair in self.yearly.items()
            for column, numbers in zip(("published", "precision"), pair, strict=True)
        }

    def lines(self) -> Iterator[str]:
        for rate, (_, precision) in self.yearly.items():
            yield f"{rate.label}: estimates for {(precision > 0).sum()} years, taken as independent"

    def cautions(self) -> Iterator[str]:
        for rate, labels in self.labels.items():
            if len({rate_and_class(label)[1] for label in labels} - {""}) > 1:
                yield (
                    f"The estimates of {' and '.join(sorted(labels))} are all taken to be of "
                    f"{rate.label}. If those ages differ, name them as classes in its formula."
                )

    def crude_rates(self) -> Iterator[CrudeRate]:
        for rate, (estimate, precision) in self.yearly.items():
            link, usual = self.links[rate], np.average(estimate, weights=precision)
            inside = np.clip(
                np.where(precision > 0, estimate, usual), 0.01, 0.99 if link == "logit" else None
            )
            slope = inside * (1 - inside * (link == "logit"))
            yield CrudeRate(rate, CrudeEstimates(to_link(link, inside), precision * slope**2))

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        for rate, (estimate, precision) in self.yearly.items():
            misfit = (estimate - draws[rate.label]) ** 2 @ precision
            yield Check(
                f"estimates: {rate.label}",
                misfit,
                rng.chisquare((precision > 0).sum(), len(misfit)),
                "they differ from the fitted rate more than their standard errors allow. Give "
                f"{rate.label} a (1|year), and check that they measure the same rate",
                "they follow the fitted rate more closely than their standard errors allow. If "
                "they were smoothed over years they are not independent, and intervals are too "
                "narrow",
            )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        for row in (row for row in self.rows if row.known_in == t):
            family, mean = Normal(np.array([row.se])), times(row.rate.label, np.ones(1))
            yield Observed(
                self.name, np.array([row.estimate]), family, mean, "estimate", row.labels
            )

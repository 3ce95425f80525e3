"""What the sources of marked animals share: their rates by age, checks and Stan data."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ddpop.ages import AgeClass, single_ages
from ddpop.rates.classes import Classes, Resolution
from ddpop.rates.coefficients import Owner
from ddpop.rates.predictor import Draws
from ddpop.sources.cohorts import Cohorts
from ddpop.sources.marks import Marks, Odds
from ddpop.sources.misfit import Check
from ddpop.sources.observed import Cells, Observed
from ddpop.sources.source import Source

ByAge = Mapping[str, Sequence[Owner]]


@dataclass(frozen=True, eq=False)
class Marked(Source):
    check_name: ClassVar[str]
    advice: ClassVar[str]

    years: tuple[int, ...]
    marks: Marks
    rates: ByAge  # each rate's class at each age of `marks`
    cohorts: Cohorts

    @property
    @abstractmethod
    def effort(self) -> dict[str, np.ndarray]: ...

    @property
    def n_ages(self) -> int:
        return len(self.marks.never)

    def odds(self, draws: Mapping[str, np.ndarray], when: int | slice = slice(None)) -> Odds:
        """From the draws of all intervals, or from those of the one interval `when`."""

        def by_age(rate: str, otherwise: float) -> list:
            effort = self.effort[rate][when] if rate in self.effort else 1
            return [draws[o.label] * effort for o in self.rates.get(rate, ())] or [otherwise]

        return Odds(*map(by_age, Odds._fields, (1, 1, 0, 0)))

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        for age, ages in enumerate(single_ages(0, self.n_ages - 1)):
            if self.marks.released[age].any():
                misfit = self.marks.misfit(age, self.odds(draws), rng)
                yield Check(f"{self.check_name}[{ages}]", *misfit, self.advice)

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        if t and any(effort[t - 1] for effort in self.effort.values()):
            labels = [owner.label for owners in self.rates.values() for owner in owners]
            earlier = [self.odds({x: past[x][:, i] for x in labels}, i) for i in range(t - 1)]
            yield from self.cohorts.news(earlier, lambda now: self.odds(now, t - 1))

    def log_likelihood(self, draws: Draws, n_years: int) -> Iterator[Cells]:
        return self.cohorts.log_likelihood(self.odds(draws))

    def replicates(self, draws: Draws, n_years: int, rng: np.random.Generator) -> Iterator[Cells]:
        return self.cohorts.replicates(self.odds(draws), rng)


def rates_by_age(classes: Classes, *rates: str) -> tuple[dict[str, list[Owner]], int]:
    """Those of `rates` that the model has, and the age from which all are alike.

    An animal is a year older when it is recaptured.
    """
    oldest = max(1, *(classes.oldest(rate) - (rate == "recapture") for rate in rates))
    return {
        rate: [classes.at(rate, age + (rate == "recapture")) for age in range(oldest + 1)]
        for rate in rates
        if classes.of(rate)
    }, oldest


def resolved(
    labels: Sequence[str], known: int | None, what: str, *rates: str
) -> dict[str, Resolution]:
    """`labels` are the classes at release, and ages are told apart below `known`."""
    reason = f"the {what} do not tell ages {known} and up apart"
    oldest = max([1, *(AgeClass.parse(label).first for label in labels)])
    return {
        rate: Resolution.up_to(
            known and known + (rate == "recapture"),
            range(oldest + 1) if rate == "survival" else (),
            reason,
        )
        for rate in rates
    }


def membership(owners: Sequence[Owner]) -> tuple[list[Owner], np.ndarray]:
    """The distinct classes, and 1 where each holds an age."""
    distinct = list(dict.fromkeys(owners))
    return distinct, np.array([[owner == own for owner in owners] for own in distinct], float)

"""What the sources of marked animals share: their rates by age, checks and Stan data."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from ddpop.ages import AgeClass, single_ages
from ddpop.formula.links import from_link, to_link
from ddpop.rates.classes import Classes, Resolution
from ddpop.rates.coefficients import Owner
from ddpop.rates.guide import Guide
from ddpop.rates.predictor import Draws
from ddpop.sources.cohorts import Cohorts
from ddpop.sources.marks import Marks, Odds, by_year
from ddpop.sources.misfit import Check
from ddpop.sources.observed import Cells, Observed
from ddpop.sources.removals import Removals
from ddpop.sources.source import Clue, Source

ByAge = Mapping[str, Sequence[Owner]]


@dataclass(frozen=True, eq=False)
class Marked(Source):
    check_name: ClassVar[str]
    advice: ClassVar[str]

    years: tuple[int, ...]
    marks: Marks
    rates: ByAge  # each rate's class at each age of `marks`
    cohorts: Cohorts
    # Those that take marked animals unrecorded, and crudely the share of each age that they spare
    removals: Removals | None = field(default=None, kw_only=True)
    crudely_spared: np.ndarray | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def effort(self) -> dict[str, np.ndarray]: ...

    @property
    def n_ages(self) -> int:
        return len(self.marks.never)

    @property
    def ages(self) -> list[AgeClass]:
        return list(single_ages(0, self.n_ages - 1))

    def beside(self, removals: Removals, present: np.ndarray) -> Self:
        """In a population with removals, whose crude numbers are `present`.

        Marked females that are taken vanish as if they had died, so the marks show survival times
        the share spared. That is unless they are recorded as lost, which they are taken to be if
        the losses come to half of those expected among the animals known to be alive.
        """
        spared = np.array([removals.spared(present[:-1], ages) for ages in self.ages])
        alive = self.marks.released + by_year(self.marks.alive + self.marks.dead)[1]
        if self.cohorts.n_lost >= (alive * (1 - spared)).sum() / 2:
            return self
        return replace(self, removals=removals, crudely_spared=spared.clip(0.05))

    def alone(self) -> Self:
        return replace(self, removals=None, crudely_spared=None)

    @property
    def exposed(self) -> dict[AgeClass, np.ndarray]:
        """The ages that unrecorded removals reach, each with its origins in the life cycle."""
        if (removals := self.removals) is None:
            return {}
        origins = {ages: removals.origins(ages) for ages in self.ages}
        return {ages: own for ages, own in origins.items() if (removals.hunted & own).any()}

    def equations(self) -> Iterator[str]:
        if self.exposed:
            yield f"The {self.words} show survival * (1 - the share of that age removed)."

    def _spared(self, draws: Mapping[str, np.ndarray], n_intervals: int) -> list[np.ndarray]:
        """By age, shaped (draw, interval)."""
        if self.removals is None:
            return [np.ones(n_intervals)] * self.n_ages
        present = self.removals.present(draws, n_intervals)
        return [self.removals.spared(present, ages) for ages in self.ages]

    def _net_of_removals(self, clues: Iterable[Clue]) -> Iterator[Clue]:
        """With a = s * k for a share spared k: (1 - s) d logit s = (1 - a) d logit a - d log k."""
        for clue in clues:
            if self.crudely_spared is None or clue.rate not in self.rates["survival"]:
                yield clue
                continue
            guide, own = clue.guide, np.array(self.rates["survival"]) == clue.rate
            weights = self.marks.released.sum(axis=1)[own] + 1e-9
            log_k = np.log(np.average(self.crudely_spared[own], 0, weights))
            usual = np.average(log_k, weights=guide.information + 1e-9)
            a = from_link("logit", np.array(guide.mean))
            s = np.minimum(a / np.exp(usual), np.maximum(a, 0.97))
            change = ((1 - a) * (guide.estimate - guide.mean) - (log_k - usual)) / (1 - s)
            information = guide.information * ((1 - s) / (1 - a)) ** 2
            yield clue._replace(guide=Guide(to_link("logit", s) + change, information))

    def odds(self, draws: Mapping[str, np.ndarray]) -> Odds:
        """From the draws of all intervals."""
        return self._odds(draws, self._spared(draws, len(self.years) - 1), slice(None))

    def _odds(
        self, rates: Mapping[str, np.ndarray], spared: Sequence[np.ndarray], when: int | slice
    ) -> Odds:
        """`rates` are those of the intervals `when`."""

        def by_age(rate: str, otherwise: float) -> list:
            effort = self.effort[rate][when] if rate in self.effort else 1
            return [rates[o.label] * effort for o in self.rates.get(rate, ())] or [otherwise]

        odds = Odds(*map(by_age, Odds._fields, (1, 1, 0, 0)))
        lives = [s * k[..., when] for s, k in zip(odds.survival, spared, strict=True)]
        return odds._replace(survival=lives)

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        for age, ages in enumerate(self.ages):
            if self.marks.released[age].any():
                misfit = self.marks.misfit(age, self.odds(draws), rng)
                yield Check(f"{self.check_name}[{ages}]", *misfit, self.advice)

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        if t and any(effort[t - 1] for effort in self.effort.values()):
            labels = [owner.label for owners in self.rates.values() for owner in owners]
            spared = self._spared(past, t)
            rates = [{x: past[x][:, i] for x in labels} for i in range(t - 1)]
            earlier = [self._odds(own, spared, i) for i, own in enumerate(rates)]
            yield from self.cohorts.news(earlier, lambda now: self._odds(now, spared, t - 1))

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

"""What every kind of observation tells the model about itself."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ddpop.data import Captures, Data
from ddpop.data.tables.schema import year_runs
from ddpop.formula import Formula
from ddpop.formula.links import Link
from ddpop.lifecycle import YOUNG, Cycle, Size
from ddpop.lifecycle.births import DISPERSION
from ddpop.observations.discrepancy import Check
from ddpop.observations.observed import Cells, Observed, latest
from ddpop.rates.classes import Classes, Resolution
from ddpop.rates.coefficients import Register
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass, Stratum


@dataclass(frozen=True)
class Sample:
    """The data as one model takes them: a site's tables, or the marks of one sex."""

    data: Data
    years: tuple[int, ...]
    captures: Captures | None  # of the chosen group
    no_effort: tuple[int, ...]
    count_error: str
    series: Mapping[str, float]  # the mean count of each series, over all sites
    adult_age: int  # by which all breed
    stratum: Stratum = field(default_factory=Stratum)
    looked: Mapping[str, Collection[int]] = field(default_factory=dict)  # by linked site


@dataclass(frozen=True)
class Plan:
    """What has been decided by the time that the sources are made."""

    study: Sample
    formulas: Sequence[Formula]
    classes: Classes
    cycle: Cycle
    register: Register
    unseen: Collection[str] = ()  # stages
    is_declared: bool = False  # whether the user wrote the life cycle

    def of(self, rate: str) -> list[RateClass]:
        """The rate's classes in the study's own stratum."""
        return [self.placed(own, self.study.stratum) for own in self.classes.of(rate)]

    def placed(self, own: RateClass, stratum: Stratum) -> RateClass:
        """Rates of birth have no sex, nor has reporting."""
        is_sexless = own.at(stratum.unsexed) in self.cycle.classes or own.rate == "reporting"
        return own.at(stratum.unsexed if is_sexless else stratum)

    def years_of(self, rate: str) -> tuple[int, ...]:
        """Births into the young follow every census. Other rates act between two."""
        years, of_young = self.study.years, self.cycle.graph.rates_of_young
        return years if rate in of_young else years[1:] if rate == "recapture" else years[:-1]

    def link_of(self, rate: str) -> Link:
        born = self.cycle.graph.counted.get(rate)
        is_single = born == YOUNG and self.cycle.brood_family == "binomial"
        return "log" if (born and not is_single) or rate == DISPERSION.rate else "logit"


class CrudeRate(NamedTuple):
    """What one source alone says of a rate class."""

    rate: RateClass
    crude: CrudeEstimates
    is_apparent: bool = False  # survival, to which those that left are dead


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """Its Stan is in `stan_templates/observations/`, in the file of its `name`."""

    name: ClassVar[str]
    words: ClassVar[str]  # for the methods paragraph
    needs_sizes: ClassVar[bool] = False
    stratum: Stratum = field(default_factory=Stratum, kw_only=True)

    @classmethod
    def resolutions(cls, study: Sample) -> Mapping[str, Resolution]:
        """The rates that these data bear on, and how finely by age. Empty without such data."""
        return {}

    @classmethod
    def made(cls, plan: Plan) -> Iterable[Self]:
        """For an integrated model: none, one, or one for each series."""
        return ()

    @property
    def sizes(self) -> Sequence[Size]:
        """Those that its likelihood reads."""
        return ()

    def alone(self) -> Self:
        """As it is fitted without the population's sizes."""
        return self

    @property
    @abstractmethod
    def stan_data(self) -> dict[str, Any]: ...

    @property
    def plain_stan_data(self) -> dict[str, Any]:
        return self.stan_data

    @abstractmethod
    def lines(self) -> Iterable[str]:
        """What is used of the data, for `print(model)`."""

    def equations(self) -> Iterable[str]:
        return ()

    def methods(self) -> Iterable[str]:
        """Sentences for the methods paragraph."""
        return ()

    def crude_rates(self) -> Iterable[CrudeRate]:
        return ()

    @property
    def effort(self) -> Mapping[str, np.ndarray]:
        """For each rate of observation, such as recapture: 1 in the years when anybody looked."""
        return {}

    def cautions(self) -> Iterable[str]:
        return ()

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        """The real data beside a replicate from each draw."""
        yield from ()

    @abstractmethod
    def observations(self, t: int, past: Draws) -> Iterable[Observed]:
        """What became known in study year `t`, given the earlier data.

        `past` has the coefficients, and the series at least up to the year before.
        """

    def log_likelihood(self, draws: Draws, n_years: int) -> Iterator[Cells]:
        """Terms that add up to the program's likelihood, but for a constant."""
        for seen, now in self._by_year(draws, n_years):
            yield Cells(seen.variable, seen.labels, seen.log_chance(now))

    def replicates(self, draws: Draws, n_years: int, rng: np.random.Generator) -> Iterator[Cells]:
        """New data from each draw's rates and sizes, with the same effort."""
        for seen, now in self._by_year(draws, n_years):
            yield Cells(seen.variable, seen.labels, seen.family_in(now).draw(seen.mean(now), rng))

    def _by_year(self, draws: Draws, n_years: int) -> Iterator[tuple[Observed, Draws]]:
        for t in range(n_years):
            now = latest(draws, t, n_years)
            yield from ((seen, now) for seen in self.observations(t, draws))


def lacking(words: str, years: Sequence[int], present: Iterable[object]) -> str:
    """A clause such as `; latent in 1990-1993, 1997` for the years not present, or nothing."""
    absent = [year for year, is_there in zip(years, present, strict=True) if not is_there]
    return f"; {words} {year_runs(absent)}" if absent else ""

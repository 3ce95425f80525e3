"""Live recaptures, from histories or m-arrays: the model of Cormack, Jolly and Seber."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ddpop.ages import AgeClass
from ddpop.errors import DataError, ModelError
from ddpop.rates.classes import Resolution
from ddpop.sources.cohorts import Cohorts
from ddpop.sources.marked import Marked, membership, rates_by_age, resolved
from ddpop.sources.marks import Marks, by_year
from ddpop.sources.releases import Releases, capture_guides
from ddpop.sources.source import Clue, Plan, Study, lacking
from ddpop.sources.unsampled import unsampled_cautions, years_without_recaptures


@dataclass(frozen=True, eq=False)
class Recaptures(Marked):
    name, words, check_name = "recaptures", "capture-recapture data", "marray"
    advice = (
        "recaptures do not follow the fitted survival and recapture. Try (1|year) on both, and "
        "capture_tests() for transients and trap dependence"
    )

    looked: np.ndarray  # by interval: 1 if anybody looked at its end, else 0
    no_effort: tuple[int, ...]

    @classmethod
    def applies(cls, study: Study) -> bool:
        is_live = study.captures is None or study.captures.kind == "live"
        return is_live and len(study.data.capture_years) > 1

    @classmethod
    def resolutions(cls, study: Study) -> dict[str, Resolution]:
        if not cls.applies(study):
            return {}
        labels, captures = list(study.data.marrays), study.captures
        known = (
            captures.oldest_known_age if captures else max(AgeClass.parse(a).first for a in labels)
        )
        known = None if known is None else max(known, 1)
        # Adults of unknown age are taken for breeders, so recapture can change up to that age.
        of_adults = known and max(known, study.adult_age - 1)
        found = resolved(labels, known, "capture data", "survival", "fidelity")
        return found | resolved(labels, of_adults, "capture data", "recapture")

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        if cls.applies(study := plan.study):
            rates, oldest = rates_by_age(plan.classes, "survival", "fidelity", "recapture")
            records = study.captures or study.data.marrays
            cohorts = Cohorts.of(records, study.years, oldest, are_recaptured=True)
            marks = cohorts.marks.pooled(oldest)
            looked = years_looked(study, marks)
            yield cls(study.years, marks, rates, cohorts, looked, study.no_effort)

    @cached_property
    def releases(self) -> Releases:
        return Releases(*by_year(self.marks.alive), self.marks.never, self.looked)

    @property
    def effort(self) -> dict[str, np.ndarray]:
        return {"recapture": self.looked}

    @property
    def stan_data(self) -> dict[str, Any]:
        return dict(vars(self.releases))

    @property
    def plain_stan_data(self) -> dict[str, Any]:
        marrays = np.concatenate([self.marks.alive, self.marks.never[..., None]], axis=-1)
        return {"marray": marrays.astype(int), "effort": self.looked}

    def lines(self) -> Iterator[str]:
        yield (
            f"captures: {self.marks.released.sum():.0f} releases and "
            f"{self.marks.alive.sum():.0f} recaptures"
            + lacking("no effort in", self.years[1:], self.looked)
        )

    @property
    def _as_if_live(self) -> Releases:
        return Releases(*by_year(self.marks.alive), self.marks.without_deaths().never, self.looked)

    def clues(self) -> Iterator[Clue]:
        (survival, in_survival), (recapture, in_recapture) = (
            membership(self.rates[rate]) for rate in ("survival", "recapture")
        )
        guides = capture_guides(self._as_if_live, in_survival, in_recapture)
        yield from self._net_of_removals(
            Clue(rate, g, is_apparent=True) for rate, g in zip(survival, guides[0], strict=True)
        )
        yield from map(Clue, recapture, guides[1])

    def cautions(self) -> Iterator[str]:
        found = years_without_recaptures(self.years[1:], self._as_if_live)
        yield from unsampled_cautions(found, "recaptured", self.no_effort)


def years_looked(study: Study, marks: Marks) -> np.ndarray:
    looked = set(study.data.capture_years[1:]) - {*study.data.missed_years, *study.no_effort}
    if not looked:
        raise ModelError("No year is left in which animals could have been recaptured.")
    for year, recaptured in zip(study.years[1:], marks.alive.sum(axis=(0, 1)), strict=True):
        if recaptured and year not in looked:
            raise DataError(
                f"{year} is listed in no_effort, but {recaptured:.0f} animals were recaptured in "
                "it. Remove it from no_effort, or check the years of the capture data."
            )
    return np.isin(study.years[1:], list(looked)).astype(float)

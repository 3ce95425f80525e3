"""The likelihood of marked animals, by year of release and by year of news, and replicates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass, single_ages
from ddpop.data import Captures
from ddpop.rates.predictor import Draws
from ddpop.sources.laws import Binomial
from ddpop.sources.marks import Marks, Odds, cell_chances
from ddpop.sources.observed import Cells, Labels, Observed

Deaths = Literal["recoveries", "found_dead"] | None  # their variable in `observed_data`


@dataclass(frozen=True, eq=False)
class Cohorts:
    """The animals released at each age in each year, as the data's tables hold them."""

    marks: Marks  # at least as fine by age as both the model and `ages`
    years: tuple[int, ...]
    ages: Sequence[str]  # the tables' classes
    are_recaptured: bool
    deaths: Deaths
    n_lost: int = 0  # animals that were not released

    @classmethod
    def of(
        cls,
        records: Captures | Mapping[str, pd.DataFrame],
        years: tuple[int, ...],
        oldest: int,
        *,
        are_recaptured: bool = False,
        are_found_dead: bool = False,
    ) -> "Cohorts":
        """From histories or from tables by age. To the model all are alike from age `oldest`."""
        if not isinstance(records, Captures):
            finest = max(oldest, *(AgeClass.parse(label).first for label in records))
            marks = Marks.of_tables(records, years, finest, are_found_dead, oldest)
            deaths: Deaths = "recoveries" if are_found_dead else None
            return cls(marks, years, list(records), are_recaptured, deaths)
        marks = Marks.of_histories(records, years, max(oldest, records.oldest_class), oldest)
        ages = list(map(str, single_ages(0, records.oldest_class)))
        n_lost = int(records.freq @ records.lost)
        if are_found_dead:
            return cls(marks, years, ages, are_recaptured, "found_dead", n_lost)
        return cls(marks.without_deaths(), years, ages, are_recaptured, None, n_lost)

    def log_likelihood(self, odds: Odds) -> Iterator[Cells]:
        variable = "marray" if self.are_recaptured else str(self.deaths)
        for labels, _, real, chances in self._rows(odds):
            if chances[0, :-1].any():  # or else nobody looked for them
                terms = np.log(chances[:, real > 0] + 1e-300) @ real[real > 0]
                yield Cells(variable, labels, terms[:, None])

    def replicates(self, odds: Odds, rng: np.random.Generator) -> Iterator[Cells]:
        for labels, release, real, chances in self._rows(odds):
            released, possible = int(real.sum()), chances.any(axis=0)
            drawn = np.zeros(chances.shape, dtype=np.int32)
            drawn[:, possible] = rng.multinomial(released, chances[:, possible])
            alive, dead = np.split(drawn[:, :-1], 2, axis=1)
            if self.are_recaptured:
                yield Cells(
                    "marray", {**labels, "recapture_year": self.years[release + 1 :]}, alive
                )
                yield Cells("never_recaptured", labels, released - alive.sum(axis=1)[:, None])
            if self.deaths == "recoveries":
                yield Cells("recoveries", {**labels, "death_year": self.years[release:-1]}, dead)
                yield Cells("never_recovered", labels, drawn[:, -1:])
            elif self.deaths:
                yield Cells("found_dead", {"capture_year": self.years[release:-1]}, dead)

    def _rows(self, odds: Odds) -> Iterator[tuple[Labels, int, np.ndarray, np.ndarray]]:
        event = "release" if self.are_recaptured else "marking"
        firsts = {AgeClass.parse(label).first: label for label in self.ages}
        for age, release in np.argwhere(self.marks.released).tolist():
            label = firsts[max(first for first in firsts if first <= age)]
            labels = {f"{event}_age": label, f"{event}_year": self.years[release]}
            yield labels, release, self.marks.row(age, release), cell_chances(age, release, odds)

    def news(self, earlier: Sequence[Odds], latest: Callable[[Draws], Odds]) -> Iterator[Observed]:
        """What was heard in one interval of the animals at large, given no news until then.

        The odds are those of one interval each: of all `earlier` ones, and of the `latest`.
        """
        t, marks = len(earlier), self.marks
        at_large = marks.released - (marks.alive + marks.dead)[..., :t].sum(axis=2)
        release, age = np.nonzero(at_large[:, : t + 1].T)
        if not len(age):
            return
        here, away = _unheard(age, release, earlier)
        waiting, seen = at_large[age, release], marks.alive[age, release, t]

        def chances(now: Draws) -> tuple[np.ndarray, np.ndarray]:
            s, stays, p, r = _by_age(latest(now))
            reached = np.minimum(age + t - release, s.shape[-1] - 1)
            alive = here * (s * stays * p)[..., reached]
            return alive, (here + away) * ((1 - s) * r)[..., reached] if self.deaths else alive

        def expected_dead(now: Draws) -> np.ndarray:
            alive, dead = chances(now)
            return (waiting - seen) * dead / np.maximum(1 - alive, 1e-300)

        source = "encounters" if self.deaths else "recaptures"
        if self.are_recaptured:
            yield Observed(source, seen, Binomial(waiting), lambda now: waiting * chances(now)[0])
        if self.deaths:
            source = source if self.are_recaptured else "recoveries"
            dead = marks.dead[age, release, t]
            yield Observed(source, dead, Binomial(waiting - seen), expected_dead)


def _by_age(odds: Odds) -> Sequence[np.ndarray]:
    """Each rate of one interval, with the ages on a new last axis."""
    return np.broadcast_arrays(*(np.stack(np.broadcast_arrays(*rate), axis=-1) for rate in odds))


def _unheard(
    age: np.ndarray, release: np.ndarray, earlier: Sequence[Odds]
) -> tuple[np.ndarray, np.ndarray]:
    """By cohort, in order of release: the chances that an animal of which nothing has been heard
    is alive in the study area, and that it is alive elsewhere."""
    shape = (len(age), len(earlier[0].survival[0]) if earlier else 1)
    here, away = np.ones(shape), np.zeros(shape)
    for t, odds in enumerate(earlier):
        out = slice(np.searchsorted(release, t, side="right"))
        s, stays, p, r = (rate.T for rate in _by_age(odds))
        reached = np.minimum(age[out] + t - release[out], len(s) - 1)
        no_news = 1 - here[out] * (s * stays * p)[reached]
        if r.any() or (stays < 1).any():
            no_news -= (here[out] + away[out]) * ((1 - s) * r)[reached]
            away[out] = away[out] * s[reached] + here[out] * (s * (1 - stays))[reached]
            away[out] /= np.maximum(no_news, 1e-300)
        here[out] *= (s * stays * (1 - p))[reached] / np.maximum(no_news, 1e-300)
    return here.T, away.T

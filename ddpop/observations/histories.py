"""Whole capture histories, first captures included, as the Pradel model reads them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ddpop.data import Captures
from ddpop.errors import DataError
from ddpop.observations.discrepancy import Check, freeman_tukey
from ddpop.observations.families import NegativeBinomial
from ddpop.observations.marks.chain import one_node
from ddpop.observations.marks.cohorts import Cohorts
from ddpop.observations.marks.ladder import Releases, crude_from_captures
from ddpop.observations.marks.source import KINDS, RESPONSE, TRANSIENTS, marray_cells
from ddpop.observations.marks.tally import of_histories
from ddpop.observations.marks.unsampled import unsampled_cautions, years_without_captures
from ddpop.observations.observed import Cells, Observed, latest
from ddpop.observations.source import Source, lacking
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws


@dataclass(frozen=True, eq=False)
class Occasions:
    """Numbers of animals on each occasion."""

    seen: np.ndarray
    first: np.ndarray  # seen for the first time
    last: np.ndarray  # released, and never seen again
    lost: np.ndarray  # seen and not released
    missed: np.ndarray  # not seen, though seen both earlier and later
    effort: np.ndarray  # 1 if anybody looked, else 0

    @property
    def loss_share(self) -> np.ndarray:
        return self.lost / np.maximum(self.seen, 1)


@dataclass(frozen=True, eq=False)
class Histories(Source):
    name, words = "histories", "capture histories"

    captures: Captures
    occasions: Occasions
    intervals: np.ndarray
    no_effort: tuple[int, ...]
    has_transients: bool = False
    response: Coefficient | None = None

    @property
    def effort(self) -> dict[str, np.ndarray]:
        return dict.fromkeys(
            ["recapture", *["residency"] * self.has_transients], self.occasions.effort
        )

    @property
    def stan_data(self) -> dict[str, Any]:
        data = vars(self.occasions) | ({"interval": self.intervals} if self.is_uneven else {})
        if self.has_transients or self.response:
            everyone = np.zeros(len(self._cohorts.rows), dtype=int)
            data["after_release"] = self._cohorts.after_release(everyone, 1)[0]
        return data

    def equations(self) -> Iterator[str]:
        if self.has_transients:
            yield (
                "A newly caught animal is a resident with residency, and otherwise a transient "
                "that is never seen again. The rates and the index are of residents."
            )
        if self.response:
            yield "previous_capture is 1 on the occasion after a capture, else 0."

    def methods(self) -> Iterator[str]:
        yield from [TRANSIENTS] * self.has_transients + [RESPONSE] * bool(self.response)

    @property
    def is_uneven(self) -> bool:
        return bool((self.intervals != 1).any())

    def lines(self) -> Iterator[str]:
        occasions = self.occasions
        yield (
            f"captures: {occasions.first.sum():.0f} animals, {occasions.seen.sum():.0f} captures, "
            f"{occasions.lost.sum():.0f} losses before the last occasion"
            + lacking("no effort in", self.captures.years, occasions.effort)
        )
        if self.captures.n_dead:
            yield f"not used by this model: {self.captures.n_dead} animals found dead"

    def cautions(self) -> Iterator[str]:
        found = years_without_captures(
            self.captures.years, self.occasions.seen, self.occasions.effort
        )
        yield from unsampled_cautions(found, "caught", self.no_effort)
        if "0" in self.captures.ages and len(set(self.captures.ages)) > 1:
            yield (
                "The Pradel model treats all ages alike, but some animals were marked in their "
                "year of birth. Their lower survival will bias the rates. Keep only adults' "
                "captures."
            )

    @cached_property
    def _cohorts(self) -> Cohorts:
        plain = self.captures._with(self.captures.freq > 0, states=None)
        chain = one_node(self.has_transients, bool(self.response))
        return of_histories(plain, plain.years, chain, lambda *_: np.ones(1, bool), 0)

    def _rates(self, draws: Draws, n: int) -> Draws:
        """Over the first `n` intervals."""
        survival = draws["survival"][:, :n] ** self.intervals[:n]
        rates = {"survival": survival, "recapture": draws["recapture"][:, 1 : n + 1]}
        rates |= {"residency": draws["residency"][:, :n]} if self.has_transients else {}
        for name in self.response.names if self.response else ():
            rates[name] = draws[name][:, None] + np.zeros(n)
        return rates

    def _catch(self, rates: Draws) -> np.ndarray:
        """First captures for each resident that has not been seen."""
        return rates["recapture"] / (rates["residency"] + 1e-300 if self.has_transients else 1)

    def _recruited(
        self, t: int, present: np.ndarray, unseen: np.ndarray, capture: np.ndarray, rates: Draws
    ) -> tuple[np.ndarray, np.ndarray]:
        """From the animals on occasion `t` and those never yet seen, to the same on the next."""
        growth, survival = (rates[rate] ** self.intervals[t] for rate in ("growth", "survival"))
        kept = present * (1 - capture * self.occasions.loss_share[t])
        recruits = kept * np.maximum(growth - survival, 0)
        return kept * growth, recruits + unseen * (1 - capture) * survival

    def _sizes(self, draws: Draws, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Those two on the first `n` occasions, relative to the first size."""
        present, unseen = np.ones((2, len(draws["recapture"]), n))
        for t in range(n - 1):
            rates = {rate: draws[rate][:, t] for rate in ("growth", "survival")}
            present[:, t + 1], unseen[:, t + 1] = self._recruited(
                t, present[:, t], unseen[:, t], draws["recapture"][:, t], rates
            )
        return present, unseen

    def _first_shares(self, draws: Draws) -> np.ndarray:
        """Of all animals caught, those expected to be new on each occasion."""
        caught = self._sizes(draws, len(self.occasions.seen))[1] * self._catch(draws)
        return caught / caught.sum(axis=1, keepdims=True)

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        def this_interval(now: Draws) -> Draws:
            earlier = {"residency": past["residency"][:, t - 1]} if self.has_transients else {}
            earlier |= {self.response.name: past[self.response.name]} if self.response else {}
            return now | earlier | {"survival": now["survival"] ** self.intervals[t - 1]}

        if t and self.occasions.effort[t]:
            yield from self._cohorts.news(t - 1, self._rates(past, t - 1), this_interval)
        yield from self._newcomers(t, past)

    def _newcomers(self, t: int, past: Draws) -> Iterator[Observed]:
        """The likelihood is conditional on the number of animals caught. Year by year, that makes
        the new ones negative binomial, given the number caught before."""
        if not (self.occasions.effort[t] and (before := self.occasions.first[:t].sum())):
            return
        (present, unseen), capture = self._sizes(past, t), past["recapture"][:, :t]
        catch = self._catch({k: past[k][:, :t] for k in self.effort})
        scale = before / (unseen * catch).sum(axis=1)

        def mean(now: Draws) -> np.ndarray:
            _, new = self._recruited(t - 1, present[:, -1], unseen[:, -1], capture[:, -1], now)
            return (scale * new * self._catch(now))[..., None]

        first, labels = self.occasions.first[[t]], {"capture_year": self.captures.years[t]}
        yield Observed(
            "first captures", first, NegativeBinomial(before), mean, "first_captures", labels
        )

    def log_likelihood(self, draws: Draws, n_years: int) -> Iterator[Cells]:
        yield from self._cohorts.log_likelihood(
            self._rates(draws, n_years - 1), "marray", "release"
        )
        for t in range(n_years):
            for new in self._newcomers(t, draws):
                yield Cells(new.variable, new.labels, new.log_chance(latest(draws, t, n_years)))

    def replicates(self, draws: Draws, n_years: int, rng: np.random.Generator) -> Iterator[Cells]:
        seen, _, never = self._cohorts.replicates(self._rates(draws, n_years - 1), rng)
        yield from marray_cells(self._cohorts.ages, self.captures.years, seen, never)
        first = rng.multinomial(self.captures.n_animals, self._first_shares(draws))
        yield Cells("first_captures", {"capture_year": self.captures.years}, first)

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        real, replicated, *_ = self._cohorts.discrepancies(
            self._rates(draws, len(self.intervals)), rng
        )
        yield Check("marray", real.sum(axis=1), replicated.sum(axis=1), KINDS[True, False][2])
        first, animals, shares = (
            self.occasions.first,
            self.captures.n_animals,
            self._first_shares(draws),
        )
        yield Check(
            "first captures",
            *freeman_tukey(first, rng.multinomial(animals, shares), animals * shares),
            "new animals vary between occasions more than the model allows. Give each rate a "
            "(1|year), and check that the study area stayed the same",
        )


def reduce_histories(captures: Captures, idle: Sequence[int]) -> Occasions:
    """Nobody looked in the `idle` years."""
    histories, freq = captures.histories, captures.freq.astype(float)
    n = histories.shape[1]
    first_at, last_at = histories.argmax(axis=1), n - 1 - histories[:, ::-1].argmax(axis=1)
    is_lost = captures.lost & (last_at < n - 1)  # after the last occasion a loss changes nothing
    seen = np.array([freq @ histories[:, t] for t in range(n)])
    first = np.bincount(first_at, freq, n)
    lost = np.bincount(last_at, freq * is_lost, n)
    last = np.bincount(last_at, freq * ~is_lost, n)
    known = np.cumsum(first) - np.cumsum(last + lost) + last + lost
    for year, number in zip(captures.years, seen, strict=True):
        if year in idle and number:
            raise DataError(
                f"{year} is listed in no_effort, but {number:.0f} animals were caught in it. "
                "Remove it from no_effort, or check the years of the capture data."
            )
    effort = np.array([year not in idle for year in captures.years], dtype=float)
    return Occasions(seen, first, last, lost, known - seen, effort)


def crude_from_occasions(
    occasions: Occasions, intervals: np.ndarray
) -> tuple[dict[str, CrudeEstimates], np.ndarray]:
    """Crude estimates of each rate, and rough sizes, in the manner of Jolly and Seber."""
    seen, first = occasions.seen, occasions.first
    releases = Releases(
        (seen - first)[None, 1:],
        occasions.missed[None, 1:],
        occasions.last[None, :-1],
        occasions.effort[1:],
        np.zeros(1, dtype=int),
    )
    (survival,), (recapture,) = crude_from_captures(releases, np.ones((1, 1)), np.ones((1, 1)))
    recapture = CrudeEstimates(
        np.insert(recapture.estimate, 0, recapture.level), np.insert(recapture.information, 0, 0)
    )
    steps, looked = np.arange(len(seen)), occasions.effort > 0
    log_sizes = np.log(seen + 0.5) + np.logaddexp(0, -recapture.shrunk)
    log_sizes = np.interp(steps, steps[looked], log_sizes[looked])

    s = np.exp(-np.logaddexp(0, -survival.shrunk) / intervals)
    growth = np.maximum(np.exp(np.diff(log_sizes) / intervals), 1.1 * s)
    per_unit = np.exp(-np.logaddexp(0, -survival.estimate) / intervals)
    # Growth is known through the next occasion's first captures, relative to all before them.
    new_share = (first[1:] + 10 * (first[1:].sum() + 1) / (seen[1:].sum() + 1)) / (seen[1:] + 10)
    expected = new_share * (seen[1:] + 0.5)
    newcomers = looked[1:] / (1 / expected + 1 / (np.cumsum(first)[:-1] + 0.5))
    leverage = intervals / new_share
    crude_rates = {
        # Discounted, because each year's survival trades off against recapture and growth.
        "survival": CrudeEstimates(np.log(per_unit / (1 - per_unit)), 0.6 * survival.information),
        "recapture": recapture,
        "growth": CrudeEstimates(
            np.log(growth), newcomers * leverage**2 * (np.cumsum(first)[:-1] > 0)
        ),
        "recruitment": CrudeEstimates(np.log(growth - s), newcomers * (1 - s / growth) / 2),
        "seniority": CrudeEstimates(np.log(s / (growth - s)), newcomers * (1 - s / growth) / 2),
    }
    return crude_rates, np.exp(log_sizes)

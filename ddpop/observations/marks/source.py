"""Marked animals as a source of data: recaptures, recoveries, or both, in any states."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import Captures
from ddpop.errors import ModelError
from ddpop.lifecycle import Rates
from ddpop.observations.discrepancy import Check
from ddpop.observations.marks import records, tally
from ddpop.observations.marks.chain import Chain, Event, Following, response_of
from ddpop.observations.marks.cohorts import Cohorts
from ddpop.observations.marks.crude import Scoring, of_ladder
from ddpop.observations.marks.ladder import Ladder, Releases, marrays
from ddpop.observations.marks.records import Records
from ddpop.observations.marks.unsampled import unsampled_cautions, years_without_recaptures
from ddpop.observations.observed import Cells, Observed
from ddpop.observations.removals import Removals
from ddpop.observations.source import CrudeRate, Plan, Sample, Source, lacking
from ddpop.rates.classes import Resolution
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass
from ddpop.wording import listed

# By whether they are recaptured, and whether found dead: their words, check and its advice
KINDS = {
    (True, False): (
        "capture-recapture data",
        "marray",
        "recaptures do not follow the fitted survival and recapture. Try (1|year) on both, and "
        "capture_tests() for transients and trap dependence",
    ),
    (False, True): (
        "dead recoveries",
        "recoveries",
        "the dead are not found at the ages and in the years that the model expects. Give "
        "recovery a trend or (1|year), or survival more age classes",
    ),
    (True, True): (
        "live recaptures with dead recoveries",
        "encounters",
        "recaptures and recoveries do not follow the fitted rates. Try (1|year) on survival, "
        "recapture and recovery, or fidelity[0, 1+] if the young leave more often",
    ),
}
TRANSIENTS = "A share of the newly marked adults were transients (Pradel et al. 1997)."
RESPONSE = "Recapture depended on capture in the year before (Pradel 1993)."


@dataclass(frozen=True, eq=False)
class Marks(Source):
    plan: Plan
    records: Records
    # Those that take marked animals unrecorded, and crudely the shares that they spare
    removals: Removals | None = None
    crudely_spared: Rates = field(default_factory=dict)

    @classmethod
    def resolutions(cls, study: Sample) -> dict[str, Resolution]:
        return records.resolutions(study)

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        for own in records.of(plan):
            if len((source := cls(plan, own, stratum=plan.study.stratum)).cohorts.rows):
                yield source
            elif source.cohorts.n_unplaced:
                raise ModelError(
                    "The stage of no marked animal is known, and this life cycle needs it. Give "
                    "the captures a column 'state', or name the stages never caught in unseen=."
                )

    @cached_property
    def cohorts(self) -> Cohorts:
        own, years = self.records, self.plan.study.years
        spared = self.removals.spared if self.removals else {}
        following = Following(self.plan, own.is_live, own.is_dead, own.has_states, spared)
        entries = cache(following.entries)
        nodes = [node for marking in own.markings for node in entries(*marking)]
        chain = following.chain(nodes, own.events)

        def entry(ages: AgeClass, event: Event) -> np.ndarray:
            return chain.places(entries(ages, event))

        if isinstance(own.animals, Captures):
            return tally.of_histories(own.animals, years, chain, entry, following.oldest)
        cohorts = tally.of_tables(own.animals, years, chain, entry)
        if own.is_live and not Ladder.of(cohorts, np.empty(0)) and self._branches(chain):
            raise ModelError(
                "M-arrays do not say in which stage an animal was caught again, and this model "
                "needs that. Give capture histories."
            )
        return cohorts

    @staticmethod
    def _branches(chain: Chain) -> bool:
        """Whether animals of one age can be caught in nodes that differ."""
        caught = [block for block, rate in zip(chain.blocks, chain.recapture, strict=True) if rate]
        ages = [age for block in caught for age in {node.age for node in block}]
        return len(ages) > len(set(ages))

    @cached_property
    def ladder(self) -> Ladder | None:
        efforts = np.unique([self.effort[own.label] for own in self.noticed], axis=0)
        return Ladder.of(self.cohorts, efforts[0]) if len(efforts) == 1 else None

    @property
    def chain(self) -> Chain:
        return self.cohorts.chain

    @property
    def name(self) -> str:  # type: ignore[override]
        return (
            ("recaptures" if self.records.is_live else "recoveries")
            if self.ladder
            else "multistate"
        )

    @property
    def is_multistate(self) -> bool:
        return (self.records.has_states or bool(self.plan.cycle.sites)) and not self.ladder

    @property
    def words(self) -> str:  # type: ignore[override]
        return "multistate " * self.is_multistate + self._kind[0]

    @property
    def _kind(self) -> tuple[str, str, str]:
        return KINDS[self.records.is_live, self.records.is_dead]

    def variable(self, name: str) -> str:
        return "_".join(filter(None, [self.records.prefix, name])) + self.stratum.suffix

    @cached_property
    def effort(self) -> dict[str, np.ndarray]:  # type: ignore[override]
        return {
            own.at(stratum).label: looked
            for (rate, stratum), looked in self.records.effort.items()
            for own in self.plan.classes.of(rate)
        }

    def beside(self, removals: Removals, present: np.ndarray) -> "Marks":
        """In a population with removals, whose crude numbers are `present`.

        Marked females that are taken vanish as if they had died, so the marks show survival times
        the share spared. That is unless they are recorded as lost, which they are taken to be if
        the losses come to half of those expected among the animals known to be alive.
        """
        left, young = removals.left(present[:-1]), len(removals.cycle.newborn)
        taken = [1 - left[:, x].sum(1) / present[:-1, x].sum(1) for x in np.s_[:young, young:]]
        known = self._by_age(slice(None))
        alive = known.ended + known.waited + known.never
        if self.stratum.sex == "male" or self.records.n_lost >= (alive * taken).sum() / 2:
            return self
        spared = {label: x.clip(0.05) for label, x in removals.shares(present[:-1]).items()}
        return Marks(self.plan, self.records, removals, spared, stratum=self.stratum)

    def hunted(self, harvest: Rates) -> "Marks":
        """Marks show survival * (1 - harvest), so crude estimates take the harvest as known."""
        return Marks(self.plan, self.records, self.removals, harvest, stratum=self.stratum)

    def alone(self) -> Self:
        return type(self)(self.plan, self.records, stratum=self.stratum) if self.removals else self

    @property
    def _is_grown(self) -> np.ndarray:
        return (np.array(self.cohorts.ages) != "0").astype(int)[self.cohorts.table.age]

    def _by_age(self, events: slice) -> Releases:
        """As if there were just the young and the grown."""
        looked = self.records.effort.get(("recapture", self.stratum), np.empty(0))
        return Releases.of(
            marrays(self.cohorts, self._is_grown, 2, events), looked, np.ones(2, int)
        )

    @cached_property
    def scoring(self) -> Scoring:
        return Scoring(self.cohorts, self.effort, self.crudely_spared)

    @cached_property
    def _crude_rates(self) -> Sequence[CrudeRate]:
        found = (
            self.ladder and not self.chain.residency and of_ladder(self.ladder, self.crudely_spared)
        )
        return found or list(self.scoring.crude_rates())

    def crude_rates(self) -> Sequence[CrudeRate]:
        return self._crude_rates

    @property
    def stan_data(self) -> dict[str, Any]:
        if not self.ladder:
            return self._multistate_data
        releases = self.ladder.releases
        names = ("seen", "missed") if self.records.is_live else ("died", "lived")
        numbers = releases.ended, releases.waited, releases.never, releases.effort
        data = dict(zip(map(self.variable, (*names, "never", "effort")), numbers, strict=True))
        after = {self.variable("after_release"): self.ladder.after_release}
        return data | (after if self.is_uneven else {})

    @property
    def is_uneven(self) -> bool:
        """Whether the year after a release differs from later ones."""
        return bool(self.chain.residency or self.chain.responsive)

    def response(self, recapture: RateClass) -> str:
        """The Stan name of its coefficient."""
        found = self.plan.register.find(response_of(recapture))
        return found.variable if found else "0"

    @property
    def plain_stan_data(self) -> dict[str, Any]:
        if not self.ladder or self.is_uneven:
            return self.stan_data
        tables = {"marray": self.ladder.marrays.astype(int), "effort": self.ladder.effort}
        return {self.variable(name): values for name, values in tables.items()}

    @property
    def noticed(self) -> list[RateClass]:
        """The chain's classes of recapture and recovery."""
        return [own for own in self.chain.classes if own.rate in ("recapture", "recovery")]

    @property
    def staying(self) -> list[RateClass]:
        """The chain's classes of residency."""
        return list(dict.fromkeys(self.chain.residency))

    @cached_property
    def used_events(self) -> np.ndarray:
        return (
            np.flatnonzero(self.cohorts.counts.any(axis=(0, 1)))
            if self.cohorts.counts.any()
            else np.zeros(1, int)
        )

    @property
    def _multistate_data(self) -> dict[str, Any]:
        cohorts, chain = self.cohorts, self.chain
        efforts = [self.effort[own.label] for own in self.noticed]
        branches = np.bincount(
            cohorts.table.release, cohorts.table.parent >= 0, len(cohorts.at_large)
        )
        by_year = cohorts.counts[..., self.used_events].transpose(1, 2, 0)
        t, event, row = np.nonzero(by_year)
        data = {
            "n_rows": len(cohorts.rows),
            "n_cells": len(t),
            "at_large": cohorts.at_large,
            "n_known": cohorts.at_large - branches.astype(int),
            "first": cohorts.first,
            "events": np.column_stack([chain.masks[:, self.used_events], np.ones(chain.size)]),
            "next": by_year[t, event, row],
            "cells": 1 + row + cohorts.at_large[t] * event,
            "ends": np.searchsorted(t, np.arange(len(cohorts.years))),
            "never": cohorts.never,
            "parent": cohorts.table.parent + 1,
            "effort": np.reshape(efforts, (-1, len(cohorts.at_large))),
        }
        if chain.responsive:
            is_fresh = cohorts.table.release == np.arange(len(cohorts.at_large))[:, None]
            data["responds"] = (is_fresh & cohorts.responds) * 1.0
        if chain.residency:
            stratum = np.array([self.staying.index(own) for own in chain.residency])
            place = 2 + stratum[cohorts.table.node] * len(cohorts.at_large) + cohorts.table.release
            data["staying"] = np.where(cohorts.table.is_new, place, 1)
        return {self.variable(name): values for name, values in data.items()}

    def lines(self) -> Iterator[str]:
        cohorts, own, label = self.cohorts, self.records, self.stratum.label
        seen, dead = cohorts.counts.sum(axis=(0, 1)) @ cohorts.by_fate
        efforts = {
            rate: [x for (r, _), x in own.effort.items() if r == rate]
            for rate in ("recapture", "recovery")
        }
        if own.is_live:
            gaps = lacking("no effort in", cohorts.years[1:], np.any(efforts["recapture"], axis=0))
            yield (
                f"{label('captures')}: {cohorts.released.sum():.0f} releases and {seen:.0f} "
                f"recaptures{gaps}"
            )
        if own.is_dead:
            gaps = lacking(
                "no reports for", cohorts.years[:-1], np.any(efforts["recovery"], axis=0)
            )
            if own.is_live:
                yield f"{label('deaths')}: {dead:.0f} of those animals found dead{gaps}"
            else:
                yield (
                    f"{label('recoveries')}: {cohorts.released.sum():.0f} marked and {dead:.0f} "
                    f"found dead{gaps}"
                )
        if not self.ladder and not own.has_states and any(a.last is None for a, _ in own.markings):
            yield "animals marked at an unknown age are taken to be breeders of the oldest class"

    def equations(self) -> Iterator[str]:
        if self.removals:
            yield f"The {self.words} show survival * (1 - the share of that age removed)."
        if self.chain.residency:
            yield "A newly marked adult stays with residency, and is otherwise never seen again."
        if self.chain.responsive:
            yield "previous_capture is 1 in the year after a capture at age 1 or more, else 0."
        if self.plan.unseen and self.records.is_live:
            yield f"Marked animals cannot be caught in {listed(list(self.plan.unseen))}."

    def methods(self) -> Iterator[str]:
        if self.records.is_dead:
            yield (
                "Live recaptures and dead recoveries were modelled jointly (Burnham 1993)."
                if self.records.is_live
                else "Recoveries gave survival and the chance that a death is reported (Seber "
                "1970)."
            )
        yield from [TRANSIENTS] * bool(self.chain.residency) + [RESPONSE] * bool(
            self.chain.responsive
        )
        if self.is_multistate:
            yield "Marked animals followed the same transitions as the population."
        if (self.cohorts.table.parent >= 0).any() and self.records.has_states:
            yield "Unrecorded states were assumed to be missing at random."

    def cautions(self) -> Iterator[str]:
        cohorts, own = self.cohorts, self.records
        yield from own.cautions
        if own.is_live and not self.plan.cycle.sites:
            found = years_without_recaptures(
                cohorts.years[1:], self._by_age(slice(len(self.chain.events)))
            )
            yield from unsampled_cautions(found, "recaptured", self.plan.study.no_effort)
        if (
            not own.is_live
            and len(set(self.chain.recovery)) > len(self.plan.cycle.sites or "1")
            and not self._is_grown.any()
        ):
            yield (
                "Only young were marked, so recovery by age is confounded with survival by age, "
                "and both depend on the priors. Give recovery one formula for all ages, or add "
                "marked adults."
            )
        if cohorts.n_unplaced:
            yield (
                f"{cohorts.n_unplaced:,} captures come before the animal's stage is first known, "
                "and are left out: it enters at its first known one. Give the state at marking."
            )

    def _rates(self, draws: Mapping[str, np.ndarray], n: int) -> dict[str, np.ndarray]:
        """Those of the first `n` intervals."""
        spared = self.removals.shares(self.removals.present(draws, n)) if self.removals else {}
        own = (c.label for c in self.chain.classes if c.label not in spared)
        rates = {k: draws[k][:, :n] * (self.effort[k][:n] if k in self.effort else 1) for k in own}
        responses = map(response_of, self.chain.responsive)
        return spared | rates | {name: draws[name][:, None] + np.zeros(n) for name in responses}

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        cohorts, (_, name, advice) = self.cohorts, self._kind
        *by_row, real, replicated = cohorts.discrepancies(
            self._rates(draws, len(cohorts.at_large)), rng
        )
        oldest = max(self.plan.classes.oldest("survival", "fidelity", "recovery"), 1)
        ages = np.minimum([AgeClass.parse(label).first for label in cohorts.ages], oldest)
        for age in np.unique(ages[cohorts.table.age[cohorts.released > 0]]).tolist():
            label = AgeClass(age, None if age == ages.max() and age else age)
            seen, again = (x @ (ages[cohorts.table.age] == age) for x in by_row)
            yield Check(self.stratum.label(f"{name}[{label}]"), seen, again, advice)
        if not self.ladder and real.any():
            yield Check(
                self.stratum.label(f"{name}: states"),
                real,
                replicated,
                "animals are found in other states or at other sites than the model expects. Give "
                "the rates that lead there more classes, or a (1|year)",
            )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        if t and any(effort[t - 1] for effort in self.effort.values()):
            spared = self.removals.shares(self.removals.present(past, t)) if self.removals else {}

            def latest(now: Draws) -> Rates:
                own = {c.label: now[c.label] for c in self.chain.classes if c.label not in spared}
                own |= {k: own[k] * x[t - 1] for k, x in self.effort.items() if k in own}
                own |= {name: past[name] for name in map(response_of, self.chain.responsive)}
                return own | {label: x[:, t - 1] for label, x in spared.items()}

            yield from self.cohorts.news(t - 1, self._rates(past, t - 1), latest)

    def log_likelihood(self, draws: Draws, n_years: int) -> Iterator[Cells]:
        own = self.records
        variable = (
            "marray" if own.is_live else "found_dead" if own.prefix == "marked" else "recoveries"
        )
        rates = self._rates(draws, n_years - 1)
        return self.cohorts.log_likelihood(rates, variable, "release" if own.is_live else "marking")

    def replicates(self, draws: Draws, n_years: int, rng: np.random.Generator) -> Iterator[Cells]:
        alive, dead, never = self.cohorts.replicates(self._rates(draws, n_years - 1), rng)
        years, ages = self.cohorts.years, self.cohorts.ages
        if self.records.is_live:
            yield from marray_cells(ages, years, alive, never + dead.sum(axis=-1))
        if self.records.prefix == "ringed":
            by_year = {"marking_age": ages, "marking_year": years[:-1]}
            yield Cells.of("recoveries", by_year | {"death_year": years[:-1]}, dead)
            yield Cells.of("never_recovered", by_year, never)
        elif self.records.is_dead:
            yield Cells("found_dead", {"capture_year": years[:-1]}, dead.sum(axis=(1, 2)))


def marray_cells(
    ages: Sequence[str], years: Sequence[int], seen: np.ndarray, never: np.ndarray
) -> Iterator[Cells]:
    by_year = {"release_age": ages, "release_year": years[:-1]}
    yield Cells.of("marray", by_year | {"recapture_year": years[1:]}, seen)
    yield Cells.of("never_recaptured", by_year, never)

"""What a study recorded of its marked animals, and when anybody looked for them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data import Captures
from ddpop.errors import DataError, ModelError, did_you_mean
from ddpop.lifecycle import YOUNG
from ddpop.observations.marks.chain import Event
from ddpop.observations.marks.tally import events_of
from ddpop.observations.source import Plan, Sample
from ddpop.rates.classes import Resolution
from ddpop.rates.strata import Stratum
from ddpop.wording import listed


@dataclass(frozen=True, eq=False)
class Records:
    animals: Captures | Mapping[str, pd.DataFrame]
    prefix: str  # of their Stan variables
    effort: Mapping[tuple[str, Stratum], np.ndarray]  # for recapture and recovery, by interval
    cautions: Sequence[str] = ()

    @property
    def is_live(self) -> bool:
        return any(rate == "recapture" for rate, _ in self.effort)

    @property
    def is_dead(self) -> bool:
        return any(rate == "recovery" for rate, _ in self.effort)

    @property
    def n_lost(self) -> int:
        return (
            int(self.animals.freq @ self.animals.lost) if isinstance(self.animals, Captures) else 0
        )

    @property
    def has_states(self) -> bool:
        return any(event.state for event in self.events)

    @property
    def events(self) -> list[Event]:
        """Those of a later capture, among them one without a state at each site."""
        if not (self.is_live and isinstance(self.animals, Captures)):
            return [Event()] * self.is_live
        sites = [own.site or "" for rate, own in self.effort if rate == "recapture"]
        recorded = (e for e in events_of(self.animals)[1] if e.state.casefold() != YOUNG)
        return sorted({*recorded, *(Event("", site) for site in sites)})

    @property
    def markings(self) -> set[tuple[AgeClass, Event]]:
        """The ages and events at which animals were marked."""
        if not isinstance(animals := self.animals, Captures):
            return {(AgeClass.parse(a), Event()) for a, x in animals.items() if x.to_numpy().any()}
        which, events = events_of(animals)
        firsts = which[np.arange(len(which)), animals.histories.argmax(axis=1)]
        return {
            (AgeClass.parse(a), events[e]) for a, e in set(zip(animals.ages, firsts, strict=True))
        }


def are_recaptured(study: Sample) -> bool:
    if (captures := study.captures) is None:
        return len(study.data.capture_years) > 1
    return captures.kind == "live" or (captures.kind == "live-dead" and captures.n_recaptures > 0)


def _are_found_dead(study: Sample) -> bool:
    return study.captures is not None and study.captures.kind == "live-dead"


def resolutions(study: Sample) -> dict[str, Resolution]:
    """Of two sources on one rate, the coarser."""
    found: dict[str, Resolution] = {}
    captures, ringed = study.captures, list(study.data.recoveries)
    if are_recaptured(study):
        labels = list(study.data.marrays)
        known = (
            captures.oldest_known_age if captures else max(AgeClass.parse(a).first for a in labels)
        )
        known = None if known is None else max(known, 1)
        rates = ("survival", "fidelity", *["recovery"] * _are_found_dead(study))
        found |= {rate: _resolved(rate, labels, known, "capture data") for rate in rates}
        # Adults of unknown age are taken for breeders, so recapture can change up to that age.
        of_adults = known and max(known, study.adult_age - 1) + 1
        found["recapture"] = _resolved("recapture", labels, of_adults, "capture data")
    elif captures and _are_found_dead(study):
        ringed += captures.ages.tolist()
    if ringed:
        ages = map(AgeClass.parse, set(ringed))
        known = min((max(a.first, 1) for a in ages if a.last is None), default=None)
        for rate in ("survival", "recovery"):
            own = _resolved(rate, ringed, known, "recoveries")
            other = found.get(rate, own)
            coarser = min(other, own, key=lambda resolution: len(resolution.possible))
            found[rate] = replace(coarser, usual=own.usual | other.usual)
    return found


def _resolved(rate: str, labels: Sequence[str], known: int | None, what: str) -> Resolution:
    """`labels` are the classes at release, and ages are told apart below `known`."""
    reason = f"the {what} do not tell ages {known and known - (rate == 'recapture')} and up apart"
    oldest = max([1, *(AgeClass.parse(label).first for label in set(labels))])
    return Resolution.up_to(known, range(oldest + 1) if rate == "survival" else (), reason)


def of(plan: Plan) -> Iterator[Records]:
    study, own = plan.study, plan.study.stratum
    strata = [s for s in plan.cycle.strata if s.sex == own.sex]
    captures, cautions = _with_known_states(study.captures, plan)
    effort: dict[tuple[str, Stratum], np.ndarray] = {}
    if are_recaptured(study):
        sought = [s for s in strata if s.site is None or s.site in study.looked]
        effort |= {("recapture", stratum): _looked(study, stratum.site) for stratum in sought}
        if plan.classes.of("residency"):
            if captures is None or _are_found_dead(study):
                raise ModelError(
                    "residency needs histories of live captures alone: m-arrays do not say which "
                    "animals were new, and nothing says where transients die. Remove its formula."
                )
            marked = np.array(captures.years)[captures.histories.argmax(axis=1)]
            years = np.isin(study.years[:-1], marked[captures.ages != "0"]) * 1.0
            if not years.any():
                raise ModelError("residency is of animals marked as adults, and there are none.")
            effort |= {("residency", stratum): years for stratum in strata}
    if captures and _are_found_dead(study):
        # The year after the last occasion counts only if its deaths are recorded.
        n = max(captures.n_occasions - 1, captures.died.max() + 1)
        effort |= {
            ("recovery", s): np.isin(study.years[:-1], captures.years[:n]) * 1.0 for s in strata
        }
    if effort:
        prefix = "" if are_recaptured(study) else "marked"
        yield Records(captures or study.data.marrays, prefix, effort, cautions)
    if tables := study.data.recoveries:
        listed = [year for table in tables.values() for year in table.columns[:-1]]
        searched = np.isin(study.years[:-1], listed) * 1.0
        yield Records(tables, "ringed", {("recovery", stratum): searched for stratum in strata})


def _with_known_states(captures: Captures | None, plan: Plan) -> tuple[Captures | None, list[str]]:
    """A ready-made cycle can do without states that it does not have."""
    if captures is None or captures.states is None:
        return captures, []
    graph, recorded = plan.cycle.graph, sorted(set(captures.states.flat) - {""})
    strange = [
        state
        for state in recorded
        if not graph.select(state) or state[0].isdigit() > (state in graph.ages)
    ]
    if strange and plan.is_declared:
        raise ModelError(
            f"The captures have the state {strange[0]!r}, which is not a stage of the life "
            f"cycle.{did_you_mean(strange[0], graph.ages)} Its stages are {', '.join(graph.ages)}. "
            f"Say what it means, as in states={{{strange[0]!r}: {graph.stages[0]!r}}}."
        )
    if strange:
        caution = (
            f"The captures' states are not used, since this model has no stage "
            f"{listed(list(map(repr, strange[:5])))}. To use them, pass first_breeding= or "
            "life_cycle=; if they are not stages, read the data with columns={'state': None}."
        )
        return captures._with(captures.freq > 0, states=None), [caution]
    named = {stage for state in recorded for stage in graph.select(state) or ()}
    absent = [stage for stage in graph.stages if stage not in (*named, *plan.unseen)]
    caution = (
        f"No capture has the state {listed(absent)}. If those cannot be caught, pass "
        f"unseen={absent}. If a blank state means them, write it: blanks are read as unknown."
    )
    return captures, [caution] * bool(absent and named - {YOUNG})


def _looked(study: Sample, site: str | None) -> np.ndarray:
    looked = set(study.data.capture_years[1:]) - {*study.data.missed_years, *study.no_effort}
    if not looked:
        raise ModelError("No year is left in which animals could have been recaptured.")
    tables = study.captures.marrays() if study.captures else study.data.marrays
    for year in study.no_effort:
        if recaptured := sum(table[year].sum() for table in tables.values() if year in table):
            raise DataError(
                f"{year} is listed in no_effort, but {recaptured:.0f} animals were recaptured in "
                "it. Remove it from no_effort, or check the years of the capture data."
            )
    return (
        np.isin(study.years[1:], [y for y in looked if not site or y in study.looked[site]]) * 1.0
    )

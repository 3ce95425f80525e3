"""Live recaptures and dead recoveries of the same animals: Burnham's (1993) model.

An animal may leave the study area for good. It is then never recaptured, but is still found dead.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ddpop.rates.classes import Resolution
from ddpop.sources.cohorts import Cohorts
from ddpop.sources.marked import rates_by_age
from ddpop.sources.marks import Marks, by_year
from ddpop.sources.recaptures import Recaptures, years_looked
from ddpop.sources.recoveries import recovery_clues, years_searched
from ddpop.sources.source import Clue, Plan, Study, lacking


@dataclass(frozen=True, eq=False)
class LiveDead(Recaptures):
    name, words, check_name = "live_dead", "live recaptures with dead recoveries", "encounters"
    advice = (
        "recaptures and recoveries do not follow the fitted rates. Try (1|year) on survival, "
        "recapture and recovery, or fidelity[0, 1+] if the young leave more often"
    )

    searched: np.ndarray  # by interval: 1 if the dead would have been reported, else 0
    from_marking: Marks  # as if there had been no recaptures

    @classmethod
    def applies(cls, study: Study) -> bool:
        captures = study.captures
        return captures is not None and captures.kind == "live-dead" and captures.n_recaptures > 0

    @classmethod
    def resolutions(cls, study: Study) -> dict[str, Resolution]:
        found = super().resolutions(study)
        return found | {"recovery": found["fidelity"]} if found else {}

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        study, captures = plan.study, plan.study.captures
        if captures and cls.applies(study):
            rates, oldest = rates_by_age(
                plan.classes, "survival", "fidelity", "recapture", "recovery"
            )
            cohorts = Cohorts.of(
                captures, study.years, oldest, are_recaptured=True, are_found_dead=True
            )
            marks = cohorts.marks.pooled(oldest)
            firsts = np.eye(captures.n_occasions, dtype=np.uint8)[captures.histories.argmax(axis=1)]
            marked = Marks.of_histories(
                replace(captures, histories=firsts), study.years, oldest, oldest
            )
            looked, searched = years_looked(study, marks), years_searched(study, captures)
            yield cls(study.years, marks, rates, cohorts, looked, study.no_effort, searched, marked)

    @property
    def effort(self) -> dict[str, np.ndarray]:
        return {"recapture": self.looked, "recovery": self.searched}

    @property
    def stan_data(self) -> dict[str, Any]:
        dead = self.marks.dead
        _, release, interval = np.nonzero(dead)
        n_gaps = max((interval - release).max(initial=0), 1)
        after = [
            np.pad(dead.diagonal(gap, 1, 2), [(0, 0), (0, gap)]) for gap in range(1, n_gaps + 1)
        ]
        died, lived = by_year(dead)
        deaths = {"died": died, "lived": lived, "searched": self.searched}
        return super().stan_data | deaths | {"n_gaps": int(n_gaps), "found_after": np.array(after)}

    @property
    def plain_stan_data(self) -> dict[str, Any]:
        return self.stan_data

    def lines(self) -> Iterator[str]:
        yield from super().lines()
        gaps = lacking("no reports for", self.years[:-1], self.searched)
        yield f"deaths: {self.marks.dead.sum():.0f} of those animals found dead{gaps}"

    def methods(self) -> Iterator[str]:
        yield "Live recaptures and dead recoveries were modelled jointly (Burnham 1993)."

    def clues(self) -> Iterator[Clue]:
        yield from super().clues()
        yield from self._net_of_removals(
            recovery_clues(self.from_marking, self.rates, self.searched)
        )

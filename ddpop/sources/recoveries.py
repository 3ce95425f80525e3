"""Dead recoveries of marked animals that are never recaptured alive: Seber's model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import Captures
from ddpop.rates.classes import Resolution
from ddpop.rates.guide import Guide
from ddpop.sources.cohorts import Cohorts
from ddpop.sources.marked import ByAge, Marked, membership, rates_by_age, resolved
from ddpop.sources.marks import Marks, by_year, hidden_alive, never_again
from ddpop.sources.source import Clue, Plan, Study, lacking


@dataclass(frozen=True, eq=False)
class Recoveries(Marked):
    name, words, check_name = "recoveries", "dead recoveries", "recoveries"
    advice = (
        "the dead are not found at the ages and in the years that the model expects. Give "
        "recovery a trend or (1|year), or survival more age classes"
    )

    searched: np.ndarray  # by interval: 1 if the dead would have been reported, else 0
    variable: str  # there may be tables and histories

    @classmethod
    def resolutions(cls, study: Study) -> dict[str, Resolution]:
        labels = [*study.data.recoveries, *(c.ages.tolist() if (c := _histories(study)) else ())]
        ages = [AgeClass.parse(label) for label in labels]
        known = min((max(a.first, 1) for a in ages if a.last is None), default=None)
        return resolved(labels, known, "recoveries", "survival", "recovery") if labels else {}

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        study, (rates, oldest) = plan.study, rates_by_age(plan.classes, "survival", "recovery")
        if tables := study.data.recoveries:
            cohorts = Cohorts.of(tables, study.years, oldest, are_found_dead=True)
            listed = [year for table in tables.values() for year in table.columns[:-1]]
            searched = np.isin(study.years[:-1], listed) * 1.0
            yield cls(study.years, cohorts.marks.pooled(oldest), rates, cohorts, searched, "ringed")
        if captures := _histories(study):
            cohorts = Cohorts.of(captures, study.years, oldest, are_found_dead=True)
            searched = years_searched(study, captures)
            yield cls(study.years, cohorts.marks.pooled(oldest), rates, cohorts, searched, "marked")

    @property
    def effort(self) -> dict[str, np.ndarray]:
        return {"recovery": self.searched}

    @property
    def stan_data(self) -> dict[str, Any]:
        died, lived = by_year(self.marks.dead)
        numbers = {"died": died, "lived": lived, "never": self.marks.never, "effort": self.searched}
        return {f"{self.variable}_{name}": values for name, values in numbers.items()}

    @property
    def plain_stan_data(self) -> dict[str, Any]:
        table = np.concatenate([self.marks.dead, self.marks.never[..., None]], axis=-1)
        return {self.variable: table.astype(int), f"{self.variable}_effort": self.searched}

    def lines(self) -> Iterator[str]:
        yield (
            f"recoveries: {self.marks.released.sum():.0f} marked and {self.marks.dead.sum():.0f} "
            "found dead" + lacking("no reports for", self.years[:-1], self.searched)
        )

    def methods(self) -> Iterator[str]:
        yield "Recoveries gave survival and the chance that a death is reported (Seber 1970)."

    def clues(self) -> Iterator[Clue]:
        return self._net_of_removals(recovery_clues(self.marks, self.rates, self.searched))

    def cautions(self) -> Iterator[str]:
        return age_cautions(self.marks, self.rates)


def _histories(study: Study) -> Captures | None:
    captures = study.captures
    return (
        captures
        if captures and captures.kind == "live-dead" and not captures.n_recaptures
        else None
    )


def years_searched(study: Study, captures: Captures) -> np.ndarray:
    """The year after the last occasion counts only if its deaths are recorded."""
    n = max(captures.n_occasions - 1, captures.died.max() + 1)
    return np.isin(study.years[:-1], captures.years[:n]) * 1.0


def age_cautions(marks: Marks, rates: ByAge) -> Iterator[str]:
    if len(set(rates["recovery"])) > 1 and not marks.released[1:].any():
        yield (
            "Only young were marked, so recovery by age is confounded with survival by age, and "
            "the priors decide both. Give recovery one formula for all ages, or add marked "
            "adults."
        )


def recovery_clues(marks: Marks, rates: ByAge, searched: np.ndarray) -> Iterator[Clue]:
    """Fit constant rates by EM, then take one Fisher scoring step for each year."""
    (survival, in_survival), (recovery, in_recovery) = map(
        membership, (rates["survival"], rates["recovery"])
    )
    died, lived = by_year(marks.dead)
    # EM is slow where few are found, so it starts from the fates of those few.
    level_s = (in_survival @ lived.sum(1) + 1) / (in_survival @ (lived + died).sum(1) + 2)
    level_r = np.full(len(recovery), (died.sum() + 1) / (marks.released.sum() + 2))
    for _ in range(60):
        s, r = (
            np.outer(level_s @ in_survival, np.ones_like(searched)),
            np.outer(level_r @ in_recovery, searched),
        )
        after = never_again((1 - s) * (1 - r), s)
        unfound = (1 - s) * (1 - r) + s * after
        hidden = hidden_alive(marks.never, s * after / unfound)
        alive, survived = died + lived + hidden, lived + hidden * s * after / unfound
        level_s = (in_survival @ survived.sum(1) + 1e-3 + 0.5 * level_s) / (
            in_survival @ alive.sum(1) + 0.502
        )
        level_r = (in_recovery @ died.sum(1) + 0.5) / (
            in_recovery @ (alive - survived) @ searched + 1
        )
    now, later = (1 - s) * r, s * (1 - after)
    on_s = now * s**2 + later * (1 - s) ** 2 + (later * (1 - s) - now * s) ** 2 / unfound
    on_r = now * (1 - r) ** 2 * (1 + now / unfound)
    for owners, inside, levels, score, information in (
        (survival, in_survival, level_s, survived - alive * s, alive * on_s),
        (recovery, in_recovery, level_r, died - (alive - survived) * r, alive * on_r),
    ):
        yield from map(
            Clue, owners, map(Guide.scored, levels, inside @ score, inside @ information)
        )

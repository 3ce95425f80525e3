"""What a field worker writes down: marks, recaptures, deaths and counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ddpop.data.captures import NOT_FOUND_DEAD, Captures, gather
from ddpop.simulation.setup import Setup

UNMARKED = -1


class Ledger:
    """The ringing book. Marks are numbered from 0, and occasions too."""

    def __init__(self, scenario: Setup, rng: np.random.Generator) -> None:
        self.losses, self.first_year, self.rng = scenario.losses, scenario.first_year, rng
        self.odds = np.exp(scenario.previous_capture)
        self.ages: list[int] = []
        self.seen: list[np.ndarray] = []
        self.lost: list[int] = []
        self.died: dict[int, int] = {}  # by mark, the last occasion before it was found dead

    def catch(self, marks: np.ndarray, ages: np.ndarray, chance: np.ndarray | float) -> np.ndarray:
        """Hold one occasion. Gives new animals `marks`, in place; returns who is still there."""
        caught = self.rng.random(len(marks)) < chance
        new = caught & (marks == UNMARKED)
        marks[new] = len(self.ages) + np.arange(new.sum())
        self.ages += ages[new].tolist()
        self.seen.append(marks[caught])
        lost = caught & (self.rng.random(len(marks)) < self.losses)
        self.lost += marks[lost].tolist()
        return ~lost

    def responding(self, chance: np.ndarray | float, marks: np.ndarray) -> np.ndarray | float:
        """The chance of capture, which may differ for those caught on the last occasion."""
        if self.odds == 1 or not self.seen:
            return chance
        changed = chance * self.odds / (1 - chance + chance * self.odds)
        return np.where(np.isin(marks, self.seen[-1]), changed, chance)

    def taken(self, marks: np.ndarray) -> None:
        """Animals that are removed count as caught on the latest occasion, and not released."""
        self.seen[-1] = np.union1d(self.seen[-1], marks[marks >= 0])
        self.lost += marks[marks >= 0].tolist()

    def found_dead(self, marks: np.ndarray) -> None:
        self.died |= dict.fromkeys(marks[marks >= 0].tolist(), len(self.seen) - 1)

    def histories(
        self, oldest: int, kind: str = "live", groups: np.ndarray | None = None, **by_capture: Any
    ) -> Captures | None:
        """With ages pooled at `oldest`."""
        if not (n := len(self.ages)):
            return None
        caught = np.zeros((n, len(self.seen)), dtype=np.uint8)
        for occasion, marks in enumerate(self.seen):
            caught[marks, occasion] = 1
        died = np.full(n, NOT_FOUND_DEAD)
        died[list(self.died)] = list(self.died.values())
        lost, ages = np.isin(np.arange(n), self.lost), [age_label(a, oldest) for a in self.ages]
        years = tuple(range(self.first_year, self.first_year + len(self.seen)))
        return gather(
            caught,
            np.ones(n),
            lost,
            ages,
            groups,
            years=years,
            missed_years=(),
            kind=kind,
            died=died,
            **by_capture,
        )

    def recoveries(self, oldest: int) -> dict[str, pd.DataFrame] | None:
        """By age at marking, for animals that are never caught again."""
        if (animals := self.histories(oldest, "live-dead")) is None:
            return None
        marked, years = animals.histories.argmax(axis=1), list(animals.years[:-1])
        tables = {}
        for age in set(animals.ages):
            released = animals.freq * (animals.ages == age) * ~animals.lost
            table = np.zeros((len(years) + 1,) * 2, dtype=int)
            np.add.at(table, (marked, animals.died), released)  # never found is the last column
            if table[:-1].any():
                rows = pd.Index(years, name="marked")
                tables[age] = pd.DataFrame(table[:-1], rows, [*years, "never"]).reset_index()
        return tables or None


@dataclass(frozen=True)
class Run:
    """One population's course through the years of field work."""

    sizes: np.ndarray  # shorter than planned if the run ended early
    stages: dict[str, np.ndarray]
    tables: dict[str, Any]
    ended: str | None
    linked: Captures | None = None  # the histories over all sites


def transients(is_new: np.ndarray, residency: Any, rng: np.random.Generator) -> np.ndarray:
    """The places of the unmarked residents that visitors are like: (1 - r) / r of them for each."""
    return np.repeat(
        np.arange(len(is_new)), rng.poisson(is_new * (1 / np.maximum(residency, 0.01) - 1))
    )


def age_label(age: int, oldest: int) -> str:
    return f"{oldest}+" if age >= oldest else str(age)


def count(totals: np.ndarray, sd: float, scenario: Setup, rng: np.random.Generator) -> np.ndarray:
    """Whole-number counts of populations of these sizes."""
    shape = scenario.count_shape or 1.0
    match scenario.count_error:
        case "poisson":
            return rng.poisson(totals)
        case "negative_binomial":
            return rng.poisson(rng.gamma(shape, totals / shape))
        case "binomial":
            return rng.binomial(totals, scenario.detection or 1.0)
        case "lognormal":
            return np.rint(totals * rng.lognormal(0, sd, len(totals)))
    counts = np.rint(rng.normal(totals, sd))
    while (negative := counts < 0).any():
        counts[negative] = np.rint(rng.normal(totals[negative], sd))
    return np.abs(counts)  # rint can give -0.0


def number_taken(plan: Any, step: int, present: int, rng: np.random.Generator) -> int:
    """`plan` is an amount, a range, or one for each year. Amounts below 1 are shares."""
    low, high = np.broadcast_to(plan[step] if np.size(plan) > 2 else plan, 2)
    if high < 1:
        return rng.binomial(present, rng.uniform(low, high))
    return min(int(rng.integers(int(low), int(high), endpoint=True)), present)

"""What a field worker writes down: marks, recaptures and counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ddpop.simulation.setup import Setup

UNMARKED = -1
# More animals than this, young included, is runaway growth.
MOST_ANIMALS = 500_000


class Ledger:
    """The ringing book. Marks are numbered from 0, and occasions too."""

    def __init__(self, losses: float, rng: np.random.Generator) -> None:
        self.losses, self.rng = losses, rng
        self.ages: list[int] = []
        self.seen: list[np.ndarray] = []
        self.lost: list[int] = []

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

    def histories(self, oldest: int | None) -> pd.DataFrame | None:
        """One row for each distinct history, with ages pooled at `oldest` or, if None, left out."""
        if not self.ages:
            return None
        digits = np.full((len(self.ages), len(self.seen)), ord("0"), dtype=np.uint8)
        for occasion, marks in enumerate(self.seen):
            digits[marks, occasion] = ord("1")
        sign = np.ones(len(digits), dtype=int)
        sign[self.lost] = -1
        animals = pd.DataFrame(
            {
                "ch": digits.view(f"S{len(self.seen)}").ravel().astype(str),
                "age": np.minimum(self.ages, oldest or 0),
                "sign": sign,
            }
        )
        rows = animals.groupby(["ch", "age", "sign"]).size().reset_index(name="freq")
        rows["freq"] *= rows.pop("sign")
        ages = rows.pop("age")
        return rows if oldest is None else rows.assign(age=[age_label(a, oldest) for a in ages])


@dataclass(frozen=True)
class Run:
    """One population's course through the years of field work."""

    sizes: np.ndarray  # shorter than planned if the run ended early
    stages: dict[str, np.ndarray]
    tables: dict[str, Any]
    ended: str | None


def age_label(age: int, oldest: int) -> str:
    return f"{oldest}+" if age >= oldest else str(age)


def count(totals: np.ndarray, scenario: Setup, rng: np.random.Generator) -> np.ndarray:
    """Whole-number counts of populations of these sizes."""
    sd, shape = scenario.count_sd or 0.0, scenario.count_shape or 1.0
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

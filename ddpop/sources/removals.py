"""Known removals. They have no likelihood: the life cycle takes them as they are."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ddpop.ages import AgeClass
from ddpop.cycle import steps
from ddpop.errors import ModelError
from ddpop.sources.source import Plan, Source, lacking


@dataclass(frozen=True, eq=False)
class Removals(Source):
    name, words, needs_sizes = "removals", "known removals", True

    years: tuple[int, ...]
    taken: Mapping[AgeClass, np.ndarray]  # by study year, in the order of taking
    hunted: np.ndarray  # by class of `taken`, and by origin in the life cycle
    listed: np.ndarray  # whether the table has the year

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        table, years = plan.study.data.removals, list(plan.study.years)
        if table is None or plan.study.data.count_series is None:
            return
        taken = {
            AgeClass.parse(str(label)): rows.groupby("year")["count"]
            .sum()
            .reindex(years, fill_value=0)
            .to_numpy(float)
            for label, rows in table.groupby("age")
        }
        order = steps.narrowest_first(taken)
        hunted = np.array([steps.hunted(plan.cycle, ages) for ages in order])
        yield cls(tuple(years), {a: taken[a] for a in order}, hunted, np.isin(years, table["year"]))

    @property
    def total(self) -> np.ndarray:
        return np.sum(list(self.taken.values()), axis=0)

    @property
    def takes_young(self) -> bool:
        return bool(self.hunted[:, 0].any())

    def in_year(self, t: int | np.ndarray) -> dict[AgeClass, np.ndarray]:
        return {ages: numbers[t] for ages, numbers in self.taken.items()}

    @property
    def stan_data(self) -> dict[str, Any]:
        return {
            "hunted": self.hunted.astype(float),
            "removed": np.array(list(self.taken.values()))[:, :-1],
        }

    def equations(self) -> Iterator[str]:
        yield (
            "Removals follow breeding, and are shared out in proportion among the stages of "
            "their age."
        )

    def lines(self) -> Iterator[str]:
        last = f"; those of {self.years[-1]} act only in forecasts" * bool(self.total[-1])
        gaps = lacking("none in", self.years[:-1], self.total[:-1])
        yield f"removals: {self.total.sum():.0f} females{gaps}{last}"

    def cautions(self) -> Iterator[str]:
        first, last = np.flatnonzero(self.listed)[[0, -1]]
        if gaps := lacking("", self.years[first:last], self.listed[first:last]):
            yield (
                f"The removals table lacks {gaps.strip('; ')}, so none are taken then. Add rows "
                "with the numbers taken, or with a count of 0."
            )

    def refuse_beyond(self, present: np.ndarray) -> None:
        """`present` is a rough number by year: of daughters, then of all older females."""
        for ages, numbers in self.taken.items():
            pool = present[:, 0] * (0 in ages) + present[:, 1] * (ages.last != 0)
            wanted = (
                numbers
                if 0 in ages
                else np.sum([n for a, n in self.taken.items() if 0 not in a], axis=0)
            )
            for t in np.flatnonzero(wanted > 1.5 * pool + 4 * np.sqrt(pool) + 2)[:1]:
                raise ModelError(
                    f"The removals table takes {wanted[t]:.0f} females in {self.years[t]}, when "
                    f"the counts leave only about {pool[t]:.0f} of those ages. Check that it "
                    "lists females only. If the counts are an index, add the formula 'detection "
                    "~ 1'."
                )

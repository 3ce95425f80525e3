"""Known removals. They have no likelihood: the life cycle takes them as they are."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ddpop.ages import AgeClass
from ddpop.cycle import Cycle, steps
from ddpop.errors import ModelError
from ddpop.rates.classes import MOST_STAGES
from ddpop.rates.predictor import Draws
from ddpop.sources.observed import Observed
from ddpop.sources.source import Plan, Source, lacking
from ddpop.wording import listed


@dataclass(frozen=True, eq=False)
class Removals(Source):
    name, words, needs_sizes = "removals", "known removals", True

    years: tuple[int, ...]
    taken: Mapping[AgeClass, np.ndarray]  # by study year, in the order of taking
    hunted: np.ndarray  # by class of `taken`, and by origin in the life cycle
    listed: np.ndarray  # whether the table has the year
    oldest: AgeClass  # the ages of the last stage
    cycle: Cycle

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
        is_listed, oldest = np.isin(years, table["year"]), AgeClass(plan.classes.stages, None)
        yield cls(tuple(years), {a: taken[a] for a in order}, hunted, is_listed, oldest, plan.cycle)

    @property
    def total(self) -> np.ndarray:
        return np.sum(list(self.taken.values()), axis=0)

    @property
    def takes_young(self) -> bool:
        return bool(self.hunted[:, 0].any())

    def in_year(self, t: int | np.ndarray) -> dict[AgeClass, np.ndarray]:
        return {ages: numbers[t] for ages, numbers in self.taken.items()}

    def origins(self, ages: AgeClass) -> np.ndarray:
        """Those that hold any of these ages."""
        return steps.hunted(self.cycle, ages)

    def spared(self, present: np.ndarray, ages: AgeClass) -> np.ndarray:
        """The share of these ages that is left, from numbers shaped (..., year, origin)."""
        removed = self.in_year(np.arange(present.shape[-2]))
        left = steps.after_removals(self.cycle, present, removed, steps.above_zero)
        return (left @ self.origins(ages) + 1e-300) / (present @ self.origins(ages) + 1e-300)

    def present(self, draws: Mapping[str, np.ndarray], n_years: int) -> np.ndarray:
        """The numbers before removal in so many first years, as `spared` takes them."""
        labels = [stage.fecundity.label for stage in self.cycle.stages if stage.fecundity]
        early = {name: draws[name][..., :n_years] for name in (*labels, *self.cycle.labels)}
        return steps.after_breeding(self.cycle, early, self.cycle.stacked(early))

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
        finer = [a for a, n in self.taken.items() if n.any() and max(a.splits) > self.oldest.first]
        if finer:
            needed = max(max(ages.splits) for ages in finer)
            yield (
                f"This model does not tell the ages {self.oldest} apart, so the removals of age "
                f"{listed(list(map(str, finer)))} fall on any female of {self.oldest}. Pool those "
                f"ages in the table{f', or pass stages={needed}' * (needed <= MOST_STAGES)}."
            )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        yield from ()

    def refuse_beyond(self, plausible: Callable[[np.ndarray], np.ndarray]) -> None:
        """`plausible` gives a generous number by year, of the origins in a row of `hunted`."""
        labels, numbers = np.array(list(map(str, self.taken))), np.array(list(self.taken.values()))
        grown = self.hunted[~self.hunted[:, 0]].any(axis=0)
        for origins in (*self.hunted, grown):
            inside = (self.hunted <= origins).all(axis=1)
            wanted, pool = inside @ numbers, plausible(origins)
            most = 1.5 * pool + 4 * np.sqrt(pool) + 2
            for t in np.flatnonzero(wanted > most)[:1]:
                ages = listed(labels[inside & (numbers[:, t] > 0)].tolist())
                raise ModelError(
                    f"The removals table takes {wanted[t]:.0f} females in {self.years[t]} at age "
                    f"{ages}, when there can hardly have been more than {most[t]:.0f}. Check the "
                    "ages, and that it lists females only. If the counts are an index, add the "
                    "formula 'detection ~ 1'."
                )

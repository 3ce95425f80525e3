"""Known removals. They have no likelihood: the life cycle takes them as they are."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.lifecycle import Cycle, State, steps
from ddpop.observations.observed import Observed
from ddpop.observations.source import Plan, Source, lacking
from ddpop.rates.classes import MOST_STAGES
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass
from ddpop.wording import listed


@dataclass(frozen=True, eq=False)
class Removals(Source):
    name, words, needs_sizes = "removals", "known removals", True

    years: tuple[int, ...]
    taken: Mapping[AgeClass, np.ndarray]  # by study year, in the order of taking
    listed: np.ndarray  # whether the table has the year
    oldest: AgeClass  # the ages of the oldest stage
    cycle: Cycle

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        table, years = plan.study.data.removals, list(plan.study.years)
        if table is None or plan.study.data.count_series is None:
            return
        site, taken = plan.study.stratum.site, {}
        for label, rows in table.groupby("age"):
            ages = AgeClass.parse(str(label))
            ages = steps.AgesAt(ages.first, ages.last, site) if site else ages
            if not steps.hunted(plan.cycle, ages).any():
                raise ModelError(f"There are removals of age {ages}, which no stage here holds.")
            numbers = rows.groupby("year")["count"].sum().reindex(years, fill_value=0)
            taken[ages] = numbers.to_numpy(float)
        is_listed, oldest = np.isin(years, table["year"]), AgeClass(plan.classes.stages, None)
        taken = {ages: taken[ages] for ages in steps.narrowest_first(taken)}
        yield cls(tuple(years), taken, is_listed, oldest, plan.cycle, stratum=plan.study.stratum)

    @classmethod
    def together(cls, sites: Sequence[Self]) -> Self:
        taken = {ages: numbers for own in sites for ages, numbers in own.taken.items()}
        listed = np.any([own.listed for own in sites], axis=0)
        return replace(sites[0], taken=taken, listed=listed)

    @cached_property
    def hunted(self) -> np.ndarray:
        """By class of `taken`, and by origin in the life cycle."""
        return np.array([steps.hunted(self.cycle, ages) for ages in self.taken])

    @property
    def total(self) -> np.ndarray:
        return np.sum(list(self.taken.values()), axis=0)

    @property
    def exposed(self) -> np.ndarray:
        """By origin: the females at the census, and the daughters too if any are taken."""
        youngest = min(1, *(ages.first for ages in self.taken))
        return steps.hunted(self.cycle, AgeClass(youngest, None))

    def in_year(self, t: int | np.ndarray) -> dict[AgeClass, np.ndarray]:
        return {ages: numbers[t] for ages, numbers in self.taken.items()}

    @cached_property
    def spared(self) -> dict[State, RateClass]:
        """For each origin that is hunted, the share that is left. Those hunted alike have one."""
        kinds: dict[bytes, RateClass] = {}
        return {
            origin: kinds.setdefault(own.tobytes(), RateClass("spared", name, name))
            for origin, own in zip(self.cycle.origins, self.hunted.T, strict=True)
            if own.any() and (name := f"spared_{len(kinds) + 1}")
        }

    def left(self, present: np.ndarray) -> np.ndarray:
        """From the numbers after breeding in the first years, shaped (..., year, origin)."""
        removed = self.in_year(np.arange(present.shape[-2]))
        return steps.after_removals(self.cycle, present, removed, steps.above_zero)

    def shares(self, present: np.ndarray) -> dict[str, np.ndarray]:
        """Each of `spared`, by year."""
        share = (self.left(present + 1e-200) + 1e-300) / (present + 1e-200)
        return {c.label: share[..., self.cycle.origins.index(o)] for o, c in self.spared.items()}

    def present(self, draws: Mapping[str, np.ndarray], n_years: int) -> np.ndarray:
        """The numbers before removal in so many first years."""
        labels = (*(own.label for own in self.cycle.birth_classes), *self.cycle.labels)
        early = {name: draws[name][..., :n_years] for name in labels}
        # Births into a stage may not be known yet for the last year, and are never hunted.
        early = {k: np.pad(x, ((0, 0), (0, n_years - x.shape[1]))) for k, x in early.items()}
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
                f"{listed(list(map(str, finer)))} are taken from any female of {self.oldest}. Pool "
                f"those ages in the table{f', or pass stages={needed}' * (needed <= MOST_STAGES)}."
            )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        yield from ()

    def refuse_beyond(self, plausible: Callable[[np.ndarray], np.ndarray]) -> None:
        """`plausible` gives a generous number by year, of the origins in a row of `hunted`."""
        labels, numbers = np.array(list(map(str, self.taken))), np.array(list(self.taken.values()))
        grown = self.hunted[[0 not in ages for ages in self.taken]].sum(axis=0) > 0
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

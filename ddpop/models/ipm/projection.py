"""A year of the life cycle after the study, with immigrants like those of the study."""

from collections.abc import Iterable, Iterator

import numpy as np

from ddpop.ages import AgeClass
from ddpop.cycle import steps
from ddpop.cycle.declaration import Rates
from ddpop.errors import ModelError
from ddpop.models.ipm.structure import Structure
from ddpop.models.projection import Projection, Taking


class IpmProjection(Projection):
    total = "N"

    def __init__(self, model: Structure) -> None:
        if not model.counts:
            raise ModelError(
                "This fit has no counts, so it has rates but no population size. Add a counts "
                "table, or put its rates into ddpop.dynamics.age_structured()."
            )
        super().__init__([p for p in model.predictors if p.label not in model.effort])
        self.cycle, self.stages = model.cycle, model.cycle.labels
        self._immigration = immigration = model.immigration
        self._breeds = model.cycle.members("N")
        if immigration and not immigration.is_per_resident:
            self.has_steady_arrivals = bool(immigration.predictor or immigration.known_total.any())
            if self.has_steady_arrivals and not immigration.predictor:
                self.known = {"immigrants": immigration.known_total}
        self.vital += tuple(self.known)
        self.chances = {rate.label for t in self.cycle.transitions for rate in t.chance.rates}
        if removals := model.removals:
            self.recorded = removals.taken
            if removals.listed[-1]:
                self.last_removals = {ages: n[-1] for ages, n in removals.taken.items()}

    def sizes(self, stages: np.ndarray) -> dict[str, np.ndarray]:
        return self.cycle.sizes(stages)

    def matrix(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        matrix = steps.matrix(self.cycle, rates)
        if self._immigration and self._immigration.is_per_resident:
            shares = self._immigration.stage_shares(steps.expected(self.cycle, rates, sizes))
            matrix += (rates["immigration_rate"][:, None] * shares)[..., None] * self._breeds
        return matrix

    def arrivals(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        if not self.has_steady_arrivals:
            return np.zeros_like(sizes)
        return self._joining(rates, sizes, steps.expected(self.cycle, rates, sizes))

    def expected(
        self, rates: Rates, sizes: np.ndarray, removed: steps.Removed = None
    ) -> np.ndarray:
        local = steps.expected(self.cycle, rates, sizes, removed)
        return local + self._joining(rates, sizes, local)

    def _joining(self, rates: Rates, sizes: np.ndarray, local: np.ndarray) -> np.ndarray:
        """All the immigrants expected, by stage."""
        if (immigration := self._immigration) is None:
            return np.zeros(local.shape)
        number = immigration.expected(rates, sizes @ self._breeds)
        if immigration.predictor is None:
            number += rates.get("immigrants", immigration.known_total.mean())
        return number[:, None] * immigration.stage_shares(local)

    def draw(
        self, rng: np.random.Generator, rates: Rates, animals: np.ndarray, taking: Taking
    ) -> tuple[np.ndarray, np.ndarray]:
        removed, quotas = taking
        born, _, arriving = steps.drawn(rng, self.cycle, rates, animals, removed)
        local, present = arriving @ self.cycle.entries.T.astype(np.int64), np.c_[born, animals]
        unmet, quotas = np.zeros(len(animals), dtype=bool), quotas or {}
        for ages in quotas:
            wanted = sum(number for inner, number in quotas.items() if ages.covers(inner))
            unmet |= present @ steps.hunted(self.cycle, ages) < np.floor(wanted)
        if (immigration := self._immigration) and immigration.predictor is None:
            like_year = rng.integers(len(immigration.observed), size=len(animals))
            counted = immigration.counted_by_stage(like_year, local, rng)
            if "immigrants" in rates:  # another mean than the study's
                factor = rates["immigrants"] / immigration.known_total.mean()
                counted = steps.whole_stages(rng, counted * factor[:, None])
            return local + counted, unmet
        return local + steps.poisson(rng, self._joining(rates, animals, local)), unmet

    def check_removable(self, ages: AgeClass) -> None:
        for stage in self.cycle.stages:
            if ages.overlaps(stage.ages) and not ages.covers(stage.ages):
                raise ModelError(
                    f"Females of age {ages} cannot be removed alone: this model does not tell the "
                    f"ages {stage.ages} apart. Take all of {stage.ages}, or fit with more stages."
                )

    def exposed(self, rates: Rates, sizes: np.ndarray, ages: Iterable[AgeClass]) -> np.ndarray:
        born = np.nansum(sizes * steps.daughters_each(self.cycle, rates), axis=-1)
        return np.c_[born, sizes] @ np.any([steps.hunted(self.cycle, a) for a in ages], axis=0)

    def equilibrium_notes(self) -> Iterator[str]:
        if self.cycle.is_delayed:
            yield "The carrying capacity counts the breeders, N; the total adds the non-breeders."
        if self.recorded:
            yield "The equilibrium is that without removals; see sustainable_yield() for those."

    def notes(self) -> Iterator[str]:
        if immigration := self._immigration:
            if not immigration.predictor:
                yield "Each year's immigrants are those of a study year picked at random."
            elif counted := immigration.known_total.sum():
                yield f"Immigrants come at the ages of the {counted:.0f} that were counted."

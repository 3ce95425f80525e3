"""A year of the life cycle after the study, with immigrants like those of the study."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.lifecycle import Rates, steps
from ddpop.lifecycle.births import DISPERSION
from ddpop.models.ipm.immigration import Immigration
from ddpop.models.ipm.structure import Structure
from ddpop.models.projection import Projection, Taking


class IpmProjection(Projection):
    """Males do not act on the females unless a density term counts them, and are then needed."""

    total = "N"

    def __init__(self, model: Structure, with_males: bool = False, is_hunted: bool = True) -> None:
        if not model.counts:
            raise ModelError(
                "This fit has no counts, so it has rates but no population size. Add a counts "
                "table, or put its rates into ddpop.dynamics.age_structured()."
            )
        females = model.cycle.females
        read = {
            name
            for m in model.measures
            for name in m.sizes
            if not name.startswith("young") or "[male]" in name
        }
        needs_males = with_males or not read <= {*females.sums, *females.labels}
        cycle = model.cycle if needs_males else females
        self._is_spared = bool(cycle.harvested) and not is_hunted
        self.cycle = cycle = cycle.unharvested if self._is_spared else cycle
        self._flows = [
            replace(x, cycle=cycle) for x in model.immigrations if x.entry in cycle.states
        ]
        labels = {own.label for own in cycle.classes} | {flow.label for flow in self._flows}
        super().__init__([p for turn in model.in_turns for p in turn if p.label in labels])
        self.stages, self.sites = cycle.labels, cycle.sites
        self.has_harvest = bool(model.cycle.harvested)
        self._young = [
            cycle.size(x.label.removesuffix(f" at {site}"), site) for x, site in model.young.items()
        ]
        self._steady = [
            x for x in self._flows if not x.is_per_resident and (x.predictor or x.known_total.any())
        ]
        self.numbers = tuple(flow.label for flow in self._steady)
        self.known = {flow.label: flow.known_total for flow in self._steady if not flow.predictor}
        self.vital = (*(p.label for p in self.predictors if p.rate != DISPERSION.rate), *self.known)
        if model.released:
            self.released = model.released.added[
                :, [*map(model.cycle.origins.index, cycle.origins)]
            ]
        self.births = tuple(own.label for own in cycle.birth_classes)
        self.chances = {p.label for p in self.predictors if p.link == "logit"}
        if removals := model.removals:
            self.recorded = removals.taken
            if removals.listed[-1]:
                self.last_removals = {ages: n[-1] for ages, n in removals.taken.items()}

    def sizes(self, stages: np.ndarray) -> dict[str, np.ndarray]:
        return self.cycle.sizes(stages)

    def young(self, rates: Rates, stages: np.ndarray) -> dict[str, np.ndarray]:
        return {own.label: own(stages, rates) for own in self._young}

    def matrix(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        matrix = steps.matrix(self.cycle, rates)
        for flow in (flow for flow in self._flows if flow.is_per_resident):
            each = rates[flow.label][:, None] * flow.shares(
                steps.expected(self.cycle, rates, sizes)
            )
            matrix = matrix + each[..., None] * flow.residents.members
        return matrix + np.zeros((len(sizes), 1, 1))

    def arrivals(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        if not self._steady:
            return np.zeros_like(sizes)
        return self._joining(self._steady, rates, sizes, steps.expected(self.cycle, rates, sizes))

    def expected(
        self, rates: Rates, sizes: np.ndarray, removed: steps.Removed = None, added: steps.Added = 0
    ) -> np.ndarray:
        local = steps.expected(self.cycle, rates, sizes, removed, added)
        return local + self._joining(self._flows, rates, sizes, local)

    @staticmethod
    def _joining(
        flows: Iterable[Immigration], rates: Rates, sizes: np.ndarray, local: np.ndarray
    ) -> np.ndarray:
        """The immigrants expected, by state."""
        joining = np.zeros(local.shape)
        for flow in flows:
            number = flow.expected(rates, sizes)
            if flow.predictor is None:
                number += rates.get(flow.label, flow.known_total.mean())
            joining += number[:, None] * flow.shares(local)
        return joining

    def draw(
        self,
        rng: np.random.Generator,
        rates: Rates,
        animals: np.ndarray,
        taking: Taking,
        added: steps.Added = 0,
    ) -> tuple[np.ndarray, np.ndarray]:
        year, quotas = (
            steps.drawn(rng, self.cycle, rates, animals, taking[0], added),
            taking[1] or {},
        )
        unmet, following = np.zeros(len(animals), dtype=bool), year.following
        hunted = {ages: steps.hunted(self.cycle, ages) for ages in quotas}
        for origins in hunted.values():
            wanted = sum(n for inner, n in quotas.items() if (hunted[inner] <= origins).all())
            unmet |= year.present @ origins < np.floor(wanted)
        if modelled := [flow for flow in self._flows if flow.predictor]:
            expected = self._joining(modelled, rates, animals, year.following)
            following = following + steps.poisson(rng, expected)
        if listed := [flow for flow in self._flows if not flow.predictor]:
            like_year = rng.integers(len(listed[0].observed), size=len(animals))
        for flow in listed:
            counted = flow.counted_by_state(like_year, year.following, rng)
            if flow.label in rates:  # another mean than the study's
                factor = rates[flow.label] / flow.known_total.mean()
                counted = steps.whole_stages(rng, counted * factor[:, None])
            following = following + counted
        return following, unmet

    def check_removable(self, ages: AgeClass) -> None:
        for state in self.cycle.states:
            if ages.overlaps(state.ages) and not ages.covers(state.ages):
                raise ModelError(
                    f"Females of age {ages} cannot be removed alone: this model does not tell the "
                    f"ages {state.ages} apart. Take all of {state.ages}, or fit with more stages."
                )
        if not steps.hunted(self.cycle, ages).any():
            raise ModelError(f"No stage of this life cycle holds females of age {ages}.")

    def exposed(self, rates: Rates, sizes: np.ndarray, ages: Iterable[AgeClass]) -> np.ndarray:
        hunted = np.any([steps.hunted(self.cycle, own) for own in ages], axis=0)
        return steps.after_breeding(self.cycle, rates, sizes) @ hunted

    def equilibrium_notes(self) -> Iterator[str]:
        if self.cycle.has_nonbreeders:
            yield "The carrying capacity counts the breeders, N; the total adds the non-breeders."
        if self.sites:
            yield "Movement links the sites, so they have one equilibrium together."
        if self._is_spared:
            yield "The equilibrium is that without harvest; see sustainable_yield() for that."
        if self.recorded:
            yield "The equilibrium is that without removals; see sustainable_yield() for those."

    def notes(self) -> Iterator[str]:
        if self.cycle.harvested:
            yield (
                "The harvest goes on as fitted, in addition to any removals; scale={'harvest': 0} "
                "stops it."
            )
        if self.released is not None:
            yield "No animals are released after the study."
        if any(not flow.predictor for flow in self._flows):
            yield "Each year's immigrants are those of a study year picked at random."
        elif counted := sum(flow.known_total.sum() for flow in self._flows):
            yield f"Immigrants come at the ages of the {counted:.0f} that were counted."

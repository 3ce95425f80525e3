"""Stages, and the transitions between them with their rates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ddpop.ages import AgeClass, single_ages
from ddpop.rates.classes import Classes
from ddpop.rates.coefficients import Owner

Rates = Mapping[str, np.ndarray]  # by the label of each class; all of one shape, the batch's


@dataclass(frozen=True)
class Stage:
    """Females of some ages at the census. Non-breeders have no fecundity."""

    label: str
    ages: AgeClass
    fecundity: Owner | None


@dataclass(frozen=True)
class Chance:
    """The product of some rates, and of one minus `unless`."""

    rates: tuple[Owner, ...]
    unless: Owner | None = None

    def __call__(self, rates: Rates) -> np.ndarray:
        product = np.prod(np.broadcast_arrays(*(rates[r.label] for r in self.rates)), axis=0)
        return product * (1 - rates[self.unless.label]) if self.unless else product

    def __str__(self) -> str:
        rest = [f"(1 - {self.unless.label})"] if self.unless else []
        return " * ".join([*(rate.label for rate in self.rates), *rest])


@dataclass(frozen=True)
class Transition:
    """From one census to the next. Those from one origin exclude each other."""

    origin: Stage | None  # None for the daughters born in that year
    target: Stage
    chance: Chance


@dataclass(frozen=True)
class Cycle:
    """Breeders come first among the stages, and the daughters' first among the transitions."""

    stages: tuple[Stage, ...]
    transitions: tuple[Transition, ...]
    sex_ratio: float

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(stage.label for stage in self.stages)

    @property
    def breeders(self) -> tuple[Stage, ...]:
        return tuple(stage for stage in self.stages if stage.fecundity)

    @property
    def is_delayed(self) -> bool:
        return self.breeders != self.stages

    @property
    def sums(self) -> tuple[str, ...]:
        """The names of the sizes that add up several stages."""
        return ("N", "nonbreeders", "total") if self.is_delayed else ("N",)

    @property
    def origins(self) -> np.ndarray:
        """By transition: 0 for the daughters, or else the stage's number, counted from 1."""
        return np.array([[None, *self.stages].index(t.origin) for t in self.transitions])

    @property
    def entries(self) -> np.ndarray:
        """1 where a transition, by column, leads into a stage, by row."""
        return np.array([[t.target == s for t in self.transitions] for s in self.stages], float)

    @property
    def forks(self) -> list[tuple[int, int]]:
        """The pairs of transitions that share an origin: starting to breed, then waiting."""
        pairs = combinations(enumerate(self.transitions), 2)
        return [(i, j) for (i, one), (j, other) in pairs if one.origin == other.origin]

    def members(self, size: str) -> np.ndarray:
        """Which stages make up a size such as `N`, `total`, `nonbreeders` or `N[2+]`."""
        name, _, label = size.removesuffix("]").partition("[")
        ages = AgeClass.parse(label or "1+")
        breeds = {"N": [True], "nonbreeders": [False], "total": [True, False]}[name]
        return np.array(
            [bool(s.fecundity) in breeds and ages.overlaps(s.ages) for s in self.stages]
        )

    def sizes(self, stages: np.ndarray) -> dict[str, np.ndarray]:
        """Each sum and each stage by name, from sizes shaped (..., stage)."""
        sums = {name: stages[..., self.members(name)].sum(axis=-1) for name in self.sums}
        return sums | dict(zip(self.labels, np.moveaxis(stages, -1, 0), strict=True))

    def stacked(self, sizes: Mapping[str, np.ndarray]) -> np.ndarray:
        """The reverse of `sizes`."""
        return np.stack([sizes[label] for label in self.labels], axis=-1)

    def pooled(self) -> "Cycle | None":
        """The same with the total as its one stage, if two stages are alike in every rate."""
        births, *others = self.transitions
        if (
            len(self.stages) > 2
            or len({(t.chance, t.origin and t.origin.fecundity) for t in others}) > 1
        ):
            return None
        everyone = Stage("N", AgeClass(1, None), self.stages[0].fecundity)
        steps = (replace(births, target=everyone), Transition(everyone, everyone, others[0].chance))
        return Cycle((everyone,), steps, self.sex_ratio)


def declare(classes: Classes, earliest: int, latest: int, sex_ratio: float) -> Cycle:
    """Females that start to breed between two ages, and then breed every year."""
    breeders = {
        ages.first: Stage(f"N[{ages}]", ages, classes.at("fecundity", ages.first))
        for ages in single_ages(earliest, classes.stages)
    }
    waiting = {
        age: Stage(f"nonbreeders[{age}]", AgeClass(age, age), None) for age in range(1, latest)
    }

    def leaving(origin: Stage | None) -> Iterator[Transition]:
        age = origin.ages.first if origin else 0
        stays = tuple(classes.at(r, age) for r in ("survival", "fidelity") if classes.of(r))
        if (origin and origin.fecundity) or age + 1 == latest:
            yield Transition(origin, breeders[min(age + 1, classes.stages)], Chance(stays))
        elif age + 1 < earliest:
            yield Transition(origin, waiting[age + 1], Chance(stays))
        else:
            starts = classes.at("maturation", age + 1)
            yield Transition(origin, breeders[age + 1], Chance((*stays, starts)))
            yield Transition(origin, waiting[age + 1], Chance(stays, unless=starts))

    stages = (*breeders.values(), *waiting.values())
    return Cycle(stages, tuple(t for origin in (None, *stages) for t in leaving(origin)), sex_ratio)

"""The states and arrows of a population, and the sizes that they make."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ddpop.ages import AgeClass
from ddpop.errors import did_you_mean
from ddpop.lifecycle.births import Offspring
from ddpop.lifecycle.expressions import Destination, Expression, Rates
from ddpop.lifecycle.graph import Graph
from ddpop.lifecycle.validation import YOUNG
from ddpop.rates.strata import RateClass, Stratum, identifier

SEXES = ("female", "male")
_SEXED = re.compile(r"(.*?)(?:\[(female|male)s?\])?")


@dataclass(frozen=True)
class State:
    """The animals of one stage, sex and site at the census; or those born since into a stage."""

    stage: str
    stratum: Stratum
    ages: AgeClass = field(compare=False)
    breeds: bool = field(default=False, compare=False)  # the females of its stage do
    share: Expression | None = None  # only of the newborn: theirs among the births

    @property
    def is_male(self) -> bool:
        return self.stratum.sex == "male"

    @property
    def label(self) -> str:
        if self.share is None:
            return size_name(self.stage, self.stratum)
        name = ("sons" if self.is_male else "daughters") + f" into {self.stage}" * (
            self.stage != YOUNG
        )
        return self.stratum.unsexed.label(name)

    @property
    def variable(self) -> str:
        if self.share is None:
            return _variable(self.stage, self.stratum)
        into = f"_{identifier(self.stage)}" * (self.stage != YOUNG)
        return ("sons" if self.is_male else "daughters") + into + self.stratum.unsexed.suffix


@dataclass(frozen=True)
class Arrow:
    """From one census to the next. Those from one origin exclude each other."""

    origin: State
    target: State
    probability: Expression


@dataclass(frozen=True)
class Birth:
    mother: State
    stage: str
    offspring: Offspring  # of each mother; of both sexes if they are young

    @property
    def number(self) -> Expression:
        return self.offspring.mean


class Broods(NamedTuple):
    """Those of the mothers in one state."""

    mothers: int
    offspring: Offspring
    share: Expression  # of the young that belong to a size


@dataclass(frozen=True, eq=False)
class Size:
    """A sum of series: of states, of their named sums, and of this year's young."""

    parts: tuple[str, ...]
    variable: str
    members: np.ndarray  # by state
    broods: tuple[Broods, ...] = ()

    @property
    def young(self) -> tuple[tuple[int, Expression], ...]:
        """The mothers' state, and the young of each."""
        return tuple((own.mothers, own.offspring.mean * own.share) for own in self.broods)

    @property
    def label(self) -> str:
        return " + ".join(self.parts)

    def __call__(self, states: np.ndarray, rates: Rates) -> np.ndarray:
        """From sizes shaped (..., state). The young are those expected."""
        total = states[..., self.members].sum(axis=-1)
        return sum((states[..., mothers] * each(rates) for mothers, each in self.young), total)

    def variance(self, states: np.ndarray, rates: Rates) -> np.ndarray:
        """Of the young that are born, about those expected."""
        total = np.zeros(states.shape[:-1])
        for mothers, own, share in self.broods:
            q = share(rates)
            total = total + states[..., mothers] * q * (own.mean(rates) + q * own.excess(rates))
        return total


def size_name(name: str, stratum: Stratum) -> str:
    """Sizes are female unless they say otherwise."""
    if stratum.sex == "male":
        name = "males" if name == "N" else f"{name}[male]"
    return stratum.unsexed.label(name)


def _variable(name: str, stratum: Stratum) -> str:
    word, _, ages = name.removesuffix("]").partition("[")
    if word in ("N", "total", "nonbreeders", YOUNG) and (not ages or ages[0].isdigit()):
        stem = f"{word}_{identifier(ages)}".rstrip("_")
    else:
        stem = f"stage_{identifier(name)}"
    return stem + (stratum if stratum.sex == "male" else stratum.unsexed).suffix


@dataclass(frozen=True, eq=False)
class Cycle:
    """States are in order of site and sex, and within those the breeders come first."""

    graph: Graph
    newborn: tuple[State, ...]
    states: tuple[State, ...]
    births: tuple[Birth, ...]
    arrows: tuple[Arrow, ...]
    daughters: Expression  # their share among the young
    sites: tuple[str, ...] = ()  # those that movement links
    harvested: Mapping[State, RateClass] = field(default_factory=dict)  # by origin

    @cached_property
    def origins(self) -> tuple[State, ...]:
        """Whence arrows lead."""
        return self.newborn + self.states

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(state.label for state in self.states)

    @cached_property
    def strata(self) -> tuple[Stratum, ...]:
        return tuple(dict.fromkeys(state.stratum for state in self.states))

    @property
    def has_males(self) -> bool:
        return any(state.is_male for state in self.states)

    @property
    def has_nonbreeders(self) -> bool:
        return not all(state.breeds for state in self.states)

    @cached_property
    def classes(self) -> tuple[RateClass, ...]:
        """The rates that it reads."""
        moving = (rate for arrow in self.arrows for rate in arrow.probability.classes)
        return tuple(dict.fromkeys([*moving, *self.birth_classes]))

    @cached_property
    def birth_classes(self) -> tuple[RateClass, ...]:
        parts = [*(b.number for b in self.births), *filter(None, (n.share for n in self.newborn))]
        parts += [birth.offspring.shape for birth in self.births]
        return tuple(dict.fromkeys(rate for part in parts for rate in part.classes))

    @property
    def brood_family(self) -> str:
        return next((b.offspring.family for b in self.births if b.stage == YOUNG), "poisson")

    @cached_property
    def broods(self) -> list[list[State]]:
        """For each site its young by sex, unless they are Poisson and so independent."""
        young = [o for o in self.newborn if o.stage == YOUNG and self.brood_family != "poisson"]
        sites = dict.fromkeys(own.stratum.site for own in young)
        return [[own for own in young if own.stratum.site == site] for site in sites]

    @cached_property
    def destinations(self) -> tuple[Destination, ...]:
        factors = (factor for arrow in self.arrows for factor in arrow.probability.factors)
        return tuple(dict.fromkeys(f for f in factors if isinstance(f, Destination)))

    def place(self, state: State) -> int:
        return self._places[state]

    @cached_property
    def _places(self) -> dict[State, int]:
        return {state: place for place, state in enumerate(self.states)}

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """By arrow: the place of its origin among `origins`, and of its target among `states`."""
        origins = {origin: place for place, origin in enumerate(self.origins)}
        return (
            np.array([origins[arrow.origin] for arrow in self.arrows]),
            np.array([self.place(arrow.target) for arrow in self.arrows]),
        )

    @cached_property
    def forks(self) -> list[tuple[Arrow, Arrow]]:
        """The pairs of arrows that share an origin."""
        return [(a, b) for a, b in combinations(self.arrows, 2) if a.origin == b.origin]

    @cached_property
    def least_variance(self) -> float:
        """Added to each state's, where an arrow without deaths may make covariances singular."""
        halves = {rate.label: np.array(0.5) for rate in self.classes}
        survival = np.bincount(self.ends[0], [a.probability(halves) for a in self.arrows])
        return 0.01 * bool((survival[len(self.newborn) :] > 1 - 1e-9).any())

    def mothers_of(self, newborn: State) -> list[Birth]:
        own = (b for b in self.births if b.mother.stratum.site == newborn.stratum.site)
        return [birth for birth in own if birth.stage == newborn.stage]

    @cached_property
    def sums(self) -> dict[str, Size]:
        """The named sums of states: over all sites, and then at each."""
        words = ("N", "nonbreeders", "total") if self.has_nonbreeders else ("N",)
        everywhere = [replace(s, site=None) for s in self.strata]
        sums = {}
        for stratum, word in product(dict.fromkeys([*everywhere, *self.strata]), words):
            members = self._members(self.graph.select(word) or (), stratum)
            name = size_name(word, stratum)
            sums[name] = Size((name,), _variable(word, stratum), members)
        return sums

    def _members(self, stages: Iterable[str], where: Stratum) -> np.ndarray:
        return np.array(
            [
                state.stage in stages
                and state.is_male == (where.sex == "male")
                and where.site in (None, state.stratum.site)
                for state in self.states
            ]
        )

    def size(self, text: str, site: str | None = None) -> Size:
        """A size as users write it, such as `N[2+]` or `total + young`. Raises ValueError."""
        members = np.zeros(len(self.states), dtype=int)
        young: list[Size] = []
        for part in re.split(r"\+(?![^\[]*\])", text):
            name, sex = _SEXED.fullmatch(part.strip()).groups()  # type: ignore[union-attr]
            name, sex = ("N", "male") if name == "males" else (name, sex)
            stages = (
                None
                if name[:1].isdigit() and name not in self.graph.stages
                else self.graph.select(name)
            )
            if sex == "male" and not self.has_males:
                raise ValueError("This model follows females only. For males, pass sexes=2.")
            if not stages:
                raise ValueError(self._no_such(name, is_known=stages is not None))
            where = Stratum(site, sex, sites=self.sites)
            young += [self._young(where)] if YOUNG in stages else []
            members += self._members(stages, where)
        if members.max() > 1 or len({own.parts for own in young}) < len(young):
            raise ValueError(f"'{text}' counts some animals twice. Name each stage once.")
        parts = [*self._named(members > 0), *young]
        return Size(
            tuple(name for part in parts for name in part.parts),
            "_and_".join(part.variable for part in parts),
            members > 0,
            tuple(own for part in young for own in part.broods),
        )

    def size_of(self, origin: State) -> Size:
        name = origin.stage + ("[male]" if origin.is_male else "[female]" * bool(origin.share))
        return self.size(name, origin.stratum.site)

    def _no_such(self, name: str, is_known: bool) -> str:
        if is_known:
            return (
                f"This model has no such females as {name}. Check first_breeding, the ages at "
                "which they start to breed, as in first_breeding=(2, 3)."
            )
        known = [*dict.fromkeys(["N", "total", *self.graph.stages, *self.graph.ages])]
        return (
            f"'{name}' is not a size.{did_you_mean(name, known)} Write {', '.join(known)}, "
            "or a sum of those."
        )

    def _named(self, members: np.ndarray) -> list[Size]:
        if same := [own for own in self.sums.values() if (own.members == members).all()]:
            return same[:1]
        alone = np.eye(len(members), dtype=bool)
        chosen = ((self.states[i], alone[i]) for i in np.flatnonzero(members))
        return [Size((state.label,), state.variable, own) for state, own in chosen]

    def _young(self, where: Stratum) -> Size:
        """Of both sexes, unless one is named."""
        shares = {None: Expression.of(), "female": self.daughters, "male": self.daughters.rest}
        births = [
            b
            for b in self.births
            if b.stage == YOUNG and where.site in (None, b.mother.stratum.site)
        ]
        young = tuple(
            Broods(
                self.place(b.mother), b.offspring, shares[where.sex].at(b.mother.stratum.unsexed)
            )
            for b in births
        )
        name = where.unsexed.label(YOUNG + f"[{where.sex}]" * bool(where.sex))
        return Size((name,), YOUNG + where.suffix, np.zeros(len(self.states), bool), young)

    def sizes(self, states: np.ndarray) -> dict[str, np.ndarray]:
        """Each sum and each state by name, from sizes shaped (..., state)."""
        sums = {name: states[..., own.members].sum(axis=-1) for name, own in self.sums.items()}
        return sums | dict(zip(self.labels, np.moveaxis(states, -1, 0), strict=True))

    def stacked(self, sizes: Mapping[str, np.ndarray]) -> np.ndarray:
        """The reverse of `sizes`."""
        return np.stack([sizes[label] for label in self.labels], axis=-1)

    @property
    def recruitment(self) -> Expression:
        """Of a pooled cycle: the daughters of one female that reach the next census."""
        return self.births[0].number * self.daughters * self.arrows[0].probability

    @cached_property
    def females(self) -> "Cycle":
        return self.only([stratum for stratum in self.strata if stratum.sex != "male"])

    def only(self, strata: Sequence[Stratum]) -> "Cycle":
        """Without the other sex or sites, and so without the arrows to and from them."""
        return replace(
            self,
            newborn=tuple(own for own in self.newborn if own.stratum in strata),
            states=tuple(own for own in self.states if own.stratum in strata),
            births=tuple(own for own in self.births if own.mother.stratum in strata),
            arrows=tuple(
                a for a in self.arrows if {a.origin.stratum, a.target.stratum} <= {*strata}
            ),
        )

    @property
    def unharvested(self) -> "Cycle":
        def spared(arrow: Arrow) -> Arrow:
            left = arrow.probability.mapped(lambda own: None if own.rate == "harvest" else own)
            return replace(arrow, probability=left)

        return replace(self, arrows=tuple(map(spared, self.arrows)), harvested={})

    def pooled(self) -> "Cycle | None":
        """The same with the total as its one state, if it has two ages that are alike."""
        if (len(self.newborn), len(self.births), self.ends[1].tolist()) != (1, 2, [0, 1, 1]):
            return None
        recruiting, surviving, lasting = self.arrows
        is_ladder = self.ends[0].tolist() == [0, 1, 2] and self.newborn[0].stage == YOUNG
        is_alike = surviving.probability == lasting.probability and not self.has_nonbreeders
        if not (is_ladder and is_alike and self.births[0].offspring == self.births[1].offspring):
            return None
        everyone = State("N", Stratum(), AgeClass(1, None), breeds=True)
        return replace(
            self,
            graph=Graph("N -> N: births(1)"),
            states=(everyone,),
            births=(replace(self.births[0], mother=everyone),),
            arrows=(
                replace(recruiting, target=everyone),
                Arrow(everyone, everyone, lasting.probability),
            ),
        )

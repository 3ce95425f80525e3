"""The hidden Markov chain of a marked animal, made from the arrows of the life cycle.

Its nodes are states of the cycle, told apart by age where recapture or recovery needs that. Nodes
that no data can tell apart are lumped. Without states, what is left is the model of Cormack, Jolly
and Seber.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddpop.ages import AgeClass
from ddpop.formula.terms import RESPONSE
from ddpop.lifecycle import YOUNG, Expression, Rates, State
from ddpop.observations.source import Plan
from ddpop.rates.strata import RateClass


class Node(NamedTuple):
    state: State
    age: int  # the greatest stands for all older
    has_left: bool = False  # the study area, for good: it can still be found dead (Burnham 1993)

    @property
    def label(self) -> str:
        return self.state.stratum.unsexed.label(self.state.stage) + ", gone" * self.has_left


class Event(NamedTuple):
    """What is recorded at a capture. "" is unknown."""

    state: str = ""
    site: str = ""


@dataclass(frozen=True, eq=False)
class Chain:
    """By node. Where the dead are found, being found is one more node, and one more event."""

    blocks: tuple[tuple[Node, ...], ...]  # those that each node lumps
    arrows: Mapping[tuple[int, int], Expression]
    recapture: tuple[RateClass | None, ...]
    recovery: tuple[RateClass, ...]  # empty if the dead are not found
    events: tuple[Event, ...]
    masks: np.ndarray  # 1 where a capture in a node, by row, can be recorded as an event
    residency: tuple[RateClass, ...] = ()  # empty if there are no transients
    responsive: tuple[RateClass, ...] = ()  # the classes of recapture that respond to capture
    spares_young: bool = True  # whether the young are no transients, and do not respond

    @property
    def size(self) -> int:
        return len(self.masks)

    @cached_property
    def classes(self) -> tuple[RateClass, ...]:
        moving = (own for arrow in self.arrows.values() for own in arrow.classes)
        return tuple(
            dict.fromkeys([*moving, *filter(None, self.recapture), *self.recovery, *self.residency])
        )

    @cached_property
    def links(self) -> np.ndarray:
        """Whether one node, by row, leads to another."""
        links = np.zeros((self.size, self.size), dtype=bool)
        links[tuple(np.reshape([*self.arrows], (-1, 2)).T.astype(int))] = True
        return links

    def places(self, nodes: Iterable[Node]) -> np.ndarray:
        """Whether each of its nodes holds any of these."""
        wanted = set(nodes)
        found = [not wanted.isdisjoint(block) for block in self.blocks]
        return np.array(found + [False] * bool(self.recovery))

    def interval(self, rates: Rates) -> tuple[np.ndarray, np.ndarray]:
        """The transition matrix, shaped (..., node, node), and the probability of being seen."""
        shape = np.broadcast_shapes(*(np.shape(rates[own.label]) for own in self.classes))
        moves, seen = np.zeros((*shape, self.size, self.size)), np.ones((*shape, self.size))
        for (origin, target), probability in self.arrows.items():
            moves[..., origin, target] = probability(rates)
        for node, own in enumerate(self.recovery):
            moves[..., node, -1] = (1 - moves[..., node, :].sum(axis=-1)).clip(0) * rates[own.label]
        for node, rate in enumerate(self.recapture):
            seen[..., node] = rates[rate.label] if rate else 0
        return moves, seen

    def after_capture(self, rates: Rates, seen: np.ndarray) -> np.ndarray:
        """The probability of being seen, for those caught the year before. Crude rates lack it."""
        after = seen.copy()
        for node, rate in enumerate(self.recapture):
            if rate in self.responsive and rate and response_of(rate) in rates:
                odds, p = np.exp(rates[response_of(rate)]), seen[..., node]
                after[..., node] = p * odds / (1 - p + p * odds)
        return after


def response_of(recapture: RateClass) -> str:
    """The name of its coefficient."""
    return f"{recapture.bare}:{RESPONSE}"


def one_node(has_transients: bool = False, has_response: bool = False) -> Chain:
    """Animals that are all alike, as in the Pradel model."""
    survival = {(0, 0): Expression.of(RateClass.of("survival"))}
    seen, stays = (RateClass.of("recapture"),), (RateClass.of("residency"),) * has_transients
    events = (Event(),), np.ones((1, 1))
    return Chain(((),), survival, seen, (), *events, stays, seen * has_response, False)


@dataclass(frozen=True, eq=False)
class Following:
    """How one source follows the marked animals of one sex through a model's life cycle."""

    plan: Plan
    are_recaptured: bool
    are_found_dead: bool
    has_states: bool  # whether any were recorded
    spared: Mapping[State, RateClass]  # where removals take marked animals unrecorded

    @cached_property
    def oldest(self) -> int:
        firsts = (state.ages.first for state in self.plan.cycle.states)
        return max(self.plan.classes.oldest("recapture", "recovery"), *firsts)

    def stages(self, event: Event) -> Sequence[str]:
        graph = self.plan.cycle.graph
        seen = [stage for stage in graph.ages if stage not in self.plan.unseen]
        return graph.select(event.state) or () if event.state else seen

    def entries(self, ages: AgeClass, event: Event) -> list[Node]:
        """Where an animal may be when it is marked.

        One of unknown age is as old as its state allows; if no states were recorded, it breeds.
        """
        sex, stages, site = (
            self.plan.study.stratum.sex,
            self.stages(event),
            self.plan.study.stratum.site,
        )
        states = [
            state
            for state in self.plan.cycle.origins
            if state.stage in stages
            and (state.share is None) == (state.stage != YOUNG)
            and (state.stratum.sex, state.stratum.site) == (sex, event.site or site)
            and ages.overlaps(state.ages)
        ]
        if ages.last is not None:
            return [Node(state, min(ages.first, self.oldest)) for state in states]
        if not (self.has_states and len(stages) == len(self.stages(Event()))):
            states = [state for state in states if state.breeds] or states
            states = [state for state in states if state.ages.last is None] or states
        return [Node(state, min(state.ages.last or self.oldest, self.oldest)) for state in states]

    def _leaving(self, node: Node) -> Iterator[tuple[Node, Expression]]:
        age, origin = min(node.age + 1, self.oldest), node.state
        lives = Expression.of(self.spared[origin]) if origin in self.spared else Expression.of()
        for arrow in (arrow for arrow in self.plan.cycle.arrows if arrow.origin == origin):
            for term in (arrow.probability * lives).terms:
                stays = [
                    f for f in term.factors if isinstance(f, RateClass) and f.rate == "fidelity"
                ]
                if not (stays and self.are_found_dead):
                    yield Node(arrow.target, age, node.has_left), Expression((term,))
                    continue
                rest = Expression(
                    (replace(term, factors=tuple(f for f in term.factors if f != stays[0])),)
                )
                if not node.has_left:
                    yield Node(arrow.target, age), Expression((term,))
                    rest *= Expression.of(unless=stays[0])
                yield Node(arrow.target, age, has_left=True), rest

    def _rate(self, rate: str, node: Node) -> RateClass:
        return self.plan.classes.at(rate, node.age, node.state.stage).at(node.state.stratum)

    def _recapture(self, node: Node) -> RateClass | None:
        site, looked = node.state.stratum.site, self.plan.study.looked
        is_hidden = node.has_left or not node.age or node.state.stage in self.plan.unseen
        is_sought = self.are_recaptured and (site is None or site in looked)
        return self._rate("recapture", node) if is_sought and not is_hidden else None

    def chain(self, entries: Iterable[Node], events: Sequence[Event]) -> Chain:
        ways: dict[Node, list[tuple[Node, Expression]]] = {}
        waiting = list(entries)
        while waiting:
            if (node := waiting.pop()) not in ways:
                ways[node] = list(self._leaving(node))
                waiting += [target for target, _ in ways[node]]
        origins = self.plan.cycle.origins
        nodes = sorted(ways, key=lambda node: (node.age, node.has_left, origins.index(node.state)))
        stages = {event: self.stages(event) for event in events}

        def looks(node: Node) -> tuple[RateClass | None, RateClass | None, tuple[bool, ...]]:
            state, recapture = node.state, self._recapture(node)
            mask = tuple(
                bool(recapture) and state.stage in stages[e] and e.site in ("", state.stratum.site)
                for e in events
            )
            return recapture, self._rate("recovery", node) if self.are_found_dead else None, mask

        blocks, arrows = _lumped(nodes, ways, looks)
        recapture, recovery, masks = zip(*(looks(block[0]) for block in blocks), strict=True)
        table = np.reshape(masks, (len(blocks), len(events))).astype(float)
        if self.are_found_dead:
            table = np.pad(table, (0, 1))
            table[-1, -1] = 1
        classes, found = self.plan.classes, tuple(filter(None, recovery))
        staying = classes.of("residency") * self.are_recaptured
        residency = tuple(own.at(block[0].state.stratum) for own in staying for block in blocks)
        responding = {own.bare for own, formula in classes.formulas.items() if formula.has_response}
        responsive = tuple(
            dict.fromkeys(own for own in recapture if own and own.bare in responding)
        )
        return Chain(blocks, arrows, recapture, found, tuple(events), table, residency, responsive)


def _lumped(
    nodes: Sequence[Node],
    ways: Mapping[Node, Sequence[tuple[Node, Expression]]],
    looks: Callable[[Node], object],
) -> tuple[tuple[tuple[Node, ...], ...], dict[tuple[int, int], Expression]]:
    """Split nodes that look alike, until those in a block go to each block with one probability."""
    keys: dict[Node, object] = {node: looks(node) for node in nodes}
    while True:
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys.values()))}
        block = {node: numbers[keys[node]] for node in nodes}
        sums: dict[Node, dict[int, Expression]] = {node: {} for node in nodes}
        for node, own in sums.items():
            for target, probability in ways[node]:
                own[block[target]] = own.get(block[target], Expression()) + probability
        keys = {
            node: (block[node], frozenset((to, _unordered(p)) for to, p in sums[node].items()))
            for node in nodes
        }
        if len(set(keys.values())) == len(numbers):
            blocks = tuple(tuple(n for n in nodes if block[n] == b) for b in numbers.values())
            return blocks, {
                (origin, target): probability
                for origin, (first, *_) in enumerate(blocks)
                for target, probability in sorted(sums[first].items(), key=lambda pair: pair[0])
            }


def _unordered(probability: Expression) -> frozenset:
    return frozenset(
        (frozenset(Counter(t.factors).items()), frozenset(Counter(t.complements).items()), t.number)
        for t in probability.terms
    )

"""One year of a life cycle in NumPy, without immigrants. Sizes are shaped (..., state).

With n animals by origin, and P[i, j] the probability of going from origin i to state j, next year's
states have the mean P'n and the covariance diag(P'n) - P' (diag(n) - Cov(n)) P. Only the numbers of
the newborn vary. If they are Poisson, Cov(n) has those numbers on its diagonal.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddpop.ages import AgeClass
from ddpop.arrays import row_sums
from ddpop.lifecycle.cycle import Cycle, State
from ddpop.lifecycle.expressions import Rates
from ddpop.lifecycle.validation import YOUNG

MOST_ANIMALS = 1e12  # keeps a runaway population within what NumPy can draw

Removed = Mapping[AgeClass, np.ndarray | float] | None  # females taken after breeding
Added = np.ndarray | int  # by origin, the animals released after that


@dataclass(frozen=True)
class AgesAt(AgeClass):
    """The females of some ages at one of several linked sites."""

    site: str

    def __str__(self) -> str:
        return f"{super().__str__()} at {self.site}"


def probabilities(cycle: Cycle, rates: Rates) -> np.ndarray:
    """Shaped (..., arrow)."""
    return np.stack(np.broadcast_arrays(*(a.probability(rates) for a in cycle.arrows)), axis=-1)


def transitions(cycle: Cycle, rates: Rates) -> np.ndarray:
    """P, shaped (..., origin, state)."""
    by_arrow = probabilities(cycle, rates)
    matrix = np.zeros((*by_arrow.shape[:-1], len(cycle.origins), len(cycle.states)))
    matrix[..., cycle.ends[0], cycle.ends[1]] = by_arrow
    return matrix


def fertility(cycle: Cycle, rates: Rates) -> np.ndarray:
    """The newborn of each mother, shaped (..., newborn, state)."""
    numbers = {
        (row, cycle.place(birth.mother)): birth.number(rates) * newborn.share(rates)
        for row, newborn in enumerate(cycle.newborn)
        for birth in cycle.mothers_of(newborn)
        if newborn.share
    }
    shape = np.broadcast_shapes(*(number.shape for number in numbers.values()))
    matrix = np.zeros((*shape, len(cycle.newborn), len(cycle.states)))
    for (row, column), number in numbers.items():
        matrix[..., row, column] = number
    return matrix


def matrix(cycle: Cycle, rates: Rates) -> np.ndarray:
    """The projection matrix: what each animal, by column, adds to each state, by row."""
    by_origin, n = transitions(cycle, rates).swapaxes(-1, -2), len(cycle.newborn)
    return by_origin[..., :n] @ fertility(cycle, rates) + by_origin[..., n:]


def hunted(cycle: Cycle, ages: AgeClass) -> np.ndarray:
    """By origin: whether removals of these ages are taken from it."""
    site = ages.site if isinstance(ages, AgesAt) else None
    return np.array(
        [
            ages.overlaps(own.ages)
            and not own.is_male
            and (own.share is None or own.stage == YOUNG)
            and site in (None, own.stratum.site)
            for own in cycle.origins
        ]
    )


def narrowest_first(removed: Removed) -> list[AgeClass]:
    """The order of taking, so that animals of known age are there to be taken."""
    return sorted(removed or (), key=lambda a: (a.last is None, (a.last or 0) - a.first, a.first))


def after_breeding(cycle: Cycle, rates: Rates, sizes: np.ndarray) -> np.ndarray:
    """By origin: the newborn expected, then each state."""
    by_mother = sizes[..., None, :] * fertility(cycle, rates)
    born = np.einsum("...i->...", np.where(np.isnan(by_mother), 0, by_mother))  # NaN is 0 * inf
    return np.concatenate([born, np.broadcast_to(sizes, (*born.shape[:-1], sizes.shape[-1]))], -1)


def above_zero(sizes: np.ndarray) -> np.ndarray:
    """The smooth floor of the Stan programs."""
    return (sizes + np.sqrt(sizes**2 + 0.25)) / 2


def after_removals(
    cycle: Cycle,
    present: np.ndarray,
    removed: Removed,
    floor: Callable[[np.ndarray], np.ndarray] = lambda x: np.maximum(x, 0),
) -> np.ndarray:
    """By origin, as `present` is."""
    for ages in narrowest_first(removed):
        pool = present * hunted(cycle, ages)
        size = row_sums(pool)
        spared = floor(size - (removed or {})[ages]) / np.maximum(floor(size), 1e-300)
        present = present - pool * (1 - spared)[..., None]
    return present


def by_target(cycle: Cycle, by_arrow: np.ndarray) -> np.ndarray:
    return by_arrow @ np.eye(len(cycle.states), dtype=by_arrow.dtype)[cycle.ends[1]]


def excess(cycle: Cycle, rates: Rates, sizes: np.ndarray, young: State) -> np.ndarray:
    """The variance less the mean of all the young at that one's site, of both sexes."""
    each = (
        sizes[..., cycle.place(b.mother)] * b.offspring.excess(rates)
        for b in cycle.mothers_of(young)
    )
    return sum(each, np.zeros(()))


def expected(
    cycle: Cycle, rates: Rates, sizes: np.ndarray, removed: Removed = None, added: Added = 0
) -> np.ndarray:
    left = after_removals(cycle, after_breeding(cycle, rates, sizes), removed) + added
    return by_target(cycle, left[..., cycle.ends[0]] * probabilities(cycle, rates))


def covariance(
    cycle: Cycle, rates: Rates, sizes: np.ndarray, removed: Removed = None, added: Added = 0
) -> np.ndarray:
    present, moved = after_breeding(cycle, rates, sizes), transitions(cycle, rates)
    left = after_removals(cycle, present, removed) + added
    variance = present * (np.arange(len(cycle.origins)) < len(cycle.newborn))
    diagonal = (left[..., None] * moved).sum(axis=-2) + cycle.least_variance
    between = moved.swapaxes(-1, -2) @ ((left - variance)[..., None] * moved)
    for young in cycle.broods:
        w = sum(
            o.share(rates)[..., None] * moved[..., cycle.origins.index(o), :]
            for o in young
            if o.share
        )
        scaled = excess(cycle, rates, sizes, young[0])[..., None] * w
        between = between - scaled[..., None] * np.expand_dims(w, -2)
    return diagonal[..., None] * np.eye(len(cycle.states)) - between


def poisson(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    return rng.poisson(np.clip(np.nan_to_num(mean), 0, 1000 * MOST_ANIMALS))


def offspring(rng: np.random.Generator, mean: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """With the variance mean + excess: binomial, Poisson or negative binomial."""
    if not np.any(excess):
        return poisson(rng, mean)
    mean = np.clip(np.nan_to_num(mean), 1e-12, 1000 * MOST_ANIMALS)
    size = np.clip(np.nan_to_num(mean**2 / (abs(excess) + 1e-300)), 1e-9, 1e15)
    trials = np.ceil(np.maximum(size, mean) - 1e-9).clip(1).astype(np.int64)
    fewer = rng.binomial(trials, np.minimum(mean / trials, 1))
    return np.where(excess < 0, fewer, poisson(rng, rng.gamma(size, mean / size)))


def whole(rng: np.random.Generator, numbers: np.ndarray) -> np.ndarray:
    """Rounded up or down at random, which keeps the mean."""
    return np.floor(np.minimum(numbers, MOST_ANIMALS) + rng.random(numbers.shape)).astype(np.int64)


def whole_stages(rng: np.random.Generator, sizes: np.ndarray) -> np.ndarray:
    """Likewise, and with the total along the last axis kept within one animal."""
    running = np.floor(sizes.cumsum(axis=-1) + rng.random((*sizes.shape[:-1], 1)))
    return np.diff(running, axis=-1, prepend=0).astype(np.int64)


class Year(NamedTuple):
    """What became of whole animals."""

    present: np.ndarray  # by origin, after breeding
    left: np.ndarray  # and after removals
    probabilities: np.ndarray  # by arrow
    moved: np.ndarray  # along each arrow
    following: np.ndarray  # by state
    sons: np.ndarray | None  # beside each number of daughters, unless the two are independent


def drawn(
    rng: np.random.Generator,
    cycle: Cycle,
    rates: Rates,
    animals: np.ndarray,
    removed: Removed = None,
    added: Added = 0,
    boost: np.ndarray | None = None,
) -> Year:
    """Births, then multinomial fates. `boost` is by origin, on survival."""
    n = len(cycle.newborn)
    born = poisson(rng, means := after_breeding(cycle, rates, animals)[..., :n])
    brothers = np.zeros_like(born) if cycle.broods else None
    for young in cycle.broods:
        assert brothers is not None
        first, *sons = map(cycle.origins.index, young)
        share = np.maximum(young[0].share(rates), 1e-300)  # type: ignore[misc]
        both = offspring(rng, means[..., first] / share, excess(cycle, rates, animals, young[0]))
        born[..., first] = rng.binomial(both, share)
        brothers[..., first] = both - born[..., first]
        born[..., sons] = brothers[..., [first]]
    left = present = np.concatenate([born, animals], axis=-1)
    for ages in narrowest_first(removed):
        pool = left * hunted(cycle, ages)
        share = (removed or {})[ages] / np.maximum(pool.sum(axis=-1), 1)
        left = left - np.minimum(whole_stages(rng, pool * np.minimum(share, 1)[..., None]), pool)
    if np.any(added):
        left = left + whole(rng, added + np.zeros(left.shape))
    origins = cycle.ends[0]
    chances = np.clip(probabilities(cycle, rates), 0, 1) + np.zeros((*left.shape[:-1], 1))
    if boost is not None:
        survival = chances @ np.eye(left.shape[-1])[origins]
        chances *= np.minimum(boost, 1 / np.maximum(survival, 1e-300))[..., origins]
    # Each origin's first arrows are drawn together, then the second among those that remain, ...
    turns = np.arange(len(origins)) - np.searchsorted(origins, origins)
    moved, waiting, rest = np.zeros(chances.shape, np.int64), left.copy(), np.ones(left.shape)
    for turn in range(turns.max() + 1):
        own, whence = turns == turn, origins[turns == turn]
        given = np.minimum(chances[..., own] / np.maximum(rest[..., whence], 1e-300), 1)
        moved[..., own] = rng.binomial(waiting[..., whence], given)
        waiting[..., whence] -= moved[..., own]
        rest[..., whence] -= chances[..., own]
    return Year(present, left, chances, moved, by_target(cycle, moved), brothers)

"""One year of a life cycle in NumPy, without immigrants. Sizes are shaped (..., stage)."""

from collections.abc import Callable, Mapping

import numpy as np

from ddpop.ages import AgeClass
from ddpop.cycle.declaration import Cycle, Rates

MOST_ANIMALS = 1e12  # keeps a runaway population within what NumPy can draw
Removed = Mapping[AgeClass, np.ndarray | float] | None  # females taken after breeding


def chances(cycle: Cycle, rates: Rates) -> np.ndarray:
    """Shaped (..., transition)."""
    return np.stack(np.broadcast_arrays(*(t.chance(rates) for t in cycle.transitions)), axis=-1)


def daughters_each(cycle: Cycle, rates: Rates) -> np.ndarray:
    """Shaped (..., stage)."""
    young = [rates[s.fecundity.label] if s.fecundity else np.zeros(()) for s in cycle.stages]
    return np.stack(np.broadcast_arrays(*young), axis=-1) * cycle.sex_ratio


def matrix(cycle: Cycle, rates: Rates) -> np.ndarray:
    """What each female, by column, adds to each stage, by row."""
    born, moved = daughters_each(cycle, rates), chances(cycle, rates)
    by_origin = (cycle.entries * moved[..., None, :]) @ np.eye(born.shape[-1] + 1)[cycle.origins]
    return by_origin[..., :1] * born[..., None, :] + by_origin[..., 1:]


def hunted(cycle: Cycle, ages: AgeClass) -> np.ndarray:
    """Whom removals of these ages are taken from: the daughters, then each stage."""
    return np.array([0 in ages, *(ages.overlaps(stage.ages) for stage in cycle.stages)])


def narrowest_first(removed: Removed) -> list[AgeClass]:
    """The order of taking, so that animals of known age are there to be taken."""
    return sorted(removed or (), key=lambda a: (a.last is None, (a.last or 0) - a.first, a.first))


def after_breeding(cycle: Cycle, rates: Rates, sizes: np.ndarray) -> np.ndarray:
    """By origin: the daughters expected, then each stage."""
    born = np.nansum(sizes * daughters_each(cycle, rates), axis=-1, keepdims=True)  # NaN is 0 * inf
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
        size = pool.sum(axis=-1)
        spared = floor(size - (removed or {})[ages]) / np.maximum(floor(size), 1e-300)
        present = present - pool * (1 - spared)[..., None]
    return present


def _setting_out(
    cycle: Cycle, rates: Rates, sizes: np.ndarray, removed: Removed
) -> tuple[np.ndarray, np.ndarray]:
    """By origin: the expected number left after removals, and its variance."""
    present = after_breeding(cycle, rates, sizes)
    return after_removals(cycle, present, removed), present * (np.arange(present.shape[-1]) == 0)


def expected(cycle: Cycle, rates: Rates, sizes: np.ndarray, removed: Removed = None) -> np.ndarray:
    left, _ = _setting_out(cycle, rates, sizes, removed)
    return (left[..., cycle.origins] * chances(cycle, rates)) @ cycle.entries.T


def covariance(
    cycle: Cycle, rates: Rates, sizes: np.ndarray, removed: Removed = None
) -> np.ndarray:
    """Of next year's stages: Poisson daughters, and a multinomial fate for every female."""
    left, variance = (x[..., cycle.origins] for x in _setting_out(cycle, rates, sizes, removed))
    moved, are_rivals = chances(cycle, rates), cycle.origins[:, None] == cycle.origins
    between = ((variance - left) * moved)[..., :, None] * moved[..., None, :] * are_rivals
    between += (left * moved)[..., None] * np.eye(len(are_rivals))
    return cycle.entries @ between @ cycle.entries.T


def poisson(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    return rng.poisson(np.clip(np.nan_to_num(mean), 0, 1000 * MOST_ANIMALS))


def whole(rng: np.random.Generator, numbers: np.ndarray) -> np.ndarray:
    """Rounded up or down at random, which keeps the mean."""
    return np.floor(np.minimum(numbers, MOST_ANIMALS) + rng.random(numbers.shape)).astype(np.int64)


def whole_stages(rng: np.random.Generator, sizes: np.ndarray) -> np.ndarray:
    """Likewise, and with the total along the last axis kept within one animal."""
    running = np.floor(sizes.cumsum(axis=-1) + rng.random((*sizes.shape[:-1], 1)))
    return np.diff(running, axis=-1, prepend=0).astype(np.int64)


def drawn(
    rng: np.random.Generator,
    cycle: Cycle,
    rates: Rates,
    animals: np.ndarray,
    removed: Removed = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The daughters born; and by transition, how many set out and how many arrive."""
    born = poisson(rng, np.nansum(animals * daughters_each(cycle, rates), axis=-1, keepdims=True))
    left = np.concatenate([born, animals], axis=-1)
    for ages in narrowest_first(removed):
        pool = left * hunted(cycle, ages)
        share = (removed or {})[ages] / np.maximum(pool.sum(axis=-1), 1)
        left = left - np.minimum(whole_stages(rng, pool * np.minimum(share, 1)[..., None]), pool)
    trying = left[..., cycle.origins]
    moved = np.clip(chances(cycle, rates), 0, 1) + np.zeros(trying.shape)
    arriving = rng.binomial(trying, moved)
    for starts, waits in cycle.forks:
        otherwise = np.minimum(moved[..., waits] / np.maximum(1 - moved[..., starts], 1e-300), 1)
        arriving[..., waits] = rng.binomial(trying[..., waits] - arriving[..., starts], otherwise)
    return born[..., 0], trying, arriving


def random(
    rng: np.random.Generator,
    cycle: Cycle,
    rates: Rates,
    animals: np.ndarray,
    removed: Removed = None,
) -> np.ndarray:
    """Next year's whole animals."""
    return drawn(rng, cycle, rates, animals, removed)[2] @ cycle.entries.T.astype(np.int64)

"""MARK's live-dead and known-fate histories, which have two characters for each occasion."""

import numpy as np
from scipy.special import bdtr

from ddpop.data.captures import NOT_FOUND_DEAD
from ddpop.data.files.table import RawTable
from ddpop.data.tables.histories import Sightings, last_seen
from ddpop.errors import DataError

_BEYOND_CHANCE = 1e-3
_TYPING_ERRORS = 0.03  # the share of captures that typing errors may put out of step


def split_pairs(table: RawTable, sightings: Sightings, kind: str) -> Sightings:
    """The first of each pair as the history, and from the second the occasion before death."""
    length = len(sightings.missed)
    if length % 2:
        raise DataError(
            f"{table.source}: histories='{kind}' needs two characters for each occasion, but the "
            f"histories have {length}. If each is a live capture, leave histories= out."
        )
    live, dead = sightings.seen[:, 0::2], sightings.seen[:, 1::2]
    found, at = dead.any(axis=1), dead.argmax(axis=1)
    for row in np.flatnonzero(found & (last_seen(sightings.seen) > 2 * at + 1)):
        cause = f"the animal is found dead in pair {at[row] + 1}, but its history goes on."
        raise table.error(int(row), f"{cause} If each character is a year, pass histories='live'.")
    for row in np.flatnonzero(found & ~live.any(axis=1)):
        raise table.error(int(row), "the animal is found dead, but was never marked.")
    died = np.where(found, at, NOT_FOUND_DEAD)
    return Sightings(np.ascontiguousarray(live), sightings.missed[0::2], died=died)


def check_not_pairs(table: RawTable, sightings: Sightings, freq: np.ndarray) -> None:
    """Refuse, as live histories, those that keep to the pattern of pairs beyond all chance."""
    seen, length = sightings.seen[freq > 0], len(sightings.missed)
    if length % 2 or length < 4 or (sightings.missed[1::2].any() and not sightings.missed[0]):
        return
    freq = freq[freq > 0]
    if _chance_if_live(seen, freq) > _BEYOND_CHANCE:
        return
    live, dead = seen[:, 0::2], seen[:, 1::2]
    deaths = int(freq @ dead.any(axis=1))
    if not deaths:
        table.warn(
            f"none of {freq.sum():,} animals is caught on any even occasion. If each occasion has "
            "two characters, pass histories='live-dead' or 'known-fate'. If every other year was "
            "not sampled, write dots for it; if it was, pass histories='live'."
        )
        return
    kinds = "histories='live-dead' for captures and animals found dead"
    if not (dead > live).any():
        kinds = f"histories='known-fate' for animals that were tracked, {kinds}"
    raise DataError(
        f"{table.source} seems to have two characters for each occasion, one for alive and one "
        f"for dead: marking is in odd positions, and for {deaths:,} animals a 1 in an even one "
        f"ends the history. Pass {kinds}, or histories='live' if each character is a year."
    )


def _chance_if_live(seen: np.ndarray, freq: np.ndarray) -> float:
    """Roughly, how often live histories would keep to the pattern as well as these do."""
    n, first, last = seen.shape[1], seen.argmax(axis=1), last_seen(seen)
    # In pairs, a 1 that starts a history or is followed by another is in an odd position.
    # In live histories it is as likely to be in an even one.
    telling = np.array([freq @ (seen[:, t] & ((first == t) | (last > t))) for t in range(n)])
    odd, even = int(telling[2::2].sum()), int(telling[1::2].sum())
    if even > _TYPING_ERRORS * odd * (n > 4):
        return 1.0
    chances = [float(bdtr(even, odd + even, 0.5))]
    if not even:
        # Where all were marked at once, the sign is that a 1 in an even position is always last,
        caught = np.array([freq @ seen[:, t] for t in range(n)])
        again = int(freq @ (seen[:, 0::2].sum(axis=1, dtype=np.int64) - 1))
        chances.append((1 - again / (caught[0:-2:2].sum() + 1)) ** int(caught[1:-1:2].sum()))
        # or, if there are mostly deaths, that few animals are seen again in an odd one.
        chances.append(float(bdtr(again, again + int(caught[3::2].sum()), 0.5)))
    return min(chances)

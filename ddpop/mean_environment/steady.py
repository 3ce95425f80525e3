"""Equilibria of many populations at once.

At each total size, the stage structure that one year leaves unchanged is found first. That makes
growth a function of the total alone, and an equilibrium a place where it crosses one. Unlike
running the model forward, this also finds equilibria that are unstable.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ddpop.arrays import row_sums

Values = Mapping[str, np.ndarray]  # of parameters, one for each population of a batch
# From histories (batch, year, stage), the latest year first, to next sizes (batch, stage).
Step = Callable[[Values, np.ndarray], np.ndarray]

_NUDGE = 1e-6
_SETTLED = 1e-9


@dataclass(frozen=True)
class Dynamics:
    step: Step
    values: Values
    n_stages: int
    lags: int

    def only(self, rows: np.ndarray) -> "Dynamics":
        return replace(self, values={name: value[rows] for name, value in self.values.items()})

    def held(self, sizes: np.ndarray) -> np.ndarray:
        """The history of populations that have long been at `sizes`."""
        return np.repeat(sizes[:, None], self.lags + 1, axis=1)

    def advance(self, history: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.concatenate(
                [self.step(self.values, history)[:, None], history[:, :-1]], axis=1
            )

    def settle(
        self, totals: np.ndarray, structure: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The growth rate and the stable structure of populations held at `totals`."""
        even = np.full((len(totals), self.n_stages), 1 / self.n_stages)
        structure = even if structure is None else structure.copy()
        growth, drift = self._drift(totals, structure)
        for rows, *found in self._quickly(totals, structure, drift):
            growth[rows], structure[rows], drift[rows] = *found, 0
        # Implicit steps of growing length: they neither overshoot nor crawl, and end as Newton's.
        for length in np.geomspace(0.9, 1e8, 15):
            rows = np.flatnonzero(row_sums(np.abs(drift) > 1e-7))
            if not rows.size:
                break
            rest = self.only(rows)
            structure[rows] = rest._relax(totals[rows], structure[rows], drift[rows], length)
            growth[rows], drift[rows] = rest._drift(totals[rows], structure[rows])
        return growth, structure

    def _quickly(
        self, totals: np.ndarray, structure: np.ndarray, drift: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The rows that Broyden's method soon settles, with their growth and structure.

        Its steps cost one year of the model each, where an implicit one costs a year for each
        stage. A step that would nearly empty a stage could end at a structure that no population
        comes to, so a plain year takes its place.
        """
        rest, rows, step = self, np.arange(len(totals)), drift
        inverse = np.tile(np.eye(self.n_stages), (len(rows), 1, 1))  # of minus the drift's slopes
        is_open = row_sums(np.abs(drift) > _SETTLED) > 0
        for _ in range(2 * self.n_stages + 6):
            if not is_open.any():
                return
            if not is_open.all():
                rest, kept = rest.only(is_open), np.flatnonzero(is_open)
                rows, inverse = rows[kept], inverse[kept]
                structure, drift, step = (x.take(kept, axis=0) for x in (structure, drift, step))
            is_safe = row_sums(step >= -0.75 * structure) == self.n_stages
            taken = np.where(is_safe[:, None], step, drift)
            structure = structure + taken
            growth, drift = rest._drift(totals[rows], structure)
            is_open = row_sums(np.abs(drift) > _SETTLED) > 0
            is_found = ~is_open & (growth > 0) & (growth < np.inf) & (row_sums(structure < 0) == 0)
            yield rows[is_found], growth[is_found], structure[is_found]
            with np.errstate(all="ignore"):
                fall = step - np.einsum("rij,rj->ri", inverse, drift)
                weights = np.einsum("ri,rij->rj", taken, inverse) / row_sums(taken * fall)[:, None]
                inverse += np.einsum("ri,rj->rij", taken - fall, weights)
                step = np.einsum("rij,rj->ri", inverse, drift)

    def _relax(
        self, totals: np.ndarray, structure: np.ndarray, drift: np.ndarray, length: float
    ) -> np.ndarray:
        identity = np.eye(self.n_stages)
        nudged = [self._drift(totals, structure + _NUDGE * unit)[1] for unit in identity]
        slopes = (np.stack(nudged, axis=-1) - drift[..., None]) / _NUDGE
        change = _solve(identity / length - slopes, drift)
        structure = np.maximum(structure + change, structure / 100)
        return structure / structure.sum(axis=1, keepdims=True)

    def _drift(self, totals: np.ndarray, structure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            sizes = self.step(self.values, self.held(totals[:, None] * structure))
            after = row_sums(sizes)
            drift = sizes / after[:, None] - structure
            return after / totals, np.where(np.isfinite(drift), drift, 0)

    def between(
        self, rising: np.ndarray, falling: np.ndarray, structure: np.ndarray | None = None
    ) -> np.ndarray:
        """The equilibria between totals that rise and totals that fall; NaN at a mere jump."""
        sides = [self.settle(totals, structure)[1] for totals in (rising, falling)]
        structure = sides[0]
        for _ in range(12):
            totals = np.sqrt(rising * falling)
            growth, structure = self.settle(totals, structure)
            rises = growth > 1
            rising, falling = np.where(rises, totals, rising), np.where(rises, falling, totals)
            sides[0][rises], sides[1][~rises] = structure[rises], structure[~rises]
        # Where one total has several structures, the two sides differ and the root lies between.
        return self._polish(totals[:, None] * (sides[0] + sides[1]) / 2)

    def reached(self, start: np.ndarray) -> np.ndarray:
        """The stable equilibria that populations come to by themselves; NaN where they do not."""
        history = self.held(start)
        for _ in range(200):
            history = self.advance(history)
        sizes = history[:, 0]
        is_near = np.abs(self._misses(sizes)).sum(axis=1, keepdims=True) < 1e-3
        sizes = self._polish(np.where(is_near, sizes, np.nan))
        rows = np.flatnonzero(~np.isnan(sizes[:, 0]))
        # A population that merely stands still, with no deaths and no births, is not drawn there.
        largest = np.abs(self.only(rows).eigenvalues(sizes[rows])[:, 0])
        sizes[rows[largest > 0.999]] = np.nan
        return sizes

    def _polish(self, sizes: np.ndarray) -> np.ndarray:
        """Newton's method on all stages at once; NaN where it finds no root."""
        identity = np.eye(self.n_stages)
        misses = self._misses(sizes)
        for _ in range(30):
            rows = np.flatnonzero(np.abs(misses).max(axis=1) > 1e-12)
            if not rows.size:
                break
            rest, near = self.only(rows), sizes[rows]
            totals = near.sum(axis=1, keepdims=True)
            nudged = [rest._misses(near + _NUDGE * totals * unit) for unit in identity]
            slopes = (np.stack(nudged, axis=-1) - misses[rows, :, None]) / _NUDGE
            inverse = np.linalg.pinv(np.nan_to_num(slopes, posinf=0, neginf=0))
            change = np.nan_to_num(inverse @ misses[rows, :, None])[..., 0].clip(-0.5, 0.5)
            sizes[rows] = np.maximum(near - change * totals, near / 10)
            misses[rows] = rest._misses(sizes[rows])
        return np.where(np.abs(misses).max(axis=1, keepdims=True) < 1e-9, sizes, np.nan)

    def _misses(self, sizes: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return (self.advance(self.held(sizes))[:, 0] - sizes) / sizes.sum(axis=1, keepdims=True)

    def eigenvalues(self, sizes: np.ndarray) -> np.ndarray:
        """Those of the Jacobian at equilibria, the largest in modulus first."""
        history = self.held(sizes)
        nudges = np.eye((self.lags + 1) * self.n_stages).reshape(-1, *history.shape[1:])
        # One-sided, since an empty stage cannot be nudged down, but of second order.
        width = _NUDGE * sizes.sum(axis=1)[:, None, None]
        here = self.advance(history)
        columns = [
            (
                4 * self.advance(history + width * n)
                - self.advance(history + 2 * width * n)
                - 3 * here
            )
            / (2 * width)
            for n in nudges
        ]
        jacobian = np.stack(columns, axis=-1).reshape(len(sizes), len(nudges), len(nudges))
        return sorted_eigenvalues(jacobian)


# A search passes through absurd sizes, where LAPACK would let one bad matrix fail the whole batch.


def sorted_eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """The largest in modulus first; NaN for a matrix that is not finite."""
    is_finite = np.isfinite(matrices).all(axis=(1, 2))
    values: np.ndarray = np.linalg.eigvals(np.where(is_finite[:, None, None], matrices, 0))
    values = np.take_along_axis(values, np.argsort(-np.abs(values), axis=1), axis=1)
    return np.where(is_finite[:, None], values, np.nan)


def _solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """By least squares where a matrix is singular. What is not finite counts as zero."""
    matrices, vectors = (np.where(np.isfinite(a), a, 0) for a in (matrices, vectors[..., None]))
    try:
        return np.linalg.solve(matrices, vectors)[..., 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(matrices) @ vectors)[..., 0]

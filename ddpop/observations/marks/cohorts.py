"""The likelihood of marked animals in NumPy: a multistate m-array, by the forward algorithm."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddpop.lifecycle import Rates
from ddpop.observations.discrepancy import freeman_tukey
from ddpop.observations.families import Binomial
from ddpop.observations.marks.chain import Chain
from ddpop.observations.observed import Cells, Observed
from ddpop.rates.predictor import Draws

_MOST_AT_ONCE = 4_000_000  # numbers in one array


class Row(NamedTuple):
    """Animals released in one year in one node; or else, seen then in one event after one row."""

    release: int
    age: int  # its place among the classes that the data report
    node: int = -1
    parent: int = -1
    event: int = 0
    is_new: bool = False  # just marked, and so perhaps transient


class Interval(NamedTuple):
    """Probabilities for the rows released so far, shaped (draw, row, node)."""

    hidden: np.ndarray  # of being there at the interval's start, with no news since release
    caught: np.ndarray  # of being next seen there at its end


@dataclass(frozen=True, eq=False)
class Cohorts:
    """Rates are shaped (draw, interval), and those of observation are 0 where nobody looked."""

    chain: Chain
    years: tuple[int, ...]
    ages: Sequence[str]
    rows: Sequence[Row]  # in order of release
    counts: np.ndarray  # of the next news, by row, interval and event
    never: np.ndarray
    n_unplaced: int = 0  # captures before an animal's node was first known

    @cached_property
    def released(self) -> np.ndarray:
        return self.counts.sum(axis=(1, 2)) + self.never

    @cached_property
    def table(self) -> np.recarray:
        """Each field as an array by row."""
        return np.array(self.rows, [(name, int) for name in Row._fields]).view(np.recarray)

    @cached_property
    def at_large(self) -> np.ndarray:
        """By interval, the number of rows released so far."""
        return np.searchsorted(self.table.release, np.arange(len(self.years) - 1), side="right")

    @cached_property
    def first(self) -> np.ndarray:
        """By row, 1 for each node that it may start in."""
        known = np.eye(self.chain.size)[self.table.node]
        return np.where(self.table.node[:, None] < 0, self.chain.masks.T[self.table.event], known)

    @cached_property
    def recording(self) -> np.ndarray:
        """By node and event, how a capture is recorded. States go unknown at random."""
        is_known = np.array([bool(event.state) for event in self.chain.events])
        by_event = self.counts.sum(axis=(0, 1))[: len(is_known)]
        known = np.clip(by_event @ is_known / max(by_event.sum(), 1), 1e-12, 1 - 1e-12)
        shares = np.append(np.where(is_known, known, 1 - known), [1] * bool(self.chain.recovery))
        weights = self.chain.masks * shares
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)

    @property
    def by_fate(self) -> np.ndarray:
        """From events to two columns: seen alive, and found dead."""
        return np.eye(2)[[0] * len(self.chain.events) + [1] * bool(self.chain.recovery)]

    def forward(self, rates: Mapping[str, np.ndarray], n_intervals: int) -> Iterator[Interval]:
        hidden = caught = np.zeros((len(next(iter(rates.values()))), 0, self.chain.size))
        for t, n in enumerate(self.at_large[:n_intervals]):
            hidden = self._with_releases(hidden, caught, n)
            moved, caught = self._step(hidden, {k: x[:, t] for k, x in rates.items()}, t, slice(n))
            yield Interval(hidden, caught)
            hidden = moved - caught

    @cached_property
    def responds(self) -> np.ndarray:
        """By row: whether its release was a capture that animals may respond to."""
        return (np.array(self.ages)[self.table.age] != "0") | (not self.chain.spares_young)

    def _step(
        self, hidden: np.ndarray, rates: Rates, t: int, rows: slice | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where these rows are at the end of interval `t`, and where they are seen then."""
        (moves, seen), chain = self.chain.interval(rates), self.chain
        table = self.table[rows].view(np.recarray)
        moved, is_fresh = hidden @ moves, table.release == t
        if chain.residency:
            stays = np.stack(np.broadcast_arrays(*(rates[c.label] for c in chain.residency)), -1)
            moved = moved * np.where(is_fresh & table.is_new, stays[..., table.node], 1)[..., None]
        if not chain.responsive:
            return moved, moved * seen[..., None, :]
        after, responds = chain.after_capture(rates, seen), is_fresh & self.responds[rows]
        return moved, moved * np.where(responds[:, None], after[..., None, :], seen[..., None, :])

    def after_release(self, group_of_row: np.ndarray, n_groups: int) -> np.ndarray:
        """By group, the five rows of `after_release_log_likelihood`, each by interval."""
        table, back = self.table, self.released - self.never
        at_once = self.counts[np.arange(len(table)), table.release].sum(axis=-1)
        numbers = at_once, back, back * table.is_new, self.never * (1 - table.is_new)
        found = np.zeros((n_groups, len(self.at_large), 5))
        rows = np.column_stack([*numbers, self.never * table.is_new]) * self.responds[:, None]
        np.add.at(found, (group_of_row, table.release), rows)
        return found.swapaxes(1, 2)

    def _with_releases(self, hidden: np.ndarray, caught: np.ndarray, n: int) -> np.ndarray:
        rows = slice(hidden.shape[1], n)
        new, parents = np.tile(self.first[rows], (len(hidden), 1, 1)), self.table.parent[rows]
        if (branches := parents >= 0).any():
            weights = new[:, branches] * (caught[:, parents[branches]] + 1e-300)
            new[:, branches] = weights / weights.sum(axis=-1, keepdims=True)
        return np.concatenate([hidden, new], axis=1)

    def _in_batches(
        self, rates: Rates, work: Callable[[Rates], Sequence[np.ndarray]]
    ) -> list[np.ndarray]:
        size = max(_MOST_AT_ONCE // ((len(self.rows) + self.chain.size) * self.chain.size), 1)
        starts = range(0, len(next(iter(rates.values()))), size)
        parts = [work({k: x[i : i + size] for k, x in rates.items()}) for i in starts]
        return [np.concatenate(own) for own in zip(*parts, strict=True)]

    def terms(self, rates: Rates) -> tuple[np.ndarray, np.ndarray]:
        """By draw and row: the log likelihood, and the probability of any news."""
        terms, heard = np.zeros((2, len(next(iter(rates.values()))), len(self.rows)))
        for t, (_, caught) in enumerate(self.forward(rates, len(self.at_large))):
            row, event = np.nonzero(self.counts[:, t])
            chances = (caught[:, row] * self.chain.masks.T[event]).sum(axis=-1)
            np.add.at(terms.T, row, (self.counts[row, t, event] * np.log(chances + 1e-300)).T)
            heard[:, : caught.shape[1]] += caught.sum(axis=-1)
        return terms + self.never * np.log(np.maximum(1 - heard, 1e-300)), heard

    def log_likelihood(self, rates: Rates, variable: str, event: str) -> Iterator[Cells]:
        terms, heard = self._in_batches(rates, self.terms)
        used = (heard[0] > 0) & (self.released > 0)  # or else nobody looked for them
        labels = {
            f"{event}_age": np.array(self.ages)[self.table.age[used]],
            f"{event}_year": np.array(self.years)[self.table.release[used]],
        }
        yield from [Cells(variable, labels, terms[:, used])] * bool(used.any())

    def _drawn(
        self, rates: Rates, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """By interval, and last for never: by event the probabilities, and by fate those again and
        the numbers in a replicate with the same releases. All are shaped (draw, row, ...)."""
        n_draws = len(next(iter(rates.values())))
        waiting, left = (
            np.tile(self.released.astype(int), (n_draws, 1)),
            np.ones((n_draws, len(self.rows))),
        )
        for _, caught in self.forward(rates, len(self.at_large)):
            events, n = caught @ self.recording, caught.shape[1]
            fates, drawn = events @ self.by_fate, np.zeros((n_draws, n, 2), dtype=int)
            for fate in np.flatnonzero(self.by_fate.any(axis=0)):
                given = fates[..., fate] / np.maximum(left[:, :n], 1e-300)
                drawn[..., fate] = rng.binomial(waiting[:, :n], given.clip(0, 1))
                waiting[:, :n] -= drawn[..., fate]
                left[:, :n] -= fates[..., fate]
            yield events, fates, drawn
        yield left[..., None], left.clip(0)[..., None], waiting[..., None]

    def replicates(self, rates: Rates, rng: np.random.Generator) -> list[np.ndarray]:
        """Those seen and those found dead, by draw, age, release and interval; and the rest."""
        n, table = len(self.at_large), self.table
        cell = np.eye(len(self.ages) * n, dtype=np.float32)[table.age * n + table.release]

        def work(own: Rates) -> list[np.ndarray]:
            *news, never = (
                (drawn.swapaxes(1, 2).astype(np.float32) @ cell[: drawn.shape[1]]).astype(np.int32)
                for _, _, drawn in self._drawn(own, rng)
            )
            cells = np.stack(news, axis=-1).reshape(len(never), 2, len(self.ages), n, n)
            return [cells[:, 0], cells[:, 1], never.reshape(len(never), len(self.ages), n)]

        return self._in_batches(rates, work)

    def discrepancies(self, rates: Rates, rng: np.random.Generator) -> list[np.ndarray]:
        """Freeman-Tukey's, for the real data and for replicates: by draw and row in the times of
        the news, and then by draw in the states and sites, given those times."""

        def work(own: Rates) -> list[np.ndarray]:
            n_draws, live = len(next(iter(own.values()))), slice(len(self.chain.events))
            times, states = np.zeros((2, n_draws, len(self.rows))), np.zeros((2, n_draws))
            for t, (events, fates, drawn) in enumerate(self._drawn(own, rng)):
                n, is_last = drawn.shape[1], t == len(self.at_large)
                real = self.never[:, None] if is_last else self.counts[:n, t] @ self.by_fate
                expected = np.sqrt(self.released[:n, None] * fates)
                times[..., :n] += [((np.sqrt(x) - expected) ** 2).sum(-1) for x in (real, drawn)]
                if live.stop > 1 and not is_last and len(rows := np.flatnonzero(real[:, 0])):
                    shares = events[:, rows, live] + 1e-300
                    shares, seen = shares / shares.sum(-1, keepdims=True), real[rows, 0].astype(int)
                    again = rng.multinomial(seen, shares)
                    states += freeman_tukey(
                        self.counts[rows, t, live], again, seen[:, None] * shares
                    )
            return [*times, *states]

        return self._in_batches(rates, work)

    def news(self, t: int, past: Rates, latest: Callable[[Draws], Rates]) -> Iterator[Observed]:
        """What was heard in interval `t` of the animals at large, given no news until then.

        It is a chain of binomials, one for each event. `past` has the rates of the earlier ones.
        """
        n = self.at_large[t]
        waiting = self.released[:n] - self.counts[:n, :t].sum(axis=(1, 2))
        padded = {label: np.pad(x[:, :t], ((0, 0), (0, 1))) for label, x in past.items()}
        left = np.ones((len(next(iter(past.values()))), n))
        for earlier, (hidden, caught) in enumerate(self.forward(padded, t + 1)):  # noqa: B007
            left[:, : caught.shape[1]] -= caught.sum(axis=-1) * (earlier < t)
        rows = np.flatnonzero(waiting)
        if not len(rows):
            return
        hidden, counts = (
            hidden[:, rows] / np.maximum(left[:, rows, None], 1e-300),
            self.counts[rows, t],
        )
        trials = waiting[rows, None] - (counts.cumsum(axis=1) - counts)
        used = (trials > 0) & self.recording.any(axis=0)

        def expected(now: Draws) -> np.ndarray:
            events = self._step(hidden, latest(now), t, rows)[1] @ self.recording
            given = events / np.maximum(1 - (events.cumsum(axis=-1) - events), 1e-300)
            return (trials * given)[..., used]

        is_live = any(self.chain.recapture)
        source = (
            ("encounters" if is_live else "recoveries") if self.chain.recovery else "recaptures"
        )
        yield Observed(source, counts[used], Binomial(trials[used]), expected)

"""Histories and m-arrays to cohorts: who was released where, and what was next heard of them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass, single_ages
from ddpop.data import Captures
from ddpop.errors import ModelError
from ddpop.observations.marks.chain import Chain, Event
from ddpop.observations.marks.cohorts import Cohorts, Row
from ddpop.wording import listed

Entry = Callable[[AgeClass, Event], np.ndarray]  # by node, whether a new animal may be in it


def events_of(captures: Captures) -> tuple[np.ndarray, list[Event]]:
    """By history and occasion, its place among the distinct events."""
    seen = np.nonzero(captures.histories)
    labels = [
        [""] * len(seen[0]) if x is None else x[seen] for x in (captures.states, captures.sites)
    ]
    codes, events = pd.MultiIndex.from_arrays(labels).factorize(sort=True)
    which = np.zeros(captures.histories.shape, dtype=int)
    which[seen] = codes
    return which, [Event(*event) for event in events]


def of_histories(
    captures: Captures, years: tuple[int, ...], chain: Chain, entry: Entry, adult: int
) -> Cohorts:
    """A capture whose node is known starts a new release; any other a branch of the last one.

    An animal enters at its first capture whose node is known. Those of an open age class are
    reported with the age `adult` at least.
    """
    (which, events), start = events_of(captures), captures.years[0] - years[0]
    n, oldest, first = len(years) - 1, captures.oldest_class, captures.histories.argmax(axis=1)
    marked_as, labels = pd.factorize(captures.ages)
    ages = [AgeClass.parse(label) for label in labels]
    rows: dict[Row, int] = {}
    possible = np.zeros((0, chain.size), dtype=bool)  # by row and node
    news, row_of, n_unplaced = [], np.full(len(first), -1), 0
    for occasion, t in enumerate(range(start, start + captures.n_occasions)):
        here = np.flatnonzero(captures.histories[:, occasion])
        columns = row_of[here], which[here, occasion], marked_as[here], occasion - first[here]
        kinds, kind_of = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        numbers, following = np.bincount(kind_of.ravel(), captures.freq[here]), []
        added: dict[Row, np.ndarray] = {}
        for (last, code, label, waited), number in zip(kinds.tolist(), numbers, strict=True):
            age, event = ages[label].later(waited), events[code]
            column = chain.events.index(event) if event in chain.events else 0
            nodes = entry(age, event) if last < 0 else possible[last] & (chain.masks[:, column] > 0)
            if not nodes.any():
                before = [*rows][last] if last >= 0 else None
                raise _impossible(chain, years, t, age, event, before)
            news += [(last, t - 1, column, number)] if last >= 0 else []
            reported = min(age.first if age.last is not None else max(age.first, adult), oldest)
            if nodes.sum() == 1:
                is_new = bool(
                    chain.residency and not waited and (age.first or not chain.spares_young)
                )
                row = Row(t, reported, int(nodes.argmax()), is_new=is_new)
            else:
                row = Row(t, reported, parent=last, event=column)
            if t < n and (row.node >= 0 or last >= 0):
                added[row] = nodes
            n_unplaced += int(number) * (last < 0 and row.node < 0)
            following.append(row)
        new = sorted(added, key=lambda row: (row.parent, row))
        rows |= {row: place for place, row in enumerate(new, len(rows))}
        row_of[here] = np.array([rows.get(row, -1) for row in following], int)[kind_of.ravel()]
        possible = np.vstack([possible, *(added[row] for row in new)]) @ chain.links
    counts, never = np.zeros((len(rows), n, chain.masks.shape[1])), np.zeros(len(rows))
    for row, t, column, number in news:
        counts[row, t, column] += number
    is_found = (captures.died >= 0) & bool(chain.recovery) & (row_of >= 0)
    is_out = ~is_found & ~captures.lost & (row_of >= 0)
    found = row_of[is_found], start + captures.died[is_found]
    np.add.at(counts[..., -1], found, captures.freq[is_found])
    np.add.at(never, row_of[is_out], captures.freq[is_out])
    classes = list(map(str, single_ages(0, oldest)))
    return Cohorts(chain, years, classes, list(rows), counts, never, n_unplaced)


def _impossible(
    chain: Chain, years: Sequence[int], t: int, age: AgeClass, event: Event, before: Row | None
) -> ModelError:
    found = f" as {event.state!r}" * bool(event.state) + f" at {event.site}" * bool(event.site)
    earlier = ""
    if before and before.node >= 0:
        labels = dict.fromkeys(node.label for node in chain.blocks[before.node])
        earlier = (
            f" after it was {listed([*labels]).replace(' and ', ' or ')} in {years[before.release]}"
        )
    return ModelError(
        f"An animal of age {age} is caught{found} in {years[t]}{earlier}, which this model rules "
        "out. Check that record; or else the life cycle's arrows, unseen=, and which classes have "
        "a formula for movement."
    )


def of_tables(
    tables: Mapping[str, pd.DataFrame], years: tuple[int, ...], chain: Chain, entry: Entry
) -> Cohorts:
    """From m-arrays, or from tables of recoveries, by age."""
    n, labels = len(years) - 1, sorted(tables, key=lambda label: AgeClass.parse(label).first)
    rows, numbers = [], []
    for label, (number, table) in zip(labels, enumerate(map(tables.get, labels)), strict=True):
        ages = AgeClass.parse(label)
        if ages.last not in (None, ages.first):
            raise ModelError(
                f"The table of releases at ages {label} does not say when its animals leave that "
                "class. Give one for each age, the last open-ended, such as 0, 1 and 2+."
            )
        if table is None or not table.to_numpy().any():
            continue
        if (nodes := entry(ages, Event())).sum() != 1:
            raise ModelError(
                f"The table of releases at age {label} does not say which stage its animals were "
                "in, and this model needs that. Give capture histories, with a column 'state'."
            )
        columns = table.columns[:-1].to_numpy(int) - years[0] - (not chain.recovery)
        for year, cells in zip(table.index, table.to_numpy(float), strict=True):
            rows.append(Row(year - years[0], number, int(nodes.argmax())))
            numbers.append(np.bincount([*columns, n], cells, n + 1))
    order = [i for i in sorted(range(len(rows)), key=rows.__getitem__) if numbers[i].any()]
    cells, counts = (
        np.reshape(numbers, (-1, n + 1))[order],
        np.zeros((len(order), n, chain.masks.shape[1])),
    )
    counts[..., -1] = cells[:, :-1]
    return Cohorts(chain, years, labels, [rows[i] for i in order], counts, cells[:, -1])

"""The table of captures: its columns, and how it is shown and stored."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ddpop.data.captures import (
    KINDS,
    NOT_FOUND_DEAD,
    Captures,
    captures_between,
    usual_oldest_class,
)
from ddpop.data.files.table import RawTable
from ddpop.data.tables.calendar import Calendar, stored_calendar
from ddpop.data.tables.captures import read_captures
from ddpop.data.tables.identities import IDS
from ddpop.data.tables.schema import (
    Schema,
    Years,
    by_age,
    cells,
    check_labels,
    describe_occasions,
    many,
    some,
)
from ddpop.data.tables.states import spelt_out

_LABELS = ("states", "sites")
_DEATH_DATES = " ".join(
    form.format(when)
    for when in ("year", "date")
    for form in (
        "death{}",
        "{}ofdeath",
        "{}dead",
        "dead{}",
        "{}died",
        "{}founddead",
        "mort{}",
        "mortality{}",
    )
)


class CaptureSchema(Schema[Captures]):
    name, titles = "captures", "capture ch histories capturehistories encounters capturedata"
    columns = dict.fromkeys(["month", "age", "sex", "species", "exit", "oldest_class"], "") | {
        "id": " ".join(IDS),
        "former_id": "",
        "ch": "history histories capturehistory encounterhistory eh h",
        "freq": "frequency frequencies count n number",
        "group": "groups",
        "state": "stage",
        "seen": "detected captured caught observed",
        "lost": "loss removed lossoncapture",
        "released_alive": "releasealive",
        "dead": "died death founddead isdead deadrecovery recovereddead mortality mort dood",
        "alive": "live isalive living capturealive",
        "death_year": _DEATH_DATES,
        "condition": "status state fate outcome type event eventtype recordtype encountertype "
        "capturetype birdcondition findingcondition recovered recovery censored zustand etat "
        "estado",
    }

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> Captures:
        return read_captures(tables[None], calendar)

    def years(self, held: Captures, *, filled: bool = False) -> list[int]:
        if not filled:
            return list(held.years)
        deaths = held.died[held.died != NOT_FOUND_DEAD]
        occasions = np.union1d(np.flatnonzero(held.histories.any(axis=0)), deaths)
        return (occasions + held.years[0]).tolist()

    def between(self, held: Captures, first: int, last: int) -> Captures | None:
        return captures_between(held, first, last)

    def describe(self, held: Captures, years: Years) -> list[str]:
        freq, later = held.freq, many(held.n_recaptures, "recaptures")
        followed = many(held.histories.sum(axis=1, dtype=np.int64) @ freq, "animal-years")
        outcomes = {
            "live": f", {later}",
            "live-dead": f", {later}, {held.n_dead:,} found dead",
            "known-fate": f" of known fate, {many(held.n_dead, 'deaths')} in {followed}",
        }
        losses = f", {freq[held.lost].sum():,} lost on capture" * bool(held.lost.any())
        facts = [
            many(held.n_animals, "animals") + outcomes[held.kind] + losses,
            *describe_occasions(held.years, held.missed_years),
            f"marked by age: {by_age(held.ages, freq)}; pooled from age {held.oldest_class}",
        ]
        if held.states is not None:
            seen = np.nonzero(held.histories)
            numbers = pd.Series(freq[seen[0]]).groupby(held.states[seen]).sum()
            said = (f"{state or 'unknown'} ({n:,})" for state, n in numbers.items())
            facts.append(f"captures by state: {some(said)}")
        if held.groups is not None:
            sizes = pd.Series(freq).groupby(held.groups).sum()
            facts.append(f"groups: {some(f'{g} ({sizes[g]:,})' for g in held.group_names)}")
        return facts

    def totals(self, held: Captures) -> dict[str, int]:
        dead = {} if held.kind == "live" else {"found dead": held.n_dead}
        return {"animals": held.n_animals, "recaptures": held.n_recaptures, **dead}

    def files(self, held: Captures, years: Years) -> dict[str, pd.DataFrame]:
        """A column for each year, which names the years and survives a spreadsheet."""
        marks = held.histories
        if held.states is not None or held.sites is not None:
            labels = ("" if x is None else x for x in (held.states, held.sites))
            marks = np.where(marks, np.vectorize(cache(spelt_out), [object])(*labels), 0)
        frame = pd.DataFrame(marks, columns=pd.Index(held.years, dtype=object))
        for year in held.missed_years:
            frame[year] = "."
        frame = frame.assign(age=held.ages, freq=held.freq)
        if held.lost.any():
            frame["lost"] = held.lost.astype(int)
        if held.groups is not None:
            frame["group"] = cells(held.groups.tolist())
        if held.oldest_class != usual_oldest_class(held.ages):
            frame["oldest_class"] = f"{held.oldest_class}+"
        if held.kind != "live":
            died = held.died.tolist()
            frame["death_year"] = ["" if at == NOT_FOUND_DEAD else held.years[at] for at in died]
        # This column also vouches for numbered occasions and for ages, which could be mistaken.
        if held.kind != "live" or held.years[0] <= 1 or all(map(str.isdigit, held.ages)):
            frame["history_kind"] = held.kind
        return {self.name: frame}

    def to_dict(self, held: Captures, years: Years) -> dict[str, Any]:
        """Live captures have just the keys of format 1."""
        digits = np.ascontiguousarray(held.histories + ord("0"))
        deaths = {"kind": held.kind, "died": held.died.tolist()}
        return {
            "years": list(held.years),
            "missed_years": list(held.missed_years),
            "histories": digits.view(f"S{held.n_occasions}").ravel().astype(str).tolist(),
            "freq": held.freq.tolist(),
            "lost": held.lost.tolist(),
            "ages": held.ages.tolist(),
            "groups": None if held.groups is None else held.groups.tolist(),
            "group_names": list(held.group_names),
            "oldest_class": held.oldest_class,
            **{k: x.tolist() for k in _LABELS if (x := getattr(held, k)) is not None},
        } | ({} if held.kind == "live" else deaths)

    def from_dict(self, stored: Mapping[str, Any]) -> Captures:
        rows, n = len(stored["histories"]), len(stored["years"])
        stored = {"kind": "live", "died": [NOT_FOUND_DEAD] * rows, **stored}
        digits = np.frombuffer("".join(stored["histories"]).encode("ascii"), np.uint8)
        histories = digits.reshape(rows, n) - ord("0")
        if histories.max() > 1:
            raise ValueError("a history is not made of 0 and 1")
        check_labels(stored["ages"])

        def column(name: str, dtype: type) -> np.ndarray:
            return np.array(stored[name], dtype=dtype).reshape(rows)

        died = column("died", np.int64)
        if stored["kind"] not in KINDS or not NOT_FOUND_DEAD <= died.min() <= died.max() < n:
            raise ValueError("the deaths do not suit the histories")
        labels: dict[str, Any] = {
            k: np.array(stored[k], str).astype(object).reshape(rows, n)
            for k in _LABELS
            if k in stored
        }
        return Captures(
            histories,
            column("freq", np.int64),
            column("lost", bool),
            column("ages", object),
            None if stored["groups"] is None else column("groups", object),
            tuple(stored["group_names"]),
            *stored_calendar(stored),
            int(stored["oldest_class"]),
            stored["kind"],
            died,
            **labels,
        )

"""Captures as plain JSON values, and as the clean table that reads back equal."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data.captures import KINDS, NOT_FOUND_DEAD, Captures, usual_oldest_class
from ddpop.data.limits import year_span


def history_strings(captures: Captures) -> list[str]:
    digits = np.ascontiguousarray(captures.histories + ord("0"))
    return digits.view(f"S{captures.n_occasions}").ravel().astype(str).tolist()


def captures_to_dict(captures: Captures) -> dict[str, Any]:
    """Live captures have just the keys of format 1."""
    deaths = {"kind": captures.kind, "died": captures.died.tolist()}
    return {
        "years": list(captures.years),
        "missed_years": list(captures.missed_years),
        "histories": history_strings(captures),
        "freq": captures.freq.tolist(),
        "lost": captures.lost.tolist(),
        "ages": captures.ages.tolist(),
        "groups": None if captures.groups is None else captures.groups.tolist(),
        "group_names": list(captures.group_names),
        "oldest_class": captures.oldest_class,
    } | ({} if captures.kind == "live" else deaths)


def captures_from_dict(stored: Mapping[str, Any]) -> Captures:
    """Damage raises Python's own errors, such as ValueError and KeyError."""
    rows, n = len(stored["histories"]), len(stored["years"])
    stored = {"kind": "live", "died": [NOT_FOUND_DEAD] * rows, **stored}
    digits = np.frombuffer("".join(stored["histories"]).encode("ascii"), np.uint8)
    histories = digits.reshape(rows, n) - ord("0")
    if histories.max() > 1:
        raise ValueError("a history is not made of 0 and 1")
    check_age_labels(stored["ages"])

    def column(name: str, dtype: type) -> np.ndarray:
        return np.array(stored[name], dtype=dtype).reshape(rows)

    died = column("died", np.int64)
    if stored["kind"] not in KINDS or not NOT_FOUND_DEAD <= died.min() <= died.max() < n:
        raise ValueError("the deaths do not suit the histories")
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
    )


def stored_calendar(stored: Mapping[str, Any]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The years of stored histories or m-arrays, and those that were missed."""
    years = year_span(stored["years"][0], stored["years"][-1], "The stored captures")
    if list(years) != stored["years"]:
        raise ValueError("the years are not consecutive")
    return years, tuple(year for year in years if year in stored["missed_years"])


def check_age_labels(labels: Iterable[str]) -> None:
    """Ages go on to name parameters, so nothing else may pass for one."""
    for label in set(labels):
        if str(AgeClass.parse(label)) != label:
            raise ValueError(f"{label!r} is not an age class")


def captures_frame(captures: Captures) -> pd.DataFrame:
    """A column for each year, which names the years and survives a spreadsheet.

    The labels in `group` are bare: the writer marks those that could be misread.
    """
    frame = pd.DataFrame(captures.histories, columns=pd.Index(captures.years, dtype=object))
    for year in captures.missed_years:
        frame[year] = "."
    frame = frame.assign(age=captures.ages, freq=captures.freq)
    if captures.lost.any():
        frame["lost"] = captures.lost.astype(int)
    if captures.groups is not None:
        frame["group"] = captures.groups
    if captures.oldest_class != usual_oldest_class(captures.ages):
        frame["oldest_class"] = f"{captures.oldest_class}+"
    if captures.kind != "live":
        died = captures.died.tolist()
        frame["death_year"] = ["" if at == NOT_FOUND_DEAD else captures.years[at] for at in died]
    # This column also vouches for numbered occasions and for ages, which could be mistaken.
    if captures.kind != "live" or captures.years[0] <= 1 or all(map(str.isdigit, captures.ages)):
        frame["history_kind"] = captures.kind
    return frame

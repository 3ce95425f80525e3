"""A study as plain JSON values, and back."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data.aligned import Contents
from ddpop.data.captures import Captures
from ddpop.data.limits import year_span
from ddpop.data.tables.marrays import Marrays
from ddpop.data.tables.yearly import by_year
from ddpop.errors import DataError

FORMAT_VERSION = 1


def to_dict(contents: Contents) -> dict[str, Any]:
    counts = contents.counts
    if counts is not None:
        counts = counts.reindex(pd.Index(contents.years, name="year"))
    covariates = contents.covariates
    return {
        "format_version": FORMAT_VERSION,
        "counts": None if counts is None else _columns(counts.reset_index()),
        "productivity": _columns(contents.productivity),
        "immigrants": _columns(contents.immigrants),
        "covariates": None
        if covariates is None
        else {"years": covariates.index.tolist(), "columns": _columns(covariates)},
        "captures": contents.captures and _captures_dict(contents.captures),
        "marrays": contents.marrays and _marrays_dict(contents.marrays),
    }


def from_dict(stored: Mapping[str, Any]) -> Contents:
    try:
        if stored["format_version"] > FORMAT_VERSION:
            raise DataError("These data were stored by a newer ddpop. Upgrade to read them.")
        counts, covariates = stored["counts"], stored["covariates"]
        contents = Contents(
            counts and by_year(counts["year"], _values(counts, ["count", "se"])),
            _long_frame(stored["productivity"], ["females", "offspring"]),
            _long_frame(stored["immigrants"], ["count"]),
            covariates
            and by_year(covariates["years"], _values(covariates["columns"], covariates["columns"])),
            stored["captures"] and _captures(stored["captures"]),
            stored["marrays"] and _marrays(stored["marrays"]),
        )
        if not contents.years:
            raise ValueError("no years")
    except (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise DataError(f"The stored data are damaged ({type(error).__name__}: {error}).") from None
    return contents


def history_strings(captures: Captures) -> list[str]:
    digits = np.ascontiguousarray(captures.histories + ord("0"))
    return digits.view(f"S{captures.n_occasions}").ravel().astype(str).tolist()


def _columns(frame: pd.DataFrame | None) -> dict[str, list] | None:
    if frame is None:
        return None
    return {
        str(name): [None if pd.isna(value) else value for value in column.tolist()]
        for name, column in frame.items()
    }


def _values(columns: Mapping[str, list], names: Any) -> dict[str, Any]:
    return {
        name: columns[name]
        if any(isinstance(value, str) for value in columns[name])
        else np.array(columns[name], dtype=float)
        for name in names
        if name in columns
    }


def _long_frame(columns: Mapping[str, list] | None, numbers: list[str]) -> pd.DataFrame | None:
    if columns is None:
        return None
    frame = pd.DataFrame({name: columns[name] for name in ["year", "age", *numbers]})
    _check_labels(columns["age"])
    return frame.astype(dict.fromkeys(["year", *numbers], "int64"))


def _captures_dict(captures: Captures) -> dict[str, Any]:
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
    }


def _captures(stored: Mapping[str, Any]) -> Captures:
    rows = len(stored["histories"])
    digits = np.frombuffer("".join(stored["histories"]).encode("ascii"), np.uint8)
    histories = digits.reshape(rows, len(stored["years"])) - ord("0")
    if histories.max() > 1:
        raise ValueError("a history is not made of 0 and 1")
    _check_labels(stored["ages"])

    def column(name: str, dtype: type) -> np.ndarray:
        return np.array(stored[name], dtype=dtype).reshape(rows)

    return Captures(
        histories,
        column("freq", np.int64),
        column("lost", bool),
        column("ages", object),
        None if stored["groups"] is None else column("groups", object),
        tuple(stored["group_names"]),
        *_calendar(stored),
        int(stored["oldest_class"]),
    )


def _marrays_dict(marrays: Marrays) -> dict[str, Any]:
    return {
        "years": list(marrays.years),
        "missed_years": list(marrays.missed_years),
        "arrays": {label: array.tolist() for label, array in marrays.arrays.items()},
    }


def _marrays(stored: Mapping[str, Any]) -> Marrays:
    n = len(stored["years"])
    _check_labels(stored["arrays"])
    # JSON writers may sort keys as text, which puts "10+" before "2".
    labels = sorted(stored["arrays"], key=lambda label: int(label.rstrip("+")))
    arrays = {
        label: np.array(stored["arrays"][label], dtype=np.int64).reshape(n - 1, n)
        for label in labels
    }
    return Marrays(*_calendar(stored), arrays)


def _calendar(stored: Mapping[str, Any]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    years = year_span(stored["years"][0], stored["years"][-1], "The stored captures")
    if list(years) != stored["years"]:
        raise ValueError("the years are not consecutive")
    return years, tuple(year for year in years if year in stored["missed_years"])


def _check_labels(labels: Iterable[str]) -> None:
    """Ages go on to name parameters, so nothing else may pass for one."""
    for label in set(labels):
        if str(AgeClass.parse(label)) != label:
            raise ValueError(f"{label!r} is not an age class")

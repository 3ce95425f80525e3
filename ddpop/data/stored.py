"""A study as plain JSON values, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.data.aligned import Contents
from ddpop.data.stored_captures import (
    captures_from_dict,
    captures_to_dict,
    check_age_labels,
    stored_calendar,
)
from ddpop.data.tables.marrays import Marrays
from ddpop.data.tables.yearly import by_year
from ddpop.errors import DataError

FORMAT_VERSION = 2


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
        "captures": contents.captures and captures_to_dict(contents.captures),
        "marrays": contents.marrays and _marrays_dict(contents.marrays),
        "notes": list(contents.notes),
        "warnings": list(contents.warnings),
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
            stored["captures"] and captures_from_dict(stored["captures"]),
            stored["marrays"] and _marrays(stored["marrays"]),
            notes=tuple(map(str, stored.get("notes", ()))),
            warnings=tuple(map(str, stored.get("warnings", ()))),
        )
        if not contents.years:
            raise ValueError("no years")
    except (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise DataError(f"The stored data are damaged ({type(error).__name__}: {error}).") from None
    return contents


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
    check_age_labels(columns["age"])
    return frame.astype(dict.fromkeys(["year", *numbers], "int64"))


def _marrays_dict(marrays: Marrays) -> dict[str, Any]:
    return {
        "years": list(marrays.years),
        "missed_years": list(marrays.missed_years),
        "arrays": {label: array.tolist() for label, array in marrays.arrays.items()},
    }


def _marrays(stored: Mapping[str, Any]) -> Marrays:
    n = len(stored["years"])
    check_age_labels(stored["arrays"])
    # JSON writers may sort keys as text, which puts "10+" before "2".
    labels = sorted(stored["arrays"], key=lambda label: int(label.rstrip("+")))
    arrays = {
        label: np.array(stored["arrays"][label], dtype=np.int64).reshape(n - 1, n)
        for label in labels
    }
    return Marrays(*stored_calendar(stored), arrays)

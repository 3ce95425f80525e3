"""A study as plain JSON values, and back."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.data.aligned import LONG_TABLES, Contents
from ddpop.data.stored_captures import (
    captures_from_dict,
    captures_to_dict,
    check_age_labels,
    stored_calendar,
)
from ddpop.data.tables.counts import counts_frame, what_is_counted
from ddpop.data.tables.estimates import rate_label
from ddpop.data.tables.marrays import Marrays
from ddpop.data.tables.recoveries import Recoveries
from ddpop.data.tables.yearly import by_year
from ddpop.errors import DataError
from ddpop.formats import FORMAT

_NEW_IN_FORMAT_2 = dict.fromkeys(
    ["recoveries", "fates", "estimates", "removals", "notes", "warnings"]
)


def to_dict(contents: Contents) -> dict[str, Any]:
    return {
        "format_version": FORMAT,
        "counts": _columns(contents.clean_counts()),
        **{name: _columns(getattr(contents, name)) for name in LONG_TABLES},
        "covariates": _covariates_dict(contents.covariates),
        "captures": contents.captures and captures_to_dict(contents.captures),
        "marrays": contents.marrays and _marrays_dict(contents.marrays),
        "recoveries": contents.recoveries and _arrays_dict(contents.recoveries),
        "notes": list(contents.notes),
        "warnings": list(contents.warnings),
    } | ({"sites": _sites_dict(contents)} if contents.sites else {})


def _sites_dict(contents: Contents) -> dict[str, Any]:
    """Lists, since JSON writers may sort keys."""
    return {
        "names": list(contents.sites),
        "data": [None if contents.obstacle else to_dict(one) for one in contents.sites.values()],
        "apart": contents.apart,
        "obstacle": contents.obstacle,
    }


def _sites(stored: Mapping[str, Any]) -> dict[str, Any]:
    apart, obstacle = bool(stored["apart"]), str(stored["obstacle"])
    sites = {
        str(name): Contents() if obstacle else from_dict({**site, "sites": None})
        for name, site in zip(stored["names"], stored["data"], strict=True)
    }
    if len(sites) < max(2, len(stored["names"])):
        raise ValueError("the sites are too few, or repeated")
    return {"sites": sites, "apart": apart, "obstacle": obstacle}


def from_dict(stored: Mapping[str, Any]) -> Contents:
    try:
        if stored["format_version"] > FORMAT:
            raise DataError("These data were stored by a newer ddpop. Upgrade to read them.")
        if stored["format_version"] < 2:
            stored = {**_NEW_IN_FORMAT_2, **stored}
        contents = Contents(
            counts=_counts(stored["counts"]) if stored["counts"] else None,
            covariates=stored["covariates"] and _covariates(stored["covariates"]),
            captures=stored["captures"] and captures_from_dict(stored["captures"]),
            marrays=stored["marrays"] and _marrays(stored["marrays"]),
            recoveries=stored["recoveries"] and _recoveries(stored["recoveries"]),
            notes=tuple(map(str, stored["notes"] or ())),
            warnings=tuple(map(str, stored["warnings"] or ())),
            **_long_tables(stored),
            **(_sites(stored["sites"]) if stored.get("sites") else {}),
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


def _covariates_dict(table: pd.DataFrame | None) -> dict[str, Any] | None:
    if table is None:
        return None
    levels = {name: list(x.cat.categories) for name, x in table.select_dtypes("category").items()}
    return {"years": table.index.tolist(), "columns": _columns(table), "levels": levels}


def _covariates(stored: Mapping[str, Any]) -> pd.DataFrame:
    columns: dict[str, Any] = {
        name: cells if any(isinstance(cell, str) for cell in cells) else np.array(cells, float)
        for name, cells in stored["columns"].items()
    }
    for name, levels in stored.get("levels", {}).items():
        columns[name] = pd.Categorical(stored["columns"][name], levels, ordered=True)
    return by_year(stored["years"], columns)


def _counts(columns: Mapping[str, list]) -> pd.DataFrame:
    _check_clean(columns.get("of", ()), what_is_counted)
    return counts_frame(columns)


def _long_tables(stored: Mapping[str, Any]) -> dict[str, Any]:
    frames = {}
    for name, types in LONG_TABLES.items():
        if (columns := stored[name]) is not None:
            check_age_labels(columns.get("age", ()))
            _check_clean(columns.get("rate", ()), rate_label)
            frame = pd.DataFrame({column: columns[column] for column in ["year", *types]})
            frames[name] = frame.astype({"year": int, **types})
    return frames


def _check_clean(labels: Iterable[str], clean: Callable[[str], str]) -> None:
    """These labels go on to name parameters, so nothing else may pass for one."""
    for label in set(labels):
        if clean(label) != label:
            raise ValueError(f"{label!r} is not as ddpop writes it")


def _arrays_dict(tables: Marrays | Recoveries) -> dict[str, Any]:
    arrays = {label: array.tolist() for label, array in tables.arrays.items()}
    return {"years": list(tables.years), "arrays": arrays}


def _marrays_dict(marrays: Marrays) -> dict[str, Any]:
    return _arrays_dict(marrays) | {"missed_years": list(marrays.missed_years)}


def _arrays(stored: Mapping[str, Any], rows: int) -> dict[str, np.ndarray]:
    check_age_labels(stored["arrays"])
    # JSON writers may sort keys as text, which puts "10+" before "2".
    labels = sorted(stored["arrays"], key=lambda label: (int(label.rstrip("+")), label))
    return {
        label: np.array(stored["arrays"][label], dtype=np.int64).reshape(rows, rows + 1)
        for label in labels
    }


def _marrays(stored: Mapping[str, Any]) -> Marrays:
    return Marrays(*stored_calendar(stored), _arrays(stored, len(stored["years"]) - 1))


def _recoveries(stored: Mapping[str, Any]) -> Recoveries:
    years, _ = stored_calendar({"missed_years": (), **stored})
    return Recoveries(years, _arrays(stored, len(years)))

"""A posterior as labelled arrays. All that differs between ArviZ 0.23 and 1 is in `to_idata`."""

import re
import warnings
from collections.abc import Container
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ddpop.ages import AgeClass
from ddpop.data import Captures, Data
from ddpop.data.registry import TABLES
from ddpop.data.tables.counts import by_year
from ddpop.data.tables.tallies import Tally
from ddpop.models import Description
from ddpop.observations.observed import with_repeats
from ddpop.rates.strata import Stratum
from ddpop.results.pointwise import pointwise_groups
from ddpop.results.posterior import Posterior

Places = dict[str, tuple[str, list[int]]]
"""For each array of a posterior, its variable and its place on any axes of age, sex and site."""

_CLASS = re.compile(r"(\w+)\[([0-9:+]+)\]")
_SAMPLE = ("chain", "draw")
# For each observed variable: its table and column, and the column and name of its first dimension.
_LONG_TABLES = {
    number.observed: (name, column, table.by, table.dimension)
    for name, table in TABLES.items()
    if isinstance(table, Tally)
    for column, number in table.numbers.items()
}


def to_idata(posterior: Posterior) -> Any:
    """A copy of the draws as the installed ArviZ takes them: DataTree, or InferenceData."""
    groups, _ = to_groups(posterior)
    groups |= pointwise_groups(posterior, groups["observed_data"])
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(groups)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        arviz = import_module("arviz")  # by name, as type checkers may be looking at ArviZ 1
    return arviz.InferenceData(**groups)


def to_groups(posterior: Posterior) -> tuple[dict[str, xr.Dataset], Places]:
    """ArviZ's groups, and where each array of the posterior went."""
    draws, places = _draws(posterior)
    stats = xr.Dataset({name: (_SAMPLE, np.array(a)) for name, a in posterior.stats.items()})
    numbers = {name: np.arange(stats.sizes[name]) for name in _SAMPLE}
    groups = {
        "posterior": draws.assign_coords(numbers).assign_attrs(inference_library="ddpop"),
        "sample_stats": stats.assign_coords(numbers),
        "observed_data": _observed_by_site(posterior.description),
    }
    return groups, places


def _draws(posterior: Posterior) -> tuple[xr.Dataset, Places]:
    model, series = posterior.description, posterior.description.series
    # The classes of one rate are stacked. Rates keep their own years and ages, since ArviZ
    # cannot summarise the NaN that would pad them to common ones.
    stacks: dict[tuple[str, tuple[int, ...] | None, tuple[str, ...]], dict[str, list[str]]] = {}
    for name in posterior.arrays:
        bare, own = _stratum(model, name)
        match = _CLASS.fullmatch(bare) if name in series else None
        base, age = match.groups() if match else (bare, "")
        place = {"site": own.site}
        if own.destination:
            place = {"route": f"{own.site} towards {own.destination}"}
        cell = {k: x for k, x in {"age": age, "sex": own.sex, **place}.items() if x}
        stacks.setdefault((base, series.get(name), tuple(cell)), {})[name] = [*cell.values()]
    variables: dict[str, xr.DataArray] = {}
    places: Places = {}
    for (base, years, axes), cells in stacks.items():
        rivals = {other for name, _, other in stacks if name == base}
        ending = "_by_age" * ("age" in axes and any("age" not in other for other in rivals))
        ending += "_of_all_sites" * ("site" not in axes and (*axes, "site") in rivals)
        variable = _free_name(base + ending, variables)
        by_age = {"N": "age", "nonbreeders": "nonbreeder_age"}.get(base, f"{variable}_age")
        labels = [list(dict.fromkeys(own)) for own in zip(*cells.values(), strict=True)]
        coordinates: dict[str, list] = {
            by_age if axis == "age" else axis: own for axis, own in zip(axes, labels, strict=True)
        }
        first = posterior.arrays[next(iter(cells))]
        values = np.empty((*first.shape[:2], *map(len, labels), *first.shape[2:]), first.dtype)
        for name, own_labels in cells.items():
            places[name] = variable, list(map(list.index, labels, own_labels))
            np.moveaxis(values, (0, 1), (len(axes), len(axes) + 1))[tuple(places[name][1])] = (
                posterior.arrays[name]
            )
        if years is not None and model.sites:
            coordinates["site"] = list(model.sites)
        if years is not None:
            coordinates["year" if years == model.years else f"{variable}_year"] = list(years)
        others = [f"{variable}_dim_{n}" for n in range(values.ndim - 2 - len(coordinates))]
        variables[variable] = xr.DataArray(values, coordinates, (*_SAMPLE, *coordinates, *others))
    return xr.Dataset(variables), places


def _stratum(model: Description, name: str) -> tuple[str, Stratum]:
    """A series that some sex or site lacks keeps its whole label."""
    for way in (p.of for p in model.predictors if p.of.stratum.destination and p.label == name):
        return way.bare, way.stratum
    bare, own = model.strata.get(name, (name, Stratum()))
    n_cells = (len(model.linked) if own.site else 1) * (2 if own.sex else 1)
    return (bare, own) if len(model.at_strata(bare)) == n_cells else (name, Stratum())


def _free_name(wanted: str, taken: Container[str]) -> str:
    """A name that netCDF allows: it keeps the slash for groups."""
    name = re.sub(r" ?/ ?", " per ", wanted)
    name = "".join(letter if letter.isprintable() else " " for letter in name).strip()
    while name in taken:
        name += "_"
    return name


def _observed_by_site(model: Description) -> xr.Dataset:
    """NaN stands for what a site lacks."""
    series = model.data.count_series
    by_series = series is not None and series["series"].nunique() > 1
    sites = {site: (own.observed_tables[None], own.captures) for site, own in model.sites.items()}
    sites |= {site: (data, data.captures) for site, data in model.observed_tables.items() if site}
    if not sites:
        return _observed(model.observed_tables[None], model.captures, by_series)
    tables: dict[str, list[xr.DataArray]] = {}
    for site, own in sites.items():
        for name, table in _observed(*own, by_series).items():
            tables.setdefault(str(name), []).append(table.expand_dims(site=[site]))
    joined = {name: xr.concat(own, "site", join="outer") for name, own in tables.items()}
    aligned = dict(zip(joined, xr.align(*joined.values(), join="outer"), strict=True))
    observed = xr.Dataset(aligned).reindex(site=list(sites))
    if model.linked and (marks := model.captures) and "first_captures" not in observed:
        observed = observed.merge(_observed(Data(captures=marks), marks, by_series))
    return observed.assign(
        {k: x.fillna("").astype(str) for k, x in observed.items() if x.dtype == object}
    )


def _observed(data: Data, animals: Captures | None, by_series: bool) -> xr.Dataset:
    """`animals` are the histories of the chosen group."""
    tables = {}
    for name, counts in (("count", data.counts), ("count_se", data.count_se)):
        if counts is not None:
            tables[name] = xr.DataArray(counts.to_numpy(float), {"year": list(counts.index)})
    if (series := data.count_series) is not None and by_series:
        series = series.groupby(["series", "of"]).apply(by_year).reset_index()
        for column in ("count", "se") if series["se"].count() else ("count",):
            tables[f"series_{column}"] = _by_year(series, column, "series", "series", data.years)
        of = series.groupby("series")["of"].first()[tables["series_count"]["series"].values]
        tables["series_of"] = xr.DataArray(of.to_numpy(str), {"series": list(of.index)})
    for variable, (name, column, by, dimension) in _LONG_TABLES.items():
        if (table := getattr(data, name)) is not None and column in table:
            tables[variable] = _by_year(table, column, by, dimension, data.years)
    if "immigrants" in tables:
        tables["immigrants_total"] = tables["immigrants"].sum("immigrant_age", min_count=1)
    if recoveries := data.recoveries:
        cells = np.stack([table.to_numpy(np.int64) for table in recoveries.values()])
        years = list(next(iter(recoveries.values())).index)
        marked = {"marking_age": list(recoveries), "marking_year": years}
        tables["recoveries"] = xr.DataArray(cells[..., :-1], marked | {"death_year": years})
        tables["never_recovered"] = xr.DataArray(cells[..., -1], marked)
    if animals is not None:
        first = np.bincount(animals.histories.argmax(axis=1), animals.freq, animals.n_occasions)
        tables["first_captures"] = xr.DataArray(first, {"capture_year": list(animals.years)})
    if animals is not None and animals.kind != "live":
        found = np.bincount(animals.died + 1, animals.freq, animals.n_occasions + 1)[1:]
        tables["found_dead"] = xr.DataArray(found, {"capture_year": list(animals.years)})
        if animals.kind == "known-fate":
            tables["followed"] = tables["found_dead"].copy(data=animals.freq @ animals.histories)
    if marrays := animals.marrays() if animals else data.marrays:
        cells = np.stack([marray.to_numpy(np.int64) for marray in marrays.values()])
        years = list(data.capture_years)
        releases = {"release_age": list(marrays), "release_year": years[:-1]}
        tables["marray"] = xr.DataArray(cells[..., :-1], releases | {"recapture_year": years[1:]})
        tables["never_recaptured"] = xr.DataArray(cells[..., -1], releases)
    return xr.Dataset(tables)


def _by_year(
    table: pd.DataFrame, column: str, by: str, dimension: str, years: tuple[int, ...]
) -> xr.DataArray:
    if "sex" in table:
        table = table.assign(
            age=table["age"] + (table["sex"] == "male").map(["", " (male)"].__getitem__)
        )
    labels = list(table[by].unique())
    if by == "age":
        labels.sort(key=lambda label: (AgeClass.parse(label.split()[0]).first, label))
    table = with_repeats(table, by)
    wide = table.pivot(index=[by, "repeat", "label"], columns="year", values=column)
    wide = wide.loc[labels].reindex(columns=list(years))
    rows = list(wide.index.get_level_values("label"))
    return xr.DataArray(wide.to_numpy(float, copy=True), {dimension: rows, "year": list(years)})

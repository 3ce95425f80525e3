"""Each observation's log likelihood and replicates, laid out like the observed data."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ddpop.observations import Source
from ddpop.observations.observed import Cells
from ddpop.rates.predictor import Draws
from ddpop.results.draws import generator, merged
from ddpop.results.posterior import Posterior

_SAMPLE = ("chain", "draw")


def pointwise_groups(posterior: Posterior, observed: xr.Dataset) -> dict[str, xr.Dataset]:
    """ArviZ's `log_likelihood` and `posterior_predictive`. The fit's seed repeats them."""
    rng = generator(None, posterior.settings.seed)
    terms = _cells(posterior, lambda source, draws, n: source.log_likelihood(draws, n))
    replicates = _cells(posterior, lambda source, draws, n: source.replicates(draws, n, rng))
    shape = posterior.stats["diverging"].shape
    numbers = dict(zip(_SAMPLE, map(np.arange, shape), strict=True))
    groups = {
        "log_likelihood": _terms(terms, observed, shape),
        "posterior_predictive": _replicates(replicates, observed, shape),
    }
    return {name: xr.Dataset(arrays, numbers) for name, arrays in groups.items()}


def _cells(
    posterior: Posterior, ask: Callable[[Source, Draws, int], Iterable[Cells]]
) -> Iterator[Cells]:
    """From every source of every site. `ask` is given the draws and the number of years."""
    for site in posterior.description.sites:
        for cells in _cells(posterior.site(site), ask):
            yield cells._replace(labels={"site": site, **cells.labels})
    model, draws = posterior.description, merged(posterior)
    for source in model.sources:
        here = {"site": source.stratum.site} if source.stratum.site else {}
        for cells in ask(source, draws, len(model.years)):
            yield cells._replace(labels={**here, **cells.labels})


def _labels(cells: Cells) -> dict[str, np.ndarray]:
    return {dim: np.broadcast_to(x, cells.values.shape[1]) for dim, x in cells.labels.items()}


def _add(total: np.ndarray, axes: dict[str, pd.Index], cells: Cells) -> None:
    """Cells off the axes are for years in which nobody looked."""
    labels = _labels(cells)
    places = np.array([axis.get_indexer(pd.Index(labels[dim])) for dim, axis in axes.items()])
    inside = (places >= 0).all(axis=0)
    np.add.at(total, tuple(places[:, inside]), cells.values.T[inside].astype(total.dtype))


def _by_draw(total: np.ndarray, axes: dict[str, pd.Index], shape: tuple[int, ...]) -> xr.DataArray:
    values = np.moveaxis(total, -1, 0).reshape(*shape, *total.shape[:-1])
    return xr.DataArray(values, {d: axis.to_list() for d, axis in axes.items()}, (*_SAMPLE, *axes))


def _replicates(
    found: Iterable[Cells], observed: xr.Dataset, shape: tuple[int, ...]
) -> dict[str, xr.DataArray]:
    """Shaped as the observations, and missing where they are."""
    totals: dict[str, np.ndarray] = {}
    axes = {name: {str(d): x.indexes[d] for d in x.dims} for name, x in observed.items()}
    for cells in found:
        if (name := cells.variable) not in totals:
            blank = np.where(observed[name].isnull(), np.nan, 0)
            if cells.values.dtype.kind == "i":  # the m-arrays of many sites are large
                blank = blank.astype(np.float32 if np.isnan(blank).any() else np.int32)
            totals[name] = np.repeat(blank[..., None], len(cells.values), axis=-1)
        _add(totals[name], axes[name], cells)
    return {name: _by_draw(total, axes[name], shape) for name, total in totals.items()}


def _terms(
    found: Iterable[Cells], observed: xr.Dataset, shape: tuple[int, ...]
) -> dict[str, xr.DataArray]:
    """ArviZ can leave out neither NaN nor a zero, so only real observations have a place."""
    by_variable: dict[str, list[Cells]] = {}
    for cells in found:
        by_variable.setdefault(cells.variable, []).append(cells)
    arrays = {}
    for name, parts in by_variable.items():
        rows = [row for cells in parts for row in zip(*_labels(cells).values(), strict=True)]
        points = pd.MultiIndex.from_tuples(rows, names=list(parts[0].labels))
        values = np.concatenate([cells.values.T for cells in parts])
        table = pd.DataFrame(values, points).groupby(points.names).sum()
        axes = {dim: table.index.unique(dim).sort_values() for dim in table.index.names}
        if len(table) < np.prod([len(axis) for axis in axes.values()]):
            labels = pd.Index([", ".join(map(str, point)) for point in table.index])
            arrays[name] = _by_draw(table.to_numpy(), {f"{name}_point": labels}, shape)
            continue
        array = _by_draw(table.to_numpy().reshape(*map(len, axes.values()), -1), axes, shape)
        for dim, axis in axes.items():
            if dim in observed.indexes and set(axis) == set(observed.indexes[dim]):
                array = array.sel({dim: observed[dim].to_numpy()})
            else:
                array = array.rename({dim: f"{name}_{dim}"})
        arrays[name] = array
    return arrays

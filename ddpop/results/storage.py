"""A fit as one netCDF file: ArviZ's groups, and a JSON record of all that made the draws."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ddpop.errors import DdpopError, StorageError
from ddpop.files import atomic_path
from ddpop.formats import FORMAT
from ddpop.models import Description
from ddpop.results.posterior import Posterior
from ddpop.results.record import from_record, resolved, to_record
from ddpop.results.settings import Settings
from ddpop.stan import render

Arrays = dict[str, np.ndarray]


def save_posterior(posterior: Posterior, path: str | os.PathLike[str]) -> None:
    """Write a fit. If that fails, an older file at `path` stays as it was."""
    import xarray as xr

    from ddpop.results.idata import to_groups

    posterior.description.require_whole("saved")
    groups, places = to_groups(posterior)
    record = {
        "model": to_record(posterior.description),
        "settings": asdict(posterior.settings),
        "provenance": dict(posterior.provenance),
        "arrays": {name: places[name] for name in posterior.arrays},
        "stats": list(posterior.stats),
    }
    text = json.dumps(record).encode()
    checksum = _checksum(text, [*posterior.arrays.values(), *posterior.stats.values()])
    groups["ddpop"] = xr.Dataset(
        {
            "record": ("record_byte", np.frombuffer(text, np.uint8)),
            "sha256": ("sha256_byte", np.frombuffer(checksum, np.uint8)),
        }
    )
    tree = xr.DataTree.from_dict(groups)
    tree.attrs["ddpop_format"] = FORMAT
    # Built in memory, because HDF5 does not recover well from a full disk.
    content = tree.to_netcdf(engine="h5netcdf", encoding={"/ddpop": {"record": {"zlib": True}}})
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def load_posterior(path: str | os.PathLike[str]) -> Posterior:
    """Read a fit that this or an earlier release wrote. Its Stan code is kept as text only."""
    record, arrays, stats = _read(path)
    try:
        description = from_record(record["model"])
        settings = Settings(**record["settings"])
        _check_shapes(description, settings, arrays)
        return Posterior(description, arrays, stats, settings, dict(record["provenance"]))
    except (DdpopError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise StorageError(
            f"The model in '{path}' cannot be rebuilt by this release of ddpop. Its draws can "
            f"still be read with arviz.from_netcdf. The cause: {error}"
        ) from error


def stale_reason(
    stored: Posterior, description: Description, settings: Settings, backend_name: str
) -> str | None:
    """Why `stored` cannot stand for a new fit, or None if it can."""
    return "; ".join(_changes(stored, description, settings, backend_name)) or None


def _changes(
    stored: Posterior, description: Description, settings: Settings, backend_name: str
) -> Iterator[str]:
    changes = list(_model_changes(stored.description, description))
    yield from changes
    if not changes and stored.provenance.get("stan_code") != render(description).code:
        yield "this release of ddpop writes another Stan program for the model"
    elif not changes and not _has_same_inputs(stored.description, description):
        yield "this release of ddpop reads the formulas or the data differently"

    before = {**asdict(stored.settings), "the back end": stored.provenance.get("backend")}
    now = {**asdict(settings), "the back end": backend_name}
    del now["retries"]  # they are history: the other settings decide the draws
    yield from _changed_values(before, now)


def _model_changes(old: Description, new: Description) -> Iterator[str]:
    if old.family != new.family:
        yield f"the model changed from {old.family} to {new.family}"
        return
    before, now = resolved(old), resolved(new)
    if old.formulas != new.formulas:
        yield "the formulas changed"
    yield from _changed_values(before["options"], now["options"])
    priors = now["priors"].items()
    differing = [name for name, prior in priors if before["priors"].get(name, prior) != prior]
    if old.data != new.data:  # default priors follow the data, so naming them would mislead
        yield "the data changed"
    elif differing:
        yield f"the priors changed ({', '.join(differing)})"


def _has_same_inputs(old: Description, new: Description) -> bool:
    before, now = render(old).data, render(new).data
    return before.keys() == now.keys() and all(
        np.shape(x) == np.shape(now[name]) and np.allclose(x, now[name], equal_nan=True)
        for name, x in before.items()
    )


def _changed_values(before: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    for name, value in now.items():
        if before[name] != value:
            yield f"{name} changed from {before[name]} to {value}"


def _read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Arrays, Arrays]:
    import h5py

    try:
        handle = Path(path).expanduser().open("rb")
    except OSError as error:
        raise StorageError(f"Cannot open the stored fit '{path}': {error.strerror}.") from error
    try:
        with handle, h5py.File(handle, "r") as file:
            _check_format(path, file.attrs.get("ddpop_format"))
            text = file["ddpop/record"][()].tobytes()
            record = json.loads(text)
            arrays = {
                name: file["posterior"][variable][:, :, *_place(place)]
                for name, (variable, place) in record["arrays"].items()
            }
            stats = {name: file["sample_stats"][name][()] for name in record["stats"]}
            stats["diverging"] = stats["diverging"].astype(bool)  # netCDF has no such type
            found = _checksum(text, [*arrays.values(), *stats.values()])
            if found != file["ddpop/sha256"][()].tobytes():
                raise ValueError("its contents do not match their checksum")
    except StorageError:
        raise
    except Exception as error:  # HDF5 raises all kinds of errors on a broken file
        raise StorageError(
            f"'{path}' is damaged, or is not a stored fit ({error}). "
            "Restore it from a copy, or fit the model again into another file."
        ) from error
    return record, arrays, stats


def _place(stored: list[int] | int | None) -> list[int]:
    """Up to format 3 there was one axis at most, that of age."""
    return stored if isinstance(stored, list) else [] if stored is None else [stored]


def _check_format(path: str | os.PathLike[str], attribute: Any) -> None:
    if attribute is None:
        raise StorageError(f"'{path}' was not written by fit.save. Try arviz.from_netcdf on it.")
    if (found := np.asarray(attribute).item()) > FORMAT:
        raise StorageError(
            f"'{path}' comes from a newer ddpop: it has format {found}, and this release reads "
            f"up to format {FORMAT}. Upgrade ddpop to open it."
        )


def _check_shapes(description: Description, settings: Settings, arrays: Arrays) -> None:
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(description.coefficients, ())
    sites = (len(description.sites),) if description.sites else ()
    shapes |= {name: (*sites, len(years)) for name, years in description.series.items()}
    for name, shape in shapes.items():
        if name not in arrays or arrays[name].shape != (settings.chains, settings.draws, *shape):
            raise ValueError(f"the draws of {name} are missing or of another shape")


def _checksum(text: bytes, arrays: Iterable[np.ndarray]) -> bytes:
    digest = hashlib.sha256(text)
    for array in arrays:
        digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
    return digest.digest()

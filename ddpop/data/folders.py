"""A folder with a file for each table: finding them, and writing clean ones."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from ddpop.data import names
from ddpop.data.aligned import Contents
from ddpop.data.sites.join import all_captures, stacked
from ddpop.data.stored_captures import captures_frame
from ddpop.data.tables.covariates import order_heading, reads_as_label
from ddpop.errors import DataError, StorageError
from ddpop.files import atomic_path, write_csv

_READABLE = {"", ".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".inp", ".xlsx", ".xlsm"}
_SPREADSHEETS = {".xls", ".xlsb", ".ods", ".numbers"}
_STUDY_WIDE = ("oldest_class", "history_kind")


def visible_files(folder: Path) -> list[Path]:
    """The folder's files, but for hidden ones and Excel's locks."""
    try:
        entries = sorted(folder.iterdir())
        return [e for e in entries if not e.name.startswith((".", "~$")) and not e.is_dir()]
    except OSError as error:
        raise DataError(f"{folder} cannot be read: {error.strerror}.") from None


def table_files(files: list[Path]) -> dict[Path, str]:
    """The table that each file holds, for those that hold one."""
    found: dict[Path, str] = {}
    # A spreadsheet in a format that cannot be read counts, and is refused, only if it has no copy.
    for suffixes in (_READABLE, _SPREADSHEETS):
        copies = set(found.values())
        for file in files:
            name = names.table_named(file.stem)
            if name and name not in copies and file.suffix.lower() in suffixes:
                found[file] = name
    return found


def save_folder(contents: Contents, folder: Path, overwrite: bool) -> None:
    tables = _site_frames(contents.sites) if contents.apart else _frames(contents)
    if _only_captures_by_site(contents):
        tables["captures"] = _captures_with_sites(contents)
    frames = {folder / f"{name}.csv": frame for name, frame in tables.items()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(f"Cannot make the folder '{folder}': {error.strerror}.") from None
    for file in table_files(visible_files(folder)):
        if file not in frames:
            raise StorageError(
                f"'{file}' would be read together with the saved tables. "
                "Move it away, or save to a new folder."
            )
        if not overwrite:
            raise StorageError(f"'{file}' exists. Save to a new folder, or pass overwrite=True.")
    # No file is replaced until all are written.
    with ExitStack() as stack:
        for file, frame in frames.items():
            write_csv(frame, stack.enter_context(atomic_path(file)), index=False)


def _only_captures_by_site(contents: Contents) -> bool:
    """Whether a column of sites can join the captures, and leave them one population."""
    only = not contents.apart and list(contents.years_by_table) == ["captures"]
    return only and all_captures(contents.sites) == contents.captures


def _captures_with_sites(contents: Contents) -> pd.DataFrame:
    assert contents.captures is not None
    frame = _site_frames(contents.sites)["captures"].drop(columns=names.SITES_APART)
    for year in contents.captures.years:
        frame[year] = (frame[year] == 1).astype(int) if year in frame else 0
    return _with_dots(frame, contents.captures.missed_years)


def _site_frames(sites: Mapping[str, Contents]) -> dict[str, pd.DataFrame]:
    """Each table with a column of sites, and blank under the years that are not a site's own."""
    labels = dict(zip(sites, _cells(list(sites)), strict=True))
    by_site = {name: _frames(site) for name, site in sites.items()}
    frames = {}
    for table in dict.fromkeys(table for own in by_site.values() for table in own):
        parts = {name: own[table].astype(object) for name, own in by_site.items() if table in own}
        first = next(iter(parts.values()))
        if table == "covariates" and all(first.equals(part) for part in parts.values()):
            frames[table] = first
            continue
        frame = stacked(parts).reset_index("site")
        # Some sites need these columns, and so all rows do.
        usual = {"series": "N", "of": "N", "lost": 0} if table != "covariates" else {}
        if table == "captures":
            usual |= {c: frame[c].dropna().iloc[0] for c in _STUDY_WIDE if c in frame}
        for column in usual.keys() & set(frame):
            frame[column] = frame[column].where(frame[column].notna(), usual[column])
        front = [c for c in ("site", "released", "marked") if c in frame]
        frame = frame[[*front, *(column for column in frame if column not in front)]]
        frames[table] = frame.assign(site=frame["site"].map(labels))
    counts = frames.get("counts")
    if counts is None or not counts.drop_duplicates(["site", "year"])["year"].duplicated().any():
        next(f for name, f in frames.items() if name != "covariates")[names.SITES_APART] = 1
    return frames


def _frames(contents: Contents) -> dict[str, pd.DataFrame]:
    frames = contents.long_tables
    if (counts := contents.clean_counts()) is not None:
        frames["counts"] = _as_cells(counts.set_index("year")).reset_index()
    if contents.recoveries:
        for label, frame in contents.recoveries.frames().items():
            frames[f"recoveries_{label}"] = frame.reset_index()
    if contents.covariates is not None:
        factors = contents.covariates.select_dtypes("category").items()
        ranks = {order_heading(name): (x.cat.codes + 1.0).where(x.notna()) for name, x in factors}
        covariates = _as_cells(contents.covariates.assign(**ranks))
        covariates.columns = [f"'{name}" if name[0] == "'" else name for name in covariates]
        frames["covariates"] = covariates.reset_index()
    if contents.captures:
        frames["captures"] = marked = captures_frame(contents.captures)
        if "group" in marked:
            marked["group"] = _cells(marked["group"].tolist())
    if contents.marrays:
        for label, frame in contents.marrays.frames().items():
            frames[f"marray_{label}"] = _with_dots(
                frame, contents.marrays.missed_years
            ).reset_index()
    return frames


def _with_dots(frame: pd.DataFrame, missed_years: tuple[int, ...]) -> pd.DataFrame:
    for year in missed_years:
        frame[year] = "."
    return frame


def _as_cells(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {name: _cells(values.tolist()) for name, values in frame.items()}
    return pd.DataFrame(columns, frame.index, dtype=object)


def _cells(values: list[object]) -> list[object]:
    """A column as it is written. An apostrophe marks labels that could be misread."""
    labels = {value for value in values if isinstance(value, str)}
    plain = all(map(reads_as_label, labels)) and len(set(map(names.fold, labels))) == len(labels)
    mark = "" if plain else "'"
    return [mark + value if isinstance(value, str) else _number(value) for value in values]


def _number(value: object) -> object:
    if not isinstance(value, float) or np.isnan(value):
        return ""
    return int(value) if value.is_integer() and abs(value) < 1e15 else value

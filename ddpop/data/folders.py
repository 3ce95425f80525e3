"""A folder with a file for each table: finding them, and writing clean ones."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from ddpop.data import names
from ddpop.data.aligned import Contents
from ddpop.data.registry import TABLES, Key, table_named
from ddpop.data.sites.join import all_captures, stacked
from ddpop.data.tables.schema import cells
from ddpop.errors import DataError, StorageError
from ddpop.files import atomic_path, write_csv

_READABLE = {"", ".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".inp", ".xlsx", ".xlsm"}
_READABLE |= {".psv", ".rds"}
_SPREADSHEETS = {".xls", ".xlsb", ".ods", ".numbers"}
_STUDY_WIDE = ("oldest_class", "history_kind")


def visible_files(folder: Path) -> list[Path]:
    """The folder's files, but for hidden ones and Excel's locks."""
    try:
        entries = sorted(folder.iterdir())
        return [e for e in entries if not e.name.startswith((".", "~$")) and not e.is_dir()]
    except OSError as error:
        raise DataError(f"{folder} cannot be read: {error.strerror}.") from None


def table_files(files: list[Path]) -> dict[Path, Key]:
    """The table that each file holds, for those that hold one."""
    found: dict[Path, Key] = {}
    # A spreadsheet in a format that cannot be read counts, and is refused, only if it has no copy.
    for suffixes in (_READABLE, _SPREADSHEETS):
        copies = set(found.values())
        for file in files:
            name = table_named(file.stem)
            if name and name not in copies and file.suffix.lower() in suffixes:
                found[file] = name
    return found


def save_folder(contents: Contents, folder: Path, overwrite: bool) -> None:
    tables = _frames(contents) | (_site_frames(contents.sites) if contents.apart else {})
    if contents.linked:
        apart = {names.SITES_APART: 1} if contents.apart else {}
        tables["captures"] = (
            TABLES["captures"].files(contents.linked, ())["captures"].assign(**apart)
        )
    elif _only_captures_by_site(contents):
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
    frame[list(contents.captures.missed_years)] = "."
    return frame


def _site_frames(sites: Mapping[str, Contents]) -> dict[str, pd.DataFrame]:
    """Each table with a column of sites, and blank under the years that are not a site's own."""
    labels = dict(zip(sites, cells(list(sites)), strict=True))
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
    files = (TABLES[name].files(held, contents.years) for name, held in contents.tables.items())
    return {title: frame for own in files for title, frame in own.items()}

"""`read_data`: a folder, a workbook, an R data file or one capture file to Data."""

import copy
import difflib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ddpop.data import names
from ddpop.data.assemble import assemble, load
from ddpop.data.files import workbook
from ddpop.data.files.text import signature, user_path
from ddpop.data.folders import table_files, visible_files
from ddpop.data.formats import rda
from ddpop.data.options import Reading
from ddpop.data.remarks import kept_warnings, warn
from ddpop.data.study import Data
from ddpop.errors import DataError

_EXPECTED = (
    "counts, productivity, captures (or marray_0, marray_1+, ...), immigrants, covariates, "
    "recoveries_0, ..., fates, estimates, removals"
)
_NESTS = ("nests", "nestrecords", "litters")
# Folders often hold other things under names like these, such as rates.csv or my_estimates.csv.
# A table of ours has at least one of these columns.
_EVERYDAY_NAMES = {"fates": ("at_risk", "deaths"), "estimates": ("rate",), "removals": ("count",)}


def read_data(
    path: str | os.PathLike[str],
    *,
    first_year: int | None = None,
    groups: int | str | Sequence[str] | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: Mapping[str, Any] | None = None,
    age_codes: str | Mapping[Any, str | int | None] | None = None,
    year_starts: int | None = None,
    date_order: str | None = None,
    histories: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Data:
    """Read a study from a folder, a workbook, an R data file, or one capture file.

    The files of a folder, and the sheets of a workbook, are named `counts`, `productivity`,
    `captures` (or `marray_0`, `marray_1+`, ...), `immigrants`, `covariates`, `recoveries_0`
    (and so on by age), `fates`, `estimates` and `removals`. Each is optional; `Data` lists their
    columns. Look at `print(data)` to see what was read.

    Args:
        path: The folder or file.
        first_year: The year of the first occasion in histories that name no years; by default
            the first year of counts, or 1 for a capture file alone. Most IPMbook lists need it.
        groups: The number or the names of a MARK file's groups, or a table's column of groups.
        columns: Which of your columns is which, as in `{"id": "ring", "offspring": "fledged"}`.
            It beats every synonym. None says that there is no such column.
        where: The rows to keep, in every table that has the column, as in
            `{"species": 10990, "sex": ["F", "U"]}`.
        age_codes: How ages are coded: "euring", "years", or as in `{"J": "0", "A": "1+"}`.
        year_starts: For dates, the month in which a study year starts. A year is named by its
            start.
        date_order: "dmy", "mdy" or "ymd", needed only when a message asks for it.
        histories: What the characters of a history mean: "live", "live-dead" or "known-fate".
        encoding: A code page such as "cp1252", needed only when a message asks for it.
        decimal: "." or ",", needed only when a message asks for it.

    Raises:
        DataError: A table is unreadable, ambiguous or impossible.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(
            f"read_data needs a path, not a value of type {type(path).__name__}. "
            "For DataFrames, use ddpop.Data(counts=..., captures=...)."
        )
    reading = Reading.of(
        first_year=first_year,
        groups=groups,
        columns=columns,
        where=where,
        age_codes=age_codes,
        year_starts=year_starts,
        date_order=date_order,
        histories=histories,
        encoding=encoding,
        decimal=decimal,
    )
    with kept_warnings() as warnings:
        tables, notes = _find_tables(user_path(path), reading)
        tables = _without_namesakes(tables, reading)
        contents = assemble(_as_arguments(tables), reading, notes)
    return Data._of(replace(contents, warnings=tuple(warnings)))


def _without_namesakes(tables: Mapping[str, Any], reading: Reading) -> dict[str, Any]:
    """Leave out what only has a table's name, as do the fates of nests or a fit's estimates."""
    kept = dict(tables)
    for name in [name for name in _EVERYDAY_NAMES if name in tables and len(tables) > 1]:
        try:
            table = load(copy.deepcopy(tables[name]), name, replace(reading, where={}))
        except DataError:
            continue  # the reading proper says why
        needed = _EVERYDAY_NAMES[name]
        synonyms = names.REMOVAL_COUNT if name == "removals" else None
        has_years = any(
            table.chosen.get(r) is not None or table.candidates(r) for r in ("year", "date")
        )
        has_numbers = any(
            table.chosen.get(r) is not None or table.candidates(r, synonyms) for r in needed
        )
        if not (has_numbers and (has_years or table.row_names_are_years())):
            table.warn(
                f"not used, since a table of {name} needs the columns year and "
                f"{' and '.join(needed)}. If it is one, name them so or use columns=; if not, "
                "give it another name."
            )
            del kept[name]
    return kept


def _as_arguments(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Sources by the name of their table, to sources as `Data` takes them."""
    sources: dict[str, Any] = {}
    for name, source in tables.items():
        kind, _, age = name.partition("_")
        if age:
            sources.setdefault(names.BY_AGE[kind], {})[age] = source
        else:
            sources[name] = source
    return sources


def _find_tables(path: Path, reading: Reading) -> tuple[Mapping[str, Any], list[str]]:
    """The source of each table by its name, and notes on what else is there."""
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        files = visible_files(path)
        found = {file.name: name for file, name in table_files(files).items()}
        return _choose(str(path), "file", [file.name for file in files], found, path.joinpath)
    start = signature(path)
    if start.startswith(rda.SIGNATURES):
        return rda.read_rda(path, reading)
    if start.startswith(workbook.SIGNATURES):
        book = workbook.Workbook(path)
        found = {sheet: name for sheet in book.sheets if (name := names.table_named(sheet))}
        if found or len(book.sheets) > 1:
            return _choose(path.name, "sheet", book.sheets, found, book.table)
    otherwise = "productivity" if names.simplify(path.stem) in _NESTS else "captures"
    return {names.table_named(path.stem) or otherwise: path}, []


def _choose(
    place: str, kind: str, entries: list[str], found: dict[str, str], source: Callable[[str], Any]
) -> tuple[dict[str, Any], list[str]]:
    """One file or sheet for each table. `found` maps the entries that are tables to their names."""
    if not found:
        raise DataError(
            f"{place} has no {kind} named as a table: {_EXPECTED}. "
            f"It holds {', '.join(entries[:20]) or 'nothing'}."
        )
    chosen: dict[str, str] = {}
    for entry, name in found.items():
        if chosen.setdefault(name, entry) != entry:
            raise DataError(
                f"{place}: both '{chosen[name]}' and '{entry}' could be the table {name}. "
                "Remove or rename one."
            )
    unused = [entry for entry in entries if entry not in found]
    for entry in unused:
        if meant := _near_miss(entry, set(chosen), is_file=kind == "file"):
            # Warnings are stored with fits, so they leave out the folders above.
            problem = f"the {kind} '{entry}' is not used"
            warn(f"{Path(place).resolve().name}: {problem}. If it is data, name it {meant}.")
    listed = ", ".join(unused[:20]) + ", ..." * (len(unused) > 20)
    notes = [f"{kind}s not used: {listed}"] if unused else []
    return {name: source(entry) for name, entry in chosen.items()}, notes


def _near_miss(entry: str, present: set[str], *, is_file: bool) -> str | None:
    """The name of an absent table that this file or sheet seems meant to be."""
    stem, suffix = (Path(entry).stem, Path(entry).suffix.lower()) if is_file else (entry, "")
    simple = names.simplify(stem)
    if suffix in (".r", ".py", ".png", ".pdf", ".jpg", ".svg", ".md", ".html"):
        return None
    if simple.startswith("marr") or difflib.get_close_matches(simple[:6], ["marray"], 1, 0.8):
        known = "captures" in present or names.table_named(stem) in present
        return None if known else f"marray_0{suffix}, marray_1+{suffix} or the like"
    if difflib.get_close_matches(simple[:10], ["recoveries"], 1, 0.75):
        known = names.table_named(stem) in present
        return None if known else f"recoveries_0{suffix} or the like, by the age at marking"
    absent = [name for name in names.TABLES if name not in present]
    distinct = [name for name in absent if name not in _EVERYDAY_NAMES]
    close = [name for name in distinct if name.removesuffix("s") in simple]
    close += difflib.get_close_matches(simple, distinct, 1, 0.7)
    close += [name for name in absent if simple.startswith(name)]
    close += difflib.get_close_matches(simple, absent, 1, 0.92)
    if simple in _NESTS and "productivity" in absent:
        close.append("productivity")
    if suffix == ".inp" and "captures" in absent:
        close.append("captures")
    return f"'{close[0]}{suffix}'" if close else None

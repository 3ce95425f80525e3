"""`read_data`: a folder, a workbook, an R data file or one capture file to Data."""

import difflib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ddpop.data import names
from ddpop.data.assemble import assemble, load
from ddpop.data.files import workbook
from ddpop.data.files.text import read_text, signature, user_path
from ddpop.data.folders import table_files, visible_files
from ddpop.data.formats import mark, r_objects, rda
from ddpop.data.options import Reading
from ddpop.data.registry import TABLES, Key, table_named, title_of
from ddpop.data.remarks import kept_warnings, warn
from ddpop.data.study import Data
from ddpop.errors import DataError
from ddpop.habits import guarded

# The source of each table, and notes on what else is there
Found = tuple[dict[Key, Any], list[str]]

_LARGEST_MATRIX = 3_000_000  # bytes
_NESTS = ("nests", "nestrecords", "litters")
# Folders often hold other things under names like these, such as rates.csv or my_estimates.csv.
# A table of ours has at least one of these columns.
_EVERYDAY_NAMES = {
    **{"fates": ("at_risk", "deaths"), "estimates": ("rate",), "removals": ("count",)},
    **{"trials": ("rate", "successes"), "distances": ("origin", "destination")},
}


@guarded
def read_data(
    path: str | os.PathLike[str],
    *,
    first_year: int | None = None,
    groups: int | str | Sequence[str] | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: Mapping[str, Any] | None = None,
    recode: Mapping[str, Mapping[Any, Any]] | None = None,
    age_codes: str | Mapping[Any, str | int | None] | None = None,
    year_starts: int | None = None,
    date_order: str | None = None,
    histories: str | None = None,
    states: Mapping[Any, Any] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Data:
    """Read a study from a folder, a workbook, an R data file, or one capture file.

    The files of a folder, and the sheets of a workbook, are named `counts`, `productivity`,
    `captures` (or `marray_0`, `marray_1+`, ...), `immigrants`, `covariates`, `recoveries_0`
    (and so on by age), `fates`, `estimates`, `trials`, `removals`, `harvest`, `released` and
    `distances`. Each is optional;
    `Data` lists their columns. Look at `print(data)` to see what was read.

    Args:
        path: The folder or file.
        first_year: The year of the first occasion in histories that name no years; by default
            the first year of counts, or 1 for a capture file alone. Most IPMbook lists need it.
        groups: The number or the names of a MARK file's groups, or a table's column of groups.
        columns: Which of your columns is which, as in `{"id": "ring", "offspring": "fledged"}`.
            It beats every synonym. None says that there is no such column.
        where: The rows to keep, in every table that has the column, as in
            `{"species": 10990, "sex": ["F", "U"]}`.
        recode: What the codes of a column mean, as in `{"fate": {"MIA": "missing"}}`.
        age_codes: How ages are coded: "euring", "bbl", "years", or as in `{"J": "0", "A": "1+"}`.
        year_starts: For dates, the month in which a study year starts. A year is named by its
            start.
        date_order: "dmy", "mdy" or "ymd", needed only when a message asks for it.
        histories: What the characters of a history mean: "live", "live-dead" or "known-fate".
        states: What the letters of multistate histories mean, as in `{"A": "breeder"}`. A value may
            be a dict with `state`, `site` and `age`.
        encoding: The code page, such as "cp1250", of files that are neither Unicode nor Western.
        decimal: "." or ",", needed only when a message asks for it.

    Raises:
        DataError: A table is unreadable, ambiguous or impossible.

    Example:
        >>> data.save("my_study")  # a folder with counts.csv and the other tables
        >>> ddpop.read_data("my_study")
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(
            f"read_data needs a path, not a value of type {type(path).__name__}. "
            "For DataFrames, use ddpop.Data(counts=..., captures=...)."
        )
    return Data._of(assemble(partial(_find_tables, user_path(path)), locals()))


def _find_tables(path: Path, reading: Reading) -> Found:
    tables, notes = _sources(path, reading)
    return _without_namesakes(tables, reading), notes


def _without_namesakes(tables: Mapping[Key, Any], reading: Reading) -> dict[Key, Any]:
    """Leave out what only has a table's name, as do the fates of nests or a fit's estimates."""
    kept = dict(tables)
    for key in [key for key in tables if key[0] in _EVERYDAY_NAMES and len(tables) > 1]:
        try:
            with kept_warnings(shown=False):
                table = load(tables[key], key, replace(reading, where={}))
        except DataError:
            continue  # the reading proper says why
        needed = _EVERYDAY_NAMES[key[0]]
        if not (table.has_years() and any(map(table.candidates, needed))):
            table.warn(
                f"not used, since a table of {key[0]} needs the columns year and "
                f"{' and '.join(needed)}. If it is one, name them so or use columns=; if not, "
                "give it another name."
            )
            del kept[key]
    return kept


def _sources(path: Path, reading: Reading) -> Found:
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        files = visible_files(path)
        found = {file.name: key for file, key in table_files(files).items()}
        return _choose(str(path), "file", [file.name for file in files], found, path.joinpath)
    start, named = signature(path), table_named(path.stem)
    if start.startswith(r_objects.SIGNATURES):
        return rda.read_rda(path, reading)
    if start.startswith(workbook.SIGNATURES):
        book = workbook.Workbook(path)
        found = {sheet: key for sheet in book.sheets if (key := table_named(sheet))}
        if found or len(book.sheets) > 1:
            return _choose(path.name, "sheet", book.sheets, found, lambda s: partial(book.table, s))
    elif not named and path.stat().st_size < _LARGEST_MATRIX:
        text = read_text(path, reading)
        if mark.has_recovery_matrix(text):
            return {("recoveries", age): x for age, x in mark.recoveries_by_age(text).items()}, []
    otherwise = "productivity" if names.simplify(path.stem) in _NESTS else "captures"
    return {named or (otherwise, None): path}, []


def _choose(
    place: str, kind: str, entries: list[str], found: dict[str, Key], source: Callable[[str], Any]
) -> Found:
    """One file or sheet for each table. `found` maps the entries that are tables to their names."""
    if not found:
        expected = (f"{one.stem}_0, ..." if one.stem else name for name, one in TABLES.items())
        raise DataError(
            f"{place} has no {kind} named as a table: {', '.join(expected)}. "
            f"It holds {', '.join(entries[:20]) or 'nothing'}."
        )
    chosen: dict[Key, str] = {}
    for entry, name in found.items():
        if chosen.setdefault(name, entry) != entry:
            raise DataError(
                f"{place}: both '{chosen[name]}' and '{entry}' could be the table "
                f"{title_of(name)}. Remove or rename one."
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


def _near_miss(entry: str, present: set[Key], *, is_file: bool) -> str | None:
    """The name of an absent table that this file or sheet seems meant to be."""
    stem, suffix = (Path(entry).stem, Path(entry).suffix.lower()) if is_file else (entry, "")
    simple = names.simplify(stem)
    if suffix in (".r", ".py", ".png", ".pdf", ".jpg", ".svg", ".md", ".html"):
        return None
    if simple.startswith("marr") or difflib.get_close_matches(simple[:6], ["marray"], 1, 0.8):
        known = ("captures", None) in present or table_named(stem) in present
        return None if known else f"marray_0{suffix}, marray_1+{suffix} or the like"
    if difflib.get_close_matches(simple[:10], ["recoveries"], 1, 0.75):
        known = table_named(stem) in present
        return None if known else f"recoveries_0{suffix} or the like, by the age at marking"
    absent = [name for name, one in TABLES.items() if not one.stem and (name, None) not in present]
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

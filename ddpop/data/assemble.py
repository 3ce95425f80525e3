"""The one way in: DataFrames, files and sheets to the checked contents of a study."""

import difflib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import pandas as pd

from ddpop.data import names
from ddpop.data.aligned import Contents
from ddpop.data.captures import Captures
from ddpop.data.files import workbook
from ddpop.data.files.delimited import text_table
from ddpop.data.files.frames import frame_table
from ddpop.data.files.selection import check_applied, select
from ddpop.data.files.table import Table, show
from ddpop.data.files.text import read_text, signature, user_path
from ddpop.data.files.wide import turn_if_wide
from ddpop.data.formats.capture_files import capture_table
from ddpop.data.options import Reading
from ddpop.data.remarks import warn
from ddpop.data.tables import tallies
from ddpop.data.tables.broods import read_productivity
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.captures import read_captures
from ddpop.data.tables.counts import read_counts
from ddpop.data.tables.covariates import read_covariates
from ddpop.data.tables.estimates import read_estimates
from ddpop.data.tables.marrays import read_marrays
from ddpop.data.tables.recoveries import read_recoveries
from ddpop.errors import DataError

_READERS = {
    "counts": read_counts,
    "productivity": read_productivity,
    "immigrants": tallies.read_immigrants,
    "removals": tallies.read_removals,
    "fates": tallies.read_fates,
    "estimates": read_estimates,
    "covariates": read_covariates,
}
_SUSPICIOUS_GAP = 20


def assemble(sources: Mapping[str, Any], reading: Reading, notes: Sequence[str] = ()) -> Contents:
    """Read and check `sources`, which are keyed as the arguments of `Data` are."""
    given = {name: source for name, source in sources.items() if source is not None}
    by_age = {kind: given.pop(argument, {}) for kind, argument in names.BY_AGE.items()}
    captures = given.pop("captures", None)
    for kind, argument in names.BY_AGE.items():
        if not isinstance(by_age[kind], Mapping):
            raise DataError(
                f"{argument} must map ages to tables, as in {{'0': young, '1+': adults}}."
            )
    if by_age["marray"] and captures is not None:
        raise DataError(
            "There are both capture histories and m-arrays, which would count the same animals "
            "twice. Keep one of them; ddpop makes m-arrays from histories."
        )
    tables = {name: load(source, name, reading) for name, source in given.items()}
    frames: dict[str, Any] = {name: _READERS[name](table) for name, table in tables.items()}
    contents = Contents(**frames)
    for kind, ages in by_age.items():
        by_age[kind] = {age: load(source, f"{kind}_{age}", reading) for age, source in ages.items()}
        tables |= {f"{kind}_{age}": table for age, table in by_age[kind].items()}
    if by_age["recoveries"]:
        contents = replace(contents, recoveries=read_recoveries(by_age["recoveries"]))
    years = dict(contents.years_by_table)
    calendar = Calendar(
        reading.first_year, years.pop("counts", []), [y for table in years.values() for y in table]
    )
    if by_age["marray"]:
        contents = replace(contents, marrays=read_marrays(by_age["marray"], calendar))
    if captures is not None and not isinstance(captures, Captures):
        tables["captures"] = load(captures, "captures", reading)
        captures = read_captures(tables["captures"], calendar)
    else:
        for option in ("groups", "histories"):
            if getattr(reading, option) is not None:
                raise DataError(
                    f"{option}= applies to a file or table of capture histories, and none is given."
                )
    check_applied(tables.values(), reading)
    remarks = [remark for table in tables.values() for remark in _remarks(table)]
    contents = replace(contents, captures=captures, notes=(*notes, *remarks))
    _check_years(contents, reading.first_year)
    return contents


def load(source: Any, name: str, reading: Reading) -> Table:
    """Any source of one table as a Table."""
    if isinstance(source, pd.Series):
        source = source.to_frame("count" if "count" in names.ROLES.get(name, ()) else source.name)
    if isinstance(source, Table):
        table = source
    elif isinstance(source, pd.DataFrame):
        table = frame_table(source, name)
    elif isinstance(source, str | os.PathLike):
        path = user_path(source)
        if signature(path).startswith(workbook.SIGNATURES):
            table = workbook.Workbook(path).only_table(name)
        else:
            text = read_text(path, reading.locale)
            table = capture_table(text, reading.groups) if name == "captures" else text_table(text)
    else:
        raise DataError(
            f"{name} must be a pandas DataFrame or the path of a file, "
            f"not of type {type(source).__name__}."
        )
    if name in _READERS:
        turn_if_wide(table, names.ROLES[name])
    select(table, reading, names.ROLES[name.partition("_")[0]])
    return table


def _remarks(table: Table) -> list[str]:
    unused = table.unused()
    for name in unused:
        simple, sought = names.simplify(name), sorted(table.sought)
        alike = [word for word in re.findall("[a-z]+", name.lower()) if word in sought]
        if simple not in names.KNOWN_COLUMNS:
            alike += difflib.get_close_matches(simple, sought, cutoff=0.8)
        for meant in alike[:1]:
            table.warn(f"the column {show(name)} is not used. Did you mean '{meant}'?")
    if unused:
        table.note(f"columns not used: {', '.join(map(show, unused))}")
    return table.notes


def _check_years(contents: Contents, first_year: int | None) -> None:
    years = contents.years
    if not years:
        raise DataError(
            "There are no data on animals. Give at least one of counts, productivity, captures, "
            "marrays, recoveries, fates, estimates and immigrants."
        )
    marked = contents.captures or contents.marrays
    start = marked.years[0] if marked else years[0]
    if first_year not in (None, start):
        raise DataError(
            f"first_year={first_year} contradicts the tables, whose own years start in {start}. "
            "Leave it out; to drop early years, use data.between(first, last)."
        )
    covariates = contents.covariates
    if covariates is not None and set(years).isdisjoint(covariates.index.tolist()):
        raise DataError(
            f"The covariates ({covariates.index[0]}-{covariates.index[-1]}) share no year with "
            f"the other data ({years[0]}-{years[-1]}). Number the years alike; "
            "first_year= gives the year in which capture histories start."
        )
    named = sorted(set().union(*contents.years_by_table.values()))
    for before, after in pairwise(named):
        if after - before > _SUSPICIOUS_GAP:
            warn(
                f"No table has data between {before} and {after}. The years between stay in the "
                "model; check that neither year is mistyped."
            )

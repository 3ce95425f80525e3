"""The tables of one population to its checked contents."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from ddpop.data import names
from ddpop.data.aligned import Contents
from ddpop.data.files.table import Table, show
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

# By name, and by the age as it was given for the tables that come one for each age.
Tables = Mapping[tuple[str, object], Table]

YEARLY_READERS = {
    "counts": read_counts,
    "productivity": read_productivity,
    "immigrants": tallies.read_immigrants,
    "removals": tallies.read_removals,
    "fates": tallies.read_fates,
    "estimates": read_estimates,
    "covariates": read_covariates,
}
_SUSPICIOUS_GAP = 20


def read_dated(tables: Tables) -> Contents:
    """The tables that always name their years."""
    frames: dict[str, Any] = {
        name: YEARLY_READERS[name](table)
        for (name, _), table in tables.items()
        if name in YEARLY_READERS
    }
    if recoveries := _by_age(tables, "recoveries"):
        frames["recoveries"] = read_recoveries(recoveries)
    return Contents(**frames)


def calendar_of(contents: Contents, first_year: int | None) -> Calendar:
    years = dict(contents.years_by_table)
    counted = years.pop("counts", [])
    return Calendar(first_year, counted, [year for table in years.values() for year in table])


def with_marked(contents: Contents, tables: Tables, calendar: Calendar) -> Contents:
    """Add the histories or m-arrays, whose years may follow from those of the other tables."""
    marrays = _by_age(tables, "marray")
    if any(map(len, marrays.values())):
        return replace(contents, marrays=read_marrays(marrays, calendar))
    if ("captures", None) in tables:
        return replace(contents, captures=read_captures(tables["captures", None], calendar))
    return contents


def _by_age(tables: Tables, kind: str) -> dict[object, Table]:
    return {age: table for (name, age), table in tables.items() if name == kind}


def remarks_on(table: Table) -> list[str]:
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


def check_years(contents: Contents, first_year: int | None) -> None:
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

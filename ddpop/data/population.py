"""The tables of one population to its checked contents."""

import difflib
from collections.abc import Mapping
from itertools import pairwise

from ddpop.data import names
from ddpop.data.aligned import Contents
from ddpop.data.files.table import RawTable, show
from ddpop.data.registry import ROLES, TABLES, Key
from ddpop.data.remarks import warn
from ddpop.data.tables.animals import check_one_species
from ddpop.data.tables.calendar import Calendar
from ddpop.errors import DataError

Tables = Mapping[Key, RawTable]

_MARKED = ("captures", "marrays")
_SUSPICIOUS_GAP = 20
# Words within a heading that point to a role as its own name does
_TELLING = {"age": names.words("ageclass agecode alter edad eta"), "sex": names.COLUMNS["sex"]}
_KNOWN = ROLES.union(*(own for schema in TABLES.values() for own in schema.roles.values()))


def read_dated(tables: Tables, first_year: int | None) -> Contents:
    """The tables that name their years, or else start in `first_year`."""
    dated = {key: table for key, table in tables.items() if key[0] not in _MARKED}
    return _with(Contents(), dated, Calendar(first_year, (), ()))


def calendar_of(contents: Contents, first_year: int | None) -> Calendar:
    years = dict(contents.years_by_table)
    counted = years.pop("counts", [])
    return Calendar(first_year, counted, [year for table in years.values() for year in table])


def with_marked(contents: Contents, tables: Tables, calendar: Calendar) -> Contents:
    """Add the histories or m-arrays, whose years may follow from those of the other tables."""
    return _with(contents, {k: table for k, table in tables.items() if k[0] in _MARKED}, calendar)


def _with(contents: Contents, tables: Tables, calendar: Calendar) -> Contents:
    for name, schema in TABLES.items():
        own = {age: table for (kind, age), table in tables.items() if kind == name}
        if any(map(len, own.values())):
            for table in own.values() if "species" in schema.columns else ():
                check_one_species(table)
            contents = contents.having(**{name: schema.read(own, calendar)})
    return contents


def remarks_on(table: RawTable) -> list[str]:
    """Warn of unused columns that look like one that was sought, and give the table's notes."""
    unused, sought = table.unused(), sorted(table.sought)
    for name in unused:
        said = names.words_in(name)
        alike = [role for role in sought if said & {role, *_TELLING.get(role, ())}]
        if names.simplify(name) not in _KNOWN:
            alike += difflib.get_close_matches(names.simplify(name), sought, cutoff=0.8)
        for role in alike[:1]:
            fix = f"If so, pass columns={{{role!r}: {name!r}}}; if not, columns={{{role!r}: None}}."
            table.warn(f"the column {show(name)} is not used. Did you mean '{role}'? {fix}")
    if unused:
        listed = ", ".join(map(show, unused[:20])) + ", ..." * (len(unused) > 20)
        table.note(f"columns not used: {listed}")
    return table.notes


def check_years(contents: Contents, first_year: int | None) -> None:
    years = contents.years
    if not years:
        tables = ", ".join(name for name in TABLES if name not in ("covariates", "distances"))
        raise DataError(f"There are no data on animals. Give at least one of {tables}.")
    start = contents.marked.years[0] if contents.marked else years[0]
    if first_year not in (None, start, *contents.years_by_table.get("recoveries", [])[:1]):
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
    named = sorted(set[int]().union(*contents.years_by_table.values()))
    for before, after in pairwise(named):
        if after - before > _SUSPICIOUS_GAP:
            warn(
                f"No table has data between {before} and {after}. The years between stay in the "
                "model; check that neither year is mistyped."
            )

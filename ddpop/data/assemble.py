"""The one way in: DataFrames, files and sheets to the checked contents of a study."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ddpop.data import names, population
from ddpop.data.aligned import Contents
from ddpop.data.captures import Captures
from ddpop.data.files import workbook
from ddpop.data.files.delimited import text_table
from ddpop.data.files.frames import frame_table
from ddpop.data.files.selection import check_applied, select
from ddpop.data.files.table import Table
from ddpop.data.files.text import read_text, signature, user_path
from ddpop.data.files.wide import turn_if_wide
from ddpop.data.formats.capture_files import capture_table
from ddpop.data.options import Reading
from ddpop.data.population import YEARLY_READERS, Tables
from ddpop.data.sites.reading import read_study
from ddpop.errors import DataError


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
    tables: dict[tuple[str, object], Table] = {
        (name, None): load(source, name, reading) for name, source in given.items()
    }
    for kind, ages in by_age.items():
        tables |= {(kind, age): load(one, f"{kind}_{age}", reading) for age, one in ages.items()}
    ready = captures if isinstance(captures, Captures) else None
    if captures is not None and ready is None:
        tables["captures", None] = load(captures, "captures", reading)
    else:
        for option in ("groups", "histories"):
            if getattr(reading, option) is not None:
                raise DataError(
                    f"{option}= applies to a file or table of capture histories, and none is given."
                )

    def as_one(tables: Tables) -> Contents:
        contents = replace(population.read_dated(tables), captures=ready)
        calendar = population.calendar_of(contents, reading.first_year)
        contents = population.with_marked(contents, tables, calendar)
        check_applied(tables.values(), reading)
        remarks = [remark for table in tables.values() for remark in population.remarks_on(table)]
        population.check_years(contents, reading.first_year)
        return replace(contents, notes=tuple(remarks))

    contents = read_study(tables, reading, as_one, ["captures"] if ready else [])
    return replace(contents, notes=(*notes, *contents.notes))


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
    if name in YEARLY_READERS:
        turn_if_wide(table, names.ROLES[name])
    select(table, reading, names.ROLES[name.partition("_")[0]])
    return table

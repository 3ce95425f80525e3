"""The one way in: DataFrames, files and sheets to the checked contents of a study."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ddpop.data import advice, population
from ddpop.data.aligned import Contents
from ddpop.data.captures import Captures
from ddpop.data.files import workbook
from ddpop.data.files.delimited import text_table
from ddpop.data.files.frames import frame_table
from ddpop.data.files.selection import check_applied, choose_columns, select
from ddpop.data.files.table import RawTable
from ddpop.data.files.text import read_text, signature, user_path
from ddpop.data.files.wide import turn_if_wide
from ddpop.data.formats import mark, r_objects, rda
from ddpop.data.formats.capture_files import capture_table
from ddpop.data.formats.standards import apply_standard
from ddpop.data.options import Reading
from ddpop.data.population import Tables
from ddpop.data.registry import ROLES, TABLES, Key, table_named, title_of
from ddpop.data.remarks import kept_warnings
from ddpop.data.sites.linking import read_linked
from ddpop.data.sites.reading import read_study
from ddpop.data.tables.animals import keep_females
from ddpop.data.tables.calendar import Calendar
from ddpop.errors import DataError, did_you_mean

# From the options to the source of each table, and notes on what else was found
Finder = Callable[[Reading], tuple[Mapping[Key, Any], Sequence[str]]]


def assemble(find: Finder, options: Mapping[str, Any]) -> Contents:
    """Read and check the tables, with the options as the user gave them."""

    def read(options: Mapping[str, Any]) -> Contents:
        reading = Reading.of(options)
        _check_roles(reading)
        sources, notes = find(reading)
        contents = _read(sources, reading)
        return replace(contents, notes=(*notes, *contents.notes))

    with kept_warnings() as warnings, advice.trials(read, options):
        contents = read(options)
    return replace(contents, warnings=tuple(warnings))


def _check_roles(reading: Reading) -> None:
    for name in reading.columns.keys() - ROLES:
        heading = reading.columns[name]
        swapped = f" Did you mean {{{heading!r}: {name!r}}}?" * (heading in ROLES)
        raise DataError(
            f"columns= names {name!r}, which ddpop does not read."
            f"{swapped or did_you_mean(name, ROLES)} Each key is one of "
            f"{', '.join(sorted(ROLES))}, and its value is the heading in your file."
        )


def _read(sources: Mapping[Key, Any], reading: Reading) -> Contents:
    if {"captures", "marrays"} <= {name for name, _ in sources}:
        raise DataError(
            "There are both capture histories and m-arrays, which would count the same animals "
            "twice. Keep one of them; ddpop makes m-arrays from histories."
        )
    ready = {name: one for (name, _), one in sources.items() if isinstance(one, Captures)}
    tables = {key: load(one, key, reading) for key, one in sources.items() if key[0] not in ready}

    distances = tables.pop(("distances", None), None)

    def as_one(tables: Tables) -> Contents:
        contents = population.read_dated(tables, reading.first_year).having(**ready)
        calendar = population.calendar_of(contents, reading.first_year)
        contents = population.with_marked(contents, tables, calendar)
        check_applied(tables.values(), reading)
        remarks = [remark for table in tables.values() for remark in population.remarks_on(table)]
        population.check_years(contents, reading.first_year)
        return replace(contents, notes=tuple(remarks))

    study = read_linked(tables, lambda own: read_study(own, reading, as_one, list(ready)))
    if distances is None or not len(distances):
        return study
    study = study.having(
        distances=TABLES["distances"].read({None: distances}, Calendar(None, (), ()))
    )
    return replace(study, notes=(*study.notes, *population.remarks_on(distances)))


def load(source: Any, key: Key, reading: Reading) -> RawTable:
    """Any source of one table as a RawTable. A partial function makes one from the options."""
    schema, title = TABLES[key[0]], title_of(key)
    reading = replace(reading, roles=schema.roles)
    if isinstance(source, pd.Series):
        source = source.to_frame("count" if "count" in schema.columns else source.name)
    if isinstance(source, np.ndarray) and source.ndim == 2:  # headed as R heads a matrix
        source = pd.DataFrame(source, columns=[f"V{i + 1}" for i in range(source.shape[1])])
    if isinstance(source, pd.DataFrame):
        table = frame_table(source, title, reading)
    elif isinstance(source, str | os.PathLike):
        table = _from_file(user_path(source), key, reading)
    elif isinstance(source, partial):
        table = source(reading)
    else:
        raise DataError(
            f"{title} must be a pandas DataFrame, a matrix or the path of a file, "
            f"not of type {type(source).__name__}."
        )
    if not schema.stem and schema.name != "captures":
        turn_if_wide(table)
    choose_columns(table)
    apply_standard(table)
    select(table)
    if schema.of_females:
        keep_females(table)
    return table


def _from_file(path: Path, key: Key, reading: Reading) -> RawTable:
    start = signature(path)
    if start.startswith(r_objects.SIGNATURES):
        return rda.only_table(path, key, reading)
    if start.startswith(workbook.SIGNATURES):
        return _from_workbook(workbook.Workbook(path), key, reading)
    text = read_text(path, reading)
    if key[0] == "recoveries" and mark.has_recovery_matrix(text):
        return mark.only_recovery_matrix(text)
    table = capture_table(text) if key[0] == "captures" else text_table(text)
    if text.code_page:
        table.note(f"read as {text.code_page}; if its accents come out wrong, pass encoding=")
    return table


def _from_workbook(book: workbook.Workbook, key: Key, reading: Reading) -> RawTable:
    """The sheet that is named for this table, or else the only one that holds anything."""
    found = [sheet for sheet in book.sheets if table_named(sheet) == table_named(title_of(key))]
    found = found or [sheet for sheet in book.sheets if not book.is_empty(sheet)]
    if len(found) != 1:
        sheets = ", ".join(book.sheets)
        raise DataError(f"{book.name} needs one sheet named '{title_of(key)}'. It has {sheets}.")
    table = book.table(found[0], reading)
    if others := [sheet for sheet in book.sheets if sheet != found[0]]:
        table.note(f"other sheets are not used for {title_of(key)}: {', '.join(others)}")
    return table

"""Animals that move between sites: their histories over all sites, beside each site's own."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from ddpop.data import names, population
from ddpop.data.aligned import Contents
from ddpop.data.captures import Captures, captures_at
from ddpop.data.files.frames import frame_table
from ddpop.data.files.table import RawTable, as_text, is_missing, show_some
from ddpop.data.options import Reading
from ddpop.data.population import Tables
from ddpop.data.registry import TABLES
from ddpop.data.remarks import kept_warnings
from ddpop.data.sites import split
from ddpop.data.tables import states
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.captures import read_captures
from ddpop.data.tables.schema import cells
from ddpop.errors import DataError

UNLESS_MOVING = "unless the model has movement"
_CAPTURES = ("captures", None)


def read_linked(tables: Tables, read: Callable[[Tables], Contents]) -> Contents:
    """`read` takes an animal for a new one at each site, as a model without movement does."""
    if (table := tables.get(_CAPTURES)) is None:
        return read(tables)
    shared = _shared_ids(table)
    if not (shared or _letters_name_sites(table)):
        return read(tables)
    failure = None
    if shared:
        try:
            apart = read({**tables, _CAPTURES: split.unread(table)})
        except DataError as error:  # a mover's first row at a site may lack its age
            failure = error
    try:
        with kept_warnings(shown=not shared or failure is not None):
            linked = read_captures(table, _calendar(tables, table.reading), follows_moves=True)
    except DataError as error:
        if failure or not shared:
            raise failure or error from None
        return replace(apart, unlinked=str(error), notes=(*apart.notes, _note(table, shared)))
    if failure or not shared:
        apart = read({**tables, _CAPTURES: _by_site(linked, table)})
        if not apart.apart:  # the sites make one population, until a formula names them
            apart = apart.having(captures=linked._with(linked.freq > 0, sites=None))
    notes = (*apart.notes, _note(table, shared)) if shared else apart.notes
    return replace(apart, linked=linked if linked.moves else None, notes=notes)


def _note(table: RawTable, shared: list[str]) -> str:
    return (
        f"{table.source}: ids that occur at several sites are a different animal at each "
        f"({len(shared):,} in all), {UNLESS_MOVING}: {show_some(shared, 3)}"
    )


def _shared_ids(table: RawTable) -> list[str]:
    site, ids = split.site_column(table), table.candidates("id")
    if site is None or not ids:
        return []
    pairs = set(zip(table.columns[ids[0]], table.columns[site], strict=True))
    named = pd.Series([one for one, _ in {(as_text(a), split.site_name(b)) for a, b in pairs}])
    return sorted(one for one in set(named[named.duplicated()]) if not is_missing(one))


def _letters_name_sites(table: RawTable) -> bool:
    if table.reading.states:
        return any(code.site for code in table.reading.states.values())
    years = (i for i, heading in enumerate(table.header) if names.year_of_column(heading))
    codes = (states.code_of(cell, table) for i in years for cell in set(table.columns[i]))
    return any(code and code.site for code in codes)


def _calendar(tables: Tables, reading: Reading) -> Calendar:
    """From the years of the counts at any site."""
    counts = tables.get(("counts", None))
    years = counts.years(found[0]) if counts and (found := counts.candidates("year")) else []
    return replace(population.calendar_of(Contents(), reading.first_year), count_years=years)


def _by_site(linked: Captures, original: RawTable) -> RawTable:
    """Each site's histories as a clean table, which answers for the options that were used."""
    assert linked.sites is not None
    frames = []
    for site in sorted(set(linked.sites.flat) - {""}):
        frame = TABLES["captures"].files(captures_at(linked, site), ())["captures"]
        frames.append(frame.assign(site=cells([site])[0], history_kind=linked.kind))
    frame = pd.concat(frames, ignore_index=True)
    if original.reading.states or original.find(names.SITES_APART, rare=True) is not None:
        frame[names.SITES_APART] = 1
    frame = frame.fillna({"lost": 0}).drop(columns="oldest_class", errors="ignore")
    table = frame_table(frame, original.source, Reading(roles=original.reading.roles))
    return replace(table, notes=population.remarks_on(original), made_from=original)

"""Whether tables make one population or several, and the reading of each site as its own study."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import pandas as pd

from ddpop.data import names, population
from ddpop.data.aligned import Contents
from ddpop.data.files.selection import check_applied, headed
from ddpop.data.files.table import RawTable, show, show_some
from ddpop.data.limits import MAX_SITES, MAX_YEARS, check_limit
from ddpop.data.options import Reading
from ddpop.data.population import Tables
from ddpop.data.registry import TABLES
from ddpop.data.remarks import kept_warnings, warn
from ddpop.data.sites import join, matching, split
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.captures import SingleOccasionError
from ddpop.data.tables.covariates import covariate_columns, read_covariates
from ddpop.data.tables.yearly import by_year, check_once, row_years
from ddpop.errors import DataError

_COVARIATES = ("covariates", None)
_BROODS = ("productivity", None)


def read_study(
    tables: Tables, reading: Reading, as_one: Callable[[Tables], Contents], siteless: list[str]
) -> Contents:
    """Tables that can be one population are, and their sites wait for a formula to name them.

    `siteless` names any data on animals that come beside the tables.
    """
    ordered = sorted(tables, key=lambda key: ([*TABLES].index(key[0]), str(key[1])))
    animals = {key: tables[key] for key in ordered if key != _COVARIATES}
    sites = split.sites_named(animals.values())
    if len(sites) < 2:
        for table in animals.values() if reading.columns.get("site") else ():
            if (column := split.site_column(table)) is not None:
                split.rows_by_site(table, column)  # refuses blanks in a column that was asked for
        return _one_site(animals, tables, as_one)
    siteless = siteless + [t.source for t in animals.values() if split.site_column(t) is None]
    obstacle = _lack_of_sites(animals, siteless) if siteless else ""
    if (one := _as_one(tables, reading, as_one, obstacle)) is None:
        if obstacle:
            raise DataError(obstacle)
        return _by_site(animals, tables.get(_COVARIATES), reading)
    if not obstacle:
        try:
            return _with_second_reading(one, animals, tables.get(_COVARIATES), reading)
        except DataError as error:
            obstacle = str(error)
    return replace(one, sites=dict.fromkeys(sites, Contents()), obstacle=obstacle)


def _with_second_reading(
    one: Contents, animals: Tables, covariates: RawTable | None, reading: Reading
) -> Contents:
    """Warnings that concern only the sites are noted, and wait with them for a model of sites."""
    with kept_warnings(shown=False) as kept:
        sites = _by_site(animals, covariates, reading).sites
    of_all = [text for text in kept if not text.startswith("at ")]
    sites = {
        name: replace(site, warnings=(*site.warnings, *_new(of_all, site.warnings, name)))
        for name, site in sites.items()
    }
    notes = [f"if the sites are kept apart: {text}" for text in kept if text not in one.warnings]
    return replace(one, sites=sites, notes=(*one.notes, *notes))


def _new(remarks: Sequence[str], known: Sequence[str], site: str) -> list[str]:
    plain = {remark.replace(split.tag(site), "") for remark in known}
    return [remark for remark in remarks if remark not in plain]


def _one_site(animals: Tables, tables: Tables, as_one: Callable[[Tables], Contents]) -> Contents:
    """Covariates by site alone serve one site too, as when where= has picked it."""
    table = tables.get(_COVARIATES)
    if table is None or len(table) > 1 or table.has_years():
        return as_one(tables)
    if (column := split.site_column(table)) is None:
        return as_one(tables)
    site = split.site_name(table.columns[column][0])
    if split.sites_named(animals.values()) != [site]:
        return as_one(tables)
    one = as_one(animals)
    covariates = _covariates(table, column, {site: [0]}, {site: one})[site]
    return replace(one, notes=(*one.notes, *table.notes)).having(covariates=covariates)


def _as_one(
    tables: Tables, reading: Reading, as_one: Callable[[Tables], Contents], obstacle: str
) -> Contents | None:
    """None if the sites are what keeps the tables from being one population."""
    if reading.columns.get("site") or any(headed(t, names.SITES_APART) for t in tables.values()):
        return None
    try:
        with kept_warnings(shown=False) as warnings:
            one = as_one({key: split.unread(table) for key, table in tables.items()})
    except DataError as error:
        if obstacle and "holds several sites" not in str(error):
            raise
        return None
    counts = tables.get(("counts", None))
    has_sites = counts and len(split.sites_named([counts])) > 1 and not obstacle
    if has_sites and one.tables["counts"]["year"].duplicated().any():  # each has its own series
        return None
    for message in warnings:
        warn(message)
    return replace(one, warnings=tuple(warnings))


def _lack_of_sites(animals: Tables, siteless: list[str]) -> str:
    table = max(animals.values(), key=lambda table: len(split.sites_named([table])))
    sites, heading = split.sites_named([table]), table.header[split.site_column(table) or 0]
    return (
        f"{table.source} holds several sites ({show_some(sites)}), but there is no column "
        f"{show(heading)} in {', '.join(siteless)}. Add it, to say which site each row is of; "
        f"or where={{{heading!r}: {sites[0]!r}}} picks one."
    )


def _by_site(animals: Tables, covariates: RawTable | None, reading: Reading) -> Contents:
    covariates = covariates and split.unread(covariates)
    whole = {**animals, _COVARIATES: covariates} if covariates else animals
    columns = {
        key: i for key, table in whole.items() if (i := split.site_column(table)) is not None
    }
    rows = {key: split.rows_by_site(whole[key], column) for key, column in columns.items()}
    order = list(dict.fromkeys(site for key in animals for site in rows[key]))
    check_limit("The study", len(order), MAX_SITES, "sites")
    matching.check_spellings([(whole[key], own) for key, own in rows.items()])
    captures = animals.get(("captures", None))
    tables: dict[str, dict[tuple[str, object], RawTable]] = {site: {} for site in order}
    for key, table in animals.items():
        table = split.unread(table)
        table.used.update(headed(table, names.SITES_APART))
        pieces = split.pieces(table, columns[key], rows[key], key[0])
        for site in order:
            if site in pieces:
                tables[site][key] = pieces[site]
            elif key[0] == "marrays":  # every site has the age classes of the study
                tables[site][key] = RawTable(table.source, [], [], [])
    sites = _read_sites(tables, reading)
    sites = _without_empty(sites)
    matching.check_series(sites)
    stated = captures and captures.candidates("oldest_class")
    sites = join.with_same_classes(sites, stated=bool(stated))
    if covariates:
        frames = _covariates(covariates, columns.get(_COVARIATES), rows.get(_COVARIATES), sites)
        sites = {name: site.having(covariates=frames.get(name)) for name, site in sites.items()}
        sites = join.with_same_covariates(sites)
    check_applied([*whole.values(), *(t for own in tables.values() for t in own.values())], reading)
    notes = [note for table in whole.values() for note in table.notes]
    notes += _merged({name: site.notes for name, site in sites.items()})
    study = Contents(sites=sites, apart=True, notes=tuple(notes))
    known = [site.covariates.dropna(how="all") for site in sites.values() if covariates]  # type: ignore[union-attr]
    dated = pd.concat(known).sort_index() if any(map(len, known)) else None
    population.check_years(study.having(covariates=dated), None)
    for message in _merged({name: site.warnings for name, site in sites.items()}):
        warn(message)
    return study


def _without_empty(sites: Mapping[str, Contents]) -> dict[str, Contents]:
    kept = {name: site for name, site in sites.items() if site.years}
    if len(kept) == len(sites):
        return kept
    empty = show_some(name for name in sites if name not in kept)
    cause = f"only blanks, zeros or a single year of captures: {empty}"
    if len(kept) < 2:
        raise DataError(f"Too few sites are left, as some have {cause}. Choose one with where=.")
    warning = f"Sites are left out that have {cause}."
    return {name: replace(site, warnings=(*site.warnings, warning)) for name, site in kept.items()}


def _with_marked(contents: Contents, tables: Tables, calendar: Calendar) -> Contents:
    try:
        return population.with_marked(contents, tables, calendar)
    except SingleOccasionError:
        table = tables["captures", None]
        table.warn("the captures are of a single year, so they tell nothing and are not used.")
        table.used.update(range(len(table.header)))
        return contents


def _read_sites(tables: Mapping[str, Tables], reading: Reading) -> dict[str, Contents]:
    warnings: dict[str, list[str]] = {site: [] for site in tables}

    @contextmanager
    def at(site: str) -> Iterator[None]:
        with kept_warnings(shown=False) as kept:
            yield
        warnings[site] += kept

    # The site with the most rows shows whether a row is a brood: a small one may have one a year.
    broods = {site: own[_BROODS] for site, own in tables.items() if _BROODS in own}
    largest = max(broods.values(), key=len, default=None)
    dated = dict.fromkeys(tables, Contents())
    for site in sorted(tables, key=lambda site: broods.get(site) is not largest):
        if largest and site in broods:
            broods[site].rows_are_broods = largest.rows_are_broods
        with at(site):
            dated[site] = population.read_dated(tables[site], reading.first_year)
    calendars = _calendars(dated, tables, reading.first_year)
    sites, starts = {}, []
    for site, own in tables.items():
        with at(site):
            contents = _with_marked(dated[site], own, calendars[site])
            notes = [note for table in own.values() for note in population.remarks_on(table)]
        if contents.marked:
            starts.append(contents.marked.years[0])
        contents = replace(contents, notes=tuple(notes), warnings=tuple(warnings[site]))
        sites[site] = join.trimmed(contents)
    start = min(starts or [site.years[0] for site in dated.values() if site.years], default=None)
    if reading.first_year not in (None, start):
        raise DataError(
            f"first_year={reading.first_year} contradicts the tables, whose own years start in "
            f"{start}. Leave it out; to drop early years, use data.between(first, last)."
        )
    return sites


def _calendars(
    dated: Mapping[str, Contents], tables: Mapping[str, Tables], first_year: int | None
) -> dict[str, Calendar]:
    """Histories start with the study's counts, unless their lengths show each site's own years."""
    study = population.calendar_of(Contents(sites=dated, apart=True), first_year)
    if shift := _shift_of_occasions(tables, study):
        return dict.fromkeys(dated, replace(study, shift=shift))
    shared = dict.fromkeys(dated, replace(study, may_start_later=True))
    own = {site: population.calendar_of(contents, None) for site, contents in dated.items()}
    own = {site: calendar for site, calendar in own.items() if calendar.count_years}
    if first_year is not None or len({min(one.count_years) for one in own.values()}) < 2:
        return shared
    trials = {site: _marked_years(given, shared[site]) for site, given in tables.items()}
    lengths = {site: len(years) for site, years in trials.items() if years}
    spans = {site: max(one.count_years) - min(one.count_years) + 1 for site, one in own.items()}
    fit_own = all(spans.get(site) == length for site, length in lengths.items())
    return shared | own if fit_own or len(set(lengths.values())) > 1 else shared


def _shift_of_occasions(tables: Mapping[str, Tables], study: Calendar) -> int:
    """Where some sites start at a later occasion than others, all share one numbering."""
    spans = []
    for given in tables.values():
        with suppress(DataError):  # the real reading will say what is wrong
            if years := _marked_years(given, Calendar(None, (), ())):
                if years[0] > MAX_YEARS:
                    return 0
                spans.append(years)
                marked = next(t for key, t in given.items() if key[0] in ("captures", "marrays"))
    starts = {years[0] for years in spans}
    if len(starts) < 2 or (first := min(starts)) > 1:
        return 0
    occasions = max(years[-1] for years in spans) - first + 1
    return study.years(split.unread(marked.whole or marked), occasions, first)[0] - first


def _marked_years(tables: Tables, calendar: Calendar) -> tuple[int, ...]:
    """A trial reading of one site's histories or m-arrays."""
    with kept_warnings(shown=False):
        copies = {key: split.unread(table) for key, table in tables.items()}
        return _with_marked(Contents(), copies, calendar).years


def _covariates(
    table: RawTable, column: int | None, rows: split.Rows | None, sites: Mapping[str, Contents]
) -> dict[str, pd.DataFrame]:
    """By year for each site, from a table by year, by site, or by both."""
    if column is None or rows is None:
        return dict.fromkeys(sites, read_covariates(table))
    table.used.add(column)
    years = None
    if table.has_years() or max(map(len, rows.values())) > 1:
        layout = "site, year (unless each site has one row), then a column for each covariate"
        years = row_years(table, layout, dates_are_data=True)
        of_row = {row: site for site, own in rows.items() for row in own}
        check_once(table, [(year, show(of_row[row])) for row, year in enumerate(years)], "site")
    values = covariate_columns(table)
    if others := [site for site in rows if site not in sites]:
        table.note(f"sites without data on animals are not used: {show_some(others)}")
    if absent := [site for site in sites if site not in rows]:
        table.warn(f"there is no row for the site {show_some(absent)}, whose values are missing.")
    frames = {}
    for site in sites.keys() & rows.keys():
        own = rows[site] if years else rows[site] * len(sites[site].years)
        index = [years[row] for row in own] if years else sites[site].years
        frames[site] = by_year(index, {k: _rows_of(v, own) for k, v in values.items()})
    return frames


def _rows_of(values: Sequence[object], rows: Sequence[int]) -> Sequence[object]:
    return values.take(rows) if isinstance(values, pd.Categorical) else [values[r] for r in rows]


def _merged(remarks: Mapping[str, Sequence[str]]) -> list[str]:
    """Each remark once, with the sites that it is true of unless that is all of them."""
    where: dict[str, list[str]] = {}
    for site, own in remarks.items():
        for remark in dict.fromkeys(own):
            where.setdefault(remark.replace(split.tag(site), ""), []).append(site)
    return [
        remark if len(sites) == len(remarks) else f"at {show_some(sites, 4)}: {remark}"
        for remark, sites in where.items()
    ]

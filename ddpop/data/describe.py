"""What `print(data)` shows: enough to see a misread table or a shift by one year."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data.aligned import Contents
from ddpop.data.captures import Captures
from ddpop.data.tables.marrays import Marrays
from ddpop.data.tables.recoveries import Recoveries

_LISTED = 12
_SUMS = {
    "females": "females",
    "offspring": "offspring",
    "count": "animals",
    "at_risk": "animal-years",
    "deaths": "deaths",
}


def as_text(contents: Contents) -> str:
    lines = [_title(contents)]
    for name, facts in _sections(contents).items():
        lines += [f"  {name if i == 0 else '':<14}{fact}" for i, fact in enumerate(facts)]
    # Names come from files, and must not send commands to a terminal.
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def as_html(contents: Contents) -> str:
    style = 'style="text-align: left; vertical-align: top"'
    rows = "".join(
        f"<tr><th {style}>{name}</th><td {style}>{'<br>'.join(map(escape, facts))}</td></tr>"
        for name, facts in _sections(contents).items()
    )
    return f"<table><caption {style}>{_title(contents)}</caption>{rows}</table>"


def _title(contents: Contents) -> str:
    span = f"{year_runs(contents.years)} ({_many(len(contents.years), 'year')})"
    return f"Data for {span}" + f" at {len(contents.sites):,} sites" * contents.apart


def _sections(contents: Contents) -> dict[str, list[str]]:
    sections = _site_sections(contents.sites) if contents.apart else _table_sections(contents)
    for name, remarks in (("notes", contents.notes), ("warnings", contents.warnings)):
        if remarks:
            sections[name] = _first(remarks, f"data.{name}") if contents.apart else list(remarks)
    return sections


def _site_sections(sites: Mapping[str, Contents]) -> dict[str, list[str]]:
    """A line for each of the first sites; then each table in all, and the sites that lack it."""
    lines = []
    for name, site in sites.items():
        lines.append(f"{name}: {year_runs(site.years)}")
        if (counts := site.count_column("count")) is not None:
            lines[-1] += f", counts from {counts.min():,.10g} to {counts.max():,.10g}"
    sections = {"sites": _first(lines, "data.sites")}
    for table, years in Contents(sites=sites, apart=True).years_by_table.items():
        having = {name: site for name, site in sites.items() if table in site.years_by_table}
        totals: Counter[str] = Counter()
        for site in having.values():
            totals.update(_totals(site, table))
        amounts = ", ".join(f"{number:,} {what}" for what, number in totals.items())
        sections[table] = [f"{year_runs(years)}: {amounts}"]
        if lacking := [name for name in sites if name not in having]:
            few = len(having) < len(lacking)
            sections[table].append(
                f"only at {_some(having)}" if few else f"none at {_some(lacking)}"
            )
    frames = {name: one.covariates for name, one in sites.items() if one.covariates is not None}
    for column in next(iter(frames.values()), ()):
        values = pd.concat([frame[column].dropna() for frame in frames.values()])
        fact = _covariate(str(column), values, ())
        gaps = [n for n, f in frames.items() if set(sites[n].years) - set(f[column].dropna().index)]
        sections.setdefault("covariates", []).append(
            fact + f"; years missing at {_some(gaps)}" * bool(gaps)
        )
    return sections


def _totals(site: Contents, table: str) -> dict[str, int]:
    if table == "counts" and site.counts is not None:
        return {"counts": int(site.counts["count"].count())}
    if table == "captures" and (captures := site.captures):
        dead = {} if captures.kind == "live" else {"found dead": captures.n_dead}
        return {"animals": captures.n_animals, "recaptures": captures.n_recaptures, **dead}
    if table in site.long_tables:
        frame = site.long_tables[table]
        sums = {what: int(frame[column].sum()) for column, what in _SUMS.items() if column in frame}
        return sums or {"estimates": len(frame)}
    given = site.marrays if table == "m-arrays" else site.recoveries
    assert given is not None
    marked, found = (
        ("released", "seen again") if given is site.marrays else ("marked", "found dead")
    )
    totals = {f"{marked} at age {age}": int(array.sum()) for age, array in given.arrays.items()}
    return totals | {found: sum(int(array[:, :-1].sum()) for array in given.arrays.values())}


def _first(lines: Sequence[str], where: str) -> list[str]:
    more = len(lines) - _LISTED
    return [*lines[:_LISTED], *[f"and {more:,} more, in {where}"] * (more > 0)]


def _table_sections(contents: Contents) -> dict[str, list[str]]:
    years = contents.years
    sections = {}
    if contents.counts is not None:
        sections["counts"] = _count_series(contents.counts, years)
    if (broods := contents.productivity) is not None:
        totals = f"{broods['offspring'].sum():,} offspring of {broods['females'].sum():,} females"
        sections["productivity"] = [
            f"{year_runs(broods['year'])}: {totals}",
            f"females by age: {_by_age(broods['age'], broods['females'])}",
        ]
    if contents.captures:
        sections["captures"] = _captures(contents.captures)
    if contents.marrays:
        sections["m-arrays"] = _marrays(contents.marrays)
    if contents.recoveries:
        sections["recoveries"] = _recoveries(contents.recoveries)
    if (fates := contents.fates) is not None:
        deaths, at_risk = _many(fates["deaths"].sum(), "death"), fates["at_risk"].sum()
        sections["fates"] = [
            f"{year_runs(fates['year'])}: {deaths} in {_many(at_risk, 'animal-year')}",
            f"at risk by age: {_by_age(fates['age'], fates['at_risk'])}",
        ]
    if contents.estimates is not None:
        sections["estimates"] = [
            f"{rate} in {year_runs(rows['year'])}: "
            f"from {rows['estimate'].min():g} to {rows['estimate'].max():g}"
            for rate, rows in contents.estimates.groupby("rate")
        ]
    for name in ("immigrants", "removals"):
        if (moved := contents.long_tables.get(name)) is not None:
            sections[name] = [
                f"{year_runs(moved['year'])}: {_many(moved['count'].sum(), 'animal')}",
                f"by age: {_by_age(moved['age'], moved['count'])}",
            ]
    if contents.covariates is not None:
        sections["covariates"] = [
            _covariate(str(name), values, years) for name, values in contents.covariates.items()
        ]
    return sections


def _count_series(counts: pd.DataFrame, years: tuple[int, ...]) -> list[str]:
    if set(counts["series"]) == set(counts["of"]) == {"N"}:
        return _counts(counts.set_index("year"), years)
    facts = []
    for (series, of), rows in counts.groupby(["series", "of"]):
        facts.append(f"the series {series}" + f", of {of}" * (of != series))
        facts += [f"  {fact}" for fact in _counts(rows.set_index("year"), years)]
    return facts


def _counts(table: pd.DataFrame, years: tuple[int, ...]) -> list[str]:
    counts = table["count"].dropna()
    first, last = counts.index[0], counts.index[-1]
    facts = [
        f"{first}: {counts[first]:,.10g}, ..., {last}: {counts[last]:,.10g}; "
        f"from {counts.min():,.10g} to {counts.max():,.10g}, mean {counts.mean():,.1f}"
        + ", with standard errors"
        * bool(table["se"].notna().any())
    ]
    if missed := set(years).difference(counts.index):
        facts.append(f"no count in {year_runs(missed)}")
    return facts


def _captures(captures: Captures) -> list[str]:
    freq = captures.freq
    later = _many(captures.n_recaptures, "recapture")
    outcomes = {
        "live": f", {later}",
        "live-dead": f", {later}, {captures.n_dead:,} found dead",
        "known-fate": f" of known fate, {_many(captures.n_dead, 'death')}",
    }
    facts = [
        _many(captures.n_animals, "animal")
        + outcomes[captures.kind]
        + f", {freq[captures.lost].sum():,} lost on capture" * bool(captures.lost.any()),
        *_occasions(captures),
        f"marked by age: {_by_age(captures.ages, freq)}; pooled from age {captures.oldest_class}",
    ]
    if captures.groups is not None:
        sizes = pd.Series(freq).groupby(captures.groups).sum()
        facts.append(f"groups: {_some(f'{g} ({sizes[g]:,})' for g in captures.group_names)}")
    return facts


def _marrays(marrays: Marrays) -> list[str]:
    return _occasions(marrays) + [
        f"age {label}: {array.sum():,} released, {array[:, :-1].sum():,} seen again"
        for label, array in marrays.arrays.items()
    ]


def _recoveries(recoveries: Recoveries) -> list[str]:
    return [f"years of marking and of death: {year_runs(recoveries.years)}"] + [
        f"age {label}: {array.sum():,} marked, {array[:, :-1].sum():,} found dead, "
        f"{array.trace():,} of them within a year"
        for label, array in recoveries.arrays.items()
    ]


def _occasions(marked: Captures | Marrays) -> list[str]:
    years = marked.years
    facts = [f"occasion 1 is year {years[0]}, occasion {len(years)} is year {years[-1]}"]
    if marked.missed_years:
        facts.append(f"not sampled in {year_runs(marked.missed_years)}")
    return facts


def _covariate(name: str, values: pd.Series, years: tuple[int, ...]) -> str:
    known = values.dropna()
    if known.empty:
        return f"{name}: empty"
    if values.dtype.kind == "f":
        fact = f"{name}: from {known.min():g} to {known.max():g}"
    else:
        fact = f"{name}: text ({_some(known.drop_duplicates().sort_values().tolist())})"
    missing = set(years).difference(known.index)
    return f"{fact}; missing in {year_runs(missing)}" if missing else fact


def _by_age(ages: Iterable[str], numbers: Iterable[int]) -> str:
    totals = pd.Series(np.asarray(numbers)).groupby(np.asarray(ages)).sum()
    labels = sorted(totals.index, key=lambda label: (AgeClass.parse(label).first, label))
    return _some(f"{label} ({totals[label]:,})" for label in labels)


def year_runs(years: Iterable[int]) -> str:
    """Years as `1971-1975, 1980`."""
    present = set(years)
    firsts = sorted(year for year in present if year - 1 not in present)
    lasts = sorted(year for year in present if year + 1 not in present)
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))


def _some(items: Iterable[str]) -> str:
    items = list(items)
    more = len(items) - _LISTED
    return ", ".join(items[:_LISTED]) + f" and {more:,} more" * (more > 0)


def _many(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (int(number) != 1)}"

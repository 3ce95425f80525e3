"""What `print(data)` shows: enough to see a misread table or a shift by one year."""

from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

from ddpop.data.aligned import Contents
from ddpop.data.registry import TABLES
from ddpop.data.tables.covariates import describe_covariate
from ddpop.data.tables.schema import LISTED, many, some, year_runs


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
    span = f"{year_runs(contents.years)} ({many(len(contents.years), 'years')})"
    return f"Data for {span}" + f" at {len(contents.sites):,} sites" * contents.apart


def _sections(contents: Contents) -> dict[str, list[str]]:
    sections = _site_sections(contents.sites) if contents.apart else {}
    for name, held in contents.tables.items():
        sections[TABLES[name].label] = TABLES[name].describe(held, contents.years)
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
        having = {name: site.tables[table] for name, site in sites.items() if table in site.tables}
        totals: Counter[str] = Counter()
        for held in having.values():
            totals.update(TABLES[table].totals(held))
        amounts = ", ".join(f"{number:,} {what}" for what, number in totals.items())
        facts = sections[TABLES[table].label] = [f"{year_runs(years)}: {amounts}"]
        if lacking := [name for name in sites if name not in having]:
            few = len(having) < len(lacking)
            facts.append(f"only at {some(having)}" if few else f"none at {some(lacking)}")
    frames = {name: one.covariates for name, one in sites.items() if one.covariates is not None}
    for column in next(iter(frames.values()), ()):
        values = pd.concat([frame[column].dropna() for frame in frames.values()])
        fact = describe_covariate(str(column), values, ())
        gaps = [n for n, f in frames.items() if set(sites[n].years) - set(f[column].dropna().index)]
        sections.setdefault("covariates", []).append(
            fact + f"; years missing at {some(gaps)}" * bool(gaps)
        )
    return sections


def _first(lines: Sequence[str], where: str) -> list[str]:
    more = len(lines) - LISTED
    return [*lines[:LISTED], *[f"and {more:,} more, in {where}"] * (more > 0)]

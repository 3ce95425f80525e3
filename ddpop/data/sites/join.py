"""What makes sites one study: each on its own years, all with the same classes and columns."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ddpop.data.aligned import Contents
from ddpop.data.captures import (
    NOT_FOUND_DEAD,
    Captures,
    captures_between,
    gather,
    usual_oldest_class,
)
from ddpop.data.registry import TABLES
from ddpop.data.tables.yearly import by_year


def trimmed(site: Contents) -> Contents:
    """Without the years of blanks and zeros that pad a site to the length of the others."""
    years = [y for name, held in site.tables.items() for y in TABLES[name].years(held, filled=True)]
    if not years:
        return Contents()
    first, last = min(years), max(years)
    if (first, last) == (site.years[0], site.years[-1]):
        return site
    cut = site.between(first, last)
    if site.marked and last < site.marked.years[-1]:
        note = f"nothing is recorded after {last}, so later years count as not sampled"
        return replace(cut, notes=(*cut.notes, note))
    return cut


def with_same_classes(sites: Mapping[str, Contents], *, stated: bool) -> dict[str, Contents]:
    """The age classes and the kind of captures are those of the whole study."""
    marked = {name: site.captures for name, site in sites.items() if site.captures}
    if not marked:
        return dict(sites)
    if stated:
        oldest = min(captures.oldest_class for captures in marked.values())
    else:
        oldest = usual_oldest_class(np.concatenate([one.ages for one in marked.values()]))
    kind = max((captures.kind for captures in marked.values()), key=len)
    return dict(sites) | {
        name: sites[name].having(captures=replace(captures, oldest_class=oldest, kind=kind))
        for name, captures in marked.items()
    }


def with_same_covariates(sites: Mapping[str, Contents]) -> dict[str, Contents]:
    """A site without covariates has them as missing, which a model that needs them refuses."""
    given = next((site.covariates for site in sites.values() if site.covariates is not None), None)
    return {
        name: site
        if given is None or site.covariates is not None
        else site.having(covariates=by_year(site.years, dict.fromkeys(given.columns, np.nan)))
        for name, site in sites.items()
    }


def between(contents: Contents, first: int, last: int) -> Contents:
    """`Contents.between` for the whole and for each site. Sites with nothing left drop out."""
    cut = {name: trimmed(site.between(first, last)) for name, site in contents.sites.items()}
    left = {name: site for name, site in cut.items() if site.years}
    whole = contents if contents.apart else contents.between(first, last)
    notes = whole.notes
    if contents.apart and (gone := [name for name in cut if name not in left]):
        notes += (f"nothing is left between {first} and {last} at {', '.join(gone)}",)
    sites = cut if contents.obstacle else with_same_covariates(left)
    if len(sites) > 1:
        linked = contents.linked and captures_between(contents.linked, first, last)
        links = {"obstacle": contents.obstacle, "unlinked": contents.unlinked, "linked": linked}
        return replace(whole, sites=sites, notes=notes, **links)  # type: ignore[arg-type]
    alone = next(iter(left.values()), Contents()) if contents.apart else whole
    return replace(alone, notes=notes, warnings=whole.warnings)


def stacked(frames: Mapping[str, Any]) -> Any:
    """One table, with the site as the first level of its index. Years head columns in order."""
    given = {name: frame for name, frame in frames.items() if frame is not None}
    if not given:
        return None
    whole = pd.concat(given, names=["site"])
    if isinstance(whole, pd.Series):
        return whole
    years = sorted(column for column in whole.columns if not isinstance(column, str))
    return whole[[*years, *(column for column in whole.columns if isinstance(column, str))]]


def all_captures(sites: Mapping[str, Contents], with_sites: bool = False) -> Captures | None:
    """The animals of all sites, with 0 in the years in which their own was not sampled."""
    marked = {name: site.captures for name, site in sites.items() if site.captures}
    if not (parts := list(marked.values())):
        return None
    years, missed = capture_calendar(sites)
    starts = [part.years[0] - years[0] for part in parts]

    def padded(arrays: Iterable[np.ndarray], blank: int | str) -> np.ndarray:
        ends = (
            (start, years[-1] - part.years[-1]) for part, start in zip(parts, starts, strict=True)
        )
        both = zip(arrays, ends, strict=True)
        return np.concatenate([np.pad(x, ((0, 0), end), constant_values=blank) for x, end in both])

    def labelled(part: Captures, label: str) -> np.ndarray:
        return np.array(["", label], object)[part.histories]

    has_states = any(part.states is not None for part in parts)
    states = (labelled(part, "") if part.states is None else part.states for part in parts)
    died = [
        np.where(part.died == NOT_FOUND_DEAD, NOT_FOUND_DEAD, part.died + start)
        for part, start in zip(parts, starts, strict=True)
    ]

    def column(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    return gather(
        padded((part.histories for part in parts), 0),
        column("freq"),
        column("lost"),
        column("ages"),
        None if parts[0].groups is None else column("groups"),
        years=years,
        missed_years=missed,
        oldest_class=parts[0].oldest_class,
        kind=parts[0].kind,
        died=np.concatenate(died),
        states=padded(states, "") if has_states else None,
        sites=padded(map(labelled, parts, marked), "") if with_sites else None,
    )


def capture_calendar(sites: Mapping[str, Contents]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The years that the marked animals of all sites span, and those in which none was sampled."""
    parts = [site.marked for site in sites.values() if site.marked]
    if not parts:
        return (), ()
    years = range(min(part.years[0] for part in parts), max(part.years[-1] for part in parts) + 1)
    sampled = {year for part in parts for year in part.years if year not in part.missed_years}
    return tuple(years), tuple(year for year in years if year not in sampled)

"""Each table of a study by year, with its gaps."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ddpop.data.aligned import Contents
from ddpop.data.sites.join import capture_calendar
from ddpop.plots.panels import Panel, wrapped
from ddpop.plots.style import plain, style, whole_years

_MARKERS = "osD^vP*"
_MOST_LINES_NAMED = 12
_TOTALS = {"immigrants": "Immigrants", "removals": "Removals", "harvest": "Bag"}
_TOTALS |= {"released": "Animals released"}


def panels(contents: Contents) -> list[Panel]:
    """A panel for each quantity, with a line for each site."""
    lines: dict[str, dict[str, pd.Series]] = {}
    for site, own in (contents.sites if contents.apart else {"": contents}).items():
        for name, values in _series(own):
            lines.setdefault(name, {})[site] = values.reindex(contents.years).astype(float)
    return [Panel(name, partial(_draw, name, own), (3.3, 1.9)) for name, own in lines.items()]


def _series(one: Contents) -> Iterator[tuple[str, pd.Series]]:
    tables = one.tables

    def summed(name: str) -> pd.DataFrame:
        return tables[name].groupby("year").sum(numeric_only=True)

    for label, rows in tables["counts"].groupby("series") if "counts" in tables else ():
        yield "Count" + f" ({label})" * (label != "N"), rows.groupby("year")["count"].mean()
    if "productivity" in tables:
        broods = summed("productivity")
        yield "Females with a brood record", broods["females"]
        yield "Offspring per female", broods["offspring"] / broods["females"]
    if one.releases:
        arrays = one.releases.frames()
        for age, array in arrays.items():
            yield f"Marked animals released, age {age}", array.sum(axis=1)
        seen = sum(array.iloc[:, :-1].sum() for array in arrays.values())
        yield (
            "Recaptures",
            pd.Series(seen).drop(list(capture_calendar({"": one})[1]), errors="ignore"),
        )
    if "recoveries" in tables:
        arrays = tables["recoveries"].frames()
        yield "Marked for recovery", sum(array.sum(axis=1) for array in arrays.values())
        yield "Found dead", sum(array.iloc[:, :-1].sum() for array in arrays.values())
    for name in (name for name in _TOTALS if name in tables):
        yield _TOTALS[name], summed(name)["count"]
    if "fates" in tables:
        fates = summed("fates")
        yield "Animals tracked", fates["at_risk"]
        yield "Share of those that died", fates["deaths"] / fates["at_risk"]
    for rate, rows in tables["trials"].groupby("rate") if "trials" in tables else ():
        sums = rows.groupby("year")[["successes", "trials"]].sum()
        yield f"Share of successes ({rate})", sums["successes"] / sums["trials"]
    for rate, rows in tables["estimates"].groupby("rate") if "estimates" in tables else ():
        yield f"Estimate ({rate})", rows.groupby("year")["estimate"].mean()
    if one.covariates is not None:
        yield from one.covariates.select_dtypes("number").items()


def _draw(name: str, lines: Mapping[str, pd.Series], ax: Axes) -> None:
    for number, (site, values) in enumerate(lines.items()):
        label = plain(site) if site and len(lines) <= _MOST_LINES_NAMED else None
        marks: dict[str, Any] = {
            "marker": _MARKERS[number % len(_MARKERS)],
            "markersize": 3,
            "linewidth": 0.8,
        }
        ax.plot(values.index, values, label=label, **marks, **style(number))
    table = pd.concat(lines, axis=1)
    for year in table.index[table.isna().all(axis=1)]:
        ax.axvspan(year - 0.5, year + 0.5, color="0.88", linewidth=0, label="No data")
    if np.nanmin(table.to_numpy(), initial=0) >= 0:
        ax.set_ylim(0, 1.08 * np.nanmax(table.to_numpy(), initial=0) or 1)
    ax.set_xlim(table.index[0] - 0.7, table.index[-1] + 0.7)
    ax.set_ylabel(wrapped(str(name), 20))
    whole_years(ax)

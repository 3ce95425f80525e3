"""For each model in jags/: its data, its starting values, and ddpop's names for its nodes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ddpop import Data


class Inputs(NamedTuple):
    data: dict
    start: dict
    nodes: dict[str, str]


def pooled(data: Data) -> Inputs:
    count, broods = data.counts.to_numpy(), data.productivity
    given = _recaptures_and_normal_counts(data, ["0", "1+"]) | {
        "females": broods.females,
        "offspring": broods.offspring,
        "flat": np.ones(2 * int(count.max())),
    }
    none = np.zeros(len(count) - 1)
    start = {"N": _only_first(count), "R": none, "S": none, "I": count[1:]}
    nodes = (
        _nodes("s", ["survival[0]", "survival[1+]"], slope="density(N)")
        | _nodes("f", ["fecundity"], slope="density(N)")
        | _nodes("p", ["recapture[1]", "recapture[2+]"])
        | _nodes("i", ["immigrants"])
    )
    return Inputs(given, start | {"count_sd": count.mean() / 5}, nodes | {"count:sd": "count_sd"})


def staged(data: Data) -> Inputs:
    count, ages = data.counts.to_numpy(), ["0", "1", "2", "3", "4+"]

    def by_age(table: pd.DataFrame, column: str) -> np.ndarray:
        return table.pivot(index="age", columns="year", values=column).loc[ages[1:]].to_numpy()

    given = _recaptures_and_normal_counts(data, ages) | {
        "females": by_age(data.productivity, "females"),
        "offspring": by_age(data.productivity, "offspring"),
        "immigrants": by_age(data.immigrants, "count"),
        "flat": np.ones(int(count.max()) + 1),
    }
    start = {
        "first": np.full(4, round(count[0] / 4)),
        "S": np.zeros((4, len(count) - 1)),
        "R": np.maximum(count[1:] - given["immigrants"].sum(axis=0), 1),
        "count_sd": count.mean() / 5,
    }
    nodes = (
        _nodes("s", [f"survival[{age}]" for age in ages], slope="density(N)")
        | _nodes("f", [f"fecundity[{age}]" for age in ages[1:]], slope="density(N)")
        | _nodes("p", ["recapture"])
    )
    return Inputs(given, start, nodes | {"count:sd": "count_sd"})


def delayed(data: Data) -> Inputs:
    count, table = data.counts.to_numpy(), data.recoveries["0"].to_numpy()
    found, later = table[:, :-1], np.triu(table[:, :-1], 1)
    older_lived = [found[:t, t + 1 :].sum() for t in range(len(found))]
    given = {
        "Y": len(count),
        "count": count,
        "centre": count.mean(),
        "females": data.productivity.females,
        "offspring": data.productivity.offspring,
        "died": [np.diag(found), later.sum(axis=0)],
        "lived": [later.sum(axis=1), older_lived],
        "never": table[:, -1],
        "zero": np.zeros(len(found)),
        "flat_breeders": np.ones(150),
        "flat_waiting": np.ones(101),
    }
    # Whole numbers of animals that can have led to the counts.
    starters = np.ceil(0.15 * count[1:])
    waiters = np.maximum(np.diff(count[1:], append=count[-1]), 0) + 5
    yearlings = np.append(starters + waiters + 5, 20)
    start = {
        "N": _only_first(count),
        "waiting": yearlings[0] + 11,
        "one_year": yearlings,
        "starters": starters,
        "two_year": [np.nan, *waiters],
        "older": count[1:] - starters,
        "s_int": [0, 1.2],
        "s_slope": [0, 0],
        "f_slope": 0,
        "r_int": -2,
    }
    nodes = (
        _nodes("s", ["survival[0]", "survival[1+]"], slope="density(N)")
        | _nodes("f", ["fecundity"], slope="density(N)")
        | {"maturation:Intercept": "m_int", "recovery:Intercept": "r_int"}
    )
    return Inputs(given, start, nodes | {"recovery:year": "r_year"})


def sites(data: Data) -> Inputs:
    years, names = list(data.years), list(data.sites)

    def wide(values: pd.Series) -> np.ndarray:
        return values.unstack().reindex(index=names, columns=years).to_numpy(float)

    broods = data.productivity.set_index(["site", "year"])
    count, females = wide(data.counts), wide(broods.females)
    releases = pd.MultiIndex.from_product([names, years[:-1]])
    tables = [data.marrays[age].reindex(releases).fillna(0) for age in ("0", "1+")]
    m = np.reshape(tables, (2, len(names), -1, len(years))).swapaxes(0, 1)
    centre = np.nanmean(count, axis=1)
    drift = np.log(centre / [row[np.isfinite(row)][0] for row in count])
    given = {
        "K": len(names),
        "Y": len(years),
        "start": np.isfinite(females).argmax(axis=1) + 1,
        "count": count,
        "centre": centre,
        "drift": drift - drift.mean(),
        "females": females,
        "offspring": wide(broods.offspring),
        "m": m,
        "released": m.sum(axis=-1),
        "flat": np.ones(200),
    }
    none = 0 * females[:, :-1]  # and missing before a site's first year
    # From zero, the years' effects absorb the mean fecundity, and NIMBLE is slow to undo that.
    means = np.array([0, 0, np.log(broods.offspring.sum() / broods.females.sum()), 0, 0])
    start = {
        "mu": means,
        "site": np.tile(means[:, None], len(names)),
        "first": centre.round(),
        "newcomers": centre.round()[:, None] + none,
        "survivors": none,
    }
    nodes = {}
    rates = ["survival[0]", "survival[1+]", "fecundity", "recapture", "immigration_rate"]
    for k, rate in enumerate(rates, 1):
        terms = {"Intercept": "mu", "sd(site)": "site_sd"}
        if k in (2, 3):
            terms |= {"density(log(N))": "slope", "sd(year)": "year_sd", "sd(site:year)": "own_sd"}
        nodes |= {f"{rate}:{term}": f"{node}[{k}]" for term, node in terms.items()}
    return Inputs(given, start, nodes)


def pradel(data: Data) -> Inputs:
    caught, freq = data.captures.histories.astype(int), data.captures.freq
    n = caught.shape[1]
    first = np.bincount(caught.argmax(axis=1), freq, n)
    last = np.bincount(n - 1 - caught[:, ::-1].argmax(axis=1), freq, n)
    seen, survived = freq @ caught, first.cumsum() - last.cumsum()
    given = {
        "Y": n,
        "first": first,
        "last": last,
        "seen": seen,
        "missed": survived + last - seen,
        "survived": survived[:-1],
        "zero": 0,
    }
    nodes = (
        _nodes("g", ["growth"], slope="density(log(N))")
        | _nodes("s", ["survival"])
        | _nodes("p", ["recapture"])
    )
    return Inputs(given, {"log_growth": np.zeros(n - 1)}, nodes)


def _recaptures_and_normal_counts(data: Data, ages: list[str]) -> dict:
    count, m = data.counts.to_numpy(), np.array([data.marrays[age] for age in ages])
    return {
        "Y": len(count),
        "count": count,
        "centre": count.mean(),
        "count_scale": count.mean() / 5,
        "one": np.ones(len(count)),
        "m": m,
        "released": m.sum(axis=-1),
    }


def _only_first(count: np.ndarray) -> np.ndarray:
    return np.append(count[0], np.full(len(count) - 1, np.nan))


def _nodes(letter: str, rates: list[str], slope: str | None = None) -> dict[str, str]:
    terms = {"Intercept": "int", "sd(year)": "sd"} | ({slope: "slope"} if slope else {})
    return {
        f"{rate}:{term}": f"{letter}_{node}" + f"[{k}]" * (len(rates) > 1)
        for k, rate in enumerate(rates, 1)
        for term, node in terms.items()
    }

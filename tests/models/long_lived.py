"""A small study of a long-lived species, simulated with no code from the package."""

from functools import cache

import numpy as np
import pandas as pd

import ddpop

YEARS = np.arange(2001, 2010)
SURVIVAL, FIDELITY, FECUNDITY, RECAPTURE, RECOVERY = (0.5, 0.8), (0.85, 0.95), 1.6, 0.6, 0.3


def _by_age(rates, age):
    return np.take(rates, age, mode="clip")


def population(starting, taken):
    """By year, each size that can be counted. `taken` females are removed every year."""
    rng, (earliest, latest), rows = np.random.default_rng(2), starting, []
    age = rng.geometric(0.25, 120)
    breeds = age >= latest - rng.integers(latest - earliest + 1, size=len(age))
    for _ in YEARS:
        young = rng.poisson(FECUNDITY * breeds.sum())
        sizes = {"N": breeds, "nonbreeders": ~breeds, "total": age > 0, "N[1]": breeds & (age == 1)}
        rows.append({of: members.sum() for of, members in sizes.items()} | {"young": young})
        left, born = rng.permutation(len(age))[taken:], np.zeros(rng.binomial(young, 0.5), int)
        age, breeds = np.append(age[left], born), np.append(breeds[left], born > 0)
        stays = rng.random(len(age)) < _by_age(SURVIVAL, age) * _by_age(FIDELITY, age)
        age, breeds = age[stays] + 1, breeds[stays]
        breeds |= (age >= latest) | ((age >= earliest) & (rng.random(len(age)) < 0.5))
    return pd.DataFrame(rows, index=pd.Index(YEARS, name="year"))


@cache
def animals(seed=1, each_year=24):
    """Marked animals: the position of their first year, their age, their death and sightings."""
    rng, rows, n = np.random.default_rng(seed), [], len(YEARS)
    for first in np.repeat(np.arange(n - 1), each_year):
        age, here, died, seen = rng.choice([0, 0, 6]), True, None, [first]
        for t in range(first, n - 1):
            if rng.random() > _by_age(SURVIVAL, age + t - first):
                died = t
                break
            here &= rng.random() < _by_age(FIDELITY, age + t - first)
            seen += [t + 1] * bool(here and rng.random() < RECAPTURE)
        found = died if rng.random() < RECOVERY else None
        rows.append((first, "6+" if age else "0", died, found, seen, rng.choice(["F", "M"])))
    return rows


def _pairs(live, dead):
    return "".join(f"{t in live:d}{t == dead:d}" for t in range(len(YEARS)))


def marks(kind):
    """The arguments of `Data` for one way of following marked animals."""
    n = len(YEARS)
    if kind in ("live-dead", "dead only", "known-fate"):
        rows = []
        for first, age, died, found, seen, sex in animals(each_year=8 if "fate" in kind else 24):
            followed = range(first, n - 1 if died is None else died + 1)
            live = {"live-dead": seen, "dead only": [first], "known-fate": followed}[kind]
            rows.append((_pairs(live, died if kind == "known-fate" else found), age, sex))
        table = pd.DataFrame(rows, columns=["ch", "age", "sex"])
        if kind == "known-fate":
            table["ch"] = table["ch"].str[:-2]
        own = {"captures": table if kind == "live-dead" else table[["ch", "age"]]}
        own |= {"groups": "sex"} if kind == "live-dead" else {}
        return own | {"histories": kind.replace("dead only", "live-dead"), "first_year": YEARS[0]}
    tables = {age: np.zeros((n - 1, n), int) for age in ("0", "1+")}
    for first, age, _, found, seen, _ in animals(seed=2 + (kind == "marrays")):
        if kind == "recoveries":
            tables[age.replace("6", "1")][first, -1 if found is None else found] += 1
        for release, again in zip(seen, [*seen[1:], n], strict=True) if kind == "marrays" else ():
            if release < n - 1:
                tables["0" if (age, release) == ("0", first) else "1+"][release, again - 1] += 1
    rows, years = ("marked", YEARS[:-1]) if kind == "recoveries" else ("released", YEARS[1:])
    index, columns = pd.Index(YEARS[:-1], name=rows), [*years.tolist(), "never"]
    return {kind: {age: pd.DataFrame(x, index, columns) for age, x in tables.items()}}


def by_year(years=YEARS, **columns):
    return pd.DataFrame({"year": years, **columns})


def by_age(ages, years=YEARS):
    """A table of the same count in every year, for each age."""
    return pd.concat(by_year(years, age=age, count=count) for age, count in ages.items())


FATES = pd.concat(
    by_year(YEARS[:-1], age=age, at_risk=12, deaths=deaths)
    for age, deaths in (("0", [6, 5, 7, 4, 6, 8, 5, 7]), ("1+", [2, 3, 1, 2, 4, 2, 3, 2]))
)
ESTIMATES = pd.DataFrame(
    [
        *((year, "survival[0]", 0.4 + year % 3 / 20, 0.08) for year in YEARS[:-1:2]),
        *((year, "survival[1+]", 0.72 + year % 4 / 40, 0.04) for year in YEARS[:-1]),
        *((year, "fecundity", 1.5 + year % 3 / 10, 0.2) for year in YEARS[4:]),
    ],
    columns=["year", "rate", "estimate", "se"],
)


def study(*kinds, starting=(1, 1), taken=0, counts=None, **replaced):
    """`counts` has, by series, what is counted, the share seen, and the years between counts."""
    sizes, rng = population(starting, taken), np.random.default_rng(3)
    series = [
        by_year(series=label, of=of, count=rng.poisson(share * sizes[of].to_numpy()))[::step]
        for label, (of, share, step) in (counts or {"N": ("N", 1, 1)}).items()
    ]
    tables = {
        "counts": pd.concat(series),
        "productivity": by_year(females=30, offspring=rng.poisson(30 * FECUNDITY, len(YEARS))),
        "removals": by_year(count=taken) if taken else None,
    }
    for kind in kinds:
        tables |= marks(kind)
    return ddpop.Data(**tables | replaced)

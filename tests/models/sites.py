"""Small studies of several sites, cut from the catalogue's single ones."""

from functools import cache

import numpy as np
import pandas as pd

import ddpop
from ddpop.studies import Rate
from tests.models.probe import quietly

NAMES = ("Buus", "Żuvintas", "3", "<b>=湖 $x$")
RATES = {
    "survival[0]": Rate(0.3, sd=0.2),
    "survival[1+]": Rate(0.6, sd=0.2),
    "fecundity": Rate(2.7, sd=0.2),
    "recapture": 0.7,
}
OPEN = {"growth": Rate(1.05, sd=0.1), "survival": 0.6, "recapture": 0.6}
SPANS = ((2001, 8), (2003, 7), (2001, 6), (2002, 7))


@cache
def one(number, is_open=False):
    """The tables of one site."""
    first, years = SPANS[number % len(SPANS)]
    start = 120 if is_open else (20 + 5 * (number % 4), 30)
    settings = {} if is_open else {"count_sd": 2}
    data, _ = ddpop.simulate(
        rates=OPEN if is_open else RATES,
        start=start,
        years=years,
        first_year=first,
        seed=10 + number,
        **settings,
    )
    animals, rng = data.captures, np.random.default_rng(number)
    seen = np.repeat(animals.histories, animals.freq, axis=0)
    ids, occasions = np.nonzero(seen)
    captures = pd.DataFrame({"id": ids, "year": np.array(animals.years)[occasions]})
    rain = pd.DataFrame({"year": data.years, "rain": rng.normal(0, 1, years)})
    tables = {"captures": captures, "covariates": rain.assign(height=rng.uniform(1, 2))}
    if not is_open:
        ages = np.repeat(animals.ages, animals.freq)[ids]
        is_young = (ages == "0") & (occasions == seen.argmax(axis=1)[ids])
        captures["age"] = np.where(is_young, "0", "1+")
        tables["counts"] = data.counts.rename("count").rename_axis("year").reset_index()
        tables["productivity"] = data.productivity
    return tables


def study(n_sites=3, is_open=False, lacking=()):
    """`lacking` holds pairs of a site's number and a table."""
    names = [*NAMES, *(f"site {n}" for n in range(len(NAMES), n_sites))][:n_sites]
    tables = {
        table: pd.concat(
            one(n, is_open)[table].assign(site=name)
            for n, name in enumerate(names)
            if (n, table) not in lacking
        )
        for table in one(0, is_open)
    }
    return quietly(ddpop.Data, **tables)


def centres(data):
    """Of log density, in animals: each first count, times the usual ratio of mean to first."""
    counts = data.counts.groupby(level="site", sort=False)
    return (counts.first() * np.exp(np.log(counts.mean() / counts.first()).mean())).to_numpy()


ALL = "(1|site) + (1|year) + (1|site:year)"
# name: formulas, arguments of `study`, options
MODELS = {
    "sites": ((f"survival[1+] ~ density(log(N)) + {ALL}", "recapture ~ (1|site)"), {}, {}),
    "uneven sites": (
        (
            "survival[0, 1+] ~ shared((1|site:year)) + shared((0 + density(N) | site)) + (1|year)",
            "fecundity ~ site * density(N, threshold=50) + rain + (1|year) + (1|site:year)",
            "recapture ~ height + (0 + rain | site)",
            "immigration_rate ~ 0 + site",
        ),
        {"n_sites": 4, "lacking": [(1, "captures"), (2, "productivity"), (3, "counts")]},
        {"count_error": "poisson", "priors": {"height": "constant(0.1)"}},
    ),
    "delayed sites": (
        (
            "survival[0, 1+] ~ shared(density(total, lag=1)) + (1|site) + (1|site:year)",
            "fecundity ~ density(N, spline=1) + (1|site)",
            "recapture ~ 1",
        ),
        {},
        {"first_breeding": (1, 2), "count_error": "lognormal"},
    ),
    "sites with runs": (("fecundity ~ density(N) + (1|site) + (1|year) + ar(1)",), {}, {}),
    "groups": (
        (f"growth ~ density(log(N)) + {ALL}", "survival ~ site", "recapture ~ (1|year)"),
        {"is_open": True},
        {},
    ),
    "steady groups": (
        ("growth ~ (1|site)", "survival ~ 1", "recapture ~ 1"),
        {"is_open": True, "n_sites": 2},
        {},
    ),
}


@cache
def model(name):
    formulas, arguments, options = MODELS[name]
    make = ddpop.pradel if arguments.get("is_open") else ddpop.ipm
    return quietly(make, *formulas, data=study(**arguments), **options)

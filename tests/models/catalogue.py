"""Small studies, and models that between them take every branch of the templates."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop.studies import Rate
from tests.models import cycles, field_work, long_lived, sites
from tests.models.probe import quietly

YEARS = range(2001, 2010)
TABLES = ("counts", "productivity", "captures", "immigrants", "covariates")


@cache
def _tables(kind):
    rates = {
        "survival[0]": Rate(0.3, sd=0.2),
        "survival[1+]": Rate(0.5, sd=0.2),
        "fecundity": Rate(2.2, sd=0.2),
        "recapture": 0.7,
    }
    settings = {"years": len(YEARS), "first_year": YEARS[0], "seed": 3}
    if kind.startswith("pradel"):
        settings |= {"losses": 0.05 if kind == "pradel" else 0, "no_effort": [2005]}
        rates = {"growth": Rate(1.05, sd=0.1), "survival": 0.6, "recapture": 0.6}
        data, _ = ddpop.simulate(rates=rates, start=120, **settings)
    elif kind == "staged":
        del rates["survival[1+]"], rates["fecundity"]
        rates |= {f"survival[{age}]": 0.5 for age in ("1", "2", "3", "4+")}
        rates |= {f"fecundity[{age}]": 2.2 for age in ("1", "2", "3", "4+")}
        data, _ = ddpop.simulate(
            rates=rates | {"immigrants": 9},
            start=(25, 15, 10, 10),
            immigrants_seen=True,
            immigrant_ages=(0.4, 0.3, 0.2, 0.1),
            unknown_age=0.3,
            count_sd=2,
            **settings,
        )
    elif kind == "aged":
        del rates["survival[1+]"], rates["fecundity"]
        for age in ("1", "2", "3", "4", "5+"):
            rates |= {f"survival[{age}]": 0.7, f"fecundity[{age}]": 2}
        data, _ = ddpop.simulate(rates=rates, start=(25, 15, 10, 10, 15), count_sd=2, **settings)
    else:
        size = {"tiny": 4, "large": 20_000}.get(kind, 25)
        settings |= {"marking": 0.002, "broods_found": 0.001} if kind == "large" else {}
        data, _ = ddpop.simulate(
            rates=rates | {"immigrants": size / 3},
            start=(size, size),
            immigrants_seen=True,
            unknown_age=0.3,
            count_sd=size / 10,
            **settings,
        )
    rng = np.random.default_rng(1)
    covariates = pd.DataFrame(
        {
            "year": YEARS,
            "rain": rng.normal(800, 100, len(YEARS)),
            "food": rng.uniform(1, 2, len(YEARS)),
            "mast": list("abcabcabc"),
            "period": list("xxxyyyzzz"),
        }
    )
    tables = {name: getattr(data, name) for name in TABLES} | {"covariates": covariates}
    if data.counts is not None:
        tables["counts"] = data.counts.rename("count").rename_axis("year").reset_index()
    return tables


def study(kind="pooled", *, no_count=(), no_arrivals=(), se=None, **replaced):
    tables = dict(_tables(kind))
    if tables["counts"] is not None:
        counts = tables["counts"] if se is None else tables["counts"].assign(se=se)
        tables["counts"] = counts[~counts.year.isin(no_count)]
    if tables["immigrants"] is not None:
        tables["immigrants"] = tables["immigrants"].query("year not in @no_arrivals")
    return ddpop.Data(**tables | replaced)


DENSITY = "density(N) + (1|year)"
BOTH = (f"survival ~ {DENSITY}", f"fecundity ~ {DENSITY}")
UNSEEN = {"immigrants": None}

# name: formulas, arguments of `study`, options
INTEGRATED = {
    "closed": (BOTH, UNSEEN, {}),
    "immigrants": (
        (*BOTH, "immigrants ~ (1|year)", "recapture[1, 2+] ~ (1|year)"),
        UNSEEN | {"no_count": [2004]},
        {"sex_ratio": 0.45},
    ),
    "rate": ((*BOTH, f"immigration_rate ~ {DENSITY}"), UNSEEN, {"count_error": "lognormal"}),
    "counted": (BOTH, {"no_count": [2001]}, {"count_error": "poisson"}),
    "partly counted": (
        (*BOTH, "immigration_rate ~ (1|year)"),
        {"no_arrivals": [2004]},
        {"count_error": "negative_binomial"},
    ),
    "known se": (("survival ~ 1", "recapture ~ 1", "immigrants ~ 1"), {"se": 3.0}, {}),
    "lognormal se": (BOTH, {"se": 3.0}, {"count_error": "lognormal"}),
    "no counts": ((), {"counts": None}, {}),
    "no captures": (BOTH, {"captures": None}, {}),
    "no broods": (BOTH, {"productivity": None}, {}),
    "large": ((*BOTH, "immigrants ~ (1|year)"), UNSEEN | {"kind": "large", "no_count": [2004]}, {}),
    "large by stage": (
        (
            "survival ~ density(log(N), lag=1) + (1|year)",
            "fecundity ~ density(N[1]) + rain",
        ),
        {"kind": "large"},
        {"count_error": "lognormal"},
    ),
    "runs": (("survival ~ density(N) + ar(1)", "fecundity ~ ar(1)"), {}, {}),
    "runs alone": (("survival ~ ar(1)", "fecundity ~ rain + ar(1)"), {"counts": None}, {}),
    "large with runs": (
        ("survival ~ ar(1)", "fecundity ~ density(N) + ar(1)", "immigrants ~ ar(1)"),
        UNSEEN | {"kind": "large"},
        {},
    ),
    "pseudo_observations": (
        (
            "survival[0] ~ density(N) * food",
            "survival[1+] ~ density(N) + density(log(N), lag=1)",
            "fecundity ~ density(N / food, scale=True, degree=2) + (1|year)",
            "recapture ~ density(N)",
            "immigrants ~ density(N, lag=2)",
        ),
        {"no_count": [2004]},
        {},
    ),
    "four stages": (BOTH, {"kind": "staged"}, {}),
    "five stages": (BOTH, {"kind": "aged"}, {"stages": 5}),
    "three stages": (
        (*BOTH, "survival[1:2] ~ density(N[2+]) + (1|year)", "immigrants ~ (1|year)"),
        {"kind": "staged", "no_arrivals": [2003]},
        {"stages": 3, "immigrant_stage": 2},
    ),
    "lines by stage": (
        (
            "survival[0:1] ~ density(N) + (1|year)",
            "survival[2, 3+] ~ density(N) + (1|year)",
            "fecundity[1, 2:3, 4+] ~ shared(density(log(N[2+]), lag=1)) + (1|year)",
        ),
        {"kind": "staged"},
        {"priors": {"fecundity[1]:Intercept": "constant(0.8)"}},
    ),
    "every term": (
        (
            "survival[0] ~ density(N, degree=3) + density(log(N), lag=1) + rain + C(mast)",
            "survival[1, 2] ~ shared(density(N / food, scale=True)) + shared((1|year))",
            "survival[3+] ~ density(N[1]) * food + density(N, threshold=55) + (1|period)",
            "fecundity[1] ~ density(N, spline=3) + density(N, spline=1):food + (1|year)",
            "fecundity[2, 3, 4+] ~ (0 + density(N) | age) + year + density(N[1]):density(N[2+])",
            "recapture[1] ~ density(N) + (1|year)",
            "recapture[2+] ~ 0 + C(mast) + scale(rain) + (1|period)",
        ),
        {"kind": "staged"},
        {},
    ),
    "every prior": (
        (*BOTH, "recapture ~ C(mast) + rain + food + (1|year)"),
        {},
        {
            "priors": {
                "survival[0]:Intercept": "normal(0, 10) T[-5, 5]",
                "survival[1+]:Intercept": "student_t(3, 0, 1)",
                "fecundity:Intercept": "lognormal(0, 1)",
                "recapture:Intercept": "logistic(0, 3)",
                "survival[0]:density(N)": "0.05 - exponential(1)",
                "survival[1+]:density(N)": "constant(0)",
                "fecundity:density(N)": "cauchy(0, 0.1) T[, 0]",
                "survival[0]:sd(year)": "uniform(0, 2)",
                "survival[1+]:sd(year)": "gamma(2, 4)",
                "fecundity:sd(year)": "inv_gamma(3, 1)",
                "recapture:sd(year)": "constant(0.2)",
                "C(mast)": "constant(0.1)",
                "rain": "double_exponential(0, 0.01)",
                "food": "-0.5 + beta(2, 2)",
                "count:sd": "exponential(0.5)",
            }
        },
    ),
}
TINY = {"kind": "tiny"}
EXACT = {
    "exact": ((*BOTH, "immigrants ~ (1|year)"), TINY | UNSEEN | {"no_count": [2003]}, {}),
    "exact closed": (BOTH, TINY | UNSEEN | {"se": 1.0}, {}),
    "exact rate": (
        (*BOTH, "immigration_rate ~ (1|year)"),
        TINY | {"no_arrivals": [2003]},
        {"count_error": "poisson"},
    ),
    "exact counted": (
        ("survival ~ density(log(N)) + food + (1|year)", f"immigrants ~ {DENSITY}"),
        TINY | {"no_arrivals": [2003]},
        {"count_error": "negative_binomial"},
    ),
    "exact lognormal": (
        ("fecundity ~ density(N, spline=1) + (1|period) + (1|year)", "survival ~ 1"),
        TINY,
        {"count_error": "lognormal"},
    ),
    "exact lognormal se": (BOTH, TINY | {"se": 1.0}, {"count_error": "lognormal"}),
}
# name: formulas, kinds of marks and other arguments of `long_lived.study`, options
LONG_LIVED = {
    "delayed": (
        (*BOTH, "maturation ~ 1", "recovery ~ year"),
        ["recoveries"],
        {"starting": (2, 3)},
        {"first_breeding": (2, 3), "count_error": "poisson"},
    ),
    "breeding at two": (
        ("survival ~ density(total)", "recapture[1, 2+] ~ 1", "recovery ~ density(N)"),
        ["marrays", "recoveries"],
        {
            "starting": (2, 2),
            "counts": {"all": ("total", 1, 1)},
            "immigrants": long_lived.by_age({"1": 2, "1+": 3}, long_lived.YEARS[1:]),
        },
        {
            "first_breeding": 2,
            "priors": {
                "survival[0]:mean": "beta(4, 4)",
                "fecundity:mean": "uniform(0.5, 4)",
                "N:first": "uniform(40, 160)",
                "nonbreeders:first": "normal(30, 15) T[5, ]",
            },
        },
    ),
    "maturing": (
        (
            "maturation[1, 2] ~ shared(density(nonbreeders)) + (1|year)",
            "survival[0, 1:5, 6+] ~ 1",
            "fidelity[0, 1+] ~ 1",
            "recapture[1, 2+] ~ 1",
            "recovery ~ 1",
            "immigration_rate ~ 1",
        ),
        ["live-dead"],
        {
            "starting": (1, 3),
            "taken": 6,
            "counts": {"pairs": ("N", 1, 1), "roost": ("nonbreeders", 1, 2), "new": ("N[1]", 1, 3)},
            "immigrants": long_lived.by_age({"1+": 2, "3": 1}, long_lived.YEARS[1:5]),
            "removals": long_lived.by_age({"0": 4, "1+": 4, "2": 2}),
        },
        # With an estimated error for each of three small counts, a chain can stick.
        {"first_breeding": (1, 3), "stages": 6, "group": "F", "immigrant_stage": 2}
        | {"count_error": "poisson"},
    ),
    "harvested": (
        (*BOTH, "detection[survey] ~ year"),
        ["known-fate"],
        {
            "taken": 12,
            "counts": {"survey": ("N", 0.4, 1), "census": ("N", 1, 4), "calves": ("young", 1, 2)},
            "fates": long_lived.FATES,
        },
        {"count_error": "lognormal"},
    ),
    "index": (
        (*BOTH, "detection[survey] ~ 1", "recovery ~ 1"),
        ["dead only"],
        {
            "counts": {"survey": ("N", 0.4, 1)},
            "estimates": long_lived.ESTIMATES,
            "productivity": None,
        },
        {"priors": {"detection:mean": "lognormal(-0.9, 0.1)"}},
    ),
    "hunted marks": (
        (f"survival[1+] ~ {DENSITY}", "recovery ~ 1"),
        ["marrays", "recoveries"],
        {"starting": (3, 3), "taken": 10},
        {"first_breeding": 3, "count_error": "poisson"},
    ),
    "young counted": (
        (f"fecundity ~ {DENSITY}", "survival ~ 1"),
        [],
        {"counts": {"chicks": ("young", 1, 1)}, "fates": long_lived.FATES},
        {"count_error": "negative_binomial"},
    ),
}
GOMPERTZ = "density(log(N)) + (1|year)"
PRADEL = {
    "growth": ((f"growth ~ {GOMPERTZ}",), {}),
    "no losses": ((f"growth ~ {GOMPERTZ}",), {}),
    "no density": ((), {}),
    "constant": (("growth ~ 1", "survival ~ 1", "recapture ~ 1"), {}),
    "fixed years": (("growth ~ C(year)", "survival ~ density(N) + (1|period)"), {}),
    "curves": (
        ("growth ~ density(N, degree=2) + density(N, lag=1, threshold=1.1) + food + (1|year)",),
        {"reference": 2003, "intervals": [1, 2, 0.5, 1, 1, 1, 1.5, 1]},
    ),
    "first reference": ((f"growth ~ {GOMPERTZ}",), {"reference": 2001}),
    "recruitment": ((f"recruitment ~ {GOMPERTZ}",), {}),
    "seniority": ((f"seniority ~ {GOMPERTZ}", f"survival ~ {GOMPERTZ}"), {}),
    "growth and seniority": ((f"growth ~ {GOMPERTZ}", "seniority ~ (1|year)"), {}),
    "growth and recruitment": ((f"growth ~ {GOMPERTZ}", "recruitment ~ (1|year)"), {}),
    "recruitment and seniority": ((f"recruitment ~ {GOMPERTZ}", "seniority ~ (1|year)"), {}),
    "log survival": (
        (f"growth ~ {GOMPERTZ}", f"survival ~ {GOMPERTZ}"),
        {"survival_link": "log", "priors": {"survival:mean": "uniform(0, 1)"}},
    ),
    "log survival by year": (("recruitment ~ 1",), {"survival_link": "log"}),
    "growth with runs": (("growth ~ density(log(N)) + ar(1)", "survival ~ ar(1)"), {}),
    "recruitment with runs": (("recruitment ~ ar(1)",), {}),
    "constant seniority": (("growth ~ 1", "seniority ~ 1"), {}),
    "latent": ((f"growth ~ {GOMPERTZ}",), {"latent": "continuous", "first_size": 120}),
}
SITES, CYCLES, FIELD_WORK = sites.MODELS, cycles.MODELS, field_work.MODELS
NAMES = [*INTEGRATED, *LONG_LIVED, *EXACT, *PRADEL, *SITES, *CYCLES, *FIELD_WORK]
LOOPED = ("sexes at sites", "field work at sites", "counted sites")  # like those of SITES
QUICK = ("closed", "immigrants", "delayed", "harvested", "growth", "recruitment")


def mostly_thorough(names, quick=QUICK):
    """Parameters for a slow test: all but the `quick` models wait for `pytest -m thorough`."""
    return [pytest.param(n, marks=() if n in quick else pytest.mark.thorough) for n in names]


@cache
def model(name):
    if name in SITES:
        return sites.model(name)
    if name in CYCLES:
        return cycles.model(name)
    if name in FIELD_WORK:
        return field_work.model(name)
    if name in PRADEL:
        formulas, options = PRADEL[name]
        kind = "pradel without losses" if name == "no losses" else "pradel"
        options = {"data": study(kind), "no_effort": [2005], **options}
        return quietly(ddpop.pradel, *formulas, **options)
    if name in LONG_LIVED:
        formulas, kinds, arguments, options = LONG_LIVED[name]
        return quietly(ddpop.ipm, *formulas, data=long_lived.study(*kinds, **arguments), **options)
    formulas, arguments, options = (INTEGRATED | EXACT)[name]
    latent = "exact" if name in EXACT else "continuous"
    return quietly(ddpop.ipm, *formulas, data=study(**arguments), latent=latent, **options)

"""Small studies with other broods, transients, harvest, releases, and counts alone."""

from functools import cache

import ddpop
from ddpop.studies import Density, Rate
from tests.models.cycles import AGES, BY_AGE, SKIPPERS, SKIPPING, YEARLY
from tests.models.probe import quietly

SURVIVAL = {k: rate for k, rate in AGES.items() if k != "fecundity"}
HURDLE = SURVIVAL | {"nest_success": Rate(0.7, sd=0.3), "brood_size": Rate(3.8, sd=0.1)}
DEER = {"survival[0]": Rate(0.7, sd=0.2), "survival[1+]": 0.85, "fecundity": Rate(0.8, sd=0.2)}
HUNTED = {"rates": DEER | {"harvest": Rate(0.12, sd=0.3), "reporting": 0.7}, "start": (60, 180)}
HUNTED |= {"brood_family": "binomial", "tracked": 25, "trials": {"reporting": 40}}
COUNTED = {"rates": {"growth": Rate(1.0, density=Density(-0.4, log=True), sd=0.2)}, "start": 200}
COUNTED |= {"count_error": "lognormal", "count_sd": 0.1, "years": 14}
TRAPPED = {"growth": Rate(1.0, sd=0.1), "survival": 0.6, "recapture": 0.5, "residency": 0.7}
CROWDED = "density(N) + (1|year)"
# name: settings of the simulation, formulas, options
MODELS = {
    "censored broods": (BY_AGE | {"at_least": 0.4}, (f"fecundity ~ {CROWDED}",), {}),
    "overdispersed": (
        BY_AGE | {"rates": AGES | {"brood_dispersion": 0.7}, "at_least": 0.3},
        (f"fecundity ~ {CROWDED}", f"survival[0] ~ {CROWDED}"),
        {},
    ),
    "hurdle": (
        BY_AGE | {"rates": HURDLE, "at_least": 0.3, "first_breeding": 1},
        (f"nest_success ~ {CROWDED}", "brood_size ~ (1|year)", "survival ~ density(total)"),
        {"stages": 3},
    ),
    "hurdle with sexes": (
        BY_AGE | {"rates": HURDLE, "sexes": 2, "released": {"0": 4, "1+": [3, 0, 2]}},
        ("nest_success ~ 1", f"brood_size ~ {CROWDED}", "survival ~ sex", "recapture ~ 1"),
        {"sexes": 2},
    ),
    "bats": (
        {
            "rates": DEER | {"survival[1+]": 0.72, "recapture": 0.6},
            "start": (30, 70),
            "brood_family": "binomial",
            "broods_found": 0.0,
            "counts": {"adults": "N", "pups": "young"},
        },
        (f"fecundity ~ {CROWDED}", "survival ~ (1|year)", "recapture ~ 1"),
        {"brood_family": "binomial"},
    ),
    "transients": (
        BY_AGE | {"rates": AGES | {"residency": 0.6}, "previous_capture": 1.0},
        (f"survival ~ {CROWDED}", "residency ~ year", "recapture[1, 2+] ~ previous_capture"),
        {},
    ),
    "transient skippers": (
        SKIPPERS
        | {"rates": SKIPPERS["rates"] | {"residency": 0.7}, "previous_capture": 1.0}
        | {"states_seen": 0.7, "at_least": 0.2},
        ("residency ~ 1", "recapture ~ previous_capture", f"fecundity ~ {CROWDED}"),
        {"life_cycle": SKIPPING, "brood_family": "negative_binomial"},
    ),
    "field work at sites": (
        BY_AGE
        | {"rates": AGES | {"residency": 0.6, "harvest": 0.1, "brood_dispersion": 0.6}}
        | {
            "previous_capture": 1.0,
            "visits": 2,
            "sites": {"Ash": {"no_effort": [2004]}, "Oak": {}},
        },
        (
            f"survival[0] ~ density(N) + {YEARLY}",
            "survival[1+] ~ 1",
            "residency ~ site",
            "recapture ~ previous_capture",
            "harvest ~ 1",
        ),
        {"no_effort": {"Ash": [2004]}},
    ),
    "repeated counts": (
        BY_AGE | {"visits": 3, "count_error": "lognormal", "count_sd": 0.1},
        (f"survival[0] ~ {CROWDED}",),
        {"count_error": "lognormal"},
    ),
    "harvest rate": (
        HUNTED | {"rates": HUNTED["rates"] | {"harvest[0]": 0.05}, "released": {"0": 5}},
        (f"harvest[1+] ~ {CROWDED}", "harvest[0] ~ 1", f"fecundity ~ {CROWDED}", "survival ~ 1"),
        {},
    ),
    "bag alone": (
        HUNTED | {"count_error": None, "count_sd": None},
        ("harvest ~ (1|year)", f"fecundity ~ {CROWDED}", "survival ~ 1"),
        {},
    ),
    "reintroduction": (
        {"rates": AGES, "start": (1, 1), "released": {"0": [20] * 3, "2+": [10] * 4}},
        (f"fecundity ~ {CROWDED}", "survival ~ 1", "recapture ~ 1"),
        {},
    ),
    "pradel with transients": (
        {"rates": TRAPPED, "start": 200, "previous_capture": 0.8, "count_sd": None},
        ("growth ~ density(log(N)) + (1|year)", "residency ~ year", "recapture ~ previous_capture"),
        {},
    ),
    "gompertz": (COUNTED | {"no_count": [2005]}, ("growth ~ density(log(N)) + (1|year)",), {}),
    "ricker with a lag": (
        COUNTED | {"visits": 2, "covariates": {"rain": {"mean": 0, "sd": 1}}},
        ("growth ~ density(N) + density(N, lag=1) + rain + ar(1)",),
        {"count_error": "negative_binomial"},
    ),
    "no process error": (COUNTED, ("growth ~ density(log(N), degree=2)",), {}),
    "counted sites": (
        COUNTED | {"sites": {"Ash": {"years": 9}, "Elm": {}, "Oak": {"start": 50}}},
        (f"growth ~ density(log(N)) + (1|site) + {YEARLY}",),
        {},
    ),
}


@cache
def simulated(name):
    return ddpop.simulate(**{"years": 9, "count_sd": 3, "seed": 4} | MODELS[name][0])


def model(name):
    (_, formulas, options), (data, truth) = MODELS[name], simulated(name)
    return quietly(getattr(ddpop, truth.scenario.family), *formulas, data=data, **options)

"""Broods, transients, harvest, releases and counts alone: python benchmarks/field_work.py

Default fits of each likelihood are checked for their health, and for how often the 95% intervals of
the coefficients cover the truth. Random walks seen with error are checked for a false rejection,
and clean studies for defaults that add anything. Exits non-zero if a share is outside its limits.
"""

import time

from density_test import LEVEL, Case, main

import ddpop
from ddpop.studies import Density, Rate, Scenario
from ddpop.studies.default_model import describe

FIRST_SEED = 700_000
SURVIVAL = {
    "survival[0]": Rate(0.25, density=-0.02, sd=0.25),
    "survival[1+]": Rate(0.5, sd=0.2),
    "recapture": Rate(0.6, sd=0.2),
}
BIRDS = SURVIVAL | {"fecundity": Rate(4.0, density=-0.008, sd=0.15)}
DEER = {
    "survival[0]": Rate(0.7, density=-0.004, sd=0.25),
    "survival[1+]": Rate(0.87, sd=0.2),
    "fecundity": Rate(0.75, density=-0.004, sd=0.25),
}
HUNTED = {
    "rates": DEER | {"harvest": Rate(0.14, sd=0.25), "reporting": 0.7},
    "start": (80, 240),
    "brood_family": "binomial",
    "broods_found": 0.2,
    "tracked": 30,
    "trials": {"reporting": 60},
}
BATS = {
    "rates": DEER | {"survival[1+]": Rate(0.74, sd=0.2), "recapture": Rate(0.7, sd=0.2)},
    "start": (35, 100),
    "years": 30,
    "brood_family": "binomial",
    "broods_found": 0.0,
    "counts": {"adults": {"of": "N", "sd": 8}, "young": {"of": "young", "sd": 1}},
}
TRAPPED = {
    "growth": Rate(1.0, sd=0.1),
    "survival": Rate(0.65, sd=0.2),
    "recapture": Rate(0.5, sd=0.2),
    "residency": 0.7,
}


def study(**settings: object) -> Scenario:
    usual = {"rates": BIRDS, "start": (40, 40), "years": 20, "count_sd": 4}
    return Scenario.from_dict(usual | settings)


def counted(*density: Density, sd: float = 0.15, error: float = 0.15, **more: object) -> Scenario:
    rates = {"growth": Rate(1.0, density=density, sd=sd)}
    settings = {"start": 300, "years": 30, "count_error": "lognormal", "count_sd": error}
    return Scenario.from_dict({"rates": rates} | settings | more)


FITTED = {
    "binomial": study(rates=DEER | {"recapture": 0.6}, start=(25, 100), brood_family="binomial"),
    "negative-binomial": study(rates=BIRDS | {"brood_dispersion": 0.6}),
    "hurdle": study(
        rates=SURVIVAL
        | {"nest_success": Rate(0.75, density=-0.02, sd=0.3), "brood_size": Rate(5.3, sd=0.08)}
    ),
    "censored": study(at_least=0.4),
    "transients": study(rates=BIRDS | {"residency": 0.6}),
    "response": study(previous_capture=1.0),
    "pradel-both": study(rates=TRAPPED, start=400, years=15, count_sd=None, previous_capture=0.8),
    "young-and-adults": study(**BATS),
    "young-and-adults-poisson": study(**BATS | {"brood_family": "poisson"}),
    "repeated": study(visits=3, count_sd=8),
    "harvest": study(**HUNTED | {"count_sd": 20}),
    "bag-alone": study(**HUNTED | {"count_error": None, "count_sd": None}),
    "released": study(start=(2, 2), released={"0": [30] * 4, "2+": [10] * 4}),
    "gompertz": counted(Density(-0.4, log=True)),
    "ricker": counted(Density(-0.002)),
    "delayed": counted(Density(-0.2, log=True), Density(-0.4, log=True, lag=1)),
    "counted-sites": counted(Density(-0.4, log=True), sites=4, years=15, synchrony=0.5),
}
GOMPERTZ = ["growth ~ density(log(N)) + (1|year)"]
WALKS = {
    "walk": counted(formulas=GOMPERTZ),
    "noisy-walk": counted(sd=0.08, error=0.25, formulas=GOMPERTZ),
}
CLEAN = {
    "clean": study(nests=True),
    "clean-stages": ddpop.scenarios["lecoeur/S5"],
}
CASES = (
    {
        name: Case(own, 20, {"healthy": (0.95, 1), "covered": (0.9, 1)})
        for name, own in FITTED.items()
    }
    | {name: Case(own, 300, {"rejects": (0, 0.07)}) for name, own in WALKS.items()}
    | {name: Case(own, 300, {"adds anything": (0, 0.05)}) for name, own in CLEAN.items()}
)


def outcome(scenario: Scenario, seed: int) -> dict[str, float]:
    data, truth = ddpop.simulate(scenario, seed=seed)
    began, found = time.process_time(), {}
    if scenario in CLEAN.values():
        text = str(ddpop.ipm(data=data))
        added = {word: word in text for word in ("residency", "previous_capture", "dispersion")}
        return added | {
            "adds anything": any(added.values()),
            "seconds": time.process_time() - began,
        }
    fit = ddpop.Model(describe(scenario, data)).fit(
        seed=seed, backend="embedded", cores=1, progress=False
    )
    seconds = time.process_time() - began
    if scenario in WALKS.values():
        conclusion = fit.conclusion()
        found["rejects"] = fit.density_test().p_value <= LEVEL
        found["any falls"] = (conclusion.verdicts == "falls").any()
    else:
        table = fit.summary().join(truth.coefficients(fit)).dropna()
        # No interval holds an sd of zero.
        table = table[(table["truth"] > 1e-9) | ~table.index.str.contains(":sd")]
        found["covered"] = table["truth"].between(table["lower"], table["upper"]).mean()
    health = {"healthy": fit.diagnostics.ok, "at the first run": not fit.settings.retries}
    return health | found | {"seconds": seconds}


if __name__ == "__main__":
    main(__doc__, CASES, outcome, FIRST_SEED)

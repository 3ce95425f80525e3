"""False alarms and power of `density_test` and `conclusion`: python benchmarks/density_test.py

Each study is simulated, fitted with one short chain, and tested at the 5% level. Beside the test
stands the share of 95% intervals for the slope on growth that lie below zero, and below it the
shares of studies with each verdict. Exits non-zero if a share is outside its case's limits.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import ddpop
from ddpop.studies import Density, Rate, Scenario

SAMPLER = {"chains": 1, "warmup": 150, "draws": 300, "cores": 1, "backend": "embedded"}
FIRST_SEED = 100_000
LEVEL = 0.05
QUIET = {"test": (0, 0.08), "overall": (0, 0.08), "any falls": (0, 0.07), "any rises": (0, 0.07)}
FEW_HINTS = {"any falls or may fall": (0, 0.15)}
VITAL = ("survival[0]", "survival[1+]", "fecundity")

Study = Callable[[Scenario, int], dict[str, float]]  # from a seed to what became of it


class Case(NamedTuple):
    scenario: Scenario
    studies: int
    limits: Mapping[str, tuple[float, float]]


def pradel(slope: float, growth: float = 1.0, recapture: float = 0.8) -> Scenario:
    scenario = ddpop.scenarios[f"tenan/occasions-15-slope-{slope}-growth-{growth}"]
    return scenario.update(rates={**scenario.rates, "recapture": Rate(recapture, sd=0.4)})


def two_stage(strength: float, acting: Collection[str] = VITAL, **settings: object) -> Scenario:
    """The demonstration's population for 20 years, with its slopes multiplied by `strength`."""
    juvenile, adult, fecundity = (strength * (rate in acting) for rate in VITAL)
    rates = {
        "survival[0]": Rate(0.25, density=-0.02 * juvenile, sd=0.3),
        "survival[1+]": Rate(0.5, density=-0.015 * adult, sd=0.25),
        "fecundity": Rate(4.0, density=-0.008 * fecundity, sd=0.15),
        "recapture": Rate(0.7, sd=0.2),
    }
    return ddpop.scenarios["demo"].update(rates=rates, **{"years": 20} | settings)


def four_stage() -> Scenario:
    """The same without density dependence, and with nine slopes: one for each rate and age."""
    rates = {"survival[0]": Rate(0.25, sd=0.3), "recapture": Rate(0.7, sd=0.2)}
    for age in ("1", "2", "3", "4+"):
        rates |= {f"survival[{age}]": Rate(0.5, sd=0.25), f"fecundity[{age}]": Rate(4.0, sd=0.15)}
    return ddpop.scenarios["demo"].update(rates=rates, years=20, start=(60, 30, 15, 15))


def with_runs(scenario: Scenario, ar: float) -> Scenario:
    """Its vital rates have runs of good and bad years, and so has the model."""
    rates = {k: replace(r, ar=ar) if k in VITAL else r for k, r in scenario.rates.items()}
    formulas = [f"{rate} ~ density(N) + ar(1)" for rate in ("survival", "fecundity")]
    return scenario.update(rates=rates, formulas=formulas)


def long_lived(start: tuple[int, int], young: Rate, fecundity: Rate) -> Scenario:
    """25 years of a growing population, fitted with a slope on each rate."""
    rates = {"survival[0]": young, "survival[1+]": Rate(0.85, sd=0.15), "fecundity": fecundity}
    return two_stage(0, years=25, start=start).update(
        rates=rates | {"recapture": Rate(0.7, sd=0.2)}
    )


# From 60 to 210 females with no density dependence, and from 24 to a capacity of 200.
DRIFTING = long_lived((10, 50), Rate(0.5, sd=0.2), Rate(0.8, sd=0.1, covariates={"year": -0.025}))
RECOVERING = long_lived(
    (4, 20),
    Rate(0.4, density=Density(-0.005, at=200), sd=0.2),
    Rate(0.75, density=Density(-0.003, at=200), sd=0.1),
)
NOISY = {"count_error": "lognormal", "count_sd": 0.25, "options": {"count_error": "lognormal"}}
SITES = {"years": 8, "sites": 8, "synchrony": 0.5}
QUIET_SITES = dict.fromkeys(QUIET, (0, 0.08))
IN_STEP = [f"{rate} ~ density(N) + (1|site) + (1|year)" for rate in ("survival", "fecundity")]
BY_PARTS = [f"{rate} ~ density(log(N)) + (1|year)" for rate in ("survival", "recruitment")]
CASES = {
    "two-stage-none": Case(two_stage(0), 300, QUIET | FEW_HINTS),
    "two-stage-none-noisy": Case(two_stage(0, **NOISY), 100, QUIET),
    "two-stage-half": Case(two_stage(0.5), 100, {}),
    "two-stage-full": Case(
        two_stage(1), 100, {"survival[0] falls": (0.65, 1), "fecundity falls": (0.65, 1)}
    ),
    "pradel-none": Case(pradel(0), 300, QUIET),
    "pradel-none-declining": Case(pradel(0, growth=0.98), 100, QUIET),
    "pradel-none-low-recapture": Case(pradel(0, recapture=0.3), 100, QUIET),
    "pradel-0.4": Case(pradel(0.4), 100, {}),
    "pradel-0.8": Case(pradel(0.8), 200, {"test": (0.35, 1)}),
    "two-stage-fecundity": Case(
        two_stage(1, ["fecundity"]), 100, {"any survival falls": (0, 0.08)}
    ),
    "four-stage-none": Case(four_stage(), 100, FEW_HINTS),
    "pradel-none-recruitment": Case(pradel(0).update(formulas=BY_PARTS, priors={}), 100, QUIET),
    "sites-none": Case(two_stage(0, **SITES), 200, QUIET_SITES),
    "sites-half": Case(two_stage(0.5, **SITES), 50, {}),
    "64-years-half": Case(two_stage(0.5, years=64), 50, {}),
    "pradel-sites-none": Case(pradel(0).update(**SITES), 60, {}),
    "two-stage-none-runs": Case(with_runs(two_stage(0), 0.5), 60, {}),
    "two-stage-none-swings": Case(with_runs(two_stage(0), -0.5), 60, {}),
    "sites-none-in-step": Case(two_stage(0, **SITES).update(formulas=IN_STEP), 60, {}),
    "drifting": Case(DRIFTING, 100, {"any falls": (0, 0.1)}),
    "recovering": Case(RECOVERING, 100, {}),
}


def fitted(scenario: Scenario, data: ddpop.Data, seed: int) -> ddpop.Fit:
    make = getattr(ddpop, scenario.family)
    model = make(*scenario.formulas, data=data, priors=scenario.priors, **scenario.options)
    return model.fit(seed=seed, progress=False, **SAMPLER)


def outcome(scenario: Scenario, seed: int) -> dict[str, float]:
    fit = fitted(scenario, ddpop.simulate(scenario, seed=seed)[0], seed)
    began = time.process_time()
    found = fit.conclusion()
    seconds = time.process_time() - began
    test, verdicts = found.test or fit.density_test(), found.verdicts
    on_growth = fit.density_dependence().filter(like="growth", axis=0)
    if on_growth.empty:
        on_growth = fit.growth_regression().summary().loc[["slope"]]
    falls = verdicts == "falls"
    return {
        "test": test.p_value <= LEVEL,
        "overall": found.p_value <= LEVEL,
        "interval": on_growth["upper"].item() < 0,
        "any falls": falls.any(),
        "any survival falls": falls.filter(like="survival").any(),
        "any falls or may fall": verdicts.isin(["falls", "may fall"]).any(),
        "any rises": (verdicts == "rises").any(),
        "any not judged": (verdicts == "not judged").any(),
        **{f"{name.split(':')[0]} falls": is_found for name, is_found in falls.items()},
        "hangs on one year": "hangs on one year" in found.on_growth + found.on_rates,
        "stuck": fit.diagnostics.divergences > SAMPLER["draws"] / 2,
        "seconds": seconds,
    }


def _tried(study: Study, scenario: Scenario, seed: int) -> dict[str, float] | None:
    warnings.simplefilter("ignore", ddpop.DdpopWarning)  # short chains always warn
    try:
        return study(scenario, seed)
    except ddpop.DdpopError as error:
        print(f"Seed {seed} is left out: {error}", file=sys.stderr)
        return None


def measure(name: str, case: Case, study: Study, first_seed: int) -> bool:
    """Print the share of studies with each outcome, and return whether all are within limits."""
    seeds = range(first_seed, first_seed + case.studies)
    with ProcessPoolExecutor() as pool:
        found = list(filter(None, pool.map(partial(_tried, study, case.scenario), seeds)))
    shares = pd.DataFrame(found).astype(float).mean()
    print(f"{name}: {len(found)} studies, {shares.pop('seconds'):.2f} s of analysis each")
    missed = [key for key, (low, high) in case.limits.items() if not low <= shares[key] <= high]
    for key, share in shares.items():
        error = np.sqrt(abs(share * (1 - share)) / len(found))
        print(f"  {key:28} {share:6.1%} (se {error:.1%}){'  MISSED' * (key in missed)}", flush=True)
    return not missed


def main(purpose: str | None, cases: Mapping[str, Case], study: Study, first_seed: int) -> None:
    parser = argparse.ArgumentParser(description=purpose)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--seed", type=int, default=first_seed, help="the first case's first")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"unknown cases: {', '.join(sorted(unknown))}")
    are_met = [
        measure(name, cases[name], study, arguments.seed + 1000 * list(cases).index(name))
        for name in arguments.cases or cases
    ]
    sys.exit(not all(are_met))


if __name__ == "__main__":
    main(__doc__, CASES, outcome, FIRST_SEED)

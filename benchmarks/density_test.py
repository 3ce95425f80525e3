"""False alarms and power of `density_test` and `conclusion`: python benchmarks/density_test.py

Each study is simulated, fitted with one short chain, and tested at the 5% level. Beside the test
stands the share of 95% intervals for the slope on growth that lie below zero, and below it the
shares of studies with each verdict. Exits non-zero if a share is outside its case's limits.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

import ddpop
from ddpop.studies import Rate, Scenario

SAMPLER = {"chains": 1, "warmup": 150, "draws": 300, "cores": 1, "backend": "embedded"}
FIRST_SEED = 100_000
LEVEL = 0.05
QUIET = {"test": (0, 0.08), "any falls": (0, 0.07), "any rises": (0, 0.07)}
VITAL = ("survival[0]", "survival[1+]", "fecundity")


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


NOISY = {"count_error": "lognormal", "count_sd": 0.25, "options": {"count_error": "lognormal"}}
SITES = {"years": 8, "sites": 8, "synchrony": 0.5}
QUIET_SITES = dict.fromkeys(QUIET, (0, 0.08))
IN_STEP = [f"{rate} ~ density(N) + (1|site) + (1|year)" for rate in ("survival", "fecundity")]
BY_PARTS = [f"{rate} ~ density(log(N)) + (1|year)" for rate in ("survival", "recruitment")]
CASES = {
    "two-stage-none": Case(two_stage(0), 300, QUIET),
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
    "four-stage-none": Case(four_stage(), 100, {}),
    "pradel-none-recruitment": Case(pradel(0).update(formulas=BY_PARTS, priors={}), 100, QUIET),
    "sites-none": Case(two_stage(0, **SITES), 200, QUIET_SITES),
    "sites-half": Case(two_stage(0.5, **SITES), 50, {}),
    "64-years-half": Case(two_stage(0.5, years=64), 50, {}),
    "pradel-sites-none": Case(pradel(0).update(**SITES), 60, {}),
    "two-stage-none-runs": Case(with_runs(two_stage(0), 0.5), 60, {}),
    "two-stage-none-swings": Case(with_runs(two_stage(0), -0.5), 60, {}),
    "sites-none-in-step": Case(two_stage(0, **SITES).update(formulas=IN_STEP), 60, {}),
}


def fitted(scenario: Scenario, seed: int) -> ddpop.Fit:
    data, _ = ddpop.simulate(scenario, seed=seed)
    make = ddpop.ipm if scenario.family == "ipm" else ddpop.pradel
    model = make(*scenario.formulas, data=data, priors=scenario.priors, **scenario.options)
    return model.fit(seed=seed, progress=False, **SAMPLER)


def outcome(fit: ddpop.Fit) -> dict[str, float]:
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


def measure(name: str) -> bool:
    case, outcomes = CASES[name], []
    first = FIRST_SEED + 1000 * list(CASES).index(name)
    for seed in range(first, first + case.studies):
        try:
            outcomes.append(outcome(fitted(case.scenario, seed)))
        except ddpop.DdpopError as error:
            print(f"{name}, seed {seed}, left out: {error}", file=sys.stderr)
    shares = pd.DataFrame(outcomes).astype(float).mean()
    print(f"{name}: {len(outcomes)} studies, {shares.pop('seconds'):.2f} s a conclusion")
    missed = [key for key, (low, high) in case.limits.items() if not low <= shares[key] <= high]
    for key, share in shares.items():
        error = np.sqrt(share * (1 - share) / len(outcomes))
        print(f"  {key:24} {share:6.1%} (se {error:.1%}){'  MISSED' * (key in missed)}", flush=True)
    return not missed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    names = parser.parse_args().cases or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"unknown cases: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", ddpop.DdpopWarning)  # short chains always warn
    are_met = [measure(name) for name in names]
    sys.exit(not all(are_met))

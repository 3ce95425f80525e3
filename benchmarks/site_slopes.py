"""Bias and coverage of slopes that many short series share: python benchmarks/site_slopes.py

Each site has eight years, and each scheme is fitted as in density_test.py, with a slope on log size
for each rate. A bias of 10% is 0.1 on the link scale. Exits non-zero if coverage is too low.
"""

import time

from density_test import VITAL, Case, fitted, main, two_stage

import ddpop
from ddpop.studies import Density, Rate, Scenario

FIRST_SEED = 300_000
TERMS = "density(log(N)) + (1|site) + (1|year) + (1|site:year)"


def scheme(sites: int, slopes: tuple[float, float, float]) -> Scenario:
    rates = dict(two_stage(0).rates)
    for label, slope in zip(VITAL, slopes, strict=True):
        density = Density(slope, at=80, log=True)
        rates[label] = Rate(rates[label].value, density=density, sd=rates[label].sd)
    scenario = two_stage(0, years=8, sites=sites, synchrony=0.5).update(rates=rates)
    formulas = [f"survival ~ {TERMS}", f"fecundity ~ {TERMS}", "recapture ~ (1|site:year)"]
    return scenario.update(formulas=formulas)


COVER = {f"{label} covered": (0.85, 1) for label in VITAL}
CASES = {
    "8-none": Case(scheme(8, (0, 0, 0)), 100, COVER),
    "8-strong": Case(scheme(8, (-1, -0.5, -0.4)), 100, COVER),
    "32-none": Case(scheme(32, (0, 0, 0)), 20, {}),
}


def outcome(scenario: Scenario, seed: int) -> dict[str, float]:
    fit = fitted(scenario, ddpop.simulate(scenario, seed=seed)[0], seed)
    began, found = time.process_time(), {}
    for label in VITAL:
        truth = scenario.rates[label].densities[0].slope
        row = fit.summary().loc[f"{label}:density(log(N))"]
        found[f"{label} covered"] = row["lower"] <= truth <= row["upper"]
        found[f"{label} bias"] = row["mean"] - truth
    return found | {"seconds": time.process_time() - began}


if __name__ == "__main__":
    main(__doc__, CASES, outcome, FIRST_SEED)

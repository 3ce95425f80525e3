"""Yields and forecasts against the truth: python benchmarks/projections.py

Each population is simulated for ten years beyond its study, which is fitted as in density_test.py.
"Covers" is the share of 90% intervals ten years ahead that hold the true size: of a Pradel model
the index, and of a scheme the sum over its sites. Exits non-zero if a share is outside its limits.
"""

import time

import numpy as np
from density_test import DRIFTING, RECOVERING, SITES, Case, fitted, main, pradel, two_stage
from scipy.special import expit, logit

import ddpop
from ddpop.studies import Scenario

AHEAD = 10
FIRST_SEED = 200_000
COVERS = {"covers": (0.85, 0.97)}
CASES = {
    "none": Case(two_stage(0), 200, COVERS | {"cautious above 0": (0, 0.08)}),
    "half": Case(two_stage(0.5), 200, COVERS),
    "demo": Case(ddpop.scenarios["demo"], 200, COVERS | {"cautious above 0": (0.75, 1)}),
    "pradel-none": Case(pradel(0), 300, COVERS),
    "pradel-0.8": Case(pradel(0.8), 300, COVERS),
    "sites-none": Case(two_stage(0, **SITES), 40, {"cautious above 0": (0, 0.1)}),
    "drifting": Case(DRIFTING, 60, {}),
    "recovering": Case(RECOVERING, 60, {}),
}


def true_yield(scenario: Scenario) -> float:
    """The most adults H for which N = N * fecundity * sex ratio * s0 + (N - H) * s1 at some N."""
    if not any(part.slope for rate in scenario.rates.values() for part in rate.densities):
        return 0.0
    n = np.arange(1, 1000, 0.1)

    def change(label: str) -> np.ndarray:
        parts = scenario.rates[label].densities
        return sum(part.slope * (n - (part.at or sum(scenario.start))) for part in parts)

    s0, s1 = (
        expit(logit(scenario.rates[label].value) + change(label))
        for label in ("survival[0]", "survival[1+]")
    )
    daughters = scenario.rates["fecundity"].value * np.exp(change("fecundity")) * scenario.sex_ratio
    surplus = n * (daughters * s0 + s1 - 1) / s1
    return float(surplus[surplus <= n].max())


def outcome(scenario: Scenario, seed: int) -> dict[str, float]:
    data, truth = ddpop.simulate(scenario, seed=seed, years=scenario.years + AHEAD)
    last = scenario.first_year + scenario.years - 1
    fit = fitted(scenario, data.between(scenario.first_year, last), seed)
    began = time.process_time()
    sizes = truth.N.groupby("year").sum()
    size = sizes.get(last + AHEAD, 0 if truth.ended == "extinction" else np.inf)
    size /= sizes.iloc[1] if scenario.family == "pradel" else 1
    found = {}
    for assume, name in (("evidence", "covers"), ("fitted", "covers, as fitted")):
        ends = fit.forecast(AHEAD, assume=assume).draws(overall=True)[..., -1]
        found[name] = np.quantile(ends, 0.05) <= size <= np.quantile(ends, 0.95)
    if scenario.family == "ipm":
        cautious, as_fitted = (
            np.max(fit.sustainable_yield(assume=assume).cautious)
            for assume in ("evidence", "fitted")
        )
        found |= {
            "cautious above 0": cautious > 0,
            "cautious above the truth": cautious > true_yield(scenario),
            "the same, as fitted": as_fitted > true_yield(scenario),
        }
    return found | {"seconds": time.process_time() - began}


if __name__ == "__main__":
    main(__doc__, CASES, outcome, FIRST_SEED)

"""Do default settings suit long-lived and harvested populations?

usage: python benchmarks/long_lived.py [FIRST_SEED]

Exits with 1 unless, in each scenario, 48 of 50 fits are healthy and 0.90 to 0.99 of all the 95%
intervals cover the truth. A study that cannot be fitted counts as unhealthy.
"""

import sys
import time
import warnings

import pandas as pd

import ddpop
from ddpop.studies.default_model import describe

SCENARIOS = ("long-lived", "harvested")
STUDIES, HEALTHY, COVERAGE = 50, 48, (0.90, 0.99)


def meets_targets(name: str, first_seed: int) -> bool:
    healthy, covered = 0, {}
    for seed in range(first_seed, first_seed + STUDIES):
        began = time.perf_counter()
        try:
            data, truth = ddpop.simulate(name, seed=seed)
            model = ddpop.Model(describe(truth.scenario, data))
            fit = model.fit(seed=seed, backend="embedded", progress=False)
        except ddpop.DdpopError as error:
            print(f"{name}, seed {seed}: failed. {error}", flush=True)
            continue
        table = fit.summary().join(truth.coefficients(fit)).dropna(subset="truth")
        covered[seed] = table["truth"].between(table["lower"], table["upper"])
        healthy += fit.diagnostics.ok
        print(
            f"{name}, seed {seed}: healthy: {fit.diagnostics.ok}, R-hat {table.r_hat.max():.3f}, "
            f"ESS {table.ess_bulk.min():.0f}, {fit.diagnostics.divergences} divergences, "
            f"{time.perf_counter() - began:.0f} s",
            flush=True,
        )
    shares = pd.DataFrame(covered, dtype=float).mean(axis=1)
    print(f"\nCoverage by coefficient\n{shares.round(2).to_string()}")
    print(f"{name}: {healthy} of {STUDIES} healthy, coverage {shares.mean():.3f}\n")
    return healthy >= HEALTHY and COVERAGE[0] <= shares.mean() <= COVERAGE[1]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ddpop.DdpopWarning)
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 1001
    met = [meets_targets(name, first) for name in SCENARIOS]
    sys.exit(not all(met))

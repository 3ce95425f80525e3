"""Do default settings suit long-lived and harvested populations?

usage: python benchmarks/long_lived.py [SCENARIO ...] [--first-seed 2001] [--cores N]

Exits with 1 unless, in each scenario, 48 of 50 fits are healthy and 0.90 to 0.99 of all the 95%
intervals cover the truth. A study that cannot be fitted counts as unhealthy.
"""

import argparse
import sys
import time
import warnings

import pandas as pd

import ddpop
from ddpop.studies.default_model import describe

SCENARIOS = ("long-lived", "harvested")
STUDIES, YEARS, HEALTHY, COVERAGE = 50, 20, 48, (0.90, 0.99)


def meets_targets(name: str, first_seed: int, cores: int | None) -> bool:
    healthy, covered = 0, {}
    for seed in range(first_seed, first_seed + STUDIES):
        began = time.perf_counter()
        try:
            data, truth = ddpop.simulate(name, years=YEARS, seed=seed)
            model = ddpop.Model(describe(truth.scenario, data))
            fit = model.fit(seed=seed, backend="embedded", cores=cores, progress=False)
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
    parser = argparse.ArgumentParser()
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--first-seed", type=int, default=2001)
    parser.add_argument("--cores", type=int)
    asked = parser.parse_args()
    met = [meets_targets(name, asked.first_seed, asked.cores) for name in asked.scenarios]
    sys.exit(not all(met))

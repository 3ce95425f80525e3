"""Are fits of large, small and short studies healthy with default settings?

usage: python benchmarks/health.py [SCENARIO ...] [--first-seed 5001] [--studies 20] [--cores N]

Exits with 1 unless 19 of 20 are healthy in each scenario. A study that cannot be fitted counts as
unhealthy.
"""

import argparse
import sys
import time
import warnings
from statistics import median

import ddpop
from ddpop.studies import Rate
from ddpop.studies.default_model import describe

LARGE = {
    "rates": {
        "survival[0]": Rate(0.25, density=-1 / 40000, sd=0.3),
        "survival[1+]": Rate(0.5, sd=0.2),
        "fecundity": Rate(4, density=-0.3 / 40000, sd=0.15),
        "recapture": 0.4,
    },
    "start": (20000, 20000),
    "years": 30,
    "count_sd": 200,
    "marking": 0.002,
    "broods_found": 50 / 40000,
}
SCENARIOS = (
    "large",
    "abadi/detection-0.5",
    "abadi/detection-0.9",
    "lecoeur/S4",
    "lecoeur/S8",
    "tenan/occasions-15-slope-0-growth-1.0",
    "tenan/occasions-15-slope-0.4-growth-1.0",
)
HEALTHY = 0.95


def model_of(name: str, seed: int) -> ddpop.Model:
    data, truth = ddpop.simulate(**LARGE if name == "large" else {"scenario": name}, seed=seed)
    return ddpop.Model(describe(truth.scenario, data))


def meets_target(name: str, seeds: range, cores: int | None) -> bool:
    healthy, at_once, seconds = 0, 0, []
    for seed in seeds:
        began = time.perf_counter()
        try:
            fit = model_of(name, seed).fit(
                seed=seed, backend="embedded", cores=cores, progress=False
            )
        except ddpop.DdpopError as error:
            print(f"{name}, seed {seed}: failed. {error}", flush=True)
            continue
        health, retries = fit.diagnostics, fit.settings.retries
        healthy += health.ok
        at_once += health.ok and not retries
        seconds.append(time.perf_counter() - began)
        runs = "; then ".join([*retries, " and ".join(health.failures) or "healthy"])
        print(f"{name}, seed {seed}: {runs} ({seconds[-1]:.0f} s)", flush=True)
    print(
        f"{name}: {healthy} of {len(seeds)} healthy, {at_once} at the first run; "
        f"median {median(seconds):.0f} s, longest {max(seconds):.0f} s\n"
    )
    return healthy >= HEALTHY * len(seeds)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ddpop.DdpopWarning)
    parser = argparse.ArgumentParser()
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--first-seed", type=int, default=5001)
    parser.add_argument("--studies", type=int, default=20)
    parser.add_argument("--cores", type=int)
    asked = parser.parse_args()
    seeds = range(asked.first_seed, asked.first_seed + asked.studies)
    met = [meets_target(name, seeds, asked.cores) for name in asked.scenarios]
    sys.exit(not all(met))

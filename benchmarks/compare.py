"""Power and false alarms of `ddpop.compare`: python benchmarks/compare.py

Each study is 30 years of the "demo" population, with its density dependence or without any. Two
models are compared, with density on every vital rate and on none. Exits non-zero if a share misses
its target.
"""

import argparse
import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import ddpop
from ddpop.studies import Scenario

# A comparison takes just the model and the settings from a fit, and makes its own draws.
SAMPLER = {"chains": 1, "warmup": 150, "draws": 4, "cores": 1, "backend": "embedded"}
DEMO = ddpop.scenarios["demo"]
FREE = DEMO.update(rates={name: replace(rate, density=0.0) for name, rate in DEMO.rates.items()})
CASES = {"density": (DEMO, 700_000), "no density": (FREE, 710_000)}  # with their first seeds
TARGETS = {("density", "density leads"): (0.85, 1), ("no density", "by two se"): (0, 0.08)}


def outcome(scenario: Scenario, seed: int, draws: int) -> dict[str, float]:
    data, _ = ddpop.simulate(scenario, seed=seed)
    models = {"density": ddpop.ipm(*DEMO.formulas, data=data), "none": ddpop.ipm(data=data)}
    fits = {name: model.fit(seed=seed, progress=False, **SAMPLER) for name, model in models.items()}
    began = time.process_time()
    found = ddpop.compare(fits, seed=seed, draws=draws, progress=False)
    lead, se = found["score"]["density"] - found["score"]["none"], found["se"].max()
    return {
        "lead": lead,
        "se": se,
        "seconds": time.process_time() - began,
        "density leads": lead > 0,
        "by two se": lead > 2 * se,
        "reading: density better": "'density' predicts better than" in found.reading,
        "reading: none better": "'none' predicts better than" in found.reading,
        "reading: a refit sampled badly": "sampled badly" in found.reading,
        "reading: too few draws": "Raise draws" in found.reading,
    }


def report(case: str, outcomes: pd.DataFrame) -> bool:
    lead, se, seconds = (outcomes.pop(column) for column in ("lead", "se", "seconds"))
    print(f"{case}: {len(lead)} studies, {seconds.mean():.1f} s a comparison")
    print(f"  density leads by {lead.mean():.1f} (sd {lead.std():.1f}), mean se {se.mean():.1f}")
    is_met = True
    for key, share in outcomes.mean().items():
        low, high = TARGETS.get((case, str(key)), (0, 1))
        error, is_missed = np.sqrt(share * (1 - share) / len(lead)), not low <= share <= high
        print(f"  {key:32} {share:6.1%} (se {error:.1%}){'  MISSED' * is_missed}")
        is_met &= not is_missed
    return is_met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=60, help="of each kind")
    parser.add_argument("--draws", type=int, default=500, help="for each refit")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ddpop.DdpopWarning)  # short chains always warn
    results: dict[str, list[dict[str, float]]] = {case: [] for case in CASES}
    for number in range(options.studies):
        for case, (scenario, first_seed) in CASES.items():
            try:
                results[case].append(found := outcome(scenario, first_seed + number, options.draws))
                line = ", ".join(f"{key} {found[key]:.2f}" for key in ("lead", "se", "seconds"))
            except ddpop.DdpopError as error:
                line = f"left out: {error}"
            print(f"{case}, seed {first_seed + number}: {line}", file=sys.stderr, flush=True)
    are_met = [report(case, pd.DataFrame(rows)) for case, rows in results.items()]
    sys.exit(not all(are_met))

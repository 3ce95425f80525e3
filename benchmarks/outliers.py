"""How often the cautions on outliers and unsampled years speak, on clean and on spoilt studies.

python benchmarks/outliers.py [first seed] [studies of each scenario]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import ddpop
from ddpop.models import build
from ddpop.observations.outliers import brood_outliers, count_outliers

SCENARIOS = (
    "demo",
    "abadi/detection-0.5",
    "abadi/detection-0.9",
    "lecoeur/S1",
    "lecoeur/S16",
    "lecoeur/SI1",
    "lecoeur/SD1",
    "tenan/occasions-10-slope-0-growth-1.0",
)
PHRASES = {"count": "The count in", "broods": "The broods", "unsampled": "No animal was"}


def outcome(scenario: str, seed: int) -> dict[str, bool]:
    data, _ = ddpop.simulate(scenario, seed=seed)
    cautions = " ".join(build("pradel" if data.counts is None else "ipm", [], data).cautions)
    found = {f"false: {kind}": phrase in cautions for kind, phrase in PHRASES.items()}
    if data.counts is None or data.productivity is None:
        return found
    rng = np.random.default_rng(seed)
    broods = data.productivity.groupby("year")[["females", "offspring"]].sum()
    for name, factor in (("x10", 10), ("/10", 0.1), ("0", 0)):
        counts, offspring = data.counts.copy(), broods["offspring"].copy()
        year = rng.choice(broods.index)
        counts[year], offspring[year] = int(counts[year] * factor), int(offspring[year] * factor)
        said = count_outliers(data.years, counts.to_numpy(float))
        found[f"count {name}"] = any(f"count in {year}" in text for text in said)
        said = brood_outliers(broods.index, broods["females"].to_numpy(), offspring.to_numpy())
        found[f"young {name}"] = any(f"of {year}" in text for text in said)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", ddpop.DdpopWarning)
    first, number = map(int, sys.argv[1:] or (2000, 30))
    seeds = range(first, first + number)
    shares = {name: pd.DataFrame([outcome(name, s) for s in seeds]).mean() for name in SCENARIOS}
    print(pd.DataFrame(shares).T.round(2).to_string())

"""The cormorants against a hand-written Stan program: are they alike, and how much faster is ddpop?

usage: python benchmarks/cormorants.py FOLDER PROGRAM [--seeds 1 2 3]

FOLDER holds counts.csv and captures.csv. PROGRAM is the reference, which takes an m-array. Both
run on the embedded Stan, and the time is processor time with the warm-up. Exits with 1 unless
each mean is within 0.3 sd, each fit is healthy, and the median ratio of the smallest ESS per second
is 3 or more.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import stanli
from reference.timing import summarise

import ddpop

SITES = ("V", "M", "S")
PAIRS = [(origin, there) for origin in SITES for there in SITES if there != origin]
CYCLE = ddpop.LifeCycle(
    "breeder -> young: births(fecundity)",
    "young -> nonbreeder: survival[young]",
    "nonbreeder -> breeder: survival[adult] * starting",
    "nonbreeder -> nonbreeder: survival[adult] * (1 - starting)",
    "breeder -> breeder: survival[adult]",
)
FORMULAS = (
    "survival ~ 0 + site + (1|year)",
    "starting ~ 0 + site + year",
    "fecundity ~ 0 + site",
    "movement[young, breeder] ~ 0 + origin:destination",
    "recapture ~ (1|site:year)",
)
# The reference has the odds of one site against staying, which are half those of movement.
SHIFT = np.log(2)
NAMES = {
    "young_int": [f"survival[young]:site[{site}]" for site in SITES],
    "adult_int": [f"survival[adult]:site[{site}]" for site in SITES],
    "start_int": [f"starting:site[{site}]" for site in SITES],
    "fecundity_int": [f"fecundity:site[{site}]" for site in SITES],
    "start_year": ["starting:year"],
    "natal": [f"movement[young]:origin[{a}]:destination[{b}]" for a, b in PAIRS],
    "breeding": [f"movement[breeder]:origin[{a}]:destination[{b}]" for a, b in PAIRS],
    "survival_sd": ["survival[young]:sd(year)", "survival[adult]:sd(year)"],
    "recapture_int": ["recapture:Intercept"],
    "recapture_sd": ["recapture:sd(site:year)"],
    "count_sd": [f"count[{site}]:sd" for site in SITES],
}


def model_of(counts: pd.DataFrame, captures: pd.DataFrame) -> ddpop.Model:
    """With the reference's priors. A series for each colony gives each an error of its own."""
    priors = {
        "survival:site": "normal(0, 2)",
        "starting:site": "normal(0, 2)",
        "starting:year": "normal(0, 0.5)",
        "fecundity:site": "normal(1, 1.5)",
        "movement:origin:destination": f"normal({SHIFT - 2}, 2)",
        "count:sd": "normal(0, 500)",
    }
    for site, first in counts.groupby("site")["count"].first().items():
        priors[f"N:first at {site}"] = f"lognormal({np.log(first)}, 0.5)"
        priors[f"nonbreeders:first at {site}"] = f"lognormal({np.log(1.2 * first)}, 0.5)"
    data = ddpop.Data(counts=counts.assign(series=counts["site"], of="N"), captures=captures)
    return ddpop.ipm(*FORMULAS, data=data, life_cycle=CYCLE, unseen=["nonbreeder"], priors=priors)


def reference_data(counts: pd.DataFrame, captures: pd.DataFrame) -> dict[str, object]:
    first, n = counts["year"].min(), counts["year"].nunique()
    seen = captures.sort_values(["id", "year"])
    t, site = (seen["year"] - first).to_numpy(), seen["site"].map(SITES.index).to_numpy()
    row = 6 * t + site + 3 * (seen["state"] != "young").to_numpy()
    returns = (seen["id"] == seen["id"].shift(-1)).to_numpy()
    again, later = np.zeros((n - 1, 6 * (n - 1), 3)), np.flatnonzero(returns) + 1
    np.add.at(again, (t[later] - 1, row[returns], site[later]), 1)
    return {
        "T": n,
        "count": counts.pivot(index="site", columns="year", values="count")
        .loc[[*SITES]]
        .to_numpy(),
        "again": again,
        "never": np.bincount(row[~returns], minlength=6 * n)[: 6 * (n - 1)].astype(float),
    }


def reference(program: Path, data: dict, seed: int) -> pd.DataFrame:
    """With Stan's default settings."""
    stan = stanli.Model(stan_code=program.read_text(), data=data, fast_math=True)
    fit = stan.sample(seed=seed, chains=4, warmup=1000, samples=1000, parallel_chains=1, refresh=0)
    draws = {}
    for variable, names in NAMES.items():
        values = fit.draws(variable).reshape(4, 1000, -1) + SHIFT * (
            variable in ("natal", "breeding")
        )
        draws |= dict(zip(names, np.moveaxis(values, -1, 0), strict=True))
    return summarise(draws)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("program", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    asked = parser.parse_args()
    tables = [pd.read_csv(asked.folder / f"{name}.csv") for name in ("counts", "captures")]
    ratios, is_right = [], True
    for seed in asked.seeds:
        began = time.process_time()
        fit = model_of(*tables).fit(seed=seed, backend="embedded", cores=1, progress=False)
        ours, between = fit.summary(), time.process_time()
        theirs = reference(asked.program, reference_data(*tables), seed)
        seconds = between - began, time.process_time() - between
        ess = ours["ess_bulk"].min(), theirs["ess_bulk"].min()
        shift = ((ours["mean"] - theirs["mean"]) / theirs["sd"]).abs().max()
        ratios.append(ess[0] / seconds[0] / (ess[1] / seconds[1]))
        is_right &= fit.diagnostics.ok and shift < 0.3
        print(
            f"seed {seed}: ddpop {ess[0]:.0f} effective draws in {seconds[0]:.0f} s and "
            f"{1 + len(fit.settings.retries)} run(s), the reference {ess[1]:.0f} in "
            f"{seconds[1]:.0f} s; ratio {ratios[-1]:.1f}, largest shift {shift:.2f} sd, healthy "
            f"{fit.diagnostics.ok}",
            flush=True,
        )
    sys.exit(not (is_right and np.median(ratios) >= 3))

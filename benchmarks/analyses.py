"""The cost of a sustainable yield and of a report, as multiples of the cost of their fit.

usage: python benchmarks/analyses.py

Costs are processor time, with that of threads and child processes. Each analysis is of a fresh
copy of the fit, so it pays for every refit and simulation that it needs. A short fit and its
analyses run first, untimed, so that neither side pays for imports or for translating Stan.
Exits with 1 if the median of five seeds misses a limit.
"""

import os
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import ddpop

SEEDS = range(1, 6)
CASES = {"demo": {}, "eight sites": {"sites": 8, "years": 20, "synchrony": 0.5}}
LIMITS = {"yield": 2, "report": 3}


def processor_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = processor_seconds()
    return work(), processor_seconds() - start


def costs(case: str, seed: int, folder: Path, **settings: int) -> dict[str, float]:
    data, truth = ddpop.simulate("demo", seed=seed, **CASES[case])
    model = ddpop.ipm(*truth.scenario.formulas, data=data)
    fit, seconds = timed(
        partial(model.fit, seed=seed, cores=1, backend="embedded", progress=False, **settings)
    )
    return {
        "fit": seconds,
        "yield": timed(fresh(fit).sustainable_yield)[1],
        "report": timed(partial(fresh(fit).report, folder / "report.html"))[1],
    }


def fresh(fit: ddpop.Fit) -> ddpop.Fit:
    """The same draws, with nothing that an analysis has kept on the fit or on its model."""
    description = replace(fit.description)
    return replace(fit, description=description, model=replace(fit.model, description=description))


def main() -> int:
    warnings.simplefilter("ignore", ddpop.DdpopWarning)
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            costs(case, 0, Path(folder), warmup=100, draws=25)
            print(f"{case}: seconds for the fit, the yield and the report")
            runs = []
            for seed in SEEDS:
                runs.append(costs(case, seed, Path(folder)))
                print(f"  seed {seed}", *(f"{cost:6.1f}" for cost in runs[-1].values()), flush=True)
            for analysis, limit in LIMITS.items():
                ratio = statistics.median(run[analysis] / run["fit"] for run in runs)
                print(f"  The {analysis} costs {ratio:.2f} times its fit, against at most {limit}")
                missed |= ratio > limit
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

"""What exact sizes, many sites and many stages cost, as multiples of the usual fit.

usage: python benchmarks/scaling.py [PART...] [--data FOLDER]

Each default fit runs in a new process on one core, with any repeat counted in. The seed sets both
the simulated data and the sampler. Exits with 1 if a median misses its limit, or if most of the
larger fits are unhealthy.
"""

import argparse
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import stanli
from reference.cases import CASES

import ddpop
from ddpop.stan import render
from ddpop.studies import Rate

SEEDS = range(21, 26)
FORMULAS = ("survival ~ density(N) + (1|year)", "fecundity ~ density(N) + (1|year)")


def four_stage_model(years: int, females: int) -> ddpop.Model:
    def rate(value: float) -> Rate:
        return Rate(value, density=-1 / females, sd=0.2)

    rates = {"survival[0]": rate(0.3), "recapture": 0.8}
    for age in ("1", "2", "3", "4+"):
        rates |= {f"survival[{age}]": rate(0.6), f"fecundity[{age}]": rate(2.7)}
    start = [females * share // 10 for share in (4, 2, 2, 2)]
    data, _ = ddpop.simulate(rates=rates, start=start, years=years, count_sd=5, seed=1)
    return ddpop.ipm(*FORMULAS, data=data)


def many_stage_model(stages: int, seed: int) -> ddpop.Model:
    """Fifty years, in which every age has its own survival and fecundity."""
    rates = {"survival[0]": Rate(0.4, density=-0.001, sd=0.2), "recapture": 0.8}
    for age in (*range(1, stages), f"{stages}+"):
        rates[f"survival[{age}]"] = Rate(0.88, sd=0.2)
        rates[f"fecundity[{age}]"] = Rate(0.6, density=-0.001, sd=0.1)
    start = [round(500 * (1 if age == stages - 1 else 0.12) * 0.88**age) for age in range(stages)]
    data, _ = ddpop.simulate(rates=rates, start=start, years=50, count_sd=10, seed=seed)
    return ddpop.ipm(*FORMULAS, data=data, stages=stages)


def many_site_model(sites: int, seed: int) -> ddpop.Model:
    data, truth = ddpop.simulate("demo", sites=sites, years=20, synchrony=0.5, seed=seed)
    return ddpop.ipm(*truth.scenario.formulas, data=data)


def woodchat_model(folder: Path | None, latent: str, seed: int) -> ddpop.Model:
    case = CASES["woodchat"]
    return case.build(case.data(folder)[0]).update(latent=latent)


def peak_megabytes() -> float:
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte


def cost(build: Callable[..., ddpop.Model], size: object, seed: int) -> dict[str, float]:
    """Memory is what the fit adds to that of a process which has fitted a small model."""
    warnings.simplefilter("ignore", ddpop.DdpopWarning)
    options = {"seed": seed, "cores": 1, "backend": "embedded", "progress": False}
    four_stage_model(5, 100).fit(warmup=0, draws=4, max_depth=1, **options).summary()
    before, model, start = peak_megabytes(), build(size, seed), time.process_time()
    fit = model.fit(**options)
    fit.summary()
    return {
        "seconds": time.process_time() - start,
        "MB": peak_megabytes() - before,
        "healthy": fit.diagnostics.ok,
        "repeats": len(fit.settings.retries),
    }


def is_within(
    build: Callable[..., ddpop.Model], usual: object, large: object, limits: dict[str, float]
) -> bool:
    runs = {}
    # A child's peak memory starts at its parent's, and the fork server is small.
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        for size in (usual, large):
            costs = pool.map(partial(cost, build, size), SEEDS)
            runs[size] = pd.DataFrame(costs, pd.Index(SEEDS, name="seed"))
    print(pd.concat(runs, axis=1).round(1))
    ratios = {name: (runs[large][name] / runs[usual][name]).median() for name in limits}
    for name, limit in limits.items():
        print(f"{name}: {ratios[name]:.1f} times, against at most {limit}", flush=True)
    return all([runs[large]["healthy"].mean() > 0.5, *(ratios[k] <= limits[k] for k in limits)])


def microseconds_per_gradient(model: ddpop.Model) -> float:
    code = render(model.description).fused.code
    stan = stanli.Model(stan_code=code, data=model.stan_data, fast_math=True)
    point = stan.unconstrain(render(model.description).starting_values(np.random.default_rng(1)))
    rounds = []
    for _ in range(10):
        start = time.process_time()
        for _ in range(100):
            stan.log_prob_grad(point)
        rounds.append(1e4 * (time.process_time() - start))
    return min(rounds)


def print_gradients() -> None:
    print("years  animals  microseconds  per year")
    for years, females in [(30, 100), (100, 100), (300, 100), (30, 1000), (30, 10000)]:
        model = four_stage_model(years, females)
        each = microseconds_per_gradient(model)
        print(f"{years:5} {model.data.captures.n_animals:8} {each:13.0f} {each / years:9.2f}")


def main() -> int:
    warnings.simplefilter("ignore", ddpop.DdpopWarning)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help="years, exact, sites or stages")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="as for speed.py")
    options = parser.parse_args()
    woodchats = partial(woodchat_model, options.data)
    parts = {
        "years": print_gradients,
        "exact": partial(is_within, woodchats, "continuous", "exact", {"seconds": 20}),
        "sites": partial(is_within, many_site_model, 5, 50, {"seconds": 13, "MB": 13}),
        "stages": partial(is_within, many_stage_model, 4, 20, {"seconds": 8}),
    }
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}: choose from {', '.join(parts)}")
    missed = False
    for name in options.parts or parts:
        print(f"\n{name.capitalize()}")
        missed |= parts[name]() is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

"""The cost of a gradient against years, animals, stages and sites, and the memory of large fits.

usage: python benchmarks/scaling.py
"""

import resource
import time
import warnings

import numpy as np
import stanli

import ddpop
from ddpop.stan import render
from ddpop.studies import Rate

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


def many_stage_model(stages: int) -> ddpop.Model:
    """Fifty years, in which every age has its own survival and fecundity."""
    rates = {"survival[0]": Rate(0.4, density=-0.001, sd=0.2), "recapture": 0.8}
    for age in (*range(1, stages), f"{stages}+"):
        rates[f"survival[{age}]"] = Rate(0.88, sd=0.2)
        rates[f"fecundity[{age}]"] = Rate(0.6, density=-0.001, sd=0.1)
    start = [round(500 * (1 if age == stages - 1 else 0.12) * 0.88**age) for age in range(stages)]
    data, _ = ddpop.simulate(rates=rates, start=start, years=50, count_sd=10, seed=1)
    return ddpop.ipm(*FORMULAS, data=data, stages=stages)


def many_site_model(sites: int) -> ddpop.Model:
    data, truth = ddpop.simulate("demo", sites=sites, years=20, synchrony=0.5, seed=1)
    return ddpop.ipm(*truth.scenario.formulas, data=data)


def peak_megabytes(model: ddpop.Model) -> float:
    """A process's peak never falls, so ask for the smaller model first."""
    model.fit(seed=1, cores=2, backend="embedded", progress=False).summary()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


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


def main() -> None:
    warnings.simplefilter("ignore", ddpop.DdpopWarning)
    print(f"A 50-year four-stage fit peaks at {peak_megabytes(four_stage_model(50, 100)):.0f} MB")
    print(f"A 50-year 20-stage fit peaks at {peak_megabytes(many_stage_model(20)):.0f} MB")
    print(f"A 20-year fit of 50 sites peaks at {peak_megabytes(many_site_model(50)):.0f} MB\n")

    print("sites  microseconds  per site  lines of Stan")
    for sites in (5, 10, 25, 50, 100):
        cost = microseconds_per_gradient(model := many_site_model(sites))
        print(f"{sites:5} {cost:13.0f} {cost / sites:9.0f} {len(model.stan_code.splitlines()):14}")
    print()

    print("stages  microseconds  per stage")
    for stages in (3, 5, 10, 15, 20):
        cost = microseconds_per_gradient(many_stage_model(stages))
        print(f"{stages:6} {cost:13.0f} {cost / stages:10.0f}")
    print()

    print("years  animals  microseconds  per year")
    for years, females in [(30, 100), (100, 100), (200, 100), (300, 100), (30, 1000), (30, 10000)]:
        model = four_stage_model(years, females)
        cost = microseconds_per_gradient(model)
        print(f"{years:5} {model.data.captures.n_animals:8} {cost:13.0f} {cost / years:9.2f}")

    rates = {"survival[0]": 0.1, "survival[1+]": 0.4, "fecundity": 3, "recapture": 0.5}
    data, _ = ddpop.simulate(
        rates=rates | {"immigrants": 7}, start=(7, 8), years=29, count_sd=2, seed=1
    )
    print(f"\nPooled adults, 29 years, counts up to {data.counts.max():.0f}")
    for latent in ("continuous", "exact"):
        model = ddpop.ipm(*FORMULAS, "immigrants ~ (1|year)", data=data, latent=latent)
        print(f"{latent:>10}: {microseconds_per_gradient(model):.0f} microseconds")


if __name__ == "__main__":
    main()

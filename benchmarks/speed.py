"""Time ddpop beside JAGS, NIMBLE and its own plain Stan program. See docs/speed.md.

usage: python benchmarks/speed.py [CASE...] [OPTION...]
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from reference.cases import CASES, Case
from reference.run_jags import Jags
from reference.run_nimble import NIMBLE_LABELS, time_nimble
from reference.run_stan import time_stan
from reference.timing import Timing, has_r_package

import ddpop
from ddpop.stan.backends import choose_backend

SAMPLERS = ("embedded", "cmdstan", "plain", "jags", *NIMBLE_LABELS)
R_PACKAGES = {
    "jags": ("rjags", "JAGS, R and rjags (Debian: jags, r-cran-rjags)"),
    "nimble": ("nimble", "R, its package nimble and a C++ compiler"),
    "nimble_hmc": ("nimbleHMC", "R, its package nimbleHMC and a C++ compiler"),
}
BRIEF = {"warmup": 20, "draws": 20, "max_depth": 3}
BRIEF_JAGS = 50
BRIEF_NIMBLE = 100  # a fifth as many are warm-up, and its NUTS refuses fewer than 20
HEADER = (
    "| Case | Data | Sampler | Slowest slope, per s | Slowest coefficient, per s | Times JAGS "
    "| Seconds | Peak MB | R-hat | Divergences | Shift, sd |\n|---|---|---|" + "--:|" * 8
)


def rows(case: Case, options: argparse.Namespace) -> Iterator[str]:
    data, origin = case.data(options.data)
    jags, peer = Jags(case, data), None

    def row(sampler: str, runs: list[Timing]) -> str:
        cells = [case.name, origin, sampler, *figures(runs, peer, jags.reference)]
        return f"| {' | '.join(cells)} |"

    if "jags" in options.samplers:
        peer = jags.run(BRIEF_JAGS) if options.trial else jags.timing(options.jags_timings)
        yield row("JAGS", [peer])
    with tempfile.TemporaryDirectory() as folder:
        data.save(folder)
        for backend in (name for name in ("embedded", "cmdstan") if name in options.samplers):
            yield row(f"ddpop, {backend}", stan_runs(case, Path(folder), backend, False, options))
        if "plain" in options.samplers:
            backend = choose_backend().name  # its loops are far faster compiled
            yield row(f"plain, {backend}", stan_runs(case, Path(folder), backend, True, options))
    for sampler, label in NIMBLE_LABELS.items():
        if sampler in options.samplers:
            yield row(label, [time_nimble(jags, sampler, BRIEF_NIMBLE if options.trial else None)])


def stan_runs(
    case: Case, folder: Path, backend: str, is_plain: bool, options: argparse.Namespace
) -> list[Timing]:
    time = partial(time_stan, case, folder, backend, is_plain)
    if backend == "cmdstan":  # compiling happens once, and is not what is compared
        time(seed=1, **BRIEF)
    seeds = options.seeds[:1] if is_plain else options.seeds
    return [time(seed=seed, **BRIEF if options.trial else {}) for seed in seeds]


def figures(runs: list[Timing], jags: Timing | None, reference: pd.DataFrame | None) -> list[str]:
    """Speed at the median seed, and health at the worst."""
    slope = np.median([run.per_second("density") for run in runs])
    r_hat = [run.posterior.r_hat.max(skipna=False) for run in runs if "r_hat" in run.posterior]
    divergences = [run.divergences for run in runs if run.divergences is not None]
    shifts = [
        ((run.posterior["mean"][reference.index] - reference["mean"]) / reference.sd).abs().max()
        for run in runs
        if reference is not None and run is not jags
    ]
    return [
        rounded(slope),
        rounded(np.median([run.per_second() for run in runs])),
        rounded(slope / jags.per_second("density")) if jags else "",
        rounded(np.median([run.seconds for run in runs])),
        f"{max(run.megabytes for run in runs):.0f}",
        f"{np.max(r_hat):.3f}" if r_hat else "",
        f"{max(divergences)}" if divergences else "",
        f"{max(shifts):.2f}" if shifts else "",
    ]


def rounded(x: float) -> str:
    return np.format_float_positional(x, precision=3, fractional=False, trim="-")


def obstacle(sampler: str) -> str | None:
    if sampler in R_PACKAGES:
        package, needs = R_PACKAGES[sampler]
        return None if has_r_package(package) else f"It needs {needs}."
    try:
        choose_backend("auto" if sampler == "plain" else sampler)
    except ddpop.BackendError as error:
        return str(error)
    return None


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; by default all")
    add("--data", type=Path, metavar="FOLDER", help="read CASE/ or CASE.csv from here, if present")
    add("--samplers", nargs="+", choices=SAMPLERS, help="by default all that work here")
    add("--seeds", nargs="+", type=int, default=[1], help="ddpop's; the plain program takes one")
    add("--jags-timings", type=Path, metavar="FILE", help="keep JAGS's times here, and reuse them")
    add("--trial", action="store_true", help="only see that all runs: the figures mean nothing")
    options = parser.parse_args()
    if unknown := [name for name in options.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]}: choose from {', '.join(CASES)}")
    if options.data and not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    obstacles = {sampler: obstacle(sampler) for sampler in options.samplers or SAMPLERS}
    for sampler, reason in obstacles.items():
        if reason and options.samplers:
            parser.error(f"{sampler} cannot run. {reason}")
        if reason:
            print(f"{sampler} is left out. {reason}", file=sys.stderr)
    options.samplers = [sampler for sampler, reason in obstacles.items() if not reason]
    return options


def main() -> int:
    options, has_failed = parse_arguments(), False
    print(HEADER)
    for name in options.cases or CASES:
        try:
            for row in rows(CASES[name], options):
                print(row, flush=True)
        except (ddpop.DdpopError, ChildProcessError) as error:  # the other cases may still run
            print(f"{name} is incomplete. {error}", file=sys.stderr)
            has_failed = True
    return has_failed


if __name__ == "__main__":
    sys.exit(main())

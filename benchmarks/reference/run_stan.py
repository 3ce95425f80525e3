"""Time ddpop, or its plain Stan program, in a new process on one core."""

import json
import os
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ddpop
from ddpop.stan.backends import Job, Samples, choose_backend

from .cases import CASES, Case
from .timing import Timing, run, summarise

# Stan's defaults, but for the chains: the plain program is slow, and their number does not
# change the draws per second.
_PLAIN = {"chains": 2, "warmup": 1000, "draws": 1000, "target_accept": 0.8, "max_depth": 10}


def time_stan(
    case: Case, folder: Path, backend: str, is_plain: bool, seed: int, **settings: int
) -> Timing:
    """`folder` holds the data."""
    arguments = json.dumps([case.name, str(folder), backend, is_plain, seed, settings])
    line, megabytes = run(sys.executable, "-m", __name__, arguments, cwd=Path(__file__).parents[1])
    posterior, seconds, divergences = json.loads(line)
    return Timing(pd.DataFrame(posterior), seconds, megabytes, divergences)


def _fit(model: ddpop.Model, backend: str, **settings: int) -> tuple[pd.DataFrame, int]:
    fit = model.fit(backend=backend, cores=1, progress=False, **settings)
    return fit.summary(), fit.diagnostics.divergences


def _fit_plainly(model: ddpop.Model, backend: str, **settings: int) -> tuple[pd.DataFrame, int]:
    """From Stan's own random starting values, as its author would first run it."""
    code, settings = model.plain_stan_code, _PLAIN | settings
    variables = [v for v in model.description.variables if re.search(rf"\b{v.variable}\b", code)]
    keep = tuple(v.variable for v in variables)
    job = Job(code, model.plain_stan_data, [{}] * settings["chains"], keep, **settings)
    if backend == "cmdstan":
        samples = choose_backend(backend).sample(job, cores=1, progress=False)
    else:
        samples = _on_stanli(job)
    draws = {}
    for v in variables:
        columns = np.moveaxis(np.atleast_3d(samples.variables[v.variable]), -1, 0)
        draws |= dict(zip(v.names, columns, strict=True))
    return summarise(draws), samples.stats["diverging"].sum()


def _on_stanli(job: Job) -> Samples:
    """Without the embedded back end's own tuning."""
    import stanli

    fit = stanli.Model(stan_code=job.code, data=job.data, fast_math=True).sample(
        seed=job.seed,
        chains=job.chains,
        warmup=job.warmup,
        samples=job.draws,
        delta=job.target_accept,
        max_depth=job.max_depth,
        parallel_chains=1,
        refresh=0,
    )
    diverging = fit.sampler_stats[:, :, stanli.SAMPLER_COLUMNS.index("divergent__")]
    return Samples({name: fit.draws(name) for name in job.keep}, {"diverging": diverging})


def _main(name: str, folder: str, backend: str, is_plain: bool, seed: int, settings: dict) -> None:
    warnings.simplefilter("ignore", ddpop.DdpopWarning)  # the table shows each fit's health
    model, fit = CASES[name].build(ddpop.read_data(folder)), _fit_plainly if is_plain else _fit
    before = sum(os.times()[:4])
    posterior, divergences = fit(model, backend, seed=seed, **settings)
    print(json.dumps([posterior.to_dict(), sum(os.times()[:4]) - before, int(divergences)]))


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))

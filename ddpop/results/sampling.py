"""Run a model's program on a back end."""

import platform
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import formulaic
import numpy as np
import pandas as pd

import ddpop
from ddpop.models import Description
from ddpop.results.posterior import Posterior
from ddpop.results.settings import Settings
from ddpop.stan import Program, render
from ddpop.stan.backends import Job, choose_backend

_ON_THE_WAY = {"diverging": np.maximum, "tree_depth": np.maximum, "n_steps": np.add}


def with_target(settings: Settings, program: Program) -> Settings:
    """The settings with the program's own step-size target filled in."""
    return replace(settings, target_accept=settings.target_accept or program.target_accept)


class Run(NamedTuple):
    posterior: Posterior
    visited: Mapping[str, np.ndarray]  # see `Samples`


def sample_posterior(
    description: Description,
    settings: Settings,
    backend: str = "auto",
    cores: int = 1,
    progress: bool = False,
) -> Posterior:
    """Draw from the posterior. For its health, the caller reads `diagnostics`."""
    return run_chains(description, settings, backend, cores, progress, {}).posterior


def run_chains(
    description: Description,
    settings: Settings,
    backend: str,
    cores: int,
    progress: bool,
    visited: Mapping[str, np.ndarray],
) -> Run:
    """If an earlier run has `visited` some places, each chain goes on from its last."""
    program = render(description)
    engine = choose_backend(backend, program.code, progress=progress)
    settings = with_target(settings, program)
    start_rng, read_rng = np.random.default_rng(settings.seed).spawn(2)
    job = Job(
        code=program.code,
        data=program.data,
        inits=[
            program.starting_values(start_rng) | {k: x[chain, -1] for k, x in visited.items()}
            for chain in range(settings.chains)
        ],
        keep=program.keep,
        seed=settings.seed,
        chains=settings.chains,
        warmup=settings.warmup,
        draws=settings.draws * settings.thin,
        target_accept=settings.target_accept or program.target_accept,
        max_depth=settings.max_depth,
        thin=settings.thin,
        has_ridges=program.has_ridges,
        has_dense_metric=program.has_dense_metric,
        fused_code=program.fused.code,
        visited=visited,
    )
    samples = engine.sample(job, cores=cores, progress=progress)
    provenance = {
        "backend": engine.name,
        "backend_version": engine.version,
        "stan_code": program.code,
        "ddpop": ddpop.__version__,
        "python": platform.python_version(),
        **{library.__name__: library.__version__ for library in (formulaic, np, pd)},
    }
    arrays = program.read(samples.variables, read_rng)
    stats = thinned(samples.stats, np.arange(job.thin - 1, job.draws, job.thin))
    return Run(Posterior(description, arrays, stats, settings, provenance), samples.visited)


def thinned(stats: Mapping[str, np.ndarray], kept: np.ndarray) -> dict[str, np.ndarray]:
    """Those of the draws that are kept. Each answers for the divergences and work on its way."""
    firsts = np.append(0, kept[:-1] + 1)
    return {name: values[:, kept] for name, values in stats.items()} | {
        name: gather.reduceat(stats[name], firsts, axis=1) for name, gather in _ON_THE_WAY.items()
    }

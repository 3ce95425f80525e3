"""Run a model's program on a back end."""

import platform
from dataclasses import replace

import formulaic
import numpy as np
import pandas as pd

import ddpop
from ddpop.models import Description
from ddpop.results.posterior import Posterior
from ddpop.results.settings import Settings
from ddpop.stan import Program, render
from ddpop.stan.backends import Job, choose_backend
from ddpop.stan.backends.base import Samples


def with_target(settings: Settings, program: Program) -> Settings:
    """The settings with the program's own step-size target filled in."""
    return replace(settings, target_accept=settings.target_accept or program.target_accept)


def sample_posterior(
    description: Description,
    settings: Settings,
    backend: str = "auto",
    cores: int = 1,
    progress: bool = False,
) -> Posterior:
    """Draw from the posterior. For its health, the caller reads `diagnostics`."""
    program = render(description)
    engine = choose_backend(backend, program.code, progress=progress)
    settings = with_target(settings, program)
    start_rng, read_rng = np.random.default_rng(settings.seed).spawn(2)
    job = Job(
        code=program.code,
        data=program.data,
        inits=[program.starting_values(start_rng) for _ in range(settings.chains)],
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
    )
    samples = _thinned(engine.sample(job, cores=cores, progress=progress), settings.thin)
    provenance = {
        "backend": engine.name,
        "backend_version": engine.version,
        "stan_code": program.code,
        "ddpop": ddpop.__version__,
        "python": platform.python_version(),
        **{library.__name__: library.__version__ for library in (formulaic, np, pd)},
    }
    arrays = program.read(samples.variables, read_rng)
    return Posterior(description, arrays, samples.stats, settings, provenance)


def _thinned(samples: Samples, thin: int) -> Samples:
    """With statistics by kept draw. Each answers for the divergences and work on its way."""
    stats = {name: values[:, thin - 1 :: thin] for name, values in samples.stats.items()}
    on_the_way = {name: x.reshape(len(x), -1, thin) for name, x in samples.stats.items()}
    stats["diverging"] = on_the_way["diverging"].max(axis=-1)
    stats["tree_depth"] = on_the_way["tree_depth"].max(axis=-1)
    stats["n_steps"] = on_the_way["n_steps"].sum(axis=-1)
    return Samples(samples.variables, stats)

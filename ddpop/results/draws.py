"""What the tests and checks share: a fit's draws in one row, its seed, and its settings."""

from dataclasses import replace

import numpy as np

from ddpop.arguments import check_seed
from ddpop.errors import warn
from ddpop.models import Description
from ddpop.progress import is_watched
from ddpop.rates.predictor import Draws, Predictor
from ddpop.results.posterior import Posterior
from ddpop.results.sampling import sample_posterior
from ddpop.stan.backends import quickest_to_start


def generator(seed: int | None, default: int) -> np.random.Generator:
    # The second word keeps the stream apart from a simulation or a fit with the same seed.
    return np.random.default_rng([check_seed(seed, default), 1])


def merged(posterior: Posterior, most: int | None = None) -> Draws:
    """The chains end to end, evenly thinned to at most `most` draws."""
    step = -(-posterior.stats["diverging"].size // most) if most else 1
    return {name: a.reshape(-1, *a.shape[2:])[::step] for name, a in posterior.arrays.items()}


def flat(posterior: Posterior, name: str) -> np.ndarray:
    """Draws with the chains end to end."""
    draws = posterior.arrays[name] if name in posterior.arrays else posterior._all[name]
    return draws.reshape(-1, *draws.shape[2:]).astype(float)


def picked(draws: Draws, rows: np.ndarray) -> Draws:
    return {name: array[rows] for name, array in draws.items()}


def density_years(model: Description, predictor: Predictor) -> np.ndarray:
    """The modelled years in which some density term is at work."""
    silent = min((m.silent_years for m in predictor.measures), default=0)
    is_awake = np.arange(len(predictor.years)) + predictor.first_density >= silent
    return model.modelled_years(predictor) & is_awake


def refit(posterior: Posterior, model: Description, purpose: str, seed: int | None) -> Posterior:
    """Sample a variant of the model with the fit's settings."""
    settings = posterior.settings if seed is None else replace(posterior.settings, seed=seed)
    variant = sample_posterior(model, settings, quickest_to_start(), progress=is_watched())
    if not variant.diagnostics.ok:
        warn(f"This concerns the refit for {purpose}. {variant.diagnostics}")
    return variant

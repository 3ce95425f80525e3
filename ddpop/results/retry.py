"""Sample again, where smaller steps or longer chains are all that an unhealthy fit needs."""

import math
import sys
import time
from dataclasses import replace

import numpy as np

from ddpop.arguments import LARGEST_SEED
from ddpop.models import Description
from ddpop.results.diagnostics import TOLERATED_DIVERGENT_SHARE, has_stuck_chain, higher_target
from ddpop.results.posterior import Posterior
from ddpop.results.sampling import run_chains, thinned
from ddpop.results.settings import Settings

MOST_RETRIES = 2
MOST_THINNING = 8


def sample_until_healthy(
    description: Description,
    settings: Settings,
    backend: str,
    cores: int,
    progress: bool,
    may_stop: bool = False,
) -> Posterior:
    """Up to three runs, each of which goes on from the one before. The seed settles the result.

    If it `may_stop`, Ctrl-C during a repeat gives the run before. A study or an analysis must not
    go on with that.
    """
    began = time.monotonic()
    posterior, visited = run_chains(description, settings, backend, cores, progress, {})
    last = posterior.settings  # of the latest run alone, which is what was timed
    while better := remedy(posterior):
        more = _next_run(posterior, better)
        seconds = (time.monotonic() - began) * _work(more) / _work(last)
        if progress:
            print(
                f"The sampler had {better.retries[-1]}. Sampling again, for about "
                f"{_duration(seconds)}." + " Ctrl-C keeps the finished run." * may_stop,
                file=sys.stderr,
            )
        backend, began, last = posterior.provenance["backend"], time.monotonic(), more
        visited = {} if has_stuck_chain(posterior.stats) else visited
        try:
            later, visited = run_chains(description, more, backend, cores, progress, visited)
        except KeyboardInterrupt:
            if not may_stop:
                raise
            break
        posterior = _joined(posterior, later, better)
    return posterior


def _next_run(posterior: Posterior, better: Settings) -> Settings:
    """With random numbers of its own. Chains that were only too short keep what they have."""
    last = posterior.settings
    is_sound = better.target_accept == last.target_accept
    kept = is_sound * last.draws * last.thin // better.thin
    seed = np.random.default_rng([last.seed, len(better.retries)]).integers(LARGEST_SEED)
    return replace(better, seed=int(seed), draws=better.draws - kept)


def _joined(earlier: Posterior, later: Posterior, settings: Settings) -> Posterior:
    """The later draws, after as many of the earlier ones, evenly spaced, as make up the number."""
    if not (n := settings.draws - later.settings.draws):
        return replace(later, settings=settings)
    kept = np.arange(1, n + 1) * earlier.settings.draws // n - 1
    arrays = {k: np.hstack([x[:, kept], later.arrays[k]]) for k, x in earlier.arrays.items()}
    stats = {k: np.hstack([x, later.stats[k]]) for k, x in thinned(earlier.stats, kept).items()}
    return replace(later, arrays=arrays, stats=stats, settings=settings)


def _work(settings: Settings) -> float:
    """Leapfrog's error in energy grows as the square of the step, and refusals with that error."""
    step = math.sqrt(1 - (settings.target_accept or 0.8))
    return (settings.warmup + settings.draws * settings.thin) / step


def _duration(seconds: float) -> str:
    return f"{max(seconds, 2):.0f} seconds" if seconds < 120 else f"{seconds / 60:.0f} minutes"


def remedy(posterior: Posterior) -> Settings | None:
    """The settings for another run, if one is needed, allowed, and likely to be enough."""
    settings, health = posterior.settings, posterior.diagnostics
    if health.ok or len(settings.retries) >= MOST_RETRIES:
        return None
    thin, target = settings.thin, settings.target_accept
    if health.lengthening is None:
        # A chain in a place too narrow for its steps makes any model look hopeless.
        target = higher_target(target) if has_stuck_chain(posterior.stats) else target
    else:
        thin = round(thin * health.lengthening)
        # A longer run meets more divergences, and is allowed no more of them.
        expected = health.divergences * thin / settings.thin
        if expected > TOLERATED_DIVERGENT_SHARE * settings.chains * settings.draws:
            target = higher_target(target)
        elif thin > 2 * MOST_THINNING:
            return None
    better = replace(settings, target_accept=target, thin=min(thin, MOST_THINNING))
    retries = (*settings.retries, " and ".join(health.failures))
    return None if better == settings else replace(better, retries=retries)


def as_retried(asked: Settings, stored: Posterior) -> Settings:
    """What `asked` would come to, if its first run is the one that `stored` began with."""
    ended = remedy(stored) or stored.settings
    if not ended.retries:
        return asked
    return replace(asked, target_accept=ended.target_accept, thin=ended.thin, retries=ended.retries)

"""Sample again, where smaller steps or longer chains are all that an unhealthy fit needs."""

import math
import sys
import time
from dataclasses import replace

from ddpop.models import Description
from ddpop.results.diagnostics import TOLERATED_DIVERGENT_SHARE, has_stuck_chain, higher_target
from ddpop.results.posterior import Posterior
from ddpop.results.sampling import sample_posterior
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
    """The last of up to three runs. All take the same seed, so that it settles the result.

    If it `may_stop`, Ctrl-C during a repeat gives the run before. A study or an analysis must not
    go on with that.
    """
    began = time.monotonic()
    posterior = sample_posterior(description, settings, backend, cores, progress)
    while better := remedy(posterior):
        seconds = (time.monotonic() - began) * _work(better) / _work(posterior.settings)
        if progress:
            print(
                f"The sampler had {better.retries[-1]}. Sampling again, for about "
                f"{_duration(seconds)}." + " Ctrl-C keeps the finished run." * may_stop,
                file=sys.stderr,
            )
        backend, began = posterior.provenance["backend"], time.monotonic()
        try:
            posterior = sample_posterior(description, better, backend, cores, progress)
        except KeyboardInterrupt:
            if not may_stop:
                raise
            break
    return posterior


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
    retries = (*settings.retries, " and ".join(health.failures))
    if health.lengthening is None:
        # A chain in a place too narrow for its steps makes any model look hopeless.
        if not has_stuck_chain(posterior.stats):
            return None
        higher = higher_target(settings.target_accept)
        return replace(settings, target_accept=higher, retries=retries)
    thin, target = math.ceil(settings.thin * health.lengthening), settings.target_accept
    # A longer run meets more divergences, and is allowed no more of them.
    expected = health.divergences * thin / settings.thin
    if expected > TOLERATED_DIVERGENT_SHARE * settings.chains * settings.draws:
        target = higher_target(target)
    elif thin > 2 * MOST_THINNING:
        return None
    return replace(settings, target_accept=target, thin=min(thin, MOST_THINNING), retries=retries)


def as_retried(asked: Settings, stored: Posterior) -> Settings:
    """What `asked` would come to, if its first run is the one that `stored` began with."""
    ended = remedy(stored) or stored.settings
    if not ended.retries:
        return asked
    return replace(asked, target_accept=ended.target_accept, thin=ended.thin, retries=ended.retries)

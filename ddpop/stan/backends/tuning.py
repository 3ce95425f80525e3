"""A warm-up in which the embedded chains learn one metric and one step size together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddpop.stan.backends.base import Job

_FEWEST_FOR_METRIC = 150  # iterations, from which Stan tunes its own; so stages are shorter
_FIRST_STAGES, _LONGEST_STAGE = (40, 60), 100
_ITERATIONS_PER_POINT, _MOST_STAGES_PER_METRIC = 6, 8
_WEAKEST_TIE = 0.7

# Where steps are long, a few of them tell as much of the posterior's widths as a whole path.
_LONG_STEP, _BRIEF_ITERATIONS, _BRIEF_DEPTH = 0.15, 300, 2
# But only whole paths find the narrow parts that a cautious target is meant for.
_CAUTIOUS_TARGET = 0.95
_MOST_SHORTENING = 1.5  # of the median step: one chain in a funnel must not make all of them crawl

# At a target of 0.8, Stan's tuning ends on steps that are accepted about 0.86 of the time. With
# few coordinates, longer ones would come close to diverging.
_USUAL_TARGET, _MANY_COORDINATES, _STRETCH = 0.8, 150, 1.1


@dataclass(frozen=True)
class Tuning:
    """Where each chain stands, and how all of them move. The names are those of stanli."""

    inits: np.ndarray
    inv_metric: np.ndarray
    step_size: float


def is_pooled(chains: int, warmup: int) -> bool:
    return chains > 1 and warmup >= _FEWEST_FOR_METRIC


def warm_up(job: Job, model: Any, starts: np.ndarray, run: Callable[..., Any]) -> Tuning:
    """`run` takes the iterations done so far and the options of `model.sample`."""
    tuning = Tuning(starts, np.ones(starts.shape[1]), _LONG_STEP)
    is_easy = job.thin == 1 and job.target_accept < _CAUTIOUS_TARGET
    recent: list[tuple[np.ndarray, np.ndarray]] = []  # by stage, the latest first
    for done, length in _stages(job.warmup):
        is_last = done + length == job.warmup
        is_brief = is_easy and done < _BRIEF_ITERATIONS and tuning.step_size >= _LONG_STEP
        fit = run(
            done,
            warmup=length - 1,
            samples=1,
            save_warmup=not is_last,
            thin=_ITERATIONS_PER_POINT,
            max_depth=min(job.max_depth, _BRIEF_DEPTH + is_last) if is_brief else job.max_depth,
            **vars(tuning),
        )
        points = unconstrained(job, model, fit, fit.n_draws // 4)
        metric = tuning.inv_metric
        if not is_last:
            # The first half of the warm-up may have been far from the posterior.
            n_stages = min(1 + done // (2 * _LONGEST_STAGE), _MOST_STAGES_PER_METRIC)
            recent = [_with_gradients(model, points), *recent][:n_stages]
            found = variances(*map(np.vstack, zip(*recent, strict=True)))
            metric = np.where(np.isfinite(found) & (found > 0), found, metric)
        step_size = np.median(fit.step_size)
        if not is_easy:  # the chain that met the narrowest part sets the step for all
            step_size = max(fit.step_size.min(), step_size / _MOST_SHORTENING)
        tuning = Tuning(points[:, -1], metric, float(step_size))
    # A higher target asks for caution, and gets it in full.
    may_stretch = job.target_accept <= _USUAL_TARGET and starts.shape[1] >= _MANY_COORDINATES
    return replace(tuning, step_size=_STRETCH * tuning.step_size) if may_stretch else tuning


def _stages(warmup: int) -> Iterator[tuple[int, int]]:
    """The iterations before each stage, and in it."""
    done = 0
    for length in _FIRST_STAGES:
        yield done, length
        done += length
    for stages_left in range(-(-(warmup - done) // _LONGEST_STAGE), 0, -1):
        yield done, (length := (warmup - done) // stages_left)
        done += length


def unconstrained(job: Job, model: Any, fit: Any, first: int) -> np.ndarray:
    """The draws from the `first` on, in the sampler's coordinates, as (chain, draw, coordinate)."""
    names = [name for name in job.inits[0] if name in fit.variables]  # the others are empty
    draws = {name: fit.draws(name)[:, first:] for name in names}
    return np.array(
        [
            [
                model.unconstrain({**start, **{k: x[chain, i].copy() for k, x in draws.items()}})
                for i in range(fit.n_draws - first)
            ]
            for chain, start in enumerate(job.inits)
        ]
    )


def _with_gradients(model: Any, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points = points.reshape(-1, points.shape[-1])
    return points, np.array([model.log_prob_grad(point)[1] for point in points])


def variances(points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """Each column's, from few draws and the gradients of the log density at them.

    A coordinate's covariance with its gradient is -1, so its variance is the ratio of their sds
    over the strength of their correlation. For an independent normal that is exact in any sample.
    A weak correlation marks a ridge or a funnel, and is held at a floor that keeps steps short.
    """
    x, g = points - points.mean(axis=0), gradients - gradients.mean(axis=0)
    with np.errstate(all="ignore"):
        tie = -(x * g).mean(axis=0) / (x.std(axis=0) * g.std(axis=0))
        return x.std(axis=0) / g.std(axis=0) / tie.clip(_WEAKEST_TIE, 1)

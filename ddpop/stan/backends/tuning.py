"""A warm-up in which the embedded chains learn one metric and one step size together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddpop.stan.backends.base import Job
from ddpop.stan.backends.metric import (
    covariance,
    parameters,
    ties,
    unconstrained,
    variances,
    with_gradients,
)

FEWEST_FOR_METRIC = 150  # iterations, from which Stan tunes its own; so stages are shorter
_FIRST_STAGES, _LONGEST_STAGE = (40, 60), 100
_ITERATIONS_PER_POINT, _MOST_STAGES_PER_METRIC = 6, 8

# Where steps are long, a few of them tell as much of the posterior's widths as a whole path.
_LONG_STEP, _BRIEF_ITERATIONS, _BRIEF_DEPTH = 0.15, 300, 2
# But only whole paths find the narrow parts that a cautious target is meant for.
_CAUTIOUS_TARGET = 0.95
_MOST_SHORTENING = 1.5  # of the median step: one chain in a funnel must not make all of them crawl

_EARLY_DEPTH = 5
_RIDGE_TIE = 0.3  # below it a dense metric pays; otherwise its noise costs more than it saves
_MOST_DENSE = 400  # coordinates; for more, a warm-up has too few draws


@dataclass(frozen=True)
class Tuning:
    """Where each chain stands, and how all of them move. The names are those of stanli."""

    inits: np.ndarray
    inv_metric: np.ndarray
    step_size: float

    @property
    def options(self) -> dict[str, Any]:
        return {**vars(self), "metric": "dense_e" if self.inv_metric.ndim > 1 else "diag_e"}


def is_pooled(chains: int, warmup: int) -> bool:
    return chains > 1 and warmup >= FEWEST_FOR_METRIC


def warm_up(job: Job, model: Any, starts: np.ndarray, run: Callable[..., Any]) -> Tuning:
    """`run` takes the iterations done so far and the options of `model.sample`."""
    may_be_dense = job.has_dense_metric and starts.shape[1] <= _MOST_DENSE
    has_ridges = job.has_ridges and not may_be_dense
    tuning, stages = Tuning(starts, np.ones(starts.shape[1]), _LONG_STEP), [*_stages(job.warmup)]
    if job.visited:  # they tell the metric better than a warm-up could, so only the step is left
        seen, gradients = with_gradients(model, unconstrained(job, model, job.visited))
        metric = seen.var(0) if has_ridges else _metric(tuning, seen, gradients, may_be_dense)
        tuning, stages = replace(tuning, inv_metric=metric), stages[-1:]
    elif has_ridges or job.chains == 1:
        return _after_stans_warm_up(job, model, starts, run)
    is_easy = not job.visited and job.thin == 1 and job.target_accept < _CAUTIOUS_TARGET
    recent: list[tuple[np.ndarray, np.ndarray]] = []  # by stage, the latest first
    for done, length in stages:
        is_last = done + length == job.warmup
        is_brief = is_easy and done < _BRIEF_ITERATIONS and tuning.step_size >= _LONG_STEP
        depth = _BRIEF_DEPTH + is_last if is_brief else job.max_depth
        if may_be_dense:  # it needs whole paths, but not those of a metric that is still far off
            depth = _EARLY_DEPTH if done < sum(_FIRST_STAGES) else job.max_depth
        fit = run(
            done,
            warmup=length - 1,
            samples=1,
            save_warmup=not is_last,
            thin=1 if may_be_dense else _ITERATIONS_PER_POINT,
            max_depth=min(job.max_depth, depth),
            **tuning.options,
        )
        points = unconstrained(job, model, parameters(job, fit, fit.n_draws // 4))
        metric = tuning.inv_metric
        if not is_last:
            # The first half of the warm-up may have been far from the posterior.
            n_stages = min(1 + done // (2 * _LONGEST_STAGE), _MOST_STAGES_PER_METRIC)
            n_stages += may_be_dense and done >= sum(_FIRST_STAGES)
            recent = [with_gradients(model, points), *recent][:n_stages]
            seen, gradients = map(np.vstack, zip(*recent, strict=True))
            metric = _metric(tuning, seen, gradients, may_be_dense and done > 0)
        tuning = Tuning(points[:, -1], metric, _shared_step(fit.step_size, is_easy))
    return tuning


def _metric(old: Tuning, seen: np.ndarray, gradients: np.ndarray, may_be_dense: bool) -> np.ndarray:
    found = variances(seen, gradients)
    if may_be_dense and ties(seen, gradients).min() < _RIDGE_TIE and np.isfinite(found).all():
        return covariance(seen, gradients)
    usual = old.inv_metric if old.inv_metric.ndim == 1 else old.inv_metric.diagonal()
    return np.where(np.isfinite(found) & (found > 0), found, usual)


def _after_stans_warm_up(
    job: Job, model: Any, starts: np.ndarray, run: Callable[..., Any]
) -> Tuning:
    """Short stages see too little of a ridge, so each chain tunes alone before they pool."""
    fit = run(0, warmup=job.warmup - 1, samples=1, inits=starts)
    places = unconstrained(job, model, parameters(job, fit, 0))[:, -1]
    return Tuning(places, np.mean(fit.inv_metric, 0), _shared_step(fit.step_size, is_easy=False))


def _shared_step(steps: np.ndarray, is_easy: bool) -> float:
    """In a hard run, the chain that met the narrowest part sets the step for all."""
    median = float(np.median(steps))
    return median if is_easy else max(float(steps.min()), median / _MOST_SHORTENING)


def _stages(warmup: int) -> Iterator[tuple[int, int]]:
    """The iterations before each stage, and in it."""
    done = 0
    for length in _FIRST_STAGES:
        yield done, length
        done += length
    for stages_left in range(-(-(warmup - done) // _LONGEST_STAGE), 0, -1):
        yield done, (length := (warmup - done) // stages_left)
        done += length

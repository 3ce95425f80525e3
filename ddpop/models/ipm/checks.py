"""The predictive checks that need the whole model, and not one source alone."""

from collections.abc import Iterator

import numpy as np

from ddpop.lifecycle import steps
from ddpop.models.ipm.populations import populations
from ddpop.models.ipm.structure import Structure
from ddpop.observations import Counts
from ddpop.observations.discrepancy import Check, largest
from ddpop.rates.predictor import Draws

_HARMLESS_SPIKE = 3.5  # in steps between years


def population_checks(model: Structure, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
    if model.counts:
        yield _balance(model, draws, rng)
        yield from _spike_checks(model, draws, rng)


def _balance(model: Structure, draws: Draws, rng: np.random.Generator) -> Check:
    """The females beyond what the rates lead one to expect, over all years."""
    stages, rates = model.cycle.stacked(draws), model.yearly_rates(draws)
    surplus, variance = stages[:, 1:].sum(axis=(1, 2)).astype(float), np.full(len(stages), 1e-9)
    for t in range(len(model.years) - 1):
        year = (
            model.cycle,
            {label: x[:, t] for label, x in rates.items()},
            stages[:, t],
            model.removed(t),
            model.added(t),
        )
        surplus -= steps.expected(*year).sum(axis=1)
        variance += steps.covariance(*year).sum(axis=(1, 2))
    for flow in model.immigrations:
        uncounted = flow.expected(rates, stages[:, :-1]) @ ~flow.observed
        surplus, variance = surplus - uncounted - flow.known_total.sum(), variance + uncounted
    return Check(
        "counts: balance",
        surplus / np.sqrt(variance),
        rng.standard_normal(len(surplus)),
        "the counts need more females than births and survival supply. If the population is open, "
        "add 'immigrants ~ (1|year)'; check sex_ratio too",
        "births and survival supply more females than the counts allow. Check sex_ratio, and "
        "whether the broods include females that failed or did not breed",
    )


def _spike_checks(model: Structure, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
    """The fitted sizes bend towards a stray count and hide it, so its residual is taken from its
    neighbours, and compared with those in populations that are run afresh."""
    # A stray first count must not be where the new populations start.
    steadying = np.median(draws["N"][:, :3], axis=1) / np.maximum(draws["N"][:, 0], 0.5)
    fresh = populations(model, draws, rng, model.cycle.stacked(draws)[:, 0] * steadying[:, None])
    for series in model.counts:
        yield from spike_check(series, fresh)


def spike_check(series: Counts, fresh: Draws) -> Iterator[Check]:
    if series.counted.sum() >= 5 and not series.is_implied:
        (size,), place = largest(_spikes(series.counts[None, series.counted] / series.unit))
        t = np.flatnonzero(series.counted)[place]
        yield Check(
            f"{series.label}: largest",
            np.full(len(fresh[series.label]), size),
            largest(_spikes(fresh[series.label][:, series.counted] / series.unit))[0],
            f"the count in {series.years[t]}, {series.counts[t]:.10g}, lies further from those "
            "beside it than the model can explain. Check it for a typing error, and leave it empty "
            "if nobody counted",
            matters=size > _HARMLESS_SPIKE,
        )


def _spikes(counts: np.ndarray) -> np.ndarray:
    """How far each root lies outside the range of its neighbours, in the series' usual steps."""
    roots = np.sqrt(counts.clip(0))
    beside = np.pad(roots, [(0, 0), (1, 1)], mode="reflect")
    beside[:, [0, -1]] = roots[:, [2, -3]]  # an end is compared with the nearest two
    low, high = np.sort([beside[:, :-2], beside[:, 2:]], axis=0)
    step = np.quantile(abs(np.diff(roots)), 0.75, axis=1, keepdims=True)
    return (roots - roots.clip(low, high)) / np.maximum(step, 0.25)

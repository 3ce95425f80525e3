"""Which rates the data cannot separate: those along which the Fisher information is zero.

It is taken for rates that are the same in all years, at a point in general position (Catchpole and
Morgan 1997), and in terms of the coefficients, so that what the formulas share counts once.
"""

from collections.abc import Iterator

import numpy as np

from ddpop.lifecycle import steps
from ddpop.models.ipm.structure import Structure
from ddpop.observations import Marks
from ddpop.rates.strata import Stratum
from ddpop.wording import listed

_NUDGE, _ZERO = 1e-5, 1e-9


def confounded(model: Structure) -> Iterator[str]:
    if labels := _inseparable(model):
        subject = "cannot separate" if len(labels) > 1 else "do not inform"
        yield (
            f"These data {subject} {listed(labels)}, so the result depends on the priors. Add "
            "trials or estimates, give classes one rate in the life cycle, or set an informative "
            "prior."
        )


def _inseparable(model: Structure) -> list[str]:
    predictors = [p for p in model.predictors if p.rate != "detection"]
    place = {p.label: number for number, p in enumerate(predictors)}
    # Equal rates can hide a difference between two stages that would otherwise show.
    levels = np.random.default_rng(0).uniform(-0.7, 0.7, len(predictors))
    information = np.zeros((len(predictors),) * 2)
    for source in model.sources:
        if isinstance(source, Marks):
            own = [place[rate.label] for rate in source.scoring.classes]
            found = source.scoring.information(levels[own])[1]
            information[np.ix_(own, own)] += found / source.cohorts.released.sum()
            continue
        for rate, crude, _ in source.crude_rates():
            information[place[rate.label], place[rate.label]] += crude.information.any()
    for flow in (flow for flow in model.immigrations if flow.predictor):
        information[place[flow.label], place[flow.label]] += flow.observed.any()
    if model.counts:
        nudged = levels + _NUDGE * np.eye(len(levels) + 1, len(levels), -1)
        shown = _counted(
            model, {p.label: p.inverse_link(x) for p, x in zip(predictors, nudged.T, strict=True)}
        )
        information += (slopes := (shown[1:] - shown[0]) / _NUDGE) @ slopes.T

    design: dict[str, np.ndarray] = {}
    for row, p in enumerate(predictors):
        given = model.plan.register.intercept_prior(p.of.at(Stratum()), p.link)
        information[row, row] += given is not None
        for effect in (e for e in p.effects if not (e.shapes or e.coefficient.is_constant)):
            columns = effect.regressors({})
            for name, x in zip(effect.coefficient.names, columns.T, strict=True):
                design.setdefault(name, np.zeros(len(predictors)))[row] = x[0] * (np.ptp(x) == 0)
    directions, sizes, _ = np.linalg.svd(
        np.reshape([*design.values()], (-1, len(predictors))).T, False
    )
    directions = directions[:, sizes > 1e-9 * sizes.max(initial=0)]
    values, vectors = np.linalg.eigh(directions.T @ information @ directions)
    is_free = (abs(directions @ vectors[:, values < _ZERO]) > 0.01).any(axis=1)
    return list(dict.fromkeys(p.of.bare for p, own in zip(predictors, is_free, strict=True) if own))


def _counted(model: Structure, rates: dict[str, np.ndarray]) -> np.ndarray:
    """By row of the rates: each site's log growth, and the log ratios between its series."""
    cycle, shown = model.cycle, []
    matrix = steps.matrix(cycle, rates) + np.zeros((len(next(iter(rates.values()))), 1, 1))
    for flow in (flow for flow in model.immigrations if flow.predictor):
        matrix += rates[flow.label][:, None, None] * np.outer(flow.entering, flow.residents.members)
    states = np.tile(np.linspace(1, 2, len(cycle.states)), (len(matrix), 1))
    for site in model.roughs:
        here = np.array([state.stratum.site == site for state in cycle.states])
        values, vectors = np.linalg.eig(matrix[:, here][..., here])
        rows, first = np.arange(len(matrix)), values.real.argmax(axis=1)
        states[:, here] = abs(vectors[rows, :, first])
        series = [c for c in model.counts if c.stratum.site == site and not c.detection]
        sizes = [np.log(own.target(states, rates) + 1e-12) for own in series]
        shown += [np.log(values[rows, first].real), *(size - sizes[0] for size in sizes[1:])]
    return np.column_stack(shown)

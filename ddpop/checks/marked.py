"""Predictive checks on marked animals."""

from collections.abc import Iterator, Sequence

import numpy as np

from ddpop.ages import AgeClass
from ddpop.checks.discrepancies import Check, freeman_tukey
from ddpop.models import Ipm, Pradel
from ddpop.models.captures import marrays_to_age
from ddpop.results.reuse import Draws

_RECAPTURES = (
    "recaptures do not follow the fitted survival and recapture. Try (1|year) on both, and "
    "capture_tests() for transients and trap dependence"
)


def ipm_capture_checks(model: Ipm, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
    if (fates := model.fates) is None:
        return
    data, oldest = model.data, len(fates.seen) - 1
    start = model.years.index(data.capture_years[0])
    span = slice(start, start + len(data.capture_years) - 1)
    for label, marray in marrays_to_age(data, oldest).items():
        if marray.to_numpy().any():
            ages = range(min(AgeClass.parse(label).first, oldest), oldest + 1)
            survival = [draws[model.at_age("survival", age).label][:, span] for age in ages]
            recapture = [
                (draws[model.at_age("recapture", age + 1).label] * fates.effort)[:, span]
                for age in ages
            ]
            distances = _marray_distances(marray.to_numpy(), survival, recapture, rng)
            yield Check(f"marray[{label}]", *distances, _RECAPTURES)


def pradel_checks(model: Pradel, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
    captures, occasions = model.data.captures, model.occasions
    assert captures is not None
    if (group := model.options.get("group")) is not None:
        captures = captures.select(group)
    marray = np.sum([table.to_numpy() for table in captures.marrays().values()], axis=0)
    growth, survival = (draws[rate] ** model.intervals for rate in ("growth", "survival"))
    capture = draws["recapture"]
    yield Check(
        "marray", *_marray_distances(marray, [survival], [capture[:, 1:]], rng), _RECAPTURES
    )

    present, unseen = np.ones(len(capture)), np.ones(capture.shape)
    for t in range(survival.shape[1]):
        kept = present * (1 - capture[:, t] * occasions.loss_share[t])
        recruits = kept * np.maximum(growth[:, t] - survival[:, t], 0)
        unseen[:, t + 1] = recruits + unseen[:, t] * (1 - capture[:, t]) * survival[:, t]
        present = kept * growth[:, t]
    shares = unseen * capture / (unseen * capture).sum(axis=1, keepdims=True)
    animals = captures.n_animals
    yield Check(
        "first captures",
        *freeman_tukey(occasions.first, rng.multinomial(animals, shares), animals * shares),
        f"new animals vary between occasions more than the model allows. Give {model.bounded.rate} "
        "or recapture a (1|year), and check that the study area stayed the same",
    )


def _marray_distances(
    marray: np.ndarray,
    survival: Sequence[np.ndarray],
    recapture: Sequence[np.ndarray],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Rates are listed by years since release, the last for all later, each (draw, interval)."""
    totals = np.zeros((2, len(survival[0])))
    for release, row in enumerate(marray):
        if released := int(row.sum()):
            intervals = range(release, len(marray))
            s, p = (
                np.stack([rate[min(t - release, len(rate) - 1)][:, t] for t in intervals], axis=1)
                for rate in (survival, recapture)
            )
            waiting = np.cumprod(np.column_stack([np.ones(len(s)), s * (1 - p)]), axis=1)[:, :-1]
            cells = waiting * s * p
            cells = np.column_stack([cells, np.maximum(1 - cells.sum(axis=1), 0)])
            replicated = rng.multinomial(released, cells)
            totals += freeman_tukey(row[release:], replicated, released * cells)
    return totals[0], totals[1]

"""Predictive checks on counts, broods and counted immigrants."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ddpop.checks.discrepancies import Check, freeman_tukey, largest, persistence
from ddpop.checks.prior_populations import grow_ipm
from ddpop.models import Ipm
from ddpop.results.counting import count_sd, simulate_counts
from ddpop.results.life_cycle import next_stages
from ddpop.results.reuse import Draws

_HARMLESS_SPIKE = 3.5  # in steps between years


def count_checks(model: Ipm, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
    if (census := model.census) is None:
        return
    sizes = np.maximum(draws["N"], 1e-9)
    sd = count_sd(census, sizes, draws)
    real, replicated = (
        ((np.log(counts / sizes) if census.error == "lognormal" else counts - sizes) / sd)[
            :, census.counted
        ]
        for counts in (census.counts, simulate_counts(census, sizes, draws, rng))
    )
    yield Check(
        "counts",
        (real**2).sum(axis=1),
        (replicated**2).sum(axis=1),
        "the counts stray from the sizes more than their error allows. Try another count_error, "
        "or a wider prior on it",
    )
    yield Check(
        "counts: runs",
        persistence(real),
        persistence(replicated),
        "the counts stay above or below the sizes for years on end, so the rates cannot follow "
        "them. Look for immigration, a missing (1|year), or a change in how counts were made",
        "the counts swing from above the sizes to below in alternate years. Look for a missing "
        "density term, or for two ways of counting",
    )
    surplus, variance = _surplus(model, draws)
    yield Check(
        "counts: balance",
        surplus / np.sqrt(variance),
        rng.standard_normal(len(surplus)),
        "the counts need more females than births and survival supply. If the population is open, "
        "add 'immigrants ~ (1|year)'; check sex_ratio too",
        "births and survival supply more females than the counts allow. Check sex_ratio, and "
        "whether the broods include females that failed or did not breed",
    )


def spike_checks(model: Ipm, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
    """The fitted sizes bend towards a stray count and hide it, so its residual is taken from its
    neighbours, and compared with those in populations that are run afresh."""
    if (census := model.census) is None or census.counted.sum() < 5:
        return
    # A stray first count must not be where the new populations start.
    start = np.median(census.counts[census.counted][:3])
    steadied = replace(census, counts=np.concatenate([[start], census.counts[1:]]))
    fresh = grow_ipm(replace(model, census=steadied), draws, rng)["counts"]
    (size,), place = largest(_spikes(census.counts[None, census.counted]))
    t = np.flatnonzero(census.counted)[place]
    yield Check(
        "counts: largest",
        np.full(len(fresh), size),
        largest(_spikes(fresh[:, census.counted]))[0],
        f"the count in {model.years[t]}, {census.counts[t]:.10g}, lies further from those beside "
        "it than the model can explain. Check it for a slip, and leave it empty if nobody counted",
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


def _surplus(model: Ipm, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """The females beyond what the rates lead one to expect, over all years, and its variance."""
    stages = np.stack([draws[label] for label in model.stage_labels], axis=-1)
    expected = np.zeros(len(stages))
    for t in range(len(model.years) - 1):
        rates = {p.label: draws[p.label][:, t] for p in model.predictors}
        expected += next_stages(model, stages[:, t], rates).sum(axis=1)
    surplus = draws["N"][:, 1:].sum(axis=1).astype(float)
    if immigration := model.immigration:
        surplus -= immigration.known_total.sum()
        expected += _expected_arrivals(model, draws) @ ~immigration.observed
    # Binomial survivors vary less than Poisson ones.
    steadiness = sum(
        (stages[:, :-1, stage] * draws[model.at_age("survival", stage + 1).label] ** 2).sum(axis=1)
        for stage in range(model.stages)
    )
    return surplus - expected, expected - steadiness + 1e-9


def _expected_arrivals(model: Ipm, draws: Draws) -> np.ndarray:
    immigration, residents = model.immigration, draws["N"][:, :-1]
    if immigration is None or immigration.predictor is None:
        return np.zeros(residents.shape)
    return draws[immigration.predictor.label] * (residents if immigration.is_per_resident else 1)


def brood_checks(model: Ipm, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
    for label, broods in model.broods.items():
        if broods.females.any():
            expected = broods.females * draws[label]
            yield Check(
                label.replace("fecundity", "broods"),
                *freeman_tukey(broods.offspring, rng.poisson(expected), expected),
                f"offspring vary between years more than the model allows. Give {label} a "
                "(1|year) or a covariate",
            )


def immigrant_checks(model: Ipm, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
    immigration = model.immigration
    if immigration and immigration.predictor and immigration.observed.any():
        expected = _expected_arrivals(model, draws)[:, immigration.observed]
        real = immigration.known_total[immigration.observed]
        yield Check(
            "immigrants",
            *freeman_tukey(real, rng.poisson(expected), expected),
            "arrivals vary between years more than the model allows. Give "
            f"{immigration.predictor.label} a (1|year) or a covariate",
        )

"""Predictive checks on counts, broods and counted immigrants."""

from collections.abc import Iterator

import numpy as np

from ddpop.checks.discrepancies import Check, freeman_tukey, persistence
from ddpop.models import Ipm
from ddpop.results.counting import count_sd, simulate_counts
from ddpop.results.life_cycle import next_stages
from ddpop.results.reuse import Draws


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

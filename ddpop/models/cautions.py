"""Doubts about a model that can be raised before it is fitted."""

from collections.abc import Iterable, Iterator

import numpy as np

from ddpop.models.ipm import Ipm
from ddpop.models.pradel import Pradel
from ddpop.models.predictor import Predictor
from ddpop.models.slips import brood_slips, count_slips
from ddpop.models.unsampled import (
    unsampled_cautions,
    years_without_captures,
    years_without_recaptures,
)

# Yearly growth by which the rough estimates may differ without a contradiction.
_GROWTH_TOLERANCE = 0.12


def ipm_cautions(model: Ipm) -> list[str]:
    doubts = (_slips, _unsampled, _missing_sources, _immigration, _contradictions)
    return [caution for doubt in doubts for caution in doubt(model)]


def pradel_cautions(model: Pradel) -> list[str]:
    found = years_without_captures(model.years, model.occasions.seen, model.occasions.effort)
    return unsampled_cautions(found, "caught", model.options.get("no_effort", ()))


def _slips(model: Ipm) -> Iterator[str]:
    if model.census is not None:
        yield from count_slips(model.years, model.census.counts, model.census.known_se)
    if (table := model.data.productivity) is not None:
        # By the table's own ages, since a model's pooled class would dilute a slip.
        for age, rows in table.groupby("age"):
            totals = rows.groupby("year")[["females", "offspring"]].sum()
            name = "broods" if len(rows) == len(table) else f"broods (mothers of age {age})"
            females, offspring = totals.to_numpy(float).T
            yield from brood_slips(totals.index.tolist(), females, offspring, name)


def _unsampled(model: Ipm) -> Iterator[str]:
    if model.fates is not None:
        found = years_without_recaptures(model.years[1:], model.fates)
        yield from unsampled_cautions(found, "recaptured", model.options.get("no_effort", ()))


def _missing_sources(model: Ipm) -> Iterator[str]:
    data = model.data
    if model.census is None:
        unused = " The immigrants table is not used." * (data.immigrants is not None)
        yield (
            "There are no counts, so population size, immigration and density dependence cannot "
            f"be identified. Only the vital rates are estimated.{unused} Add counts, or see "
            "ddpop.pradel()."
        )
    if model.fates is None:
        yield (
            "There are no capture data, so survival is not identified: counts show only the "
            "joint result of young and adult survival and of immigration. Their slopes follow "
            "the priors. Add captures, or give survival informative priors."
        )
    if data.productivity is None:
        yield (
            "There are no productivity data, so fecundity is known only through the counts, and "
            "cannot be told from immigration. Add broods, or give fecundity an informative prior."
        )
    for rate, has_source in (("survival", model.fates), ("fecundity", model.data.productivity)):
        for predictor in model.of_rate(rate) if has_source is not None else ():
            if not predictor.guide.information.any():
                source = "marked animal" if rate == "survival" else "brood"
                yield (
                    f"No {source} informs {predictor.label}, so it rests on the counts and its "
                    "priors. Pool it with another class, or give it an informative prior."
                )


def _immigration(model: Ipm) -> Iterator[str]:
    immigration, table = model.immigration, model.data.immigrants
    if immigration is None:
        return
    if immigration.predictor and immigration.predictor.measures and not immigration.observed.any():
        yield (
            f"Density acts on {immigration.predictor.label}, but no immigrants were counted, so "
            "that slope is weakly identified: it takes up whatever the other rates leave "
            "unexplained, count error included. Read it with care, or add an immigrants table."
        )
    if table is not None and table.loc[table["year"] == model.years[0], "count"].sum():
        yield (
            f"The immigrants of {model.years[0]}, the first year, are part of the first size and "
            "are not used on their own. Remove those rows to silence this."
        )


def _contradictions(model: Ipm) -> Iterator[str]:
    """Compare the growth that the vital rates imply with that of the counts."""
    vital = (*model.of_rate("survival"), *model.of_rate("fecundity"))
    if model.census is None or not all(p.guide.information.any() for p in vital):
        return
    sizes, immigration = model.census.filled, model.immigration
    before = sizes[:-1].sum()
    counted = sizes[1:].sum() / before
    implied = model.local_growth + (immigration.known_total.sum() / before if immigration else 0)
    error = max((p.guide.information.sum() + 1) ** -0.5 for p in vital) * model.local_growth / 3
    tolerance = _GROWTH_TOLERANCE + 2.5 * np.sqrt(error**2 + 1 / before)
    evidence = (
        f"The data sources contradict each other: the vital rates imply that the population is "
        f"multiplied by {implied:.2f} a year, but the counts by {counted:.2f}. Estimates will be "
        "pulled to make them agree."
    )
    has_unobserved = immigration and immigration.predictor and not immigration.observed.all()
    if implied < counted - tolerance and not has_unobserved:
        mend = "Check that the immigrants table is complete, and that it counts females."
        yield f"{evidence} " + (
            mend
            if immigration
            else "Immigration usually fills such a gap: add the formula 'immigrants ~ (1|year)'."
        )
    elif implied > counted + tolerance:
        yield (
            f"{evidence} Check that offspring are of both sexes (else set sex_ratio=1), that "
            "failed and non-breeding females are included, and that counts miss few females."
        )


def confounding_cautions(predictors: Iterable[Predictor]) -> list[str]:
    """Say where a rate's regressors repeat one another, so that only priors separate them."""
    cautions = []
    for predictor in predictors:
        rough = {m: predictor.in_own_years(m.rough) for m in predictor.measures}
        ones = np.ones((len(predictor.years), 1))
        columns = [
            effect.regressors(rough) * ones
            for effect in predictor.effects
            if not effect.coefficient.is_constant and effect.coefficient.role != "curve"
        ]
        matrix = np.hstack(columns or [ones])
        matrix = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
        if np.linalg.matrix_rank(matrix, tol=1e-8) < matrix.shape[1]:
            cautions.append(
                f"In '{predictor.formula.text}', a term does not vary or repeats others, so only "
                "the priors separate them. Drop a term, or move a threshold among the counts."
            )
    return list(dict.fromkeys(cautions))

"""What a series counts, and with which error and detection: settled, or refused."""

import numpy as np
import pandas as pd

from ddpop.errors import DataError, ModelError, did_you_mean
from ddpop.formula import Formula
from ddpop.lifecycle import Size
from ddpop.observations.source import Plan
from ddpop.rates.coefficients import Coefficient, normal
from ddpop.rates.strata import RateClass, Stratum

COUNT_ERRORS = ("normal", "lognormal", "poisson", "negative_binomial")


def detection_formulas(plan: Plan, series: list[str]) -> dict[str, Formula]:
    found: dict[str, Formula] = {}
    for formula in (formula for formula in plan.formulas if formula.rate == "detection"):
        if not series:
            raise formula.left.error("There are no counts for this to apply to. Remove it.")
        if formula.densities:
            raise formula.densities[0].span.error(
                "If detection depends on density, an index does not inform size. Remove this term."
            )
        for label in formula.named or series:
            if label not in series:
                raise formula.left.find(label).error(
                    f"The counts have no series '{label}'.{did_you_mean(label, series)} "
                    f"They have: {', '.join(series)}."
                )
            if found.setdefault(label, formula) is not formula:
                raise formula.left.error(f"There are two formulas for the detection of '{label}'.")
    return found


def size_counted(of: str, plan: Plan) -> Size:
    try:
        return plan.cycle.size(of, plan.study.stratum.site)
    except ValueError as error:
        raise ModelError(
            f"There are counts of {of}. {error} If the column 'of' means something else, pass "
            "columns={'of': None}."
        ) from None


def check_series(series: str, counts: pd.Series, se: pd.Series, error: str) -> None:
    if not counts.max() > 0:
        raise DataError(f"The counts{series} are all zero. Remove that series.")
    if error == "lognormal" and (counts == 0).any():
        raise ModelError(
            f"The count{series} in {counts.idxmin()} is zero, which a lognormal error cannot give. "
            "Use count_error='poisson', 'negative_binomial' or 'normal'."
        )
    if error in ("poisson", "negative_binomial"):
        if se.count():
            raise ModelError(
                f"count_error='{error}' cannot use the counts' se column. "
                "Use 'normal' or 'lognormal', or remove the column."
            )
        if (fractional := counts[counts % 1 > 0]).size:
            raise ModelError(
                f"The count{series} in {fractional.index[0]} is not a whole number, as "
                f"count_error='{error}' needs. Use 'normal' or 'lognormal'."
            )
    if se.count() and (without := counts.index[counts.notna() & se.isna()]).size:
        raise DataError(
            f"The count{series} in {without[0]} has no se. Give one for every count, or remove the "
            "column to have one error estimated for all years."
        )


def error_scale(plan: Plan, owner: RateClass, error: str, series: str) -> Coefficient | None:
    """Sites share it."""
    register, mean, owner = plan.register, plan.study.series[series], owner.at(Stratum())
    if error == "poisson":
        return None
    width = mean / 5 if error == "normal" else 0.3
    term = "dispersion" if error == "negative_binomial" else "sd"
    start = min(width / 2, np.sqrt(mean) / 2) if error == "normal" else 0.08
    return (
        register.find(f"{owner.label}:{term}")
        or register.add(owner, term, term, "sd", normal(0, width), start=start, spread=start / 2)[0]
    )

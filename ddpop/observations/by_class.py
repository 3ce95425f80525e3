"""Match the rows of a table to the classes of a rate, by their age or by their name."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data.names import age_class
from ddpop.errors import ModelError, did_you_mean
from ddpop.observations.source import Plan
from ddpop.rates.classes import Resolution
from ddpop.rates.strata import OF_OBSERVATION, RateClass
from ddpop.wording import listed


def rows_by_class(
    table: pd.DataFrame, classes: Sequence[RateClass], name: str
) -> dict[RateClass, pd.DataFrame]:
    """Each row must be of just one class."""
    chosen = {}
    for label in table["age"].unique():
        holding = [c for c in classes if c.ages and c.ages.overlaps(AgeClass.parse(label))]
        if not holding:
            youngest = min(c.ages.first for c in classes if c.ages)
            raise ModelError(
                f"There are data on {classes[0].rate} at age {label}, but in this model it starts "
                f"at age {youngest}. Age 0 is the year of birth; check the ages, and "
                "first_breeding."
            )
        if len(holding) > 1:
            raise ModelError(
                f"The {name} of age {label} could be of {listed([c.bare for c in holding])}. Give "
                "those one class in the life cycle; or give these data by class, as "
                f"{'estimates' if name == 'broods' else 'trials'}."
            )
        chosen[label] = holding[0]
    of_row = table["age"].map(lambda label: chosen[label].label).to_numpy()
    return {own: table[of_row == own.label] for own in classes}


def yearly_totals(rows: pd.DataFrame, columns: list[str], years: Sequence[int]) -> np.ndarray:
    """Shaped (column, year), and zero where there is no row."""
    return rows.groupby("year")[columns].sum().reindex(list(years), fill_value=0).to_numpy(float).T


def in_year(rows: pd.DataFrame, year: int, positive: str) -> dict[str, np.ndarray]:
    """The columns in one year's rows, where the column `positive` is above zero. Empty if none."""
    chosen = (rows["year"].to_numpy() == year) & (rows[positive].to_numpy() > 0)
    return {name: rows[name].to_numpy()[chosen] for name in rows.columns if chosen.any()}


def rate_and_class(text: str) -> tuple[str, str]:
    rate, _, name = text.removesuffix(" (male)").removesuffix("]").partition("[")
    return rate, name


def _ages(name: str) -> AgeClass | None:
    with suppress(ValueError):
        return age_class(name)
    return None


def resolutions_of(table: pd.DataFrame | None, title: str) -> dict[str, Resolution]:
    """Of a table whose rows name their rates. Those of observation need marks to go with them."""
    labels: dict[str, list[str]] = {}
    for rate, name in map(rate_and_class, () if table is None else table["rate"].unique()):
        if rate not in OF_OBSERVATION:
            labels.setdefault(rate, []).extend([str(ages)] if (ages := _ages(name)) else [])
    return {rate: Resolution.of_table(title, ages) for rate, ages in labels.items()}


def class_named(text: str, plan: Plan, title: str) -> RateClass:
    """Tables hold names in lower case."""
    rate, name = rate_and_class(text)
    if rate == "movement" or (text.endswith("(male)") and not plan.cycle.has_males):
        fix = "Give the site of each capture" if rate == "movement" else "Pass sexes=2"
        raise ModelError(f"The {title} of '{text}' cannot be used. {fix}, or remove these rows.")
    known = [own for own in plan.classes.formulas if own.rate.lower() == rate]
    holding = [own for own in known if name in ("", own.name.lower())]
    if not holding and (ages := _ages(name)):
        holding = [own for own in known if own.ages and own.ages.overlaps(ages)]
    if len(holding) != 1:
        rates = dict.fromkeys(own.rate for own in plan.classes.formulas)
        raise ModelError(
            f"The {title} of '{text}' do not match a single class of this model, which has "
            + (
                f"{', '.join(own.bare for own in known)}. Say which one they belong to."
                if known
                else f"no {rate}.{did_you_mean(rate, rates)} Correct or remove them."
            )
        )
    stratum = plan.study.stratum
    return plan.placed(holding[0], replace(stratum, sex="male") if "(male)" in text else stratum)


def place_in(years: Sequence[int], year: int, rate: RateClass, title: str) -> int:
    if year not in years:
        raise ModelError(
            f"The {title} of {rate.bare} in {year} lie outside its years, {years[0]} to "
            f"{years[-1]}. Remove them, or add a row for the year beyond to the counts."
        )
    return years.index(year)

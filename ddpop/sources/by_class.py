"""Tables of `year, age, ...` by class of a rate, and by year."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.rates.coefficients import Owner


def rows_by_class(
    table: pd.DataFrame, classes: Mapping[AgeClass, Owner]
) -> dict[Owner, pd.DataFrame]:
    youngest, oldest = min(a.first for a in classes), max(classes, key=lambda ages: ages.first)
    for label in table["age"].unique():
        if not AgeClass.parse(label).overlaps(AgeClass(youngest, oldest.last)):
            raise ModelError(
                f"There are data on {classes[oldest].rate} at age {label}, but in this model it "
                f"starts at age {youngest}. Age 0 is the year of birth; check the ages, and "
                "first_breeding."
            )
    firsts = table["age"].map(lambda label: max(AgeClass.parse(label).first, youngest))
    return {
        owner: table[firsts.map(ages.__contains__).astype(bool).to_numpy()]
        for ages, owner in classes.items()
    }


def yearly_totals(rows: pd.DataFrame, columns: list[str], years: Sequence[int]) -> np.ndarray:
    """Shaped (column, year), and zero where there is no row."""
    return rows.groupby("year")[columns].sum().reindex(list(years), fill_value=0).to_numpy(float).T


def in_year(rows: pd.DataFrame, year: int, positive: str) -> dict[str, np.ndarray]:
    """The columns in one year's rows, where the column `positive` is above zero. Empty if none."""
    chosen = (rows["year"].to_numpy() == year) & (rows[positive].to_numpy() > 0)
    return {name: rows[name].to_numpy()[chosen] for name in rows.columns if chosen.any()}

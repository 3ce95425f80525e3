"""Tables of `year, age, ...` as yearly totals for each class of a rate."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.rates.coefficients import Owner


def totals_by_class(
    table: pd.DataFrame, columns: list[str], classes: Mapping[AgeClass, Owner], years: Sequence[int]
) -> Iterator[tuple[Owner, np.ndarray]]:
    """Each class with its totals, shaped (column, year). They are zero where it has no row."""
    youngest, oldest = min(a.first for a in classes), max(classes, key=lambda ages: ages.first)
    for label in table["age"].unique():
        if not AgeClass.parse(label).overlaps(AgeClass(youngest, oldest.last)):
            raise ModelError(
                f"There are data on {classes[oldest].rate} at age {label}, but in this model it "
                f"starts at age {youngest}. Age 0 is the year of birth; check the ages, and "
                "first_breeding."
            )
    firsts = table["age"].map(lambda label: max(AgeClass.parse(label).first, youngest))
    for ages, owner in classes.items():
        rows = table[firsts.map(ages.__contains__).astype(bool)]
        totals = rows.groupby("year")[columns].sum().reindex(list(years), fill_value=0)
        yield owner, totals.to_numpy(float).T

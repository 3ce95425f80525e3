"""The yearly growth that the vital rates imply, beside that of the counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddpop.models.ipm.sizes import RoughSizes
from ddpop.rates.guide import Guide
from ddpop.sources import Removals

_TOLERANCE = 0.12  # in yearly growth, by which crude estimates may differ without a contradiction


class Balance(NamedTuple):
    implied: float
    counted: float
    tolerance: float

    @property
    def is_short(self) -> bool:
        """Whether the rates cannot make the counts."""
        return self.implied < self.counted - self.tolerance

    @property
    def is_over(self) -> bool:
        return self.implied > self.counted + self.tolerance

    def __str__(self) -> str:
        return (
            f"the vital rates imply that the population is multiplied by {self.implied:.2f} a "
            f"year, but the counts by {self.counted:.2f}"
        )


def balance(
    rough: RoughSizes, vital: Sequence[Guide], removals: Removals | None, arrivals: float
) -> Balance | None:
    """None unless each class of survival and fecundity has data. `arrivals` are those counted."""
    if not all(guide.information.any() for guide in vital):
        return None
    sizes, growth = rough.filled("total"), rough.local_growth
    before, spared = sizes[:-1].sum(), 1.0
    if removals:
        daughters = rough.filled("young")[:-1].sum() * removals.cycle.sex_ratio
        spared -= removals.total[:-1].sum() / (before + daughters * removals.takes_young)
    error = max((guide.information.sum() + 1) ** -0.5 for guide in vital) * growth / 3
    return Balance(
        growth * spared + arrivals / before,
        sizes[1:].sum() / before,
        _TOLERANCE + 2.5 * np.sqrt(error**2 + 1 / before),
    )

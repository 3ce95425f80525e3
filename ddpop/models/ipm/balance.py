"""The yearly growth that the vital rates imply, beside that of the counts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ddpop.lifecycle import steps
from ddpop.models.ipm.rates import kind_of
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.observations import Removals
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.strata import RateClass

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
    sites: Sequence[RoughSizes],
    crude_rates: Mapping[RateClass, CrudeEstimates],
    removals: Removals | None,
    arrivals: float,
) -> Balance | None:
    """None unless each rate that varies by default has data. `arrivals` are those counted."""
    cycle = sites[0].cycle
    vital = [crude_rates[own] for own in cycle.females.classes if kind_of(own.rate).varies]
    if not (vital and all(crude.information.any() for crude in vital)):
        return None
    sizes = np.sum([rough.filled("total") for rough in sites], axis=0)
    growth = np.linalg.eigvals(steps.matrix(cycle.females, sites[0].rates)).real.max()
    before, spared = sizes[:-1].sum(), 1.0
    if removals:
        present = np.sum([rough.after_breeding()[:-1].sum(axis=0) for rough in sites], axis=0)
        spared -= removals.total[:-1].sum() / (present @ removals.exposed)
    error = max((crude.information.sum() + 1) ** -0.5 for crude in vital) * growth / 3
    return Balance(
        growth * spared + arrivals / before,
        sizes[1:].sum() / before,
        _TOLERANCE + 2.5 * np.sqrt(error**2 + 1 / before),
    )

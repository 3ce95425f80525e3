"""Animals added by people. They have no likelihood: the life cycle takes them as they are."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.lifecycle import YOUNG
from ddpop.observations.observed import Observed
from ddpop.observations.source import Plan, Source
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import Stratum


def rows_in(table: pd.DataFrame | None, plan: Plan) -> Iterator[tuple[Stratum, pd.DataFrame]]:
    """Those of each sex that the model follows."""
    for sex, rows in () if table is None else table.groupby("sex"):
        if plan.cycle.has_males or sex == "female":
            yield replace(plan.study.stratum, sex=str(sex) if plan.cycle.has_males else None), rows


@dataclass(frozen=True, eq=False)
class Released(Source):
    name, words, needs_sizes = "released", "known releases", True

    years: tuple[int, ...]
    added: np.ndarray  # by study year, and by origin in the life cycle

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        data, years, origins = plan.study.data, plan.study.years, plan.cycle.origins
        if data.count_series is None and data.harvest is None:
            return
        added = np.zeros((len(years), len(origins)))
        for stratum, table in rows_in(data.released, plan):
            here = [
                o for o in origins if o.stratum == stratum and (not o.share or o.stage == YOUNG)
            ]
            for label, rows in table.groupby("age"):
                ages = AgeClass.parse(str(label))
                states = [o for o in here if ages.overlaps(o.ages)]
                # As with marks, those of an open age are taken to be breeders of the oldest class.
                states = [o for o in states if o.breeds] or states
                states = [o for o in states if o.ages.last is ages.last is None] or states
                if len(states) != 1 and (not states or 0 in ages):
                    raise ModelError(
                        f"Animals of age {label} were released, which does not match a single "
                        "stage here. The young have age 0, and the others ages from 1."
                    )
                for state in states:
                    place = rows["year"] - years[0], origins.index(state)
                    np.add.at(added, place, rows["count"] / len(states))
        if added.any():
            yield cls(years, added, stratum=plan.study.stratum)

    @property
    def stan_data(self) -> dict[str, Any]:
        return {"released": self.added[:-1]}

    def equations(self) -> Iterator[str]:
        yield "Released animals join their stage after breeding, and then survive as the others do."

    def lines(self) -> Iterator[str]:
        last = f"; those of {self.years[-1]} act only in forecasts" * bool(self.added[-1].any())
        yield f"released: {self.added.sum():.0f} animals{last}"

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        yield from ()

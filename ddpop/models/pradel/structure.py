"""What a Pradel model consists of: two rates that fix growth and survival, and recapture."""

from dataclasses import dataclass

import numpy as np

from ddpop.formula.links import Link
from ddpop.models.description import Description
from ddpop.models.pradel.options import PradelOptions
from ddpop.observations.histories import Occasions
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws, Predictor

# Of the two modelled rates, the earlier one here is free and sets the bounds of the later.
RATES: dict[str, Link] = {
    "survival": "logit",
    "seniority": "logit",
    "recruitment": "log",
    "growth": "log",
}


@dataclass(frozen=True, eq=False)
class Structure(Description):
    family, option_type, size = "pradel", PradelOptions, "index"

    occasions: Occasions
    intervals: np.ndarray
    reference: int  # the occasion, counted from zero, on which the index is 1
    early_growth: Coefficient | None  # growth:first, before the reference
    crude_growth: CrudeEstimates
    first_size: float | None

    @property
    def bounded(self) -> Predictor:
        return self.predictors[0]

    @property
    def free(self) -> Predictor:
        return self.predictors[1]

    @property
    def is_cut(self) -> bool:
        """Whether the second rate's year effect is cut to keep the other rates possible."""
        is_unbounded = self.free.rate == "survival" and self.bounded.rate != "growth"
        return self.bounded.year_sd is not None and not is_unbounded

    @property
    def size_names(self) -> tuple[str, ...]:
        return ("index",)

    @property
    def series(self) -> dict[str, tuple[int, ...]]:
        return {"index": self.years} | dict.fromkeys(RATES, self.years[:-1]) | super().series

    def modelled_years(self, predictor: Predictor) -> np.ndarray:
        """Before the reference, `growth:first` takes the second formula's place."""
        start = self.reference if self.early_growth and predictor is self.bounded else 0
        return super().modelled_years(predictor) & (np.arange(len(predictor.years)) >= start)

    def animals_per_unit(self, draws: Draws) -> np.ndarray:
        """By draw, what an index of one is in animals: sum(caught) / sum(index * recapture)."""
        return self.occasions.seen.sum() / (draws["index"] * draws["recapture"]).sum(axis=1)

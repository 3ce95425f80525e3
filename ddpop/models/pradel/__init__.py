"""Pradel's model: growth, survival and recapture from capture histories alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ddpop.models.description import EARLIEST_YEAR, Seen
from ddpop.models.null_model import NullModel
from ddpop.models.pradel import text
from ddpop.models.pradel.ahead import advance
from ddpop.models.pradel.building import drafts
from ddpop.models.pradel.null_model import NullPradel
from ddpop.models.pradel.options import PradelOptions
from ddpop.models.pradel.populations import populations
from ddpop.models.pradel.projection import PradelProjection
from ddpop.models.pradel.structure import Structure
from ddpop.observations.counts import fill_gaps
from ddpop.rates.predictor import Draws, Predictor


@dataclass(frozen=True, eq=False)
class Pradel(Structure):
    """The structure, with what the modules beside it work out from that."""

    equations, methods, remarks_on = text.equations, text.methods, text.cut_remarks
    populations, advance = populations, advance

    drafts = staticmethod(drafts)

    @classmethod
    def of(cls, parts: Mapping[str, Any], options: PradelOptions) -> Self:
        return cls(**parts)

    @property
    def title(self) -> str:
        return text.title(self)

    def data_in_use(self) -> list[str]:
        return [*super().data_in_use(), *text.unused_tables(self)]

    @property
    def remarks(self) -> tuple[str, ...]:
        if not (bias := text.slope_bias(self)):
            return super().remarks
        return (
            *super().remarks,
            f"{bias}, even without density dependence, so an interval that excludes zero is not a "
            "test. Use fit.conclusion().",
        )

    def has_direct_data(self, predictor: Predictor) -> bool:
        return predictor.rate == "residency" or super().has_direct_data(predictor)

    def projection(self) -> PradelProjection:
        return PradelProjection(self)

    def null_model(self, draws: Draws) -> list[NullModel]:
        return [NullPradel(self, draws)]

    def growth(
        self, draws: Mapping[str, np.ndarray]
    ) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
        start = self.reference
        return (
            self.years[start:-1],
            draws["index"][..., start:-1],
            np.log(draws["growth"][..., start:]),
        )

    @property
    def _caught(self) -> np.ndarray:
        return np.where(self.occasions.effort > 0, self.occasions.seen, np.nan)

    def seen(self, name: str, draws: Draws) -> Iterator[Seen]:
        fitted = np.median(draws[name], axis=0) @ self.occasions.effort
        yield Seen("Number caught, rescaled", self._caught * fitted / self.occasions.seen.sum())

    @property
    def time_step(self) -> str:
        is_yearly = self.years[0] >= EARLIEST_YEAR and (self.intervals == 1).all()
        return "year" if is_yearly else "occasion"

    @property
    def size_unit(self) -> str:
        return f"{self.time_step} {self.years[self.reference]} = 1"

    @property
    def options_without_density(self) -> dict[str, Any]:
        """The chance in sizes acts only through density terms."""
        return {"latent": "auto", "first_size": None}

    def options_until(self, year: int) -> dict[str, Any]:
        options = super().options_until(year)
        if "intervals" in options:
            options["intervals"] = options["intervals"][: year - self.years[0]]
        return options

    def on_raw_numbers(self) -> Self:
        caught = fill_gaps(self._caught)
        raw = {m: m.by_year({"index": caught / caught[self.reference]}) for m in self.measures}
        predictors = tuple(predictor.with_known(raw) for predictor in self.predictors)
        return replace(self, predictors=predictors, latent="index", first_size=None)

"""The program of a Pradel model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddpop.models import Pradel
from ddpop.rates.coefficients import Coefficient
from ddpop.stan.program import Arrays, Program


class PradelProgram(Program):
    model: Pradel
    short_study = 15

    def __init__(self, model: Pradel) -> None:
        super().__init__(model)
        self.layout.remapped = self._autoregression() if model.site is None else ()
        # Where the cut hides the mean, even steps would linger in the sd's long tail.
        if model.is_cut and model.bounded.year_sd in self.layout.softened:
            self.layout.long_tailed = (model.bounded.year_sd,)

    @property
    def target_accept(self) -> float:
        """Small steps where growth varies little beside its error, unless centring helps."""
        if len(self.model.years) < 10:
            return 0.98
        return super().target_accept if self._is_noisy or self._uses_later_occasions else 0.95

    @property
    def _is_noisy(self) -> bool:
        crude = self.model.crude_growth
        return bool(crude.estimate.var() * crude.information.mean() > 10)

    @property
    def _uses_later_occasions(self) -> bool:
        """Whether log size is a plain autoregression with little noise, as in Tenan's model."""
        model, growth = self.model, self.model.bounded
        if not self.layout.remapped or self._is_noisy or model.free.rate != "survival":
            return False
        is_plain = len(growth.effects) == 2 and not (growth.groups or growth.year_ar)
        is_gompertz = [m.density.log for m in model.measures] == [True]
        is_even = (model.intervals == 1).all() and not model.occasions.lost.any()
        return bool(
            is_plain and is_gompertz and is_even and model.reference and not model.first_size
        )

    @property
    def context(self) -> dict[str, Any]:
        return super().context | {"uses_later_occasions": self._uses_later_occasions}

    def _crude_sizes(self) -> dict[str, np.ndarray]:
        """Each occasion's marked survivors, plus the unmarked that its first captures imply."""
        model, first = self.model, self.model.occasions.first
        survival, recapture = (p.inverse_link(p.crude.shrunk) for p in model.predictors[1:3])
        marked = np.zeros(len(first))
        for t, chance in enumerate(survival):
            marked[t + 1] = (marked[t] + first[t]) * chance
        return {
            "size_estimate": np.log(marked + (first + 0.5) / recapture),
            "size_information": np.append(0, model.crude_growth.information) + 0.1,
            "first_before": np.append(0, np.cumsum(first)[:-1]) + 0.5,
            "is_later": 1.0 * (np.arange(len(survival)) >= model.reference),
        }

    def _autoregression(self) -> tuple[Coefficient, ...]:
        """Growth's intercept and its slope on this year's size, if both are free to vary."""
        growth = self.model.bounded
        lines = [
            effect.coefficient
            for effect in growth.effects
            if effect.columns is None
            and [(s.kind, s.power, s.measure.density.lag) for s in effect.shapes]
            == [("power", 1, 0)]
        ]
        if not (growth.rate == "growth" and growth.year_sd and growth.intercept and lines):
            return ()
        pair = (growth.intercept, lines[0])
        return () if any(self.layout.bounds(c) or c.is_constant for c in pair) else pair

    @property
    def data(self) -> dict[str, Any]:
        model = self.model
        data = super().data
        if model.first_size:
            data["first_size"] = model.first_size
        if model.early_growth and model.free.rate != "survival":
            data["rough_growth"] = model.crude_growth.estimate
        if self.layout.remapped and model.free.rate == "survival":
            log_survival = np.log(model.free.inverse_link(model.free.crude.shrunk))
            data["headroom"] = max(float(np.mean(model.crude_growth.estimate - log_survival)), 0.1)
        n_early = model.reference if model.early_growth else 0
        later = model.bounded.crude.information[n_early:] if model.is_cut else np.empty(0)
        if information := [*model.crude_growth.information[:n_early], *later]:
            data["cut_information"] = np.array(information)
        return data | (self._crude_sizes() if self._uses_later_occasions else {})

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
        model = self.model
        starts = self.layout.starting_values(rng)
        if model.early_growth and not model.bounded.year_sd:
            starts["early_z"] = rng.uniform(-0.1, 0.1, model.reference)
        if model.first_size:
            starts["size_z"] = rng.uniform(-1, 1, len(model.years))
        return starts

    @property
    def keep(self) -> tuple[str, ...]:
        size = "N" if self.model.first_size else "present"
        return tuple(dict.fromkeys((*super().keep, "growth", "survival", size)))

    def read(self, variables: Mapping[str, np.ndarray], rng: np.random.Generator) -> Arrays:
        model, growth, survival = self.model, variables["growth"], variables["survival"]
        if model.early_growth:
            early = np.log(growth[..., : model.reference])
            variables = {**variables, model.early_growth.variable: early}
        size = variables["N" if model.first_size else "present"]
        arrays = super().read(variables, rng)
        return arrays | {
            "index": size / size[..., [model.reference]],
            "growth": growth,
            "survival": survival,
            "recruitment": growth - survival,
            "seniority": survival / growth,
        }

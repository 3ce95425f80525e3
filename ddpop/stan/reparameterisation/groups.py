"""The reparameterisation of the coefficients and group effects that sites or sexes share.

The data fix only the sum of an intercept and the means of its site and year effects. So the
sampler moves that sum, and those means by their priors; only the differences are partly centred.
Partly pooled slopes and their mean are treated likewise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddpop.models import Description
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import GroupEffect, Predictor
from ddpop.stan.layout import Layout

_TYPICAL_SD, _TYPICAL_OWN_SD = 0.5, 0.15  # of a group effect, and of a site's own years


@dataclass(frozen=True, eq=False)
class GroupCentring:
    """The partial centring of a group effect. Arrays are by level."""

    group: GroupEffect
    own_sd: Coefficient | None  # of a site's own years, which blur what the data say of a level
    estimate: np.ndarray
    information: np.ndarray
    per_year: np.ndarray  # the information of its average site-year
    slopes: dict[Coefficient, np.ndarray]  # how much of the estimate a unit of each explains


class SharedLayout(Layout):
    def __init__(self, model: Description) -> None:
        super().__init__(model)
        self.centrings = [
            _centring(g, [p for p in model.predictors if g in p.groups]) for g in model.groups
        ]
        for p in model.predictors:
            for c in (effect.coefficient for effect in p.effects if p.groups):
                if c.role == "intercept" and c in self.sampled and not self.bounds(c):
                    self.sweeps.setdefault(c, {}).update(dict.fromkeys(p.groups))
        self.site_slopes = {
            c: c.pool.mean for c in self.sampled if len(c.names) > 1 and c.pool and c.pool.mean
        }
        self.remapped = (*self.sweeps, *filter(self._stands_alone, self.site_slopes.values()))
        # A few sites or years leave an sd with a tail so long that even steps would linger in it.
        self.long_tailed = tuple(group.sd for group in model.groups)
        self._partly_centred = list(model.groups)

    def _stands_alone(self, c: Coefficient) -> bool:
        is_centred = c in self.typical or self.centred_by(c)
        return c in self.sampled and not (is_centred or self.bounds(c))

    def data(self, with_densities: bool = True) -> dict[str, Any]:
        data = self.coefficient_data() | self.regressors()
        for c, mean in self.site_slopes.items():
            n = len(c.names)
            data[f"{c.variable}_information"] = np.full(n, mean.spread**-2 / n)
        for x in self.centrings:
            v = x.group.variable
            data |= {f"{v}_estimate": x.estimate, f"{v}_information": x.information}
            data |= {f"{v}_per_year": x.per_year} if x.own_sd else {}
            for number, means in enumerate(x.slopes.values(), 1):
                data[f"{v}_x_{number}"] = means if means.shape[1] > 1 else means[:, 0]
        return data

    def regressors(self, with_densities: bool = True) -> dict[str, Any]:
        return {f"{g.variable}_count": len(g.crude.estimate) for g in self.groups}


def _centring(group: GroupEffect, predictors: Sequence[Predictor]) -> GroupCentring:
    crude, level = CrudeEstimates.across([p.crude for p in predictors]), group.group_of_year
    weights = crude.information / (1 + _TYPICAL_OWN_SD**2 * crude.information)
    others = [g.group_of_year for g in predictors[0].groups if g is not group]

    def by_level(values: np.ndarray) -> np.ndarray:
        return _level_effects(values * np.ones(len(level)), weights, [*others, level])

    slopes: dict[Coefficient, np.ndarray] = {}
    for p in predictors:
        for effect in (effect for effect in p.effects if effect.term.factors):
            columns = np.nan_to_num(
                effect.regressors({m: p.in_own_years(m.rough) for m in p.measures})
            ).T
            means = np.column_stack([by_level(column) for column in columns]) / len(predictors)
            slopes[effect.coefficient] = slopes.get(effect.coefficient, 0) + means
    information = np.bincount(level, crude.information)
    per_year = np.bincount(level, crude.information**2) / (information + 1e-9)
    own_sd = predictors[0].year_sd
    return GroupCentring(group, own_sd, by_level(crude.estimate), information, per_year, slopes)


def _level_effects(values: np.ndarray, weights: np.ndarray, levels: list[np.ndarray]) -> np.ndarray:
    """The weighted mean in each level of the last grouping, net of the other groupings."""
    rest = values - np.average(values, weights=weights + 1e-9)
    fitted = [np.zeros(len(values)) for _ in levels]
    for _ in range(5):
        for own, level in zip(fitted, levels, strict=True):
            totals = np.bincount(level, weights * (rest + own))
            new = (totals / (np.bincount(level, weights) + _TYPICAL_SD**-2))[level]
            rest, own[:] = rest + own - new, new
    return totals / (np.bincount(levels[-1], weights) + 1e-9)

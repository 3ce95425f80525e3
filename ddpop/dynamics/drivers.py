"""What set a population's expected growth in each year of a study, and what moved each of those.

Every array is shaped (draw, year).
"""

from collections.abc import Hashable, Mapping
from itertools import product

import numpy as np

from ddpop.mean_environment.sizes import members, stages_by_year
from ddpop.results import Posterior
from ddpop.results.curves import linear_predictor, mean_effect, typical_rates
from ddpop.results.draws import flat, merged

CAUSES = ("density", "covariates", "rest")
Values = Mapping[Hashable, np.ndarray]

_NUDGE = 1e-5
_ROUNDING = 1e-9  # of a central difference, and so a slope that is truly zero


class Drivers:
    """The vital rates; and immigrants, removals, releases and stages for each female of a size.

    Attributes:
        values: By a rate's label, the ages of some removals, or a stage's label.
        rows: The keys of `values` that are reported together, by their common name.
    """

    def __init__(self, posterior: Posterior, size: str) -> None:
        model = posterior.description
        self._posterior, self._counted = posterior, members(posterior)[size]
        self._projection = projection = model.projection()
        self.years = model.growth(posterior.arrays)[0]
        self._steps = steps = np.searchsorted(model.years, self.years)
        stages = stages_by_year(posterior, projection)[:, steps]
        is_empty = (stages @ self._counted == 0)[..., None]  # half a female stands in for none
        stages = stages + is_empty * 0.5 * self._counted / self._counted.sum()
        self._size = stages @ self._counted
        self._numbers = projection.numbers

        rates = {
            label: projection.known[label][steps]
            if label in projection.known
            else flat(posterior, label)[:, steps]
            for label in projection.vital
        }
        removals = {ages: n[steps] / self._size for ages, n in projection.recorded.items()}
        added = () if projection.released is None else projection.released[steps].T
        self._released = {("released", origin): n / self._size for origin, n in enumerate(added)}
        shares = {s: stages[..., i] / self._size for i, s in enumerate(projection.stages)}
        self.values: Values = dict(
            [
                *self._per_female(rates, self._size).items(),
                *removals.items(),
                *self._released.items(),
                *shares.items(),
            ]
        )
        self.rows: dict[str, list[Hashable]] = {label: [label] for label in rates}
        if removals:
            self.rows["removals"] = list(removals)
        if self._released:
            self.rows["releases"] = list(self._released)
        if len(shares) > 1:
            self.rows["stage structure"] = list(shares)

    def _per_female(self, rates: Mapping[str, np.ndarray], size: np.ndarray) -> Values:
        zeros = np.zeros(self._size.shape)
        return {k: (x / size if k in self._numbers else x) + zeros for k, x in rates.items()}

    def growth(self, values: Values) -> np.ndarray:
        """Expected growth, by the model's own step."""
        projection, column = self._projection, {key: x.ravel() for key, x in values.items()}
        stages = np.column_stack([column[stage] for stage in projection.stages])
        size = stages @ self._counted
        rates = {k: column[k] * (size if k in self._numbers else 1) for k in projection.vital}
        removed = {ages: column[ages] * size for ages in projection.recorded}
        added = np.transpose([column[key] * size for key in self._released] or [0 * size])
        after = projection.expected(rates, stages, removed, added) @ self._counted
        return (after / size).reshape(values[projection.stages[0]].shape)

    def sensitivity(self, key: Hashable, at: Values) -> np.ndarray:
        """The derivative of growth. One-sided at zero, below which no driver has a meaning."""
        high, low = at[key] + _NUDGE, np.maximum(at[key] - _NUDGE, 0)
        slope = (self.growth({**at, key: high}) - self.growth({**at, key: low})) / (high - low)
        return np.where(np.abs(slope) < _ROUNDING, 0, slope)

    def by_cause(self) -> dict[Hashable, np.ndarray]:
        """Series shaped (cause, draw, year) that add up to each driver, but for a constant.

        The part of density is what its terms do to the rate of a typical year, and likewise for
        covariates. Where the two interact, each gets half of that.
        """
        typical = {on: self._typical(*on) for on in product([False, True], repeat=2)}
        parts = {}
        for key, whole in self.values.items():
            neither, covariates, density, both = (t.get(key, 0 * whole) for t in typical.values())
            of_density = ((density - neither) + (both - covariates)) / 2
            of_covariates = ((covariates - neither) + (both - density)) / 2
            parts[key] = np.stack([of_density, of_covariates, whole - both])
        return parts

    def _typical(self, has_density: bool, has_covariates: bool) -> Values:
        """The vital rates without year effects, with each cause yearly or at its mean."""
        posterior, projection, steps = self._posterior, self._projection, self._steps
        draws, linear = merged(posterior), {}
        for p in projection.predictors:
            densities = {m: x[:, steps] for m, x in p.densities(draws).items()}
            columns = {t: c.loc[np.array(p.years)[steps]] for t, c in p.design.columns.items()}
            if not has_density:
                densities = {m: x.mean(axis=1, keepdims=True) for m, x in densities.items()}
            if not has_covariates:
                columns = {term: table.mean().to_frame().T for term, table in columns.items()}
            groups = {group.name: mean_effect(posterior, p, group) for group in p.groups}
            linear[p] = linear_predictor(p, draws | groups, densities, columns) + 0 * self._size
        usual = {label: series[steps].mean() for label, series in projection.known.items()}
        rates = {**usual, **projection.completed(typical_rates(draws, linear))}
        size = self._size if has_density else self._size.mean(axis=1, keepdims=True)
        return self._per_female({label: rates[label] for label in projection.vital}, size)

"""The rates that one simulated population meets, year by year."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ddpop.errors import ModelError
from ddpop.simulation.rates import (
    IMMIGRATION,
    OWN_LEVELS,
    Density,
    inverse_link,
    link,
    rate_name,
    size_in,
)
from ddpop.simulation.setup import Setup

Sizes = Callable[[str], np.ndarray]  # from the name of a size to its series
# Stands in for the yearly draws of a uniform rate, to find their mean and spread.
_QUANTILES = (np.arange(1000) + 0.5) / 1000


class Region:
    """The chance events that all sites meet alike. Years are counted from `middle`."""

    def __init__(self, rng: np.random.Generator, middle: float) -> None:
        self.rng, self.middle = rng, middle
        self._draws: dict[Hashable, dict[Hashable, float]] = defaultdict(dict)

    def normal(self, what: Hashable, levels: np.ndarray) -> np.ndarray:
        """A standard normal draw for each level, which is the same whenever it is asked for."""
        known, fresh = self._draws[what], self.rng.standard_normal(len(levels))
        for level, value in zip(dict.fromkeys(levels), fresh, strict=False):
            known.setdefault(level, value)
        return np.array([known[level] for level in levels])


class Environment:
    """Draws rates and remembers them. Time `t` counts from the start of the burn-in."""

    def __init__(
        self, scenario: Setup, rng: np.random.Generator, region: Region | None = None
    ) -> None:
        self.scenario, self.rng = scenario, rng
        span = scenario.burn_in + scenario.years
        self.years = np.arange(span) + scenario.first_year - scenario.burn_in
        self._here = Region(rng, self.years[scenario.burn_in :].mean())
        self._region = region or self._here
        self.covariates: dict[str, np.ndarray] = {}
        self.covariates |= {name: self._covariate(name) for name in scenario.covariates}
        self.covariates["year"] = self.years - self._region.middle
        self.names = {label: rate_name(label) for label in scenario.rates}
        self.is_probability = {k: scenario._is_probability(name) for k, name in self.names.items()}
        # Each rate as drawn, and its linear predictor before the year effect.
        self.values = {label: np.full(span, np.nan) for label in scenario.rates}
        self.trends = {label: np.full(span, np.nan) for label in scenario.rates}
        # The part of each trend that is this site's random difference from a typical one.
        self.departures = {label: np.zeros(span) for label in scenario.rates}
        self._effects = dict.fromkeys(scenario.rates, 0.0)  # each rate's latest year effect
        groups = {(self.names[k], by) for k, rate in scenario.rates.items() for by in rate.groups}
        self.group_draws = {(name, by): self._normal(name, by) for name, by in sorted(groups)}
        self._shared_years = {
            label: rate.shared_sd * self._normal(("shared", label), "year")
            for label, rate in scenario.rates.items()
            if rate.shared_sd
        }
        self._site_effects = {
            label: [
                part.site_sd and rng.normal(0, part.site_sd) for part in (rate, *rate.densities)
            ]  # type: ignore[attr-defined]
            for label, rate in scenario.rates.items()
        }

    def _normal(self, what: Hashable, by: str) -> np.ndarray:
        """Standard normal draws by year, which are equal where the levels of `by` are."""
        levels = {"site": 0 * self.years, "site:year": self.years, "year": self.years}
        source = self._here if by in OWN_LEVELS else self._region
        return source.normal((what, by), (self.covariates | levels)[by])

    def _covariate(self, name: str) -> np.ndarray:
        given = self.scenario.covariates[name]
        if "mean" in given:
            draws = self._normal(("covariate", name), given.get("by", "year"))
            return given["mean"] + given["sd"] * draws
        values = list(given.values())
        usual = values[0] if str in map(type, values) else np.mean(values)
        return np.array([given.get(str(year), usual) for year in self.years])

    def table(self) -> pd.DataFrame | None:
        """The covariates that the field worker records."""
        columns = {
            name: pd.Series(self.covariates[name], self.years)
            if "mean" in given
            else pd.Series(given).rename(index=int)
            for name, given in self.scenario.covariates.items()
            if not name.startswith("_")
        }
        return pd.DataFrame(columns).rename_axis("year").reset_index() if columns else None

    def draw(self, label: str, t: int, sizes: Sizes, above: float | None = None) -> float:
        """A rate in year `t`, given the `sizes`; NaN means no density.

        With `above`, the year effect is cut so that the rate exceeds it.
        """
        kind, is_log = self.is_probability[label], self.scenario.rates[label].log_link
        trend, offset, sd = self._predict(label, t, sizes)
        floor = -np.inf if above is None else link(kind, above, is_log)
        carried = self.scenario.rates[label].ar * self._effects[label]
        linear = _normal_above(trend + offset + carried, sd, floor, self.rng)
        self._effects[label] = linear - trend - offset if sd else 0.0
        self.trends[label][t] = trend
        self.values[label][t] = value = inverse_link(kind, linear, is_log)
        return value

    def revise(self, label: str, t: int, value: float) -> None:
        """Remember another value than the one drawn."""
        kind, is_log = self.is_probability[label], self.scenario.rates[label].log_link
        with np.errstate(invalid="ignore"):
            new, old = link(kind, np.array([value, self.values[label][t]]), is_log)
            self.trends[label][t] += new - old
        self.values[label][t] = value

    def _predict(self, label: str, t: int, sizes: Sizes) -> tuple[float, float, float]:
        """The linear predictor, the noise already settled, and the sd of the year effect."""
        name, rate, kind = self.names[label], self.scenario.rates[label], self.is_probability[label]
        groups = {by: sd * self.group_draws[name, by][t] for by, sd in rate.groups.items()}
        level, *slopes = self._site_effects[label]
        departure = level + groups.pop("site", 0.0)
        offset = sum(groups.values()) + (self._shared_years[label][t] if rate.shared_sd else 0)
        if isinstance(rate.value, tuple):
            trend = uniform_on_link_scale(kind, rate.value).mean()
            offset += link(kind, self.rng.uniform(*rate.value)) - trend
        else:
            trend = link(kind, rate.value, rate.log_link)
        trend += sum(slope * self.covariates[key][t] for key, slope in rate.covariates.items())
        # Immigrants are part of the size in their year, so they answer to the year before.
        seen = t - (name in IMMIGRATION)
        trend += sum(self._effect(term, t, seen - term.lag, sizes) for term in rate.densities)
        for term, slope in zip(rate.densities, slopes, strict=True):
            if slope:
                departure += self._effect(replace(term, slope=slope), t, seen - term.lag, sizes)
        self.departures[label][t] = departure
        return trend + departure, offset, rate.sd

    def _effect(self, term: Density, t: int, then: int, sizes: Sizes) -> float:
        is_known = np.isfinite(series := sizes(size_in(term)))
        if then < 0 or not is_known[then]:
            return 0.0
        start, x = series[is_known.argmax()], series[then]
        if term.per:
            resource = self.covariates[term.per]
            if resource.min() <= 0:
                raise ModelError(f"'{term.per}' divides the population, so it must stay above 0.")
            x, start = x / resource[then], start / resource.mean()
        return term.effect(x, start) * (self.covariates[term.times][t] if term.times else 1)


def uniform_on_link_scale(is_probability: bool, bounds: tuple[float, float]) -> np.ndarray:
    """Evenly spaced quantiles of a uniform rate, on its link scale."""
    return link(is_probability, bounds[0] + (bounds[1] - bounds[0]) * _QUANTILES)


def _normal_above(mean: float, sd: float, floor: float, rng: np.random.Generator) -> float:
    draw = mean + sd * rng.standard_normal()
    if draw > floor or sd == 0 or floor == -np.inf:
        return draw
    from scipy.stats import truncnorm

    return float(truncnorm.rvs((floor - mean) / sd, np.inf, mean, sd, random_state=rng))

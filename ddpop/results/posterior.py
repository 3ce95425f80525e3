"""Draws under the names that users know."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product
from types import MappingProxyType
from typing import TypeVar

import numpy as np
import pandas as pd

from ddpop.arguments import check_known
from ddpop.errors import ModelError
from ddpop.lifecycle.cycle import SEXES
from ddpop.models import Description, Sites
from ddpop.rates.strata import Stratum
from ddpop.results.convergence import convergence_table
from ddpop.results.diagnostics import Diagnostics, diagnose
from ddpop.results.overall import over_sites
from ddpop.results.settings import Settings
from ddpop.results.summaries import interval_table, slope_table
from ddpop.wording import listed, noted

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """A model with its draws. `Fit` adds the methods that build on these."""

    description: Description
    arrays: Mapping[str, np.ndarray]  # (chain, draw), or (chain, draw, [site,] year)
    stats: Mapping[str, np.ndarray]
    settings: Settings
    provenance: Mapping[str, str]

    def __post_init__(self) -> None:
        for name in ("arrays", "stats"):
            frozen = {key: np.ascontiguousarray(a) for key, a in getattr(self, name).items()}
            for array in frozen.values():
                array.flags.writeable = False
            object.__setattr__(self, name, MappingProxyType(frozen))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Read-only mappings cannot be copied between processes, so they travel as dicts."""
        parts = (getattr(self, field.name) for field in fields(self))
        return type(self), tuple(dict(p) if isinstance(p, Mapping) else p for p in parts)

    def draws(self, name: str) -> np.ndarray:
        """The draws of a coefficient, shaped (chain, draw), or of a yearly series such as
        `"N"` or `"survival[0]"`, shaped (chain, draw, year). Any sites, and then any sexes, come
        before the years. What a site lacks is NaN.

        Example:
            >>> (fit.draws("survival[0]:density(N)") < 0).mean()
        """
        if not (strata := self.description.at_strata(name)):
            return self._all[check_known("This fit", name, self._names)].copy()
        axes, first = self._axes(name), self._all[next(iter(strata.values()))]
        linked = self.description.linked * ("site" in axes)
        cells = product(linked or (None,), axes.get("sex") or (None,))
        arrays = [self._all.get(strata.get(Stratum(*cell), ""), np.nan * first) for cell in cells]
        return np.stack(arrays, -2).reshape(*first.shape[:2], *map(len, axes.values()), -1)

    def _axes(self, name: str) -> dict[str, tuple[str, ...]]:
        strata = self.description.at_strata(name)
        has_sites = self.description.sites or any(own.site for own in strata)
        axes = {"site": self.sites * bool(has_sites), "sex": SEXES * any(own.sex for own in strata)}
        return {axis: labels for axis, labels in axes.items() if labels}

    def years(self, name: str) -> tuple[int, ...]:
        """The years along the last axis of `draws(name)`.

        Example:
            >>> fit.years("recapture")
        """
        series = self.description.series | {key: y for key, (y, _) in self._derived.items()}
        series |= {bare: series[key] for key, (bare, _) in self.description.strata.items()}
        name = next(iter(self.description.at_strata(name).values()), name)
        return series[check_known("This fit", name, series)]

    @property
    def sites(self) -> tuple[str, ...]:
        """The sites or groups along the third axis of `draws`. Empty for one population."""
        return tuple(self.description.sites or self.description.linked)

    def site(self, name: str) -> "Posterior":
        """What the fit says of one site, given the data of all. It is used as any other fit."""
        whole = self.description
        if not isinstance(whole, Sites):
            raise ModelError("This fit is of one population, and has no sites.")
        name = check_known("This fit", str(name), whole.sites)
        arrays = whole.at(name, self.arrays)
        own = Posterior(whole.sites[name], arrays, self.stats, self.settings, self.provenance)
        vars(own)["_whole"] = self
        return own

    @property
    def _all_sites(self) -> "Posterior":
        """The fit of all sites that this one is a part of, or else itself."""
        return vars(self).get("_whole", self)

    def _once(self, key: Hashable, work: Callable[[], _Result]) -> _Result:
        """What several analyses of this fit share, worked out once."""
        known = vars(self).setdefault("_remembered", {})
        if key not in known:
            known[key] = work()
        return known[key]

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """By coefficient: mean, sd, the interval from lower to upper, ESS and R-hat.

        Example:
            >>> fit.summary(level=0.9)
        """
        intervals = interval_table(self._stacked(), self._convergence.index, level)
        return self._with_remarks(intervals.join(self._convergence))

    def yearly(
        self, name: str = "N", level: float = 0.95, *, overall: bool = False
    ) -> pd.DataFrame:
        """By year: mean, sd and interval of a size, of a rate such as `"survival[0]"`, or of
        `"growth"`, which in an integrated model is next year's `N` over this year's.

        It is also by sex, and by site unless `overall`. Then sizes are added up, in the years
        that all sites have, and rates are averaged over the sites of each year.

        Example:
            >>> fit.yearly("survival[0]")
        """
        years, axes = pd.Index(self.years(name), name="year"), self._axes(name)
        if not axes:
            return noted(interval_table(self.draws(name), years, level))
        if overall and "site" in axes:
            if "sex" not in axes:
                return over_sites(self.description, name, self.draws, years, level)
            own = {
                sex: self.yearly(Stratum(sex=sex).label(name), level, overall=True) for sex in SEXES
            }
            return noted(pd.concat(own, names=["sex"]), own["male"].attrs["note"])
        draws = self.draws(name)
        has = ~np.isnan(draws[0, 0])
        rows = pd.MultiIndex.from_product([*axes.values(), years], names=[*axes, "year"])
        rows = rows[has.ravel()].remove_unused_levels()
        return noted(interval_table(draws[..., has], rows, level))

    def density_dependence(self, level: float = 0.95) -> pd.DataFrame:
        """By slope on density: mean, sd, interval, and `p_negative`, the probability that the
        slope is below zero."""
        table = slope_table(self.arrays, self.description.slopes, level)
        if table.empty:
            return noted(table, "This model has no slope on density.")
        return self._with_remarks(table)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The sampler's health: `.ok`, `.divergences`, and advice when printed."""
        if self._all_sites is not self:  # one sampler drew them all
            return self._all_sites.diagnostics
        varying = [name for c in self.description.variables if c.varies for name in c.names]
        lost = self.arrays.get("truncation")
        truncation = None if lost is None else float(lost.mean())
        return diagnose(self._convergence.loc[varying], self.stats, self.settings, truncation)

    @cached_property
    def _derived(self) -> dict[str, tuple[tuple[int, ...], np.ndarray]]:
        return self.description.derived(self.arrays)

    @cached_property
    def _all(self) -> dict[str, np.ndarray]:
        """With the series that are never stored, each under the label of its own stratum."""
        return {**self.arrays, **{key: draws for key, (_, draws) in self._derived.items()}}

    @property
    def _names(self) -> dict[str, object]:
        return {**{bare: 0 for bare, _ in self.description.strata.values()}, **self._all}

    @cached_property
    def _remarks(self) -> tuple[str, ...]:
        model = self.description
        return (*model.remarks, *model.remarks_on(self.arrays), *self._uninformed())

    def _uninformed(self) -> Iterator[str]:
        """Names the rates that no data of their own inform."""
        if labels := listed(self.description.uninformed):
            yield (
                f"No data directly inform {labels}. What is shown comes from the prior, and from "
                "what the counts leave unexplained."
                if "N" in self.arrays
                else f"No data inform {labels}. What is shown comes from the prior alone."
            )

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        names = self.description.coefficients
        return convergence_table(self._stacked(), pd.Index(names, name="coefficient"))

    def _with_remarks(self, table: pd.DataFrame) -> pd.DataFrame:
        """Also prints whole, where a plain DataFrame would hide columns in a narrow window."""
        return noted(table, *self._remarks)

    def _stacked(self) -> np.ndarray:
        names = self.description.coefficients
        none = np.empty((*self.stats["diverging"].shape, 0))
        return np.concatenate([none, *(self.arrays[name][..., None] for name in names)], axis=-1)

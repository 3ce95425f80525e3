"""One formula over several sites or sexes.

Their years are stacked end to end, so that coefficients, default priors and transforms of
covariates are made once. Each then gets its rows, as an ordinary predictor.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ddpop.errors import at_site
from ddpop.formula import DensityTerm, Grouping, Term
from ddpop.formula.columns import NO_SITES, SiteRows
from ddpop.formula.terms import SITE_NAMES
from ddpop.rates.assemble import Builder, Request
from ddpop.rates.blocks import Block
from ddpop.rates.coefficients import Coefficient, Pool, normal
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.density import Measure, Shape, shapes_of
from ddpop.rates.predictor import Effect, GroupEffect, Predictor
from ddpop.rates.strata import RateClass, Stratum


class Unit(NamedTuple):
    """A stratum of one of a model's separate populations."""

    population: str | None
    stratum: Stratum

    @property
    def site(self) -> str | None:
        return self.population or self.stratum.site

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.site, self.stratum.destination, self.stratum.sex]))

    def level(self, factor: str) -> str:
        """Its site, or its sex if that is asked for. Pradel's groups go by any of the names."""
        return str((factor == "sex" and self.stratum.sex) or self.site)


class StackedBuilder(Builder):
    """`requests` are those of the units that have the rate."""

    def __init__(self, requests: Mapping[Unit, Request]) -> None:
        self._requests = requests
        first, rates = next(iter(requests.values())), [own.rate for own in requests.values()]
        lengths = [len(rate.years) for rate in rates]
        self._unit_of_row = np.repeat([unit.name for unit in requests], lengths)
        self._measures: dict[DensityTerm, Measure] = {}
        self._entries: dict[str, Coefficient] = {}
        self._groups: dict[tuple[Unit, GroupEffect], GroupEffect] = {}
        self._pooled: dict[Coefficient, tuple[Coefficient, Block]] = {}

        prior = normal(*np.mean([rate.intercept_prior.arguments for rate in rates], axis=0))
        years = tuple(year for rate in rates for year in rate.years)
        crude_rates = {
            own: CrudeEstimates.end_to_end(
                [request.crude_rates[own] for request in requests.values()]
            )
            for own in first.crude_rates
        }
        rate = replace(first.rate, years=years, intercept_prior=prior, first_density=0)
        span = [year for request in requests.values() for year in request.setting.years]
        setting = replace(
            first.setting, years=tuple(range(min(span), max(span) + 1)), measure=self._measure
        )
        active = np.concatenate([~np.isin(rate.years, rate.idle_years) for rate in rates])
        tables = {unit.name: request.setting.covariates for unit, request in requests.items()}
        covariates = SiteRows(tables, self._unit_of_row[active])
        request = first._replace(rate=rate, crude_rates=crude_rates, setting=setting)
        super().__init__(request, covariates, active)

    def _measure(self, density: DensityTerm) -> Measure:
        """Each unit's own, end to end in the rate's years; zero where nothing was counted."""
        plain = replace(density, degree=1, threshold=None, spline=0)
        if plain not in self._measures:
            rough, measure = [], None
            for unit, (rate, _, _, setting, _) in self._requests.items():
                years = rate.first_density + np.arange(len(rate.years))
                if setting.has_sizes:
                    with at_site(unit.site):
                        measure = setting.measure(density)
                    rough.append(measure.rough[years])
                else:
                    rough.append(np.zeros(len(years)))
            if measure is None:
                raise density.span.error(f"No site with data on {self.rate.name} has counts.")
            self._measures[plain] = replace(measure, rough=np.concatenate(rough), silent_years=0)
        return self._measures[plain]

    def _is_yearly(self, grouping: Grouping) -> bool:
        levels = {unit.level(grouping.within or "") for unit in self._requests}
        is_own = len(levels) == len(self._requests) and self._is_named(grouping.within)
        return grouping.has_runs or (grouping.is_of_site_years and is_own)

    def _is_named(self, factor: str | None) -> bool:
        table = next(iter(self._requests.values())).setting.covariates
        return table is not None and factor in table

    def _label(self, yearly: Grouping) -> str:
        within = "site" if next(iter(self._requests)).site else "sex"
        return f"{within}:year" if yearly.has_runs else yearly.label

    def _levels(self, grouping: Grouping) -> np.ndarray:
        sites = {unit.site for unit in self._requests}
        if grouping.by in SITE_NAMES and len({u.level(grouping.by) for u in self._requests}) == 1:
            raise grouping.span.error(
                f"Only {sites.pop()!r} has data on {self.rate.name}, so sites cannot differ in it. "
                f"Write '{self.formula.left.text} ~ (1|year)'."
                if any(sites)
                else f"This formula is for several sites, and there is one. {NO_SITES}"
            )
        return super()._levels(grouping)

    def _blocks(self, term: Term) -> Iterator[Block]:
        """A slope for each site is one vector, however many sites there are."""
        blocks = list(super()._blocks(term))
        table = self.design.columns.get(term)
        is_by_site = table is not None and self._is_by_site(table, self._unit_of_row[self.active])
        if not (is_by_site and term.densities) or any(d.spline for d in term.densities):
            yield from blocks
            return
        assert table is not None
        for start in range(0, len(blocks), width := table.shape[1]):
            run = [block for block in blocks[start : start + width] if block.rough.any()]
            if not run:  # just sites without counts
                continue
            yield replace(
                run[0],
                names=tuple(block.names[0] for block in run),
                columns=pd.concat([block.columns for block in run], axis=1),
                rough_columns=np.hstack([block.rough_columns for block in run]),
            )

    @staticmethod
    def _is_by_site(columns: pd.DataFrame, sites: np.ndarray) -> bool:
        """Whether no site uses more than one of several columns."""
        in_use = (columns != 0).groupby(sites).any()
        return columns.shape[1] > 1 and bool(in_use.sum(axis=1).max() <= 1)

    def _effects(
        self, owner: RateClass, block: Block, crude: CrudeEstimates, pool: Pool | None = None
    ) -> list[Effect]:
        if block.term.pooled_by != "age":
            return [self._pooled_by_site(owner, part, crude) for part in block.one_by_one()]
        effects = super()._effects(owner, block, crude, pool)
        if block.shapes and block.columns is not None and block.columns.shape[1] > 1:
            names = [f"{owner.label}:{name}" for name in block.names]
            return [
                replace(e, columns=block.columns.loc[:, np.isin(names, e.coefficient.names)])
                for e in effects
            ]
        return effects

    def _pooled_by_site(self, owner: RateClass, block: Block, crude: CrudeEstimates) -> Effect:
        by, name = block.term.pooled_by, block.names[0]
        (mean,) = super()._effects(owner, block, crude)
        scale = block.slope_sd(self.blocks) / 2
        sd = self._sd(owner, "sd_site", f"sd({name} | {by})", normal(0, scale), scale)
        if not self._is_named(by):
            raise self.formula.left.error(f"There is no {by} to pool this slope over. {NO_SITES}")
        units = [
            u for u, own in self._requests.items() if own.setting.has_sizes or not block.shapes
        ]
        sites = dict.fromkeys(unit.level(by) for unit in units)
        (slopes,) = self.register.add(
            owner,
            "slopes",
            block.term.label,
            mean.coefficient.role,
            Pool(mean.coefficient, sd),
            columns=[f"{name}:{by}[{site}]" for site in sites],
        )
        self._pooled[mean.coefficient] = slopes, block
        return mean

    def at(self, unit: Unit, whole: Predictor) -> Predictor:
        """The unit's rows of a predictor."""
        request, rows = self._requests[unit], self._unit_of_row == unit.name
        effects = [self._effect_at(unit, effect, rows) for effect in whole.effects]
        return replace(
            whole,
            of=whole.of.at(unit.stratum),
            years=request.rate.years,
            first_density=request.rate.first_density,
            idle_years=request.rate.idle_years,
            design=self.design.part(rows[self.active]),
            effects=tuple(filter(None, effects)),
            groups=tuple(self._group_at(unit, group, rows) for group in whole.groups),
            crude=request.crude_rates[whole.of],
        )

    def _effect_at(self, unit: Unit, effect: Effect, rows: np.ndarray) -> Effect | None:
        setting, coefficient = self._requests[unit].setting, effect.coefficient
        if effect.shapes and not setting.has_sizes:
            return None
        shapes = tuple(
            _shape_at(shape, density, setting.measure(density))
            for shape, density in zip(effect.shapes, effect.term.densities, strict=True)
        )
        columns = None if effect.columns is None else effect.columns[rows]
        if coefficient in self._pooled:
            slopes, block = self._pooled[coefficient]
            by = block.term.pooled_by
            name = f"{coefficient.name}:{by}[{unit.level(by)}]"
            coefficient = self._entry(unit, slopes, slopes.names.index(name))
        elif columns is not None:
            in_use = np.flatnonzero((columns != 0).any())
            if self._is_by_site(effect.columns, self._unit_of_row) and in_use.size:
                coefficient = self._entry(unit, coefficient, in_use[0])
                columns = columns.iloc[:, in_use]
            elif not in_use.size and effect.term.names_sites:
                return None
        return Effect(coefficient, effect.term, shapes, columns, unit.stratum)

    def _entry(self, unit: Unit, vector: Coefficient, index: int) -> Coefficient:
        if len(vector.names) == 1:
            return vector
        name, variable = vector.names[index], f"{vector.variable}_here{unit.stratum.suffix}"
        entry = replace(vector, variable=variable, names=(name,), part_of=vector)
        return self._entries.setdefault(name, entry)

    def _group_at(self, unit: Unit, group: GroupEffect, rows: np.ndarray) -> GroupEffect:
        own = replace(
            group,
            name=unit.stratum.label(group.name),
            years=self._requests[unit].rate.years,
            group_of_year=group.group_of_year[rows],
            level=group.within and unit.level(group.within),
            stratum=unit.stratum,
        )
        return self._groups.setdefault((unit, group), own)


def _shape_at(shape: Shape, density: DensityTerm, measure: Measure) -> Shape:
    """A threshold is a number of animals, and so lies elsewhere on each site's centred measure."""
    if shape.kind == "hinge":
        return shapes_of(measure, density)[-1]
    return replace(shape, measure=measure)

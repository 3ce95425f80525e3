"""One formula over several sites.

Their years are laid end to end, so that coefficients, default priors and transforms of covariates
are made once. Each site then gets its rows, as an ordinary predictor.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ddpop.errors import at_site
from ddpop.formula import Density, Grouping, Term
from ddpop.formula.columns import SiteRows
from ddpop.formula.terms import SITE_NAMES
from ddpop.rates.assemble import Builder, Request, Setting
from ddpop.rates.blocks import Block
from ddpop.rates.coefficients import Coefficient, Owner, Pool, normal
from ddpop.rates.density import Measure, Shape, shapes_of
from ddpop.rates.guide import Guide
from ddpop.rates.predictor import Effect, GroupEffect, Predictor


class SitesBuilder(Builder):
    """`requests` are by site, for the sites that have the rate."""

    def __init__(self, settings: Mapping[str, Setting], requests: Mapping[str, Request]) -> None:
        self._settings, self._requests = settings, requests
        first, rates = next(iter(requests.values())), [own.rate for own in requests.values()]
        self._site_of_row = np.repeat(list(requests), [len(rate.years) for rate in rates])
        self._measures: dict[Density, Measure] = {}
        self._entries: dict[str, Coefficient] = {}
        self._site_groups: dict[tuple[str, GroupEffect], GroupEffect] = {}
        self._pooled: dict[Coefficient, tuple[Coefficient, Block]] = {}
        prior = normal(*np.mean([rate.intercept_prior.arguments for rate in rates], axis=0))
        years = tuple(year for rate in rates for year in rate.years)
        guides = {
            ages: Guide.end_to_end([own.guides[ages] for own in requests.values()])
            for ages in first.guides
        }
        rate = replace(first.rate, years=years, intercept_prior=prior, first_density=0)
        span = [year for setting in settings.values() for year in setting.years]
        setting = replace(
            next(iter(settings.values())),
            years=tuple(range(min(span), max(span) + 1)),
            measure=self._measure,
        )
        active = np.concatenate([~np.isin(rate.years, rate.idle_years) for rate in rates])
        tables = {site: settings[site].covariates for site in requests}
        covariates = SiteRows(tables, self._site_of_row[active])
        super().__init__(setting, first._replace(rate=rate, guides=guides), covariates, active)

    def _measure(self, density: Density) -> Measure:
        """Each site's own, end to end in the rate's years; zero where nothing was counted."""
        plain = replace(density, degree=1, threshold=None, spline=0)
        if plain not in self._measures:
            rough, measure = [], None
            for site, request in self._requests.items():
                years = request.rate.first_density + np.arange(len(request.rate.years))
                if self._settings[site].has_sizes:
                    with at_site(site):
                        measure = self._settings[site].measure(density)
                    rough.append(measure.rough[years])
                else:
                    rough.append(np.zeros(len(years)))
            if measure is None:
                raise density.span.error(f"No site with data on {self.rate.name} has counts.")
            self._measures[plain] = replace(measure, rough=np.concatenate(rough), silent_years=0)
        return self._measures[plain]

    def _is_yearly(self, grouping: Grouping) -> bool:
        return grouping.is_of_site_years

    def _label(self, yearly: Grouping) -> str:
        return "site:year" if yearly.has_runs else yearly.label

    def _levels(self, grouping: Grouping) -> np.ndarray:
        if len(self._requests) == 1 and grouping.by in SITE_NAMES:
            raise grouping.span.error(
                f"Only {next(iter(self._requests))!r} has data on {self.rate.name}, so sites "
                f"cannot differ in it. Write '{self.formula.left.text} ~ (1|year)'."
            )
        return super()._levels(grouping)

    def _blocks(self, term: Term) -> Iterator[Block]:
        """A slope for each site is one vector, however many sites there are."""
        blocks = list(super()._blocks(term))
        table = self.design.columns.get(term)
        is_by_site = table is not None and self._is_by_site(table, self._site_of_row[self.active])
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
        self, owner: Owner, block: Block, guide: Guide, pool: Pool | None = None
    ) -> list[Effect]:
        if block.term.pooled_by != "age":
            return [self._pooled_by_site(owner, part, guide) for part in block.one_by_one()]
        effects = super()._effects(owner, block, guide, pool)
        if block.shapes and block.columns is not None and block.columns.shape[1] > 1:
            names = [f"{owner.label}:{name}" for name in block.names]
            return [
                replace(e, columns=block.columns.loc[:, np.isin(names, e.coefficient.names)])
                for e in effects
            ]
        return effects

    def _pooled_by_site(self, owner: Owner, block: Block, guide: Guide) -> Effect:
        by, name = block.term.pooled_by, block.names[0]
        (mean,) = super()._effects(owner, block, guide)
        scale = block.slope_sd(self.blocks) / 2
        sd = self._sd(owner, "sd_site", f"sd({name} | {by})", normal(0, scale), scale)
        sites = [s for s in self._requests if self._settings[s].has_sizes or not block.shapes]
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

    def at(self, site: str, whole: Predictor) -> Predictor:
        """The site's rows of a predictor."""
        request, rows = self._requests[site], self._site_of_row == site
        effects = [self._effect_at(site, effect, rows) for effect in whole.effects]
        return replace(
            whole,
            years=request.rate.years,
            first_density=request.rate.first_density,
            idle_years=request.rate.idle_years,
            design=self.design.part(rows[self.active]),
            effects=tuple(filter(None, effects)),
            groups=tuple(self._group_at(site, group, rows) for group in whole.groups),
            guide=request.guides[whole.ages],
        )

    def _effect_at(self, site: str, effect: Effect, rows: np.ndarray) -> Effect | None:
        setting, coefficient = self._settings[site], effect.coefficient
        if effect.shapes and not setting.has_sizes:
            return None
        shapes = tuple(
            _shape_at(shape, density, setting.measure(density))
            for shape, density in zip(effect.shapes, effect.term.densities, strict=True)
        )
        columns = None if effect.columns is None else effect.columns[rows]
        if coefficient in self._pooled:
            slopes, block = self._pooled[coefficient]
            name = f"{coefficient.name}:{block.term.pooled_by}[{site}]"
            coefficient = self._entry(slopes, slopes.names.index(name))
        elif columns is not None:
            in_use = np.flatnonzero((columns != 0).any())
            if self._is_by_site(effect.columns, self._site_of_row) and in_use.size:
                coefficient, columns = self._entry(coefficient, in_use[0]), columns.iloc[:, in_use]
            elif not in_use.size and effect.term.names_sites:
                return None
        return Effect(coefficient, effect.term, shapes, columns)

    def _entry(self, vector: Coefficient, index: int) -> Coefficient:
        if len(vector.names) == 1:
            return vector
        name = vector.names[index]
        entry = replace(vector, variable=f"{vector.variable}_here", names=(name,), part_of=vector)
        return self._entries.setdefault(name, entry)

    def _group_at(self, site: str, group: GroupEffect, rows: np.ndarray) -> GroupEffect:
        years = self._requests[site].rate.years
        own = replace(group, years=years, group_of_year=group.group_of_year[rows])
        return self._site_groups.setdefault((site, group), own)


def _shape_at(shape: Shape, density: Density, measure: Measure) -> Shape:
    """A threshold is a number of animals, and so lies elsewhere on each site's centred measure."""
    if shape.kind == "hinge":
        return shapes_of(measure, density)[-1]
    return replace(shape, measure=measure)

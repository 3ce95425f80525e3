"""The integrated population model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ddpop.errors import ModelError
from ddpop.lifecycle.expressions import Destination, Expression
from ddpop.models.description import Seen
from ddpop.models.ipm import cautions, text
from ddpop.models.ipm.ahead import advance
from ddpop.models.ipm.building import drafts
from ddpop.models.ipm.checks import population_checks
from ddpop.models.ipm.exact import settle_latent
from ddpop.models.ipm.null_model import null_model
from ddpop.models.ipm.options import IpmOptions
from ddpop.models.ipm.populations import populations
from ddpop.models.ipm.projection import IpmProjection
from ddpop.models.ipm.structure import Structure
from ddpop.observations.discrepancy import Check
from ddpop.rates.coefficients import rate_of
from ddpop.rates.predictor import Draws, Predictor
from ddpop.rates.strata import Stratum


@dataclass(frozen=True, eq=False)
class Ipm(Structure):
    """The structure, with what the modules beside it work out from that."""

    equations, methods = text.equations, text.methods
    populations, null_model, advance = populations, null_model, advance

    drafts = staticmethod(drafts)

    @classmethod
    def of(cls, parts: Mapping[str, Any], options: IpmOptions) -> Self:
        model = settle_latent(cls(**parts), options.latent)
        return replace(model, cautions=(*model.cautions, *cautions.cautions(model)))

    @property
    def title(self) -> str:
        return text.title(self)

    @property
    def gaps(self) -> Iterator[str]:
        return cautions.missing_sources(self)

    @property
    def remarks(self) -> tuple[str, ...]:
        return (*super().remarks, *cautions.remarks(self))

    @property
    def uninformed(self) -> list[str]:
        explained = cautions.explained_without_estimates(self)
        return [label for label in super().uninformed if label not in explained]

    def data_in_use(self) -> list[str]:
        return [*super().data_in_use(), *text.pooled_ages(self), *text.unused_counts(self)]

    def groups_in_use(self) -> list[str]:
        return text.sexes(self) or super().groups_in_use()

    def projection(self) -> IpmProjection:
        return IpmProjection(self)

    def unharvested_projection(self) -> IpmProjection:
        return IpmProjection(self, is_hunted=False)

    def whole_projection(self) -> IpmProjection:
        return IpmProjection(self, with_males=True)

    @property
    def growth_name(self) -> str:
        return "population_growth" if self.of_rate("growth") else "growth"

    @cached_property
    def strata(self) -> dict[str, tuple[str, Stratum]]:  # type: ignore[override]
        found = dict(super().strata)
        for site in self.linked:
            at = Stratum(site).label("")
            names = [*self.size_names, *[self.growth_name + at] * bool(self.counts)]
            found |= {n: (n.removesuffix(at), Stratum(site)) for n in names if n.endswith(at)}
        for label, each in self.products.items():
            if (where := each.classes[0].stratum).site:
                found[label] = label.removesuffix(where.label("")), where
        for way in self.routes.values():
            own = way.chosen or way.options[0]
            name = own.bare + f" to {own.stratum.destination}" * bool(way.chosen)
            found[way.label] = name, replace(own.stratum, destination=None)
        return found

    @cached_property
    def routes(self) -> dict[str, Destination]:  # type: ignore[override]
        """With two sites, leaving one is going to the other."""
        ways = sorted(self.cycle.destinations, key=lambda way: bool(way.chosen))
        return {way.label: way for way in ways if way.options[1:] or not way.chosen}

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        found = [*super().checks(draws, rng), *population_checks(self, draws, rng)]
        return sorted(found, key=lambda check: not check.name.startswith("counts"))

    def growth(
        self, draws: Mapping[str, np.ndarray]
    ) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
        if not self.counts:
            raise ModelError(
                "Growth needs population sizes, and the data have no counts. Add some."
            )
        # Half a female stands in for none, whose logarithm would swamp every other year.
        sizes = np.maximum(draws["N"], 0.5)
        return self.years[:-1], sizes[..., :-1], np.diff(np.log(sizes))

    def derived(
        self, draws: Mapping[str, np.ndarray]
    ) -> dict[str, tuple[tuple[int, ...], np.ndarray]]:
        years, rates, found = self.years[:-1], self.yearly_rates(draws) if self.linked else {}, {}
        for label, way in self.routes.items():
            found[label] = years, way.moved(rates)
        found |= {label: (self.years, each(draws)) for label, each in self.products.items()}
        for site in map(Stratum, (None, *self.linked)) if self.counts else ():
            before, after = draws[site.label("N")][..., :-1], draws[site.label("N")][..., 1:]
            found[site.label(self.growth_name)] = years, after / np.where(before == 0, 0.5, before)
        return found

    @cached_property
    def products(self) -> dict[str, Expression]:  # type: ignore[override]
        """Of a hurdle, by the narrower class of each product."""
        births = [b for b in self.cycle.births if b.offspring.family == "hurdle"]
        found = {}
        for birth in births:
            own = min(
                birth.number.classes, key=lambda c: sum(c in b.number.classes for b in births)
            )
            found[own.label.replace(own.rate, "fecundity", 1)] = birth.number
        return found

    def seen(self, name: str, draws: Draws) -> Iterator[Seen]:
        for series in (series for series in self.counts if series.target.label == name):
            unit = np.median(draws[series.detection.label], axis=0) if series.detection else 1
            label = "Index, rescaled" if series.detection else "Count"
            label = "Bag, rescaled" if series.is_implied else label
            label += " ± se" * (series.known_se is not None) + f" ({series.series})" * (
                series.owner.bare != "count"
            )
            yield Seen(
                label,
                series.counts / unit,
                None if series.known_se is None else series.known_se / unit,
            )

    def has_own_data(self, predictor: Predictor) -> bool:
        return self._is_vital(predictor) and bool(predictor.crude.information.any())

    def own_information(self, predictor: Predictor) -> np.ndarray:
        """Of a rate's crude estimates. Unseen immigrants have none but from the counts."""
        is_unseen = any(
            x.predictor is predictor and not x.observed.any() for x in self.immigrations
        )
        return predictor.crude.information * (not is_unseen)

    def _is_vital(self, predictor: Predictor) -> bool:
        return bool(self.plan.classes.of(predictor.rate))

    def options_until(self, year: int) -> dict[str, Any]:
        """Exact sizes would take ten times as long, for each such year."""
        return super().options_until(year) | self.options_without_density | {"latent": "continuous"}

    def on_raw_numbers(self) -> Self:
        raw = {measure: measure.rough for measure in self.measures}
        return replace(
            self,
            predictors=tuple(p.with_known(raw) for p in self.predictors if self._is_vital(p)),
            stacked=tuple(filter(self._is_vital, self.stacked)),
            variables=tuple(c for c in self.variables if self.plan.classes.of(rate_of(c.name))),
            sources=tuple(source.alone() for source in self.sources if not source.needs_sizes),
            latent="continuous",
            immigrations=(),
            firsts=(),
        )

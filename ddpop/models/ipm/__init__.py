"""The integrated population model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ddpop.errors import ModelError
from ddpop.models.description import Seen
from ddpop.models.ipm import cautions, text
from ddpop.models.ipm.ahead import advance
from ddpop.models.ipm.building import drafts
from ddpop.models.ipm.checks import population_checks
from ddpop.models.ipm.exact import settle_latent
from ddpop.models.ipm.options import IpmOptions
from ddpop.models.ipm.populations import populations
from ddpop.models.ipm.projection import IpmProjection
from ddpop.models.ipm.rates import RATES
from ddpop.models.ipm.structure import Structure
from ddpop.models.ipm.unregulated import unregulated
from ddpop.rates.predictor import Draws, Predictor
from ddpop.sources.misfit import Check


@dataclass(frozen=True, eq=False)
class Ipm(Structure):
    """The structure, with what the modules beside it work out from that."""

    equations, methods = text.equations, text.methods
    populations, unregulated, advance = populations, unregulated, advance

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
        explained = cautions.explained_without_guide(self)
        return [label for label in super().uninformed if label not in explained]

    def data_in_use(self) -> list[str]:
        return [*super().data_in_use(), *text.pooled_ages(self)]

    def groups_in_use(self) -> list[str]:
        return text.sexes(self) or super().groups_in_use()

    def projection(self) -> IpmProjection:
        return IpmProjection(self)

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
        if not self.counts:
            return {}
        before, after = draws["N"][..., :-1], draws["N"][..., 1:]
        return {"growth": (self.years[:-1], after / np.where(before == 0, 0.5, before))}

    def seen(self, name: str, draws: Draws) -> Iterator[Seen]:
        for series in (series for series in self.counts if series.of == name):
            unit = np.median(draws[series.detection.label], axis=0) if series.detection else 1
            label = "Index, rescaled" if series.detection else "Count"
            label += " ± se" * (series.known_se is not None) + f" ({series.series})" * (
                len(self.counts) > 1
            )
            yield Seen(
                label,
                series.counts / unit,
                None if series.known_se is None else series.known_se / unit,
            )

    def has_own_data(self, predictor: Predictor) -> bool:
        return predictor.rate in RATES and bool(predictor.guide.information.any())

    def own_information(self, predictor: Predictor) -> np.ndarray:
        """Of a rate's guide. That of unseen immigrants is from the counts, so is not its own."""
        arrivals = self.immigration
        is_unseen = arrivals and predictor is arrivals.predictor and not arrivals.observed.any()
        return predictor.guide.information * (not is_unseen)

    @property
    def options_without_density(self) -> dict[str, Any]:
        return {"stages": self.stages}

    def options_until(self, year: int) -> dict[str, Any]:
        """Exact sizes would take minutes for each such year."""
        return super().options_until(year) | {"stages": self.stages, "latent": "continuous"}

    def on_raw_numbers(self) -> Self:
        raw = {measure: measure.rough for measure in self.measures}
        return replace(
            self,
            predictors=tuple(p.with_known(raw) for p in self.predictors if p.rate in RATES),
            variables=tuple(c for c in self.variables if c.name.startswith(tuple(RATES))),
            sources=tuple(source.alone() for source in self.sources if not source.needs_sizes),
            latent="continuous",
            immigration=None,
            firsts=(),
        )

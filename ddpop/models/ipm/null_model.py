"""An integrated model's populations without density dependence, counted as the real one was."""

from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np

from ddpop.errors import ModelError
from ddpop.lifecycle import steps
from ddpop.models.ipm.lives import Lives, Rerun
from ddpop.models.ipm.structure import Structure, span_of
from ddpop.models.null_model import (
    NullModel,
    NullPopulation,
    YearlyEstimates,
    dated_part,
    estimated,
)
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws, Effect, Predictor

_SLIGHT_SLOPE = 0.05  # of the share taken on log size: far less than the test could find
_BAG = (
    "Without counts, the series tested is the bag divided by the share that seems to have been "
    "taken and reported, so it is only as good as the data on those two."
)


def null_model(model: Structure, draws: Draws) -> list[NullModel]:
    if not model.counts:
        raise ModelError("The test needs population sizes, and the data have no counts.")
    is_steady = any(not flow.is_per_resident for flow in model.immigrations)
    first = next(iter(model.roughs))
    return [NullIpm(model, draws, steady, first) for steady in (False, True)[: 1 + is_steady]]


class NullIpm(NullPopulation):
    """The series is that of one `site`, from its first count to its last. Linked sites are
    simulated together, so that of the first stands for all."""

    def __init__(self, model: Structure, draws: Draws, steady: bool, site: str | None) -> None:
        self.model, self._draws, self._steady, self._site = model, draws, steady, site
        self.rough = model.roughs[site]
        self.census = census = self.rough.best()
        self._span = span_of(census.counted)
        self.years, self.observed = model.years[self._span], census.counted[self._span]
        self.intervals = np.ones(len(self.years) - 1)
        index = [p for p in model.predictors if p.of == census.detection]
        self._per_animal = np.exp(dated_part(index[0], draws).mean(axis=0)) if index else 1.0
        self.real = self._log_counts(census.counts / self._per_animal)
        known = (
            "The counts' error is taken as known. If it is larger, the excess is mistaken for "
            "density dependence, and the p-value is too small."
        )
        taken = (
            "A larger share taken at high density also stabilises a population, and counts as "
            "regulation here. A larger share taken at low density can hide regulation from this "
            "test. Each rate's own test is not affected in either way."
        )
        self.caveats = (known,) * (census.scale is None)
        self.caveats += (taken,) * bool(model.removals or model.cycle.harvested)
        self.caveats += (_BAG,) * census.is_implied

    @cached_property
    def _others(self) -> dict[str | None, "NullIpm"]:
        sites = (site for site in self.model.roughs if site != self._site)
        return {site: NullIpm(self.model, self._draws, self._steady, site) for site in sites}

    @property
    def populations(self) -> Mapping[str | None, "NullIpm"]:
        return {self._site: self, **self._others}

    @property
    def is_held_by_removals(self) -> bool:  # type: ignore[override]
        if (removals := self.model.removals) is None:
            return False
        present = np.sum([rough.after_breeding() for rough in self.model.roughs.values()], axis=0)
        own = removals.exposed & [o.stratum.site == self._site for o in self.model.cycle.origins]
        years = slice(self._span.start, self._span.stop - 1)
        taken = (1 - (removals.left(present) @ own) / (present @ own))[years]
        x = np.log(self.rough.filled("total")[years])
        return bool((x - x.mean()) @ taken > _SLIGHT_SLOPE * x.var() * len(x))

    def _live(
        self,
        draws: Draws,
        rng: np.random.Generator,
        kept: Collection[Effect] = (),
        watched: Collection[Predictor] = (),
    ) -> Lives:
        span = span_of(np.any([own.census.counted for own in self.populations.values()], axis=0))
        return Rerun(self.model, span, self._steady).live(
            draws, rng, self._with_shared, kept, watched
        )

    def simulate(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        lives, sites = self._live(draws, rng), self.populations.values()
        series = [own._log_counts(own._counted(lives, draws, rng)) for own in sites]
        return np.hstack([own._size(lives.sizes) for own in sites]), np.hstack(series)

    def study(
        self, draws: Draws, rng: np.random.Generator, kept: Collection[Effect]
    ) -> tuple[np.ndarray, YearlyEstimates]:
        lives, sites = self._live(draws, rng, kept, self._estimated()), self.populations
        # The same share of the animals is studied, however many there are.
        effort = {
            site: (lives.sizes[own.rough.size("N").label] + 1) / (own.rough.filled() + 1)
            for site, own in sites.items()
        }
        rates = {
            p.label: estimated(
                p,
                lives.rates[p.label],
                lives.luck[p.label],
                self.information(p) * p.in_own_years(effort[p.of.stratum.site]),
                rng,
            )
            for p in self._estimated()
        }
        counts = [own._counted(lives, draws, rng) for own in sites.values()]
        return np.hstack([own._size(lives.sizes) for own in sites.values()]), self._estimates(
            counts, rates
        )

    def real_study(self) -> YearlyEstimates:
        rates = {
            p.label: CrudeEstimates(p.crude.estimate, self.information(p))
            for p in self._estimated()
        }
        counts = [own.census.counts / own._per_animal for own in self.populations.values()]
        return self._estimates(counts, rates)

    def information(self, predictor: Predictor) -> np.ndarray:
        """That of immigration is guessed, unless the immigrants were counted."""
        flows = (flow for flow in self.model.immigrations if flow.predictor is predictor)
        return predictor.crude.information * next((flow.observed for flow in flows), 1)

    def fitted_sizes(self, draws: Draws) -> np.ndarray:
        cycle = self.model.cycle
        return np.maximum(self._size(cycle.sizes(cycle.stacked(draws))), 0.5)

    def _size(self, sizes: Draws) -> np.ndarray:
        is_young = self.census.target.young
        return (sizes[self.rough.size("N").label] if is_young else self.census.size(sizes))[
            :, self._span
        ]

    def _counted(self, lives: Lives, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """In animals, also where the series is an index."""
        mean = self.census.mean(lives.sizes | lives.rates)
        return self.census.replicate(mean, draws, rng) / self._per_animal

    def _log_counts(self, counts: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(counts[..., self.census.counted], 0) + 0.5)

    @property
    def _needs_stages(self) -> bool:
        counted = {own.census.target.parts for own in self.populations.values()}
        return any(m.sizes not in counted or len(m.sizes) > 1 for m in self.model.measures)

    def _estimated(self) -> list[Predictor]:
        return [p for p in self.model.predictors if p.measures or self._needs_stages]

    def _estimates(
        self, counts: list[np.ndarray], rates: Mapping[str, CrudeEstimates]
    ) -> YearlyEstimates:
        """The stages that nobody counts share each count as the rates' estimates imply."""
        model, cycle, sites = self.model, self.model.cycle, [*self.populations.values()]
        series = np.concatenate(
            [own._log_counts(x) for own, x in zip(sites, counts, strict=True)], -1
        )
        counts = [np.maximum(x, 0.5) for x in counts]
        if not self._needs_stages:
            labels = (own.census.target.label for own in sites)
            return YearlyEstimates(series, dict(zip(labels, counts, strict=True)), rates)
        yearly = {}
        for p in model.predictors:
            crude, level = rates[p.label], p.crude.level
            trust = crude.information / (crude.information + 4)
            yearly[p.label] = np.atleast_2d(
                p.inverse_link(level + trust * (crude.estimate - level))
            )
        usual = np.sum([own.rough.structure * own.rough.filled().mean() for own in sites], axis=0)
        shares = [np.tile(usual / usual.sum(), (len(np.atleast_2d(counts[0])), 1))]
        for t in range(len(model.years) - 1):
            states = steps.expected(cycle, {k: r[:, t] for k, r in yearly.items()}, shares[-1])
            shares.append(states / states.sum(axis=1, keepdims=True))
        states = np.stack(shares, axis=1)
        scales = [
            x / own.census.target(states, yearly) for own, x in zip(sites, counts, strict=True)
        ]
        order = [[*self.populations].index(state.stratum.site) for state in cycle.states]
        sizes = model.sizes(states * np.stack(scales, axis=-1)[..., order], yearly)
        return YearlyEstimates(
            series, {name: x.reshape(counts[0].shape) for name, x in sizes.items()}, rates
        )

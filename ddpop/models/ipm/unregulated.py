"""The life cycle of an integrated model, run without density dependence and counted."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ddpop.ages import AgeClass
from ddpop.cycle import steps
from ddpop.errors import ModelError
from ddpop.models.ipm.structure import Structure, span_of
from ddpop.models.unregulated import (
    Estimates,
    Reshuffled,
    Unregulated,
    UnregulatedPopulation,
    dated_part,
    estimated,
)
from ddpop.rates.guide import Guide
from ddpop.rates.predictor import Draws, Effect, Predictor

_SLIGHT_SLOPE = 0.05  # of the share taken on log size: far less than the test could find
Tally = tuple[str, np.ndarray, np.ndarray]  # a rate's label, events and trials


@dataclass(frozen=True, eq=False)
class _Lives:
    """Simulated populations. Arrays are shaped (draw, year)."""

    sizes: Draws
    rates: Draws
    tallies: dict[str, tuple[np.ndarray, np.ndarray]]  # events and trials, by the rate's label


def unregulated(model: Structure, draws: Draws) -> list[Unregulated]:
    is_steady = model.immigration is not None and not model.immigration.is_per_resident
    return [UnregulatedIpm(model, draws, steady) for steady in (False, True)[: 1 + is_steady]]


class UnregulatedIpm(UnregulatedPopulation):
    """Removals are in proportion to size, and so are immigrants unless they are steady.

    The series runs from the first count to the last, and so does the population's own course.
    Before that it keeps to the fitted sizes, which lags may read.
    """

    def __init__(self, model: Structure, draws: Draws, steady_immigration: bool = False) -> None:
        if (census := model.census) is None:
            raise ModelError("The test needs population sizes, and the data have no counts.")
        self.model, self.census, self.steady_immigration = model, census, steady_immigration
        self._span = span_of(census.counted)
        self._first, self._last = self._span.start, self._span.stop - 1
        self.years, self.observed = model.years[self._span], census.counted[self._span]
        self.intervals = np.ones(len(self.years) - 1)
        self._arrivals = model.immigration and model.immigration.predictor
        index = [
            p for p in model.predictors if census.detection and p.label == census.detection.label
        ]
        self._per_animal = np.exp(dated_part(index[0], draws).mean(axis=0)) if index else 1.0
        self.real = self._log_counts(census.counts / self._per_animal)
        known = (
            "The counts' error is taken as known. If it is larger, that passes for density "
            "dependence, and the p-value is too small."
        )
        taken = (
            "A larger share taken in crowded years also holds a population to a level, and "
            "counts here. A larger share taken in sparse years can hide regulation from this "
            "test. Each rate's own test is not affected in either way."
        )
        self.caveats = (known,) * (census.scale is None) + (taken,) * bool(model.removals)

    @property
    def is_held_by_removals(self) -> bool:  # type: ignore[override]
        if (removals := self.model.removals) is None:
            return False
        present, years = self.model.rough.after_breeding()[:-1], slice(self._first, self._last)
        taken = 1 - removals.spared(present, AgeClass(0 if removals.takes_young else 1, None))
        x = np.log(present[years, 1:].sum(axis=1))
        return bool((x - x.mean()) @ taken[years] > _SLIGHT_SLOPE * x.var() * len(x))

    def simulate(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        lives = self._live(draws, rng)
        return self._size(lives.sizes), self._log_counts(self._counted(lives, draws, rng))

    def study(
        self, draws: Draws, rng: np.random.Generator, kept: Collection[Effect]
    ) -> tuple[np.ndarray, Estimates]:
        lives = self._live(draws, rng, kept)
        # The same share of the animals is studied, however many there are.
        effort = (lives.sizes["N"] + 1) / (self.model.rough.filled() + 1)
        rates = {
            p.label: estimated(
                p,
                lives.rates[p.label],
                lives.tallies.get(p.label),
                self.information(p) * p.in_own_years(effort),
                rng,
            )
            for p in self._with_guides()
        }
        return self._size(lives.sizes), self._estimates(self._counted(lives, draws, rng), rates)

    def real_study(self) -> Estimates:
        rates = {p.label: Guide(p.guide.estimate, self.information(p)) for p in self._with_guides()}
        return self._estimates(self.census.counts / self._per_animal, rates)

    def information(self, predictor: Predictor) -> np.ndarray:
        if self.model.immigration and predictor is self._arrivals:  # guessed, unless counted
            return predictor.guide.information * self.model.immigration.observed
        return predictor.guide.information

    def fitted_sizes(self, draws: Draws) -> np.ndarray:
        cycle = self.model.cycle
        return np.maximum(self._size(cycle.sizes(cycle.stacked(draws))), 0.5)

    def _size(self, sizes: Draws) -> np.ndarray:
        return (sizes["N"] if self.census.of == "young" else self.census.size(sizes))[:, self._span]

    def _counted(self, lives: _Lives, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """In animals, also where the series is an index."""
        mean = self.census.mean(lives.sizes | lives.rates)
        return self.census.replicate(mean, draws, rng) / self._per_animal

    def _log_counts(self, counts: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(counts[..., self.census.counted], 0) + 0.5)

    @property
    def _needs_stages(self) -> bool:
        return any(measure.sizes != (self.census.of,) for measure in self.model.measures)

    def _with_guides(self) -> list[Predictor]:
        return [p for p in self.model.predictors if p.measures or self._needs_stages]

    def _estimates(self, counts: np.ndarray, rates: Mapping[str, Guide]) -> Estimates:
        """The stages that nobody counts share each count as the rates' estimates imply."""
        model, series, counts = self.model, self._log_counts(counts), np.maximum(counts, 0.5)
        if not self._needs_stages:
            return Estimates(series, {self.census.of: counts}, rates)
        yearly = {}
        for p in model.predictors:
            guide, level = rates[p.label], p.guide.level
            trust = guide.information / (guide.information + 4)
            yearly[p.label] = np.atleast_2d(
                p.inverse_link(level + trust * (guide.estimate - level))
            )
        shares = [np.tile(model.rough.structure, (len(np.atleast_2d(counts)), 1))]
        for t in range(len(model.years) - 1):
            stages = steps.expected(
                model.cycle, {k: r[:, t] for k, r in yearly.items()}, shares[-1]
            )
            shares.append(stages / stages.sum(axis=1, keepdims=True))
        sizes = model.cycle.sizes(np.stack(shares, axis=1))
        scale = counts / self.census.size(sizes | yearly)
        return Estimates(
            series, {name: (x * scale).reshape(counts.shape) for name, x in sizes.items()}, rates
        )

    def _live(
        self, draws: Draws, rng: np.random.Generator, kept: Collection[Effect] | None = None
    ) -> _Lives:
        """With `kept`, it also records what became of the animals."""
        model, cycle, n = self.model, self.model.cycle, len(draws["N"])
        last, rows, own = len(model.years) - 1, np.arange(n), slice(self._first, self._last)
        sources = rng.integers(len(self.intervals), size=(n, last))
        sources[:, own] = self._with_shared(sources[:, own])
        sources += self._first
        shuffled = Reshuffled(model.predictors, draws, sources, kept or ())
        counted, unobserved = self._immigration(draws)
        boost = np.ones(n) if self.steady_immigration else self._boost(draws, counted + unobserved)
        entry = (counted + unobserved).sum(axis=(0, 1)) + 1e-9  # by stage
        lives = _Lives(
            {name: np.zeros((n, last + 1)) for name in (*cycle.sums, *cycle.labels)},
            {p.label: np.zeros((n, len(p.years))) for p in model.predictors},
            {},
        )
        real = cycle.stacked(draws)
        for t in range(last + 1):
            if t <= self._first:
                stages = steps.whole(rng, real[:, t])
            for name, size in cycle.sizes(stages).items():
                lives.sizes[name][:, t] = size
            year = shuffled.at(t, lives.sizes)
            for p in (p for p in model.predictors if p.label in year):
                lives.rates[p.label][:, t - p.first_density] = year[p.label]
            if t == last:
                break
            source = sources[:, t]
            year |= {
                p.label: np.minimum(year[p.label] * boost, 1) for p in model.of_rate("survival")
            }
            scale = stages.sum(axis=1) / np.maximum(real[rows, source].sum(axis=1), 1)
            removed = {ages: scale * taken for ages, taken in (model.removed(source) or {}).items()}
            born, trying, arriving = steps.drawn(rng, cycle, year, stages, removed)
            following = arriving @ cycle.entries.T.astype(np.int64)
            tallies = (
                []
                if kept is None
                else [
                    *self._births(stages, born, year, rng),
                    *self._fates(trying * boost[:, None], arriving, year),
                ]
            )
            exposure = boost if self.steady_immigration else boost * lives.sizes["N"][:, t]
            if kept is not None and self._arrivals and self._arrivals.measures:
                arrived = steps.poisson(rng, exposure * year[self._arrivals.label])
                following += rng.multinomial(arrived, entry / entry.sum())
                tallies.append((self._arrivals.label, arrived, exposure))
            else:
                # Counted arrivals already hold their Poisson noise.
                following += steps.whole(rng, exposure[:, None] * counted[rows, source])
                following += steps.poisson(rng, exposure[:, None] * unobserved[rows, source])
            for label, events, trials in tallies:
                shape = lives.rates[label].shape
                totals = lives.tallies.setdefault(label, (np.zeros(shape), np.zeros(shape)))
                totals[0][:, t] += events
                totals[1][:, t] += trials
            stages = np.minimum(following, int(steps.MOST_ANIMALS))
        return lives

    def _births(
        self, stages: np.ndarray, daughters: np.ndarray, year: Draws, rng: np.random.Generator
    ) -> Iterator[Tally]:
        """The young of each stage, given the daughters of all."""
        cycle = self.model.cycle
        means = stages * steps.daughters_each(cycle, year) / cycle.sex_ratio + 1e-9
        young = daughters + steps.poisson(rng, means.sum(axis=1) * (1 - cycle.sex_ratio))
        by_stage = rng.multinomial(young, means / means.sum(axis=1, keepdims=True))
        for stage, born, mothers in zip(cycle.stages, by_stage.T, stages.T, strict=True):
            if stage.fecundity:
                yield stage.fecundity.label, born, mothers

    def _fates(self, trying: np.ndarray, arriving: np.ndarray, year: Draws) -> Iterator[Tally]:
        cycle = self.model.cycle
        waits = dict(cycle.forks)
        for number, transition in enumerate(cycle.transitions):
            survival, *others = transition.chance.rates
            if transition.chance.unless:  # counted with those that start
                continue
            survivors = arriving[:, number] + (arriving[:, waits[number]] if number in waits else 0)
            if number in waits:
                yield others.pop().label, arriving[:, number], survivors
            # Only the luck of those that stay shows in the next size.
            yield (
                survival.label,
                survivors,
                trying[:, number] * (year[others[0].label] if others else 1),
            )

    def _immigration(self, draws: Draws) -> np.ndarray:
        """Counted and unobserved arrivals, each shaped (draw, year, stage)."""
        residents = np.maximum(draws["N"][:, :-1], 1)
        arrivals = np.zeros((2, *residents.shape, len(self.model.cycle.stages)))
        if immigration := self.model.immigration:
            for stages, numbers in immigration.known.items():
                arrivals[0][..., np.array(stages) - 1] += numbers[:, None] / len(stages)
            arrivals[1][..., immigration.stage - 1] = (
                immigration.expected(draws, residents) * ~immigration.observed
            )
        return arrivals if self.steady_immigration else arrivals / residents[..., None]

    def _boost(self, draws: Draws, immigration: np.ndarray) -> np.ndarray:
        """The factor on yearly growth that gives each draw the trend of its own sizes.

        A false trend in the simulated populations would make the real one look steady.
        """
        model, cycle, first, last = self.model, self.model.cycle, self._first, self._last
        real = cycle.stacked(draws) + 1e-6
        stages, totals, log_change = real[:, first], real.sum(axis=2), np.zeros(len(real))
        for t in range(first, last):
            stages = stages / stages.sum(axis=1, keepdims=True)
            year = {p.label: draws[p.label][:, t] for p in model.predictors}
            removed = {
                ages: taken / totals[:, t] for ages, taken in (model.removed(t) or {}).items()
            }
            arrivals = immigration[:, t] * (stages @ cycle.members("N"))[:, None]
            stages = steps.expected(cycle, year, stages, removed) + arrivals + 1e-12
            log_change += np.log(stages.sum(axis=1))
        sizes = np.log(totals + 0.5)
        return np.exp((sizes[:, last] - sizes[:, first] - log_change) / (last - first))

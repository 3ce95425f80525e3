"""The life cycle of an integrated model, run without density dependence and counted."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ddpop.errors import ModelError
from ddpop.evidence.unregulated import Estimates, Reshuffled, Unregulated, estimated, whole
from ddpop.models import Ipm
from ddpop.models.predictor import Effect, Guide, Predictor
from ddpop.results.counting import simulate_counts
from ddpop.results.life_cycle import MOST_ANIMALS, next_stages
from ddpop.results.reuse import Draws


@dataclass(frozen=True, eq=False)
class _Lives:
    """Simulated populations. Arrays are shaped (draw, year)."""

    sizes: Draws
    rates: Draws
    tallies: dict[str, tuple[np.ndarray, np.ndarray]]  # events and trials, by the rate's label


class UnregulatedIpm(Unregulated):
    """Immigrants come in proportion to the residents, unless `steady_immigration` is set."""

    def __init__(self, model: Ipm, *, steady_immigration: bool = False) -> None:
        if model.census is None:
            raise ModelError("The test needs population sizes, and the data have no counts.")
        self.model, self.census, self.steady_immigration = model, model.census, steady_immigration
        self.intervals, self.years = np.ones(len(model.years) - 1), model.years
        self.observed = model.census.counted
        self.real = self._log_counts(model.census.counts)
        self._dependent = [predictor for predictor in model.predictors if predictor.measures]
        self._arrivals = model.immigration and model.immigration.predictor

    def simulate(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        true = self._live(draws, rng).sizes["N"]
        return true, self._log_counts(simulate_counts(self.census, true, draws, rng))

    def study(
        self, draws: Draws, rng: np.random.Generator, kept: Collection[Effect]
    ) -> tuple[np.ndarray, Estimates]:
        lives = self._live(draws, rng, kept)
        true = lives.sizes["N"]
        # The same share of the animals is studied, however many there are.
        effort = (true + 1) / (self.census.filled + 1)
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
        return true, self._estimates(simulate_counts(self.census, true, draws, rng), rates)

    def real_study(self) -> Estimates:
        rates = {p.label: Guide(p.guide.estimate, self.information(p)) for p in self._with_guides()}
        return self._estimates(self.census.counts, rates)

    def information(self, predictor: Predictor) -> np.ndarray:
        if self.model.immigration and predictor is self._arrivals:  # guessed, unless counted
            return predictor.guide.information * self.model.immigration.observed
        return predictor.guide.information

    @property
    def _needs_stages(self) -> bool:
        return any(measure.sizes != ("N",) for measure in self.model.measures)

    def _with_guides(self) -> list[Predictor]:
        return list(self.model.predictors) if self._needs_stages else self._dependent

    def _estimates(self, counts: np.ndarray, rates: Mapping[str, Guide]) -> Estimates:
        """Nobody counts the stages, so they share each count as the rates' estimates imply."""
        model, counts = self.model, np.maximum(counts, 0.5)
        if not self._needs_stages:
            return Estimates({"N": counts}, rates)
        yearly = {}
        for p in model.predictors:
            guide, level = rates[p.label], p.guide.level
            trust = guide.information / (guide.information + 4)
            yearly[p.label] = np.atleast_2d(
                p.inverse_link(level + trust * (guide.estimate - level))
            )
        shares = [np.full((len(np.atleast_2d(counts)), model.stages), 1 / model.stages)]
        for t in range(len(self.intervals)):
            stages = next_stages(model, shares[-1], {k: r[:, t] for k, r in yearly.items()})
            shares.append(stages / stages.sum(axis=1, keepdims=True))
        by_stage = np.transpose(shares).reshape(model.stages, *counts.shape) * counts
        return Estimates(
            {"N": counts, **dict(zip(model.stage_labels, by_stage, strict=True))}, rates
        )

    def _live(
        self, draws: Draws, rng: np.random.Generator, kept: Collection[Effect] | None = None
    ) -> _Lives:
        """With `kept`, it also records the rates and what became of the animals."""
        model, steps, n = self.model, len(self.intervals), len(draws["N"])
        sources, rows = rng.integers(steps, size=(n, steps)), np.arange(n)
        shuffled = Reshuffled(model.predictors, draws, sources, kept or ())
        counted, unobserved = self._immigration(draws)
        boost = np.ones(n)
        if not self.steady_immigration:
            boost = self._boost(draws, counted + unobserved)
        entry = (counted + unobserved).sum(axis=(0, 1)) + 1e-9  # by stage
        lives = _Lives(
            {name: np.zeros((n, steps + 1)) for name in ("N", *model.stage_labels)},
            {p.label: np.zeros((n, len(p.years))) for p in model.predictors},
            {},
        )
        stages = whole(np.stack([draws[label][:, 0] for label in model.stage_labels], -1), rng)
        for t in range(steps + 1):
            size = lives.sizes["N"][:, t] = stages.sum(axis=1)
            for label, number in zip(model.stage_labels, stages.T, strict=True):
                lives.sizes[label][:, t] = number
            year = shuffled.at(t, lives.sizes)
            for p in (p for p in model.predictors if p.label in year):
                lives.rates[p.label][:, t - p.first_density] = year[p.label]
            if t == steps:
                break
            following = next_stages(model, stages, year, rng, boost)
            tallies = [] if kept is None else self._tallies(stages, following, year, boost, rng)
            exposure = boost if self.steady_immigration else boost * size
            if kept is not None and self._arrivals and self._arrivals.measures:
                rate = year[self._arrivals.label]
                arrived = rng.poisson(np.minimum(exposure * rate, MOST_ANIMALS))
                following += rng.multinomial(arrived, entry / entry.sum())
                tallies.append((self._arrivals.label, arrived, exposure))
            else:
                # Counted arrivals already hold their Poisson noise.
                following += whole(exposure[:, None] * counted[rows, sources[:, t]], rng)
                following += rng.poisson(exposure[:, None] * unobserved[rows, sources[:, t]])
            for label, events, trials in tallies:
                shape = lives.rates[label].shape
                totals = lives.tallies.setdefault(label, (np.zeros(shape), np.zeros(shape)))
                totals[0][:, t] += events
                totals[1][:, t] += trials
            stages = following
        return lives

    def _tallies(
        self,
        stages: np.ndarray,
        following: np.ndarray,
        year: Draws,
        boost: np.ndarray,
        rng: np.random.Generator,
    ) -> list[tuple[str, np.ndarray, np.ndarray]]:
        """Each rate's events and trials, drawn given that `stages` led to `following`."""
        model, ages = self.model, range(1, self.model.stages + 1)
        juvenile = model.at_age("survival", 0).label
        mothers, adults = (
            [model.at_age(rate, age).label for age in ages] for rate in ("fecundity", "survival")
        )
        broods = stages * np.stack([year[label] for label in mothers], axis=-1) + 1e-9
        expected = broods.sum(axis=1)
        recruited = model.sex_ratio * np.minimum(year[juvenile] * boost, 1)
        lost = np.minimum(expected, MOST_ANIMALS) * (model.sex_ratio - recruited)
        daughters = following[:, 0] + rng.poisson(lost)
        young = daughters + rng.poisson(np.minimum(expected, MOST_ANIMALS) * (1 - model.sex_ratio))
        survival = np.stack([year[label] for label in adults], axis=-1)
        survival = np.minimum(survival * boost[:, None], 1)
        # The two oldest stages survive into one.
        means = (stages * survival)[:, -2:]
        oldest = _split(following[:, -1], means, means * (1 - survival[:, -2:]), rng)
        survivors = np.column_stack([following[:, 1:-1], oldest])
        born = _split(young, broods, broods, rng)
        return [
            (juvenile, following[:, 0].copy(), daughters * boost),
            *zip(mothers, born.T, stages.T, strict=True),
            *zip(adults, survivors.T, stages.T * boost, strict=True),
        ]

    def _log_counts(self, counts: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(counts[..., self.observed], 0) + 0.5)

    def _immigration(self, draws: Draws) -> np.ndarray:
        """Counted and unobserved arrivals, each shaped (draw, year, stage)."""
        residents = np.maximum(draws["N"][:, :-1], 1)
        arrivals = np.zeros((2, *residents.shape, self.model.stages))
        if immigration := self.model.immigration:
            for stages, numbers in immigration.known.items():
                arrivals[0][..., np.array(stages) - 1] += numbers[:, None] / len(stages)
            if immigration.predictor:
                expected = draws[immigration.predictor.label] * ~immigration.observed
                exposure = residents if immigration.is_per_resident else 1
                arrivals[1][..., immigration.stage - 1] = expected * exposure
        return arrivals if self.steady_immigration else arrivals / residents[..., None]

    def _boost(self, draws: Draws, immigration: np.ndarray) -> np.ndarray:
        """The factor on yearly growth that gives each draw the trend of its own sizes.

        A false trend in the simulated populations would make the real one look steady.
        """
        model, steps = self.model, len(self.intervals)
        stages = np.stack([draws[label][:, 0] for label in model.stage_labels], axis=-1) + 1e-6
        log_change = np.zeros(len(stages))
        for t in range(steps):
            stages = stages / stages.sum(axis=1, keepdims=True)
            year = {p.label: draws[p.label][:, t] for p in model.predictors}
            stages = next_stages(model, stages, year) + immigration[:, t]
            log_change += np.log(stages.sum(axis=1))
        sizes = np.log(draws["N"] + 0.5)
        return np.exp((sizes[:, -1] - sizes[:, 0] - log_change) / steps)


def _split(
    total: np.ndarray, means: np.ndarray, variances: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Independent normal parts, on the last axis, given their total."""
    parts = means + np.sqrt(variances) * rng.standard_normal(means.shape)
    shares = variances / (variances.sum(axis=1, keepdims=True) + 1e-12)
    return parts + shares * (total - parts.sum(axis=1))[:, None]

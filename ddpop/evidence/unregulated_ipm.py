"""The life cycle of an integrated model, run without density dependence and counted."""

import numpy as np

from ddpop.errors import ModelError
from ddpop.evidence.unregulated import Unregulated, reshuffled, whole
from ddpop.models import Ipm
from ddpop.results.counting import simulate_counts
from ddpop.results.life_cycle import next_stages
from ddpop.results.reuse import Draws


class UnregulatedIpm(Unregulated):
    """Immigrants come in proportion to the residents, unless `steady_immigration` is set."""

    def __init__(self, model: Ipm, *, steady_immigration: bool = False) -> None:
        if model.census is None:
            raise ModelError("The test needs population sizes, and the data have no counts.")
        self.model, self.census, self.steady_immigration = model, model.census, steady_immigration
        self.intervals = np.ones(len(model.years) - 1)
        self.observed = model.census.counted
        self.real = self._log_counts(model.census.counts)

    def simulate(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        model, steps = self.model, len(self.intervals)
        sources = rng.integers(steps, size=(len(draws["N"]), steps))
        vital = [*model.of_rate("survival"), *model.of_rate("fecundity")]
        rates = reshuffled(vital, draws, sources)
        counted, unobserved = self._immigration(draws)
        boost = np.ones(len(sources))
        if not self.steady_immigration:
            boost = self._boost(draws, counted + unobserved)
        start = np.stack([draws[label][:, 0] for label in model.stage_labels], axis=-1)
        stages, rows = whole(start, rng), np.arange(len(sources))
        sizes = [stages.sum(axis=1)]
        for t, source in enumerate(sources.T):
            exposure = (boost if self.steady_immigration else boost * sizes[-1])[:, None]
            year = {label: rate[:, t] for label, rate in rates.items()}
            stages = next_stages(model, stages, year, rng, boost)
            # Counted arrivals already hold their Poisson noise.
            stages += whole(exposure * counted[rows, source], rng)
            stages += rng.poisson(exposure * unobserved[rows, source])
            sizes.append(stages.sum(axis=1))
        true = np.stack(sizes, axis=-1).astype(float)
        return true, self._log_counts(simulate_counts(self.census, true, draws, rng))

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

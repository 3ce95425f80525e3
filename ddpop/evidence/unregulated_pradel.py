"""The population of a Pradel model, run without density dependence and trapped."""

import numpy as np

from ddpop.evidence.unregulated import Unregulated, dated_part, reshuffled, whole
from ddpop.models import Pradel
from ddpop.results.life_cycle import MOST_ANIMALS, growth_and_survival
from ddpop.results.reuse import Draws


class UnregulatedPradel(Unregulated):
    """The series starts at the reference occasion, as the model's density terms do."""

    def __init__(self, model: Pradel, draws: Draws) -> None:
        self.model, occasions = model, model.occasions
        self.intervals = model.intervals[model.reference :]
        looked = occasions.effort > 0
        self.observed = looked[model.reference :]

        (recapture,) = model.of_rate("recapture")
        usual = dated_part(recapture, draws).mean(axis=0)
        linked = recapture.to_link(np.minimum(draws["recapture"][:, looked], 1 - 1e-12))
        variance = ((linked - usual[looked]) ** 2).mean() + 1e-9
        self._usual_capture = recapture.inverse_link(usual)
        # The number of animals that the usual capture probability is worth, as in a beta prior
        self._usual_weight = 1 / (variance * self._usual_capture * (1 - self._usual_capture) + 1e-9)

        released = occasions.seen - occasions.lost
        self.real = self._log_sizes(
            occasions.seen,
            occasions.seen - occasions.first,
            released,
            released - occasions.last,
            occasions.missed,
        )

    def _log_sizes(
        self,
        caught: np.ndarray,
        marked: np.ndarray,
        released: np.ndarray,
        returned: np.ndarray,
        missed: np.ndarray,
    ) -> np.ndarray:
        """Jolly-Seber sizes, with each capture probability shrunk towards its usual value.

        Of the marked animals that were seen again later, so many were caught and so many missed.
        """
        hits = marked * (returned / np.maximum(released, 1))
        weight = self._usual_weight
        capture = (hits + weight * self._usual_capture) / (hits + missed + weight)
        return np.log((caught + 0.5) / capture)[..., self.model.reference :][..., self.observed]

    def simulate(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        occasions, capture = self.model.occasions, draws["recapture"]
        survival, recruitment = self._rates(draws, rng)
        scale = occasions.seen.sum() / (draws["index"] * capture).sum(axis=1)
        unmarked = whole(scale * draws["index"][:, 0], rng)
        # `alive` holds the marked animals by the occasion of their latest capture.
        alive, sizes, caught, marked, released, returned, missed = np.zeros(
            (7, *capture.shape), dtype=np.int64
        )
        for t in range(capture.shape[1]):
            sizes[:, t] = unmarked + alive.sum(axis=1)
            again = rng.binomial(alive[:, :t], capture[:, [t]])
            new = rng.binomial(unmarked, capture[:, t])
            marked[:, t] = again.sum(axis=1)
            caught[:, t] = marked[:, t] + new
            returned[:, :t] += again
            missed[:, 1:t] += again.cumsum(axis=1)[:, :-1]
            released[:, t] = rng.binomial(caught[:, t], 1 - occasions.loss_share[t])
            alive[:, :t] -= again
            alive[:, t] = released[:, t]
            if t < survival.shape[1]:
                parents = sizes[:, t] - caught[:, t] + released[:, t]
                alive[:, : t + 1] = rng.binomial(alive[:, : t + 1], survival[:, [t]])
                unmarked = rng.binomial(unmarked - new, survival[:, t])
                unmarked += rng.poisson(np.minimum(parents * recruitment[:, t], MOST_ANIMALS))
        estimates = self._log_sizes(caught, marked, released, returned, missed)
        return sizes[:, self.model.reference :].astype(float), estimates

    def _rates(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Survival and recruitment over each whole interval."""
        model, steps = self.model, len(self.model.intervals)
        sources = rng.integers(model.reference, steps, size=(len(draws["index"]), steps))
        sources[:, : model.reference] = np.arange(model.reference)
        growth, survival = growth_and_survival(
            reshuffled((model.free, model.bounded), draws, sources)
        )
        survival = np.clip(survival, 0, np.minimum(growth, 1)) ** model.intervals
        return survival, growth**model.intervals - survival

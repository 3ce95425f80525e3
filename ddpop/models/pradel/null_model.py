"""The population of a Pradel model, run without density dependence and trapped."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ddpop.lifecycle.steps import MOST_ANIMALS, whole
from ddpop.models.null_model import NullPopulation, Reshuffled, YearlyEstimates, dated_part
from ddpop.models.pradel.structure import Structure
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.cut import growth_and_survival
from ddpop.rates.predictor import Draws, Effect, Predictor


class _Trapping(NamedTuple):
    """Numbers of animals, shaped (..., occasion)."""

    caught: np.ndarray
    marked: np.ndarray  # of those caught
    released: np.ndarray
    returned: np.ndarray  # of those released, on any later occasion
    missed: np.ndarray  # not caught, though caught both earlier and later


class NullPradel(NullPopulation):
    """The series starts at the reference occasion, as the model's density terms do."""

    def __init__(self, model: Structure, draws: Draws) -> None:
        self.model, occasions = model, model.occasions
        self.intervals = model.intervals[model.reference :]
        self.years = model.years[model.reference :]
        looked = occasions.effort > 0
        self.observed = looked[model.reference :]

        (recapture,) = model.of_rate("recapture")
        if recapture.year_sd is None:
            self.caveats = (
                "Recapture has no (1|year). If it does vary, that is mistaken for density "
                "dependence, and the p-value is too small.",
            )
        usual = dated_part(recapture, draws).mean(axis=0)
        linked = recapture.to_link(np.minimum(draws["recapture"][:, looked], 1 - 1e-12))
        variance = ((linked - usual[looked]) ** 2).mean() + 1e-9
        self._usual_capture = recapture.inverse_link(usual)
        # The number of animals that the usual capture probability is worth, as in a beta prior
        self._usual_weight = 1 / (variance * self._usual_capture * (1 - self._usual_capture) + 1e-9)

        released = occasions.seen - occasions.lost
        self._trapping = _Trapping(
            occasions.seen,
            occasions.seen - occasions.first,
            released,
            released - occasions.last,
            occasions.missed,
        )
        self.real = self._log_sizes(self._trapping)

    def simulate(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        sizes, trapping = self._trap(draws, rng, ())
        return sizes, self._log_sizes(trapping)

    def study(
        self, draws: Draws, rng: np.random.Generator, kept: Collection[Effect]
    ) -> tuple[np.ndarray, YearlyEstimates]:
        sizes, trapping = self._trap(draws, rng, kept)
        return sizes, self._estimates(trapping)

    def real_study(self) -> YearlyEstimates:
        return self._estimates(self._trapping)

    def information(self, predictor: Predictor) -> np.ndarray:
        """No rate can be told from recapture without animals that are caught again."""
        return np.minimum(predictor.crude.information, self._trapping.marked[1:])

    def fitted_sizes(self, draws: Draws) -> np.ndarray:
        return draws["index"][:, self.model.reference :]

    def _capture(self, trapping: _Trapping) -> np.ndarray:
        """As Jolly and Seber estimate it, but shrunk towards its usual value.

        Of the marked animals that were seen again later, so many were caught and so many missed.
        """
        hits = trapping.marked * (trapping.returned / np.maximum(trapping.released, 1))
        weight = self._usual_weight
        return (hits + weight * self._usual_capture) / (hits + trapping.missed + weight)

    def _log_sizes(self, trapping: _Trapping) -> np.ndarray:
        sizes = (trapping.caught + 0.5) / self._capture(trapping)
        return np.log(sizes)[..., self.model.reference :][..., self.observed]

    def _estimates(self, trapping: _Trapping) -> YearlyEstimates:
        """Jolly-Seber estimates. They can leave their range, so only growth takes its link."""
        model = self.model
        capture = np.where(model.occasions.effort > 0, self._capture(trapping), np.nan)
        sizes, marked = (trapping.caught + 0.5) / capture, trapping.marked / capture
        at_risk = marked - trapping.marked + trapping.released + 0.5
        growth = (sizes[..., 1:] / sizes[..., :-1]) ** (1 / model.intervals)
        survival = (marked[..., 1:] / at_risk[..., :-1]) ** (1 / model.intervals)
        yearly = {
            "growth": np.log(growth),
            "survival": survival,
            "recruitment": growth - survival,
            "seniority": survival / growth,
        }
        first = sizes[..., [model.reference + int(self.observed.argmax())]]
        modelled = (model.free, model.bounded)
        rates = {p.label: CrudeEstimates(yearly[p.rate], p.crude.information) for p in modelled}
        return YearlyEstimates(self._log_sizes(trapping), {"index": sizes / first}, rates)

    def _trap(
        self, draws: Draws, rng: np.random.Generator, kept: Collection[Effect]
    ) -> tuple[np.ndarray, _Trapping]:
        model, capture = self.model, draws["recapture"]
        occasions, steps = model.occasions, len(model.intervals)
        first = model.reference
        sources = rng.integers(first, steps, size=(len(capture), steps))
        sources[:, :first] = np.arange(first)
        sources[:, first:] = first + self._with_shared(sources[:, first:] - first)
        shuffled = Reshuffled((model.free, model.bounded), draws, sources, kept)
        unmarked = whole(rng, model.animals_per_unit(draws) * draws["index"][:, 0])
        # `alive` holds the marked animals by the occasion of their latest capture.
        alive, sizes, caught, marked, released, returned, missed = np.zeros(
            (7, *capture.shape), dtype=np.int64
        )
        for t in range(steps + 1):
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
            if t < steps:
                index = sizes / np.maximum(sizes[:, [model.reference]], 1)
                growth, survival = growth_and_survival(shuffled.at(t, {"index": index}))
                survival = np.clip(survival, 0, np.minimum(growth, 1)) ** model.intervals[t]
                recruitment = growth ** model.intervals[t] - survival
                parents = sizes[:, t] - caught[:, t] + released[:, t]
                alive[:, : t + 1] = rng.binomial(alive[:, : t + 1], survival[:, None])
                unmarked = rng.binomial(unmarked - new, survival)
                unmarked += rng.poisson(np.clip(parents * recruitment, 0, MOST_ANIMALS))
        trapping = _Trapping(caught, marked, released, returned, missed)
        return sizes[:, model.reference :].astype(float), trapping

"""A step of the Pradel model's index after the study."""

from collections.abc import Iterator

import numpy as np

from ddpop.lifecycle import Rates, steps
from ddpop.models.pradel.structure import Structure
from ddpop.models.projection import Projection, Taking
from ddpop.rates.cut import growth_and_survival
from ddpop.rates.predictor import Draws


class PradelProjection(Projection):
    total, stages = "index", ("index",)

    def __init__(self, model: Structure) -> None:
        super().__init__([model.free, model.bounded])
        self._model = model
        self.vital, self.chances = ("survival", "recruitment"), {"survival"}

    def sizes(self, stages: np.ndarray) -> dict[str, np.ndarray]:
        return {"index": stages[..., 0]}

    def _growth_and_survival(self, rates: Rates) -> tuple[np.ndarray, np.ndarray]:
        if "survival" in rates and "recruitment" in rates:  # neither bounds the other
            return rates["survival"] + rates["recruitment"], rates["survival"]
        free, bounded = self.predictors
        second = rates[bounded.label]
        if limits := self.limits(bounded, rates):
            second = np.clip(second, *np.exp(limits))
        return growth_and_survival({free.rate: rates[free.label], bounded.rate: second})

    def completed(self, rates: Rates) -> Rates:
        growth, survival = self._growth_and_survival(rates)
        return {
            "survival": survival,
            "seniority": survival / growth,
            "recruitment": growth - survival,
            "growth": growth,
        }

    def matrix(self, rates: Rates, sizes: np.ndarray) -> np.ndarray:
        return self._growth_and_survival(rates)[0][:, None, None]

    def animals_per_unit(self, draws: Draws) -> np.ndarray:
        first_size = self._model.first_size
        if first_size:
            return first_size / draws["index"][:, 0]
        return self._model.animals_per_unit(draws)

    def draw(
        self,
        rng: np.random.Generator,
        rates: Rates,
        animals: np.ndarray,
        taking: Taking,
        added: steps.Added = 0,
    ) -> tuple[np.ndarray, np.ndarray]:
        growth, survival = np.nan_to_num(self._growth_and_survival(rates))
        survivors = rng.binomial(animals[:, 0], survival.clip(0, 1))
        if self._model.first_size:
            # Negative binomial recruits, as a Poisson with a gamma mean, which allows no survivors.
            expected = rng.gamma(survivors) * (growth / survival - 1)
        else:  # the chance that the likelihood allows for; any more is in the year effects
            expected = animals[:, 0] * (growth - survival)
        recruits = steps.poisson(rng, expected)
        return (survivors + recruits)[:, None], np.zeros(len(animals), dtype=bool)

    def notes(self) -> Iterator[str]:
        if (self._model.intervals != 1).any():
            yield "Each step of the forecast is one unit of the time given in intervals."
        if self._model.occasions.lost.any():
            yield "No more animals are lost on capture."

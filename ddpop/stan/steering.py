"""Next year's count also guides this year's year effects.

The counts fix a weighted sum of each year's linked rates. To first order log growth is `growth`
plus each rate's `leverage` times its linked value, and both come from the rough rates.
"""

from typing import Any

import numpy as np

from ddpop.cycle import steps
from ddpop.models import Ipm
from ddpop.rates.predictor import Predictor

_LEAST_LEVERAGE = 0.01
_NUDGE = 1e-4


class Steering:
    """`size` names what is counted."""

    def __init__(self, model: Ipm, size: str) -> None:
        self._model, self._counted = model, model.cycle.members(size)
        self._rates = {p.label: p.inverse_link(np.array(p.guide.level)) for p in model.predictors}
        self._sizes = model.rough.filled("total")[:-1, None] * model.rough.structure
        leverages = {
            p: float(
                np.mean(
                    self._log_growth({p.label: p.inverse_link(np.array(p.guide.level + _NUDGE))})
                    - self._log_growth({})
                )
            )
            / _NUDGE
            for p in model.predictors
            if p.year_sd
        }
        self.leverages: dict[Predictor, float] = {
            p: x for p, x in leverages.items() if abs(x) > _LEAST_LEVERAGE
        }

    def _log_growth(self, changes: dict[str, np.ndarray], scale: float = 1) -> np.ndarray:
        model, rates, sizes = self._model, self._rates | changes, scale * self._sizes
        after = (
            steps.expected(model.cycle, rates, sizes, model.removed(np.arange(len(sizes))))
            @ self._counted
        )
        if immigration := model.immigration:
            uncounted = (
                immigration.expected(rates, sizes @ model.cycle.members("N"))
                * ~immigration.observed
            )
            after = after + uncounted + immigration.known_total
        return np.log((after + 0.1) / (sizes @ self._counted))

    @property
    def data(self) -> dict[str, Any]:
        covariance = steps.covariance(self._model.cycle, self._rates, self._sizes)
        level = sum(leverage * p.guide.level for p, leverage in self.leverages.items())
        # A fixed number of removals makes any change in size grow from year to year.
        feedback = (self._log_growth({}, scale=np.exp(_NUDGE)) - self._log_growth({})) / _NUDGE
        feedback = feedback.clip(-1, 1)
        growth = self._log_growth({}) - feedback * np.log(self._sizes @ self._counted)
        return {
            "rough_carry": 1 + feedback,
            "usual_growth": growth,
            "rough_growth": growth - level,
            "rough_chance": covariance
            @ self._counted
            @ self._counted
            / (self._sizes @ self._counted) ** 2,
            **{f"{p.variable}_leverage": leverage for p, leverage in self.leverages.items()},
        }

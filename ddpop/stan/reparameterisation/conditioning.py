"""Year effects conditioned on the counts, where those fix growth more tightly than other data.

Each year's effects are moved along the one direction that changes next year's size, to where that
year's count and all later ones would put them. Everything here is a guess from rough rates and
sizes: it shapes the sampler's coordinates, never the posterior.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ddpop.lifecycle import steps
from ddpop.models import Ipm
from ddpop.rates.predictor import Predictor

_NUDGE = 1e-4
_USUAL_SD = 0.25  # of year effects
_PAYS = 3  # the stiffness from which conditioning saves more gradients than it costs
_PASSES = (0, 30, 3000)  # the stiffness from which one more correction is needed


class Conditioning:
    """`size` names what is counted."""

    def __init__(self, model: Ipm, size: str, counts_young: bool) -> None:
        self._model, self._size, self._counted = model, size, model.cycle.size(size).members
        self._sizes = model.rough.filled("total")[:-1, None] * model.rough.structure
        self._linked = {p: p.crude.shrunk[: len(self._sizes)] for p in model.predictors}
        arriving = model.immigration.predictor if model.immigration else None
        classes = model.cycle.females.classes
        self.vital = [p for p in model.predictors if p.of in classes or p is arriving]
        # Where the young crowd or are counted, their number must be known before the other rates.
        early = model.cycle.graph.rates_of_young if model.young or counts_young else ()
        self.conditioned = [p for p in self.vital if p.year_sd and p.rate not in early]
        # Stages that are not counted show in later counts, by their reproductive value.
        self.is_partial = not self._counted.all()

    @cached_property
    def stiffness(self) -> float:
        """The variance of growth that the rates' own data leave open, over that from chance."""
        spread = sum(
            self._leverage(p, self._value) ** 2
            / (_USUAL_SD**-2 + self._model.own_information(p)[: len(self._sizes)])
            for p in self.conditioned
        )
        return float(np.median(spread / self._chance))

    @property
    def pays(self) -> bool:
        """In large populations, and where a change in size lasts but no one count shows it."""
        model = self._model
        is_lasting = model.cycle.has_nonbreeders or model.removals or model.of_rate("fidelity")
        is_vague = not all(own.is_census and not own.is_implied for own in model.counts)
        return bool(is_lasting or is_vague or self.stiffness > _PAYS)

    @cached_property
    def _value(self) -> np.ndarray:
        """Of a female in each stage, scaled so that a usual population is worth its count."""
        if not self.is_partial:
            return self._counted.astype(float)
        usual = {p.label: p.inverse_link(np.array(p.crude.level)) for p in self._linked}
        roots, vectors = np.linalg.eig(steps.matrix(self._model.cycle.females, usual).T)
        structure = self._model.rough.structure
        value = np.pad(np.abs(vectors[:, roots.real.argmax()]), (0, len(structure) - len(roots)))
        return value * (structure @ self._counted) / (structure @ value)

    def _rates(self, nudged: Predictor | None = None) -> dict[str, np.ndarray]:
        linked = self._linked.items()
        return {p.label: p.inverse_link(x + _NUDGE * (p is nudged)) for p, x in linked}

    def _log_next(
        self, worth: np.ndarray, nudged: Predictor | None = None, scale: float = 1
    ) -> np.ndarray:
        model, rates, sizes = self._model, self._rates(nudged), scale * self._sizes
        years = np.arange(len(sizes))
        after = steps.expected(model.cycle, rates, sizes, model.removed(years), model.added(years))
        if immigration := model.immigration:
            uncounted = immigration.expected(rates, sizes)
            arrivals = uncounted * ~immigration.observed + immigration.known_total
            after = after + arrivals[:, None] * immigration.shares(after)
        return np.log(after @ worth + 0.1)

    def _leverage(self, p: Predictor, worth: np.ndarray) -> np.ndarray:
        return (self._log_next(worth, p) - self._log_next(worth)) / _NUDGE

    @cached_property
    def _chance(self) -> np.ndarray:
        covariance = steps.covariance(self._model.cycle, self._rates(), self._sizes)
        now, after = self._sizes @ self._value, np.exp(self._log_next(self._value))
        variance = covariance @ self._value @ self._value
        if self._model.immigration and self._model.immigration.predictor:
            unseen = self._leverage(self._model.immigration.predictor, self._value) * after
            variance = variance + unseen
        return variance / np.maximum(now, after) ** 2

    @property
    def data(self) -> dict[str, Any]:
        value, rough = self._value, self._model.rough
        leverages = {p: self._leverage(p, value) for p in self.vital}
        # A fixed number of removals makes a change in size grow, and immigrants make it fade.
        carry = (self._log_next(value, scale=np.exp(_NUDGE)) - self._log_next(value)) / _NUDGE
        carry = carry.clip(0, 2)
        growth = self._log_next(value) - carry * np.log(self._sizes @ value)
        data: dict[str, Any] = {
            "n_passes": int(np.searchsorted(_PASSES, self.stiffness, side="right")),
            "rough_carry": carry,
            "rough_growth": growth - sum(x * self._linked[p] for p, x in leverages.items()),
            "rough_chance": self._chance,
        }
        data |= {f"{p.variable}_leverage": x for p, x in leverages.items()}
        data |= {
            f"{p.variable}_information": self._model.own_information(p) for p in self.conditioned
        }
        for m in self._model.measures:
            data[f"{m.variable}_unit"] = rough.share(self._size) / rough.share(m.density.animals)
        if self.is_partial:
            data["reproductive_value"] = value
            for p in self.conditioned:
                data[f"{p.variable}_prompt_leverage"] = self._leverage(p, self._counted)
        return data

"""The crude estimates of a rate that follows density are pseudo-observations of the size.

Where counts are poor and a slope may be steep, they fix each size more tightly than its
count does. A size conditioned on its count alone then lies in a funnel, and the slope passes its
error on to the next year, enlarged. This changes the coordinates, never the posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddpop.models import Ipm
from ddpop.observations import Counts
from ddpop.rates.predictor import Effect, Predictor

_NUDGE = 1e-4
_MANY_STEPS, _SMALL_ERROR = 20, 1 / 3  # years, and a share of the counts' variance


@dataclass(frozen=True)
class PseudoObservation:
    """What a rate tells of the size `lag` years before."""

    rate: Predictor
    lag: int

    @property
    def gradients(self) -> dict[str, Effect]:
        """The effects that read that size, by the Stan name of their regressor's gradient."""
        suffix = "_gradient" + f"_lag_{self.lag}" * bool(self.lag)
        return {
            effect.variable + suffix: effect
            for effect in self.rate.effects
            if any(shape.measure.density.lag == self.lag for shape in effect.shapes)
        }

    @property
    def shift(self) -> int:
        """The rate with index t tells of the size with index t + shift."""
        return self.rate.first_density - self.lag


class PseudoObservations:
    """`size` names what is counted, and `counts` are its series."""

    def __init__(self, model: Ipm, size: str, counts: Sequence[Counts]) -> None:
        self._model, self._size = model, size
        # Each term is linearised at the rough size, which from an index may be far out.
        is_near = counts and not any(series.detection for series in counts)
        is_wanted = is_near and self._pays
        self.rates = [p for p in model.predictors if is_wanted and self._can_tell(p)]
        lags = {p: sorted({m.density.lag for m in p.measures}) for p in self.rates}
        self.each = [PseudoObservation(p, lag) for p in self.rates for lag in lags[p]]

    @property
    def _pays(self) -> bool:
        """Not in a long, smooth series, whose counts are good enough to rule out steep slopes.

        Half the mean squared step is at least the variance of count error. Sites are not asked
        one by one, so that they share a program.
        """
        counts = self._model.rough.counted(self._size)
        steps = np.diff(counts)
        if self._model.site is not None or np.isfinite(steps).sum() < _MANY_STEPS:
            return True
        return bool(np.nanmean(steps**2) / 2 >= _SMALL_ERROR * np.nanvar(counts))

    def _can_tell(self, p: Predictor) -> bool:
        """Only of the size that is counted: one stage's size says little of that."""
        is_of_size = {m.sizes for m in p.measures} == {(self._size,)} and p.of.stratum.sex != "male"
        return is_of_size and bool(self._model.own_information(p).any())

    @property
    def regressors(self) -> dict[str, tuple[Predictor, Effect]]:
        """The Stan names of each density term's tangent. A term that rates share stands once."""
        return {
            name: (pseudo.rate, effect)
            for pseudo in self.each
            for gradient, effect in pseudo.gradients.items()
            for name in (f"{effect.variable}_rough", gradient)
        }

    @property
    def data(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for pseudo in self.each:
            p, rough = pseudo.rate, self._model.rough.filled(self._size)
            data[f"{p.variable}_estimate"] = p.crude.estimate
            data[f"{p.variable}_information"] = p.crude.information
            here, above = (p.densities({self._size: x}) for x in (rough, rough + _NUDGE))
            nudged = here | {m: x for m, x in above.items() if m.density.lag == pseudo.lag}
            for name, effect in pseudo.gradients.items():
                usual, larger = (effect.regressors(x).squeeze() for x in (here, nudged))
                data[f"{effect.variable}_rough"] = usual
                data[name] = (larger - usual) / _NUDGE
        return data

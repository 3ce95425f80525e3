"""The matrix model of a fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ddpop.dynamics.functions import numbers
from ddpop.dynamics.longrun import Equilibrium
from ddpop.dynamics.matrix import MatrixModel
from ddpop.mean_environment.steady import Dynamics, Values
from ddpop.mean_environment.year import MeanEnvironment
from ddpop.results import Posterior
from ddpop.wording import wrapped


def matrix_model(
    posterior: Posterior, *, covariates: Mapping[str, Any] | None = None, year: int | None = None
) -> MatrixModel:
    """The deterministic model of a typical year, at the posterior means of the coefficients.

    Year effects and counted immigrants are at their mean. The coefficients are the model's
    parameters, so `.update({name: value})` and `.bifurcation(name, values)` can vary them. For the
    uncertainty, see `regulation` and `forecast`. No females are removed, and totals are of all
    stages, any non-breeders included.

    Args:
        covariates: Values to hold covariates at, as in `{"rain": 300}`. The effects of the others
            are averaged over the study.
        year: Take the other covariates, and any trend, from this year instead.

    Example:
        >>> fit.matrix_model().equilibrium()
    """
    return _FittedModel(MeanEnvironment(posterior, covariates, year))


class _FittedModel(MatrixModel):
    def __init__(self, typical: MeanEnvironment) -> None:
        projection = typical.projection
        # The two stand-ins are never called: _parts takes their place.
        super().__init__(np.nan, arrivals=np.nan, stages=projection.stages, lags=projection.lags)
        self._typical = typical
        self._parameters = {name: float(draws.mean()) for name, draws in typical.draws.items()}
        self._note = " ".join(projection.equilibrium_notes())

    def equilibria(self) -> list[Equilibrium]:
        return [replace(found, note=self._note) for found in super().equilibria()]

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{wrapped(self._note)}".rstrip()

    def update(self, parameters: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A new model with other values for some coefficients, given as a dict."""
        changes = {**(parameters or {}), **more}
        return super().update({name: numbers(v, name, 1).item() for name, v in changes.items()})

    def _parts(
        self, history: np.ndarray, parameters: Mapping[str, Any]
    ) -> tuple[np.ndarray, np.ndarray]:
        rates, projection = self._typical.rates(parameters, history[None]), self._typical.projection
        return projection.matrix(rates, history[:1])[0], projection.arrivals(rates, history[:1])[0]

    def _dynamics(self, varied: Values | None = None, searching: bool = False) -> Dynamics:
        if not varied:
            return self._typical.dynamics({}, self._parameters)
        values = self._parameters | dict(varied)
        columns = np.broadcast_arrays(*values.values())
        return self._typical.dynamics(dict(zip(values, columns, strict=True)))

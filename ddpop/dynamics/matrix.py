"""A projection matrix whose entries depend on population size."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ddpop.arguments import check_whole
from ddpop.dynamics import longrun
from ddpop.dynamics.functions import ImpossibleRate, Rule, numbers, refuse_unused
from ddpop.dynamics.longrun import Attractor, Equilibrium
from ddpop.errors import ModelError, did_you_mean
from ddpop.mean_environment.steady import Dynamics, Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_YEARS = 1_000_000


class MatrixModel:
    """The deterministic model `next sizes = matrix(sizes) @ sizes + arrivals(sizes)`.

    Args:
        matrix: A square table, or a function that returns one. The function takes the array of
            stage sizes, and then any of `parameters` by name. Row i, column j is what each animal
            in stage j adds to stage i a year later.
        stages: The names of the stages.
        parameters: Values that `update` and `bifurcation` can vary.
        arrivals: Immigrants a year by stage, or a function like `matrix` that returns them.
        lags: For delayed density dependence. Above zero, functions get the sizes as a table in
            which row k holds those of k years ago.
    """

    def __init__(
        self,
        matrix: Any,
        *,
        stages: Sequence[str],
        parameters: Mapping[str, Any] | None = None,
        arrivals: Any = None,
        lags: int = 0,
    ) -> None:
        is_list = isinstance(stages, Sequence) and not isinstance(stages, str)
        if not (is_list and 0 < len(stages) == len(set(map(str, stages)))):
            raise ModelError(
                f"stages lists distinct names, as in ['young', 'old'], not {stages!r}."
            )
        lags = check_whole("lags", lags, 0, 100)
        self._stages, self._lags = pd.Index(map(str, stages), name="stage"), lags
        self._parameters = dict(parameters or {})
        self._matrix = Rule(matrix, "the matrix", self._parameters)
        self._arrivals = None if arrivals is None else Rule(arrivals, "arrivals", self._parameters)
        refuse_unused(self._parameters, [rule for rule in (self._matrix, self._arrivals) if rule])

    @property
    def stages(self) -> tuple[str, ...]:
        """The names of the stages."""
        return tuple(self._stages)

    @property
    def parameters(self) -> dict[str, Any]:
        """The values of the parameters."""
        return dict(self._parameters)

    def update(self, parameters: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A new model with other values for some parameters, given as a dict or by keyword."""
        changes = {**(parameters or {}), **more}
        for name in changes:
            if name not in self._parameters:
                raise ModelError(
                    f"The model has no parameter {name!r}."
                    f"{did_you_mean(str(name), self._parameters)} "
                    f"It has: {', '.join(self._parameters) or 'none'}."
                )
        changed = copy.copy(self)
        changed._parameters = self._parameters | changes
        return changed

    def matrix(self, sizes: ArrayLike) -> pd.DataFrame:
        """The projection matrix of a population that has been at these stage sizes."""
        history = self._dynamics().held(self._sizes(sizes, "sizes")[None])[0]
        matrix, _ = self._parts(history, self._parameters)
        return pd.DataFrame(matrix.copy(), self._stages.rename("to"), self._stages.rename("from"))

    def trajectory(self, start: ArrayLike | None = None, years: int = 50) -> pd.DataFrame:
        """The size of each stage in the years from 0 to `years`.

        `start` has a size for each stage, which also holds for the years that a lag looks back
        on. By default the population starts a little below its equilibrium, or, without one, at
        10 a stage.
        """
        years = check_whole("years", years, 1, _MOST_YEARS)
        path = self._paths(self._dynamics(), self._start(start)[None], years)[:, 0]
        return pd.DataFrame(path, pd.RangeIndex(years + 1, name="year"), self._stages)

    def equilibria(self) -> list[Equilibrium]:
        """All equilibria, stable or not, with totals from 1e-6 to 1e12, the smallest first.

        Two that lie within 10% of each other can be missed.
        """
        return longrun.find_equilibria(self._dynamics(searching=True), self._stages)

    def equilibrium(self) -> Equilibrium:
        """The carrying capacity, with `.total`, `.structure`, `.stable` and `.return_rate`.

        Of several equilibria, this is the largest at which growth gives way to decline.
        """
        if found := self._capacity():
            return found
        self.trajectory(years=1)  # an impossible rate is the better message, if that is why
        raise ModelError(
            "The model has no equilibrium above zero: no size separates growth from decline. "
            "See what it does instead with .attractor() or .trajectory()."
        )

    def attractor(self, start: ArrayLike | None = None, years: int = 3000) -> Attractor:
        """What the population does in the long run: its `.kind`, `.period` and `.lyapunov`."""
        years = check_whole("years", years, longrun.FEWEST_YEARS, _MOST_YEARS)
        return longrun.find_attractor(self._dynamics(), self._start(start), years, self._stages)

    def bifurcation(
        self, parameter: str, values: ArrayLike, *, start: ArrayLike | None = None, years: int = 400
    ) -> pd.DataFrame:
        """The total size in the last 64 of `years`, with a row for each value of a parameter."""
        years = check_whole("years", years, 2 * longrun.LONGEST_PERIOD, _MOST_YEARS)
        values = numbers(values, "values")
        first = self.update({parameter: values[0]})._start(start)
        dynamics = self._dynamics({parameter: values})
        paths = self._paths(dynamics, np.tile(first, (len(values), 1)), years)
        columns = pd.RangeIndex(years + 1, name="year")
        totals = pd.DataFrame(paths.sum(axis=2).T, pd.Index(values, name=parameter), columns)
        return totals.iloc[:, -longrun.LONGEST_PERIOD :]

    def stability_limit(self, parameter: str, low: float, high: float) -> float:
        """The value of a parameter, between two, at which the equilibrium stops being stable."""
        from scipy.optimize import brentq

        def return_rate(value: float) -> float:
            if not (found := self.update({parameter: value})._capacity()):
                raise ModelError(
                    f"There is no equilibrium at {parameter} = {value:g}. Narrow the range."
                )
            return found.return_rate

        low, high = numbers([low, high], "low and high")
        if (is_stable := return_rate(low) > 0) == (return_rate(high) > 0):
            raise ModelError(
                f"The equilibrium is {'stable' if is_stable else 'unstable'} at both {parameter} = "
                f"{low:g} and {high:g}. Give one value of each kind; .bifurcation() shows where."
            )
        return float(brentq(return_rate, low, high, xtol=1e-9 * abs(high - low)))

    def plot(
        self, kind: str = "trajectory", *, ax: "Axes | None" = None, **options: Any
    ) -> "Figure":
        """Draw the model, on `ax` if given, and return the figure.

        Args:
            kind: `"trajectory"` or `"phase"`, with the options `start` and `years`, or
                `"bifurcation"`, with the arguments of that method. The phase plane shows two
                `stages`, by default the first and the last; with one stage, it shows next year's
                size against this year's.
        """
        from ddpop.plots.projections import plot_model

        return plot_model(self, kind, ax, options)

    def __repr__(self) -> str:
        lines = [f"Matrix model with stages {', '.join(self._stages)}"]
        for name, value in self._parameters.items():
            lines.append(f"  {name} = {f'{value:.4g}' if isinstance(value, float) else value}")
        return "\n".join(lines)

    def _capacity(self) -> Equilibrium | None:
        found = self.equilibria()
        # At a threshold, from which sizes run away on both sides, this product is negative.
        capacities = [one for one in found if np.prod(1 - one.eigenvalues).real > 0]
        return (capacities or found)[-1] if found else None

    def _parts(
        self, history: np.ndarray, parameters: Mapping[str, Any]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The matrix and the arrivals of one population."""
        sizes, n = history[: self._lags + 1] if self._lags else history[0], len(self._stages)
        arrivals = self._arrivals(sizes, parameters, (n,)) if self._arrivals else np.zeros(n)
        return self._matrix(sizes, parameters, (n, n)), arrivals

    def _dynamics(self, varied: Values | None = None, searching: bool = False) -> Dynamics:
        """`varied` parameters have a value for each population of a batch."""

        def step_one(own: Mapping[str, Any], history: np.ndarray) -> np.ndarray:
            if not history[0].sum() < np.inf:
                return history[0]
            try:
                matrix, arrivals = self._parts(history, {**self._parameters, **own})
            except ImpossibleRate:
                if searching or not history[0].any():  # rates may be undefined after extinction
                    return np.full(len(self._stages), np.nan if searching else 0.0)
                raise
            return np.where(history[0] > 0, matrix * history[0], 0).sum(axis=1) + arrivals

        def step(values: Values, histories: np.ndarray) -> np.ndarray:
            rows = [{name: v[row] for name, v in values.items()} for row in range(len(histories))]
            return np.array(list(map(step_one, rows, histories)))

        return Dynamics(step, varied or {}, len(self._stages), self._lags)

    @staticmethod
    def _paths(dynamics: Dynamics, starts: np.ndarray, years: int) -> np.ndarray:
        history, path = dynamics.held(starts), [starts]
        for _ in range(years):
            history = dynamics.advance(history)
            path.append(history[:, 0])
        return np.array(path)

    def _start(self, start: ArrayLike | None) -> np.ndarray:
        if start is not None:
            return self._sizes(start, "start")
        found, n = self._capacity(), len(self._stages)
        # Uneven, so that it disturbs the structure as well as the total.
        return found.sizes.to_numpy() * np.linspace(0.8, 0.9, n) if found else np.full(n, 10.0)

    def _sizes(self, sizes: ArrayLike, what: str) -> np.ndarray:
        if isinstance(sizes, pd.Series) and set(sizes.index) == set(self._stages):
            sizes = sizes[self._stages]
        array = numbers(sizes, f"{what} (a size for each stage)", len(self._stages))
        if array.min() < 0 or not array.any():
            raise ModelError(f"{what} cannot be negative, nor all zero, as in {array.tolist()}.")
        return array

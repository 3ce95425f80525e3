"""Where a deterministic population ends up."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ddpop.mean_environment.steady import Dynamics
from ddpop.wording import Result, wrapped

Kind = Literal[
    "equilibrium", "cycle", "quasi-periodic", "chaos", "extinction", "unbounded", "unsettled"
]
LONGEST_PERIOD = 64
_WINDOW = 4 * LONGEST_PERIOD
FEWEST_YEARS = 2 * _WINDOW


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Result):
    """Sizes that stay as they are.

    Attributes:
        sizes: By stage.
        eigenvalues: Those of the Jacobian, the largest in modulus first. A negative or complex
            first one means that a disturbed population overshoots.
        note: For the model of a fit, what the sizes count and leave out.
    """

    sizes: pd.Series
    eigenvalues: np.ndarray
    note: str = ""

    @property
    def total(self) -> float:
        """The size of all stages together, any non-breeders included."""
        return float(self.sizes.sum())

    @property
    def structure(self) -> pd.Series:
        """Each stage's share of the total."""
        return self.sizes / self.total

    @property
    def return_rate(self) -> float:
        """The share of a small disturbance that fades in a year; negative if it grows."""
        return float(1 - abs(self.eigenvalues[0]))

    @property
    def stable(self) -> bool:
        """Whether a population returns after a small disturbance."""
        return self.return_rate > 0

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame({"size": self.sizes, "share": self.structure})

    def __repr__(self) -> str:
        head = (
            f"{'Stable' if self.stable else 'Unstable'} equilibrium at {self.total:.6g}, "
            f"with return rate {self.return_rate:.3g}"
        )
        table = self._table()
        lines = [head, table.to_string(float_format="%.4g") * (len(table) > 1), wrapped(self.note)]
        return "\n".join(filter(None, lines))


@dataclass(frozen=True, eq=False, repr=False)
class Attractor(Result):
    """What a population does in the long run.

    Attributes:
        kind: `"equilibrium"`, `"cycle"`, `"quasi-periodic"` (regular swings that do not repeat
            within 64 years), `"chaos"`, `"extinction"`, `"unbounded"`, or `"unsettled"` if more
            years are needed to tell.
        period: The length of a cycle in years, 1 at an equilibrium, and otherwise None.
        lyapunov: The yearly log growth of a small difference in sizes; positive in chaos.
        sizes: The last years by stage: one period, if there is one.
    """

    kind: Kind
    period: int | None
    lyapunov: float
    sizes: pd.DataFrame

    def _table(self) -> pd.DataFrame:
        return self.sizes

    def __repr__(self) -> str:
        if self.kind in ("extinction", "unbounded"):
            return "Extinction" if self.kind == "extinction" else "Unbounded growth"
        totals = self.sizes.sum(axis=1)
        if self.kind == "equilibrium":
            return f"Equilibrium at {totals.iloc[0]:.6g}"
        name = f"Cycle of {self.period} years" if self.period else self.kind.capitalize()
        return (
            f"{name}, between {totals.min():.4g} and {totals.max():.4g}; "
            f"Lyapunov exponent {self.lyapunov:.3g}"
        )


def find_equilibria(dynamics: Dynamics, stages: pd.Index) -> list[Equilibrium]:
    """Every crossing of growth through one, for totals from 1e-6 to 1e12, in rising order."""
    totals = np.geomspace(1e-6, 1e12, 18 * 24 + 1)
    growth, structure = dynamics.settle(totals)
    clear = np.abs(growth - 1) > 1e-12  # false for NaN too
    totals, rises, structure = totals[clear], growth[clear] > 1, structure[clear]
    before = np.flatnonzero(rises[:-1] != rises[1:])
    if not before.size:
        return []
    rising, falling = totals[before + ~rises[before]], totals[before + rises[before]]
    found = dynamics.between(rising, falling, structure[before])
    found = found[~np.isnan(found[:, 0])]
    found = found[np.unique(np.log(found.sum(axis=1)).round(5), return_index=True)[1]]
    return [Equilibrium(pd.Series(n, stages), dynamics.eigenvalues(n[None])[0]) for n in found]


def find_attractor(
    dynamics: Dynamics, start: np.ndarray, years: int, stages: pd.Index
) -> Attractor:
    """Follow the population, and a twin that differs by a hair."""
    hair = 1e-7
    history = dynamics.held(start[None])
    difference = history * np.linspace(1, 2, history.size).reshape(history.shape)
    path, stretches = [], []
    for _ in range(years):
        twin = history + hair * history.sum() * (difference / np.abs(difference).sum())
        history, twin = dynamics.advance(np.concatenate([history, np.abs(twin)]))[:, None]
        path.append(history[0, 0])
        if not 1e-200 < history.sum() < 1e200:
            break
        difference = twin - history
        stretches.append(np.abs(difference).sum() / history.sum() / hair)
        if not difference.any():
            difference = history
    sizes = pd.DataFrame(path, pd.RangeIndex(1, len(path) + 1, name="year"), stages).tail(_WINDOW)
    totals = sizes.to_numpy().sum(axis=1)
    if totals[-1] < 1e-200 or totals.max() < 1e-9 * start.sum():
        return Attractor("extinction", None, np.nan, sizes)
    period = _period(sizes.to_numpy()) if len(path) == years else None
    if len(path) < years or (not period and totals.min() > 1e12 * start.sum()):
        return Attractor("unbounded", None, np.nan, sizes)
    lyapunov = float(np.log(np.maximum(stretches[years // 4 :], 1e-16)).mean())
    if period:
        return Attractor(
            "cycle" if period > 1 else "equilibrium", period, lyapunov, sizes[-period:]
        )
    if lyapunov > 0.005:
        return Attractor("chaos", None, lyapunov, sizes)
    quarters = np.array_split(np.array(path).sum(axis=1), 4)
    earlier, later = (np.array([part.min(), part.max()]) for part in quarters[2:])
    is_steady = np.abs(earlier - later).max() < 0.01 * np.ptp(later)
    return Attractor("quasi-periodic" if is_steady else "unsettled", None, lyapunov, sizes)


def _period(sizes: np.ndarray) -> int | None:
    def miss(period: int) -> float:
        return max(np.ptp(sizes[phase::period], axis=0).max() for phase in range(period))

    periods = range(1, LONGEST_PERIOD + 1)
    tolerance = 1e-7 * sizes.max()
    if all(miss(period) > tolerance for period in periods):
        return None
    # The wider tolerance keeps the last trace of a damped swing from passing for a cycle.
    return next(period for period in periods if miss(period) <= 100 * tolerance)

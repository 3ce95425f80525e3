"""Where each draw's population heads from the study's mean size, in typical years."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ddpop.mean_environment.steady import Dynamics
from ddpop.mean_environment.year import MeanEnvironment
from ddpop.results import Posterior
from ddpop.results.draws import flat

_REACH = 1000  # the search ends at this multiple, or fraction, of the mean size
_STEPS = 24


class Equilibria(NamedTuple):
    """By draw. One that has none, and neither grows nor declines, is unresolved."""

    start: np.ndarray  # the study's mean stages
    sizes: np.ndarray  # the stages at the equilibrium; NaN where there is none
    grows: np.ndarray
    declines: np.ndarray

    @property
    def found(self) -> np.ndarray:
        return ~np.isnan(self.sizes[:, 0])


def equilibria(posterior: Posterior, covariates: Any, year: int | None) -> Equilibria:
    """Without harvest. Those of the default year are kept, for regulation and the yield."""
    search = partial(_search, posterior, covariates, year)
    if covariates is None and year is None:
        return posterior._all_sites._once(("equilibria", posterior.description.site), search)
    return search()


def _search(posterior: Posterior, covariates: Any, year: int | None) -> Equilibria:
    typical = MeanEnvironment(posterior, covariates, year, is_hunted=False)
    projection, dynamics = typical.projection, typical.dynamics(typical.draws)
    years = posterior.description.observed_span
    start = np.stack([flat(posterior, s)[:, years].mean(axis=1) for s in projection.stages], -1)
    rises, rising, falling = _brackets(dynamics, start)
    met = ~np.isnan(rising)
    sizes = np.full(start.shape, np.nan)
    sizes[met] = dynamics.only(met).between(rising[met], falling[met])
    if any(measure.sizes[0] not in (projection.total, "total") for measure in projection.measures):
        # When single stages act, a total can have several structures, and the walk can miss one.
        reached = dynamics.reached(start)
        is_within = np.abs(np.log(reached.sum(axis=1) / start.sum(axis=1))) < np.log(_REACH)
        sizes[is_within] = reached[is_within]
    has_none = ~met & np.isnan(sizes[:, 0])
    return Equilibria(start, sizes, has_none & rises, has_none & ~rises)


def share_outside(posterior: Posterior, name: str, sizes: np.ndarray) -> float:
    """Of these sizes, beyond those seen in the study. NaN among them is left out."""
    seen = flat(posterior, name)[:, posterior.description.observed_span].mean(axis=0)
    sizes = sizes[~np.isnan(sizes)]
    return float(((sizes < seen.min()) | (sizes > seen.max())).mean()) if sizes.size else np.nan


def _brackets(dynamics: Dynamics, stages: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Walk from `stages` the way the population goes. Returns whether that is up, and a rising
    and a falling size on either side of the first equilibrium, NaN where there is none."""
    start = stages.sum(axis=1)
    growth, structure = dynamics.settle(start, stages / start[:, None])
    rises, before = growth > 1, start
    near, far = np.full_like(start, np.nan), np.full_like(start, np.nan)
    for progress in np.linspace(0, 1, _STEPS + 1)[1:] ** 2:  # short steps near the data
        totals, rest = start * _REACH ** np.where(rises, progress, -progress), np.isnan(far)
        if not rest.any():
            break
        growth[rest], structure[rest] = dynamics.only(rest).settle(totals[rest], structure[rest])
        # With survival at 1 and no births, growth only touches one; that is no crossing.
        crossed = rest & np.where(rises, growth < 1 - 1e-9, growth > 1 + 1e-9)
        near[crossed], far[crossed], before = before[crossed], totals[crossed], totals
    return rises, np.where(rises, near, far), np.where(rises, far, near)

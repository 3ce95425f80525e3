"""The stages of a population that is held at given sizes."""

from collections.abc import Mapping

import numpy as np

from ddpop.errors import ModelError
from ddpop.models.projection import Projection
from ddpop.results import Posterior
from ddpop.results.draws import flat
from ddpop.typical.steady import Dynamics, Values
from ddpop.wording import listed


def stages_by_year(posterior: Posterior, projection: Projection) -> np.ndarray:
    """Shaped (draw, year, stage)."""
    return np.stack([flat(posterior, stage) for stage in projection.stages], axis=-1)


def members(posterior: Posterior) -> dict[str, np.ndarray]:
    """By each size that can be named: 1 for its stages, else 0. `N` is also an index's name."""
    model = posterior.description
    if not model.size_names:
        return {}
    projection = model.projection()
    sizes = projection.sizes(np.eye(len(projection.stages)))
    in_terms = {m.density.animals: np.sum([sizes[n] for n in m.sizes], 0) for m in model.measures}
    return {"N": sizes[projection.total], **sizes, **in_terms}


def resized(
    usual: np.ndarray, wanted: Mapping[str, float], parts: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Stages shaped (draw, stage) with the `wanted` sums, otherwise in the `usual` proportions.

    Stages outside all of these sums stay as they are, except that non-breeders follow `N`.
    """
    stages, is_set = np.maximum(usual, 1e-9), np.zeros(usual.shape[1], dtype=bool)
    if "N" in wanted:
        stages *= wanted["N"] / (stages @ parts["N"])[:, None]
    for name in sorted(wanted, key=lambda name: parts[name].sum()):
        free = (parts[name] > 0) & ~is_set
        rest = wanted[name] - stages @ (parts[name] * is_set)
        if (rest < -1e-9).any() or (not free.any() and (rest > 1e-9).any()):
            sizes = listed([f"{name} = {size:g}" for name, size in wanted.items()])
            raise ModelError(f"No population has {sizes}. Name fewer of these sizes.")
        shares = np.maximum(usual[:, free], 1e-9)
        stages[:, free] = rest.clip(0)[:, None] * shares / shares.sum(axis=1, keepdims=True)
        is_set |= free
    return stages


def settled_growth(dynamics: Dynamics, stages: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Growth once the structure is stable, while the `counted` stages keep their sum."""

    def step(values: Values, shares: np.ndarray) -> np.ndarray:
        total = (values[""] / (shares[:, 0] @ counted))[:, None]
        return dynamics.step(values, shares * total[:, None]) / total

    values = {**dynamics.values, "": stages @ counted}  # no coefficient has an empty name
    held = Dynamics(step, values, dynamics.n_stages, dynamics.lags)
    return held.settle(np.ones(len(stages)), stages / stages.sum(axis=1, keepdims=True))[0]

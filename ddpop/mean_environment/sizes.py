"""The stages of a population that is held at given sizes."""

from collections.abc import Mapping

import numpy as np

from ddpop.errors import ModelError
from ddpop.mean_environment.steady import Dynamics, Values
from ddpop.models.projection import Projection
from ddpop.results import Posterior
from ddpop.results.draws import flat
from ddpop.wording import listed


def stages_by_year(posterior: Posterior, projection: Projection) -> np.ndarray:
    """Shaped (draw, year, stage)."""
    return np.stack([flat(posterior, stage) for stage in projection.stages], axis=-1)


def members(posterior: Posterior, site: str | None = None) -> dict[str, np.ndarray]:
    """By each size that can be named: what an animal of each stage adds to it.

    `N` is also an index's name. Names are of the linked `site`, unless they say another.
    """
    model = posterior.description
    if not model.size_names:
        return {}
    projection = model.projection()
    usual = {label: posterior.arrays[label].mean() for label in projection.births}
    each = np.eye(len(projection.stages))
    sizes = projection.sizes(each) | projection.young(usual, each)
    own = (m for m in model.measures if m.site == site or (site and m.density.at_destination))
    in_terms = {m.name: np.sum([sizes[n] for n in m.sizes], 0) for m in own}
    here = {n.removesuffix(f" at {site}"): x for n, x in sizes.items() if n.endswith(f" at {site}")}
    return {"N": sizes[projection.total], **sizes, **here, **in_terms}


def resized(
    usual: np.ndarray,
    wanted: Mapping[str, float],
    parts: Mapping[str, np.ndarray],
    near: np.ndarray,
) -> np.ndarray:
    """Stages shaped (draw, stage) with the `wanted` sums, otherwise in the `usual` proportions.

    Stages outside all of these sums stay as they are, except that those `near` follow `N`.
    """
    stages, is_set = np.maximum(usual, 1e-9), np.zeros(usual.shape[1], dtype=bool)
    if "N" in wanted:
        stages = np.where(near, stages * wanted["N"] / (stages @ parts["N"])[:, None], stages)
    for name in sorted(wanted, key=lambda name: parts[name].sum()):
        free = (parts[name] > 0) & ~is_set
        rest = wanted[name] - stages @ (parts[name] * is_set)
        if (rest < -1e-9).any() or (not free.any() and (rest > 1e-9).any()):
            sizes = listed([f"{name} = {size:g}" for name, size in wanted.items()])
            raise ModelError(f"No population has {sizes}. Name fewer of these sizes.")
        shares = np.maximum(usual[:, free], 1e-9)
        stages[:, free] = rest.clip(0)[:, None] * shares / (shares @ parts[name][free])[:, None]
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

"""Decide between continuous and whole sizes, and choose the windows that whole ones need."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ddpop.errors import ModelError
from ddpop.models.ipm.structure import Structure

# Below this mean count, continuous sizes are measurably off: see docs/latent-counts.md.
SMALL_POPULATION = 4
LARGEST_EXACT_COUNT = 100
_Model = TypeVar("_Model", bound=Structure)


@dataclass(frozen=True, eq=False)
class Window:
    """The sizes summed over in year t are lowest[t], ..., lowest[t] + width - 1."""

    lowest: np.ndarray
    width: int
    # By year: Poisson recruits, and immigrants per resident, stay below this.
    n_newcomers: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return self.lowest[:, None] + np.arange(self.width)


def settle_latent(model: _Model, latent: str) -> _Model:
    if latent == "continuous":
        return model
    obstacle = _obstacle(model)
    if latent == "exact" and obstacle:
        raise ModelError(f"latent='exact' {obstacle}. Or use latent='continuous'.")
    mean_count = np.nanmean(model.rough.counted()) if model.counts else np.inf
    if latent == "auto" and mean_count >= SMALL_POPULATION:
        return model
    if obstacle:
        caution = (
            f"With a mean count of {mean_count:.1f}, continuous sizes are a rough approximation, "
            f"but latent='exact' {obstacle}. Set latent='continuous' to accept this."
        )
        return replace(model, cautions=(*model.cautions, caution))
    # The window of sizes bounds the first one, so it needs no prior unless the user gives one.
    (first,) = model.firsts
    flat = replace(first, coefficient=replace(first.coefficient, prior=None))
    return replace(model, latent="exact", firsts=(flat if first.is_default else first,))


def _obstacle(model: Structure) -> str | None:
    if model.site is not None or len(model.cycle.strata) > 1:
        return "is for the females of a single site"
    if model.census is None:
        return "needs counts"
    if model.cycle.has_nonbreeders or model.removals:
        return "sums over one number a year, and so allows neither non-breeders nor removals"
    if model.cycle.brood_family != "poisson" or model.cycle.harvested or model.released:
        return "needs Poisson births, and allows neither a harvest rate nor releases"
    if len(model.counts) > 1 or not model.census.is_census or model.census.repeats is not None:
        return "needs one series that counts all breeding females, once a year"
    if not model.is_pooled:
        return (
            "needs pooled adults: stages=2, one survival[1+], one fecundity[1+], and density "
            "terms in the total N"
        )
    if (largest := np.nanmax(model.census.counts)) > LARGEST_EXACT_COUNT:
        return f"takes counts up to {LARGEST_EXACT_COUNT}, and gains nothing at {largest:.0f}"
    for predictor in model.predictors:
        if predictor.year_ar:
            return f"allows no ar(1): give {predictor.label} (1|year)"
        if not predictor.measures:
            continue
        if predictor.label in model.effort or any(m.density.lag for m in predictor.measures):
            return (
                "allows no lag and no density on recapture or recovery: change "
                f"'{predictor.formula.text}'"
            )
        if predictor.year_sd is None or predictor.year_sd.is_constant:
            return f"needs (1|year) beside each density term: add it to {predictor.label}"
    return None


def window_of(model: Structure) -> Window:
    """Wide enough that the posterior rarely reaches an edge; the fit reports how rarely."""
    assert model.census is not None
    census, immigration = model.census, model.immigration
    sizes = census.filled
    is_tight = census.error == "normal" and census.known_se is None and census.counted.all()
    reach = (2.4 if is_tight else 3.2) * np.sqrt(sizes.max()) + 2
    if census.known_se is not None:
        reach = max(reach, min(3.5 * np.nanmax(census.known_se), sizes.max()))
    reach = int(np.ceil(reach))
    arrived = np.insert(immigration.known_total, 0, 0) if immigration else 0
    lowest = np.maximum(np.round(sizes) - reach, arrived).astype(int)
    width = 2 * reach + 1
    n_sizes = int(lowest.max()) + width

    cycle, crude_rates = model.sampled_cycle, {p.of: p for p in model.predictors}
    young = cycle.arrows[0].probability.classes
    is_known = all(
        crude_rates[own].crude.information.any() for own in (*young, *cycle.birth_classes)
    )
    if not is_known or (immigration and immigration.is_per_resident):
        return Window(lowest, width, np.full(len(sizes) - 1, n_sizes))
    # Those of a good year for the young, given that year's broods
    linked = {p: p.crude.shrunk[: len(sizes) - 1] + 0.7 * (p.of in young) for p in model.predictors}
    rates = {p.label: p.inverse_link(x) for p, x in linked.items()}
    recruits = sizes[:-1] * cycle.recruitment(rates)
    return Window(
        lowest, width, np.minimum(recruits + 4 * np.sqrt(recruits) + 8, n_sizes).astype(int)
    )

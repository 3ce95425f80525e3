"""With pooled adults only the total is sampled. Its parts are drawn here, afterwards."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ddpop.models import Ipm


class Parts(NamedTuple):
    """Next year's females by origin, short of the counted immigrants."""

    recruits: np.ndarray
    survivors: np.ndarray
    unobserved: np.ndarray


class Transition(NamedTuple):
    """What each year's females give rise to, shaped (..., year)."""

    survival: np.ndarray
    recruitment: np.ndarray  # per female
    immigration_rate: np.ndarray  # unobserved, per female
    immigrants: np.ndarray  # unobserved, whatever the size
    known: np.ndarray

    @classmethod
    def of(cls, model: Ipm, arrays: Mapping[str, np.ndarray]) -> "Transition":
        cycle, rates = model.sampled_cycle, model.yearly_rates(arrays)
        zeros = np.zeros(next(iter(rates.values())).shape)
        survival, recruitment = (
            x(rates) + zeros for x in (cycle.arrows[1].probability, cycle.recruitment)
        )
        rate = number = np.zeros_like(survival)
        known = np.zeros(survival.shape[-1])
        if immigration := model.immigration:
            known = immigration.known_total
            if immigration.predictor:
                unobserved = arrays[immigration.predictor.label] * ~immigration.observed
                rate, number = (
                    (unobserved, 0 * rate) if immigration.is_per_resident else (rate, unobserved)
                )
        return cls(survival, recruitment, rate, number, known)


def continuous_parts(
    model: Ipm, arrays: Mapping[str, np.ndarray], rng: np.random.Generator
) -> Parts:
    """Normal parts, conditioned on their sum."""
    step = Transition.of(model, arrays)
    before, total = arrays["N"][..., :-1], arrays["N"][..., 1:] - step.known
    newcomers = before * step.immigration_rate + step.immigrants
    means = np.stack([before * step.recruitment, before * step.survival, newcomers])
    variances = means.copy()
    variances[1] *= 1 - step.survival
    parts = means + np.sqrt(variances) * rng.standard_normal(means.shape)
    parts += variances / variances.sum(axis=0) * (total - parts.sum(axis=0))
    parts = np.maximum(parts, 0) + 1e-12 * means
    return Parts(*(parts * total / parts.sum(axis=0)))


def pooled_sizes(
    model: Ipm, total: np.ndarray, parts: Parts, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The parts under their public names, and the two stages that they make up."""
    is_whole = total.dtype.kind == "i"
    first_year = total[..., :1]
    sizes = {"recruits": parts.recruits, "survivors": parts.survivors}
    young = parts.recruits
    if immigration := model.immigration:
        known = {
            tuple(map(model.cycle.place, s)): n.astype(total.dtype)
            for s, n in immigration.known.items()
        }
        local = total[..., 1:] - sum(known.values())
        sizes["arrivals"] = parts.unobserved + sum(known.values())
        young = young + parts.unobserved * int(immigration.entering[0])
        if (0, 1) in known:
            share = np.divide(young, local, out=np.full(local.shape, 0.5), where=local > 0)
            young = young + (rng.binomial(known[0, 1], share) if is_whole else known[0, 1] * share)
        young = young + known.get((0,), 0)
    # Nothing tells the first year's stages apart, so every split is equally likely.
    first_young = rng.integers(first_year + 1) if is_whole else rng.uniform(0, first_year)
    young = np.concatenate([first_young, young], axis=-1)
    return sizes | dict(zip(model.cycle.labels, (young, total - young), strict=True))

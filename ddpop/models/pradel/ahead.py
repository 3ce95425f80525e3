"""One more occasion of the study."""

import numpy as np

from ddpop.models.ahead import NewYear
from ddpop.models.pradel.structure import Structure
from ddpop.rates.cut import LEAST_SD, bounds, cut_quantile, growth_and_survival
from ddpop.rates.predictor import LARGEST_LINK


def advance(model: Structure, year: NewYear) -> None:
    now, past, t = year.now, year.past, year.t - 1
    free, second = model.free, model.bounded
    for predictor in (free, *model.predictors[2:]):
        year.draw(predictor)
    limits = bounds({free.rate: now[free.label]}, second.rate)
    mean, sd = year.normal(second)
    if sd is None:
        linked = np.clip(mean, *limits)
    else:
        linked = cut_quantile(mean, np.hypot(sd, LEAST_SD), *limits, year.noise(second.label))
    now[second.label] = second.inverse_link(np.clip(linked, -LARGEST_LINK, LARGEST_LINK))
    growth, survival = growth_and_survival({p.rate: now[p.label] for p in (free, second)})
    now |= {"growth": growth, "survival": np.clip(survival, 1e-12, 1)}

    kept = past["index"][:, t] * (1 - past["recapture"][:, t] * model.occasions.loss_share[t])
    growth, survival = (now[rate] ** model.intervals[t] for rate in ("growth", "survival"))
    now["index"] = kept * growth
    if model.first_size:  # a fit keeps just the index, so the first size is taken as given
        released = kept * model.first_size / past["index"][:, 0]
        variance = np.log1p(np.maximum(2 - survival - survival / growth, 0) / (survival * released))
        now["index"] = now["index"] * np.exp(np.sqrt(variance) * year.noise("index") - variance / 2)

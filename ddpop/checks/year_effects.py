"""The check on the largest year effect: one for all rates, so that it allows for their number."""

from collections.abc import Iterator

import numpy as np

from ddpop.models import Description
from ddpop.observations.discrepancy import Check, largest
from ddpop.rates.cut import bounds
from ddpop.rates.predictor import Draws, Predictor

_SMALLEST_SD = 1e-3  # below it, rounding in the draws would pass for a year effect


def year_effect_checks(
    model: Description, draws: Draws, rng: np.random.Generator
) -> Iterator[Check]:
    effects = dict(e for site in model.each_site(draws) for e in _standard_effects(*site))
    if not effects:
        return
    real = np.column_stack(list(effects.values()))
    sizes, place = largest(real)
    label, year, site = list(effects)[place]
    label += f" at {site}" * (site is not None)
    yield Check(
        "year effects: largest",
        sizes,
        largest(rng.standard_normal(real.shape))[0],
        f"{label} in {year} is far {'higher' if real[:, place].mean() > 0 else 'lower'} than "
        "its other years allow. Check the data of that year and the next for a typing error. If "
        f"they are right, give the event a term of its own, such as I(year == {year})",
    )


def _standard_effects(
    model: Description, draws: Draws
) -> Iterator[tuple[tuple[str, int, str | None], np.ndarray]]:
    """By rate, year and any site, draws that are standard normal if the model is right."""
    for predictor in model.predictors:
        if predictor.year_sd is not None:
            scores = _scores(model, predictor, draws)
            for t in np.flatnonzero(model.modelled_years(predictor)).tolist():
                yield (predictor.label, predictor.years[t], model.site), scores[:, t]
    for group in model.groups:
        if group.by == "year":
            scores = draws[group.name] / np.hypot(draws[group.sd.name], _SMALLEST_SD)[:, None]
            for t, year in enumerate(group.years):
                yield (group.name.partition(":(")[0], year, group.level), scores[:, t]


def _scores(model: Description, predictor: Predictor, draws: Draws) -> np.ndarray:
    from scipy import stats

    assert predictor.year_sd is not None
    sd = np.hypot(draws[predictor.year_sd.name], _SMALLEST_SD)[:, None]
    mean = predictor.expected(draws)
    with np.errstate(all="ignore"):
        scores = (predictor.to_link(draws[predictor.label]) - mean) / sd
        if (cut := model.cut) and predictor is cut.bounded:  # undo the cut
            ends = bounds({cut.free.rate: draws[cut.free.label].ravel()}, predictor.rate)
            lowest, highest = ((end.reshape(scores.shape) - mean) / sd for end in ends)
            scores = stats.norm.ppf(
                stats.truncnorm.cdf(scores, lowest, highest).clip(1e-9, 1 - 1e-9)
            )
    return np.nan_to_num(scores, posinf=0, neginf=0)  # a rate that was rounded to 0 or 1

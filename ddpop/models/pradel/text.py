"""A Pradel model's dynamics and data, in words."""

from collections.abc import Iterator, Mapping

import numpy as np

from ddpop.models.pradel.structure import Structure
from ddpop.rates.cut import Cut
from ddpop.wording import percent

# A good year raises the next size. Seniority is survival over growth, and so is low in such a year.
_BIASES = {"growth": "below", "recruitment": "below", "seniority": "above"}
_BITING_CUT = 0.05  # cutting off this share of a normal takes a tenth from its sd


def title(model: Structure) -> str:
    return f"Pradel model of {len(model.years)} occasions, {model.years[0]}-{model.years[-1]}"


def equations(model: Structure) -> Iterator[str]:
    year = model.years[model.reference]
    reference = f"occasion {year}" if model.years[0] == 1 else year
    yield "Rates on occasion t act from t to t+1; recapture is capture on occasion t."
    yield "growth = survival + recruitment, and seniority = survival / growth"
    yield "Values that put survival above growth, or above 1, are ruled out."
    if model.free.is_capped:
        yield "Survival has a log link, which levels off above 0.95 so as to stay below 1."
    if model.first_size:
        yield f"N starts near {model.first_size:g}; survivors ~ Binomial(N, survival)"
        yield "recruits ~ NegativeBinomial(survivors, seniority), with continuous sizes"
        yield f"The index, written N in formulas, is size relative to {reference}."
    else:
        yield f"The index, written N in formulas, is growth accumulated since {reference}."
    if model.occasions.lost.any():
        yield "The index is net of losses on capture, and growth is not."
    yield from (line for source in model.sources for line in source.equations())
    if model.early_growth:
        yield f"Before {reference} no density acts, and log growth is growth:first."
    if (model.intervals != 1).any():
        lengths = ", ".join(f"{length:g}" for length in model.intervals)
        yield f"Rates are per unit of time; the intervals are {lengths}."


def methods(model: Structure) -> Iterator[str]:
    yield (
        "We fitted a temporal symmetry model (Pradel 1996) to the capture histories of "
        f"{model.occasions.first.sum():.0f} animals on {len(model.years)} occasions, with formulas "
        f"for {model.free.rate} and {model.bounded.rate}."
    )
    if model.measures:
        yield (
            f"Density was the population's size relative to occasion {model.reference + 1}, "
            "estimated within the model (Tenan et al. 2019)."
        )
    yield from (sentence for source in model.sources for sentence in source.methods())
    if model.first_size:
        yield f"Sizes had demographic noise, from a first size near {model.first_size:g}."


def unused_tables(model: Structure) -> Iterator[str]:
    if unused := [name for name in model.data._tables if name != "captures"]:
        yield f"not used by this model: {', '.join(unused)}"


def slope_bias(model: Structure) -> str:
    """A clause on the slopes that are biased towards regulation, or nothing."""
    rates = [p.rate for p in (model.bounded, model.free) if p.measures and p.rate in _BIASES]
    return " and ".join(f"a slope on {r} is biased {_BIASES[r]} zero" for r in rates).capitalize()


def cut_remarks(model: Structure, draws: Mapping[str, np.ndarray]) -> tuple[str, ...]:
    if not model.is_cut:
        return ()
    rate, years = model.bounded.rate, model.modelled_years(model.bounded)
    share = Cut(model.free, model.bounded).share_cut_off(draws)[..., years].mean()
    remark = (
        f"Survival must stay below growth and below 1, which cuts off {percent(share)} of the "
        f"normal year effect of {rate}. Its coefficients are before that cut, so they do not "
        f"give typical {rate} or its spread. Curves, capacities and forecasts allow for it."
    )
    return (remark,) if share >= _BITING_CUT else ()

"""The first year's breeders and non-breeders. Their ages share each total uniformly."""

from dataclasses import dataclass, replace

import numpy as np

from ddpop.errors import PriorError
from ddpop.formula import Prior
from ddpop.lifecycle.cycle import Size, size_name
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.observations.source import Plan
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.strata import Stratum


@dataclass(frozen=True, eq=False)
class FirstSize:
    size: Size  # the breeders or the non-breeders of one stratum
    stratum: Stratum
    coefficient: Coefficient  # with no prior it is flat, which only a count of that year allows
    shares: np.ndarray  # a guess, by stage
    follows_counts: bool  # False where the user's prior is narrower than they are, or elsewhere
    is_default: bool

    @property
    def bounds(self) -> tuple[float, float]:
        return self.coefficient.prior.bounds if self.coefficient.prior else (0.0, np.inf)

    @property
    def is_capped(self) -> bool:
        return bool(np.isfinite(self.bounds[1]))


def first_sizes(plan: Plan, stratum: Stratum, rough: RoughSizes) -> tuple[FirstSize, ...]:
    words = ("N", "nonbreeders")[: 1 + plan.cycle.has_nonbreeders]
    return tuple(
        _first(plan, stratum, rough, size_name(w, replace(stratum, site=None))) for w in words
    )


def _first(plan: Plan, stratum: Stratum, rough: RoughSizes, name: str) -> FirstSize:
    size, series, key = rough.size(name), rough.best(name), stratum.unsexed.label(f"{name}:first")
    is_counted = series.target.parts == size.parts and bool(series.counted[0])
    is_guessed = series.target.parts != size.parts or bool(series.detection) or series.is_implied
    prior = given = plan.register.given(key, f"{name}:first")
    if prior and (prior.is_constant or not (prior := prior.cut_at_zero()).is_possible):
        raise PriorError(
            f"{key} is a number of females, and needs a range above zero, such as 'normal(100, 1)'."
        )
    if prior is None and (is_guessed or not is_counted):
        prior = _default(rough.counted(name), is_guessed)
    guess = float(rough.filled(name)[0])
    spread, follows_counts = 0.3 * guess, True
    if given and prior:
        low, high = prior.quantiles([0.02, 0.98])
        follows_counts = bool(
            prior.bounds[0] < guess < prior.bounds[1] and high - low > np.sqrt(guess)
        )
        guess = float(np.clip(guess, low, high))
        spread = min(0.3 * guess, (high - low) / 4)
    coefficient = Coefficient(
        f"first_{size.variable}", (key,), "first", prior, start=guess, spread=spread
    )
    shares = rough.structure[size.members]
    return FirstSize(
        size, stratum, coefficient, shares / shares.sum(), follows_counts, given is None
    )


def _default(counts: np.ndarray, is_guessed: bool) -> Prior:
    """Near the earliest counts, and wider the longer the population had to change before them."""
    years = np.flatnonzero(~np.isnan(counts))[:3]
    width = max(1.0 if is_guessed else 0.5, 0.25 * np.sqrt(years[0]))
    return Prior(
        "lognormal", (round(float(np.log(counts[years].mean() + 0.5)), 1), round(float(width), 2))
    )

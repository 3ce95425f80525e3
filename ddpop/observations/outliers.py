"""Numbers so far out of line that they are probably typing errors.

Good and bad years must pass, so an outlier has to be off by a large factor, beyond what chance does
to small numbers, and beyond what the series does in its other years.
"""

from collections.abc import Sequence

import numpy as np

# A digit too many or too few gives a factor of about 10.
_COUNT_FACTOR = 4
_BROOD_FACTOR = 5
_BROOD_FACTOR_BESIDE = 3.5
_FEWEST_FAILING_FEMALES = 12
_CHANCE_SDS = 4
_USUAL_COUNT_SDS = 4.5
_USUAL_BROOD_SDS = 5.5
_FEWEST_YEARS = 4
_SD_PER_MEDIAN = 1.4826  # of a normal variable's absolute value


def count_outliers(
    years: Sequence[int], counts: np.ndarray, se: np.ndarray | None = None, name: str = "count"
) -> list[str]:
    """A caution for each count far from those on both sides of it. Missed years hold NaN."""
    kept = np.flatnonzero(~np.isnan(counts))
    if len(kept) < _FEWEST_YEARS or (counts > 0).sum() < _FEWEST_YEARS - 1:
        return []
    # An index in fractions has no unit that says what chance does; its typical value stands in.
    unit = np.median(counts[counts > 0]) / 50 if (counts[kept] % 1).any() else 1.0
    numbers, positive = counts / unit, np.flatnonzero(counts > 0)
    cautions = []
    for t in kept.tolist():
        others = positive[positive != t]  # zeros may come in runs, and must not hide each other
        beside = _neighbours(others, t)
        plausible = list(numbers[beside])
        if not beside[0] < t < beside[1]:  # at an end, their trend may go on
            close, far = plausible if t < beside[0] else plausible[::-1]
            plausible.append(close * np.clip(close / far, 0.5, 1.5))
        nearest = np.clip(numbers[t], min(plausible), max(plausible))
        if not _is_far(numbers[t], nearest, _COUNT_FACTOR):
            continue
        is_imprecise = se is not None and abs(numbers[t] - nearest) * unit < _CHANCE_SDS * se[t]
        gap = abs(np.log((numbers[t] + 0.5) / (nearest + 0.5)))
        # Steps are sqrt(2) times as wide as one count's error, but the nearer of two is used.
        is_usual = gap < _USUAL_COUNT_SDS * _spread(np.diff(np.log(numbers[others]))) / 2**0.5
        is_noise = abs(numbers[t] - nearest) < _spread(np.diff(numbers[_near(others, t)]))
        if is_imprecise or is_usual or is_noise:
            continue
        context = " and ".join(f"{counts[i]:.10g} in {years[i]}" for i in beside)
        fix = (
            "Check it for a digit too many or too few."
            if counts[t]
            else "If nobody counted that year, leave the cell empty: 0 means that none were there."
        )
        cautions.append(
            f"The {name} in {years[t]} is {counts[t]:.10g}, very different from {context}. {fix} "
            "One wrong count can be mistaken for density dependence."
        )
    return cautions


def brood_outliers(
    years: Sequence[int], females: np.ndarray, offspring: np.ndarray, name: str = "broods"
) -> list[str]:
    """A caution for each year whose offspring per female are far from those of other years."""
    kept = np.flatnonzero(females > 0)
    if len(kept) < _FEWEST_YEARS:
        return []
    rates = (offspring + 0.5) / np.maximum(females, 1e-9)
    cautions = []
    for t in kept.tolist():
        others = kept[kept != t]
        usual = np.median(offspring[others] / females[others])
        expected = usual * females[t]
        # A trend or a run of bad years is no typing error, so the years beside it must differ too.
        beside = np.clip(rates[t], *np.sort(rates[_neighbours(others, t)])) * females[t]
        stands_out = _is_far(offspring[t], beside, _BROOD_FACTOR_BESIDE)
        if not (usual and stands_out and _is_far(offspring[t], expected, _BROOD_FACTOR)):
            continue
        # Broods fail whole, so a bad year for a few females is one or two mishaps.
        is_mishap = offspring[t] < expected and females[t] < _FEWEST_FAILING_FEMALES
        gap = abs(np.log(rates[t] / usual))
        swings = np.sort(abs(np.log(rates[others] / usual)))
        # A median is too often small by chance. The worst other year may be a typing error as well.
        spread = max(_spread(swings), np.sqrt(np.mean(swings[:-1] ** 2)))
        if is_mishap or gap < _USUAL_BROOD_SDS * spread:
            continue
        fix = (
            "Check both numbers for a digit too many or too few."
            if offspring[t]
            else "If the young were not counted that year, remove its row."
        )
        cautions.append(
            f"The {name} of {years[t]} have {offspring[t]:.10g} offspring from {females[t]:.10g} "
            f"females, or {offspring[t] / females[t]:.3g} each, very different from the usual "
            f"{usual:.3g}. {fix}"
        )
    return cautions


def _neighbours(others: np.ndarray, t: int) -> np.ndarray:
    """The nearest place on each side of `t`, or at an end the nearest two."""
    start = np.clip(np.searchsorted(others, t) - 1, 0, len(others) - 2)
    return others[start : start + 2]


def _near(others: np.ndarray, t: int) -> np.ndarray:
    """The eight nearest places, in order."""
    return np.sort(others[np.argsort(abs(others - t), kind="stable")[:8]])


def _is_far(number: float, expected: float, factor: float) -> bool:
    """By the factor, and beyond Poisson chance, under which a square root has an sd of 1/2."""
    low, high = sorted((number, expected))
    return bool(high > factor * low and 2 * (np.sqrt(high) - np.sqrt(low)) > _CHANCE_SDS)


def _spread(deviations: np.ndarray) -> float:
    """An sd that a few typing errors do not inflate."""
    return float(_SD_PER_MEDIAN * np.median(abs(deviations)))

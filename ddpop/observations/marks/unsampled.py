"""Years in which the capture data look as if nobody had looked."""

from collections.abc import Iterable, Sequence

import numpy as np

from ddpop.data.tables.schema import year_runs
from ddpop.observations.marks.ladder import Releases

_LEVEL = 0.05  # for the whole study
_LEAST_VARIATION = 0.2**2  # of a year's catch beyond chance, as a squared share of its mean


def years_without_recaptures(years: Sequence[int], releases: Releases) -> list[int]:
    """Those that chance does not explain. `years` are the ends of the intervals in `releases`.

    A run of such years is judged by how much likelier the data become, under constant rates, if
    nobody looked. That counts the animals known to have been there, and missed. If hardly any
    adults were marked in it either, the evidence counts for up to twice as much.
    """
    seen = releases.ended.sum(axis=0)
    runs = _empty_runs(seen, releases.effort) if seen.any() else []
    while runs:
        effort = releases.effort.copy()
        effort[np.concatenate(runs)] = 0
        best, survival, recapture = _constant_fit(releases, effort)
        expected = _expected_recaptures(releases, survival, recapture, effort)
        variation = _variation(seen[effort > 0], expected[effort > 0])
        surprises = []
        for run in runs:
            looked = effort.copy()
            looked[run] = 1
            gain = best - _constant_fit(releases, looked)[0]
            surprise = gain * _surprise(expected[run], variation) / expected[run].sum()
            surprises.append(surprise + min(surprise, _lull_in_marking(releases, run)))
        # Runs that chance explains go back in first, since leaving them out flatters the rates.
        if _is_beyond_chance(min(surprises), releases.effort):
            break
        del runs[int(np.argmin(surprises))]
    return [years[t] for run in runs for t in run]


def years_without_captures(
    years: Sequence[int], caught: np.ndarray, effort: np.ndarray
) -> list[int]:
    """Those in which nothing was caught, though the occasions around them promised plenty."""
    busy = np.flatnonzero(caught)
    if len(busy) < 2:
        return []
    before, after = caught[busy[:-1]], caught[busy[1:]]
    variation = _variation(after, (before + after) / 2, scale=2)
    found = []
    for run in _empty_runs(caught, effort):
        place = int(np.searchsorted(busy, run[0]))
        expected = np.full(len(run), caught[busy[max(place - 1, 0) : place + 1]].min())
        if _is_beyond_chance(_surprise(expected, variation), effort):
            found += [years[t] for t in run]
    return found


def unsampled_cautions(found: Sequence[int], what: str, no_effort: Iterable[int]) -> list[str]:
    """`what` is "caught" or "recaptured"; `no_effort` is what the user has listed already."""
    if not found:
        return []
    listed = sorted(map(int, {*found, *no_effort}))
    return [
        f"No animal was {what} in {year_runs(found)}, which is unlikely by chance. If nobody "
        f"looked then, pass no_effort={listed}; otherwise the gap is read as poor survival or "
        "recapture."
    ]


def _empty_runs(numbers: np.ndarray, effort: np.ndarray) -> list[np.ndarray]:
    """Stretches with effort but no animal. A year without effort does not end one."""
    empty = np.flatnonzero((numbers == 0) & (effort > 0))
    stretch = np.cumsum(numbers > 0)[empty]
    return [empty[stretch == label] for label in np.unique(stretch)]


def _variation(numbers: np.ndarray, expected: np.ndarray, scale: float = 1) -> float:
    excess = (scale * (numbers - expected) ** 2 - expected).sum() / (expected**2).sum()
    return max(float(excess), _LEAST_VARIATION)


def _surprise(expected: np.ndarray, variation: float) -> float:
    """Minus the log of the negative binomial chance of no animal in any of these years."""
    return float(np.log1p(variation * expected).sum() / variation)


def _is_beyond_chance(surprise: float, effort: np.ndarray) -> bool:
    return bool(surprise > np.log(effort.sum() / _LEVEL))


def _lull_in_marking(releases: Releases, run: np.ndarray) -> float:
    """The surprise at so few adults newly marked, beyond the 1 that chance gives on average."""
    from scipy import stats

    survived = releases.ended + releases.waited
    marked = ((survived + releases.never)[1:, 1:].sum(axis=0) - survived[:, :-1].sum(axis=0)).clip(
        0
    )
    usual, own = marked[releases.ended[:, :-1].any(axis=0)], marked[run[run < len(marked)]]
    if not (usual.any() and len(own)):
        return 0.0
    variation = _variation(usual, np.full(len(usual), usual.mean()))
    total = stats.nbinom(len(own) / variation, 1 / (1 + variation * usual.mean()))
    return max(-float(total.logcdf(own.sum())) - 1, 0.0)


def _constant_fit(releases: Releases, effort: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The greatest log likelihood, and its survival and recapture by age: first year, and later."""
    from scipy import optimize, special

    def rates(logits: np.ndarray) -> np.ndarray:
        return special.expit(logits.reshape(2, 2, 1))

    def misfit(logits: np.ndarray) -> float:
        s, p = rates(logits)
        unseen = 1 - p * effort
        never = (
            1 - s + s * unseen * releases.never_again((1 - s) * np.ones_like(effort), s * unseen)
        )
        terms = releases.ended * np.log(s * p) + releases.waited * np.log(s * unseen)
        # A weak prior keeps the rates off their bounds.
        return float((logits**2).sum() / 18 - (terms + releases.never * np.log(never)).sum())

    found = optimize.minimize(misfit, np.zeros(4), method="L-BFGS-B", bounds=[(-9, 9)] * 4)
    survival, recapture = rates(found.x)[..., 0]
    return -found.fun, survival, recapture


def _expected_recaptures(
    releases: Releases, survival: np.ndarray, recapture: np.ndarray, effort: np.ndarray
) -> np.ndarray:
    """By interval, had somebody looked, from the animals released before."""
    n_ages, older = len(survival), releases.following
    known = releases.ended + releases.waited + releases.never
    expected, unknown = np.zeros(len(effort)), np.zeros(n_ages)
    for t in range(len(effort)):
        survivors = (known[:, t] + unknown) * survival
        expected[t] = survivors @ recapture
        # Those missed now and seen later are in next year's `known` already.
        unseen = survivors * (1 - recapture * effort[t]) - releases.waited[:, t]
        unknown[:] = np.bincount(older, unseen, n_ages)
    return np.maximum(expected, 1e-9)

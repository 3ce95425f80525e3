"""One test against no density dependence at all, in growth or in any rate.

Its statistic is the smallest of the p-values for growth and for the slopes. That is compared with
the same minimum in the populations that gave those p-values (Westfall and Young 1993).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddpop.evidence.scores import Rows, Slopes, has_trend, slopes
from ddpop.evidence.series import Panel

_RISE = 4  # a rise must be so much rarer than a fall to count alike: it seldom regulates


@dataclass(frozen=True, eq=False)
class Growth:
    """Scores the series of log sizes as a rate's estimates are scored."""

    panel: Panel
    years: np.ndarray  # of the observations
    least_p: float  # above 0 where the evidence hangs on one year, or removals can explain it

    def scores(self, series: np.ndarray) -> Slopes:
        """In place of the t for density stands minus the log Bayes factor, which finds more."""
        rows = [
            Rows(
                np.diff(own) / np.diff(years),
                own[..., :-1],
                years[:-1],
                np.ones((len(years) - 1, 1)),
                np.ones(1),
            )
            for (_, own), (_, years) in zip(
                *map(self.panel.split, (series, self.years)), strict=True
            )
        ]
        found = slopes(rows, len(self.years) - 2 * len(rows) - 1)
        return found._replace(density=-self.panel.regulation(series))


def overall_p_value(growth: Slopes, rates: Sequence[Slopes], least_p: Sequence[float]) -> float:
    """Each score holds the real study's value, and then those of the simulated ones.

    The real p-values are raised to `least_p`, in which growth comes first.
    """
    alone, beside_year = _p_values(growth.density), _p_values(growth.beside_year)
    found = [np.where(has_trend(growth.year), np.maximum(alone, beside_year), alone)]
    for t in rates:
        fall, rise = (
            np.maximum(_p_values(sign * t.density), _p_values(sign * t.beside_year))
            for sign in (1, -1)
        )
        found.append(np.minimum(fall, _RISE * rise))
    p = np.array(found)
    p[:, 0] = np.maximum(p[:, 0], least_p)
    smallest = p.min(axis=0)
    return float((smallest <= smallest[0]).mean())


def _p_values(scores: np.ndarray) -> np.ndarray:
    """For each, the share that are as low."""
    return np.searchsorted(np.sort(scores), scores, side="right") / len(scores)

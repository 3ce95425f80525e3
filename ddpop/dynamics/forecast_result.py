"""The result of a forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ddpop.arguments import check_known
from ddpop.dynamics.summaries import median_table
from ddpop.errors import ModelError
from ddpop.rates.strata import Stratum
from ddpop.results import Posterior
from ddpop.results.by_site import stacked
from ddpop.results.overall import joint_size, joint_words, overall_label
from ddpop.wording import Result, explained, noted, percent, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ddpop.plots.panels import Panel

_WITHOUT = "without density dependence"


class _Risk(pd.Series):
    """A Series that prints beside the same risk without density dependence."""

    def __repr__(self) -> str:
        return explained(
            self.to_frame().assign(**{_WITHOUT: pd.Series(self.attrs[_WITHOUT])}),
            "The evidence for density dependence is not firm, and if there is none the first "
            "column can be far off. Plan for the larger of the two risks.",
        )


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """Possible futures of a population, or of each site and their sum, one for each posterior draw.

    Attributes:
        years: The years after the study that the forecast covers.
        seed: The seed that repeats it.
        notes: What it assumes, and what a reader must know.
        unmet: The share of draws with too few females to meet the removals in some year; with
            sites, at the worst of them.
    """

    years: tuple[int, ...]
    seed: int
    notes: tuple[str, ...]
    unmet: float
    _draws: Mapping[str, np.ndarray]  # the total comes first; with sites, of all together
    _posterior: Posterior
    _sites: Mapping[str, "Forecast"] = field(default_factory=dict)
    _null: "Forecast | None" = None  # without density dependence, where its evidence is not firm
    _at: str = ""  # of a linked site: how the fit's labels end

    def _split(self) -> "Forecast":
        """Of linked sites."""

        def own(at: str) -> dict[str, np.ndarray]:
            return {k.removesuffix(at): x for k, x in self._draws.items() if k.endswith(at)}

        ends = {site: Stratum(site).label("") for site in self._posterior.sites}
        sites = {site: replace(self, _draws=own(at), _at=at) for site, at in ends.items()}
        after = range(self.years[0], self.years[-1] + 1)
        joined = self._joined(self._posterior, sites, after, *self.notes)
        return replace(joined, _draws={**joined._draws, **self._draws})

    def _assuming(self, notes: Sequence[str], null: "Forecast | None") -> "Forecast":
        sites = {s: own._assuming(notes, null and null.site(s)) for s, own in self._sites.items()}
        if null and null.unmet > self.unmet:
            short = f"Without density dependence, the removals fail in {percent(null.unmet)}."
            notes = [*notes, short]
        return replace(self, notes=(*self.notes, *notes), _sites=sites, _null=null)

    @classmethod
    def _joined(
        cls, posterior: Posterior, sites: Mapping[str, "Forecast"], years: range, *notes: str
    ) -> "Forecast":
        first, model = next(iter(sites.values())), posterior.description
        draws = {
            name: joint_size(
                model, np.array([own._draws[name][..., -len(years) :] for own in sites.values()])
            )
            for name in first._draws
            if all(name in own._draws for own in sites.values())
        }
        joint = f"'{overall_label(sites)}' is the {joint_words(model)} over the sites."
        unmet = max(own.unmet for own in sites.values())
        return cls(tuple(years), first.seed, (joint, *notes), unmet, draws, posterior, sites)

    @property
    def sites(self) -> tuple[str, ...]:
        """The sites that are forecast. Empty for one population."""
        return tuple(self._sites)

    def site(self, name: str) -> "Forecast":
        """One site's forecast, from its own last year on."""
        if not self._sites:
            raise ModelError("This forecast is of one population, and has no sites.")
        return self._sites[check_known("This forecast", str(name), self._sites)]

    def draws(self, name: str | None = None, *, overall: bool = False) -> np.ndarray:
        """The total size, or a stage such as `"N[1]"`, shaped (chain, draw, year).

        The total is `"N"`, the breeding females, and in a Pradel model `"index"`. With delayed
        breeding there are also `"nonbreeders"` and `"total"`. With sites the shape is
        (chain, draw, site, year), unless `overall` asks for their sum.
        """
        name = next(iter(self._draws)) if name is None else name
        joint = self._draws[check_known("This forecast", name, self._draws)]
        if overall or not self._is_by_site(name):
            return joint.copy()
        return np.stack(
            [own.draws(name)[..., -len(self.years) :] for own in self._sites.values()], 2
        )

    def _is_by_site(self, name: str | None) -> bool:
        return any(name is None or name in own._draws for own in self._sites.values())

    def summary(self, name: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """By year: the median and interval of the total size, or of a stage. With sites it is by
        site and year, and ends with their sum."""
        by_year = self.draws(name, overall=True).reshape(-1, len(self.years)).T
        table = median_table(dict(zip(self.years, by_year, strict=True)), level).rename_axis("year")
        if not self._is_by_site(name):
            return noted(table)
        tables = {s: own.summary(name, level).loc[table.index] for s, own in self._sites.items()}
        return stacked(tables | {overall_label(tables): table})

    def quasi_extinction(self, threshold: float) -> pd.Series:
        """By year: the probability that the total has been at or below `threshold` in any year
        of the forecast so far. In a Pradel model the threshold is a value of the index. With sites
        it is for their sum; for one of them, start with `site(name)`.

        Where the evidence for density dependence is not firm, it prints beside the risk without
        any, which `forecast(assume="none")` gives."""
        if not (isinstance(threshold, Real) and 0 <= threshold < np.inf):
            raise ModelError(f"threshold is a size of 0 or more, not {threshold!r}.")
        lowest = np.minimum.accumulate(self.draws(overall=True), axis=-1)
        risk = (lowest <= threshold).mean(axis=(0, 1))
        if self._null is None:
            return pd.Series(risk, pd.Index(self.years, name="year"), name="risk")
        null = self._null.quasi_extinction(threshold)
        found = _Risk(risk, null.index, name="risk")
        found.attrs[_WITHOUT] = null.to_dict()
        return found

    def plot(
        self, *, ax: Any = None, threshold: float | None = None, level: float = 0.95
    ) -> "Figure":
        """Draw the study's sizes and the forecast, on `ax` if given, and return the figure.

        A `threshold` is drawn as a line, with the risk of reaching it. With sites there is a panel
        for each, and a last one for their sum, to which the threshold then applies.
        """
        from ddpop.plots.forecasts import plot_forecast
        from ddpop.plots.panels import arrange

        risk = None if threshold is None else self._risk_in_words(threshold)
        total, draws = next(iter(self._draws.items()))
        if not self._sites:
            return plot_forecast(
                self._posterior, total + self._at, draws, ax, level, threshold, risk
            )
        return arrange(self._panels(level, threshold, risk), ax)

    def _risk_in_words(self, threshold: float) -> str:
        risk = percent(self.quasi_extinction(threshold).iloc[-1])
        if self._null is None:
            return risk
        return f"{risk}; {self._null._risk_in_words(threshold)} {_WITHOUT}"

    def _panels(self, level: float, threshold: float | None, risk: str | None) -> list["Panel"]:
        from ddpop.plots.forecasts import site_panels

        size = self._posterior.description.size
        futures = {
            s: (own._posterior, size + own._at, own.draws()) for s, own in self._sites.items()
        }
        joint = self.draws(overall=True)
        return site_panels(self._posterior, futures, joint, level, threshold, risk)

    def __repr__(self) -> str:
        head = f"Forecast of {next(iter(self._draws))}: medians and 95% intervals, seed {self.seed}"
        table = self.summary().to_string(float_format="{:.4g}".format)
        return f"{head}\n{table}\n\n{wrapped(' '.join(self.notes))}"

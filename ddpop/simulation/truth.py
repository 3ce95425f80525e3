"""What really happened in a simulated study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ddpop.arguments import check_known
from ddpop.errors import ModelError
from ddpop.models import Description
from ddpop.simulation.coefficients import true_coefficients
from ddpop.simulation.scenario import Scenario
from ddpop.wording import Result


@dataclass(frozen=True, eq=False, kw_only=True)
class Truth(Result):
    """The population behind simulated data. With sites, its tables are by site and year.

    Attributes:
        N: The number of breeding females, by year.
        stages: Females by stage, in columns such as "N[2+]" and "nonbreeders[1]". Pradel: "index".
        rates: Each rate by year, as drawn; NaN in a year where it did not act.
        trends: Each rate's linear predictor without year effects, on its logit or log scale.
        ended: "extinction" or "runaway" if the study ended early (at any site), else None.
        attempts: The populations drawn until one passed the scenario's filter, summed over sites.
        seed: The seed that gives these data again.
        scenario: What was simulated.
    """

    N: pd.Series = field(repr=False)
    stages: pd.DataFrame = field(repr=False)
    rates: pd.DataFrame = field(repr=False)
    trends: pd.DataFrame = field(repr=False)
    ended: str | None
    attempts: int
    seed: int
    scenario: Scenario = field(repr=False)
    _departures: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    _sites: Mapping[str, "Truth"] = field(default_factory=dict, repr=False)

    @classmethod
    def _of_sites(cls, sites: Mapping[str, "Truth"], scenario: Scenario) -> "Truth":
        tables = {
            table: pd.concat({name: getattr(sites[name], table) for name in sites}, names=["site"])
            for table in ("N", "stages", "rates", "trends")
        }
        return cls(
            **tables,
            ended=max(site.ended or "" for site in sites.values()) or None,
            attempts=sum(site.attempts for site in sites.values()),
            seed=next(iter(sites.values())).seed,
            scenario=scenario,
            _sites=sites,
        )

    def site(self, name: str) -> "Truth":
        """The truth behind `data.site(name)`."""
        if not self._sites:
            raise ModelError("This simulation is of one population. Ask for several with sites=.")
        return self._sites[check_known("This simulation", name, self._sites)]

    @property
    def nonbreeders(self) -> pd.Series:
        """The females of age 1 or more that have not started to breed, by year."""
        if self.scenario.family != "ipm":
            return (0 * self.N).rename("nonbreeders")
        females = self.stages.filter(regex=r"^(?!young$)(?!.*\[male\]$)")
        return (females.sum(axis=1) - self.N).rename("nonbreeders")

    @property
    def total(self) -> pd.Series:
        """`N` and `nonbreeders` together."""
        return (self.N + self.nonbreeders).rename("total")

    def _table(self) -> pd.DataFrame:
        return pd.concat([self.N.rename("N"), self.stages, self.rates], axis=1)

    def coefficients(self, model: Any) -> pd.Series:
        """The true value of each coefficient of a model of these data, or of its fit.

        Values are on the model's own scale: intercepts at its centre, and slopes per counted
        female. Where the model's terms differ from the simulated ones, they are its best
        least-squares approximation to the true curve. NaN marks what has no true value.

        Density is centred within sites, so where it acts, the intercept and `sd(site)` are the
        mean and sd of these sites' own intercepts. The sd of a slope is also that among these.
        """
        description = getattr(model, "description", model)
        if not isinstance(description, Description):
            raise ModelError(f"Expected a model or a fit, not a {type(description).__name__}.")
        description.require_whole("compared with the truth")
        sites = description.sites or dict.fromkeys(description.linked, description)
        if self._sites and not (sites and {*sites} <= {*self._sites}):
            raise ModelError(
                "That model is not of these simulated sites. For a model of data.site(name), use "
                "truth.site(name).coefficients(model)."
            )
        truths = {site: (self.site(site), own) for site, own in sites.items()}
        return true_coefficients(description, truths or {None: (self, description)})

"""What really happened in a simulated study, also on the scale of a model's coefficients.

The true linear predictors are regressed on the model's own regressors at the true sizes. When
the model has the simulated form the regression is exact, whatever it centres or scales.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.arguments import check_known
from ddpop.errors import ModelError
from ddpop.models import Description
from ddpop.rates.predictor import Predictor
from ddpop.simulation.environment import uniform_on_link_scale
from ddpop.simulation.rates import Rate, classes_of
from ddpop.simulation.scenario import Scenario, population_of
from ddpop.simulation.staged_settings import series_of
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
    _departures: pd.DataFrame | None = field(default=None, repr=False)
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
        return self.stages.filter(like="nonbreeders").sum(axis=1).astype(int).rename("nonbreeders")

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
        """
        description = getattr(model, "description", model)
        if not isinstance(description, Description):
            raise ModelError(f"Expected a model or a fit, not a {type(description).__name__}.")
        population, years = population_of(self.scenario.rates), list(description.years)
        is_alike = population_of(p.rate for p in description.predictors) is population
        if not is_alike or not {*years} <= {*self.N.index}:
            raise ModelError(
                "That model is not of these simulated data: its rates or years differ."
            )
        sizes = population.true_sizes(self.scenario, self.stages.loc[years], description)
        return _coefficients(self, description, sizes)


def _coefficients(
    truth: Truth, description: Description, sizes: dict[str, np.ndarray]
) -> pd.Series:
    values = pd.Series(np.nan, list(description.coefficients), name="truth")
    sources = {p: label for p in description.predictors if (label := _source(truth, p))}
    systems = {p: _system(truth, p, label, sizes) for p, label in sources.items()}
    if systems:
        regressors = pd.concat([x for x, _ in systems.values()]).fillna(0)
        solved = _solve(regressors, np.concatenate([y for _, y in systems.values()]))
        values.update(solved)
    for predictor, (x, y) in systems.items():
        unexplained = np.std(y - x.to_numpy() @ values[x.columns].to_numpy()) if len(y) else np.nan
        rate = truth.scenario.rates[sources[predictor]]
        values.update(pd.Series(dict(_spreads(predictor, rate, unexplained)), dtype=float))
    for early in (v for v in description.variables if v.role == "early"):
        values[list(early.names)] = np.log(truth.rates["growth"].to_numpy()[: len(early.names)])
    scenario = truth.scenario
    if description.options.get("count_error", "normal") == scenario.count_error:
        dispersion = scenario.count_shape and scenario.count_shape**-0.5
        errors, all_series = {}, series_of(scenario.counts)
        for name, series in all_series.items():
            owner = f"count[{name}]" if len(all_series) > 1 else "count"
            errors[f"{owner}:sd"] = series.get("sd", scenario.count_sd)
            errors[f"{owner}:dispersion"] = dispersion
        values.update(pd.Series(errors, dtype=float))
    return values.round(12) + 0.0


def _source(truth: Truth, predictor: Predictor) -> str | None:
    """The simulated rate that a predictor estimates; None if it pools unlike rates."""
    scenario, name = truth.scenario, predictor.rate
    if name == "detection":
        first = f"detection[{next(iter(series_of(scenario.counts)))}]"
        label = first if predictor.label == name else predictor.label  # a lone series goes unnamed
        return label if label in scenario.rates else None
    acting = population_of(scenario.rates).ages_of_rates(scenario.first_breeding)
    everyone = acting.get(name, AgeClass(0, None))
    classes = classes_of(name, scenario.rates, everyone)
    labels = [label for label in classes if classes[label].overlaps(predictor.ages or everyone)]
    rates = [truth.scenario.rates[label] for label in labels]
    return labels[0] if labels and all(rate == rates[0] for rate in rates) else None


def _system(
    truth: Truth, predictor: Predictor, label: str, sizes: dict[str, np.ndarray]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The regressors and the true linear predictor, in the years where both are defined."""
    years, scenario = list(predictor.years), truth.scenario
    densities = predictor.densities(sizes)
    columns: dict[str, np.ndarray] = {}
    for effect in predictor.effects:
        block = effect.regressors(densities) * np.ones((len(years), 1))
        columns |= dict(zip(effect.coefficient.names, block.T, strict=True))
    x = pd.DataFrame(columns, years)
    y = truth.trends[label].loc[years].to_numpy()
    usable = np.isfinite(y) & np.isfinite(x.to_numpy(float)).all(axis=1)
    for measure in predictor.measures:
        usable &= np.arange(len(years)) + predictor.first_density >= measure.silent_years
    for table in predictor.design.columns.values():
        usable &= np.isin(years, table.index)
    if predictor.year_sd is None and len(columns) >= usable.sum():
        # A coefficient for each year estimates that year's rate, noise and all.
        with np.errstate(divide="ignore"):
            y = predictor.to_link(truth.rates[label].loc[years].to_numpy())
    recorded = {"fecundity": scenario.breeding, "immigrants": scenario.detection}
    return x[usable], y[usable] + math.log(recorded.get(predictor.rate) or 1)


def _solve(regressors: pd.DataFrame, target: np.ndarray) -> pd.Series:
    """Least squares, with NaN for coefficients that the years at hand do not determine."""
    x = regressors.to_numpy(float)
    scale = np.maximum(np.abs(x).max(axis=0, initial=0), 1e-300)
    inverse = np.linalg.pinv(x / scale, rcond=1e-10)
    determined = np.isclose(np.diag(inverse @ (x / scale)), 1)
    return pd.Series(np.where(determined, inverse @ target / scale, np.nan), regressors.columns)


def _spreads(predictor: Predictor, rate: Rate, unexplained: float) -> Iterator[tuple[str, float]]:
    # Scenarios made from fits give each random intercept a hidden copy, "_OWNER:covariate".
    left = {name.rpartition(":")[2]: sd for name, sd in rate.groups.items()}
    left.pop("site", None)
    for group in predictor.groups:
        yield group.sd.name, left.pop(group.by, 0.0)
    if predictor.year_sd is not None:
        is_uniform = isinstance(rate.value, tuple)
        uniform = uniform_on_link_scale(predictor.rate, rate.value).std() if is_uniform else 0  # type: ignore[arg-type]
        yield (
            predictor.year_sd.name,
            math.hypot(rate.sd, rate.shared_sd, uniform, unexplained, *left.values()),
        )

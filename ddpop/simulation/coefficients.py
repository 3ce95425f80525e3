"""The truth on the scale of a model's coefficients.

The true linear predictors are regressed on the model's own regressors at the true sizes. When
the model has the simulated form the regression is exact, whatever it centres or scales.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.models import Description
from ddpop.rates.predictor import Predictor
from ddpop.simulation.environment import uniform_on_link_scale
from ddpop.simulation.multistate import MultistatePopulation
from ddpop.simulation.rates import Rate, classes_of
from ddpop.simulation.scenario import Scenario, population_of
from ddpop.simulation.staged_settings import series_of


class Truth(Protocol):
    """What is read here of one population's `Truth`."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def stages(self) -> pd.DataFrame: ...
    @property
    def rates(self) -> pd.DataFrame: ...
    @property
    def trends(self) -> pd.DataFrame: ...
    @property
    def _departures(self) -> pd.DataFrame: ...


class _System(NamedTuple):
    """One class of a rate at one site."""

    predictor: Predictor
    rate: Rate
    site: str | None
    x: pd.DataFrame
    y: np.ndarray
    typical: np.ndarray  # y without the site's random level and slopes


def true_coefficients(
    whole: Description, populations: Mapping[Any, tuple[Truth, Description]]
) -> pd.Series:
    """`populations` pairs the truth of each site with its part of the model."""
    values = pd.Series(np.nan, list(whole.coefficients), name="truth")
    linked = [populations[site][0].stages.add_suffix(f" at {site}") for site in whole.linked]
    systems = [x for site, pair in populations.items() for x in _systems(*pair, site, linked)]
    variances: dict[str, list[float]] = defaultdict(list)
    if systems:
        regressors = pd.concat([system.x for system in systems]).fillna(0)
        targets = np.concatenate([np.column_stack([s.y, s.typical]) for s in systems])
        solved = _solve(regressors, targets)
        values.update(solved["own"])
        for system in systems:
            fitted = system.x.to_numpy() @ solved["own"][system.x.columns].to_numpy()
            unexplained = np.std(system.y - fitted) if len(fitted) else np.nan
            for name, sd in _spreads(system, unexplained):
                variances[name].append(sd**2)
            if runs := system.predictor.year_ar:
                values[runs.name] = system.rate.ar
    for truth, model in populations.values():
        for early in (v for v in model.variables if v.role == "early"):
            values[list(early.names)] = np.log(truth.rates["growth"].to_numpy()[: len(early.names)])
        for response in filter(None, (p.response for p in model.predictors)):
            values[response.name] = truth.scenario.previous_capture
        for name, sd in _count_errors(truth.scenario, model):
            variances[name].append(sd**2)
    values.update(
        pd.Series({name: np.mean(v) ** 0.5 for name, v in variances.items()}, dtype=float)
    )
    if systems:
        values.update(pd.Series(dict(_across_groups(systems, solved)), dtype=float))
    return values.round(12) + 0.0


def _systems(
    truth: Truth, model: Description, site: str | None, linked: list[pd.DataFrame]
) -> Iterator[_System]:
    """`linked` are the stages at each of the sites that movement links."""
    population, years = population_of(vars(truth.scenario)), list(model.years)
    is_alike = model.family == population.family
    if not is_alike or not {*years} <= {*truth.stages.index}:
        raise ModelError("That model is not of these simulated data: its rates or years differ.")
    stages = pd.concat(linked or [truth.stages], axis=1)
    sizes = population.true_sizes(truth.scenario, stages.loc[years], model)
    for predictor in (p for p in model.predictors if p.of.stratum.site in (None, site)):
        if label := _source(truth, predictor):
            x, y = _system(truth, predictor, label, sizes)
            if site and _site_sd(predictor) and predictor.intercept:
                name = predictor.intercept.name
                x = x.rename(columns={name: f"{name} at {site}"})
            typical = y - truth._departures[label][x.index].to_numpy()
            yield _System(predictor, truth.scenario.rates[label], site, x, y, typical)


def _site_sd(predictor: Predictor) -> str | None:
    return next((group.sd.name for group in predictor.groups if group.by == "site"), None)


def _across_groups(systems: list[_System], solved: pd.DataFrame) -> Iterator[tuple[str, float]]:
    """The mean and sd of what the model lets vary at random between sites or age classes."""
    levels: dict[tuple[str, str], dict[str, Rate]] = defaultdict(dict)
    slopes: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for predictor, rate, site, *_ in systems:
        if site and (sd := _site_sd(predictor)) and predictor.intercept:
            levels[predictor.intercept.name, sd][f"{predictor.intercept.name} at {site}"] = rate
        for effect in predictor.effects:
            pool = effect.coefficient.pool
            if pool and pool.mean:
                slopes[pool.mean.name, pool.sd.name][effect.coefficient.name] = None
    for (mean, sd), rates in levels.items():
        own, typical = (solved[kind][list(rates)] for kind in ("own", "typical"))
        if any(rate.densities for rate in rates.values()):
            yield from ((mean, own.mean()), (sd, own.std()))
        else:
            drawn = np.mean([r.site_sd**2 + r.groups.get("site", 0) ** 2 for r in rates.values()])
            yield from ((mean, typical.mean()), (sd, (typical.var() + drawn) ** 0.5))
    for (mean, sd), names in slopes.items():
        yield mean, solved["typical"][list(names)].mean()
        yield sd, solved["own"][list(names)].std()


def _count_errors(scenario: Scenario, model: Description) -> Iterator[tuple[str, float]]:
    if model.options_in_effect.get("count_error") == scenario.count_error:
        all_series = series_of(scenario.counts)
        for name, series in all_series.items():
            owner = f"count[{name}]" if len(all_series) > 1 else "count"
            if (sd := series.get("sd", scenario.count_sd)) is not None:
                yield f"{owner}:sd", sd
            if scenario.count_shape:
                yield f"{owner}:dispersion", scenario.count_shape**-0.5


def _source(truth: Truth, predictor: Predictor) -> str | None:
    """The simulated rate that a predictor estimates; None if it pools unlike rates."""
    scenario, name = truth.scenario, predictor.rate
    if name == "detection":
        first = f"detection[{next(iter(series_of(scenario.counts)))}]"
        label = first if predictor.of.bare == name else predictor.of.bare  # a lone one goes unnamed
        return label if label in scenario.rates else None
    if (population := population_of(vars(scenario))) is MultistatePopulation:
        stratum = predictor.of.stratum
        ends = [" (male)" * (stratum.sex == "male"), ""]
        ends = [f"{end} towards {stratum.destination}" for end in ends] + ends
        found = (bare + end for bare in (predictor.of.bare, name) for end in ends)
        return next((label for label in found if label in scenario.rates), None)
    acting = population.ages_of_rates(scenario.first_breeding)
    everyone = acting.get(name, AgeClass(0, None))
    classes = classes_of(name, scenario.rates, everyone)
    labels = [label for label in classes if classes[label].overlaps(predictor.ages or everyone)]
    rates = [truth.scenario.rates[label] for label in labels]
    if not labels or any(rate != rates[0] for rate in rates):
        return None
    is_on_other_scale = scenario._is_probability(name) and rates[0].log_link != predictor.is_capped
    return None if is_on_other_scale else labels[0]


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


def _solve(regressors: pd.DataFrame, targets: np.ndarray) -> pd.DataFrame:
    """Least squares, with NaN for coefficients that the years at hand do not determine."""
    x = regressors.to_numpy(float)
    scale = np.maximum(np.abs(x).max(axis=0, initial=0), 1e-300)
    inverse = np.linalg.pinv(x / scale, rcond=1e-10)
    determined = np.isclose(np.diag(inverse @ (x / scale)), 1)
    solved = np.where(determined, (inverse @ targets).T / scale, np.nan)
    return pd.DataFrame(solved.T, regressors.columns, ["own", "typical"])


def _spreads(system: _System, unexplained: float) -> Iterator[tuple[str, float]]:
    """What varies by year, and has no term of its own, falls to the last year effect."""
    predictor, rate = system.predictor, system.rate
    # Scenarios made from fits give each random intercept a hidden copy, "_OWNER:covariate".
    left = {re.sub("^_[^:]*:", "", by): sd for by, sd in rate.groups.items() if by != "site"}
    if system.site is None and "site:year" in left:
        left["year"] = math.hypot(left.pop("site:year"), left.get("year", 0))
    shared, stratum = rate.shared_sd, predictor.of.stratum
    # Sexes, and destinations, that have one rate have its years in common.
    yearly = [
        g for g in predictor.groups if g.by == "year" and (stratum.sex or stratum.destination)
    ]
    in_common = (
        max(yearly, key=lambda g: bool(g.within)) if yearly and not predictor.year_sd else None
    )
    for group in predictor.groups:
        owner, _, by = group.sd.name.removesuffix(")").partition(":sd(")
        sd = left.pop(by, 0.0)
        if (owner, by) == (predictor.of.bare, "year"):
            sd, shared = math.hypot(sd, shared), 0
        if group is in_common:
            sd = math.hypot(sd, rate.sd)
        yield group.sd.name, sd
    if predictor.year_sd is not None:
        bounds = rate.value if isinstance(rate.value, tuple) else (0.5, 0.5)
        uniform = uniform_on_link_scale(predictor.link == "logit", bounds).std()
        own = rate.sd if predictor.year_ar else rate.sd / max(1 - rate.ar**2, 1e-9) ** 0.5
        yield (
            predictor.year_sd.name,
            math.hypot(own, shared, uniform, unexplained, *left.values()),
        )

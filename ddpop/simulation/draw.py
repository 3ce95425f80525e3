"""From a scenario to data and the truth behind them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ddpop.data import Data
from ddpop.errors import ModelError
from ddpop.simulation.environment import Environment, Region
from ddpop.simulation.fieldwork import Run
from ddpop.simulation.limits import MOST_ANIMALS, check_size
from ddpop.simulation.scenario import Scenario, population_of
from ddpop.simulation.sites import by_site
from ddpop.simulation.truth import Truth

_MOST_ATTEMPTS = 2000
ENDINGS = {
    "extinction": "The population died out",
    "runaway": f"The population grew past {MOST_ANIMALS:,} animals",
}


def draw(scenario: Scenario, seed: int) -> tuple[Data, Truth]:
    sites = by_site(scenario)
    check_size(list(sites.values()) or [scenario])
    if not sites:
        return _population(scenario, seed, np.random.default_rng(seed), None)
    # With a stream for each, the first sites are the same however many follow.
    common, *streams = map(
        np.random.default_rng, np.random.SeedSequence(seed).spawn(len(sites) + 1)
    )
    ends = [own.first_year + t for own in sites.values() for t in (0, own.years - 1)]
    region = Region(common, (min(ends) + max(ends)) / 2)
    tables, truths = {}, {}
    for (name, own), rng in zip(sites.items(), streams, strict=True):
        try:
            tables[name], truths[name] = _population(own, seed, rng, region)
        except ModelError as error:
            raise ModelError(f"The site {name!r}: {error}") from None
    return Data._of_sites(tables), Truth._of_sites(truths, scenario)


def _population(
    scenario: Scenario, seed: int, rng: np.random.Generator, region: Region | None
) -> tuple[Data, Truth]:
    for attempt in range(1, _MOST_ATTEMPTS + 1):
        environment = Environment(scenario, rng, region)
        run = population_of(scenario.rates)(environment).run()
        if scenario.keep is None or (not run.ended and scenario.keep.accepts(run.sizes)):
            if region:
                run = _with_idle_years(run, scenario)
            return _data(run, environment), _truth(run, environment, scenario, attempt, seed)
    raise ModelError(
        f"None of {_MOST_ATTEMPTS} populations passed the scenario's filter. "
        "Widen it, or drop it with keep=None."
    )


def _with_idle_years(run: Run, scenario: Scenario) -> Run:
    """A model's no_effort= is for all sites, so each site's own go into its data."""
    if (captures := run.tables.get("captures")) is None:
        return run
    missed = tuple(sorted({*scenario.no_effort} & {*captures.years}))
    return replace(run, tables=run.tables | {"captures": replace(captures, missed_years=missed)})


def _data(run: Run, environment: Environment) -> Data:
    if run.ended and len(run.sizes) < 3:
        raise ModelError(
            f"{ENDINGS[run.ended]} before the third year of field work. Check the rates and start."
        )
    return Data(covariates=environment.table(), **run.tables)


def _truth(
    run: Run, environment: Environment, scenario: Scenario, attempts: int, seed: int
) -> Truth:
    span = slice(scenario.burn_in, scenario.burn_in + len(run.sizes))
    years = pd.Index(environment.years[span], name="year")

    def table(columns: dict[str, np.ndarray]) -> pd.DataFrame:
        return pd.DataFrame({name: values[span] for name, values in columns.items()}, years)

    return Truth(
        N=pd.Series(run.sizes, years, name="N"),
        stages=pd.DataFrame(run.stages, years),
        rates=table(environment.values),
        trends=table(environment.trends),
        _departures=table(environment.departures),
        ended=run.ended,
        attempts=attempts,
        seed=seed,
        scenario=scenario,
    )

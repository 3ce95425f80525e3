"""From a scenario to data and the truth behind them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ddpop.arguments import check_known
from ddpop.data import Captures, Data
from ddpop.errors import ModelError
from ddpop.simulation.environment import Environment, Region
from ddpop.simulation.fieldwork import Run
from ddpop.simulation.limits import MOST_ANIMALS, check_size
from ddpop.simulation.multistate_settings import parts_of
from ddpop.simulation.rates import rate_name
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
    is_linked = _is_linked(sites or {"": scenario})
    if not sites:
        return _populations({"": scenario}, seed, np.random.default_rng(seed), None)[""][:2]
    # With a stream for each, the first sites are the same however many follow.
    common, *streams = map(
        np.random.default_rng, np.random.SeedSequence(seed).spawn(len(sites) + 1)
    )
    ends = [own.first_year + t for own in sites.values() for t in (0, own.years - 1)]
    region = Region(common, (min(ends) + max(ends)) / 2)
    found = _populations(sites, seed, streams[0], region) if is_linked else {}
    for name, rng in () if is_linked else zip(sites, streams, strict=True):
        try:
            found |= _populations({name: sites[name]}, seed, rng, region)
        except ModelError as error:
            raise ModelError(f"The site {name!r}: {error}") from None
    tables, truths, (linked, *_) = zip(*found.values(), strict=True)
    distances = pd.DataFrame(scenario.distances, columns=["origin", "destination", "distance"])
    data = Data._of_sites(
        dict(zip(found, tables, strict=True)), linked, distances if len(distances) else None
    )
    return data, Truth._of_sites(dict(zip(found, truths, strict=True)), scenario)


def _is_linked(sites: Mapping[str, Scenario]) -> bool:
    moves = [
        label for own in sites.values() for label in own.rates if rate_name(label) == "movement"
    ]
    spans = {(own.first_year, own.years, own.burn_in) for own in sites.values()}
    if moves and (len(sites) < 2 or len(spans) > 1):
        raise ModelError("movement needs two sites or more, all with the same years. See sites=.")
    for there in filter(None, (parts_of(label)[2] for label in moves)):
        check_known("movement: this scenario", there, sites)
    return bool(moves)


def _populations(
    sites: Mapping[str, Scenario], seed: int, rng: np.random.Generator, region: Region | None
) -> dict[str, tuple[Data, Truth, Captures | None]]:
    """One site, or all that movement links."""
    population = population_of(vars(next(iter(sites.values()))))
    for attempt in range(1, _MOST_ATTEMPTS + 1):
        environments = {name: Environment(own, rng, region) for name, own in sites.items()}
        found = {}
        for name, run in population.runs(environments).items():
            own, environment = sites[name], environments[name]
            if own.keep is None or (not run.ended and own.keep.accepts(run.sizes)):
                data = _data(_with_idle_years(run, own) if region else run, environment)
                found[name] = data, _truth(run, environment, own, attempt, seed), run.linked
        if len(found) == len(sites):
            return found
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

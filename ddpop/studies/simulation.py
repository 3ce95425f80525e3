"""From a scenario to data and the truth behind them."""

from typing import Any

import numpy as np
import pandas as pd

from ddpop.arguments import check_whole, new_seed
from ddpop.data import Data
from ddpop.errors import ModelError, warn
from ddpop.studies.environment import Environment
from ddpop.studies.fieldwork import MOST_ANIMALS, Run, age_label
from ddpop.studies.published import scenarios
from ddpop.studies.scenario import Scenario
from ddpop.studies.staged import StagedPopulation
from ddpop.studies.truth import Truth
from ddpop.studies.unstaged import run_unstaged

_MOST_ATTEMPTS = 2000
ENDINGS = {
    "extinction": "The population died out",
    "runaway": f"The population grew past {MOST_ANIMALS:,} animals",
}


def simulate(
    scenario: Any = None, *, seed: int | None = None, **settings: Any
) -> tuple[Data, Truth]:
    """Simulate a population and the field work on it.

    If the population dies out or grows without bound, the data end there, with a warning.

    Args:
        scenario: A name in `ddpop.scenarios`, a `Scenario`, or a fit whose rates and effort to
            copy. Leave it out to give everything in `settings`.
        seed: The same seed gives the same data. Without one, `truth.seed` has the one drawn.
        **settings: Any setting of `Scenario`, such as `years=15`.

    Returns:
        The data, and the `Truth`.
    """
    seed = new_seed() if seed is None else check_whole("seed", seed)
    data, truth = draw(resolve(scenario, **settings), seed)
    if truth.ended:
        warn(f"{ENDINGS[truth.ended]} in {truth.N.index[-1]}, so the data end there.")
    return data, truth


def resolve(scenario: Any, **settings: Any) -> Scenario:
    """The scenario that a name, a fit or loose settings stand for."""
    if scenario is None:
        return Scenario.from_dict(settings)
    if isinstance(scenario, str):
        scenario = scenarios[scenario]
    if hasattr(scenario, "draws"):
        from ddpop.studies.fitted import from_fit

        return from_fit(scenario, **settings)
    if not isinstance(scenario, Scenario):
        raise ModelError(
            f"Expected a scenario's name, a Scenario or a fit, not a {type(scenario).__name__}."
        )
    return scenario.update(**settings) if settings else scenario


def draw(scenario: Scenario, seed: int) -> tuple[Data, Truth]:
    """`simulate` without the warning."""
    rng = np.random.default_rng(seed)
    for attempt in range(1, _MOST_ATTEMPTS + 1):
        environment = Environment(scenario, rng)
        staged = scenario.family == "ipm"
        run = StagedPopulation(environment).run() if staged else run_unstaged(environment)
        if scenario.keep is None or (not run.ended and scenario.keep.accepts(run.sizes.sum(1))):
            return _data(run, environment), _truth(run, environment, attempt, seed)
    raise ModelError(
        f"None of {_MOST_ATTEMPTS} populations passed the scenario's filter. "
        "Widen it, or drop it with keep=None."
    )


def _data(run: Run, environment: Environment) -> Data:
    if run.ended and len(run.sizes) < 3:
        raise ModelError(
            f"{ENDINGS[run.ended]} before the third year of field work. Check the rates and start."
        )
    captures = run.ledger.histories(run.oldest_marked)
    first_year = None if captures is None else environment.scenario.first_year
    return Data(
        captures=captures, covariates=environment.table(), first_year=first_year, **run.tables
    )


def _truth(run: Run, environment: Environment, attempts: int, seed: int) -> Truth:
    scenario = environment.scenario
    span = slice(scenario.burn_in, scenario.burn_in + len(run.sizes))
    years = pd.Index(environment.years[span], name="year")
    oldest = run.sizes.shape[1]
    stages = {f"N[{age_label(i + 1, oldest)}]": run.sizes[:, i] for i in range(oldest)}
    return Truth(
        N=pd.Series(run.sizes.sum(axis=1), years, name="N"),
        stages=pd.DataFrame(stages if run.index is None else {"index": run.index}, years),
        rates=pd.DataFrame({name: v[span] for name, v in environment.values.items()}, years),
        trends=pd.DataFrame({name: v[span] for name, v in environment.trends.items()}, years),
        ended=run.ended,
        attempts=attempts,
        seed=seed,
        scenario=scenario,
    )

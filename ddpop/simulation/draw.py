"""From a scenario to data and the truth behind them."""

import numpy as np
import pandas as pd

from ddpop.data import Data
from ddpop.errors import ModelError
from ddpop.simulation.environment import Environment
from ddpop.simulation.fieldwork import MOST_ANIMALS, Run
from ddpop.simulation.scenario import Scenario, population_of
from ddpop.simulation.truth import Truth

_MOST_ATTEMPTS = 2000
ENDINGS = {
    "extinction": "The population died out",
    "runaway": f"The population grew past {MOST_ANIMALS:,} animals",
}


def draw(scenario: Scenario, seed: int) -> tuple[Data, Truth]:
    rng = np.random.default_rng(seed)
    for attempt in range(1, _MOST_ATTEMPTS + 1):
        environment = Environment(scenario, rng)
        run = population_of(scenario.rates)(environment).run()
        if scenario.keep is None or (not run.ended and scenario.keep.accepts(run.sizes)):
            return _data(run, environment), _truth(run, environment, scenario, attempt, seed)
    raise ModelError(
        f"None of {_MOST_ATTEMPTS} populations passed the scenario's filter. "
        "Widen it, or drop it with keep=None."
    )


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
    return Truth(
        N=pd.Series(run.sizes, years, name="N"),
        stages=pd.DataFrame(run.stages, years),
        rates=pd.DataFrame({name: v[span] for name, v in environment.values.items()}, years),
        trends=pd.DataFrame({name: v[span] for name, v in environment.trends.items()}, years),
        ended=run.ended,
        attempts=attempts,
        seed=seed,
        scenario=scenario,
    )

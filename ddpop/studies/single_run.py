"""One simulated study, of a scenario given by name, by its settings or as a fit."""

from typing import Any

from ddpop.arguments import check_whole, new_seed
from ddpop.data import Data
from ddpop.errors import ModelError, warn
from ddpop.results import Posterior
from ddpop.simulation.draw import ENDINGS, draw
from ddpop.simulation.from_fit import shared_settings
from ddpop.simulation.scenario import Scenario, population_of
from ddpop.simulation.truth import Truth
from ddpop.studies.named_scenarios import scenarios


def simulate(
    scenario: Any = None, *, seed: int | None = None, **settings: Any
) -> tuple[Data, Truth]:
    """Simulate a population and the field work on it.

    If the population dies out or grows without bound, the data end there, with a warning.

    Args:
        scenario: A name in `ddpop.scenarios`, a `Scenario`, or a fit whose rates and effort to
            copy. Leave it out to give everything in `settings`.
        seed: The same seed gives the same data. Without one, `truth.seed` has the one drawn.
        **settings: Any setting of `Scenario`, such as `years=15` or `sites=8`.

    Returns:
        The data, and the `Truth`.
    """
    seed = new_seed() if seed is None else check_whole("seed", seed)
    data, truth = draw(resolve(scenario, **settings), seed)
    for name, own in (truth._sites or {"": truth}).items():
        if own.ended:
            place = f" at {name}" * bool(name)
            warn(f"{ENDINGS[own.ended]}{place} in {own.N.index[-1]}, so the data end there.")
    return data, truth


def resolve(scenario: Any, **settings: Any) -> Scenario:
    """The scenario that a name, a fit or loose settings stand for."""
    if scenario is None:
        return Scenario.from_dict(settings)
    if isinstance(scenario, str):
        scenario = scenarios[scenario]
    if isinstance(scenario, Posterior):
        found = shared_settings(scenario, settings)
        population_of(found["rates"]).copy_effort(scenario, found, settings)
        return Scenario.from_dict(found | settings)
    if not isinstance(scenario, Scenario):
        raise ModelError(
            f"Expected a scenario's name, a Scenario or a fit, not a {type(scenario).__name__}."
        )
    return scenario.update(**settings) if settings else scenario

"""One simulated study, of a scenario given by name, by its settings or as a fit."""

from typing import Any

from ddpop.arguments import check_whole, new_seed
from ddpop.data import Data
from ddpop.errors import ModelError, at_site, warn
from ddpop.results import Posterior
from ddpop.simulation.draw import ENDINGS, draw
from ddpop.simulation.from_fit import shared_settings
from ddpop.simulation.scenario import Scenario, population_of
from ddpop.simulation.sites import site_names, together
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

    Example:
        >>> data, truth = ddpop.simulate("demo", seed=2)
        >>> truth.N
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
        return _copy(scenario, settings)
    if not isinstance(scenario, Scenario):
        raise ModelError(
            f"Expected a scenario's name, a Scenario or a fit, not a {type(scenario).__name__}."
        )
    return scenario.update(**settings) if settings else scenario


def _copy(posterior: Posterior, settings: dict[str, Any]) -> Scenario:
    """The fit's own sites are copied first, and then made as many as are asked for."""
    names, sites = posterior.sites, settings.get("sites")
    later = ("sites", "synchrony", "formulas", "priors") if sites is not None or names else ()
    changes = {key: settings.pop(key) for key in later if key in settings}
    if names:
        parts = {}
        for name in names:
            with at_site(name):
                own = posterior if posterior.description.linked else posterior.site(name)
                parts[name] = _settings_of(own, name if own is posterior else None, settings)
        years = posterior.description.years
        title = f"The rates and effort of a fit to {len(names)} sites, {years[0]}-{years[-1]}"
        copy = Scenario.from_dict(together(parts) | {"title": settings.get("title", title)})
    else:
        copy = Scenario.from_dict(_settings_of(posterior, None, settings))
    copy = copy.update(**changes) if changes else copy
    if site_names(copy) and not names and copy.synchrony is None:
        warn(
            "A fit to one site cannot tell how alike other sites would be. Each is simulated with "
            "its rates, size, covariates and effort, and with good and bad years of its own. "
            "Pass synchrony=0 to accept that, or the share of the yearly variance that sites "
            "have in common, such as synchrony=0.5."
        )
    return copy


def _settings_of(posterior: Posterior, site: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """`site` is one of those that movement links."""
    found = shared_settings(posterior, site, given)
    population_of(found).copy_effort(posterior, site, found, given)
    return found | given

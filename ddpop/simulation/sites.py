"""A scenario of several sites, as a scenario of one population for each."""

import math
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, TypeVar

from ddpop.ages import AgeClass
from ddpop.arguments import as_list, check_number, check_whole
from ddpop.data.limits import MAX_SITES
from ddpop.data.names import fold
from ddpop.data.sites.split import site_name
from ddpop.errors import ModelError
from ddpop.simulation.plain_dataclasses import build
from ddpop.simulation.rates import Rate, plain_label
from ddpop.simulation.setup import Setup

AnySetup = TypeVar("AnySetup", bound=Setup)

# One model is fitted to all sites.
OF_ALL_SITES = (
    *("sites", "synchrony", "first_breeding", "sex_ratio", "feedback"),
    *("formulas", "priors", "options", "title"),
)
_BY_NAME = ("rates", "covariates")


def site_names(scenario: Setup) -> tuple[str, ...]:
    """Empty for a single population."""
    if isinstance(scenario.sites, int):
        return tuple(f"S{n + 1}" for n in range(scenario.sites) if scenario.sites > 1)
    return tuple(scenario.sites or ())


def by_site(scenario: AnySetup) -> dict[str, AnySetup]:
    """Each site's own settings, with any `synchrony` written into its rates."""
    names = site_names(scenario)
    if isinstance(scenario.sites, Mapping):
        return {name: _at(scenario, name, scenario.sites[name]) for name in names}
    return dict.fromkeys(names, _at(scenario, names[0], {})) if names else {}


def tidy(scenario: Setup, ages_of_rates: Mapping[str, AgeClass]) -> None:
    """Check `sites` and `synchrony`, and rewrite them in place. All else is checked by now."""
    given, sites = vars(scenario), scenario.sites
    if scenario.synchrony is not None:
        given["synchrony"] = check_number("synchrony", scenario.synchrony, 0, 1)
        if sites is None:
            raise ModelError("synchrony is between sites: add sites=, or remove it.")
    if sites is None:
        return
    if "site" in scenario.covariates:
        raise ModelError("With sites, no covariate can be called 'site'; rename yours.")
    if as_list(sites) == [sites]:
        given["sites"] = check_whole("sites, unless it is a list of names,", sites, 1, MAX_SITES)
    elif isinstance(sites, Mapping):
        own = zip(_names(list(sites)), sites.values(), strict=True)
        given["sites"] = MappingProxyType(
            {name: _tidy_own(scenario, name, settings, ages_of_rates) for name, settings in own}
        )
    else:
        given["sites"] = _names(as_list(sites))


def _names(given: list[Any]) -> tuple[str, ...]:
    if not 2 <= len(given) <= MAX_SITES or not all(isinstance(name, str) for name in given):
        raise ModelError(
            f"sites must be one number, or from 2 to {MAX_SITES} names as text, not {given!r:.80}. "
            "To compare numbers of sites, use power(years, sites=[...])."
        )
    seen: dict[str, str] = {}
    for name in given:
        if not site_name(name):
            raise ModelError(f"A site cannot be called {name!r}, which reads as a missing value.")
        if (key := fold(site_name(name))) in seen:
            raise ModelError(f"The sites {seen[key]!r} and {name!r} need names that differ more.")
        seen[key] = name
    return tuple(map(site_name, given))


def _tidy_own(
    scenario: Setup, name: str, own: Any, ages_of_rates: Mapping[str, AgeClass]
) -> Mapping[str, Any]:
    if not isinstance(own, Mapping) or not all(
        isinstance(own.get(key, {}), Mapping) for key in _BY_NAME
    ):
        raise ModelError(
            f"The site {name!r} needs a dict of its own settings, such as {{'years': 8}} or "
            f"{{'rates': {{'recapture': 0.5}}}}, not {own!r:.80}."
        )
    for key in own:
        if key in OF_ALL_SITES:
            raise ModelError(f"The site {name!r} cannot have its own {key}; give one for all.")
    own = dict(own)
    if "rates" in own:
        own["rates"] = {plain_label(k, ages_of_rates): rate for k, rate in own["rates"].items()}
    for key in _BY_NAME:
        for new in own.get(key, {}).keys() - getattr(scenario, key).keys():
            raise ModelError(
                f"The site {name!r} has {new!r} in its {key}, but the scenario does not. Add it "
                f"there, or choose from: {', '.join(getattr(scenario, key)) or 'none'}."
            )
    checked = vars(_at(scenario, name, own, synchronised=False))
    return MappingProxyType(
        {
            key: {part: checked[key][part] for part in own[key]}
            if key in _BY_NAME
            else checked[key]
            for key in own
        }
    )


def _at(
    scenario: AnySetup, name: str, own: Mapping[str, Any], *, synchronised: bool = True
) -> AnySetup:
    settings = {**vars(scenario), **own, "sites": None, "synchrony": None}
    for key in _BY_NAME:
        settings[key] = {**getattr(scenario, key), **own.get(key, {})}
    if synchronised and (share := scenario.synchrony):
        settings["rates"] = {k: _in_step(rate, share) for k, rate in settings["rates"].items()}
    try:
        first = check_whole("first_year", settings["first_year"])
        years = range(first, first + check_whole("years", settings["years"], 3))
        for key in {"no_effort", "no_count"} - own.keys():
            settings[key] = [year for year in settings[key] if year in years]
        return build(type(scenario), settings)
    except ModelError as error:
        raise ModelError(f"The site {name!r}: {error}") from None


def _in_step(rate: Rate, share: float) -> Rate:
    shared = math.hypot(rate.shared_sd, rate.sd * share**0.5)
    return replace(rate, sd=rate.sd * (1 - share) ** 0.5, shared_sd=shared)

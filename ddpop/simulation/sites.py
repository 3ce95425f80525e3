"""A scenario of several sites, as a scenario of one population for each."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import cycle
from types import MappingProxyType
from typing import Any, TypeVar

from ddpop.arguments import as_list, check_number, check_whole
from ddpop.data.limits import MAX_SITES
from ddpop.data.names import fold
from ddpop.data.sites.split import site_name
from ddpop.errors import ModelError
from ddpop.simulation.limits import check_years
from ddpop.simulation.plain_dataclasses import build
from ddpop.simulation.rates import Rate
from ddpop.simulation.setup import Setup
from ddpop.simulation.site_formulas import for_one_site, for_sites

AnySetup = TypeVar("AnySetup", bound=Setup)

# One model is fitted to all sites.
OF_ALL_SITES = (
    *("sites", "synchrony", "first_breeding", "sex_ratio", "feedback"),
    *("life_cycle", "sexes", "unseen", "states_seen", "distances"),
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


def synchrony_in_words(scenario: Setup) -> str:
    """What a study of several sites assumes, unless its rates say so themselves."""
    rates = [rate for own in by_site(scenario).values() for rate in own.rates.values()]
    if rates and scenario.synchrony:
        return f"The sites share {scenario.synchrony:.0%} of each rate's yearly variance."
    if any(rate.sd for rate in rates) and not any(rate.shared_sd for rate in rates):
        return "Each site has its own good and bad years; synchrony= lets them share a part."
    return ""


def together(sites: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The way back from `by_site`: the first site's settings, beside those of each site in full."""
    first = next(iter(sites.values()))
    own = {}
    for name, settings in sites.items():
        keys = [key for key in {**first, **settings} if key not in OF_ALL_SITES]
        own[name] = {key: settings.get(key, getattr(Setup, key, None)) for key in keys}
        for key in _BY_NAME:
            own[name][key] = dict.fromkeys(first[key]) | dict(settings[key])
    return {**first, "sites": own}


def changed(scenario: Setup, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The settings after changes, which hold at every site. The model follows the sites."""
    settings, old = {**vars(scenario), **changes}, scenario.sites
    new = settings["sites"]
    is_one = new is None or (as_list(new) == [new] and new == 1)
    if isinstance(old, Mapping) and not isinstance(changes.get("sites"), Mapping):
        own = {name: _unchanged(scenario, site, changes) for name, site in old.items()}
        if is_one:
            settings = _merged(settings, next(iter(own.values())))
        else:
            settings["sites"] = _in_turn(own, new) if "sites" in changes else own
    if new is None and "synchrony" not in changes:
        settings["synchrony"] = None
    if is_one and (site_names(scenario) or new is not None):
        if isinstance(settings["priors"], Mapping):
            priors = settings["priors"].items()
            settings["priors"] = {k: v for k, v in priors if not re.search(r"\bsite\b", str(k))}
        settings["formulas"] = [for_one_site(str(f)) for f in as_list(settings["formulas"])]
    elif not (is_one or site_names(scenario) or "formulas" in changes):
        settings["formulas"] = [for_sites(formula) for formula in scenario.formulas]
    return settings


def _unchanged(scenario: Setup, own: Mapping[str, Any], changes: Mapping[str, Any]) -> Any:
    """Those of a site's own settings that the changes leave alone."""
    kept = {key: value for key, value in own.items() if key not in changes}
    for key in _BY_NAME:
        if key in own and isinstance(new := changes.get(key), Mapping):
            old = getattr(scenario, key)
            kept[key] = {k: v for k, v in own[key].items() if _is_same(new.get(k), old.get(k))}
    return kept


def _is_same(new: Any, old: Any) -> bool:
    return type(new) is type(old) and new == old


def _in_turn(own: Mapping[str, Any], wanted: Any) -> dict[str, Any]:
    """Names that are known keep their settings. Further sites copy the known ones in turn."""
    if as_list(wanted) == [wanted]:
        numbered = zip(range(_number(wanted)), cycle(own))
        return {name + f" #{n + 1}" * (n >= len(own)): own[name] for n, name in numbered}
    named = zip(_names(as_list(wanted)), cycle(own.values()))
    return {name: own.get(name, copied) for name, copied in named}


def _merged(settings: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    merged = {**settings, **own}
    for key in _BY_NAME:
        parts = {**settings[key], **own.get(key, {})}
        merged[key] = {name: part for name, part in parts.items() if part is not None}
    return merged


def _number(sites: Any) -> int:
    return check_whole("sites, unless it is a list of names,", sites, 1, MAX_SITES)


def tidy(scenario: Setup, label: Callable[[str], str]) -> None:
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
        given["sites"] = _number(sites)
    elif isinstance(sites, Mapping):
        own = zip(_names(list(sites)), sites.values(), strict=True)
        given["sites"] = MappingProxyType(
            {name: _tidy_own(scenario, name, settings, label) for name, settings in own}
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
    scenario: Setup, name: str, own: Any, label: Callable[[str], str]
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
        own["rates"] = {label(k): rate for k, rate in own["rates"].items()}
    for name_of in own.get("covariates", {}).keys() - scenario.covariates.keys():
        if not name_of.startswith("_"):
            raise ModelError(
                f"The site {name!r} has the covariate {name_of!r}, but the scenario does not. Add "
                "it there too, for the other sites."
            )
    checked = vars(_at(scenario, name, own, synchronised=False))
    return MappingProxyType(
        {
            key: {part: checked[key].get(part) for part in own[key]}
            if key in _BY_NAME
            else checked[key]
            for key in own
        }
    )


def _at(
    scenario: AnySetup, name: str, own: Mapping[str, Any], *, synchronised: bool = True
) -> AnySetup:
    settings: dict[str, Any] = _merged(vars(scenario), own) | {"sites": None, "synchrony": None}
    if synchronised and (share := scenario.synchrony):
        settings["rates"] = {k: _in_step(rate, share) for k, rate in settings["rates"].items()}
    try:
        first = check_whole("first_year", settings["first_year"])
        years = range(first, first + check_years(settings["years"]))
        for key in {"no_effort", "no_count"} - own.keys():
            settings[key] = [year for year in settings[key] if year in years]
        site = build(type(scenario), settings)
        if site.family != scenario.family:  # type: ignore[attr-defined]
            raise ModelError("fecundity must be a rate of all sites, or of none.")
        return site
    except ModelError as error:
        raise ModelError(f"The site {name!r}: {error}") from None


def _in_step(rate: Rate, share: float) -> Rate:
    shared = math.hypot(rate.shared_sd, rate.sd * share**0.5)
    return replace(rate, sd=rate.sd * (1 - share) ** 0.5, shared_sd=shared)

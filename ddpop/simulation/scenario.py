"""A checked simulation setup, with each setting in one plain form that JSON can hold."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from ddpop.arguments import as_list, check_choice, check_number, check_whole
from ddpop.errors import ModelError, did_you_mean
from ddpop.lifecycle.births import HURDLE
from ddpop.simulation import sites
from ddpop.simulation.counted import CountedPopulation
from ddpop.simulation.limits import check_years
from ddpop.simulation.multistate import MultistatePopulation
from ddpop.simulation.multistate_settings import OTHER_RATES
from ddpop.simulation.plain_dataclasses import build
from ddpop.simulation.population import Population
from ddpop.simulation.rates import OWN_LEVELS, Rate, rate_name
from ddpop.simulation.setup import MOST_STAGES, Filter, Setup
from ddpop.simulation.staged import StagedPopulation
from ddpop.simulation.unstaged import UnstagedPopulation

_MAPPINGS = ("rates", "covariates", "priors", "options")


def population_of(given: Mapping[str, Any]) -> type[Population]:
    """The kind of population that has these settings."""
    names, ages = set(map(rate_name, given["rates"])), as_list(given.get("first_breeding", 1))
    is_set = any(given.get(name) for name in ("life_cycle", "unseen", "trials"))
    if not names.isdisjoint(("fecundity", "brood_size")):
        is_set |= any(given.get(k) for k in ("nests", "at_least", "previous_capture", "released"))
        is_set |= not names.isdisjoint((*OTHER_RATES, "harvest", *HURDLE))
        is_set |= given.get("brood_family", "poisson") != "poisson"
    if is_set or given.get("sexes", 1) != 1 or names & {"movement", "sex_ratio"} or None in ages:
        return MultistatePopulation
    if names == {"growth"}:
        return CountedPopulation
    return StagedPopulation if "fecundity" in names else UnstagedPopulation


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(Setup):
    __doc__ = Setup.__doc__

    def __post_init__(self) -> None:
        given = vars(self)
        for name in _MAPPINGS:
            if not isinstance(given[name], Mapping):
                raise ModelError(f"{name} must be a dict, not {given[name]!r}.")
        population = population_of(vars(self))
        _tidy_shared(given)
        given["rates"] = _rates(self, population)
        for name in population.foreign_settings:
            if np.any(given[name] != getattr(Setup, name)):
                raise ModelError(f"{name} has no meaning in {population.called}; remove it.")
        if self.first_sizes.sum() == 0:
            raise ModelError("start holds no females.")
        population.tidy(given)
        for name in _MAPPINGS:
            given[name] = MappingProxyType(dict(given[name]))
        sites.tidy(self, partial(population.label, given=given))

    @property
    def family(self) -> str:
        """The model family: ipm with births, state_space for growth alone, else pradel."""
        return population_of(vars(self)).family

    def update(self, **changes: Any) -> "Scenario":
        """A copy with some settings changed. `rates` is replaced whole.

        A change holds at every site. With `sites=`, the formulas gain or lose terms for sites.
        """
        return build(Scenario, sites.changed(self, changes))

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON types."""
        return json.loads(
            json.dumps({f.name: vars(self)[f.name] for f in fields(self)}, default=_plain)
        )

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> "Scenario":
        """The inverse of `to_dict`. Settings left out take their defaults."""
        return build(cls, settings)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenario.from_dict, (self.to_dict(),)


def _plain(value: Any) -> Any:
    if isinstance(value, Rate | Filter):
        return asdict(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise ModelError(f"A scenario holds only numbers, text, lists and dicts, not {value!r}.")


def _tidy_shared(given: dict[str, Any]) -> None:
    if isinstance(given["keep"], Mapping):
        given["keep"] = build(Filter, given["keep"])
    if not isinstance(given["keep"], Filter | None):
        raise ModelError(f"keep must be a Filter, not {given['keep']!r}.")
    given["years"] = check_years(given["years"])
    for name, low in (("burn_in", 0), ("first_year", 0), ("reference", 1)):
        given[name] = check_whole(name, given[name], low)
    for name in ("losses", "sex_ratio", "breeding", "unknown_age", "broods_found"):
        given[name] = check_number(name, given[name], 0, 1)
    given["marking"] = _pair("marking", given["marking"], "young, adult", check_number, 0, 1)
    if given["tracked"] is not None:
        given["tracked"] = _pair("tracked", given["tracked"], "young, adult", check_whole)
    is_open = (ages := as_list(given["first_breeding"]))[1:] == [None]
    earliest, latest = _pair(
        "first_breeding",
        ages[:1] if is_open else ages,
        "earliest, latest",
        check_whole,
        1,
        MOST_STAGES,
    )
    if earliest > latest:
        raise ModelError(f"first_breeding is (earliest, latest), so write ({latest}, {earliest}).")
    given["first_breeding"] = (
        (earliest, None) if is_open else latest if earliest == latest else (earliest, latest)
    )
    if isinstance(start := given["start"], Mapping):
        given["start"] = {str(stage): check_whole("start", n) for stage, n in start.items()}
    else:
        given["start"] = tuple(check_whole("start", n) for n in as_list(start))
    given["unseen"], given["distances"] = (
        tuple(as_list(given["unseen"])),
        tuple(map(tuple, given["distances"])),
    )
    given["formulas"] = tuple(as_list(given["formulas"]))
    last = given["first_year"] + given["years"] - 1
    given["visits"] = check_whole("visits", given["visits"], 1, 100)
    given["previous_capture"] = check_number("previous_capture", given["previous_capture"])
    for name in ("no_effort", "no_count"):
        given[name] = tuple(check_whole(name, year) for year in as_list(given[name]))
        for year in given[name]:
            check_number(f"A year in {name}", year, given["first_year"], last)
    if given["keep"] and given["keep"].from_year >= given["years"]:
        raise ModelError("The filter's from_year must come before the last year.")
    given["covariates"] = {
        name: _covariate(name, values, range(given["first_year"], last + 1))
        for name, values in given["covariates"].items()
    }


def _pair(name: str, given: Any, meaning: str, check: Any, *bounds: int) -> tuple[Any, Any]:
    values = [check(name, value, *bounds) for value in as_list(given)]
    if len(values) not in (1, 2):
        raise ModelError(f"{name} must be one number, or a pair ({meaning}).")
    return values[0], values[-1]


def _covariate(name: str, values: Any, years: range) -> dict[str, Any]:
    """The parameters of normal draws, or values keyed by their year as text, as JSON has it."""
    place = f"The covariate '{name}'"
    if name == "year":
        raise ModelError("Every scenario has the covariate 'year' already; rename yours.")
    if isinstance(values, Mapping) and set(values) - {"by"} == {"mean", "sd"}:
        check_choice(f"{place}: by", values.get("by", "year"), ("year", *OWN_LEVELS))
        return dict(values) | {
            "mean": check_number(place, values["mean"]),
            "sd": check_number(place, values["sd"], 0),
        }
    if not hasattr(values, "items") and len(values := as_list(values)) == len(years):
        values = dict(zip(years, values, strict=True))
    by_year = {str(y): v for y, v in values.items()} if hasattr(values, "items") else {}
    if not all(map(str.isdecimal, by_year)) or not {*map(str, years)} <= {*by_year}:
        raise ModelError(
            f"{place} needs a value for each year from {years[0]} to {years[-1]}, "
            "or {'mean': ..., 'sd': ...}."
        )
    return {y: v if isinstance(v, str) else check_number(place, v) for y, v in by_year.items()}


def _rates(setup: Setup, population: type[Population]) -> dict[str, Rate]:
    names, covariates = population.rate_names(vars(setup)), setup.covariates
    known = [*covariates, "year"]
    rates = {}
    for text, value in setup.rates.items():
        name = rate_name(text)
        if name not in names:
            hint = did_you_mean(name, {*names, "fecundity"}) or f" Use {', '.join(names)}."
            raise ModelError(f"'{name}' is not a rate of {population.called}.{hint}")
        label = population.label(text, vars(setup))
        if label in rates:
            raise ModelError(f"rates gives {label} twice.")
        try:
            rate = rates[label] = Rate.from_plain(value)
        except ModelError as error:
            raise ModelError(f"{label}: {error}") from None
        if setup._is_probability(name):
            check_number(label, np.max(rate.value).item(), 0, 1)
        numeric = [*rate.covariates, *(n for d in rate.densities for n in (d.per, d.times) if n)]
        for used in (*numeric, *(by for by in rate.groups if by not in OWN_LEVELS)):
            if used not in known:
                hint = did_you_mean(used, known)
                raise ModelError(f"{label} uses '{used}', which is not in covariates.{hint}")
            if used in numeric and str in map(type, covariates.get(used, {}).values()):
                raise ModelError(f"{label} multiplies by '{used}', so it must hold numbers.")
    return rates

"""Checks on a scenario's settings, which also bring each to one plain form."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ddpop.ages import AgeClass
from ddpop.arguments import as_list, check_number, check_whole
from ddpop.errors import ModelError, did_you_mean
from ddpop.studies.rates import PROBABILITIES, Rate, split_label

PRADEL_RATES = ("growth", "survival", "recruitment", "seniority")
IMMIGRATION = ("immigrants", "immigration_rate")
YOUNGEST = {"survival": 0, "fecundity": 1, "recapture": 1}
# The setting that each count error needs.
_COUNT_ERRORS = {
    "normal": "count_sd",
    "lognormal": "count_sd",
    "poisson": None,
    "negative_binomial": "count_shape",
    "binomial": "detection",
    None: None,
}
# Settings that mean nothing to the other family, with their defaults.
_ONLY = {
    "ipm": {
        **dict.fromkeys(("immigrant_ages", "count_sd", "count_shape", "detection")),
        **{"sex_ratio": 0.5, "breeding": 1, "immigrants_seen": False, "unknown_age": 0},
        **{"marking": (0.7, 0.7), "broods_found": 0.8, "count_error": "normal", "no_count": ()},
    },
    "pradel": {"feedback": "realised", "reference": 2, "first_growth": None, "intervals": None},
}


def family_of(labels: Iterable[str]) -> str:
    return "ipm" if any(split_label(label)[0] == "fecundity" for label in labels) else "pradel"


def tidy_scenario(given: dict[str, Any]) -> None:
    """Check the settings and rewrite them in place."""
    family = family_of(given["rates"])
    for name, low in (("years", 3), ("burn_in", 0), ("first_year", 0), ("reference", 1)):
        given[name] = check_whole(name, given[name], low)
    for name in ("losses", "sex_ratio", "breeding", "unknown_age", "broods_found"):
        given[name] = check_number(name, given[name], 0, 1)
    marking = [check_number("marking", chance, 0, 1) for chance in as_list(given["marking"])]
    if len(marking) not in (1, 2):
        raise ModelError("marking must be one chance, or a pair (young, adult).")
    given["marking"] = (marking[0], marking[-1])
    given["start"] = tuple(check_whole("start", n) for n in as_list(given["start"]))
    given["formulas"] = tuple(as_list(given["formulas"]))
    last = given["first_year"] + given["years"] - 1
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
    given["rates"] = _rates(given["rates"], family, given["covariates"])
    for name, default in _ONLY["pradel" if family == "ipm" else "ipm"].items():
        if np.any(given[name] != default):
            kind = "with" if family == "ipm" else "without"
            raise ModelError(f"{name} has no meaning in a scenario {kind} fecundity; remove it.")
    if sum(given["start"]) == 0:
        raise ModelError("start holds no females.")
    (_tidy_integrated if family == "ipm" else _tidy_pradel)(given)


def _covariate(name: str, values: Any, years: range) -> dict[str, Any]:
    """The parameters of normal draws, or values keyed by their year as text, as JSON has it."""
    place = f"The covariate '{name}'"
    if name == "year":
        raise ModelError("Every scenario has the covariate 'year' already; rename yours.")
    if isinstance(values, Mapping) and set(values) == {"mean", "sd"}:
        return {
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


def _rates(given: Mapping[str, Any], family: str, covariates: Mapping[str, Any]) -> dict[str, Rate]:
    names = (*YOUNGEST, *IMMIGRATION) if family == "ipm" else (*PRADEL_RATES, "recapture")
    known = [*covariates, "year"]
    rates = {}
    for text, value in given.items():
        name, ages = split_label(text)
        if name not in names:
            hint = did_you_mean(name, {*names, "fecundity"}) or f" Use {', '.join(names)}."
            raise ModelError(f"'{name}' is not a rate of this {family} scenario.{hint}")
        if ages and (family == "pradel" or name in IMMIGRATION):
            raise ModelError(f"'{text}': {name} has no age classes here.")
        label = name if ages in (None, AgeClass(YOUNGEST.get(name, 0), None)) else f"{name}[{ages}]"
        if label in rates:
            raise ModelError(f"rates gives {label} twice.")
        try:
            rate = rates[label] = Rate.from_plain(value)
        except ModelError as error:
            raise ModelError(f"{label}: {error}") from None
        if name in PROBABILITIES:
            check_number(label, np.max(rate.value).item(), 0, 1)
        numeric = [*rate.covariates, *(n for d in rate.densities for n in (d.per, d.times) if n)]
        for used in (*numeric, *rate.groups):
            if used not in known:
                hint = did_you_mean(used, known)
                raise ModelError(f"{label} uses '{used}', which is not in covariates.{hint}")
            if used in numeric and str in map(type, covariates.get(used, {}).values()):
                raise ModelError(f"{label} multiplies by '{used}', so it must hold numbers.")
    return rates


def _tidy_integrated(given: dict[str, Any]) -> None:
    stages = len(given["start"])
    if not 2 <= stages <= 4:
        raise ModelError("start needs the females in each of 2 to 4 stages, such as (30, 50).")
    classes = [split_label(label) for label in given["rates"]]
    for name, youngest in YOUNGEST.items():
        own = [ages or AgeClass(youngest, None) for rate, ages in classes if rate == name]
        oldest = stages + (name == "recapture")
        for ages in own:
            if ages.first < youngest or max(ages.first, (ages.last or 0) + 1) > oldest:
                raise ModelError(f"{name}[{ages}] does not suit the {stages} stages in start.")
        for age in range(youngest, oldest + 1):
            if (found := sum(age in ages for ages in own)) != 1:
                raise ModelError(f"rates needs one {name} for age {age}, and has {found}.")
    for label, rate in given["rates"].items():
        for ages in (AgeClass.parse(d.stages) for d in rate.densities if d.stages):
            if ages.first < 1 or max(ages.first, (ages.last or 0) + 1) > stages:
                raise ModelError(f"{label}: N[{ages}] is not among the stages 1 to {stages}+.")
    kinds = [name for name in IMMIGRATION if name in given["rates"]]
    if len(kinds) == 2:
        raise ModelError("Give immigrants or immigration_rate, not both.")
    shares = given["immigrant_ages"]
    if not kinds and (shares is not None or given["immigrants_seen"] or given["unknown_age"]):
        raise ModelError("The population is closed: add immigrants or immigration_rate to rates.")
    if shares is not None:
        shares = given["immigrant_ages"] = tuple(
            check_number("A share", s, 0) for s in as_list(shares)
        )
        if len(shares) != stages or abs(sum(shares) - 1) > 1e-6:
            raise ModelError(f"immigrant_ages needs {stages} shares that sum to 1.")
    _tidy_counts(given)


def _tidy_counts(given: dict[str, Any]) -> None:
    error = given["count_error"]
    if error not in list(_COUNT_ERRORS):
        raise ModelError(f"count_error must be one of {list(_COUNT_ERRORS)}, not {error!r}.")
    for name, low, high in (
        ("count_sd", 0, 1e9),
        ("count_shape", 1e-3, 1e9),
        ("detection", 1e-3, 1),
    ):
        if name == _COUNT_ERRORS[error]:
            if given[name] is None:
                raise ModelError(f"{error} counts need {name}=.")
            given[name] = check_number(name, given[name], low, high)
        elif given[name] is not None:
            raise ModelError(f"{name} has no meaning for count_error={error!r}; set it to None.")


def _tidy_pradel(given: dict[str, Any]) -> None:
    rates = given["rates"]
    if "recapture" not in rates or len(rates) != 3:
        raise ModelError(
            "rates needs survival, fecundity and recapture; or, for Pradel, recapture and two of "
            f"{', '.join(PRADEL_RATES)}."
        )
    if len(given["start"]) != 1 or any(d.stages for r in rates.values() for d in r.densities):
        raise ModelError("A Pradel population has no stages: start is one number.")
    if given["feedback"] not in ("realised", "expected"):
        raise ModelError(f"feedback must be 'realised' or 'expected', not {given['feedback']!r}.")
    if given["burn_in"]:
        raise ModelError("A Pradel population has no burn_in: its index starts with the study.")
    check_number("reference", given["reference"], 1, given["years"] - 1)
    if given["first_growth"] is not None:
        given["first_growth"] = check_number("first_growth", given["first_growth"], 1e-9)
    if given["intervals"] is not None:
        given["intervals"] = tuple(
            check_number("An interval", n, 1e-9) for n in as_list(given["intervals"])
        )
        if len(given["intervals"]) != given["years"] - 1:
            raise ModelError(f"intervals needs {given['years'] - 1} values, one for each gap.")

"""Checks on the settings of a staged population, which also bring each to one plain form."""

from typing import Any

from ddpop.ages import AgeClass
from ddpop.arguments import as_list, check_number
from ddpop.errors import ModelError
from ddpop.simulation.rates import IMMIGRATION, split_label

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


def tidy_staged(given: dict[str, Any]) -> None:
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

"""Checks on the settings of a staged population, which also bring each to one plain form."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ddpop.ages import AgeClass
from ddpop.arguments import as_list, check_choice, check_known, check_number, check_whole
from ddpop.errors import ModelError
from ddpop.lifecycle.births import HURDLE
from ddpop.rates.strata import OF_OBSERVATION
from ddpop.simulation.rates import (
    IMMIGRATION,
    Rate,
    classes_of,
    plain_label,
    rate_name,
    size_in,
    split_label,
)
from ddpop.simulation.setup import MOST_STAGES, Setup

AGED_RATES = ("survival", "fecundity", "recapture", "maturation", "recovery", "fidelity")
# The setting that each count error needs.
_COUNT_ERRORS = {
    "normal": "count_sd",
    "lognormal": "count_sd",
    "poisson": None,
    "negative_binomial": "count_shape",
    "binomial": "detection",
    None: None,
}


def breeding_ages(first_breeding: Any) -> tuple[int, int]:
    """Without a latest age, the earliest stands for it."""
    return as_list(first_breeding)[0], as_list(first_breeding)[-1] or as_list(first_breeding)[0]


def ages_of_rates(first_breeding: Any) -> dict[str, AgeClass]:
    earliest, latest = as_list(first_breeding)[0], as_list(first_breeding)[-1]
    return dict.fromkeys(AGED_RATES, AgeClass(0, None)) | {
        **dict.fromkeys(["fecundity", *HURDLE], AgeClass(earliest, None)),
        "recapture": AgeClass(1, None),
        "maturation": AgeClass(earliest, latest and max(earliest, latest - 1)),
    }


def series_of(counts: Mapping[str, Any] | None) -> Mapping[str, Any]:
    return counts or {"N": {"of": "N", "every": 1}}


def removals_by_age(removals: Any) -> Mapping[Any, Any]:
    return removals if isinstance(removals, Mapping) else {"1+": removals}


def has_recaptures(rates: Mapping[str, Rate]) -> bool:
    return any(np.any(rates[k].value) for k in classes_of("recapture", rates, AgeClass(1, None)))


def tidy_staged(given: dict[str, Any]) -> None:
    _check_sources(given)
    check_stages(given)
    for label, rate in given["rates"].items():
        for term in rate.densities:
            check_choice("A density's `of`", term.of, ("N", "total", "nonbreeders"))
            _check_size(label, size_in(term), given)
    acting = ages_of_rates(given["first_breeding"])
    tidy_field_work(
        given, partial(_check_size, given=given), partial(plain_label, ages_of_rates=acting)
    )


def tidy_field_work(
    given: dict[str, Any], check_size: Callable[[str, str], None], label: Callable[[str], str]
) -> None:
    _tidy_immigration(given)
    tidy_count_error(given)
    given["counts"] = None if given["counts"] is None else _series(given, check_size)
    given["estimates"] = None if given["estimates"] is None else _estimates(given, label)
    given["removals"] = None if given["removals"] is None else _removals(given)
    _tidy_indices(given)


def _check_sources(given: dict[str, Any]) -> None:
    """Refuse field work that no table could hold, and settings that would go unused."""
    names = {split_label(label)[0] for label in given["rates"]}
    is_marked, is_recaptured = any(given["marking"]), has_recaptures(given["rates"])
    if not names & {"recapture", "recovery"}:
        if not (given["tracked"] or given["estimates"]):
            raise ModelError(
                "rates needs one recapture for age 1, and has 0. Survival may also be seen through "
                "the rate recovery, tracked= or estimates=."
            )
        if (
            given["losses"]
            or given["no_effort"]
            or (is_marked and given["marking"] != Setup.marking)
        ):
            raise ModelError("marking, losses and no_effort need the rate recapture or recovery.")
    if "recovery" in names and not is_marked:
        raise ModelError("Only marked animals are recovered: raise marking, or drop recovery.")
    if "fidelity" in names and not (is_recaptured and "recovery" in names):
        raise ModelError(
            "fidelity needs both recapture and recovery, or leaving cannot be told from dying."
        )
    if given["removals"] is not None and is_marked and is_recaptured and given["no_effort"]:
        raise ModelError(
            "Marked animals that are taken count as caught, so removals rule out no_effort."
        )


def check_stages(given: dict[str, Any]) -> None:
    stages, latest = len(given["start"]), breeding_ages(given["first_breeding"])[1]
    if isinstance(given["start"], Mapping) or not max(2, latest) <= stages <= MOST_STAGES:
        raise ModelError(
            f"start needs the females in each of {max(2, latest)} to {MOST_STAGES} stages, by age "
            f"from 1, such as {(30,) * max(1, latest - 1) + (50,)}."
        )
    has_range = len(as_list(given["first_breeding"])) > 1
    is_hurdle = not {*HURDLE}.isdisjoint(split_label(label)[0] for label in given["rates"])
    needed = ["survival", *(HURDLE if is_hurdle else ["fecundity"]), *["maturation"] * has_range]
    for name, everyone in ages_of_rates(given["first_breeding"]).items():
        own = classes_of(name, given["rates"], everyone).values()
        if not own and name not in needed:
            continue
        if name == "maturation" and not has_range:
            raise ModelError("maturation needs a range of ages, such as first_breeding=(2, 3).")
        oldest = everyone.last or stages + (name == "recapture")
        for ages in own:
            if not everyone.overlaps(ages) or ages.first < everyone.first:
                raise ModelError(f"{name}[{ages}] does not suit {name}, whose ages are {everyone}.")
            if everyone.last is None and _splits_beyond(ages, oldest):
                raise ModelError(f"{name}[{ages}] does not suit the {stages} stages in start.")
            if everyone.last and (ages.last or 0) > everyone.last:
                raise ModelError(f"{name}[{ages}] goes too far: all start by the age of {latest}.")
        for age in range(everyone.first, oldest + 1):
            if (found := sum(age in ages for ages in own)) != 1:
                raise ModelError(f"rates needs one {name} for age {age}, and has {found}.")


def _splits_beyond(ages: AgeClass, oldest: int) -> bool:
    return max(ages.first, (ages.last or 0) + 1) > oldest


def _check_size(place: str, size: str, given: dict[str, Any]) -> None:
    stages, (earliest, latest) = len(given["start"]), breeding_ages(given["first_breeding"])
    if not str(size).startswith("N["):
        check_choice(f"{place}: the size", size, ("N", "total", "nonbreeders", "young"))
    if size == "nonbreeders" and latest == 1:
        raise ModelError(f"{place}: there are no nonbreeders unless first_breeding is above 1.")
    ages = split_label(size)[1]
    if ages and (ages.first < earliest or _splits_beyond(ages, stages)):
        raise ModelError(f"{place}: {size} is not among the stages {earliest} to {stages}+.")


def _tidy_immigration(given: dict[str, Any]) -> None:
    stages, earliest = len(given["start"]), breeding_ages(given["first_breeding"])[0]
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
        if any(shares[: earliest - 1]):
            raise ModelError(f"Immigrants breed, so immigrant_ages must be 0 below age {earliest}.")


def tidy_count_error(given: dict[str, Any]) -> None:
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


def check_mapping(name: str, value: Any, example: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping) or not value:
        raise ModelError(f"{name} must be a dict such as {example}, not {value!r}.")
    return value


def _series(
    given: dict[str, Any], check_size: Callable[[str, str], None]
) -> dict[str, dict[str, Any]]:
    if given["count_error"] is None:
        raise ModelError("counts has no meaning for count_error=None; remove one of them.")
    found = {}
    for name, value in check_mapping("counts", given["counts"], "{'survey': 'total'}").items():
        place = f"The series {name!r}"
        if not str(name).isidentifier():
            raise ModelError(f"{place} needs a name of letters, digits and _, for use in formulas.")
        series = {"of": "N", "every": 1, **(value if isinstance(value, Mapping) else {"of": value})}
        for key in series:
            check_choice(f"A setting of the series {name!r}", key, ("of", "every", "sd"))
        check_size(place, str(series["of"]))
        series["every"] = check_whole(f"{place}: every", series["every"], 1)
        if "sd" in series:
            if given["count_sd"] is None:
                raise ModelError(f"{place}: sd has no meaning for {given['count_error']} counts.")
            series["sd"] = check_number(f"{place}: sd", series["sd"], 0, 1e9)
        found[name] = series
    return found


def _tidy_indices(given: dict[str, Any]) -> None:
    """Each `detection` names its series, which may go without saying if there is only one."""
    labels = [f"detection[{name}]" for name in series_of(given["counts"])]
    for label in classes_of("detection", given["rates"], AgeClass(0, None)):
        if given["count_error"] in (None, "binomial"):
            raise ModelError(
                f"The rate {label} cannot go with count_error={given['count_error']!r}."
            )
        if label == "detection" and len(labels) == 1 and labels[0] not in given["rates"]:
            given["rates"][labels[0]] = given["rates"].pop(label)
        else:
            check_choice("The rate of an index", label, labels)


def _estimates(given: dict[str, Any], plain: Callable[[str], str]) -> dict[str, float]:
    others, found = (*OF_OBSERVATION, *IMMIGRATION, "movement"), {}
    known = [label for label in given["rates"] if rate_name(label) not in others]
    setup = Setup(rates={}, start=0, life_cycle=given["life_cycle"])
    for text, se in check_mapping("estimates", given["estimates"], "{'survival[0]': 0.05}").items():
        label = check_known("estimates: this scenario", plain(text), known)
        highest = 0.5 if setup._is_probability(rate_name(label)) else 1e9
        found[label] = check_number(f"The standard error of {label}", se, 1e-9, highest)
    return found


def _removals(given: dict[str, Any]) -> Any:
    stages, found = len(given["start"]), []
    for label, value in removals_by_age(given["removals"]).items():
        ages = split_label(f"removals[{label}]")[1]
        if ages is None or (_splits_beyond(ages, stages) and not given["life_cycle"]):
            raise ModelError(f"removals of age {label} do not suit the {stages} stages in start.")
        plan = tuple(check_number("removals", amount, 0) for amount in as_list(value))
        if len(plan) not in (1, 2, given["years"]) or (len(plan) == 2 and plan[0] > plan[1]):
            raise ModelError(
                f"removals needs one amount, a range (low, high), or {given['years']} amounts."
            )
        if max(plan) >= 1 and any(amount % 1 for amount in plan):
            raise ModelError(
                f"removals are whole numbers, or else all shares below 1, not {value}."
            )
        found.append((ages, plan if len(plan) > 1 else plan[0]))
    for (one, _), (other, _) in combinations(found, 2):
        if one.overlaps(other):
            raise ModelError(f"removals names some ages twice, in {one} and in {other}.")
    plans = {str(ages): plan for ages, plan in found}
    return plans["1+"] if list(plans) == ["1+"] else plans

"""Checks on the settings of a population with any life cycle, sexes or movement."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ddpop.ages import AgeClass
from ddpop.arguments import as_list, check_choice, check_known, check_number, check_whole
from ddpop.errors import ModelError
from ddpop.lifecycle import Expression, Graph, LifeCycle
from ddpop.lifecycle.births import BROOD_FAMILIES, HURDLE
from ddpop.lifecycle.declaration import by_age
from ddpop.lifecycle.expansion import expand
from ddpop.rates.classes import Classes
from ddpop.rates.strata import RateClass
from ddpop.simulation import staged_settings as staged
from ddpop.simulation.limits import MOST_ANIMALS
from ddpop.simulation.rates import IMMIGRATION, classes_of, rate_name, size_in

BY_STAGE = ("recapture", "recovery", "movement", "harvest")  # their classes name stages or ages
OTHER_RATES = ("residency", "reporting", "brood_dispersion")
_LABEL = re.compile(r"(.*?)( \(male\))?(?: towards (.*))?", re.DOTALL)


def parts_of(label: str) -> tuple[str, ...]:
    """The class, any ` (male)`, and any destination."""
    return _LABEL.fullmatch(label).groups("")  # type: ignore[union-attr]


def class_in(label: str) -> str:
    return parts_of(label)[0].partition("[")[2].removesuffix("]")


def graph_of(given: Mapping[str, Any]) -> Graph:
    """The life cycle that was given, or else the one that the rates' ages imply."""
    if given["life_cycle"]:
        return Graph(str(LifeCycle(given["life_cycle"])))
    acting, ages = staged.ages_of_rates(given["first_breeding"]), as_list(given["first_breeding"])
    labels = [k for k in given["rates"] if rate_name(k) in acting.keys() - {*BY_STAGE}]
    classes: dict[RateClass, Any] = {
        RateClass.of(name, class_in(label), own): None
        for name, everyone in acting.items()
        for label, own in classes_of(name, [parts_of(k)[0] for k in labels], everyone).items()
    }
    return Graph(str(by_age(Classes(len(given["start"]), classes), ages[0], ages[-1])))


def tidy(given: dict[str, Any]) -> None:
    if not given["life_cycle"]:
        vital = [
            k
            for k in given["rates"]
            if parts_of(k)[0] == k and rate_name(k) not in (*BY_STAGE, *OTHER_RATES)
        ]
        staged.check_stages(given | {"rates": vital})
    elif given["first_breeding"] != 1:
        raise ModelError("first_breeding writes a life cycle. Give it, or life_cycle.")
    graph = graph_of(given)
    given["life_cycle"] = given["life_cycle"] and tuple(str(graph).split("\n"))
    given["sexes"] = check_whole("sexes", given["sexes"], 1, 2)
    given["states_seen"] = check_number("states_seen", given["states_seen"], 0, 1)
    given["unseen"] = tuple(map(str, as_list(given["unseen"])))
    cycle = expand(graph, Expression.of(number=given["sex_ratio"] or 1), given["sexes"])

    def check_size(place: str, size: str) -> None:
        try:
            cycle.size(size.partition(" at ")[0])
        except ValueError as error:
            raise ModelError(f"{place}: {error}") from None

    _tidy_rates(given, graph)
    _tidy_broods(given, graph)
    if given["released"] is not None:
        given["released"] = _released(given["released"], graph)
    for place, size in (
        *(("unseen", stage) for stage in given["unseen"]),
        *((k, size_in(term)) for k, rate in given["rates"].items() for term in rate.densities),
    ):
        check_size(place, size)
    if isinstance(given["start"], Mapping):
        for state in given["start"]:
            check_known("start: this life cycle", state, cycle.labels)
    elif given["life_cycle"] and len(given["start"]) != len(graph.stages):
        raise ModelError(
            f"start needs the females in each stage: {dict.fromkeys(graph.stages, 20)}."
        )
    staged.tidy_field_work(given, check_size, str)
    if given["trials"] is not None:
        chances = [k for k in given["rates"] if rate_name(k) not in (*graph.counted, *IMMIGRATION)]
        trials = staged.check_mapping("trials", given["trials"], "{'breeding': 30}")
        given["trials"] = {
            check_known("trials: this scenario", k, chances): check_whole("trials", n, 1)
            for k, n in trials.items()
        }


def _tidy_broods(given: dict[str, Any], graph: Graph) -> None:
    names, family = {*map(rate_name, given["rates"])}, given["brood_family"]
    check_choice("brood_family", family, BROOD_FAMILIES)
    implied = {"hurdle": {*HURDLE} <= names, "negative_binomial": "brood_dispersion" in names}
    family = next((own for own in implied if implied[own] and family == "poisson"), family)
    if any(is_named != (own == family) for own, is_named in implied.items()):
        raise ModelError(
            "A hurdle has the rates nest_success and brood_size, and negative binomial broods the "
            f"rate brood_dispersion. These rates do not suit brood_family={family!r}."
        )
    if "reporting" in names and "harvest" not in names:
        raise ModelError("reporting is of the harvest, and there is no such rate. Add it.")
    given["at_least"] = check_number("at_least", given["at_least"], 0, 1)
    given["nests"] = bool(given["nests"] or given["at_least"] or family != "poisson")
    given["brood_family"] = family


def _released(released: object, graph: Graph) -> dict[str, Any]:
    found = {}
    for age, plan in staged.check_mapping("released", released, "{'0': [20, 20]}").items():
        if not ((ages := ages_in(str(age))) and any(map(ages.overlaps, graph.ages.values()))):
            raise ModelError(f"released names {age!r}, which is no age of this life cycle.")
        numbers = [check_whole("released", n, 0, MOST_ANIMALS) for n in as_list(plan)]
        found[str(age)] = tuple(numbers) if np.ndim(plan) else numbers[0]
    return found


def _tidy_rates(given: dict[str, Any], graph: Graph) -> None:
    """A rate without a class stands for each class of the life cycle that is not named."""
    rates, needed = given["rates"], [own.label for own in graph.classes]
    for label in [k for k in rates if not class_in(k) and parts_of(k)[0] not in needed]:
        if classes := [k + parts_of(label)[1] for k in needed if rate_name(k) == rate_name(label)]:
            rate = rates.pop(label)
            rates |= {k: rate for k in classes if k not in rates}
    if lacking := [label for label in needed if label not in rates]:
        raise ModelError(f"rates needs {lacking[0]}, which is on an arrow of the life cycle.")
    for label in rates:
        (bare, sex, there), name, own = parts_of(label), rate_name(label), class_in(label)
        has_sexes = name in (*graph.rates_of_both_sexes, *BY_STAGE, *IMMIGRATION, "residency")
        if sex and not (given["sexes"] == 2 and has_sexes and label.replace(sex, "") in rates):
            raise ModelError(f"{label} needs sexes=2, and the females' {bare} beside it.")
        if there and name != "movement":
            raise ModelError(f"{label}: only movement has a destination.")
        if (
            name in BY_STAGE
            and own not in ("", "others")
            and not (ages_in(own) or graph.select(own))
        ):
            raise ModelError(
                f"{label} names no stage or age. The stages are {', '.join(graph.ages)}."
            )
        if name in {c.rate for c in graph.classes}:
            check_known("This life cycle", bare, needed)


def ages_in(name: str) -> AgeClass | None:
    return AgeClass.parse(name) if re.fullmatch(r"[0-9]+(\+|:[0-9]+)?", name) else None

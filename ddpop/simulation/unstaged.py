"""A population without ages, as the Pradel model sees it, followed animal by animal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.arguments import as_list, check_number
from ddpop.errors import ModelError
from ddpop.simulation import from_fit
from ddpop.simulation.environment import Environment
from ddpop.simulation.fieldwork import UNMARKED, Run, transients
from ddpop.simulation.limits import MOST_ANIMALS
from ddpop.simulation.population import Population
from ddpop.simulation.rates import size_in
from ddpop.simulation.setup import Setup

PRADEL_RATES = ("growth", "survival", "recruitment", "seniority")


class UnstagedPopulation(Population):
    """Each occasion: capture, survival, then recruitment."""

    family, called = "pradel", "a scenario without fecundity"
    rates = (*PRADEL_RATES, "recapture", "residency")
    foreign_settings = (
        *("sex_ratio", "breeding", "immigrant_ages", "immigrants_seen", "unknown_age", "marking"),
        *("broods_found", "count_error", "count_sd", "count_shape", "detection", "no_count"),
        *("brood_family", "nests", "at_least", "released", "visits"),
        *(
            "first_breeding",
            "counts",
            "tracked",
            "estimates",
            "removals",
            "states_seen",
            "distances",
        ),
    )
    copy_effort = staticmethod(from_fit.unstaged_effort)

    @staticmethod
    def tidy(given: dict[str, Any]) -> None:
        rates = given["rates"]
        if "recapture" not in rates or len(rates.keys() - {"residency"}) != 3:
            raise ModelError(
                "rates needs survival, fecundity and recapture; or, for Pradel, recapture and two "
                f"of {', '.join(PRADEL_RATES)}."
            )
        sizes = {size_in(term) for rate in rates.values() for term in rate.densities}
        if len(given["start"]) != 1 or sizes - {"N"}:
            raise ModelError("A Pradel population has no stages: start is one number.")
        if given["feedback"] not in ("realised", "expected"):
            raise ModelError(
                f"feedback must be 'realised' or 'expected', not {given['feedback']!r}."
            )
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

    @staticmethod
    def model_options(scenario: Setup) -> dict[str, Any]:
        options: dict[str, Any] = {}
        if scenario.intervals:
            options["intervals"] = list(scenario.intervals)
        if "survival" in scenario.rates and scenario.rates["survival"].log_link:
            options["survival_link"] = "log"
        if scenario.reference != 2:
            options["reference"] = scenario.first_year + scenario.reference - 1
        return options

    @staticmethod
    def true_sizes(scenario: Setup, stages: pd.DataFrame, model: Any) -> dict[str, np.ndarray]:
        index = stages["index"].to_numpy()
        return {"index": index / index[model.reference]}

    @classmethod
    def runs(cls, environments: Mapping[str, Environment]) -> dict[str, Run]:
        return {site: cls(own).run() for site, own in environments.items()}

    def run(self) -> Run:
        scenario, environment, rng = self.scenario, self.environment, self.rng
        realised, reference = scenario.feedback == "realised", scenario.reference - 1
        expected = float(scenario.first_sizes[0])
        marks = np.full(int(expected) if realised else rng.poisson(expected), UNMARKED)
        sizes, driving = [], []
        index = np.full(scenario.years, np.nan)
        ended = None
        for t in range(scenario.years):
            sizes.append(len(marks))
            driving.append(len(marks) if realised else expected)
            if t >= reference and driving[reference]:
                index[t] = driving[t] / driving[reference]
            chance = environment.draw("recapture", t, lambda _: index)
            chance *= environment.years[t] not in scenario.no_effort
            if "residency" in scenario.rates:
                passing = transients(
                    marks == UNMARKED, environment.draw("residency", t, lambda _: index), rng
                )
                marks = np.append(marks, marks[passing])
            stays = self.ledger.catch(
                marks, np.ones_like(marks), self.ledger.responding(chance, marks)
            )
            marks = marks[: sizes[-1]][stays[: sizes[-1]]]
            if not driving[t]:
                ended = "extinction"
            if ended or t == scenario.years - 1:
                break

            interval = scenario.intervals[t] if scenario.intervals else 1
            survival, growth = (
                rate**interval for rate in _survival_and_growth(environment, t, index)
            )
            expected *= 1 - chance * scenario.losses
            if (len(marks) if realised else expected) * growth > MOST_ANIMALS:
                ended = "runaway"
                break
            marks = marks[rng.random(len(marks)) < survival]
            if realised:
                recruits = rng.negative_binomial(len(marks), survival / growth) if len(marks) else 0
            else:
                recruits = rng.poisson(expected * (growth - survival))
            marks = np.concatenate([marks, np.full(recruits, UNMARKED)])
            expected *= growth
        tables = {"captures": self.ledger.histories(1)}
        return Run(np.array(sizes), {"index": index[: len(sizes)]}, tables, ended)


def _survival_and_growth(
    environment: Environment, t: int, index: np.ndarray
) -> tuple[float, float]:
    scenario = environment.scenario
    drawn = {
        name: environment.draw(name, t, lambda _: index)
        for name in ("survival", "recruitment", "seniority")
        if name in scenario.rates
    }
    survival, recruitment, seniority = map(drawn.get, ("survival", "recruitment", "seniority"))
    growth = None
    if scenario.first_growth is not None and t < scenario.reference - 1:
        growth = scenario.first_growth
    elif "growth" in scenario.rates:
        growth = environment.draw("growth", t, lambda _: index, above=survival or recruitment)

    with np.errstate(divide="ignore", invalid="ignore"):
        if growth is None and recruitment is None:
            growth = np.divide(drawn["survival"], drawn["seniority"])
        elif growth is None and survival is None:
            growth = np.divide(drawn["recruitment"], 1 - drawn["seniority"])
        elif growth is None:
            growth = drawn["survival"] + drawn["recruitment"]
    if survival is None:
        survival = growth - drawn["recruitment"] if seniority is None else growth * seniority
    if not 0 < survival <= min(1, growth):
        raise ModelError(
            f"In {environment.years[t]} the rates imply survival {survival:.2f} and growth "
            f"{growth:.2f}, but survival must lie above 0 and below both 1 and growth. Change them."
        )
    environment.values.setdefault("growth", np.full(scenario.years, np.nan))[t] = growth
    return survival, growth

"""A stage-structured population, followed female by female."""

from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.simulation import from_fit
from ddpop.simulation.environment import Environment
from ddpop.simulation.fieldwork import MOST_ANIMALS, UNMARKED, Run, age_label, count
from ddpop.simulation.population import Population
from ddpop.simulation.rates import IMMIGRATION, split_label
from ddpop.simulation.setup import Setup
from ddpop.simulation.staged_settings import YOUNGEST, tidy_staged

# Takes the place of a mark on an immigrant that is never marked, for want of its age.
_NOT_AGED = -2


class StagedPopulation(Population):
    """Each year: census, breeding, capture, survival, then the arrival of immigrants."""

    family, called = "ipm", "a scenario with fecundity"
    rates, youngest = (*YOUNGEST, *IMMIGRATION), YOUNGEST
    foreign_settings = ("feedback", "reference", "first_growth", "intervals")
    tidy = staticmethod(tidy_staged)
    copy_effort = staticmethod(from_fit.staged_effort)

    @staticmethod
    def model_options(scenario: Setup) -> dict[str, Any]:
        options: dict[str, Any] = {}
        if scenario.count_error not in (None, "binomial"):
            options["count_error"] = scenario.count_error
        return {**options, "stages": len(scenario.first_sizes), "sex_ratio": scenario.sex_ratio}

    @staticmethod
    def true_sizes(scenario: Setup, stages: pd.DataFrame, model: Any) -> dict[str, np.ndarray]:
        """In counted females, and NaN where the model splits a stage."""
        stages = stages * (scenario.detection or 1)
        classes = {column: AgeClass.parse(column[2:-1]) for column in stages}
        sizes = {}
        for name in {name for measure in model.measures for name in measure.sizes}:
            ages = split_label(name)[1] or AgeClass(1, None)
            inside = [column for column, own in classes.items() if ages.overlaps(own)]
            is_known = all(ages.covers(classes[column]) for column in inside)
            sizes[name] = stages[inside].sum(axis=1).to_numpy() * (1.0 if is_known else np.nan)
        return sizes

    def __init__(self, environment: Environment) -> None:
        super().__init__(environment)
        scenario = self.scenario
        self.stages = len(scenario.first_sizes)
        self.classes: dict[str, dict[str, AgeClass]] = {name: {} for name in YOUNGEST}
        for label in scenario.rates:
            name, ages = split_label(label)
            if name in YOUNGEST:
                self.classes[name][label] = ages or AgeClass(YOUNGEST[name], None)
        # The field worker ages animals just finely enough to tell the rates' classes apart.
        oldest = {name: max(c.first for c in own.values()) for name, own in self.classes.items()}
        self.oldest_marked = max(1, oldest["survival"], oldest["recapture"] - 1)
        self.oldest_mother = oldest["fecundity"]
        self.immigration = next((name for name in IMMIGRATION if name in scenario.rates), None)

        self.ages = np.repeat(np.arange(1, self.stages + 1), scenario.first_sizes)
        self.marks = np.full(len(self.ages), UNMARKED)
        self.sizes = np.zeros((len(environment.years), self.stages), dtype=int)
        self.broods: list[tuple[int, str, int, int]] = []
        self.arrivals: list[tuple[int, str, int]] = []

    def run(self) -> Run:
        burn_in, last = self.scenario.burn_in, len(self.sizes) - 1
        for t in range(last + 1):
            self.sizes[t] = self._by_age(self.ages, self.stages)
            ended = None if self._breed(t) else "runaway"
            if t >= burn_in:
                self._capture(t)
            if not len(self.ages) and self.immigration != "immigrants":
                ended = "extinction"
            if ended or t == last:
                break
            self._survive(t)
            if self.immigration and not self._immigrate(t + 1):
                ended = "runaway"
                break
        sizes = self.sizes[burn_in : t + 1]
        stages = {f"N[{age_label(i + 1, self.stages)}]": n for i, n in enumerate(sizes.T)}
        return Run(sizes.sum(axis=1), stages, self._tables(sizes), ended)

    def _rate_by_animal(self, name: str, t: int) -> np.ndarray:
        by_age = np.zeros(self.stages + 2)
        for label, ages in self.classes[name].items():
            stop = None if ages.last is None else ages.last + 1
            by_age[ages.first : stop] = self.environment.draw(label, t, self.sizes)
        return by_age[np.minimum(self.ages, self.stages + 1)]

    @staticmethod
    def _by_age(ages: np.ndarray, oldest: int, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(np.minimum(ages, oldest), weights, oldest + 1)[1:].astype(int)

    def _add(self, ages: np.ndarray, marks: np.ndarray | int) -> None:
        self.ages = np.concatenate([self.ages, ages])
        self.marks = np.concatenate([self.marks, np.broadcast_to(marks, len(ages))])

    def _keep(self, staying: np.ndarray) -> None:
        self.ages, self.marks = self.ages[staying], self.marks[staying]

    def _breed(self, t: int) -> bool:
        scenario, females = self.scenario, len(self.ages)
        breeds = self.rng.random(females) < scenario.breeding
        young = self.rng.poisson(self._rate_by_animal("fecundity", t) * breeds)
        daughters = self.rng.binomial(young, scenario.sex_ratio).sum()
        if females + daughters > MOST_ANIMALS:
            return False
        if t >= scenario.burn_in:
            found = self.rng.random(females) < scenario.broods_found
            mothers = self._by_age(self.ages[found], self.oldest_mother)
            offspring = self._by_age(self.ages[found], self.oldest_mother, young[found])
            for i in np.flatnonzero(mothers).tolist():
                label = age_label(i + 1, self.oldest_mother)
                self.broods.append((self.environment.years[t], label, mothers[i], offspring[i]))
        self._add(np.zeros(daughters, dtype=int), UNMARKED)
        return True

    def _capture(self, t: int) -> None:
        young, adult = np.broadcast_to(self.scenario.marking, 2)
        chance = np.where(self.ages == 0, young, adult) * (self.marks == UNMARKED)
        if t > self.scenario.burn_in:
            chance = np.where(self.marks >= 0, self._rate_by_animal("recapture", t), chance)
        effort = self.environment.years[t] not in self.scenario.no_effort
        self._keep(self.ledger.catch(self.marks, self.ages, chance * effort))

    def _survive(self, t: int) -> None:
        self._keep(self.rng.random(len(self.ages)) < self._rate_by_animal("survival", t))
        self.ages = self.ages + 1

    def _immigrate(self, t: int) -> bool:
        scenario = self.scenario
        expected = self.environment.draw(str(self.immigration), t, self.sizes)
        if self.immigration == "immigration_rate":
            expected *= self.sizes[t - 1].sum()
        if expected > MOST_ANIMALS:
            return False
        shares = np.array(scenario.immigrant_ages or np.eye(self.stages)[0])
        ages = 1 + self.rng.choice(self.stages, self.rng.poisson(expected), p=shares / shares.sum())
        unknown = self.rng.random(len(ages)) < scenario.unknown_age
        self._add(ages, np.where(unknown & (self.oldest_marked > 1), _NOT_AGED, UNMARKED))
        if t > scenario.burn_in:
            year = self.environment.years[t]
            for i, n in enumerate(self._by_age(ages[~unknown], self.stages)):
                if shares[i] and scenario.unknown_age < 1:
                    self.arrivals.append((year, age_label(i + 1, self.stages), n))
            if scenario.unknown_age:
                self.arrivals.append((year, "1+", int(unknown.sum())))
        return True

    def _tables(self, sizes: np.ndarray) -> dict[str, Any]:
        scenario = self.scenario
        tables = {"captures": self.ledger.histories(self.oldest_marked)}
        if scenario.count_error:
            years = scenario.first_year + np.arange(len(sizes))
            counts = count(sizes.sum(axis=1), scenario, self.rng)
            counts = np.where(np.isin(years, scenario.no_count), np.nan, counts)
            tables["counts"] = pd.DataFrame({"year": years, "count": counts})
        if self.broods:
            broods = pd.DataFrame(self.broods, columns=["year", "age", "females", "offspring"])
            tables["productivity"] = (
                broods if self.oldest_mother > 1 else broods.drop(columns="age")
            )
        if scenario.immigrants_seen and self.arrivals:
            tables["immigrants"] = pd.DataFrame(self.arrivals, columns=["year", "age", "count"])
        return tables

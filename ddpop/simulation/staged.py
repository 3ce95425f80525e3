"""A stage-structured population, followed female by female."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass, single_ages
from ddpop.simulation import from_fit
from ddpop.simulation import staged_settings as settings
from ddpop.simulation.environment import Environment
from ddpop.simulation.fieldwork import UNMARKED, Run, age_label, number_taken
from ddpop.simulation.limits import MOST_ANIMALS
from ddpop.simulation.population import Population
from ddpop.simulation.rates import IMMIGRATION, classes_of, size_of, split_label
from ddpop.simulation.setup import Setup
from ddpop.simulation.staged_records import Records

# Takes the place of a mark on an immigrant that is never marked, for want of its age.
_NOT_AGED = -2


class StagedPopulation(Population):
    """Each year: census, breeding, capture, removals, survival, maturation, then immigrants."""

    family, called = "ipm", "a scenario with fecundity"
    rates = (*settings.AGED_RATES, *IMMIGRATION, "detection")
    foreign_settings = ("feedback", "reference", "first_growth", "intervals")
    ages_of_rates = staticmethod(settings.ages_of_rates)
    tidy = staticmethod(settings.tidy_staged)
    copy_effort = staticmethod(from_fit.staged_effort)

    @staticmethod
    def model_options(scenario: Setup) -> dict[str, Any]:
        options: dict[str, Any] = {}
        if scenario.count_error not in (None, "binomial"):
            options["count_error"] = scenario.count_error
        if scenario.first_breeding != 1:
            options["first_breeding"] = scenario.first_breeding
        return {**options, "stages": len(scenario.first_sizes), "sex_ratio": scenario.sex_ratio}

    @staticmethod
    def true_sizes(scenario: Setup, stages: pd.DataFrame, model: Any) -> dict[str, np.ndarray]:
        """In counted females, and NaN where the model splits a stage."""
        stages = stages * (scenario.detection or 1)
        sizes = {}
        for size in {size for measure in model.measures for size in measure.sizes}:
            name, ages = split_label(size)
            ages, kinds = (
                ages or AgeClass(1, None),
                ("N", "nonbreeders") if name == "total" else [name],
            )
            own = {k: v for kind in kinds for k, v in classes_of(kind, stages, ages).items()}
            inside = [column for column in own if ages.overlaps(own[column])]
            is_known = all(ages.covers(own[column]) for column in inside)
            sizes[size] = stages[inside].sum(axis=1).to_numpy() * (1.0 if is_known else np.nan)
        return sizes

    def __init__(self, environment: Environment) -> None:
        super().__init__(environment)
        scenario, self.records = self.scenario, Records(environment)
        self.stages = len(scenario.first_sizes)
        self.earliest, self.latest = settings.breeding_ages(scenario.first_breeding)
        acting = settings.ages_of_rates(scenario.first_breeding)
        self.classes = {name: classes_of(name, scenario.rates, acting[name]) for name in acting}
        self.immigration = next((name for name in IMMIGRATION if name in scenario.rates), None)
        # The field worker ages animals just finely enough to tell the rates' classes apart.
        self.oldest_mother = self._oldest("fecundity")
        self.oldest_marked = max(
            self._oldest("survival", "recovery", "fidelity"), self._oldest("recapture") - 1
        )

        self.ages = np.repeat(np.arange(1, self.stages + 1), scenario.first_sizes)
        self.marks = np.full(len(self.ages), UNMARKED)
        self.breeding = self._first_breeders()
        # Marked animals that have left for good. They may still be found dead.
        self.ages_away = self.marks_away = np.zeros(0, dtype=int)
        self.fallen = self.ages_away, self.marks_away  # taken this year, and likewise
        self.sizes = np.zeros((len(environment.years), 2, self.stages), dtype=int)
        self.young = np.zeros(len(environment.years), dtype=int)

    @classmethod
    def runs(cls, environments: Mapping[str, Environment]) -> dict[str, Run]:
        return {site: cls(own).run() for site, own in environments.items()}

    def _size(self, name: str) -> np.ndarray:
        return self.young if name == "young" else size_of(name, self.sizes)

    def run(self) -> Run:
        burn_in, last = self.scenario.burn_in, len(self.sizes) - 1
        for t in range(last + 1):
            for row, who in enumerate((self.breeding, ~self.breeding)):
                self.sizes[t, row] = self._by_age(self.ages[who], self.stages)
            for label in classes_of("detection", self.scenario.rates, AgeClass(0, None)):
                self.environment.draw(label, t, self._size)
            ended = None if self._breed(t) else "runaway"
            if t >= burn_in:
                self._capture(t)
            if not len(self.ages) and self.immigration != "immigrants":
                ended = "extinction"
            self._remove(t)
            if ended or t == last:
                break
            self._survive(t)
            self._mature(t)
            if self.immigration and not self._immigrate(t + 1):
                ended = "runaway"
                break
        sizes = self.sizes[burn_in : t + 1]
        labels = [f"N[{ages}]" for ages in single_ages(self.earliest, self.stages)]
        labels += [f"nonbreeders[{age}]" for age in range(1, self.latest)]
        tables = self._marked() | self.records.tables(
            lambda name: self._size(name)[burn_in : t + 1]
        )
        return Run(size_of("N", sizes), {n: size_of(n, sizes) for n in labels}, tables, ended)

    def _oldest(self, *rates: str) -> int:
        return max([1, *(ages.first for name in rates for ages in self.classes[name].values())])

    def _first_breeders(self) -> np.ndarray:
        """As many of each age as typical maturation would have let start."""
        breeding, waiting = self.ages >= self.latest, 1.0
        for age in range(self.earliest, self.latest):
            (label,) = (k for k, ages in self.classes["maturation"].items() if age in ages)
            waiting *= 1 - np.mean(self.scenario.rates[label].value)
            of_age = np.flatnonzero(self.ages == age)
            breeding[of_age[round(waiting * len(of_age)) :]] = True
        return breeding

    def _rate(self, name: str, t: int, ages: np.ndarray) -> np.ndarray:
        """Draws the year's rate, and gives it for animals of these ages."""
        by_age = np.zeros(self.stages + 2)
        for label, own in self.classes[name].items():
            stop = None if own.last is None else own.last + 1
            by_age[own.first : stop] = self.environment.draw(label, t, self._size)
        return by_age[np.minimum(ages, self.stages + 1)]

    def _befalls(self, name: str, t: int, ages: np.ndarray) -> np.ndarray:
        return self.rng.random(len(ages)) < self._rate(name, t, ages)

    def _aged(self, ages: AgeClass) -> np.ndarray:
        return (self.ages >= ages.first) & (ages.last is None or self.ages <= ages.last)

    @staticmethod
    def _by_age(ages: np.ndarray, oldest: int, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(np.minimum(ages, oldest), weights, oldest + 1)[1:].astype(int)

    def _add(self, ages: np.ndarray, marks: np.ndarray | int) -> None:
        """The young of the year, or immigrants, which all breed."""
        self.ages = np.concatenate([self.ages, ages])
        self.marks = np.concatenate([self.marks, np.broadcast_to(marks, len(ages))])
        self.breeding = np.concatenate([self.breeding, ages > 0])

    def _keep(self, staying: np.ndarray) -> None:
        self.ages, self.marks = self.ages[staying], self.marks[staying]
        self.breeding = self.breeding[staying]

    def _breed(self, t: int) -> bool:
        scenario, mothers = self.scenario, self.ages[self.breeding]
        breeds = self.rng.random(len(mothers)) < scenario.breeding
        young = self.rng.poisson(self._rate("fecundity", t, mothers) * breeds)
        self.young[t], daughters = young.sum(), self.rng.binomial(young, scenario.sex_ratio).sum()
        if len(self.ages) + daughters > MOST_ANIMALS:
            return False
        if t >= scenario.burn_in:
            found, oldest = (
                self.rng.random(len(mothers)) < scenario.broods_found,
                self.oldest_mother,
            )
            females = self._by_age(mothers[found], oldest)
            offspring = self._by_age(mothers[found], oldest, young[found])
            for i in np.flatnonzero(females).tolist():
                label = age_label(i + 1, oldest) if oldest > self.earliest else "1+"
                self.records.note("productivity", t, label, females[i], offspring[i])
        self._add(np.zeros(daughters, dtype=int), UNMARKED)
        return True

    def _capture(self, t: int) -> None:
        young, adult = np.broadcast_to(self.scenario.marking, 2)
        chance = np.where(self.ages == 0, young, adult) * (self.marks == UNMARKED)
        if t > self.scenario.burn_in:
            chance = np.where(self.marks >= 0, self._rate("recapture", t, self.ages), chance)
        effort = self.environment.years[t] not in self.scenario.no_effort
        marks_serve = bool(self.classes["recapture"] or self.classes["recovery"])
        self._keep(self.ledger.catch(self.marks, self.ages, chance * effort * marks_serve))

    def _remove(self, t: int) -> None:
        if self.scenario.removals is None:
            return
        taken, step = np.zeros(len(self.ages), dtype=bool), t - self.scenario.burn_in
        for label, plan in settings.removals_by_age(self.scenario.removals).items():
            present = np.flatnonzero(self._aged(AgeClass.parse(label)))
            number = number_taken(plan, max(step, 0), len(present), self.rng)
            taken[self.rng.choice(present, number, replace=False)] = True
            self.records.note("removals", t, label, number)
        if not settings.has_recaptures(self.scenario.rates) and self.classes["recovery"]:
            self.fallen = self.ages[taken], self.marks[taken]  # a table of recoveries has no losses
        elif step >= 0:
            self.ledger.taken(self.marks[taken])
        # Being taken is one more way for a marked animal to be met again.
        for label, ages in self.classes["recapture"].items():
            if step > 0 and len(exposed := taken[self._aged(ages)]):
                missed = (1 - self.environment.values[label][t]) * (1 - exposed.mean())
                self.environment.revise(label, t, 1 - missed)
        self._keep(~taken)

    def _survive(self, t: int) -> None:
        here = np.arange(len(self.ages) + len(self.ages_away)) < len(self.ages)
        ages = np.concatenate([self.ages, self.ages_away])
        marks = np.concatenate([self.marks, self.marks_away])
        lives = self._befalls("survival", t, ages)
        self._track(t, lives[here])
        if self.classes["recovery"]:
            at_risk, dead = np.append(ages, self.fallen[0]), np.where(lives, UNMARKED, marks)
            found = self._befalls("recovery", t, at_risk)
            self.ledger.found_dead(np.append(dead, self.fallen[1])[found])
        stays = here & (self._befalls("fidelity", t, ages) if self.classes["fidelity"] else True)
        is_away = lives & ~stays & (marks >= 0)
        self.ages_away, self.marks_away = ages[is_away] + 1, marks[is_away]
        self._keep((lives & stays)[here])
        self.ages = self.ages + 1

    def _track(self, t: int, lives: np.ndarray) -> None:
        """Those that were taken are gone by now, and so are neither at risk nor deaths."""
        if self.scenario.tracked is None:
            return
        followed, oldest = np.zeros(len(lives), dtype=bool), self._oldest("survival")
        wanted = np.broadcast_to(self.scenario.tracked, 2)
        for number, who in zip(wanted, (self.ages == 0, self.ages > 0), strict=True):
            followed[self.rng.permutation(np.flatnonzero(who))[:number]] = True
        for ages in single_ages(0, oldest):
            if len(fates := lives[followed & self._aged(ages)]):
                self.records.note("fates", t, str(ages), len(fates), (~fates).sum())

    def _mature(self, t: int) -> None:
        if self.earliest < self.latest:
            self.breeding = self.breeding | self._befalls("maturation", t, self.ages)
        self.breeding = self.breeding | (self.ages >= self.latest)

    def _immigrate(self, t: int) -> bool:
        scenario = self.scenario
        expected = self.environment.draw(str(self.immigration), t, self._size)
        if self.immigration == "immigration_rate":
            expected *= int(size_of("N", self.sizes[t - 1]))
        if expected > MOST_ANIMALS:
            return False
        shares = np.array(scenario.immigrant_ages or np.eye(self.stages)[self.earliest - 1])
        ages = 1 + self.rng.choice(self.stages, self.rng.poisson(expected), p=shares / shares.sum())
        unknown = self.rng.random(len(ages)) < scenario.unknown_age
        self._add(ages, np.where(unknown & (self.oldest_marked > 1), _NOT_AGED, UNMARKED))
        if scenario.immigrants_seen and t > scenario.burn_in:
            for i, n in enumerate(self._by_age(ages[~unknown], self.stages)):
                if shares[i] and scenario.unknown_age < 1:
                    self.records.note("immigrants", t, age_label(i + 1, self.stages), n)
            if scenario.unknown_age:
                self.records.note("immigrants", t, "1+", unknown.sum())
        return True

    def _marked(self) -> dict[str, Any]:
        if not self.classes["recovery"]:
            return {"captures": self.ledger.histories(self.oldest_marked)}
        if settings.has_recaptures(self.scenario.rates):
            return {"captures": self.ledger.histories(self.oldest_marked, "live-dead")}
        return {"recoveries": self.ledger.recoveries(self.oldest_marked)}

"""A population with any life cycle, sexes and linked sites, followed animal by animal."""

import re
from collections.abc import Mapping
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass, single_ages
from ddpop.data.captures import Captures, captures_at
from ddpop.errors import ModelError
from ddpop.lifecycle import YOUNG, Expression
from ddpop.lifecycle.births import HURDLE
from ddpop.lifecycle.cycle import SEXES
from ddpop.simulation import broods, from_fit
from ddpop.simulation import multistate_settings as settings
from ddpop.simulation.environment import Environment
from ddpop.simulation.fieldwork import UNMARKED, Run, number_taken, transients
from ddpop.simulation.limits import MOST_ANIMALS
from ddpop.simulation.population import Population
from ddpop.simulation.rates import IMMIGRATION, rate_name
from ddpop.simulation.setup import Setup
from ddpop.simulation.staged import StagedPopulation
from ddpop.simulation.staged_records import Records
from ddpop.simulation.staged_settings import removals_by_age

# Those that are `gone` have left the study for good, and may still be found dead.
_ANIMAL = np.dtype([(name, int) for name in ("stage", "age", "sex", "site", "mark", "gone")])


class MultistatePopulation(Population):
    """Each year: census, births, capture, removals, releases, one arrow each, then immigrants."""

    family, called = "ipm", "a scenario with a life cycle, sexes or movement"
    foreign_settings = (
        *StagedPopulation.foreign_settings,
        "breeding",
        "immigrant_ages",
        "unknown_age",
    )
    tidy = staticmethod(settings.tidy)
    copy_effort = staticmethod(from_fit.staged_effort)

    @classmethod
    def rate_names(cls, given: Mapping[str, Any]) -> tuple[str, ...]:
        on_arrows: tuple[str, ...] = (*StagedPopulation.rates, *HURDLE)
        if given["life_cycle"]:
            on_arrows = tuple(own.rate for own in settings.graph_of(given).classes)
        others = (*settings.BY_STAGE, *settings.OTHER_RATES, *IMMIGRATION, "detection", "sex_ratio")
        return tuple(dict.fromkeys((*on_arrows, *others)))

    @classmethod
    def label(cls, text: str, given: Mapping[str, Any]) -> str:
        return text.strip()

    @staticmethod
    def model_options(scenario: Setup) -> dict[str, Any]:
        options = StagedPopulation.model_options(scenario) | {
            "sexes": scenario.sexes,
            "unseen": list(scenario.unseen),
        }
        if scenario.brood_family != "poisson":
            options["brood_family"] = scenario.brood_family
        if scenario.life_cycle:
            options |= {"life_cycle": list(scenario.life_cycle), "stages": None}
        return options

    @staticmethod
    def true_sizes(scenario: Setup, stages: pd.DataFrame, model: Any) -> dict[str, np.ndarray]:
        """NaN where the model has other stages."""
        stages = stages * (scenario.detection or 1)
        states = stages.reindex(columns=list(model.cycle.labels)).to_numpy(float)
        return model.cycle.sizes(states) | {str(k): x.to_numpy() for k, x in stages.items()}

    @classmethod
    def runs(cls, environments: Mapping[str, Environment]) -> dict[str, Run]:
        return dict(zip(environments, cls(environments).live(), strict=True))

    def __init__(self, environments: Mapping[str, Environment]) -> None:
        self.names, self.sites = list(environments), list(environments.values())
        super().__init__(self.sites[0])
        self.graph = graph = settings.graph_of(vars(self.scenario))
        self.stages, self.ages = [YOUNG, *graph.stages], graph.ages
        # The field worker ages animals just finely enough to tell the rates' classes apart.
        of_survivors = (c for c in graph.classes if c.rate in graph.rates_of_both_sexes)
        seen = (
            settings.ages_in(settings.class_in(k))
            for k in self.scenario.rates
            if rate_name(k) in settings.BY_STAGE
        )
        self.oldest = max(1, *(a.first for a in (*(c.ages for c in of_survivors), *seen) if a))
        self.records = [Records(site) for site in self.sites]
        self.census = np.zeros(
            (len(self.environment.years), len(self.sites), 2, len(self.stages)), int
        )
        self.animals = np.zeros(0, _ANIMAL).view(np.recarray)
        self.sightings: list[np.recarray] = []
        self._members = cache(self._members)  # type: ignore[method-assign]
        for site, own in enumerate(self.sites):
            for (stage, sex), n in self._start(own.scenario).items():
                self._add(
                    n, stage=stage, age=self.ages[self.stages[stage]].first, sex=sex, site=site
                )

    def _start(self, scenario: Setup) -> dict[tuple[int, int], int]:
        """By stage and sex. Males that are not given are in their ratio at birth."""
        given, stages = scenario.start, self.graph.stages
        if not isinstance(given, Mapping):
            ages = [self.ages[stage].first for stage in stages]
            by_age = [scenario.first_sizes[age - 1] // ages.count(age) for age in ages]
            given = dict(
                zip(stages, scenario.first_sizes if scenario.life_cycle else by_age, strict=True)
            )
        found = {}
        for place, stage in enumerate(stages, 1):
            found[place, 0] = n = given.get(stage, 0)
            if scenario.sexes == 2:
                found[place, 1] = given.get(f"{stage}[male]", round(n / scenario.sex_ratio - n))
        return found

    def _add(self, n: int, **values: Any) -> None:
        new = np.zeros(n, _ANIMAL)
        for name, value in {"mark": UNMARKED, **values}.items():
            new[name] = value
        self.animals = np.concatenate([self.animals, new]).view(np.recarray)

    def _members(self, text: str, site: int) -> np.ndarray:
        """By site, sex and stage: whether a size counts those animals."""
        text, _, there = text.partition(" at ")
        if there and there not in self.names:
            raise ModelError(f"'{text} at {there}' names no site that movement links.")
        members = np.zeros(self.census.shape[1:], dtype=int)
        for part in re.split(r"\+(?![^\[]*\])", text):
            name = re.sub(
                r"\[(fe)?male\]$", "", part := re.sub(r"^males$", "N[male]", part.strip())
            )
            sexes = [0, 1] if part == YOUNG else [int(part.endswith("[male]"))]
            for stage in self.graph.select(name) or ():
                members[
                    self.names.index(there) if there else site, sexes, self.stages.index(stage)
                ] = 1
        return members

    def _size(self, site: int, text: str) -> np.ndarray:
        return np.tensordot(self.census, self._members(text, site), 3)

    def _rate(self, label: str, t: int, there: str = "") -> np.ndarray:
        """By site and sex; zero where there is none. Males without their own have the females'."""
        values = np.zeros((len(self.sites), 2))
        for (place, site), sex in ((own, sex) for own in enumerate(self.sites) for sex in (0, 1)):
            sexed = [label + " (male)" * sex, label]
            for own in [
                k for k in (*(f"{x} towards {there}" for x in sexed), *sexed) if k in site.values
            ][:1]:
                if np.isnan(site.values[own][t]):
                    site.draw(own, t, partial(self._size, place))
                values[place, sex] = site.values[own][t]
        return values

    def _of_each(self, expression: Expression, t: int) -> np.ndarray:
        rates = {own.label: self._rate(own.label, t) for own in expression.classes}
        return (expression(rates) + np.zeros((len(self.sites), 2)))[
            self.animals.site, self.animals.sex
        ]

    def _is_in(self, name: str) -> np.ndarray:
        """Of the ages or the stages named."""
        if ages := settings.ages_in(name):
            return (self.animals.age >= ages.first) & (
                ages.last is None or self.animals.age <= ages.last
            )
        return np.isin(self.animals.stage, [*map(self.stages.index, self.graph.select(name) or ())])

    def _by_stage(self, name: str, t: int, there: str = "") -> np.ndarray:
        """For each animal. A rate without a class is for those that no class names."""
        labels = dict.fromkeys(
            settings.parts_of(k)[0] for s in self.sites for k in s.values if rate_name(k) == name
        )
        found = np.zeros(len(self.animals))
        for label in sorted(labels, key=lambda k: settings.class_in(k) not in ("", "others")):
            who = True if (own := settings.class_in(label)) in ("", "others") else self._is_in(own)
            found = np.where(
                who, self._rate(label, t, there)[self.animals.site, self.animals.sex], found
            )
        return found

    def _setting(self, name: str) -> np.ndarray:
        """For each animal, that of its site."""
        return np.array([getattr(site.scenario, name) for site in self.sites])[self.animals.site]

    def live(self) -> list[Run]:
        burn_in, ended = self.scenario.burn_in, None
        for t in range(len(self.census)):
            here = self.animals[self.animals.gone == 0]
            np.add.at(self.census[t], (here.site, here.sex, here.stage), 1)
            for site in self.sites:
                for label in (k for k in site.values if rate_name(k) == "detection"):
                    self._rate(label, t)
            if not (len(here) or "immigrants" in self.scenario.rates):
                ended = "extinction"
            births = self._births(t)
            if len(self.animals) + sum(n.sum() for _, _, n in births) > MOST_ANIMALS:
                ended, births = "runaway", []
            self._be_born([own for own in births if not own[0]], t)
            if t >= burn_in:
                self._capture(t)
            self._remove(t)
            self._release(t)
            if ended or t == len(self.census) - 1:
                break
            self._take_arrows(t)
            self._be_born([own for own in births if own[0]], t)
            self._immigrate(t + 1)
        return [self._run(site, slice(burn_in, t + 1), ended) for site in range(len(self.sites))]

    def _births(self, t: int) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """For each arrow of births: its stage, and each mother's site and offspring."""
        found, animals = [], self.animals
        for line in self.graph.lines:
            if line.births is None or (line.target != YOUNG and t == len(self.census) - 1):
                continue
            family = self.scenario.brood_family if line.target == YOUNG else "poisson"
            # A hurdle's failed nests are recorded, unlike those that other rates rule out.
            succeeds = [
                c for c in line.probability.classes if c.rate == HURDLE[0] and family == "hurdle"
            ]
            tries = line.probability.mapped(lambda c: None if c in succeeds else c)  # noqa: B023
            breeds = self.rng.random(len(animals)) < self._of_each(tries, t)
            mothers = breeds & self._is_in(line.origin) & (animals.sex + animals.gone == 0)
            sites, mean = animals.site[mothers], self._of_each(line.births, t)[mothers]
            dispersion = self._rate("brood_dispersion", t)[sites, 0]
            offspring = broods.young_of(family, mean, dispersion, self.rng)
            if succeeds:
                offspring *= (
                    self.rng.random(len(sites)) < self._rate(succeeds[0].label, t)[sites, 0]
                )
            found.append((self.stages.index(line.target), sites, offspring))
            seen = self.rng.random(len(sites)) < self._setting("broods_found")[mothers]
            counted, is_least = offspring, np.zeros(len(sites), bool)
            if (share := self._setting("at_least")[mothers]).any():
                counted, is_least = broods.as_counted(offspring, share, mean, self.rng)
            classes = (c for c in self.graph.classes if c in (*line.births.classes, *succeeds))
            spans = [c.ages for c in classes if c.ages and line.target == YOUNG]
            for site in np.unique(sites[seen]) if spans else ():
                own = seen & (sites == site)
                ages = max(spans, key=lambda a: (a.first, a.last is not None))
                self.records[site].note_broods(t, str(ages), counted[own], is_least[own])
        return found

    def _be_born(self, births: list[tuple[int, np.ndarray, np.ndarray]], t: int) -> None:
        """The young are of both sexes. Other births are females, and the sex ratio adds males."""
        for stage, mothers, offspring in births:
            sites, share = np.repeat(mothers, offspring), self.scenario.sex_ratio
            if stage:
                sons = np.repeat(sites, self.rng.poisson(1 / share - 1, len(sites)))
                sites, sexes = np.append(sites, sons), np.repeat([0, 1], [len(sites), len(sons)])
            else:
                shares = (
                    self._rate("sex_ratio", t)[sites, 0]
                    if "sex_ratio" in self.scenario.rates
                    else share
                )
                sexes = (self.rng.random(len(sites)) >= shares).astype(int)
                np.add.at(self.census[t, ..., 0], (sites, sexes), 1)
            kept = sexes < self.scenario.sexes
            self._add(kept.sum(), stage=stage, age=bool(stage), site=sites[kept], sex=sexes[kept])

    def _capture(self, t: int) -> None:
        n_residents = len(self.animals)
        if "residency" in self.scenario.rates:
            is_new = (self.animals.mark == UNMARKED) & (self.animals.stage > 0)
            stay = self._rate("residency", t)[self.animals.site, self.animals.sex]
            passing = self.animals[transients(is_new, stay, self.rng)]
            self.animals = np.concatenate([self.animals, passing]).view(np.recarray)
        animals, year = self.animals, self.environment.years[t]
        chance = self._setting("marking").reshape(-1, 2)[
            np.arange(len(animals)), np.sign(animals.stage)
        ]
        if t > self.scenario.burn_in:
            chance = np.where(animals.mark == UNMARKED, chance, self._by_stage("recapture", t))
        chance = self.ledger.responding(chance, np.where(animals.age > 1, animals.mark, UNMARKED))
        looked = np.array([year not in site.scenario.no_effort for site in self.sites])[
            animals.site
        ]
        is_hidden = np.any([animals.gone, *map(self._is_in, self.scenario.unseen)], axis=0)
        marks_serve = not {"recapture", "recovery"}.isdisjoint(map(rate_name, self.scenario.rates))
        stays = self.ledger.catch(
            animals.mark, animals.age, chance * looked * ~is_hidden * marks_serve
        )
        self.sightings.append(
            animals[np.isin(animals.mark, self.ledger.seen[-1])].view(np.recarray)
        )
        self.animals = animals[:n_residents][stays[:n_residents]].view(np.recarray)

    def _remove(self, t: int) -> None:
        """Marked females that are taken go unrecorded."""
        for place, site in enumerate(own.scenario for own in self.sites):
            for label, plan in removals_by_age(
                {} if site.removals is None else site.removals
            ).items():
                here = (self.animals.site == place) & (self.animals.sex + self.animals.gone == 0)
                present = np.flatnonzero(here & self._is_in(label))
                number = number_taken(plan, max(t - site.burn_in, 0), len(present), self.rng)
                taken = self.rng.choice(present, number, replace=False)
                self.animals = np.delete(self.animals, taken).view(np.recarray)
                self.records[place].note("removals", t, label, number)

    def _release(self, t: int) -> None:
        """Into the oldest stage of their age, and one that breeds if there is one."""
        for place, site in enumerate(own.scenario for own in self.sites):
            for label, plan in (site.released or {}).items() if t >= site.burn_in else ():
                n = int(np.append(plan, [0 if np.ndim(plan) else plan] * t)[t - site.burn_in])
                ages = AgeClass.parse(label)
                stage = max(
                    (own for own in self.ages if ages.overlaps(self.ages[own])),
                    key=lambda own: (own in self.graph.mothers, self.ages[own].first),
                )
                where = {"stage": self.stages.index(stage), "site": place}
                for sex in range(site.sexes):
                    self._add(n, age=max(ages.first, self.ages[stage].first), sex=sex, **where)
                    self.records[place].note("released", t, (label, SEXES[sex]), n)

    def _harvest(self, t: int) -> np.ndarray:
        """Who is shot."""
        animals, labels = (
            self.animals,
            [k for k in self.scenario.rates if rate_name(k) == "harvest"],
        )
        if not labels:
            return np.zeros(len(animals), bool)
        hunted = [
            stage
            for stage, ages in self.ages.items()
            for name in map(settings.class_in, labels)
            if (stage in (self.graph.select(name or "total") or ()))
        ]
        is_hunted = np.isin(animals.stage, [*map(self.stages.index, hunted)]) & (animals.gone == 0)
        is_shot = is_hunted & (self.rng.random(len(animals)) < self._by_stage("harvest", t))
        share = (
            self._rate("reporting", t)[animals.site, 0] if "reporting" in self.scenario.rates else 1
        )
        bag = animals[is_shot & (self.rng.random(len(animals)) < share)]
        for (place, records), sex, stage in product(
            enumerate(self.records), range(self.scenario.sexes), dict.fromkeys(hunted)
        ):
            own = (bag.site == place) & (bag.sex == sex) & (bag.stage == self.stages.index(stage))
            records.note("harvest", t, (str(self.ages[stage]), SEXES[sex]), own.sum())
        return is_shot

    def _take_arrows(self, t: int) -> None:
        animals = self.animals
        luck, targets, leaves = (
            self.rng.random(len(animals)),
            np.zeros(len(animals), int),
            animals.gone > 0,
        )
        for line in (line for line in self.graph.lines if not line.births):
            # Those that are not faithful to the study area live on elsewhere.
            lives = line.probability.mapped(lambda own: None if own.rate == "fidelity" else own)
            stays = Expression.of(*(c for c in line.probability.classes if c.rate == "fidelity"))
            chance = self._of_each(lives, t) * (animals.stage == self.stages.index(line.origin))
            takes, luck = (luck >= 0) & (luck < chance), luck - chance
            targets[takes] = self.stages.index(line.target)
            leaves |= takes & (self.rng.random(len(animals)) >= self._of_each(stays, t))
        is_shot = self._harvest(t)
        targets[is_shot] = 0
        self._track(t, targets > 0, is_shot)
        is_found = self.rng.random(len(animals)) < self._by_stage("recovery", t)
        self.ledger.found_dead(animals.mark[is_found & (targets == 0)])
        if len(self.sites) > 1:
            animals.site = np.where(leaves, animals.site, self._destinations(t))
        animals.stage, animals.age, animals.gone = targets, animals.age + 1, leaves
        self.animals = animals[(targets > 0) & (~leaves | (animals.mark != UNMARKED))].view(
            np.recarray
        )

    def _destinations(self, t: int) -> np.ndarray:
        """The odds of each of k other sites against staying are m / (1 - m) / k."""
        moves = np.column_stack([self._by_stage("movement", t, there) for there in self.names])
        odds = moves / np.maximum(1 - moves, 1e-12) / (len(self.sites) - 1)
        odds[np.arange(len(odds)), self.animals.site] = 1
        return (
            odds.cumsum(axis=1) > self.rng.random((len(odds), 1)) * odds.sum(axis=1)[:, None]
        ).argmax(axis=1)

    def _track(self, t: int, lives: np.ndarray, is_shot: np.ndarray) -> None:
        animals = self.animals
        for place, site in enumerate(self.sites):
            followed, here = (
                np.zeros(len(lives), bool),
                (animals.site == place) & (animals.sex + animals.gone == 0),
            )
            for number, is_grown in zip(site.scenario.tracked or (), (False, True), strict=False):  # type: ignore[arg-type]
                followed[
                    self.rng.permutation(np.flatnonzero(here & ((animals.age > 0) == is_grown)))[
                        :number
                    ]
                ] = True
            for ages in map(str, single_ages(0, self.oldest)):
                if (own := followed & self._is_in(ages)).any():
                    fates = own, own & ~lives & ~is_shot, own & is_shot
                    self.records[place].note("fates", t, ages, *map(np.sum, fates))

    def _immigrate(self, t: int) -> None:
        """They enter the youngest stage that breeds."""
        ages = self.ages[self.stages[1]]
        for name in (
            name for name in IMMIGRATION if any(name in site.values for site in self.sites)
        ):
            residents = self.census[t - 1, ..., 1 : 1 + len(self.graph.mothers)].sum(axis=-1)
            expected = self._rate(name, t) * (residents if name == "immigration_rate" else 1)
            numbers = self.rng.poisson(expected.clip(max=MOST_ANIMALS))[:, : self.scenario.sexes]
            for (site, sex), n in np.ndenumerate(numbers):
                self._add(int(n), stage=1, age=ages.first, sex=sex, site=site)
                if (
                    self.sites[site].scenario.immigrants_seen
                    and t > self.scenario.burn_in
                    and not sex
                ):
                    self.records[site].note(
                        "immigrants", t, str(AgeClass(ages.first, ages.first)), n
                    )

    def _histories(self) -> Captures | None:
        """States are recorded where age alone does not tell them; at marking always, if ever."""
        shape = len(self.ledger.ages), len(self.sightings)
        states, sites, sexes = (
            np.full(shape, "", object),
            np.full(shape, "", object),
            np.full(shape[0], "", object),
        )
        ages = [self.ages[stage] for stage in self.graph.stages]
        share = self.scenario.states_seen * any(
            a.overlaps(b) for i, a in enumerate(ages) for b in ages[:i]
        )
        for occasion, seen in enumerate(self.sightings):
            is_known = self.rng.random(len(seen)) < np.where(
                sexes[seen.mark] == "", share > 0, share
            )
            states[seen.mark, occasion] = np.where(is_known, np.array(self.stages)[seen.stage], "")
            sites[seen.mark, occasion] = (
                np.array(self.names)[seen.site] if len(self.sites) > 1 else ""
            )
            sexes[seen.mark] = np.array(SEXES)[seen.sex]
        kind = "live-dead" if "recovery" in map(rate_name, self.scenario.rates) else "live"
        groups = sexes if self.scenario.sexes == 2 else None
        return self.ledger.histories(self.oldest, kind, groups, states=states, sites=sites)

    def _run(self, site: int, span: slice, ended: str | None) -> Run:
        def size(text: str) -> np.ndarray:
            return self._size(site, text)[span]

        if not site:
            self._linked = self._histories()
        captures = linked = self._linked
        if linked and linked.sites is not None:
            captures = (
                captures_at(linked, self.names[site])
                if (linked.sites == self.names[site]).any()
                else None
            )
        labels = [
            stage + "[male]" * sex
            for sex in range(self.scenario.sexes)
            for stage in self.graph.stages
        ]
        stages = {label: size(label) for label in (*labels, *[YOUNG] * (YOUNG in self.ages))}
        tables = self.records[site].tables(size) | {"captures": captures}
        return Run(size("N"), stages, tables, ended, linked if len(self.sites) > 1 else None)

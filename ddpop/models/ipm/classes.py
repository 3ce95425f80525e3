"""Which rates an integrated model has, their classes, and the life cycle that goes with them."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product

from ddpop.ages import AgeClass
from ddpop.errors import ModelError, did_you_mean
from ddpop.formula import Formula
from ddpop.lifecycle import YOUNG, Graph
from ddpop.lifecycle.births import HURDLE
from ddpop.lifecycle.declaration import by_age
from ddpop.models.ipm.defaults import default_terms
from ddpop.models.ipm.options import IpmOptions
from ddpop.models.ipm.rates import OF_ANY_CYCLE, RATES, READY_MADE, kind_of
from ddpop.observations import KINDS, Counts, Fates, Trials
from ddpop.observations.by_class import rate_and_class
from ddpop.observations.estimates import Estimates
from ddpop.observations.source import Sample
from ddpop.rates.classes import (
    MOST_STAGES,
    Classes,
    Resolution,
    Scope,
    decide_classes,
    default_formula,
)
from ddpop.rates.strata import RateClass

_IF_ABSENT = {
    "maturation": "All start to breed at one age. Give a range, as in first_breeding=(2, 3)",
    "fidelity": "Only live recaptures with deaths separate emigration from death. Add those",
    "recapture": "There are no live capture data. Add some",
    "fecundity": "In a hurdle, fecundity is nest_success * brood_size. Give those the formulas",
    **dict.fromkeys(HURDLE, "This is a part of a hurdle. Pass brood_family='hurdle'"),
    "brood_dispersion": "The broods have no dispersion. Pass brood_family='negative_binomial'",
    "reporting": "There is no table 'harvest' with the reported bag. Add one",
    "residency": "There are no live capture data. Add some",
    "recovery": "There are no dead recoveries. Add some",
}
_OBSERVED = ("recapture", "recovery")
Assigned = dict[RateClass, Formula]


def classes_of(
    studies: Collection[Sample],
    formulas: Sequence[Formula],
    options: IpmOptions,
    has_sites: bool,
    brood_family: str,
) -> tuple[Classes, Graph]:
    """Those that suit every site."""
    found: dict[str, list[Resolution]] = {rate: [] for rate in RATES}
    sexed = set()
    for study, kind in product(studies, KINDS):
        for rate, resolution in kind.resolutions(study).items():
            found.setdefault(rate, []).append(resolution)
            sexed |= {rate} if study.stratum.sex == "male" else set()
    graph = options.graph
    scopes = _scopes(found, studies, formulas, options, brood_family)
    sexed |= {*(graph.rates_of_both_sexes if graph else ("survival", "maturation", "fidelity"))}
    sexed |= {"harvest"}

    def terms(rate: str) -> str:
        return default_terms(has_sites, options.sexes == 2 and rate in sexed, kind_of(rate).varies)

    staged = [
        r
        for r in (*_OBSERVED, "movement", "harvest")
        if any(f.rate == r and (f.named or r == "movement") for f in formulas)
    ]
    by_ages = {
        r: Scope(*scope, r not in _OBSERVED, terms(r))
        for r, scope in scopes.items()
        if r not in staged
    }
    if graph:
        own = [formula for formula in formulas if formula.rate in by_ages]
        classes = decide_classes([replace(f, terms=()) for f in own], by_ages, None, 1, ())
        texts = {formula.text: formula for formula in own}
        assigned = {c: texts.get(f.text, f) for c, f in classes.formulas.items()}
        for rate in dict.fromkeys(own.rate for own in graph.classes):
            assigned |= _as_declared(rate, graph, formulas, terms(rate))
        classes = Classes(max(graph.ages[stage].first for stage in graph.stages), assigned)
    else:
        split = [n for f in formulas if f.rate in staged for ages in f.ages for n in ages.splits]
        classes = decide_classes(
            formulas, by_ages, options.stages, *_stages_wanted(studies, options, split)
        )
        graph = Graph(str(by_age(classes, *options.starting_ages)))
    assigned, members = dict(classes.formulas), {}
    for rate in staged:
        for own_class, formula, stages in _by_stage(
            rate, graph, formulas, terms(rate), unseen(graph, options)
        ):
            assigned[own_class], members[own_class] = formula, stages
    named = {formula.rate for formula in formulas}
    lone = {
        "sex_ratio": "sex_ratio" in named,
        "brood_dispersion": brood_family == "negative_binomial",
        "reporting": "reporting" in named or any(_has_rows(own, "reporting") for own in studies),
        "residency": "residency" in named,
    }
    for rate in (rate for rate in lone if lone[rate]):
        own = [formula for formula in formulas if formula.rate == rate]
        for formula in own:
            if formula.classes:
                raise formula.left.error(f"{rate} has no classes. Drop the brackets.")
            if formula.densities and rate == "brood_dispersion":
                raise formula.densities[0].span.error("Density cannot act on the dispersion.")
        assigned[RateClass.of(rate)] = default_formula(rate, own, "1", True)
    order = [*READY_MADE, *(own.rate for own in graph.classes), *OF_ANY_CYCLE]
    ordered = sorted(assigned, key=lambda own: order.index(own.rate))
    return Classes(classes.stages, {own: assigned[own] for own in ordered}, members), graph


def _scopes(
    found: dict[str, list[Resolution]],
    studies: Collection[Sample],
    formulas: Sequence[Formula],
    options: IpmOptions,
    brood_family: str,
) -> dict[str, tuple[AgeClass, list[Resolution]]]:
    """By each rate whose classes follow from the data: its ages, and what they resolve of them."""
    is_there = {rate: bool(found[rate]) for rate in _OBSERVED}
    if len(options.no_effort) and not is_there["recapture"]:
        raise ModelError("no_effort applies to live capture data, and there are none.")
    ages = {rate: AgeClass(kind.youngest, None) for rate, kind in RATES.items()}
    if not options.graph:
        unmarked = Resolution.up_to(1, (), "there are no capture data")
        found["survival"] = [*(found["survival"] or [unmarked]), Resolution(frozenset({1}))]
        earliest, latest = options.starting_ages
        births = {
            rate: (rate in HURDLE) == (brood_family == "hurdle") for rate in ("fecundity", *HURDLE)
        }
        for rate in births:
            found[rate] = found[rate] or [Resolution.up_to(1, (), "there is no productivity table")]
            ages[rate] = AgeClass(earliest, None)
        ages["maturation"] = AgeClass(earliest, latest and latest - 1)
        # Tracked animals too show true survival, but seldom well enough to add fidelity unasked.
        is_asked = any(formula.rate == "fidelity" for formula in formulas)
        has_deaths = is_there["recovery"] or (is_asked and any(map(Fates.resolutions, studies)))
        vital = {"maturation": earliest != latest, "fidelity": is_there["recapture"] and has_deaths}
        is_there = {"survival": True, **births, **vital, **is_there}
    hunted = _hunted_ages(studies, formulas)
    is_there["harvest"] = bool(hunted or any(formula.rate == "harvest" for formula in formulas))
    ages["harvest"] = AgeClass(min(hunted, default=1), None)
    possible = is_there | {
        "brood_dispersion": brood_family == "negative_binomial",
        "reporting": any(study.data.harvest is not None for study in studies),
        "residency": is_there["recapture"],
    }
    for formula in formulas:
        if not possible.get(formula.rate, True):
            raise formula.left.error(f"{_IF_ABSENT[formula.rate]}, or remove this.")
    return {rate: (ages[rate], found[rate]) for rate in is_there if is_there[rate]}


def _has_rows(study: Sample, rate: str) -> bool:
    tables = (t["rate"] for t in (study.data.trials, study.data.estimates) if t is not None)
    return any(rate_and_class(text)[0] == rate for column in tables for text in column)


def _hunted_ages(studies: Collection[Sample], formulas: Sequence[Formula]) -> list[int]:
    """The first of each class that the bag, the trials or the formulas have."""
    labels = [
        a for s in studies if (bag := s.data.harvest) is not None for a in bag["age"].unique()
    ]
    for study in studies:
        tried = Trials.resolutions(study) | Estimates.resolutions(study)
        if "harvest" in tried and study.data.harvest is None:
            labels.append(str(min(tried["harvest"].usual, default=1)))
        elif "harvest" in tried:
            labels += map(str, tried["harvest"].usual)
    named = [ages.first for f in formulas if f.rate == "harvest" for ages in f.ages]
    return [AgeClass.parse(label).first for label in labels] + named


def harvested_stages(classes: Classes, graph: Graph) -> dict[str, RateClass]:
    """The class of harvest of each stage that has one."""
    found = {}
    for own, (stage, ages) in product(classes.of("harvest"), graph.ages.items()):
        assert own.ages is not None
        if stage in classes.members[own] if own in classes.members else own.ages.covers(ages):
            found[stage] = own
        elif own not in classes.members and own.ages.overlaps(ages):
            raise ModelError(
                f"{own.bare} is for the ages {own.ages}, which cut the stage '{stage}' in two. "
                f"Name the stages that are hunted, as in 'harvest[{stage}] ~ (1|year)'."
            )
    return found


def _stages_wanted(
    studies: Collection[Sample], options: IpmOptions, split: Iterable[int]
) -> tuple[int, list[int]]:
    """The fewest that will do, and the ages that other tables would like stages for."""
    names = ("immigrants", "removals", "harvest", "released")
    tables = [getattr(study.data, name) for study in studies for name in names]
    seen = [AgeClass.parse(a).first for t in tables if t is not None for a in t["age"].unique()]
    counted = (age for study in studies for age in Counts.ages_counted(study))
    fewest = max(2, *filter(None, options.starting_ages), *counted, *split)
    if fewest > (options.stages or MOST_STAGES):
        raise ModelError(
            f"The ages that were counted apart need {fewest} stages. Raise stages, or pool them."
        )
    return fewest, seen


def unseen(graph: Graph, options: IpmOptions) -> tuple[str, ...]:
    stages: list[str] = []
    for name in options.hidden:
        if not (found := graph.select(name)) or YOUNG in found:
            raise ModelError(
                f"unseen= names {name!r}, which is not a stage of the census."
                f"{did_you_mean(name, graph.stages)} The stages are {', '.join(graph.stages)}."
            )
        stages += found
    if {*stages} == {*graph.stages}:
        raise ModelError("unseen= names every stage, so none could be caught. Leave one out.")
    return tuple(dict.fromkeys(stages))


def _as_declared(rate: str, graph: Graph, formulas: Sequence[Formula], terms: str) -> Assigned:
    classes = sorted(
        (c for c in graph.classes if c.rate == rate), key=lambda c: (c.ages and c.ages.first) or 0
    )
    names = {own.name or str(own.ages): own for own in classes}
    own_formulas, named = [f for f in formulas if f.rate == rate], Assigned()
    for formula in own_formulas:
        for name in formula.classes:
            if name not in names:
                raise formula.left.find(name).error(
                    f"No arrow has {rate}[{name}].{did_you_mean(name, names)} The life cycle has "
                    f"{', '.join(own.bare for own in classes)}; to split it, edit the arrows."
                )
            if named.setdefault(names[name], formula) is not formula:
                raise formula.left.error(f"There are two formulas for {rate}[{name}]. Keep one.")
    default = default_formula(rate, own_formulas, terms, is_needed=len(named) < len(classes))
    return {own: named.get(own, default) for own in classes}


def _by_stage(
    rate: str, graph: Graph, formulas: Sequence[Formula], terms: str, hidden: Collection[str]
) -> Iterator[tuple[RateClass, Formula, Sequence[str]]]:
    """The stages that no formula names are one more class; without one, they stay or are spared."""
    every = sorted(graph.ages, key=lambda stage: graph.ages[stage].first)
    every = [s for s in every if rate != "recapture" or s not in (YOUNG, *hidden)]
    own, left = [formula for formula in formulas if formula.rate == rate], list(every)
    for formula in own:
        for name in formula.classes:
            if not (stages := [stage for stage in graph.select(name) or () if stage in every]):
                raise formula.left.find(name).error(
                    f"{rate} has no class '{name}'.{did_you_mean(name, every)} It can be split "
                    f"among the stages {', '.join(every)}, by their names or their ages."
                )
            if not {*stages} <= {*left}:
                raise formula.left.find(name).error(
                    "This overlaps another class. Name each stage once."
                )
            left = [stage for stage in left if stage not in stages]
            yield (
                RateClass.of(rate, name, AgeClass.spanning(graph.ages[s] for s in stages)),
                formula,
                stages,
            )
    default = default_formula(rate, own, terms, is_needed=bool(left))
    if left and (rate in _OBSERVED or default in own):
        name = "" if left == every else left[0] if len(left) == 1 else "others"
        yield (
            RateClass.of(rate, name, AgeClass.spanning(graph.ages[s] for s in left)),
            default,
            left,
        )

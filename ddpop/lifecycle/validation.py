"""Refuse a life cycle that cannot work, and name the line."""

from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from itertools import product

import numpy as np

from ddpop.errors import ModelError, did_you_mean
from ddpop.lifecycle.expressions import Expression
from ddpop.lifecycle.lines import Line
from ddpop.rates.strata import OF_OBSERVATION, RateClass, identifier
from ddpop.wording import listed

YOUNG = "young"
MOST_STATES = 60  # stages, times sexes, times linked sites
_MOST_RATES = 14  # on the arrows from one stage
_SIZES = ("N", "total", "nonbreeders", "males", "recruits", "survivors", "arrivals", "index")
_NOT_ON_ARROWS = (
    *(*OF_OBSERVATION, *_SIZES, YOUNG, "births", "count", "movement", "sex_ratio"),
    *("immigrants", "immigration", "immigration_rate", "population_growth"),
    *("harvest", "brood_dispersion"),
)


def validate(lines: Sequence[Line]) -> None:
    stages = dict.fromkeys(stage for line in lines for stage in (line.origin, line.target))
    if (n := len(stages.keys() - {YOUNG})) > MOST_STATES:
        raise ModelError(f"A life cycle may have {MOST_STATES} stages, not {n}. Pool some.")
    for check in (_young, _names, _connections, _totals):
        for line, message in check(lines, stages):
            raise line.error(message)


Faults = Iterator[tuple[Line, str]]


def _young(lines: Sequence[Line], stages: Collection[str]) -> Faults:
    if not any(line.births for line in lines):
        mother = lines[-1].target
        yield lines[-1], f"no stage gives birth. Add '{mother} -> young: births(fecundity)'."
    for line in lines:
        if line.births and line.origin == YOUNG:
            yield line, "the young are this year's offspring, and cannot give birth themselves."
        if line.target == YOUNG and not line.births:
            yield (
                line,
                (
                    "the young are this year's offspring, so only births lead there. Write "
                    "births(...), or give this stage another name."
                ),
            )
    if YOUNG in stages and not any(line.origin == YOUNG for line in lines):
        line = next(line for line in lines if line.target == YOUNG)
        yield line, f"no arrow leaves the young. Add 'young -> {line.origin}: survival[young]'."


def _names(lines: Sequence[Line], stages: Collection[str]) -> Faults:
    first: dict[str, tuple[RateClass, bool]] = {}
    variables: dict[str, str] = {}
    mothers = {line.origin for line in lines if line.births}
    sums = {
        "N": mothers,
        "total": {*stages} - {YOUNG},
        "nonbreeders": {*stages} - {YOUNG} - mothers,
    }
    for line in lines:
        counted = line.births.classes if line.births else ()
        for rate in (*line.probability.classes, *counted):
            other, was_counted = first.setdefault(rate.rate, (rate, rate in counted))
            if rate.rate in _NOT_ON_ARROWS or rate.label in stages:
                yield line, f"'{rate.rate}' has another meaning already. Rename this rate."
            if was_counted != (rate in counted) or {*counted} & {*line.probability.classes}:
                yield line, f"{rate.rate} is a probability, and also in births(). Rename one."
            if bool(rate.name) != bool(other.name):
                yield (
                    line,
                    (
                        f"both {rate.label} and {other.label} appear. Give {rate.rate} a class in "
                        "brackets everywhere, or nowhere."
                    ),
                )
            if variables.setdefault(rate.stem, rate.label) != rate.label:
                yield (
                    line,
                    f"{rate.label} is too similar to {variables[rate.stem]}. Spell them alike.",
                )
        for stage in {line.origin, line.target} - {YOUNG}:
            if stage in (*_NOT_ON_ARROWS, "growth") and sums.get(stage) != {stage}:
                yield line, f"'{stage}' has another meaning already. Rename this stage."
            if (twin := variables.setdefault(f" {identifier(stage).lower()}", stage)) != stage:
                yield line, f"the stage '{stage}' is too similar to '{twin}'. Spell them alike."


def _connections(lines: Sequence[Line], stages: Collection[str]) -> Faults:
    reached = {line.target for line in lines if line.births}
    for _ in stages:
        reached |= {line.target for line in lines if line.origin in reached}
    origins = {line.origin for line in lines}
    for line in lines:
        if line.origin not in reached:
            yield (
                line,
                (
                    f"no animal ever reaches '{line.origin}'.{did_you_mean(line.origin, reached)} "
                    "Add an arrow that leads to it."
                ),
            )
        alike = get_close_matches(line.target, origins, cutoff=0.85)
        numbered = any(character.isdigit() for character in line.target)
        if line.target not in origins and alike and not numbered:
            yield (
                line,
                (
                    f"no arrow leaves '{line.target}'. Did you mean '{alike[0]}'? If all die "
                    "there, give it a name that differs more."
                ),
            )


def _totals(lines: Sequence[Line], stages: Collection[str]) -> Faults:
    """A total is convex in each rate, so it is largest where every rate is 0 or 1."""
    ways = {s: [line for line in lines if line.origin == s and not line.births] for s in stages}
    immortal = set()
    for stage, own in ways.items():
        total = Expression(tuple(term for line in own for term in line.probability.terms))
        labels = [rate.label for rate in total.classes]
        if len(labels) > _MOST_RATES:
            yield own[-1], f"the arrows from one stage may have {_MOST_RATES} rates at most."
        corners = np.array([*product([1.0, 0.0], repeat=len(labels))])
        totals = total(dict(zip(labels, corners.T, strict=True))) + np.zeros(len(corners))
        if totals.max() > 1 + 1e-9:
            at = corners[totals.argmax()]
            where = listed([f"{label} = {x:g}" for label, x in zip(labels, at, strict=True)])
            yield (
                own[-1],
                (
                    f"the arrows from '{stage}', in lines {listed([str(x.number) for x in own])}, "
                    f"add up to {totals.max():g}{f' if {where}' * bool(where)}. They exclude each "
                    "other, so split one probability, as in 'survival * growth' and 'survival * (1 "
                    "- growth)'."
                ),
            )
        immortal |= {stage} if totals.min() > 1 - 1e-9 else set()
    for _ in stages:
        immortal = {s for s in immortal if all(line.target in immortal for line in ways[s])}
    for line in (line for line in lines if line.origin in immortal and not line.births):
        yield line, f"animals in '{line.origin}' never die. Multiply its arrows by a survival."

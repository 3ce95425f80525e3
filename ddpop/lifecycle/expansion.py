"""Multiply the stages of a life cycle by sexes and by linked sites."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.lifecycle.births import DISPERSION, Offspring
from ddpop.lifecycle.cycle import SEXES, Arrow, Birth, Cycle, State
from ddpop.lifecycle.expressions import Destination, Expression
from ddpop.lifecycle.graph import Graph
from ddpop.lifecycle.validation import MOST_STATES, YOUNG
from ddpop.rates.strata import RateClass, Stratum


def expand(
    graph: Graph,
    daughters: Expression,
    sexes: int = 1,
    sites: Sequence[str] = (),
    movement: Mapping[str, RateClass] | None = None,
    harvest: Mapping[str, RateClass] | None = None,
    brood_family: str = "poisson",
) -> Cycle:
    """`movement` and `harvest` have the class of each stage on which those rates act."""
    strata = [
        Stratum(site, sex, sites=tuple(sites))
        for site, sex in product(sites or (None,), SEXES if sexes == 2 else (None,))
    ]
    if (n := len(strata) * len(graph.stages)) > MOST_STATES:
        raise ModelError(
            f"Stages, sexes and linked sites make {n} states, and the limit is {MOST_STATES}. Pool "
            "some stages or sites."
        )
    ages, lines = graph.ages, graph.lines
    classes = {rate: rate for rate in graph.classes}  # with their ages

    def placed(expression: Expression, stratum: Stratum) -> Expression:
        return expression.mapped(
            lambda rate: classes[rate].at(
                stratum if rate.rate in graph.rates_of_both_sexes else stratum.unsexed
            )
        )

    states = {
        (stage, s): State(stage, s, ages[stage], stage in graph.mothers)
        for s, stage in product(strata, graph.stages)
    }
    newborn = {
        (stage, s): State(stage, s, AgeClass(0, 0), share=_share(stage, s, daughters))
        for s, stage in product(strata, dict.fromkeys(x.target for x in lines if x.births))
    }
    births: dict[tuple[State, str], Offspring] = {}
    harvested: dict[State, RateClass] = {}
    arrows = {(own, states[key]): Expression.of() for key, own in newborn.items() if key in states}
    for s, line in product(strata, lines):
        origin = states.get((line.origin, s)) or newborn[YOUNG, s]
        if line.births and s.sex != "male":
            number = placed(line.probability * line.births, s)
            number += births.get((origin, line.target), Offspring(Expression())).mean
            family = brood_family if line.target == YOUNG else "poisson"
            shape = {
                "hurdle": placed(line.births, s),
                "negative_binomial": Expression.of(DISPERSION.at(s.unsexed)),
            }.get(family, Expression())
            births[origin, line.target] = Offspring(number, family, shape)
        spared = Expression.of()
        if hunted := (harvest or {}).get(line.origin):
            spared = Expression.of(unless=harvested.setdefault(origin, hunted.at(s)))
        for there, goes in () if line.births else _ways(s, (movement or {}).get(line.origin)):
            ends = origin, states[line.target, there]
            probability = placed(line.probability, s) * spared * goes
            arrows[ends] = arrows.get(ends, Expression()) + probability
    order = [*newborn.values(), *states.values()]
    return Cycle(
        graph,
        tuple(newborn.values()),
        tuple(states.values()),
        tuple(Birth(*key, births[key]) for key in sorted(births, key=lambda k: order.index(k[0]))),
        tuple(Arrow(*k, arrows[k]) for k in sorted(arrows, key=lambda k: [*map(order.index, k)])),
        daughters,
        tuple(sites),
        harvested,
    )


def _ways(here: Stratum, movement: RateClass | None) -> Iterator[tuple[Stratum, Expression]]:
    if movement is None:
        yield here, Expression.of()
        return
    others = [site for site in here.sites if site != here.site]
    options = tuple(movement.at(replace(here, destination=site)) for site in others)
    yield here, Expression.of(Destination(options, None))
    for site, option in zip(others, options, strict=True):
        yield replace(here, site=site), Expression.of(Destination(options, option))


def _share(stage: str, stratum: Stratum, daughters: Expression) -> Expression:
    """Births into a stage of the census are females, to whom the sex ratio adds males."""
    if stage == YOUNG:
        return (daughters.rest if stratum.sex == "male" else daughters).at(stratum.unsexed)
    if daughters.classes:
        raise ModelError(
            f"Births into '{stage}' are females already, so the sex ratio cannot be estimated. "
            "Remove its formula, or let those births lead to young."
        )
    return Expression.of(number=1 / daughters({}) - 1 if stratum.sex == "male" else 1)

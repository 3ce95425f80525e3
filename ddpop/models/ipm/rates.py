"""What an integrated model assumes of each rate, and what the data roughly say of it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ddpop.ages import AgeClass
from ddpop.formula import Formula
from ddpop.formula.links import from_link, to_link
from ddpop.lifecycle import YOUNG
from ddpop.observations import Broods, Source
from ddpop.observations.source import CrudeRate, Plan
from ddpop.rates.assemble import RateDefaults, Request, Setting
from ddpop.rates.classes import MOST_STAGES
from ddpop.rates.coefficients import normal
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.strata import RateClass, Stratum


class Kind(NamedTuple):
    youngest: int
    varies: bool  # at random, if it has no formula
    prior: tuple[float, float]  # of the intercept, unless that is a number of births
    guess: float  # on the logit scale, where the data say nothing


RATES = {
    "survival": Kind(0, True, (0, 2), 0),
    "fecundity": Kind(1, True, (0, 1.5), 0),
    "nest_success": Kind(1, True, (0, 1.5), 0),
    "brood_size": Kind(1, True, (0, 1.5), 0),
    "maturation": Kind(1, False, (0, 1.5), 0),
    "fidelity": Kind(0, False, (0, 2), 1.5),
    "movement": Kind(0, False, (-1, 2), -2),
    "sex_ratio": Kind(0, False, (0, 1), 0),
    "brood_dispersion": Kind(0, False, (-1, 1), -1),
    "harvest": Kind(0, True, (-1.5, 1.5), -2),
    "reporting": Kind(0, False, (0, 2), 0.5),
    "recapture": Kind(1, True, (0, 1.5), 0),
    "recovery": Kind(0, True, (0, 2), -2),
    "residency": Kind(1, False, (0, 1.5), 1),
}
READY_MADE = ("survival", "fecundity", "nest_success", "brood_size", "maturation", "fidelity")
OF_ANY_CYCLE = tuple(rate for rate in RATES if rate not in READY_MADE)
_RECRUITS = 0.5  # a guess at births straight into a stage of the census


def kind_of(rate: str) -> Kind:
    return RATES.get(rate, Kind(0, True, (0, 1.5), 0))


def placed_classes(plan: Plan, sources: Iterable[Source]) -> list[RateClass]:
    """Each class in each stratum that has it."""
    watched = {label for source in sources for label in source.effort}
    observed = (own.at(stratum) for own in plan.classes.formulas for stratum in plan.cycle.strata)
    found = [*plan.cycle.classes, *(own for own in observed if own.label in watched)]
    return [
        bare.at(own.stratum)
        for bare in plan.classes.formulas
        for own in found
        if own.bare == bare.bare
    ]


def crude_rates_of(plan: Plan, sources: Sequence[Source]) -> dict[RateClass, CrudeEstimates]:
    by_source, fidelity = [given for source in sources for given in source.crude_rates()], 1.5
    if plan.classes.of("fidelity"):
        by_source, fidelity = _allowing_for_leavers(by_source)
    crude_rates = {}
    for own in placed_classes(plan, sources):
        guess = fidelity if own.rate == "fidelity" else kind_of(own.rate).guess
        guess -= own.rate == "survival" and own.ages is not None and not own.ages.first
        if _is_number(plan, own.rate):
            guess = _log_births(plan, own.rate, sources)
        if own.rate in ("harvest", "reporting"):  # with a bag, these set the rough sizes
            given = plan.register.intercept_prior(own.at(Stratum()), "logit")
            guess = float(given.quantiles(0.5)) if given else guess
        elsewhere = [
            c.crude.level
            for c in by_source
            if c.rate.bare == own.bare and c.crude.information.any()
        ]
        blind = CrudeEstimates.blind(
            float(np.mean(elsewhere or guess)), len(plan.years_of(own.rate))
        )
        # A probability that also sets the births has a year more than marks can tell of.
        found = [
            given.crude.padded(len(blind.estimate)) for given in by_source if given.rate == own
        ]
        crude_rates[own] = CrudeEstimates.together(found) if found else blind
    return crude_rates


def _allowing_for_leavers(crude_rates: Sequence[CrudeRate]) -> tuple[list[CrudeRate], float]:
    """Apparent survival put on the scale of true survival, and a guess at linked fidelity."""
    true = {
        given.rate: from_link("logit", np.array(given.crude.mean))
        for given in crude_rates
        if not given.is_apparent and given.crude.information.any()
    }
    moved, shares, weights = [], [0.8], [1e-6]
    for rate, crude, is_apparent in crude_rates:
        if is_apparent and rate in true:
            apparent = from_link("logit", np.array(crude.mean))
            share = float(np.clip(apparent / true[rate], 0.2, 0.95))
            stretch = (1 - apparent) / (1 - true[rate])
            estimate = to_link("logit", true[rate]) + stretch * (crude.estimate - crude.mean)
            shares, weights = [*shares, share], [*weights, crude.information.sum()]
            crude = CrudeEstimates(estimate, crude.information / stretch**2)
        moved.append(CrudeRate(rate, crude))
    return moved, float(to_link("logit", np.array(np.average(shares, weights=weights))))


def _brood_totals(sources: Iterable[Source]) -> dict[str, np.ndarray]:
    """Females and offspring over all years, by class."""
    broods = (source for source in sources if isinstance(source, Broods))
    return {
        rate.label: totals.sum(axis=1)
        for source in broods
        for rate, totals in source.totals.items()
    }


def _is_number(plan: Plan, rate: str) -> bool:
    return rate in plan.cycle.graph.counted and plan.link_of(rate) == "log"


def _log_births(plan: Plan, rate: str, sources: Iterable[Source]) -> float:
    own = (x for label, x in _brood_totals(sources).items() if not label.startswith("nest_success"))
    females, offspring = sum(own, np.array([1.0, 2.0]))
    return float(
        np.log(offspring / females if plan.cycle.graph.counted[rate] == YOUNG else _RECRUITS)
    )


def rough_rates(
    plan: Plan, crude_rates: Mapping[RateClass, CrudeEstimates], sources: Iterable[Source]
) -> dict[str, np.ndarray]:
    """One value for each class."""
    rates = {
        c.label: from_link(plan.link_of(c.rate), np.array(g.mean)) for c, g in crude_rates.items()
    }
    return rates | {k: np.array(young / n) for k, (n, young) in _brood_totals(sources).items() if n}


def requests_of(
    plan: Plan,
    crude_rates: Mapping[RateClass, CrudeEstimates],
    sources: Sequence[Source],
    setting: Callable[[Stratum], Setting],
) -> Iterator[Request]:
    effort = [pair for source in sources for pair in source.effort.items()]
    formulas = {own.bare: formula for own, formula in plan.classes.formulas.items()}
    alike: dict[tuple[str, str, Stratum], dict[RateClass, CrudeEstimates]] = {}
    for own, crude in crude_rates.items():
        alike.setdefault((own.rate, formulas[own.bare].text, own.stratum), {})[own] = crude
    for (name, _, stratum), own_rates in alike.items():
        first, years, link = next(iter(own_rates)), plan.years_of(name), plan.link_of(name)
        looked = [years for label, years in effort if label == first.label]
        idle = tuple(np.array(years)[~np.any(looked, axis=0)].tolist()) if looked else ()
        prior = (
            (_log_births(plan, name, sources), 1.5)
            if _is_number(plan, name)
            else kind_of(name).prior
        )
        yield Request(
            RateDefaults(name, link, years, normal(*prior), int(name == "recapture"), idle),
            formulas[first.bare],
            {own.at(Stratum()): crude for own, crude in own_rates.items()},
            setting(stratum),
            len(own_rates) == len(plan.classes.of(name)),
        )


def is_replaced(old: Formula, new: Iterable[Formula]) -> bool:
    """Whether the new formulas take the old one's place when a model is updated."""

    def subject(formula: Formula) -> str:
        return formula.rate.replace("immigration_rate", "immigrants")

    rivals = [formula for formula in new if subject(formula) == subject(old)]
    if (
        not old.ages
        and any(not formula.classes for formula in rivals)
        and (not old.named or old.rate == "detection")
    ):
        return True
    if old.named:
        return set(old.classes) <= {label for formula in rivals for label in formula.classes}
    named = [ages for formula in rivals for ages in formula.ages]
    own = old.ages or (AgeClass(kind_of(old.rate).youngest, None),)
    return all(
        any(age in ages for ages in named)
        for age in range(MOST_STAGES + 3)
        if any(age in ages for ages in own)
    )

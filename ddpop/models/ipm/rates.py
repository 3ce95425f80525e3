"""Which rates an integrated model has, their classes, and what the data roughly say of each."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.formula import Formula
from ddpop.formula.links import Link, from_link, to_link
from ddpop.models.description import YEARLY
from ddpop.models.ipm.options import IpmOptions
from ddpop.rates.assemble import Rate, Request
from ddpop.rates.classes import MOST_STAGES, Classes, Resolution, Scope, decide_classes
from ddpop.rates.coefficients import normal
from ddpop.rates.guide import Guide
from ddpop.sources import KINDS, Broods, Counts, Fates, Source
from ddpop.sources.source import Clue, Study


class Kind(NamedTuple):
    link: Link
    youngest: int
    years: slice  # of the study's
    varies: bool  # at random, if it has no formula
    prior: tuple[float, float]  # of the intercept
    guess: float  # on the link scale, where the data say nothing


_INTERVALS = slice(None, -1)
RATES = {
    "survival": Kind("logit", 0, _INTERVALS, True, (0, 2), 0),
    "fecundity": Kind("log", 1, slice(None), True, (np.log(2), 1.5), np.log(2)),
    "maturation": Kind("logit", 1, _INTERVALS, False, (0, 1.5), 0),
    "fidelity": Kind("logit", 0, _INTERVALS, False, (0, 2), 1.5),
    "recapture": Kind("logit", 1, slice(1, None), True, (0, 1.5), 0),
    "recovery": Kind("logit", 0, _INTERVALS, True, (0, 2), -2),
}
_IF_ABSENT = {
    "maturation": "All start to breed at one age. Give a range, as in first_breeding=(2, 3)",
    "fidelity": "Leaving is told from dying only by live recaptures beside deaths. Add those",
    "recapture": "There are no live capture data. Add some",
    "recovery": "There are no dead recoveries. Add some",
}
_OBSERVED_ONLY = ("recapture", "recovery")


def classes_of(
    studies: Collection[Study], formulas: Sequence[Formula], options: IpmOptions
) -> Classes:
    """Those that suit every site."""
    found: dict[str, list[Resolution]] = {rate: [] for rate in RATES}
    for study, kind in product(studies, KINDS):
        for rate, resolution in kind.resolutions(study).items():
            found[rate].append(resolution)
    unseen = Resolution.up_to(1, (), "there are no capture data")
    found["survival"] = [*(found["survival"] or [unseen]), Resolution(frozenset({1}))]
    found["fecundity"] = found["fecundity"] or [
        Resolution.up_to(1, (), "there is no productivity table")
    ]

    earliest, latest = options.starting_ages
    # Tracked animals too show true survival, but seldom well enough to leave fidelity in unasked.
    is_asked = any(formula.rate == "fidelity" for formula in formulas)
    has_deaths = found["recovery"] or (is_asked and any(map(Fates.resolutions, studies)))
    is_there = {
        "maturation": earliest < latest,
        "fidelity": found["recapture"] and has_deaths,
        **{rate: found[rate] for rate in _OBSERVED_ONLY},
    }
    for formula in formulas:
        if not is_there.get(formula.rate, True):
            raise formula.left.error(f"{_IF_ABSENT[formula.rate]}, or remove this.")
    if len(options.no_effort) and not is_there["recapture"]:
        raise ModelError("no_effort applies to live capture data, and there are none.")

    ages = {"fecundity": AgeClass(earliest, None), "maturation": AgeClass(earliest, latest - 1)}
    scopes = {
        rate: Scope(
            ages.get(rate, AgeClass(kind.youngest, None)),
            found[rate],
            rate not in _OBSERVED_ONLY,
            YEARLY[len(studies) > 1] if kind.varies else "1",
        )
        for rate, kind in RATES.items()
        if is_there.get(rate, True)
    }
    tables = [t for study in studies for t in (study.data.immigrants, study.data.removals)]
    seen = [
        AgeClass.parse(a).first
        for table in tables
        if table is not None
        for a in table["age"].unique()
    ]
    fewest = max(2, latest, *(age for study in studies for age in Counts.ages_counted(study)))
    if fewest > (options.stages or MOST_STAGES):
        raise ModelError(
            f"The ages that were counted apart need {fewest} stages. Raise stages, or pool them."
        )
    return decide_classes(formulas, scopes, options.stages, fewest, seen)


def guides_of(
    classes: Classes, sources: Sequence[Source], years: Sequence[int]
) -> dict[str, Guide]:
    """By label, for every class."""
    clues = [clue for source in sources for clue in source.clues()]
    guesses = {"fecundity": np.log(_overall_fecundity(sources))}
    if classes.of("fidelity"):
        clues, guesses["fidelity"] = _allowing_for_leavers(clues)
    guides = {}
    for rate, kind in RATES.items():
        for ages, owner in classes.of(rate).items():
            own = [clue.guide for clue in clues if clue.rate == owner]
            guess = guesses.get(rate, kind.guess) - (rate == "survival" and not ages.first)
            guides[owner.label] = (
                Guide.together(own) if own else Guide.blind(guess, len(years[kind.years]))
            )
    return guides


def _allowing_for_leavers(clues: Sequence[Clue]) -> tuple[list[Clue], float]:
    """Apparent survival put on the scale of true survival, and a guess at linked fidelity."""
    true = {
        clue.rate: from_link("logit", np.array(clue.guide.mean))
        for clue in clues
        if not clue.is_apparent and clue.guide.information.any()
    }
    moved, shares, weights = [], [0.8], [1e-6]
    for rate, guide, is_apparent in clues:
        if is_apparent and rate in true:
            apparent = from_link("logit", np.array(guide.mean))
            share = float(np.clip(apparent / true[rate], 0.2, 0.95))
            stretch = (1 - apparent) / (1 - true[rate])
            estimate = to_link("logit", true[rate]) + stretch * (guide.estimate - guide.mean)
            shares, weights = [*shares, share], [*weights, guide.information.sum()]
            guide = Guide(estimate, guide.information / stretch**2)
        moved.append(Clue(rate, guide))
    return moved, float(to_link("logit", np.array(np.average(shares, weights=weights))))


def _brood_totals(sources: Iterable[Source]) -> dict[str, np.ndarray]:
    """Females and offspring over all years, by class."""
    broods = (source for source in sources if isinstance(source, Broods))
    return {
        rate.label: totals.sum(axis=1)
        for source in broods
        for rate, totals in source.totals.items()
    }


def _overall_fecundity(sources: Iterable[Source]) -> float:
    females, offspring = sum(_brood_totals(sources).values(), np.array([1.0, 2.0]))
    return float(offspring / females)


def rough_rates(guides: Mapping[str, Guide], sources: Iterable[Source]) -> dict[str, np.ndarray]:
    """One value for each class."""
    rates = {k: from_link(RATES[k.split("[")[0]].link, np.array(g.mean)) for k, g in guides.items()}
    return rates | {k: np.array(young / n) for k, (n, young) in _brood_totals(sources).items() if n}


def requests_of(
    study: Study, classes: Classes, guides: Mapping[str, Guide], sources: Sequence[Source]
) -> Iterator[Request]:
    for name, formulas in classes.formulas.items():
        kind, owners = RATES[name], classes.of(name)
        years = study.years[kind.years]
        efforts = [source.effort[name] for source in sources if name in source.effort]
        if name in _OBSERVED_ONLY and not efforts:  # only other sites have such data
            continue
        idle = tuple(np.array(years)[~np.any(efforts, axis=0)].tolist()) if efforts else ()
        mean = np.log(_overall_fecundity(sources)) if name == "fecundity" else kind.prior[0]
        prior, ages = normal(mean, kind.prior[1]), classes.all_ages[name]
        rate = Rate(name, kind.link, years, prior, ages, kind.years.start or 0, idle)
        for formula in dict.fromkeys(formulas.values()):
            own: dict[AgeClass | None, Guide] = {
                ages: guides[owners[ages].label] for ages in formulas if formulas[ages] is formula
            }
            yield Request(rate, formula, own, len(own) == len(formulas))


def is_replaced(old: Formula, new: Iterable[Formula]) -> bool:
    """Whether the new formulas take the old one's place when a model is updated."""

    def subject(formula: Formula) -> str:
        return formula.rate.replace("immigration_rate", "immigrants")

    rivals = [formula for formula in new if subject(formula) == subject(old)]
    if not old.ages and any(not (formula.ages or formula.series) for formula in rivals):
        return True
    if old.series:
        return set(old.series) <= {label for formula in rivals for label in formula.series}
    named = [ages for formula in rivals for ages in formula.ages]
    own = old.ages or (AgeClass(RATES[old.rate].youngest if old.rate in RATES else 0, None),)
    return all(
        any(age in ages for ages in named)
        for age in range(MOST_STAGES + 3)
        if any(age in ages for ages in own)
    )

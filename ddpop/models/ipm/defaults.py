"""The defaults that follow from the data: whose marks, which count error, and added formulas."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import Captures, Data
from ddpop.data.sexes import of_one_sex, sexes_of
from ddpop.formula import Formula
from ddpop.formula.terms import RESPONSE
from ddpop.lifecycle import YOUNG
from ddpop.lifecycle.births import DISPERSION, HURDLE
from ddpop.models.description import YEARLY
from ddpop.models.ipm.options import ALL_GROUPS, IpmOptions
from ddpop.observations import nests
from ddpop.observations.marks import departures
from ddpop.observations.marks.records import are_recaptured
from ddpop.observations.source import Sample

MOST_UNEVEN = 3  # the factor between sites' counts up to which one error in animals may serve


def marks(data: Data, options: IpmOptions, fitted_in: int) -> Captures | None:
    """The females', unless `group` names others."""
    captures = data.captures
    names = captures.group_names if captures else ()
    if options.group == ALL_GROUPS and ALL_GROUPS not in names:
        return captures
    sexes = sexes_of(names) if fitted_in >= 3 else {}
    alike = [name for name, sex in sexes.items() if sex == sexes.get(str(options.group), "female")]
    is_a_sex = alike == [str(options.group)] if options.group is not None else bool(alike)
    if not (captures and is_a_sex and (sex := sexes[alike[0]])):
        return options.captures(data)
    # A sex ratio of 1 says that the broods count daughters only, and nothing of the marked young.
    daughters = options.sex_ratio if options.sex_ratio < 1 else 0.5
    at_birth = daughters if sex == "female" else 1 - daughters
    return of_one_sex(captures, sex, at_birth, keeps_unsexed=options.group is None)


def count_error(sites: Iterable[Data], priors: Iterable[str]) -> str:
    """Normal, with one sd in animals; but where sites differ much, an error that grows with size.

    An `se` column, or a prior on that sd, says that the error is in animals.
    """
    tables = [table for data in sites if (table := data.count_series) is not None]
    means: dict[object, list[float]] = {}
    for table in tables:
        for series, mean in table.groupby("series")["count"].mean().items():
            means.setdefault(series, []).append(mean)
    is_even = all(max(own) <= MOST_UNEVEN * min(own) for own in means.values())
    has_prior = any(key.replace(" ", "").rpartition(":")[2] == "sd" for key in priors)
    if is_even or has_prior or any(table["se"].count() for table in tables):
        return "normal"
    counts = np.concatenate([table["count"].dropna() for table in tables])
    if counts.min() > 0:
        return "lognormal"
    return "normal" if (counts % 1).any() else "negative_binomial"


def default_terms(has_sites: bool, has_sexes: bool, varies: bool = True) -> str:
    terms = ["sex"] * has_sexes + [YEARLY[has_sites]] * varies
    return " + ".join(terms) or "1"


def brood_family(
    studies: Collection[Sample], formulas: Sequence[Formula], options: IpmOptions
) -> str:
    """A hurdle where its rates are named; otherwise what the rows of single nests show."""
    named = {formula.rate for formula in formulas}
    if options.graph:
        is_hurdle = {own.rate for own in options.graph.classes} >= {*HURDLE}
    else:
        is_hurdle = not named.isdisjoint(HURDLE)
    if is_hurdle or DISPERSION.rate in named:
        return "hurdle" if is_hurdle else "negative_binomial"
    tables = [rows for study in studies if (rows := nests.rows_of(study.data)) is not None]
    family = nests.family_shown(tables) if tables and options.latent != "exact" else "poisson"
    # A prior on the log scale would mean something else on the logit scale.
    keys = (key.replace(" ", "") for key in options.priors or ())
    has_prior = any(re.fullmatch(r"(fecundity.*:)?Intercept", key) for key in keys)
    return "poisson" if family == "binomial" and has_prior else family


def for_marks(
    studies: Collection[Sample], formulas: Sequence[Formula], options: IpmOptions, has_sites: bool
) -> Iterator[str]:
    """Formulas for the classes of recapture, and for clear transients or a response to capture."""
    marked, named = [own for own in studies if are_recaptured(own)], {f.rate for f in formulas}
    may_pass = not (options.closed or "residency" in named or any(map(_has_deaths, marked)))
    failed = _failed_tests(marked, options) if may_pass or "recapture" not in named else ()
    if marked and "recapture" not in named:
        classes = ", ".join(map(str, _recapture_classes(marked, options)))
        terms = default_terms(has_sites, any(own.stratum.sex == "male" for own in marked))
        if classes or "2.CT" in failed:
            response = f"{RESPONSE} + " * ("2.CT" in failed)
            yield f"recapture{f'[{classes}]' * bool(classes)} ~ {response}{terms}"
    if may_pass and "3.SR" in failed:
        yield "residency ~ 1"


def _has_deaths(study: Sample) -> bool:
    return study.captures is not None and study.captures.kind != "live"


def _failed_tests(marked: Collection[Sample], options: IpmOptions) -> set[str]:
    """Among adults that should all be alike. Where they may be in several states, none are."""
    graph, tables = options.graph, list[tuple[str, int, np.ndarray]]()
    has_stages = graph and sum(ages.last is None for ages in graph.ages.values()) > 1
    if has_stages or options.starting_ages[1] is None or any(s.stratum.sites for s in marked):
        return set()
    for study in marked:
        if captures := study.captures:
            adult = max(study.adult_age, captures.oldest_class, 1)
            for own in [*map(captures.select, captures.group_names)] or [captures]:
                tables += departures.of_histories(own, adult)
            continue
        oldest = max(study.data.marrays, key=lambda label: AgeClass.parse(label).first)
        if AgeClass.parse(oldest).first >= study.adult_age:
            marray = study.data.marrays[oldest].to_numpy()
            tables += departures.of_marray(marray, study.data.capture_years)
    return departures.clearly_failed(tables)


def _recapture_classes(marked: Collection[Sample], options: IpmOptions) -> list[object]:
    """Non-breeders are seen less than breeders, if at all.

    So each recorded state has a recapture of its own. Without states, the ages before any start
    to breed have one, and so has each age at which some start.
    """
    (earliest, latest), graph = options.starting_ages, options.graph
    recorded = (own.captures.states for own in marked if own.captures)
    states = {x.casefold() for own in recorded if own is not None for x in own.flat} - {"", YOUNG}
    hidden = {stage for name in options.hidden for stage in (graph and graph.select(name)) or ()}
    seen = [stage for stage in graph.stages if stage not in hidden] if graph else []
    sees_waiting = (
        not graph.mothers.issuperset(seen) if graph else latest != 1 and not options.hidden
    )
    classes: list[object] = []
    if len(states) > 1 and len(seen) > 1:
        classes = [*seen]
    elif sees_waiting and (latest is None or len(states) > 1):
        classes = ["breeder", "nonbreeder"]
    elif sees_waiting and latest and any(_has_immature_marks(study, latest) for study in marked):
        waiting = [AgeClass(1, earliest - 1)] if earliest > 1 else []
        classes = [*waiting, *range(earliest, latest), AgeClass(latest, None)]
    return classes


def _has_immature_marks(study: Sample, latest: int) -> bool:
    released = [label for label, table in study.data.marrays.items() if table.to_numpy().any()]
    ages = map(AgeClass.parse, set(study.captures.ages) if study.captures else released)
    return any(own.last is not None and own.first + 1 < latest for own in ages)


def immigration(studies: Collection[Sample], has_sites: bool) -> str:
    """A rate for each resident, since a steady number would itself regulate the population."""
    n_counted = sum(study.data.count_series is not None for study in studies)
    return f"immigration_rate ~ {YEARLY[has_sites and n_counted > 1]}"

"""The defaults that follow from the data: whose marks, which count error, and added formulas."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import Captures, Data
from ddpop.data.sexes import of_one_sex, sexes_of
from ddpop.formula import Formula
from ddpop.lifecycle import YOUNG
from ddpop.models.description import YEARLY
from ddpop.models.ipm.options import ALL_GROUPS, IpmOptions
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


def split_recapture(
    studies: Collection[Sample], formulas: Sequence[Formula], options: IpmOptions, has_sites: bool
) -> Iterator[str]:
    """Non-breeders are seen less than breeders, if at all.

    So each recorded state has a recapture of its own. Without states, the ages before any start
    to breed have one, and so has each age at which some start.
    """
    (earliest, latest), graph = options.starting_ages, options.graph
    marked = [study for study in studies if are_recaptured(study)]
    if not marked or any(formula.rate == "recapture" for formula in formulas):
        return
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
    if classes:
        has_sexes = any(study.stratum.sex == "male" for study in marked)
        yield f"recapture[{', '.join(map(str, classes))}] ~ {default_terms(has_sites, has_sexes)}"


def _has_immature_marks(study: Sample, latest: int) -> bool:
    released = [label for label, table in study.data.marrays.items() if table.to_numpy().any()]
    ages = map(AgeClass.parse, set(study.captures.ages) if study.captures else released)
    return any(own.last is not None and own.first + 1 < latest for own in ages)


def immigration(studies: Collection[Sample], has_sites: bool) -> str:
    """A rate for each resident, since a steady number would itself regulate the population."""
    n_counted = sum(study.data.count_series is not None for study in studies)
    return f"immigration_rate ~ {YEARLY[has_sites and n_counted > 1]}"

"""The defaults that follow from the data: whose marks, which count error, and added formulas."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import Captures, Data
from ddpop.data.sexes import of_one_sex, sexes_of
from ddpop.formula import Formula
from ddpop.models.description import YEARLY
from ddpop.models.ipm.options import ALL_GROUPS, IpmOptions
from ddpop.sources import LiveDead, Recaptures
from ddpop.sources.source import Study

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


def split_recapture(
    studies: Collection[Study], formulas: Sequence[Formula], options: IpmOptions
) -> Iterator[str]:
    """Non-breeders are seen less than breeders, if at all.

    So the ages before any start have one recapture, and so has each age at which some start.
    """
    earliest, latest = options.starting_ages
    if latest == 1 or any(formula.rate == "recapture" for formula in formulas):
        return
    if any(_has_immature_marks(study, latest) for study in studies):
        waiting = [AgeClass(1, earliest - 1)] if earliest > 1 else []
        classes = [*waiting, *range(earliest, latest), AgeClass(latest, None)]
        yield f"recapture[{', '.join(map(str, classes))}] ~ {YEARLY[len(studies) > 1]}"


def _has_immature_marks(study: Study, latest: int) -> bool:
    if not (Recaptures.applies(study) or LiveDead.applies(study)):
        return False
    released = [label for label, table in study.data.marrays.items() if table.to_numpy().any()]
    ages = map(AgeClass.parse, set(study.captures.ages) if study.captures else released)
    return any(own.last is not None and own.first + 1 < latest for own in ages)


def immigration(studies: Collection[Study]) -> str:
    """A rate for each resident, since a steady number would itself regulate the population."""
    if len(studies) == 1:
        return "immigration_rate ~ (1|year)"
    n_counted = sum(study.data.count_series is not None for study in studies)
    return f"immigration_rate ~ {YEARLY[n_counted > 1]}"

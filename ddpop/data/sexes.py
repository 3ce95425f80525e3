"""The marked animals of one sex, where some were never sexed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ddpop.data import capture_words, names
from ddpop.data.captures import Captures

_UNSEXED = capture_words.NO_SEX | {"young", "juvenile", "juveniles", "chick", "chicks", "nestling"}


def sexes_of(groups: Sequence[str]) -> dict[str, str | None]:
    """By group, "female", "male" or None. Empty if the groups are not sexes, as colonies A to M."""
    found = {name: {capture_words.sex(word) for word in name.split()} - {None} for name in groups}
    sexes = {name: own.pop() if len(own) == 1 else None for name, own in found.items()}
    strange = [
        name
        for name, sex in sexes.items()
        if not (sex or "?" in name or names.words_in(name) & _UNSEXED)
    ]
    has_both = {"female", "male"} <= set(sexes.values())
    return sexes if any(sexes.values()) and len(strange) <= has_both else {}


def of_one_sex(captures: Captures, sex: str, at_birth: float, keeps_unsexed: bool) -> Captures:
    """Those of that sex, with as many of each cohort's unsexed animals as it lacks of its share.

    Young are often sexed only when they return, so the sexed ones alone are the survivors. The
    share is `at_birth` among the young, and that of the sexed animals at other ages. An age at
    which none was sexed is kept whole if `keeps_unsexed`, and otherwise left out.
    """
    sexes = sexes_of(captures.group_names)
    known = pd.Series(captures.groups).map(sexes)
    numbers = pd.DataFrame({"own": known == sex, "sexed": known.notna(), "all": True})
    numbers = numbers.mul(captures.freq, axis=0)
    of_age = numbers.groupby(captures.ages).transform("sum")
    cohort = numbers.groupby([captures.ages, captures.histories.argmax(axis=1)]).transform("sum")
    share = (of_age["own"] / of_age["sexed"]).mask(captures.ages == "0", at_birth)
    lacking = (share * cohort["all"] - cohort["own"]) / (cohort["all"] - cohort["sexed"])
    taken = lacking.clip(0, 1).where(of_age["sexed"] > 0, float(keeps_unsexed))
    expected = taken.mask(known.notna(), 0).to_numpy(float) * captures.freq
    # Rounding the running total gives whole animals, and favours no history.
    freq = numbers["own"].to_numpy() + np.diff(np.rint(expected.cumsum()), prepend=0)
    rows, name = freq > 0, next(name for name in sexes if sexes[name] == sex)
    assert captures.groups is not None
    groups = np.where(known.isna(), name, captures.groups)
    return captures._with(rows, freq=freq[rows], groups=groups[rows])

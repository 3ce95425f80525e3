import numpy as np
import pandas as pd
import pytest

import ddpop
from tests.models import catalogue, plain
from tests.models.probe import quietly, stan_function


def random_marrays(rng, years, labels, idle):
    n = len(years) - 1
    marrays = {}
    for label in labels:
        cells = np.triu(rng.poisson(2, (n, n))) * [year not in idle for year in years[1:]]
        table = np.column_stack([cells, rng.poisson(20, n)])
        marrays[label] = pd.DataFrame(table, index=years[:-1], columns=[*years[1:], "never"])
    return marrays


def reduce_marrays(marrays, oldest=1, idle=(), with_counts=False):
    ages = ", ".join([*map(str, range(oldest)), f"{oldest}+"])
    later = ", ".join([*map(str, range(1, oldest + 1)), f"{oldest + 1}+"])
    data = (
        catalogue.study(captures=None, marrays=marrays)
        if with_counts
        else ddpop.Data(marrays=marrays)
    )
    formulas = f"survival[{ages}] ~ 1", f"recapture[{later}] ~ 1"
    model = quietly(ddpop.ipm, *formulas, data=data, no_effort=idle).description
    (fates,) = [source.ladder.releases for source in model.sources if source.name == "recaptures"]
    return fates


@pytest.mark.parametrize(
    ("labels", "oldest", "idle"),
    [
        (["0", "1+"], 1, []),
        (["0", "1", "2", "3", "4+"], 4, [2003]),
        (["0", "1", "2", "3+"], 2, [2001, 2007]),
    ],
)
def test_equals_the_multinomial(labels, oldest, idle):
    rng = np.random.default_rng(1)
    years = list(range(2000, 2008))
    marrays = random_marrays(rng, years, labels, idle)
    s, p = rng.uniform(0.2, 0.9, (2, oldest + 1, len(years) - 1))
    fates = reduce_marrays(marrays, oldest, idle)

    total, chi = 0.0, None
    for age in reversed(range(oldest + 1)):
        rates = {"ends": 1 - s[age], "lasts": s[age] * (1 - p[age] * fates.effort)}
        if chi is None:
            chi = stan_function("never_again")(**rates)
        else:
            chi = stan_function("young_never_again")(**rates, older=chi)
        counts = {"seen": fates.ended[age], "missed": fates.waited[age], "never": fates.never[age]}
        total += stan_function("capture_log_likelihood")(
            **counts, effort=fates.effort, s=s[age], p=p[age], chi=chi
        )

    expected = plain.multinomial(
        marrays, lambda age: s[min(age, oldest)], lambda age: p[min(age - 1, oldest)] * fates.effort
    )
    assert total == pytest.approx(expected, rel=1e-12)


def test_captures_from_part_of_the_study_are_aligned_by_year():
    years = list(range(2003, 2008))
    marrays = random_marrays(np.random.default_rng(2), years, ["0", "1+"], [])
    fates, alone = reduce_marrays(marrays, with_counts=True), reduce_marrays(marrays)
    assert fates.effort.tolist() == [0, 0, 1, 1, 1, 1, 0, 0]
    for name in ("ended", "waited", "never"):
        assert np.array_equal(getattr(fates, name), np.pad(getattr(alone, name), [(0, 0), (2, 2)]))

import re

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop.models import build
from ddpop.observations.marks.unsampled import years_without_captures
from ddpop.observations.outliers import brood_outliers, count_outliers

YEARS = range(2001, 2011)
COUNTS = np.array([47, 62, 58, 64, 72, 65, 38, 45, 35, 44.0])


def named(cautions):
    return [int(re.search(r"\d{4}", caution)[0]) for caution in cautions]


def changed(numbers, t, factor):
    numbers = np.array(numbers, dtype=float)
    numbers[t] = np.floor(numbers[t] * factor)
    return numbers


def tables(folder):
    return (pd.read_csv(folder / f"{name}.csv") for name in ("counts", "productivity"))


@pytest.mark.parametrize("study", ["shrike", "woodchat", "peregrine", "swallow", "four_stage"])
def test_real_counts_and_broods_stay_quiet(shared_data, study):
    counts, broods = tables(shared_data / study)
    for _, own in counts.groupby("site") if "site" in counts else [(None, counts)]:
        assert not count_outliers(list(own["year"]), own["count"].to_numpy(float))
    parts = [name for name in ("site", "age") if name in broods]
    for _, own in broods.groupby(parts) if parts else [(None, broods)]:
        assert not brood_outliers(list(own["year"]), *own[["females", "offspring"]].to_numpy().T)


@pytest.mark.parametrize("factor", [10, 0.1, 0])
def test_a_typing_error_in_any_year_of_the_shrikes_is_named_alone(shared_data, factor):
    counts, broods = tables(shared_data / "shrike")
    years, females, young = broods[["year", "females", "offspring"]].to_numpy().T
    for t, year in enumerate(years):
        assert named(count_outliers(years, changed(counts["count"], t, factor))) == [year]
        assert named(brood_outliers(years, females, changed(young, t, factor))) == [year]
        if factor:
            assert named(brood_outliers(years, changed(females, t, factor), young)) == [year]


def test_zeros_in_a_row_and_beside_a_gap_are_named():
    counts = changed(changed(COUNTS, [3, 4], 0), 5, np.nan)
    cautions = count_outliers(YEARS, counts)
    assert named(cautions) == [2004, 2005]
    assert "leave the cell empty" in cautions[0]


def test_an_index_in_fractions_is_checked_too():
    assert not count_outliers(YEARS, COUNTS / 100)
    assert named(count_outliers(YEARS, changed(COUNTS, 2, 0.1) / 100)) == [2003]


@pytest.mark.parametrize(
    "counts",
    [
        [200, 210, 190, 205, 20, 25, 31, 40, 52, 60],  # a crash
        [40, 31, 22, 15, 9, 5, 2, 0, 0, 0],  # extinction
        [0, 0, 2, 6, 15, 40, 90, 150, 170, 160],  # colonisation
        [3, 2, 0, 4, 3, 1, 5, 0, 3, 2],  # a handful
        [20, 300, 35, 500, 15, 240, 30, 410, 25, 350],  # a cycle
    ],
)
def test_dramatic_but_real_counts_stay_quiet(counts):
    assert not count_outliers(YEARS, np.array(counts, dtype=float))


def test_a_count_that_admits_its_error_stays_quiet():
    counts = changed(COUNTS, 2, 10)
    assert not count_outliers(YEARS, counts, se=counts / 2)
    assert count_outliers(YEARS, counts, se=counts / 10)


def test_building_a_model_warns_of_typing_errors():
    data, _ = ddpop.simulate("demo", seed=1)
    counts, broods = data.counts, data.productivity
    counts[2005] *= 10
    broods.loc[broods["year"] == 2008, "offspring"] *= 10
    with pytest.warns(ddpop.DdpopWarning) as caught:
        ddpop.ipm(data=ddpop.Data(counts=counts, productivity=broods, captures=data.captures))
    said = " ".join(str(warning.message) for warning in caught)
    assert "The count in 2005" in said
    assert "of 2008 have" in said


def suggested(family, data, **options):
    found = re.search(r"no_effort=\[(.*?)\]", " ".join(build(family, [], data, **options).cautions))
    return [int(year) for year in found[1].split(",")] if found else []


def test_the_woodchats_long_runs_are_named_but_not_the_short_one(shared_data):
    data = ddpop.read_data(shared_data / "woodchat")
    runs = [*range(1978, 1982), *range(1984, 1989)]
    assert suggested("ipm", data) == runs
    assert suggested("ipm", data, no_effort=runs[:4]) == runs
    assert not suggested("ipm", data, no_effort=runs)


@pytest.mark.parametrize("idle", [[], [2005], [2004, 2005, 2010]])
@pytest.mark.parametrize(
    ("family", "scenario"), [("ipm", "demo"), ("pradel", "tenan/occasions-10-slope-0-growth-1.0")]
)
def test_unsampled_years_are_named(family, scenario, idle):
    data, _ = ddpop.simulate(scenario, seed=1, years=10, first_year=2001, no_effort=idle)
    captures = data.captures
    written = ["".join(map(str, row)) for row in captures.histories]  # with 0 for "not sampled"
    table = pd.DataFrame({"ch": written, "age": captures.ages, "freq": captures.freq})
    data = ddpop.Data(captures=table, first_year=2001)
    assert suggested(family, data) == idle
    assert not suggested(family, data, no_effort=idle)


def test_an_empty_occasion_among_small_catches_is_chance():
    effort = np.ones(6)
    assert not years_without_captures(YEARS, np.array([3, 2, 0, 4, 3, 2]), effort)
    assert years_without_captures(YEARS, np.array([0, 20, 25, 24, 30, 22]), effort) == [2001]

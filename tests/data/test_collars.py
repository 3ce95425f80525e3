"""Tracked animals, against a calendar that is walked month by month."""

import numpy as np
import pandas as pd
import pytest

from ddpop import Data, DataError, DdpopWarning

pytestmark = pytest.mark.filterwarnings("error::ddpop.DdpopWarning")


def tracked(text, **options):
    header, *rows = (row.split(",") for row in text.split())
    options = {"histories": "known-fate", "year_starts": 1} | options
    return Data(captures=pd.DataFrame(rows, columns=header), **options).captures


def by_year(captures):
    """Those at risk, and the deaths."""
    at_risk = captures.freq @ captures.histories
    deaths = [captures.freq[captures.died == at].sum() for at in range(len(captures.years))]
    return {y: (n, d) for y, n, d in zip(captures.years, at_risk, deaths, strict=True) if n}


def date(month):
    return f"{2000 + month // 12}-{month % 12 + 1:02}-15"


def collared(seed, animals, months=78, hazard=0.02):
    """Animals enter in any month, and are followed until they die or the study ends."""
    rng = np.random.default_rng(seed)
    entry = rng.integers(months, size=animals)
    death = entry + rng.geometric(hazard, size=animals) - 1
    return pd.DataFrame(
        {"entry": entry, "exit": np.minimum(death, months), "dead": death <= months}
    )


@pytest.mark.parametrize("start", [1, 6])
def test_both_layouts_give_the_years_that_were_followed_in_full(start):
    truth, expected = collared(1, 300), {}
    for entry, end, dead in truth.to_numpy():
        for year in range(6):
            first = 12 * year + start - 1
            if entry <= first and end >= first + 11 * (not dead):
                n, deaths = expected.get(2000 + year, (0, 0))
                expected[2000 + year] = (n + 1, deaths + (dead and end < first + 12))
    dates = truth.assign(entry=truth["entry"].map(date), exit=truth["exit"].map(date))
    checks = [
        (animal, date(month), "dead" if dead and check else "alive")
        for animal, (entry, end, dead) in enumerate(truth.to_numpy(), 1)
        for month, check in [*((m, False) for m in range(entry, end + 1, 5)), (end, True)]
    ]
    frames = dates.assign(id=dates.index + 1), pd.DataFrame(checks, columns=["id", "date", "fate"])
    for frame in frames:
        with pytest.warns(DdpopWarning, match="deaths are left out"):
            data = Data(captures=frame, histories="known-fate", year_starts=start)
        assert by_year(data.captures) == expected


def test_staggered_entry_and_an_unfinished_year_leave_survival_unbiased():
    truth = collared(2, 6000)
    frame = truth.assign(entry=truth["entry"].map(date), exit=truth["exit"].map(date))
    with pytest.warns(DdpopWarning, match="deaths are left out, as are the survivors"):
        data = Data(
            captures=frame.assign(id=frame.index + 1), histories="known-fate", year_starts=1
        )
    at_risk, deaths = np.sum(list(by_year(data.captures).values()), axis=0)
    assert 1 - deaths / at_risk == pytest.approx(0.98**12, abs=0.012)


OTHER = " B,2001-01-01,2005-12-31,alive"


def test_a_gap_between_two_collars_is_not_survived():
    rows = "id,start,end,fate A,2001-01-10,2002-03-01,censored A,{},2005-06-01,dead" + OTHER
    apart = by_year(tracked(rows.format("2003-11-01")))
    assert [n for n, _ in apart.values()] == [2, 1, 1, 2, 2]
    assert [n for n, _ in by_year(tracked(rows.format("2002-03-01"))).values()] == [2] * 5


def test_an_animal_that_goes_missing_is_not_followed_until_it_is_found():
    rows = "id,date,fate B,2001-01-01,alive B,2004-12-31,alive A,2001-01-05,alive "
    rows += "A,2002-01-05,alive A,2002-06-01,missing "
    found = by_year(tracked(rows + "A,2004-01-05,alive A,2004-05-01,dead"))
    assert found == {2001: (2, 0), 2002: (1, 0), 2003: (1, 0), 2004: (2, 1)}
    with pytest.warns(DdpopWarning, match="1 of 1 deaths are left out"):
        assert tracked(rows + "A,2004-01-20,dead").n_dead == 0


def test_an_animal_is_older_by_its_first_whole_year():
    rows = "id,start,end,fate,age A,2001-06-01,2003-12-31,alive,0 B,2001-01-01,2003-12-31,alive,0"
    captures = tracked(rows)
    assert dict(zip(captures.ages, captures.histories.tolist(), strict=True)) == {
        "0": [1, 1, 1],
        "1": [0, 1, 1],
    }


def test_a_date_of_death_stands_for_that_of_exit():
    rows = "id,capture_date,last_date,death_date A,2001-01-09,,2002-05-01 B,2001-01-09,2003-12-01,"
    assert by_year(tracked(rows)) == {2001: (2, 0), 2002: (2, 1), 2003: (1, 0)}


def test_a_row_for_each_year_is_a_year_at_risk():
    rows = "id,year,dead A,2001,0 A,2003,1 B,2002,0"
    assert by_year(tracked(rows)) == {2001: (1, 0), 2002: (1, 0), 2003: (1, 1)}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("id,start,end,fate A,2003-01-10,2002-03-01,alive" + OTHER, "row 0.*exit is before"),
        ("id,start,end,fate A,2003-01-10,,alive" + OTHER, "row 0, column 'end'.*missing"),
        ("id,date,dead A,01/02/2001,0 A,03/04/2004,0", "the month in which.*date_order="),
        ("id,date,dead A,2001-02-01,0 A,2001-09-01,0", "no surviving animal"),
        (
            "id,date,death_date A,2001-01-01,2003-05-01 B,2001-01-01, C,2001-01-01,",
            "Give the last date",
        ),
    ],
)
def test_refusals(rows, message):
    with pytest.raises(DataError, match=message):
        tracked(rows)

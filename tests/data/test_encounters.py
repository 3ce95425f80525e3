"""A row for each encounter, as ringing schemes keep them."""

import datetime

import numpy as np
import pandas as pd
import pytest

from ddpop import Data, DataError, DdpopWarning, read_data

pytestmark = pytest.mark.filterwarnings("error::ddpop.DdpopWarning")


@pytest.fixture
def rings(write):
    """Read rows, divided by `|`, and give the captures."""
    return lambda rows, **options: (
        read_data(write("a.csv", rows.replace("|", "\n")), **options).captures
    )


def numbers(captures):
    return captures.n_animals, captures.n_recaptures, captures.n_dead


def marked_by_age(captures):
    return pd.Series(captures.freq).groupby(captures.ages).sum().to_dict()


DAYS = [datetime.date(*day) for day in [(1999, 11, 3), (2000, 2, 24), (2000, 8, 5), (2002, 6, 30)]]


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d%m%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"],
        *["%d/%m/%y", "%m/%d/%y", "%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%d%b%Y", "%b %Y", "%Y-%m"],
        *["%Y-%m-%dT06:30:00Z", "%Y-%m-%d 06:30:00+02:00", "%m/%d/%Y 6:30 PM", "%A, %d %B %Y"],
        "%Y年%m月%d日",
    ],
)
def test_dates_in_any_spelling(spelling):
    frame = pd.DataFrame({"ring": list("AAAB"), "date": [day.strftime(spelling) for day in DAYS]})
    years = frame.assign(year=[1999, 1999, 2000, 2001]).drop(columns="date")
    assert Data(captures=frame, year_starts=7) == Data(captures=years)


@pytest.mark.parametrize("date", ["3. März 2002", "3 févr. 2002", "3.III.2002", "3rd of May 2002"])
def test_months_in_words(date):
    frame = pd.DataFrame({"ring": "A", "date": ["2000-08-01", date]})
    assert Data(captures=frame, year_starts=7).years == (2000, 2001)


def test_real_date_cells(tmp_path):
    frame = pd.DataFrame({"ring": list("AAAB"), "Capture date": pd.to_datetime(DAYS)})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    data = Data(captures=frame, year_starts=7)
    assert (data.years, data.captures.n_recaptures) == ((1999, 2000, 2001), 1)
    assert read_data(tmp_path / "a.xlsx", year_starts=7) == data


def test_day_and_month_are_asked_for_only_if_they_matter(rings):
    rows = "ring,date|A,03/08/2001|A,04/09/2002"
    assert rings(rows).years == (2001, 2002)
    assert rings(rows, year_starts=11).years == (2000, 2001)
    with pytest.raises(DataError, match=r"row 2.*date_order='dmy' for 3 August 2001 or"):
        rings(rows, year_starts=7)
    assert rings(rows, year_starts=7, date_order="dmy").years == (2001, 2002)
    assert rings(rows, year_starts=7, date_order="mdy").years == (2000, 2001)


@pytest.mark.parametrize(
    ("rows", "options", "expected", "years"),
    [
        ("ring,date|R1,2001-05-03|R2,2001-05-04|R1,2002-05-10", {}, (2, 1, 0), (2001, 2002)),
        ("ring,season|R1,2001-02|R1,2002/03", {}, (1, 1, 0), (2001, 2002)),
        (
            "ring,year,month|A,2001,Nov|A,2002,2|A,2002,12",
            {"year_starts": 7},
            (1, 1, 0),
            (2001, 2002),
        ),
        (
            "ring,date,time|R1,2001-05-03,6|R2,2001-05-03,9|R1,2002-05-10,7|R2,2003-05-12,11",
            {},
            (2, 2, 0),
            (2001, 2003),
        ),
        (
            "ID,ring,year|1,R1,2001|2,R2,2001|3,R1,2002|4,R3,2002|5,R2,2003|6,R3,2003",
            {},
            (3, 3, 0),
            (2001, 2003),
        ),
        (
            "id,year,dead|R1,2001,0|R1,2003,1|R2,2001,0|R2,2002,1|R3,2002,0|R3,2003,0",
            {},
            (3, 1, 2),
            (2001, 2003),
        ),
        ("a,b|A,2001|A,2002", {"columns": {"id": "a", "year": "b"}}, (1, 1, 0), (2001, 2002)),
        (
            "mark,when,fate|B,2001-05-03,N|B,2002-05-03,dead",
            {"columns": {"id": "mark", "date": "when"}},
            (1, 0, 1),
            (2001, 2002),
        ),
        ("id,year,status|A,2001,ringed|A,2002,Found dead", {}, (1, 0, 1), (2001, 2002)),
        ("id,year,status|A,2001,L|A,2002,L|A,2002,D", {}, (1, 1, 1), (2001, 2002)),
        ("id,year,alive|A,2001,TRUE|A,2002,FALSE", {}, (1, 0, 1), (2001, 2002)),
        ("id,year,death year|A,2001,2003|A,2002,2003|B,2001,", {}, (2, 1, 1), (2001, 2003)),
        ("id,year,condition|A,2001,2|A,2002,3|A,2003,5", {}, (1, 2, 0), (2001, 2003)),
    ],
)
def test_columns_are_understood(rings, rows, options, expected, years):
    captures = rings(rows, **options)
    assert (numbers(captures), (captures.years[0], captures.years[-1])) == (expected, years)


EURING = "ring,year,age|R1,2001,3|R2,2001,4|R2,2002,4|R3,2002,3|R4,2002,4|R4,2003,4|R5,2003,3"
RETURNED = "ring,year,age|R1,2001,3|R1,2003,4|R2,2001,4|R2,2002,4"


def test_euring_ages(rings):
    assert marked_by_age(rings(EURING, age_codes="euring")) == {"0": 3, "1+": 2}
    assert marked_by_age(rings(EURING, age_codes="years")) == {"3": 3, "4": 2}
    assert numbers(rings(RETURNED, age_codes="euring")) == (2, 2, 0)
    assert marked_by_age(rings("id,year,age|A,2001,3|A,2002,4|A,2003,5")) == {"3": 1}


def test_euring_ages_follow_the_study_year(rings):
    rows = (
        "ring,date,age|A,2001-10-01,3|A,2002-02-01,5|B,2002-02-01,5|C,2002-02-01,6|C,2002-11-01,4"
    )
    assert marked_by_age(rings(rows, age_codes="euring", year_starts=9)) == {"0": 2, "1+": 1}


def test_animals_of_unknown_age_enter_as_adults(rings):
    with pytest.warns(DdpopWarning, match="2 animals have no known age.*The 1 that"):
        captures = rings(
            "id,year,age|A,2001,2|A,2002,4|B,2001,2|C,2001,2|C,2001,3", age_codes="euring"
        )
    assert dict(zip(captures.ages, captures.histories.tolist(), strict=True)) == {
        "0": [1, 0],
        "1+": [0, 1],
    }


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (EURING, {}, "5 animals.*age_codes='euring'"),
        ("ring,year|R1,2001|?,2001|?,2002|R2,2002", {}, r"2 rows with the id '\?'"),
        ("ring,year|AB 1,2001|ab1,2002", {}, "1 ids differ"),
        ("id,ring,year|1,A,2001|1,B,2002|2,B,2002|3,A,2002", {}, "columns={'id': 'id'}"),
        ("id,mark,year|1,A,2001|2,A,2002", {}, "no recaptures.*'mark'"),
        ("id,year,species|A,2001,x|A,2002,x|B,2001,y", {}, "2 species.*where={'species': 'x'}"),
        ("id,year,notes|A,2001,|A,2002,killed by cat", {}, "1 rows.*killed by cat"),
        ("id,year,status|A,2001,0|A,2002,1", {}, "columns={'dead': 'status'}"),
        ("id,year,type|A,2001,N|A,2002,X", {}, "'X'.*could be deaths"),
        ("id,year,dead|A,2001,0|A,2002,0|B,2002,1", {}, "1 animals.*no record of their marking"),
        ("id,date|A,2001-11-20|A,2002-01-20", {}, "year_starts=11"),
        ("id,date,dead|A,2001-05-20,0|A,2002-01-20,1", {}, "1 animals.*year_starts=5"),
        ("id,date|A,37014|A,37400", {}, "37014 is in 2001"),
        ("id,year|A,2001|A,2002", {"year_starts": 7}, "changes nothing"),
        ("id,year,age|A,2001,6|A,2002,3", {"age_codes": "euring"}, "1 later records"),
        (
            "id,year,sex|A,2001,U|A,2002,M|B,2001,F|B,2002,F",
            {"where": {"sex": ["F", "U"]}},
            "some records of 1 animals",
        ),
    ],
)
def test_doubts_are_warnings(rings, rows, options, message):
    with pytest.warns(DdpopWarning, match=message):
        rings(rows, **options)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (RETURNED, "row 3.*age_codes='euring'"),
        ("id,date|A,2001-05-01|A,2002-02-30", "row 3.*not a date"),
        ("id,date|A,01/05/03|A,02/05/04", "date_order='ymd'"),
        ("id,ringing date,finding date|A,2001-05-01,2002-05-01", "could each be 'date'"),
        ("id,year,dead|A,2001,0|A,2002,1|A,2003,0", "row 4.*found dead in 2002"),
        ("id,year,dead|A,2001,0|A,2002,1|A,2003,1", "row 3.*again in 2003"),
        ("id,year,condition|A,2001,8|A,2002,2", "columns={'condition': 'condition'}"),
    ],
)
def test_refusals(rings, rows, message):
    with pytest.raises(DataError, match=message):
        rings(rows)


def test_a_scheme_export_equals_the_histories_behind_it(write):
    rng = np.random.default_rng(3)
    rows, truth = [], []
    for bird in range(300):
        start, young, sex = rng.integers(6), rng.random() < 0.5, rng.choice(["F", "M"])
        species, end = rng.choice(["10990", "14640"]), start + rng.geometric(0.4) - 1
        caught = [start, *(t for t in range(start + 1, min(end, 5) + 1) if rng.random() < 0.6)]
        for t in caught:
            chick = young and t == start
            for month in rng.choice([5, 6, 7], rng.integers(1, 3), replace=False):
                date = f"{rng.integers(1, 29):02}.{month:02}.{2001 + t}"
                rows.append(
                    (f"K{bird}", species, date, 3 if chick else 4, "U" if chick else sex, 8)
                )
        found = end < 6 and rng.random() < 0.3
        if found:
            rows.append((f"K{bird}", species, f"15.10.{2001 + end}", 0, "U", 2))
        if species == "10990":
            ch = "".join("01"[t in caught] for t in range(6))
            sexed = sex if len(caught) > 1 or not young else "U"
            truth.append((ch, "0" if young else "1+", sexed, 2001 + end if found else None))
    export = pd.DataFrame(rows, columns=["Ring No", "Species", "Date", "Age", "Sex", "Condition"])
    path = write("export.csv", export.sample(frac=1, random_state=1).to_csv(sep=";", index=False))
    data = read_data(path, where={"species": 10990}, age_codes="euring")
    expected = pd.DataFrame(truth, columns=["ch", "age", "sex", "dead"])
    assert data == Data(captures=expected, first_year=2001)
    assert (data.captures.n_dead, data.captures.female_group) == (expected.dead.count(), "F")

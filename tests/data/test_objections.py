"""What bears on death, age, sex, species or identity is understood, or objected to with a fix."""

import pandas as pd
import pytest

from ddpop import Data, DataError, DdpopWarning

pytestmark = pytest.mark.filterwarnings("error::ddpop.DdpopWarning")


def table(text):
    header, *rows = (row.split(",") for row in text.split("|"))
    return pd.DataFrame(rows, columns=header)


@pytest.mark.parametrize(
    ("rows", "message", "fix"),
    [
        (
            "id,year,status|A,2001,odd|A,2002,dead|B,2001,alive",
            "'odd' in 'status'.*recode=",
            {"recode": {"status": {"odd": "alive"}}},
        ),
        (
            "id,year,cause of death|A,2001,|A,2002,cat",
            "'cause of death' says 'cat'",
            {"columns": {"dead": None}},
        ),
        (
            "id,year,birth_year|A,2001,2001|A,2002,2001",
            "young are read",
            {"columns": {"age": None}},
        ),
        (
            "id,year,censored|A,2001,1|A,2002,0",
            "'censored'.*could be deaths",
            {"columns": {"alive": "censored"}},
        ),
        ("ch,fate|011,D|110,A", "'fate' says 'D'", {"columns": {"dead": None}}),
        ("ch,sex|011,1|110,2", "'1', '2'.*sex", {"recode": {"sex": {1: "male", 2: "female"}}}),
        ("ch,sex|011,F|110,F|101,H", "'H'", {"recode": {"sex": {"H": "F"}}}),
        ("ch,FinalSex|011,F|110,M", "Did you mean 'sex'", {"columns": {"sex": "FinalSex"}}),
        (
            "ch,Species Latin|011,a|110,b",
            "2 species",
            {"where": {"Species Latin": "a"}},
        ),
        (
            "ring,wing tag,year|A,t1,2001|B,t1,2002|C,t2,2001|C,t2,2002",
            "'t1' in 'wing tag' is on more than one animal",
            {"columns": {"former_id": "wing tag"}},
        ),
        (
            "id,year|12,2001|12,2002|9999,2001|9999,2002",
            "2 rows with the id '9999'",
            {"recode": {"id": {9999: "A0"}}},
        ),
        ("ch,age|011,1|110,2|101,4|101,2", "North American.*'bbl'", {"age_codes": "bbl"}),
    ],
)
def test_the_fix_settles_the_warning(rows, message, fix):
    with pytest.warns(DdpopWarning, match=message):
        Data(captures=table(rows))
    assert not Data(captures=table(rows), **fix).warnings


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("id,year|0,2001|0,2002|1,2001|2,2002", (3, 1, 0)),
        ("id,year|998,2001|999,2001|999,2002", (2, 1, 0)),
        ("id,year|3E12,2001|3E12,2002", (1, 1, 0)),
        ("id,year|985121012345678,2001|985121012345678,2002", (1, 1, 0)),
        ("ring,year,new ring|A,2001,Y|A,2002,N|B,2001,Y", (2, 1, 0)),
        ("ring,year,old ring|A,2001,|B,2002,A|C,2003,B", (1, 2, 0)),
        ("ring,year,mother ring|A,2001,M|B,2001,M|B,2002,", (2, 1, 0)),
        ("id,year,breeding status|A,2001,helper|A,2002,floater", (1, 1, 0)),
        ("id,year,fate,cause of death|A,2001,alive,|A,2002,dead,cat", (1, 0, 1)),
        ("id,year,status|A,2001,ringed|A,2002,not seen|A,2003,seen", (1, 1, 0)),
    ],
)
def test_clean_files_read_without_a_word(rows, expected):
    marked = Data(captures=table(rows)).captures
    assert (marked.n_animals, marked.n_recaptures, marked.n_dead) == expected


@pytest.mark.parametrize(
    ("name", "rows", "options", "message"),
    [
        ("captures", "id,year,fate|A,2001,alive|A,2002,?", {}, r"'\?' is not a fate"),
        ("captures", "id,year,alive|A,2001,1|A,2002,?", {}, r"'\?' is neither"),
        ("captures", "id,year|985121012345678000,2001|985121012345679000,2002", {}, "rounded"),
        ("captures", "ch|011", {"recode": {"fate": {"D": "dead"}}}, "recode= names the column"),
        ("removals", "year,sex,count|2001,F,3|2001,U,4", {}, "row 1.*'U'.*recode="),
        ("counts", "year,sex,count|2001,M,3|2002,M,4", {}, "columns={'sex': None}"),
    ],
)
def test_refusals(name, rows, options, message):
    with pytest.raises(DataError, match=message):
        Data(**{name: table(rows)}, **options)


def test_only_advice_that_works_is_given():
    with pytest.raises(DataError, match=r"with columns={'count': 'n'}\.$"):
        Data(counts=table("year,n,size|2001,4,big|2002,5,small"))
    with pytest.raises(DataError, match=r"means, with columns={'alive': 'fate'};"):
        Data(captures=table("id,year,fate|A,2001,1|A,2002,1|A,2003,0"))
    with pytest.raises(DataError, match="histories='live-dead'"):
        Data(captures=table("2001,2002,2003|1,2,0"))
    with pytest.raises(DataError, match=r"\(not caught\)\. If it is a state, [^.]*\.$"):
        Data(captures=table("2001,2002,2003|1,2,1"))


@pytest.mark.parametrize(("age", "offered"), [("L", ["bbl"]), ("3J", ["euring"]), ("subadult", [])])
def test_a_scheme_of_ages_is_offered_only_if_it_has_the_code(age, offered):
    with pytest.raises(DataError, match="is not an age") as caught:
        Data(captures=table(f"id,year,age|A,2001,{age}|A,2002,adult"))
    assert [name for name in ("bbl", "euring") if name in str(caught.value)] == offered


def test_causes_of_death_and_failed_collars_are_understood():
    collars = table(
        "id,start,end,fate|A,2013-01-02,2015-06-01,predation|B,2013-01-02,2014-11-01,harvest|"
        "C,2013-01-02,2016-03-01,collar failure"
    )
    data = Data(captures=collars, histories="known-fate", year_starts=1)
    assert "2 deaths in 8 animal-years" in str(data)

"""Nest records and yearly tables as people keep them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr

import ddpop
from ddpop import Data, DataError, DdpopWarning, read_data
from ddpop.data.formats.ipmbook import ipmbook_frames
from ddpop.data.options import Reading

pytestmark = pytest.mark.filterwarnings("error::ddpop.DdpopWarning")

NESTS = (
    "year,nest,female,fledged\n2001,n1,AX101,7\n2001,n2,AX102,4\n2002,n1,AX101,0\n2002,n2,AX107,3\n"
)


def totals(data):
    return data.productivity[["offspring", "females"]].sum().tolist()


@pytest.mark.parametrize(
    ("hatched", "fledged"), [("BroodSize", "NumberFledged"), ("nestlings", "No. of fledglings")]
)
def test_two_columns_that_could_be_the_offspring(write, hatched, fledged):
    path = write(
        "broods.csv", f"year,{hatched},{fledged}\n2001,8,7\n2001,5,4\n2002,8,0\n2002,7,3\n"
    )
    with pytest.raises(DataError, match=f"columns={{'offspring': '{fledged}'}}"):
        read_data(path)
    assert totals(read_data(path, columns={"offspring": fledged})) == [14, 4]


def test_a_usual_name_beats_a_likely_one(write):
    text = "year,broods,total_pairs,n_chicks,fledglings\n2001,4,9,20,14\n"
    assert totals(read_data(write("broods.csv", text))) == [14, 4]


def test_failed_nests_left_blank(write):
    rows = [f"{2001 + i % 2},n{i},{'0,3' if i < 20 else '1,'}\n" for i in range(50)]
    text = "year,nest,failed,fledged\n" + "".join(rows)
    with pytest.warns(DdpopWarning, match=r"30 of 50 broods.*left out. Failed nests need a 0"):
        read_data(write("nests.csv", text))
    assert totals(read_data(write("nests.csv", text.replace(",\n", ",0\n")))) == [60, 50]


@pytest.mark.parametrize(
    "text", [NESTS, NESTS.replace("AX", "5012"), NESTS.replace("female", "Mother ID")]
)
def test_a_column_that_names_the_mother(write, text):
    assert totals(read_data(write("nests.csv", text))) == [14, 4]


def test_small_numbers_under_female_must_be_explained(write):
    path = write("nests.csv", NESTS.replace("AX", ""))
    with pytest.raises(DataError, match=r"columns={'mother': 'female'}"):
        read_data(path)
    assert totals(read_data(path, columns={"mother": "female"})) == [14, 4]
    assert totals(read_data(write("nests.csv", "year,female,young\n2001,9,30\n2002,8,20"))) == [
        50,
        17,
    ]


def test_a_second_brood_is_not_a_second_female(write):
    path = write("nests.csv", NESTS + "2001,n3,AX101,2\n2001,n4,unringed,1\n2001,n5,unringed,1\n")
    with pytest.warns(DdpopWarning, match="'female' repeats within a year in 1 case"):
        assert totals(read_data(path)) == [18, 6]
    assert totals(read_data(path, columns={"mother": "female"})) == [18, 6]
    assert totals(read_data(path, columns={"mother": None})) == [18, 7]


def test_a_nest_that_repeats_within_a_year(write):
    text = "year,site,nest,fledged\n2001,A,1,3\n2001,B,1,4\n"
    assert totals(read_data(write("nests.csv", text))) == [7, 2]
    path = write("nests.csv", text + "2001,B,1,2\n")
    with pytest.warns(DdpopWarning, match="'nest' repeats.*columns={'mother': 'nest'}"):
        assert totals(read_data(path)) == [9, 3]
    assert totals(read_data(path, columns={"mother": "nest"})) == [9, 2]


DATED = "laydate,nest,fledged\n03.11.2001,a,4\n20.01.2002,b,2\n25.12.2002,c,0\n"


def test_nests_by_date(write):
    def by_year(text, **options):
        broods = read_data(write("nests.csv", text), **options).productivity
        return broods.set_index("year")["offspring"].to_dict()

    assert by_year(DATED, year_starts=7) == {2001: 6, 2002: 0}
    with pytest.warns(DdpopWarning, match="run over New Year.*year_starts=11"):
        assert by_year(DATED) == {2001: 4, 2002: 2}
    both = "year,date,fledged\n2001,2001-11-03,4\n2002,2002-01-20,2\n2002,2002-12-25,0\n"
    assert by_year(both) == {2001: 4, 2002: 2}
    assert by_year(both, year_starts=7) == {2001: 6, 2002: 0}
    assert by_year(both.replace("\n2002,2002-01", "\n2001,2002-01"), year_starts=1) == {
        2001: 6,
        2002: 0,
    }
    clock = "time,date,fledged\n9,2001-05-03,4\n11,2001-05-20,2\n9,2002-05-25,0\n"
    assert by_year(clock) == {2001: 6, 2002: 0}
    two = "laydate,hatchdate,nest,fledged\n2001-06-20,2001-07-10,a,4\n"
    with pytest.raises(DataError, match="could each be 'date'"):
        by_year(two, year_starts=7)
    assert by_year(two, year_starts=7, columns={"date": "laydate"}) == {2000: 4}


def test_year_starts_leaves_tables_of_years_alone(write):
    counts = pd.DataFrame({"year": [2001, 2002], "count": [4, 5]})
    thaw = pd.DataFrame({"year": [2001, 2002], "thaw_date": ["2001-03-04", "2002-03-20"]})
    assert Data(counts=counts, covariates=thaw, year_starts=7) == Data(
        counts=counts, covariates=thaw
    )


def test_the_recipe_in_the_manual(write, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "data.md").read_text(encoding="utf-8")
    text, code = re.findall(r"```\w+\n(.*?)```", manual.split("## Nest records")[1], re.DOTALL)[:2]
    monkeypatch.chdir(write("nests.csv", text).parent)
    exec(code, scope := {"ddpop": ddpop})
    assert scope["data"].productivity.to_numpy().tolist() == [[2001, "1+", 2, 6]]


def test_age_codes_apply_to_mothers_only_where_they_fit():
    def ages(given, codes):
        broods = pd.DataFrame({"year": 2001, "age": given, "females": 2, "offspring": 5})
        return Data(productivity=broods, age_codes=codes).productivity["age"].tolist()

    assert ages([5, 6], "euring") == ["1", "2+"]
    assert ages([1, 2], "euring") == ["1", "2"]  # a nestling is no mother
    assert ages(["Y", "2+"], {"Y": 1}) == ["1", "2+"]
    with pytest.warns(DdpopWarning, match="read as years"):
        assert ages([1, 2, 5], "euring") == ["1", "2", "5"]


@pytest.mark.parametrize(
    "text",
    [
        "season,pairs\n1999-00,5\n2000/01,6\n2001/2002,7\n",
        '"","year","count"\n"1",1999,5\n"2",2000,6\n"3",2001,7\n',
        '"","count"\n"1999-2000",5\n"2000-2001",6\n"2001-2002",7\n',
        '"","x"\n"1999",5\n"2000",6\n"2001",7\n',
        '"","X1999","X2000","X2001"\n"1",5,6,7\n',
        ",1999,2000,2001\ncount,5,6,7\n",
        "1999,2000,2001\n5,6,7\n",
        "season,1999/00,2000/01,2001/02,remark\npairs,5,6,7,ok\nboxes,9,9,9,\n",
    ],
)
def test_layouts_of_counts(write, text):
    assert read_data(write("counts.csv", text)).counts.to_dict() == {1999: 5, 2000: 6, 2001: 7}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("counts", "site,year,count\nA,2001,4\nB,2001,5\n"),
        ("counts", "site,2001,2002\nA,4,4\nB,5,5\n"),
        ("productivity", "site,year,females,offspring\nA,2001,4,9\nB,2001,5,9\n"),
        ("marray_1+", "site,released,2002,never\nA,2001,4,9\nB,2001,5,9\n"),
        ("recoveries_0", "site,marked,2001,never\nA,2001,4,9\nB,2001,5,9\n"),
    ],
)
def test_where_picks_one_of_several_sites(write, name, text):
    path = write(f"{name}.csv", text)
    assert read_data(path).site("A") == read_data(path, where={"site": "A"})
    assert read_data(path, where={"site": "A"}) != read_data(path, where={"site": "B"})


def r_list(tmp_path, **parts):
    rdata.write_rda(tmp_path / "study.rda", {"study": parts})
    return tmp_path / "study.rda"


def test_reproagg_as_a_list(tmp_path):
    broods = {"J1": [15, 12, 18, 14], "J2": [30, 35, 31, 35], "B1": [4, 4, 5, 5], "B2": [7] * 4}
    broods = {name: np.array(values, float) for name, values in broods.items()}
    path = r_list(tmp_path, count=np.array([20.0, 22, 19, 24]), reproAgg=broods)
    data = read_data(path, first_year=2001)
    assert totals(data) == [190, 46]
    assert data.productivity.query("age == '1'")["females"].sum() == 18
    del broods["B2"]
    with pytest.warns(DdpopWarning, match="'reproAgg' is not used"):
        read_data(r_list(tmp_path, count=np.ones(4), reproAgg=broods), first_year=2001)


def test_options_and_matrices_beside_r_data_frames(tmp_path):
    counts = pd.DataFrame(
        {"sp": ["a", "a", "b"], "year": [2001, 2002, 2001], "occupied": [4, 5, 6]}
    )
    path = r_list(tmp_path, counts=counts, ch=np.array([[1.0, 1], [1, 0]]))
    data = read_data(path, where={"sp": "a"}, columns={"count": "occupied"})
    assert (data.counts.tolist(), data.capture_years) == ([4, 5], (2001, 2002))


def test_ipmbook_bats(tmp_path):
    codes = {"age": np.array([1.0, 2, 3]), "sex": np.array([1.0, 2, 1])}
    counts = {"J.count": np.array([9.0, 8]), "A.count": np.array([30.0, 31])}
    with pytest.warns(DdpopWarning, match="'A.count' is not used"):
        data = read_data(r_list(tmp_path, ch=np.ones((3, 2)), **codes, **counts), first_year=1989)
    assert sorted(data.captures.select("female").ages) == ["0", "2+"]
    assert set(data.count_series["of"]) == {"young"}


def test_a_vector_that_names_its_years_needs_no_first_year():
    parts = {"count": xr.DataArray([4.0, 5], {"dim_0": ["1991", "1992"]})}
    frames, _ = ipmbook_frames(parts, Reading(), "a.rda", ())
    assert frames["counts", None].to_numpy().tolist() == [[1991, 4], [1992, 5]]


@pytest.mark.parametrize("site", ["Baulmes", "Wauwil"])
def test_swallows_of_one_site(shared_data, site):
    folder, r_file = (shared_data / name for name in ("swallow", "swallow.rda"))
    assert read_data(folder, where={"site": site}) == read_data(r_file, where={"site": site})

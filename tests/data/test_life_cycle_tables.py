"""Recoveries, fates, estimates, removals, and counts in several series."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import rdata

import ddpop
from ddpop import Data, DataError, DdpopWarning, read_data

pytestmark = pytest.mark.filterwarnings("error::ddpop.DdpopWarning")

FOUND = "marked,2001,2002,2003,never\n"
FILES = {
    "counts": "year,series,of,count,se\n2001,,,40,\n2002,,,,\n2003,,n,44,\n2001,air,Total,90.5,4\n"
    "2002,air,total,95,5\n2003,air,total,99,5\n2002,,N[ 1 ],7,\n",
    "recoveries_0": FOUND + "2001,5,2,1,92\n2002,,6,3,81\n2003,,,4,66\n",
    "recoveries_1+": "marked,2002,2003,never\n2002,1,2,17\n",
    "fates": "year,age,at_risk,deaths\n2004,,30,3\n2001,juv,20,9\n",
    "estimates": "year,rate,estimate,se\n2005,Survival [ad],0.8,0.05\n2001,fecundity,1.5,0.2\n",
    "removals": "year,age,count\n2002,0,4\n2002,,3\n",
}


def frame(name):
    return pd.read_csv(io.StringIO(FILES[name]))


@pytest.fixture
def data(write, tmp_path):
    for name, text in FILES.items():
        write(f"study/{name}.csv", text)
    return read_data(tmp_path / "study")


def test_tables(data):
    assert data.years == tuple(range(2001, 2007))  # survival in 2005 lasts to 2006
    assert data.fates.to_numpy().tolist() == [[2001, "0", 20, 9], [2004, "1+", 30, 3]]
    assert data.removals.to_numpy().tolist() == [[2002, "0", 4], [2002, "1+", 3]]
    assert data.estimates.to_numpy().tolist() == [
        [2001, "fecundity", 1.5, 0.2],
        [2005, "survival[ad]", 0.8, 0.05],
    ]
    assert data.recoveries["0"].loc[2002].to_dict() == {2001: 0, 2002: 6, 2003: 3, "never": 81}
    assert data.recoveries["1+"].to_numpy().tolist() == [[0] * 4, [0, 1, 2, 17], [0] * 4]
    for fact in ("260 marked, 21 found dead, 15 of them", "12 deaths in 50", "air, of total"):
        assert fact in str(data)


@pytest.mark.parametrize(
    ("name", "last"), [("recoveries_0", 2004), ("fates", 2005), ("removals", 2002)]
)
def test_years_reach_the_count_after_a_death(write, name, last):
    assert read_data(write(f"{name}.csv", FILES[name])).years[-1] == last


def test_series(data):
    series = data.count_series
    assert list(series) == ["year", "series", "of", "count", "se"]
    assert series.groupby(["series", "of"]).size().to_dict() == {
        ("N", "N"): 2,
        ("N[1]", "N[1]"): 1,
        ("air", "total"): 3,
    }
    assert data.counts.dropna().to_dict() == {2001: 40, 2003: 44}
    assert data.count_se is None
    others = Data(counts=series[series["of"] != "N"])
    assert (others.counts.tolist(), others.count_se.tolist()) == ([90.5, 95, 99], [4, 5, 5])


def test_plain_counts_are_one_series_whatever_else_has_those_names():
    counts = pd.DataFrame({"year": [2001, 2002, 2003], "count": [4, 5, 6]})
    plain = Data(counts=counts)
    assert plain.count_series[["series", "of"]].to_numpy().tolist() == [["N", "N"]] * 3
    assert (plain.recoveries, plain.fates, plain.estimates, plain.removals) == ({}, *[None] * 3)
    assert Data(counts=counts.assign(series=[1, 2, 3], of=120)) == plain
    assert Data(counts=counts.assign(series=list("aab")), columns={"series": None}) == plain
    with pytest.raises(ddpop.ModelError, match=r"counts of owls.*columns=\{'of': None\}"):
        ddpop.ipm(data=Data(counts=counts.assign(of="owls")))
    assert Data(counts=counts.assign(of="owls"), columns={"of": None}) == plain


@pytest.mark.parametrize(
    ("rate", "of", "message"),
    [
        ("recovery", "total", "estimates of 'recovery'.*no recovery"),
        ("survivl[0]", "total", "Did you mean 'survival'"),
        ("survival[juvenile]", "totl", "counts of totl.*Did you mean 'total'"),
    ],
)
def test_a_model_refuses_names_that_its_life_cycle_lacks(rate, of, message):
    counts = pd.DataFrame({"year": [2001, 2002, 2003], "count": [4, 5, 6], "of": of})
    estimates = pd.DataFrame({"year": [2001], "rate": rate, "estimate": 0.2, "se": 0.1})
    with pytest.raises(ddpop.ModelError, match=message):
        ddpop.ipm(data=Data(counts=counts, estimates=estimates))


def test_between(data):
    cut = data.between(2002, 2003)
    assert cut.years == (2002, 2003)
    assert cut.recoveries["0"].to_numpy().tolist() == [[6, 84]]
    assert (cut.fates, cut.estimates, len(cut.removals), len(cut.count_series)) == (
        None,
        None,
        2,
        4,
    )
    assert data.between(2001, 2004).fates["year"].tolist() == [2001]
    assert data.between(2001, 2005).estimates["rate"].tolist() == ["fecundity"]
    assert data.between(2004, 2006).count_series is None


def test_every_container_gives_the_same(data, tmp_path):
    frames = {name: frame(name) for name in FILES}
    with pd.ExcelWriter(tmp_path / "study.xlsx") as book:
        for name, table in frames.items():
            table.to_excel(book, sheet_name=name)
    as_r = {name: table.astype(object).fillna("").astype(str) for name, table in frames.items()}
    rdata.write_rda(tmp_path / "study.rda", as_r)
    recoveries = {"juv": frames.pop("recoveries_0"), "adult": frames.pop("recoveries_1+")}
    assert Data(recoveries=recoveries, **frames) == data
    assert Data(**frames | {"counts": data.count_series}, recoveries=data.recoveries) == data
    assert read_data(tmp_path / "study.xlsx") == read_data(tmp_path / "study.rda") == data
    for name in frames:
        assert Data(recoveries=recoveries, **frames | {name: frames[name][1:]}) != data
    assert Data(recoveries={"0": recoveries["juv"]}, **frames) != data


def test_saving_and_storing_are_lossless(data, tmp_path):
    for first, last in [(2001, 2006), (2002, 2003), (2004, 2006)]:
        cut = data.between(first, last)
        cut.save(tmp_path / f"{first}")
        stored = Data.from_dict(json.loads(json.dumps(cut.to_dict(), allow_nan=False)))
        for back in (stored, read_data(tmp_path / f"{first}")):
            assert back == cut
            for name in ("count_series", "fates", "estimates", "removals"):
                table = getattr(cut, name)
                assert table is None or table.equals(getattr(back, name))


@pytest.mark.parametrize(("table", "column"), [("estimates", "rate"), ("counts", "of")])
def test_stored_labels_are_checked(data, table, column):
    stored = data.to_dict()
    stored[table][column][0] = "N; target += 1"
    with pytest.raises(DataError, match="damaged"):
        Data.from_dict(stored)


@pytest.mark.parametrize(
    "text",
    [
        "year,ringed,2001,2002,2003\n2001,100,5,2,1\n2002,90,,6,3\n2003,70,,,4\n",
        '"","X2001","X2002","X2003","never"\n"2001",5,2,1,92\n"2002",NA,6,3,81\n"2003",0,0,4,66\n',
        "Ringed;2001/02;2002/03;2003/04;Not found\n"
        "2001/02;5;2;1;92\n2002/03;-;6;3;81\n2003/04;;;4;66",
    ],
)
def test_other_layouts_of_recoveries(write, text):
    assert Data(recoveries={0: write("a.csv", text)}) == Data(recoveries={0: frame("recoveries_0")})


FATES, RATES, SERIES = "year,at_risk,deaths\n", "year,rate,estimate,se\n", "year,series,of,count\n"


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("fates", FATES + "2001,5,6", r"row 2, column 'deaths': more deaths \(6\) than"),
        ("fates", FATES + "2001,5,-1", "row 2.*negative"),
        ("fates", FATES + "2001,5,", "row 2, column 'deaths': give both"),
        ("fates", FATES + "2001,5,1\n2001,6,1", "row 3.*twice"),
        ("removals", "year,count\n2001,-2", "row 2.*negative"),
        ("removals", "year,count\n2001,2\n2002,NA", "row 3.*must be known"),
        ("estimates", RATES + "2001,survival[0],80,0.1", "row 2.*from 0 to 1"),
        ("estimates", RATES + "2001,survival,0.8,5", "row 2, column 'se'.*natural"),
        ("estimates", RATES + "2001,fecundity,-1,0.1", "row 2.*at least 0"),
        ("estimates", RATES + "2001,fecundity,2,0", "row 2, column 'se'.*above 0"),
        ("estimates", RATES + "2001,fecundity,2,", "row 2: give both"),
        ("estimates", RATES + "2001,survival[0] + 1,0.5,0.1", "row 2.*not a rate"),
        ("estimates", RATES + "2001,fecundity,2,1\n2001,fecundity,3,1", "row 3.*twice"),
        ("counts", SERIES + "2001,a,N,4\n2002,a,total,5", "row 3.*counts total here, but N"),
        ("counts", SERIES + "2001,a,N,4\n2001,b,N[0],5", "row 3, column 'of'.*young"),
        ("counts", SERIES + "2001,a,N,4\n2001,b,N,5\n2001,b,N,5", "row 4.*series b appears"),
        ("recoveries_0", FOUND + "2001,1,0,0,9\n2002,1,0,0,9", "row 3.*before they were marked"),
        ("recoveries_0", FOUND + "2001,1,,0,9", "row 2, column '2002'.*missing"),
        ("recoveries_0", FOUND + "2001,1,0,0,-9", "row 2.*negative"),
        ("recoveries_0", FOUND + "2001,1,0,0,9\n2010,0,0,0,9", "row 3.*after the last year"),
        ("recoveries_0", FOUND + "2000,4,1,0,9\n2001,0,5,1,9", "lower each by one"),
        ("recoveries_0", "year,ringed,2001\n2001,3,4", "row 2.*3 animals were marked, but 4"),
        ("recoveries_0", "marked,2001\n2001,4", "no column 'never'"),
    ],
)
def test_impossible_data_are_refused(write, table, text, message):
    with pytest.raises(DataError, match=f"^{table}.csv.*{message}"):
        read_data(write(f"{table}.csv", text))


def test_recoveries_must_agree_and_be_named_by_age():
    table = frame("recoveries_0")
    for recoveries, message in [
        (table, "must map ages"),
        ({"1:2": table}, "not named by an age"),
        ({"0": table, "juv": table}, "Two tables"),
        ({"0": table, "1+": table[:2].drop(columns="2003")}, "end in different years"),
    ]:
        with pytest.raises(DataError, match=message):
            Data(recoveries=recoveries)
    with pytest.warns(DdpopWarning, match="no column for '2002'"):
        Data(recoveries={"0": table.drop(columns="2002")})


def test_a_folder_may_hold_other_things_under_these_names(write, tmp_path):
    write("counts.csv", "year,count\n2001,4\n")
    for name in ("rates.csv", "my_estimates.csv"):
        write(name, "x")
    plain = read_data(tmp_path)
    write("fates.csv", "year,nest,fate\n2001,a,fledged\n")
    with pytest.warns(DdpopWarning, match=r"fates\.csv: not used.*at_risk and deaths"):
        assert read_data(tmp_path) == plain
    (tmp_path / "fates.csv").rename(tmp_path / "recoveries.csv")
    with pytest.warns(DdpopWarning, match=r"name it recoveries_0\.csv"):
        read_data(tmp_path)


def test_recoveries_by_animal_from_r(tmp_path):
    marks = np.array([[1.0, 1, 0], [1, 0, 1], [0, 1, 0], [0, 1, 1], [0, 0, 1]])
    birds = {"recoveries": marks, "age": np.array([1.0, 1, 1, 2, 1])}
    rdata.write_rda(tmp_path / "a.rda", {"birds": birds})
    found = read_data(tmp_path / "a.rda", first_year=2001).recoveries
    assert found["0"].to_numpy().tolist() == [[1, 1, 0], [0, 0, 1]]
    assert found["1+"].to_numpy().tolist() == [[0, 0, 0], [0, 1, 0]]


def test_peregrines(shared_data):
    data = read_data(shared_data / "peregrine")
    assert data == read_data(shared_data / "peregrine.rda", first_year=1965)
    assert data == read_data(shared_data / "peregrine.rda")
    found = data.recoveries["0"].to_numpy()
    assert (data.years[-1], found.sum(), found[:, :-1].sum(), found.trace()) == (
        2007,
        1735,
        145,
        66,
    )


def test_no_scenario_publishes_estimates_that_cannot_be_read():
    with pytest.raises(ddpop.ModelError, match="estimates: this scenario has no 'recapture'"):
        ddpop.scenarios["demo"].update(estimates={"recapture": 0.1})

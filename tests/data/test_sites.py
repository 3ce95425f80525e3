"""Several sites: each must equal the study that its own rows make."""

import json

import pandas as pd
import pytest

from ddpop import Data, read_data
from ddpop.errors import DataError, DdpopWarning


def table(text):
    header, *rows = (line.split(",") for line in text.split())
    return pd.DataFrame(rows, columns=header)


def stack(**frames):
    return pd.concat(frame.assign(site=site) for site, frame in frames.items())


def comes_back(data, folder):
    data.save(folder)
    stored = Data.from_dict(json.loads(json.dumps(data.to_dict(), sort_keys=True)))
    for other in (read_data(folder), stored):
        assert other == data
        assert hash(other) == hash(data)
        assert (other.sites, other._reads_as_one) == (data.sites, data._reads_as_one)
        assert all(other.site(name) == data.site(name) for name in data.sites)


COUNTS = table("site,year,count A,2001,4 A,2002,5 A,2003,6 B,2002,7 B,2003,8")
NORTH = {
    "counts": table("year,count,se 2001,4,1 2002,5.5,2 2003,6,1"),
    "productivity": table("year,females,offspring 2001,3,9 2002,2,5"),
    "captures": table("2001,2002,2003,age,lost 1,0,1,0,0 1,1,0,2+,1"),
    "fates": table("year,at_risk,deaths 2001,9,2"),
    "removals": table("year,count 2002,1"),
}
SOUTH = {
    "counts": table("year,count 2002,7 2003,8 2004,9 2005,3"),
    "captures": table("2002,2003,2004,2005,age 1,.,1,0,2+ 0,.,1,1,1"),
    "immigrants": table("year,count 2003,2"),
    "estimates": table("year,rate,estimate,se 2002,fecundity,2.5,0.1"),
}


@pytest.fixture
def two():
    sites = {"Север": NORTH, "7": SOUTH}
    tables = {
        name: stack(**{site: own[name] for site, own in sites.items() if name in own})
        for name in NORTH | SOUTH
    }
    return Data(**tables)


def test_each_site_is_the_study_of_its_own_rows(two, tmp_path):
    assert (two.sites, two.years) == (("Север", "7"), (2001, 2002, 2003, 2004, 2005))
    assert not two._reads_as_one
    assert two.site("Север") == Data(**NORTH)
    assert two.site(7) == Data(**SOUTH)
    assert two.site(7).sites == ()
    comes_back(two, tmp_path)


def test_the_tables_of_all_sites(two):
    assert two.counts["7", 2004] == 9
    assert two.productivity.iloc[0].tolist() == ["Север", 2001, "1+", 3, 9]
    assert two.count_series.groupby("site")["count"].sum().to_dict() == {"7": 27, "Север": 15.5}
    assert two.marrays["0"].loc[("Север", 2001), 2003] == 1
    assert two.captures.histories.sum(axis=0).tolist() == [2, 2, 1, 2, 1]
    assert (two.capture_years, two.missed_years) == (two.years, ())
    assert "none at 7" in repr(two)
    with pytest.raises(DataError, match="Did you mean 'Север'"):
        two.site("Севе")


def test_between(two):
    assert two.between(2002, 2003).site("Север") == Data(**NORTH).between(2002, 2003)
    assert two.between(2004, 2005) == Data(**SOUTH).between(2004, 2005)
    assert two.between(2002, 2003) != two


def test_padding_is_trimmed_and_every_site_has_all_age_classes(tmp_path):
    counts = table("site,2001,2002,2003,2004 A,4,5,6,7 B,,7,8, C,,,,")
    adults = table("""site,released,2002,2003,2004,never A,2001,1,0,1,5 A,2002,0,2,0,5
        A,2003,0,0,3,5 B,2001,0,0,0,0 B,2002,0,4,0,6 B,2003,,,, C,2001,1,0,0,2""")
    young = table("site,released,2002,2003,2004,never A,2001,1,0,0,50")
    dead = table("site,marked,2001,2002,2003,never A,2001,1,2,1,9 B,2002,,1,,7")
    data = Data(counts=counts, marrays={"0": young, "1+": adults}, recoveries={"0": dead})
    assert [data.site(name).years for name in "BC"] == [(2002, 2003), (2001, 2002)]
    arrays = {age: frame.to_numpy().tolist() for age, frame in data.site("B").marrays.items()}
    assert arrays == {"0": [[0, 0]], "1+": [[4, 6]]}
    assert data.site("B").recoveries["0"].to_numpy().tolist() == [[1, 7]]
    comes_back(data, tmp_path)


def test_ids_repeat_between_sites_and_classes_are_shared(tmp_path):
    rings = table("site,id,year,age A,x,2001,2 A,x,2003, B,x,2002,0 B,x,2003,")
    data = Data(counts=COUNTS, captures=rings)
    assert data.site("A").captures.histories.tolist() == [[1, 0, 1]]
    assert list(data.site("B").marrays) == ["0", "1", "2+"]
    comes_back(data, tmp_path)


@pytest.mark.parametrize("ch", ["011", "11"])
def test_histories_start_with_the_study_or_with_their_site(ch):
    captures = Data(counts=COUNTS, captures=table(f"site,ch A,101 B,{ch}")).site("B").captures
    assert (captures.years, captures.histories.tolist()) == ((2002, 2003), [[1, 1]])


def test_a_small_site_may_have_one_brood_a_year():
    nests = table("site,year,offspring B,2002,1 B,2003,2 A,2001,3 A,2001,4 A,2002,5")
    data = Data(counts=COUNTS, productivity=nests)
    assert data.productivity["females"].tolist() == [2, 1, 1, 1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,x 2001,1 2002,2 2003,3", {2001: 1, 2002: 2, 2003: 3}),
        ("site,x A,1 B,2", {2002: 2, 2003: 2}),
        ("site,x A,wet B,dry", {2002: "dry", 2003: "dry"}),
        ("site,year,x A,2002,1 B,2001,2 B,2002,3", {2001: 2, 2002: 3}),
    ],
)
def test_covariates(text, expected, tmp_path):
    data = Data(counts=COUNTS, covariates=table(text))
    assert data.site("B").covariates.to_dict() == {"x": expected}
    assert Data(counts=COUNTS, covariates=table(text), where={"site": "B"}) == data.site("B")
    comes_back(data, tmp_path)


def test_a_site_without_covariates_has_them_as_missing(tmp_path):
    with pytest.warns(DdpopWarning, match="no row for the site 'B'"):
        data = Data(counts=COUNTS, covariates=table("site,x A,1 Z,2"))
    assert data.site("B").covariates["x"].isna().all()
    assert "not used: 'Z'" in repr(data)
    comes_back(data, tmp_path)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"removals": "site,year,count a,2001,1"}, "removals, row 0: the site 'a' looks like 'A'"),
        ({"removals": "site,year,count ,2001,1"}, "row 0, column 'site': .* names no site"),
        ({"removals": "year,count 2001,1"}, "no column 'site' in removals. Add it"),
        ({"removals": "site,year,count A,2001,1 B,2002,-1"}, r"\(site 'B'\), row 1.*negative"),
        ({"covariates": "site,year,x A,2001,1 A,2001,2"}, "2001 with site 'A' appears twice"),
        ({"covariates": "year,x 1,1 2,2"}, "share no year"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(DataError, match=message):
        Data(counts=COUNTS, **{name: table(text) for name, text in tables.items()})


def test_typing_errors_that_may_be_meant_are_warned_of(write):
    counts = COUNTS.replace({"A": "Zürich"})
    with pytest.warns(DdpopWarning, match=r"'Zürich'.*'Zurich'.*read as two sites"):
        Data(counts=counts, removals=table("site,year,count Zurich,2001,1"))
    counts.loc[4, "site"] = "B "
    text = write("counts.csv", counts.to_csv(index=False))
    counts.to_excel(book := text.with_suffix(".xlsx"), index=False)
    for source in (counts, text, book):
        assert Data(counts=source).sites == ("Zürich", "B")


def test_another_heading_for_sites():
    counts = COUNTS.rename(columns={"site": "colony"})
    with pytest.raises(DataError, match=r"columns={'site': 'colony'}"):
        Data(counts=counts)
    assert Data(counts=counts, columns={"site": "colony"}) == Data(counts=COUNTS)
    with pytest.raises(DataError, match="names no site"):
        Data(counts=counts[:3].assign(colony=""), columns={"site": "colony"})


CAPTURES = table("site,ch,sex A,110,f A,101,m B,011,f B,010,f")


def test_captures_alone_stay_one_population(tmp_path):
    data = Data(captures=CAPTURES)
    assert data == Data(captures=CAPTURES.drop(columns="site"))
    assert (data._reads_as_one, data.sites, data.warnings) == (True, ("A", "B"), ())
    assert [one.years for one in data._by_groups("site").values()] == [(1, 2, 3), (2, 3)]
    sexes = data._by_groups("sex")
    assert {sex: one.captures.n_animals for sex, one in sexes.items()} == {"f": 3, "m": 1}
    comes_back(data, tmp_path)
    assert (
        list(Data(captures=CAPTURES, groups=["site", "sex"]).site("B").captures.groups)
        == ["B f"] * 2
    )


@pytest.mark.parametrize(
    "text",
    [
        "site,ch A,110 B,011 C,001",
        "site,id,year A,x,2001 A,x,2002 B,y,2002 B,y,2003 C,z,2003",
    ],
)
def test_a_site_of_one_occasion_is_left_out(text):
    with pytest.warns(DdpopWarning, match="left out.*'C'"):
        data = Data(captures=table(text), columns={"site": "site"})
    assert data.sites == ("A", "B")
    pooled = Data(captures=table(text))
    assert pooled.site("B") == data.site("B")
    assert "'C'" in pooled._by_groups("site")["A"].warnings[0]
    assert "if the sites are kept apart: Sites are left out" in repr(pooled)


def test_one_count_a_year_stays_one_population():
    counts = table("year,count 2001,4 2002,5 2003,6")
    data = Data.from_dict(Data(counts=counts, captures=CAPTURES).to_dict())
    assert data == Data(counts=counts, captures=CAPTURES.drop(columns="site"))
    assert data.sites == data.between(2001, 2002).sites == ("A", "B")
    with pytest.raises(DataError, match="no column 'site' in counts"):
        data.site("A")
    assert Data(counts=counts.assign(site="A")).sites == ()


def test_sites_that_could_be_pooled_are_saved_as_sites(tmp_path):
    data = Data(captures=CAPTURES.assign(ch="111"), columns={"site": "site"})
    assert not data._reads_as_one
    comes_back(data, tmp_path)


def test_many_sites_print_briefly_and_safely():
    rows = [(f"<b>{i}", year, 5) for i in range(30) for year in (2001, 2002)]
    data = Data(counts=pd.DataFrame(rows, columns=["site", "year", "count"]))
    assert len(repr(data).splitlines()) == 15
    assert "<b>" not in data._repr_html_()


def test_one_site_settles_how_all_write_numbers_and_dates():
    counts = table("site,year,count,se A,2001,4.5,1 A,2002,5,1 B,2001,1.250,1 B,2002,3,1")
    assert Data(counts=counts).counts["B", 2001] == 1.25
    counts.loc[1, "count"] = "5,5"
    with pytest.raises(DataError, match="Say which is the decimal mark"):
        Data(counts=counts)
    nests = table("site,date,offspring A,25/08/2001,3 A,26/08/2001,3 B,03/08/2002,4")
    data = Data(counts=COUNTS, productivity=nests, year_starts=7)
    assert data.productivity["year"].tolist() == [2001, 2002]


@pytest.mark.parametrize("first_year", [None, 2001])
@pytest.mark.parametrize(
    "text",
    [
        "site,released,2,3,never A,1,0,1,0 A,2,0,0,0 B,2,,1,0",
        "site,1,2,3 A,1,0,1 B,,1,1",
        "site,0,1,2 A,1,0,1 B,,1,1",
        "site,id,occasion A,x,1 A,x,3 B,x,2 B,x,3",
    ],
)
def test_occasions_may_be_numbered_for_the_whole_study(text, first_year):
    marked = {"marrays": {"1+": table(text)}} if "never" in text else {"captures": table(text)}
    data = Data(counts=COUNTS, **marked, first_year=first_year)
    assert data.marrays["1+"][2003].to_dict() == {("A", 2001): 1, ("A", 2002): 0, ("B", 2002): 1}


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("**Buus**", "two sites"),
        ("Bus", "two sites"),
        ("<b>Buus</b>", "two sites"),
        ("Total", "twice"),
    ],
)
def test_a_stray_name_within_one_table_is_warned_of(last, message):
    counts = table(f"site,year,count Buus,2001,4 Buus,2002,5 {last},2002,6")
    with pytest.warns(DdpopWarning, match=message):
        Data(counts=counts)


@pytest.mark.parametrize(
    "pair",
    [("Plot A", "Plot B"), ("Plot 1", "Plot 2"), ("1.1", "11"), ("दिल", "दाल"), ("🌲", "🌳")],
)
def test_names_that_differ_on_purpose_pass(pair):
    counts = COUNTS.replace(dict(zip("AB", pair, strict=True)))
    assert Data(counts=counts).warnings == ()


def test_one_site_under_two_names_is_warned_of():
    broods = table("site,year,females,offspring A,2001,4,9 Moor,2002,5,8")
    removals = table("site,year,count A,2001,1 Moor,2002,1")
    with pytest.warns(DdpopWarning, match=r"'B' \(in counts\) and 'Moor'.*two sites"):
        Data(counts=COUNTS, productivity=broods, removals=removals)


def test_a_near_miss_waits_with_the_sites_of_one_population():
    captures = CAPTURES.assign(site=["Buus", "Buus", "*Buus", "*Buus"])
    data = Data(captures=captures)
    assert data.warnings == ()
    assert "read as two sites" in data.site("Buus").warnings[0]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("productivity", "site,year,age,females,offspring A,2001,1+,3,4 B,2002,1+,NA,NA"),
        ("estimates", "site,year,rate,estimate,se A,2001,fecundity,2,1 B,2002,fecundity,,"),
        ("fates", "site,year,age,at_risk,deaths A,2001,0,3,1 B,2002,0,,"),
        ("recoveries", "site,marked,2001,2002,never A,2001,1,2,9 B,2001,0,0,0 B,2002,0,0,0"),
    ],
)
def test_rows_without_numbers_leave_a_site_without_that_table(name, text):
    data = Data(counts=COUNTS, **{name: {"0": table(text)} if "never" in text else table(text)})
    assert data.site("B") == Data(counts=COUNTS, where={"site": "B"})
    assert "none at B" in repr(data)


@pytest.mark.parametrize(
    ("row", "message"),
    [("p,total", "counts total at 'B', but N at 'A'"), ("P,N", "looks like 'p'")],
)
def test_a_series_means_the_same_at_every_site(row, message):
    with pytest.raises(DataError, match=message):
        Data(counts=table(f"site,year,series,of,count A,2001,p,N,4 B,2001,{row},4"))


def test_ids_at_several_sites_are_noted():
    rings = table("site,id,year A,x,2001 A,x,2002 B,x,2003 B,y,2002")
    assert "a different animal at each (1 in all), unless the model has movement: 'x'" in repr(
        Data(counts=COUNTS, captures=rings)
    )


def test_swallows(shared_data):
    data = read_data(shared_data / "swallow")
    assert data == read_data(shared_data / "swallow.rda")
    assert [data.site(name).years[0] for name in data.sites] == [1997] * 5 + [1999] * 3 + [2000]
    assert [data.marrays[age].sum().sum() for age in ("0", "1+")] == [7242, 1901]
    assert data.site("Wauwil") == read_data(shared_data / "swallow", where={"site": "Wauwil"})

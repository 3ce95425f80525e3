"""Histories and m-arrays as they are kept: in pairs, in bare matrices, and beside other columns."""

import json

import numpy as np
import pandas as pd
import pytest

from ddpop import Data, DataError, DdpopWarning, read_data

pytestmark = pytest.mark.filterwarnings("error::ddpop.DdpopWarning")

LIVE_DEAD = (
    "10000000 60;11000000 9;10100000 14;10010000 6;10101100 3;00100000 55;00110000 8;"
    "00101000 12;00001000 58;00001001 5;00001010 13;00000010 61;00000011 7;"
)
KNOWN_FATE = "101010 20;101011 3;101100 4;110000 5;101000 2;"
THREE = Data(captures=pd.DataFrame({"ch": ["1100", "0101", "1010"]}), first_year=2001)


@pytest.fixture
def read(write):
    """Read rows that are divided by `|`."""
    return lambda rows, name="a.txt", **options: read_data(
        write(name, rows.replace("|", "\n")), **options
    )


def test_live_dead_pairs(read):
    with pytest.raises(DataError, match=r"38 animals.*Pass histories='live-dead'"):
        read(LIVE_DEAD)
    captures = read(LIVE_DEAD, histories="live-dead").captures
    assert (captures.kind, captures.n_occasions, captures.n_animals) == ("live-dead", 4, 311)
    assert (captures.n_recaptures, captures.n_dead) == (45, 38)
    assert np.bincount(captures.died + 1, captures.freq).tolist() == [273, 9, 14, 3, 12]
    assert read(LIVE_DEAD, histories="live").captures.n_occasions == 8


def test_known_fates(read):
    with pytest.raises(DataError, match="histories='known-fate'"):
        read(KNOWN_FATE)
    data = read(KNOWN_FATE, histories="known-fate")
    assert (data.captures.freq @ data.captures.histories).tolist() == [34, 29, 23]
    assert (data.captures.n_dead, data.marrays, data.captures.marrays()) == (12, {}, {})
    with pytest.raises(DataError, match="not being followed"):
        read(LIVE_DEAD, histories="known-fate")


@pytest.mark.parametrize(
    "rows",
    [
        LIVE_DEAD + "11100000 1;",
        "10000000 200;11000000 9;10010000 6;10000100 4;10000001 2;",
        "1010 40;1100 8;1000 2;",
    ],
)
def test_other_pairs_are_noticed(read, rows):
    with pytest.raises(DataError, match="two characters"):
        read(rows)


def test_live_histories_are_not_taken_for_pairs():
    rng = np.random.default_rng(5)
    for _ in range(150):
        n, size = rng.choice([4, 6, 8]), rng.choice([3, 8, 20, 100])
        age = np.arange(n) - rng.integers(rng.choice([1, n]), size=(size, 1))
        alive = (age > 0) & (age < rng.geometric(rng.uniform(0.1, 0.8), size=(size, 1)))
        seen = (age == 0) | (alive & (rng.random(age.shape) < rng.uniform(0.1, 0.9)))
        assert Data(captures=pd.DataFrame(seen)).captures.n_occasions == n


def test_three_ways_to_give_deaths_are_equal(read):
    pairs = read("100100 1;101000 1;", histories="live-dead", first_year=2001)
    assert read("ch,dead|100,2002|110,", first_year=2001) == pairs
    assert read("2001,2002,2003|1,0,2|1,1,0", histories="live-dead") == pairs


@pytest.mark.parametrize("first_year", [0, 1, 2001])
@pytest.mark.parametrize(
    ("rows", "kind"), [(LIVE_DEAD, "live-dead"), (LIVE_DEAD, "live"), (KNOWN_FATE, "known-fate")]
)
def test_kind_and_deaths_are_kept(read, tmp_path, rows, kind, first_year):
    data = read(rows, histories=kind, first_year=first_year)
    data.save(tmp_path / "clean")
    assert read_data(tmp_path / "clean") == data
    assert Data.from_dict(json.loads(json.dumps(data.to_dict()))) == data


def test_sexes_beside_other_groups(read):
    rows = "ch,group,sex|110,east,Weibchen|011,west,Männchen"
    with pytest.warns(DdpopWarning, match=r"males are read as females.*\['group', 'sex'\]"):
        read(rows)
    assert read(rows, groups="sex").captures.female_group == "Weibchen"


def test_cuts_carry_the_deaths(read):
    data = read("ch,sex,dead|1100,F,2002|0110,M,2004|1000,M,2003|0100,M,2003", first_year=2001)
    assert (data.captures.female_group, data.captures.select("M").n_dead) == ("F", 3)
    assert data.captures.select("F").female_group is None
    # The death in 2003 comes after that year's count.
    assert data.between(2002, 2003) == read(
        "ch,age,sex,dead,oldest_class|10,2+,F,2002,1+|11,1+,M,,1+|10,1+,M,,1+", first_year=2002
    )


@pytest.mark.parametrize(
    "rows",
    [
        "1 1 0 0|0 1 0 1|1 0 1 0",
        "1.000e+00,1.000e+00,0.000e+00,0.000e+00|0,1,0,1|1,0,1,0",
        "1.0,1.0,0.0,0.0,|0.0,1.0,0.0,1.0,|1.0,0.0,1.0,0.0,",
        "A1;1;1;0;0|A2;0;1;0;1|A3;1;0;1;0",
        '"1" 1 1 0 0|"2" 0 1 0 1|"3" 1 0 1 0',
        '"","V1","V2","V3","V4"|"1",1,1,0,0|"2",0,1,0,1|"3",1,0,1,0',
        '"","2001","2002","2003","2004"|"1",1,1,0,0|"2",0,1,0,1|"3",1,0,1,0',
        '"V1" "V2" "V3" "V4"|"1" 1 1 0 0|"2" 0 1 0 1|"3" 1 0 1 0',
        ",0,1,2,3|0,1,1,0,0|1,0,1,0,1|2,1,0,1,0",
        "id,2001-02,2002-03,2003-04,2004-05|R1,1,1,0,0|R2,0,1,0,1|R3,1,0,1,0",
        "ch.1,ch.2,ch.3,ch.4|1,1,0,0|0,1,0,1|1,0,1,0",
        "2001-05-01,2001-06-01,2002-05-01,2003-05-01,2004-05-01|1,1,1,0,0|0,0,1,0,1|0,1,0,1,0",
        "/* east marsh,|adults only */|H:\tS:|1100\t1 /* one wing-tagged */|0101\t1|1010\t1",
        "/* no header */|1100 // tame|0101 # shy|/* late */ 1010",
        '/* a; b */|ch;remark|1100;"a /* b"|0101;http://x|1010;c/*',
        "# MARK|1100 1;|0101 1;|1010 1;",
    ],
)
def test_matrices_and_comments(read, rows):
    assert read(rows, first_year=2001) == THREE


def test_bare_matrix_from_pandas_or_a_workbook(write, tmp_path):
    path = write("ch.csv", "1,1,0,0\n0,1,0,1\n1,0,1,0\n")
    frame = pd.read_csv(path, header=None)
    frame.to_excel(tmp_path / "ch.xlsx", header=False, index=False)
    assert Data(captures=frame, first_year=2001) == THREE
    assert Data(captures=frame, counts=pd.Series(5, THREE.years)).captures == THREE.captures
    assert read_data(tmp_path / "ch.xlsx", first_year=2001) == THREE
    with pytest.raises(DataError, match="header=None"):
        Data(captures=pd.read_csv(path))


@pytest.mark.parametrize(
    "rows",
    [
        '"","V1","V2","V3","V4"|"1",6,1,0,20|"2",0,5,2,25|"3",0,0,7,22',
        '"","Y2","Y3","Y4","never"|"Y1",6,1,0,20|"Y2",0,5,2,25|"Y3",0,0,7,22',
        "2002,2003,2004,never|6,1,0,20|0,5,2,25|0,0,7,22",
        "6 1 0 20|0 5 2 25|0 0 7 22",
        "year,released,2002,2003,2004|2001,27,6,1,0|2002,32,,5,2|2003,29,,,7",
    ],
)
def test_marrays_from_r(read, rows):
    array = read(rows, "marray_1+.csv", first_year=2001).marrays["1+"]
    assert array.index.tolist() == [2001, 2002, 2003]
    assert array.to_numpy().tolist() == [[6, 1, 0, 20], [0, 5, 2, 25], [0, 0, 7, 22]]


def test_releases_must_add_up(read):
    with pytest.raises(DataError, match="5 animals were released, but 7"):
        read("year,released,2002,2003,never|2001,5,6,1,20|2002,30,0,5,25", "marray_1+.csv")


FISH = "1100 1 0 215 0.5;|1010 0 1 191 0.7;|0110 1 0 187 0.2;|0101 0 1 203 0.4;"
ZERO = "1101 5 12;|1010 3 15;|0110 4 11;|0011 0 14;"
BIRDS = "ch,age,n_birds|1100,1+,14|1000,0,120|0110,1+,11|0100,0,95|0011,1+,9|1010,0,3"
TWICE = "id,ch|R1,1100|R2,0110|R1,1100|R3,1010|R2,0101"


@pytest.mark.parametrize(
    ("rows", "options", "animals"),
    [
        (FISH, {"groups": 2}, 4),
        (ZERO, {"groups": 1}, 12),
        (BIRDS, {"columns": {"freq": "n_birds"}}, 252),
        (BIRDS, {"columns": {"freq": None}}, 6),
        (TWICE, {"columns": {"id": None}}, 5),
        ("ch,wing length|110,71|011,68", {}, 2),
    ],
)
def test_options_settle_doubts(read, rows, options, animals):
    assert read(rows, **options).captures.n_animals == animals


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (FISH, {"groups": 3}, "800 animals, where groups=2 gives 4"),
        ("110 1 0;|011 0 2;|101 0 1;", {"groups": 1}, "leaves 2 rows without animals"),
        ("1101 5 0;|1010 3 1;|0110 4 0;|0011 0 1;", {}, "1 of 4 rows"),
        (BIRDS, {}, "252, not 6: pass columns={'freq': 'n_birds'}"),
        (TWICE, {}, "2 ids.*4 rows"),
        ("ch,age|110,1|011,4", {}, "age_codes='euring'"),
        ("NA,2002,2003|1,1,0|0,1,1|1,0,1", {}, "column 1 holds 0 and 1"),
        ("ch,fate|110,shot|011,", {}, "'fate' says 'shot'"),
        ("101000 9;|001010 20;", {}, "any even occasion"),
    ],
)
def test_doubts_are_warnings(read, rows, options, message):
    with pytest.warns(DdpopWarning, match=message):
        read(rows, **options)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (FISH, {}, "as in groups=2 for 4 animals, or give"),
        (ZERO, {}, "groups=1 for 12 animals"),
        ("ch,dead|110,1|011,0", {}, "but not when"),
        ("ch,dead|111,2002", {"first_year": 2001}, "dies in 2002, but is alive in 2003"),
        ("ch,dead|110,2002", {}, "first_year="),
        ("110 1;", {"histories": "live-dead"}, "two characters"),
        ("1110 1;", {"histories": "live-dead"}, "history goes on"),
        ("2001_1,2001_2,2002_1|1,0,1", {}, "pool the visits"),
        ("x,1,0,0|0,1,0,1|1,0,1,0", {}, "row 1.*'x' is neither"),
        ("98,99,00|1,0,1", {}, "four digits"),
        ("ch freq|/* open|110 1", {}, "row 2.*not closed"),
    ],
)
def test_refusals(read, rows, options, message):
    with pytest.raises(DataError, match=message):
        read(rows, **options)

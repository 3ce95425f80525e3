"""Impossible data are refused with the place and the cause."""

import pandas as pd
import pytest

from ddpop import Data, DataError, DdpopWarning, read_data

MARRAY = "released,1991,1992,never\n"
BROODS = "year,females,offspring\n"


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("counts", "year,count\n1990,3\n\n1990,4\n", "row 4: year 1990 appears twice.*row 2"),
        ("counts", "year,count\n1990,-3\n", "row 2, column 'count': '-3' is negative"),
        ("counts", "year,count\n1990,2.5\n", "row 2.*not a whole number"),
        ("counts", "year,count\n1990,1.234\n", "row 2.*thousands separator"),
        ("counts", "year,count\n1990,c. 20\n", "row 2.*not a number"),
        ("counts", "year,count\n1990,1e999\n", "row 2.*not a number"),
        ("counts", "year,count\n1990,1e12\n", "row 2.*limit"),
        ("counts", "year,count\n1990,1\n,2\n", "row 3.*not a year"),
        ("counts", "year,count\n1990/92,1\n", "row 2.*not a year"),
        ("counts", "year,count\n1990,1\n991,2\n1992,2\n", "rows 3 and 4.*limit of 1,000 years"),
        ("counts", "year,count\n1990,\n", "no count in any year"),
        ("counts", "year,count,se\n1990,1,\n", "row 2: give both"),
        ("counts", "year,count,se\n1990,1,-1\n", "row 2.*negative"),
        ("counts", "year,cuont\n1990,1\n", "no column 'count'. Did you mean 'cuont'"),
        ("counts", "year,n,pairs\n1990,1,2\n", "'n' and 'pairs' could each be 'count'"),
        ("counts", ",count\n1,5\n2,6\n", "no column 'year'"),
        ("counts", "1990,3\nyear,count\n1991,4\n", "row 1: data above the header"),
        ("counts", "year,count\n", "no rows"),
        ("counts", "", "is empty"),
        ("counts", "\0\1\2\3year", "not a text file"),
        ("productivity", BROODS + "1990,0,4\n", "row 2: 4 offspring without females"),
        ("productivity", BROODS + "1990,,4\n", "row 2: 4 offspring without females"),
        ("productivity", BROODS + "1990,1,4\n1990,2,4\n", "row 3.*twice"),
        ("productivity", "year,hens,offspring\n1990,9,40\n1991,8,30\n", "no column 'females'"),
        ("productivity", "year,age,offspring\n1990,0,4\n", "row 2.*year of birth"),
        ("productivity", "year,age,offspring\n1990,old,4\n", "row 2.*'old' is not an age"),
        ("productivity", "year,age,offspring\n1990,1,4\n1990,adult,4\n", r"row 3.*1\+ or 2\+"),
        ("immigrants", "year,age,count\n1990,1,\n1990,2,3\n", "row 2.*count is missing"),
        ("covariates", "year,rain,rain\n1990,1,2\n", "two columns named 'rain'"),
        ("marray_1+", MARRAY + "1990,1,1,9\n1991,2,1,9\n", "row 3.*must come after its release"),
        ("marray_1+", MARRAY + "1990,1,,9\n1991,,1,9\n", "row 2, column '1992'.*missing"),
        ("marray_1+", MARRAY + "1990,1,1,9\n1995,0,0,9\n", "row 3.*after the last year"),
        ("marray_1+", "released,1991,1991,never\n1990,1,1,9\n", "1991 heads two columns"),
        ("marray_1+", "released,1991,1992\n1990,1,1\n", "no column 'never'"),
        ("captures", "ch\n0110\n011\n0101\n", "row 3.*3 occasions, but other histories have 4"),
        ("captures", "ch\n110\n1\n1001\n", "row 3.*spreadsheet.*leading zeros"),
        ("captures", "ch,freq\n1.1E+28,2\n", "row 2.*spreadsheet has turned"),
        ("captures", "ch;freq\n1,00001E+28;2\n", "row 2.*spreadsheet has turned"),
        ("captures", "ch\n0110\n0120\n", "row 3.*not a capture history"),
        ("captures", "ch\n0110\n0000\n", "row 3.*never caught"),
        ("captures", "ch\n1010\n1.10\n", "row 3: occasion 2.*not in every history"),
        ("captures", "ch\n1\n1\n", "single occasion"),
        ("captures", "ch,freq\n011,1.5\n", "row 2.*not a whole number"),
        ("captures", "ch,freq\n011,\n", "row 2.*missing"),
        ("captures", "ch,freq\n011,0\n", "no animals"),
        ("captures", "ch,age\n011,0\n110,\n", "row 3.*age at marking is missing"),
        ("captures", "ch,age\n011,1:2\n", "row 2.*too vague"),
        ("captures", "ch,age,oldest_class\n011,1+,2+\n", "row 2, column 'oldest_class'"),
        ("captures", "1990,1991\n1,2\n", "row 2, column '1991'.*neither 1"),
        ("captures", "1990,1991\n1,0\n1,\n", "row 3: year 1991.*not in every history"),
        ("captures", "id,year\nA,1990\n,1991\n", "row 3.*id is missing"),
        ("captures", "id,year,age\nA,1991,0\nA,1990,1+\n", "row 2.*cannot precede marking"),
        ("captures", "id,year,lost\nA,1990,1\nA,1991,0\n", "row 2.*seen in a later year"),
        ("captures", "id,year,sex\nA,1990,m\nA,1991,f\n", "row 3.*group 'm'"),
    ],
)
def test_file_is_refused(write, table, text, message):
    with pytest.raises(DataError, match=message) as refusal:
        read_data(write(f"{table}.csv", text))
    assert str(refusal.value).startswith(f"{table}.csv")


COUNTS = pd.DataFrame({"year": [1990, 1991, 1992], "count": [5, 6, 7]})
HISTORIES = pd.DataFrame({"ch": ["011", "110"]})
ARRAY = pd.DataFrame({1991: [1, 0], 1992: [0, 2], "never": [5, 6]}, index=[1990, 1991])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "no data on animals"),
        ({"covariates": COUNTS}, "no data on animals"),
        ({"counts": [5, 6]}, "a matrix or the path"),
        ({"counts": pd.DataFrame()}, "no rows"),
        ({"counts": "absent.csv"}, "does not exist"),
        ({"counts": COUNTS.assign(count=[5, -6, 7])}, "counts, row 1, column 'count'"),
        ({"counts": COUNTS, "first_year": 1991}, "contradicts"),
        ({"counts": COUNTS, "groups": 2}, "groups= applies"),
        ({"counts": COUNTS, "decimal": ";"}, "decimal must be"),
        ({"counts": COUNTS, "encoding": "klingon"}, "is unknown"),
        ({"counts": COUNTS, "immigrants": COUNTS.assign(year=[1, 2, 3])}, "immigrants 1-3"),
        ({"captures": HISTORIES, "first_year": 1990.5}, "whole year"),
        ({"captures": HISTORIES, "groups": ["a", "a"]}, "different names"),
        ({"captures": HISTORIES, "covariates": COUNTS}, "share no year.*first_year="),
        ({"captures": HISTORIES, "immigrants": COUNTS[1:]}, "first_year="),
        ({"captures": HISTORIES.astype(int)}, "spreadsheet.*dtype="),
        ({"captures": pd.DataFrame({"ch": [1e17, 1.1e17]})}, "spreadsheet"),
        ({"captures": HISTORIES, "marrays": {"1+": ARRAY}}, "same animals twice"),
        ({"marrays": ARRAY}, "must map ages"),
        ({"marrays": {"big": ARRAY}}, "not named by an age"),
        ({"marrays": {"0": ARRAY, "1": ARRAY}}, r"open-ended: 0, 1\+"),
        ({"marrays": {"0": ARRAY, "2+": ARRAY}}, r"0, 1, 2\+"),
        ({"marrays": {"0": ARRAY.drop(columns=1992)[:1], "1+": ARRAY}}, "same years"),
    ],
)
def test_arguments_are_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        Data(**arguments)


def test_likely_typing_errors_warn():
    with pytest.warns(DdpopWarning, match="between 1790 and 1991"):
        Data(counts=COUNTS.assign(year=[1790, 1991, 1992]))
    with pytest.warns(DdpopWarning, match="'frq' is not used. Did you mean 'freq'"):
        Data(captures=HISTORIES.assign(frq=3))
    with pytest.warns(DdpopWarning, match="Did you mean 'age'"):
        Data(captures=HISTORIES.assign(age_at_ringing=0))
    with pytest.warns(DdpopWarning, match="codes for young and adult"):
        Data(captures=HISTORIES.assign(age=[1, 2]))


def test_oversized_file_is_refused_unread(tmp_path):
    path = tmp_path / "captures.csv"
    with path.open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(DataError, match="limit of 200,000,000 bytes"):
        read_data(path)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        pytest.param("ch\n" + "1" * 1001, "1,001 occasions", id="occasions"),
        pytest.param("ch\n" + "\n" * 5_000_000, "5,000,000 rows", id="rows"),
        pytest.param("ch" + ",x" * 2000 + "\n11" + ",1" * 2000, "2,000 columns", id="columns"),
        pytest.param("ch,age\n11,101", "100 years of age", id="age"),
    ],
)
def test_other_limits(write, text, unit):
    with pytest.raises(DataError, match=unit):
        read_data(write("captures.csv", text))

"""However a table is saved, it gives the same Data or a message that names the cause."""

import csv
import io

import pandas as pd
import pytest

from ddpop import Data, DataError, DdpopWarning, read_data

TABLES = {
    "counts": "year,count\n1990,1234\n1991,87\n1993,0\n",
    "productivity": "year,age,females,offspring\n1990,1,17,99\n1990,2+,4,10\n1991,1,21,47\n",
    "immigrants": "year,age,count\n1991,1,20\n1991,,6\n1992,2+,0\n",
    "captures": "ch,age,freq\n0011,0,61\n0110,1+,2\n1000,0,7\n",
    "marray_1+": "released,1991,1992,never\n1990,6,1,28\n1991,0,5,34\n",
}


def joined(rows, delimiter=",", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **{"lineterminator": "\n", **options}).writerows(rows)
    return out.getvalue()


def with_remarks(rows, remark):
    return [[*rows[0], "remark"], *([*row, remark] for row in rows[1:])]


def numbered(rows):
    return [[str(i), *row] for i, row in enumerate(rows[1:], 1)]


RESAVINGS = {
    "byte-order mark": lambda r: joined(r).encode("utf-8-sig"),
    "UTF-16": lambda r: joined(r, "\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda r: joined(r).encode("utf-16-be"),
    "UTF-32": lambda r: joined(r).encode("utf-32"),
    "Windows code page": lambda r: joined(with_remarks(r, "Würger"), ";").encode("cp1252"),
    "Japanese code page": lambda r: joined(with_remarks(r, "表ソ")).encode("cp932"),
    "old Mac line ends": lambda r: joined(r, lineterminator="\r"),
    "doubled line ends": lambda r: joined(r, lineterminator="\r\r\n"),
    "no last line end": lambda r: joined(r).rstrip(),
    "semicolons": lambda r: joined(r, ";"),
    "sep line": lambda r: "sep=;\n" + joined(r, ";"),
    "tabs": lambda r: joined(r, "\t"),
    "all quoted": lambda r: joined(r, quoting=csv.QUOTE_ALL),
    "spaces after commas": lambda r: joined(r).replace(",", " , "),
    "aligned by spaces": lambda r: "\n".join("".join(f"{c or 'NA':>12}" for c in x) for x in r),
    "title": lambda r: "Count of shrikes per year, by age\n\n" + joined(r),
    "padded title": lambda r: joined([["Shrikes"] + [""] * (len(r[0]) - 1), *r], ";"),
    "metadata": lambda r: "Site:,Alb\nYear:,2024\n\n" + joined(r),
    "comments": lambda r: "# checked, twice\n" + joined(r) + "# end, at last\n",
    "code fence": lambda r: "```csv\n" + joined(r) + "```\n",
    "units": lambda r: joined([r[0], ["", *"-" * (len(r[0]) - 1)], *r[1:]]),
    "total": lambda r: joined([*r, ["Total", *[""] * (len(r[0]) - 2), "1321"]]),
    "empty rows": lambda r: joined([r[0], [], r[1], [""] * len(r[0]), *r[2:], [" "], []]),
    "empty columns": lambda r: joined([["", row[0], "", *row[1:], ""] for row in r]),
    "write.csv": lambda r: joined([["", *r[0]], *numbered(r)], quoting=csv.QUOTE_ALL),
    "write.table": lambda r: joined([r[0], *numbered(r)], " ", quoting=csv.QUOTE_ALL),
    "R's names": lambda r: joined([[f"X{c}" if c.isdigit() else c for c in r[0]], *r[1:]]),
    "remark on two lines": lambda r: joined(with_remarks(r, 'wet,\n"cold"')),
    "rows reversed": lambda r: joined([r[0], *r[:0:-1]]),
    "columns reversed": lambda r: joined([row[::-1] for row in r]),
    "capitals": lambda r: joined(r).upper(),
    "whole numbers with a point": lambda r: joined(
        [r[0], *([*x[:-1], f"{x[-1]}.0"] for x in r[1:])]
    ),
    "decimal commas": lambda r: joined([r[0], *([*x[:-1], f"{x[-1]},00"] for x in r[1:])], ";"),
    "full-width digits": lambda r: joined(
        [r[0], *([*x[:-1], "".join(chr(ord(c) + 0xFEE0) for c in x[-1])] for x in r[1:])]
    ),
}


@pytest.mark.parametrize("kind", RESAVINGS)
def test_every_table_survives(write, kind):
    for name, text in TABLES.items():
        resaved = RESAVINGS[kind](list(csv.reader(text.splitlines())))
        clean = read_data(write(f"clean/{name}.csv", text))
        assert read_data(write(f"resaved/{name}.csv", resaved)) == clean, name


@pytest.mark.parametrize("study_name", ["shrike", "four_stage"])
@pytest.mark.thorough
def test_real_folders_survive(shared_data, write, tmp_path, study_name):
    clean = read_data(shared_data / study_name)
    for kind, resave in RESAVINGS.items():
        for file in (shared_data / study_name).glob("*.csv"):
            write(file.name, resave(list(csv.reader(file.read_text().splitlines()))))
        assert read_data(tmp_path) == clean, kind


def test_synonyms_are_read_and_named(write):
    clean = Data(productivity=write("a.csv", "year,females,offspring\n1990,3,9\n"))
    other = Data(productivity=write("b.csv", "Jahr,N broods,Fledglings (both sexes)\n1990,3,9\n"))
    assert other == clean
    assert "'N broods' is read as 'females'" in str(other)


def test_ages_as_people_write_them(write):
    rows = "110,Juv.\n110,0.0\n011,ADULT\n011,>=1\n011,1 +\n"
    captures = Data(captures=write("a.csv", "history,age class\n" + rows)).captures
    assert dict(zip(captures.ages, captures.freq, strict=True)) == {"0": 2, "1+": 3}


@pytest.mark.parametrize("word", ["", "NA", "n/a", "#N/A", "NaN", ".", "-", "NULL", "?"])
def test_spellings_of_missing(write, word):
    counts = Data(counts=write("a.csv", f"year,count\n1,5\n2,{word}\n3,7\n")).counts
    assert counts.isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    "text",
    [
        'year,count\n1990,"1,234"\n',
        'year,count\n"1,990",1.234E+03\n',
        "year;count\n1.990;1.234,0\n",
        "year;count;rain\n1990;1.234;0,5\n",
        "year;count\n1990;1\N{NARROW NO-BREAK SPACE}234\n",
        "year;count\n1990;1'234\n",
    ],
)
def test_thousands(write, text):
    assert Data(counts=write("a.csv", text)).counts.to_dict() == {1990: 1234}


def covariates(path, **options):
    return Data(counts=pd.Series({1990: 1}), covariates=path, **options).covariates


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_ambiguous_number_needs_the_option(write, cell, point, comma):
    path = write("a.csv", f"year;rain\n1990;{cell}\n1991;900\n")
    with pytest.raises(DataError, match=r"a\.csv, row 2, column 'rain'.*decimal="):
        covariates(path)
    assert covariates(path, decimal=".")["rain"][1990] == point
    assert covariates(path, decimal=",")["rain"][1990] == comma


def test_other_cells_settle_the_decimal_mark(write):
    path = write("a.csv", "year;rain\n1990;1,234\n1991;\N{MINUS SIGN}0,125\n")
    assert covariates(path)["rain"].tolist() == [1.234, -0.125]


def test_a_code_page_is_western_unless_stated(write):
    assert covariates(write("b.csv", "year,März\n1990,1\n", "cp1252")).columns.tolist() == ["März"]
    path = write("a.csv", "year,mast\n1990,dużo\n", "cp1250")
    assert "pass encoding=" in str(Data(counts=pd.Series({1990: 1}), covariates=path))
    assert covariates(path, encoding="cp1250")["mast"][1990] == "dużo"


@pytest.mark.parametrize("slip", ["Low", "low.", "\uff4c\uff4f\uff57"])
def test_a_slip_does_not_become_a_level(write, slip):
    with pytest.raises(DataError, match=r"row 3.*looks like 'low'"):
        covariates(write("a.csv", f"year,mast\n1990,low\n1991,{slip}\n"))


def test_a_slip_does_not_turn_numbers_into_text(write):
    with pytest.raises(DataError, match=r"row 3, column 'rain': '1\.\.5' is not a number"):
        covariates(write("a.csv", "year,rain\n1990,2\n1991,1..5\n1992,3\n"))


def test_missing_value_code_warns(write):
    with pytest.warns(DdpopWarning, match="-999"):
        covariates(write("a.csv", "year,rain\n1990,-999\n"))


def test_unquoted_decimal_commas_are_not_row_names(write):
    with pytest.raises(DataError, match="row 2: 3 cells, but the header has 2"):
        covariates(write("a.csv", "year,rain\n1990,12,5\n1991,13,5\n"))


def test_stray_quote_does_not_swallow_rows(write):
    with pytest.raises(DataError, match="row 2: a quotation mark is not closed"):
        Data(captures=write("a.csv", 'id,year,remark\nA,1990,"wet\nB,1990,dry\nB,1991,dry\n'))

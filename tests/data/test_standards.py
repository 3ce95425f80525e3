"""One invented study, as each scheme would export it, and as spreadsheets would save that again."""

import io

import numpy as np
import pandas as pd
import pytest

from ddpop import Data, DataError, DdpopWarning, read_data

pytestmark = pytest.mark.filterwarnings("error::ddpop.DdpopWarning")


@pytest.fixture(scope="module")
def records():
    """A row for each encounter. `age` is the true one, which is known of those ringed as chicks."""
    rng, rows = np.random.default_rng(5), []
    for bird in range(101, 221):
        start, is_chick, sex = rng.integers(2001, 2008), rng.random() < 0.5, rng.choice(["F", "M"])
        years = [start, *(y for y in range(start + 1, 2009) if rng.random() < 0.3)]
        for year in years:
            fate = rng.choice(["alive", "dead", "lost"]) if start < year == years[-1] else "alive"
            rows.append(
                (
                    bird,
                    year,
                    rng.integers(1, 29),
                    year - start + (not is_chick),
                    is_chick,
                    sex,
                    fate,
                )
            )
    return pd.DataFrame(rows, columns=["id", "year", "day", "age", "is_exact", "sex", "fate"])


@pytest.fixture(scope="module")
def expected(records):
    ages = records["age"].astype(str) + np.where(records["is_exact"], "", "+")
    flags = {fate: records["fate"] == fate for fate in ("dead", "lost")}
    return Data(captures=records[["id", "year", "sex"]].assign(age=ages, **flags))


def euring_age(row):
    return (2 * row.age + 3 if row.age else 1) if row.is_exact else 2 * row.age + 2


def euring_fields(row):
    number, condition = euring_age(row), {"alive": "8", "dead": "2", "lost": "5"}[row.fate]
    age = str(number) if number < 10 else "BCDEFGH"[row.age - 4] if row.is_exact else "A"
    # Two schemes use the same numbers.
    start = f"{('DEW', 'GBT')[row.id % 2]} A0 A......{row.id // 2:03} 0 1 ZZ 00720 00720 N 0 Z U"
    rest = f"U -- -- - {row.day:02}05{row.year} 0 ---- XX00 +500000+0100000 0 {condition} 20 0 4"
    return f"{start} {row.sex} {row.sex} {age} {age} {rest} ----- --- -----".split()


def euring(records):
    return "".join("|".join(euring_fields(row)) + "|" * 27 + "\n" for row in records.itertuples())


def bbl(records):
    rows = [
        "band,original_band,event_type,event_date,species_id,age_code,sex_code,present_condition"
    ]
    for row in records.itertuples():
        is_first = row.age == (not row.is_exact)
        band = f"B{row.id}" if is_first or row.id % 7 else f"R{row.id}"
        age = (4, 5, 7, 8)[min(row.age, 3)] if row.is_exact else (1, 6, 8)[min(row.age, 3) - 1]
        fate = "" if is_first else {"alive": "07", "dead": "04", "lost": "10"}[row.fate]
        cells = (band, f"B{row.id}", "BE"[not is_first], f"05/{row.day:02}/{row.year}", 7350, age)
        rows.append(",".join(map(str, (*cells, 5 if row.sex == "F" else 4, fate))))
    return "\n".join(rows)


def spi_1(records):
    return pd.DataFrame(
        {
            "IndvID": records["id"],
            "Species": "PARMAJ",
            "Sex_observed": records["sex"],
            "BreedingSeason": records["year"],
            "CaptureAlive": records["fate"] != "dead",
            "ReleaseAlive": records["fate"] == "alive",
            "CapturePopID": "HOG",
            "Age_observed": 2,
            "Age_calculated": [euring_age(row) for row in records.itertuples()],
        }
    ).to_csv(index=False)


def spi_2(records):
    return pd.DataFrame(
        {
            "individualID": records["id"],
            "speciesID": "PARMAJ",
            "observedSex": records["sex"],
            "captureYear": records["year"],
            "captureAlive": records["fate"] != "dead",
            "releaseAlive": records["fate"] == "alive",
            "exactAge": records["age"].where(records["is_exact"]),
            "minimumAge": records["age"],
        }
    ).to_csv(index=False, na_rep="NA")


def in_a_spreadsheet(text):
    """Numbers lose their leading zeros."""
    cells = pd.read_csv(io.StringIO(text), sep="[|,]", header=None, dtype=str, engine="python")
    return cells.map(lambda cell: int(cell) if str(cell).isdigit() else cell)


@pytest.mark.parametrize("export", [euring, bbl, spi_1, spi_2])
def test_an_export_reads_without_options_however_it_is_saved(export, records, expected, write):
    text = export(records)
    sheet, book = in_a_spreadsheet(text), write("a.xlsx", "")
    sheet.to_excel(book, header=False, index=False)
    for path in (
        write("a.txt", text),
        write("b.txt", text.replace("\n", "\r\n"), "utf-16"),
        write(
            "a.csv",
            "Export für 2008\n" + sheet.to_csv(sep=";", header=False, index=False),
            "cp1252",
        ),
        book,
    ):
        assert read_data(path) == expected, path.name
    assert min(expected.captures.n_dead, expected.captures.lost.sum()) > 10


def test_the_euring_code_of_fixed_width(records, expected, write):
    lines = ["".join(euring_fields(row)) for row in records.itertuples()]
    assert {len(line) for line in lines} == {94}
    assert read_data(write("a.txt", "\n".join(lines))) == expected


def test_euring_dates_that_are_vague_and_a_second_species(records, write):
    with pytest.warns(DdpopWarning, match="1 dates may be out.*where="):
        read_data(write("a.txt", euring(records).replace("|0|----", "|8|----", 1)))
    with pytest.warns(DdpopWarning, match="2 species.*'species concluded'"):
        read_data(write("a.txt", euring(records).replace("00720|N", "14640|N", 1)))


def test_a_folder_from_spi_birds(records, expected, write):
    broods = "BroodID,PopID,BreedingSeason,FemaleID,BroodSize_observed,NumberFledged_observed\n"
    write(
        "Brood_data_HOG.csv",
        broods + "a,HOG,2001,X,9,7\nb,HOG,2001,X,5,4\nc,HOG,2002,NA,6,0\n".replace("X", "X1"),
    )
    data = read_data(write("Capture_data_HOG.csv", spi_1(records)).parent)
    assert data.captures == expected.captures
    assert data.productivity[["females", "offspring"]].to_numpy().tolist() == [[1, 11], [1, 0]]


MATRICES = """/* adults */ recovery matrix group=1;
7 4 2 1; 9 5 0;
120 140;
recovery matrix group=2;
3 1 0 0;
0 6 2 1;
50 60;
"""


def test_recovery_matrices_of_two_ages_that_go_on_after_the_marking(write):
    path = write("ducks.inp", MATRICES.replace("\n", "\r\n"), "utf-8-sig")
    with pytest.raises(DataError, match=r"2 recovery matrices.*groups=\['1\+', '0'\]"):
        read_data(path)
    tables = read_data(path, groups=["adults", "young"], first_year=2001).recoveries
    assert tables["0"].loc[2002].tolist() == [0, 6, 2, 1, 51]
    assert tables["1+"].loc[2002].tolist() == [0, 9, 5, 0, 126]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("young.inp", "recovery matrix group=1;\n7 4 2;\n9;\n120 140;", "one shorter"),
        ("young.inp", "recovery matrix group=1;\n7 4;\n9;\n10 140;", "10 animals were marked"),
        ("young.inp", "recovery matrix group=1;\n" + "1 " * 1001 + ";\n5000;", "limit of 1,000"),
        ("captures.inp", MATRICES, "recoveries_0.inp"),
        ("recoveries_0.inp", MATRICES, "Give each age a file"),
    ],
)
def test_recovery_matrices_are_checked(write, name, text, message):
    with pytest.raises(DataError, match=message):
        read_data(write(name, text))


def test_a_recovery_matrix_as_ipmbook_names_it(write):
    path = write("a.csv", '"","Y2","Y3","never"\n"Y1",7,4,109\n"Y2",0,9,131\n')
    table = Data(recoveries={"0": path}, first_year=2001).recoveries["0"]
    assert table.loc[2001].to_dict() == {2001: 7, 2002: 4, "never": 109}

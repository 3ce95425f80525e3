"""Small invented files, each of a kind that field data come in and that is easily misread."""

import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest

from ddpop import Data, DataError, DdpopWarning, read_data

pytestmark = pytest.mark.filterwarnings("error::ddpop.DdpopWarning")

FIELD = Path(__file__).parents[1] / "fixtures" / "field"
TRACKED = {"histories": "known-fate"}
EURING = {"age_codes": "euring"}


def numbers(data):
    marked = data.captures
    return marked.n_animals, marked.n_recaptures, marked.n_dead, marked.freq[marked.lost].sum()


def by_age(data):
    return pd.Series(data.captures.freq).groupby(data.captures.ages).sum().to_dict()


def animal_years(data):
    return data.captures.histories.sum(axis=1) @ data.captures.freq


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("separators/rings.tsv", {}, (6, 2, 0, 0)),
        ("separators/aged.tsv", {}, (2, 2, 0, 0)),
        (
            "separators/rings.csv",
            {"columns": {"id": "Bird_nr", "date": "Date_found"}},
            (2, 1, 0, 0),
        ),
        (
            "death_columns/Capture_data.csv",
            EURING | {"columns": {"id": "IndvID", "age": "Age_calculated"}},
            (10, 5, 3, 1),
        ),
        ("death_columns/Capture_data.csv", {}, (10, 5, 3, 1)),
        ("death_columns/condition.csv", EURING, (8, 1, 3, 0)),
        ("false_ids/replaced_bands.csv", {}, (3, 3, 0, 0)),
        (
            "false_ids/replaced_bands.csv",
            {"columns": {"former_id": None, "id": "band"}},
            (5, 2, 0, 0),
        ),
        ("standard_formats/records.psv", {}, (2, 1, 1, 0)),
        ("r_files/posixlt_death.rda", {}, (4, 3, 1, 0)),
    ],
)
def test_captures(file, options, expected):
    assert numbers(read_data(FIELD / file, **options)) == expected


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("collars/one_row_each.csv", {}, "pass histories='known-fate'. Otherwise"),
        ("collars/one_row_each.csv", {"columns": {"date": "Capture Date"}}, "known-fate"),
        ("fate_codes/checks.csv", TRACKED | {"columns": {"condition": "fate"}}, "'MIA'.*recode="),
        ("fate_codes/myopathy.csv", TRACKED, "'fate': 'Capture Myopathy'.*recode="),
        ("age_codes/rings.csv", EURING, "reaches no column.*'RingAgeKey'"),
        ("age_codes/bands.csv", {}, "North American.*age_codes='bbl'. As EURING's.*contradict 1 "),
        ("false_ids/rounded_tags.csv", {}, "a spreadsheet has rounded the id"),
        ("r_files/dupnames.rda", {}, "'count' and 'count'"),
        ("workbooks/writexl_formula.xlsx", {}, "B2 has never been calculated"),
        ("workbooks/openxlsx_formula.xlsx", {}, "B5 has never been calculated"),
    ],
)
def test_refusals(file, options, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(DataError, match=message):
        read_data(FIELD / file, **options)


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("age_codes/rings.csv", {}, "columns={'age': 'RingAgeKey'}"),
        ("false_ids/placeholders.csv", {}, "5 rows with the id '0', '-1'"),
        ("r_files/study.RData", {"first_year": 2001}, r"'marr\..' is not used.*{'ch': None}"),
        ("workbooks/hiddensheet.xlsx", {}, "'removals': this sheet is hidden"),
    ],
)
def test_warnings(file, options, message):
    with pytest.warns(DdpopWarning, match=message):
        read_data(FIELD / file, **options)


def test_collars_with_a_row_for_each_check():
    data = read_data(FIELD / "collars/collars.csv", year_starts=1, **TRACKED)
    assert (animal_years(data), data.captures.n_dead) == (44, 3)


def test_collars_with_a_row_for_each_animal():
    with pytest.warns(DdpopWarning, match="year_starts=5"):
        data = read_data(FIELD / "collars/one_row_each.csv", **TRACKED)
    # November 2013 is in the year from May 2013, and February 2016 in that from May 2015.
    deaths = [data.years[at] for at in data.captures.died if at >= 0]
    assert (animal_years(data), sorted(deaths)) == (8, [2013, 2015])


def test_the_advice_on_an_unknown_fate_settles_it():
    recode = {"fate": {"MIA": "missing"}}
    data = read_data(FIELD / "fate_codes/checks.csv", recode=recode, year_starts=3, **TRACKED)
    assert (animal_years(data), data.captures.n_dead) == (5, 3)


def test_age_codes():
    data = read_data(FIELD / "age_codes/rings.csv", columns={"age": "RingAgeKey"}, **EURING)
    assert by_age(data) == {"0": 6, "1+": 1}
    data = read_data(FIELD / "age_codes/bands.csv", age_codes="bbl")
    assert by_age(data) == {"0": 2, "1": 1, "1+": 1, "2+": 1}


def test_species_and_sexes_are_not_pooled():
    with pytest.warns(DdpopWarning, match="2 species.*where={'species': 'GT'}"):
        Data(productivity=FIELD / "pooled_rows/nests.csv")
    assert Data(removals=FIELD / "pooled_rows/removals.csv").removals["count"].sum() == 12


def test_recovery_matrices(tmp_path):
    mark, r = (FIELD / "standard_formats" / name for name in ("adults.inp", "from_r.csv"))
    data = read_data(mark, first_year=2001)
    assert data.recoveries["1+"].to_dict("split") == {
        "index": [2001, 2002, 2003],
        "columns": [2001, 2002, 2003, "never"],
        "data": [[7, 4, 2, 107], [0, 9, 5, 126], [0, 0, 8, 102]],
    }
    shutil.copy(mark, tmp_path / "recoveries_1+.inp")
    assert (
        data == Data(recoveries={"1+": r}, first_year=2001) == read_data(tmp_path, first_year=2001)
    )


def test_r_files(tmp_path):
    folder = FIELD / "r_files"
    shutil.copy(folder / "counts.rds", tmp_path)
    assert Data(counts=folder / "counts.rds").counts.tolist() == [40, 42, 39, 44]
    assert read_data(tmp_path) == read_data(folder / "counts.rds")
    counts = read_data(folder / "ts_count2.rda").counts
    assert (counts.index[0], counts.tolist()) == (2001, [10, 13, 12, 15, 14, 16])
    assert read_data(folder / "workspace_fun_plain.rda").counts.count() == 6
    rain = read_data(folder / "scaled.rda").covariates["rain"]
    assert (rain.mean(), rain.std()) == pytest.approx((0, 1))
    assert "Zürich" in read_data(folder / "readcsv_utf8_v2.rda").captures.group_names
    arrays = read_data(folder / "study.RData", first_year=2001, columns={"ch": None}).marrays
    assert arrays["0"].to_numpy().sum() == 150


def test_a_merged_cell_holds_for_all_its_rows():
    captures = read_data(FIELD / "workbooks/merge_sex.xlsx").captures
    assert [captures.select(sex).n_animals for sex in "FM"] == [3, 2]
    broods = read_data(FIELD / "workbooks/merge_age.xlsx").productivity
    assert broods["age"].tolist() == ["1", "1", "1", "2+"]

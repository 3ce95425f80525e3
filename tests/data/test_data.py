"""What a Data gives, shows, and stores."""

import copy
import csv
import json

import numpy as np
import pandas as pd
import pytest

from ddpop import Data, DataError, DdpopWarning, StorageError, read_data


def test_tables_are_aligned_by_year(study):
    assert study.years == tuple(range(1999, 2006))
    assert study.capture_years == tuple(range(2000, 2005))
    np.testing.assert_array_equal(study.counts, [np.nan, 10, 12.5, np.nan, 0, 9, np.nan])
    assert study.count_se.dropna().to_dict() == {2000: 1, 2001: 2, 2003: 0, 2004: 0.1}
    assert study.immigrants.to_numpy().tolist() == [[2001, "1", 3], [2001, "1+", 3], [2005, "2", 3]]
    assert study.covariates["period"].tolist() == ["1", "1", "2", "2"]
    assert study.covariates["mast"].isna().tolist() == [False, True, False, False]


def test_absent_tables():
    data = Data(counts=pd.Series({1990: 4}))
    assert (data.marrays, data.capture_years, data.missed_years) == ({}, (), ())
    absent = (data.count_se, data.productivity, data.immigrants, data.covariates, data.captures)
    assert all(table is None for table in absent)


def test_single_broods_equal_their_totals():
    broods = pd.DataFrame({"year": [1990, 1991, 1990, 1990], "offspring": [3, 0, 4, None]})
    totals = pd.DataFrame({"year": [1990, 1991], "females": [2, 1], "offspring": [7, 0]})
    with pytest.warns(DdpopWarning, match="1 of 4 broods"):
        data = Data(productivity=broods)
    assert data.productivity.equals(Data(productivity=totals).productivity)
    assert "so not used: row 3" in str(data)


def test_nothing_can_be_changed(study):
    before = copy.deepcopy(study)
    for table in (study.counts, study.productivity, study.covariates, study.marrays["0"]):
        table.iloc[:1] = table.iloc[1:2].to_numpy()
    with pytest.raises(ValueError, match="read-only"):
        study.captures.freq[0] = 99
    with pytest.raises(AttributeError):
        study.counts = None
    assert study == before
    assert study.marrays["0"].equals(before.marrays["0"])


def test_between(study):
    cut = study.between(2001, 2003)
    assert cut.years == (2001, 2002, 2003)
    assert cut.counts.dropna().to_dict() == {2001: 12.5, 2003: 0}
    assert set(cut.productivity.year) == set(cut.immigrants.year) == {2001}
    assert cut.covariates.equals(study.covariates)
    assert study.between(1999, 2005) == study != cut
    assert "nothing is left of the productivity" in str(study.between(2003, 2004))
    for first, last in [(2003, 2001), (1990, 2003)]:
        with pytest.raises(DataError, match="1999 to 2005"):
            study.between(first, last)


def variations(study):
    arrays = Data(marrays={"1+": study.marrays["2+"].drop(columns=2002)})
    yield from (study, study.between(2001, 2004), study.between(2002, 2005))
    yield study.between(2003, 2005)
    yield from (arrays, arrays.between(2000, 2002), arrays.between(2002, 2004))
    yield Data(captures=pd.DataFrame({"ch": ["10010", "00110"], "age": 0})).between(3, 5)
    yield Data(captures=pd.DataFrame({"ch": ["110", "011"]}))


def test_dict_is_lossless(study):
    for data in variations(study):
        back = Data.from_dict(json.loads(json.dumps(data.to_dict(), allow_nan=False)))
        assert back == data
        assert hash(back) == hash(data)
        assert all(back.marrays[age].equals(frame) for age, frame in data.marrays.items())
    back = Data.from_dict(study.to_dict())
    for name in ("counts", "count_se", "productivity", "immigrants", "covariates"):
        assert getattr(back, name).equals(getattr(study, name))


def test_first_stored_format_still_reads():
    stored = """{"format_version": 1, "counts": {"year": [1990, 1991], "count": [4.0, null]},
        "productivity": {"year": [1990], "age": ["1+"], "females": [2], "offspring": [5]},
        "immigrants": {"year": [1991], "age": ["1"], "count": [3]}, "marrays": null,
        "covariates": {"years": [1990], "columns": {"rain": [0.5], "mast": ["low"]}},
        "captures": {"years": [1990, 1991], "missed_years": [], "histories": ["11"], "freq": [2],
        "lost": [true], "ages": ["0"], "groups": ["f"], "group_names": ["f"], "oldest_class": 1}}"""
    assert Data.from_dict(json.loads(stored)) == Data(
        counts=pd.Series({1990: 4}),
        productivity=pd.DataFrame({"year": [1990], "females": 2, "offspring": 5}),
        immigrants=pd.DataFrame({"year": [1991], "age": 1, "count": 3}),
        covariates=pd.DataFrame({"year": [1990], "rain": 0.5, "mast": "low"}),
        captures=pd.DataFrame({"ch": ["11"], "age": 0, "freq": -2, "sex": "f"}),
    )


def test_newer_or_damaged_dict(study):
    with pytest.raises(DataError, match="newer"):
        Data.from_dict(study.to_dict() | {"format_version": 5})
    for table, column, value in [
        ("captures", "freq", [1]),
        ("captures", "years", [2000, 2001, 2001, 2003, 2004]),
        ("captures", "ages", ["0; target += 1"] * 4),
        ("productivity", "age", ["1", "1", "2+\n"]),
    ]:
        damaged = study.to_dict()
        damaged[table][column] = value
        with pytest.raises(DataError, match="damaged"):
            Data.from_dict(damaged)


def test_saved_folder_reads_back(study, tmp_path):
    for i, data in enumerate(variations(study)):
        data.save(tmp_path / "new" / str(i))
        assert read_data(tmp_path / "new" / str(i)) == data


def test_saved_text_is_inert(study, tmp_path):
    study.save(tmp_path)
    cells = {
        cell
        for file in tmp_path.iterdir()
        for row in csv.reader(file.read_text().splitlines(keepends=True))
        for cell in row
    }
    assert {cell for cell in cells if cell.startswith(("=", "@", "+", "-"))} == {"-1.234"}


def test_save_leaves_other_tables_alone(study, tmp_path):
    study.save(tmp_path)
    shorter = study.between(2000, 2004)
    with pytest.raises(StorageError, match="overwrite=True"):
        shorter.save(tmp_path)
    with pytest.raises(StorageError, match="would be read together"):
        Data(counts=pd.Series({1990: 4})).save(tmp_path, overwrite=True)
    assert read_data(tmp_path) == study
    shorter.save(tmp_path, overwrite=True)
    assert read_data(tmp_path) == shorter


def test_failed_save_replaces_nothing(study, tmp_path):
    study.save(tmp_path)
    before = (tmp_path / "counts.csv").read_bytes()
    (tmp_path / "captures.csv").unlink()
    (tmp_path / "captures.csv").mkdir()
    with pytest.raises(StorageError):
        study.between(2000, 2004).save(tmp_path, overwrite=True)
    assert (tmp_path / "counts.csv").read_bytes() == before


def test_print_shows_years_totals_and_occasions(study):
    for fact in (
        "Data for 1999-2005 (7 years)",
        "no count in 1999, 2002, 2005",
        "1999, 2001: 20 offspring of 7 females",
        "11 animals, 8 recaptures, 1 lost on capture",
        "occasion 1 is year 2000, occasion 5 is year 2004",
        "not sampled in 2002",
        "missing in 1999, 2001, 2003-2005",
    ):
        assert fact in str(study)


def test_print_names_what_is_assumed_or_unused():
    data = Data(captures=pd.DataFrame({"ch": ["11"], "<b>mass</b>": 3, "group": "\x1b[2J<i>"}))
    assert "no age column" in str(data)
    assert "columns not used: '<b>mass</b>'" in str(data)
    assert "\x1b" not in str(data)
    html = data._repr_html_()
    assert "&lt;b&gt;mass" in html
    assert "<b>" not in html
    assert "<i>" not in html


def test_stored_data_are_equal_where_the_marks_outlast_the_counts():
    counts = pd.DataFrame({"year": [2001, 2002, 2003], "count": [10, 12, 11]})
    captures = pd.DataFrame({"id": ["A", "A", "B", "B"], "year": [2001, 2002, 2004, 2005]})
    data = Data(counts=counts, captures=captures)
    assert Data.from_dict(data.to_dict()) == data
    assert Data(counts=counts.assign(count=[10, 12, 13]), captures=captures) != data

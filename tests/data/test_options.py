"""The options of reading, and the notes and warnings that the data keep."""

import json

import pandas as pd
import pytest

from ddpop import Data, DataError, DdpopWarning, read_data

COUNTS = "species,Jahr,pairs,territories\n01220,2001,5,7\n1220,2002,6,8\n10990,2001,50,70\n"


def test_columns_beat_synonyms_and_where_keeps_rows(write):
    path = write("counts.csv", COUNTS)
    data = read_data(path, columns={"count": "Territories"}, where={"species": 1220})
    assert data.counts.to_dict() == {2001: 7, 2002: 8}
    assert "counts.csv: where= keeps 2 of 3 rows, and none whose 'species' is '10990'" in data.notes
    data = Data(counts=pd.read_csv(path), where={"species": [10990, 3], "year": 2001})
    assert data.counts.to_dict() == {2001: 50}


def test_where_applies_to_every_table_that_has_the_column(write):
    write("study/covariates.csv", "site,year,rain\nA,2001,1\nB,2001,2\n")
    write("study/captures.csv", "ch,site\n11,a\n10,b\n01,b\n")
    folder = write("study/counts.csv", "year,count\n2001,4\n2002,5\n").parent
    data = read_data(folder, where={"site": "B"})
    assert data.covariates.to_dict() == {"rain": {2001: 2}}
    assert (data.captures.n_animals, data.counts.sum()) == (2, 9)


def test_columns_can_say_that_there_is_none():
    captures = pd.DataFrame({"ch": ["11", "10"], "number": [7, 8]})
    assert Data(captures=captures).captures.n_animals == 15
    assert Data(captures=captures, columns={"freq": None}).captures.n_animals == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"columns": {"count": "territory"}},
            "no table has that column. Did you mean 'territories'",
        ),
        ({"columns": {"pairs": "count"}}, "Did you mean {'count': 'pairs'}"),
        ({"columns": {"offspring": "territories"}}, "no use for 'offspring'"),
        ({"columns": ["count"]}, "columns must be like"),
        ({"where": {"species": 10990, "specie": 1}}, "no table has. Did you mean 'species'"),
        ({"where": {"species": 1099}}, "never '1099'. It holds '01220', '1220', '10990'"),
        ({"where": {"species": []}}, "would keep no row"),
        ({"where": {"species": [[1]]}}, "a word or a number"),
        ({"age_codes": "bto"}, "age_codes must be like 'euring'"),
        ({"age_codes": {"J": "small"}}, "not an age"),
        ({"year_starts": 13}, "a month from 1 to 12"),
        ({"histories": "livedead"}, "Did you mean 'live-dead'"),
        ({"histories": "live"}, "none is given"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(write, options, message):
    with pytest.raises(DataError, match=message):
        Data(counts=write("counts.csv", COUNTS), **{"where": {"species": 1220}} | options)


def test_notes_and_warnings_stay_with_the_data(write):
    write("study/covariate_table.csv", "year,rain\n2001,1\n")
    folder = write("study/counts.csv", "year,pairs,s.e.m\n2001,4,1\n2030,5,1\n").parent
    with pytest.warns(DdpopWarning) as caught:
        data = read_data(folder)
    assert data.warnings == tuple(str(warning.message) for warning in caught)
    assert len(data.warnings) == 3
    assert "counts.csv: the column 'pairs' is read as 'count'" in data.notes
    for kept in (data.between(2001, 2030), Data.from_dict(json.loads(json.dumps(data.to_dict())))):
        assert (kept.notes, kept.warnings) == (data.notes, data.warnings)
    assert Data.from_dict(data.to_dict() | {"notes": [], "warnings": []}) == data
    assert data.warnings[-1] in repr(data)

"""Multistate captures, trials and distances."""

import pandas as pd
import pytest

import ddpop
from ddpop import Data, DataError, DdpopWarning

STATES = {"A": "breeder", "B": "skipper", "J": "young"}
HISTORIES = ["A0BA", "JA00", "0BB0", "00A0"]
ROWS = pd.DataFrame(
    [
        (animal, 2001 + t, STATES[letter])
        for animal, history in enumerate(HISTORIES, 1)
        for t, letter in enumerate(history)
        if letter != "0"
    ],
    columns=["id", "year", "state"],
)


def test_states_and_the_ages_that_they_imply():
    text = str(Data(captures=ROWS))
    assert "breeder (4), skipper (3), young (1)" in text
    assert "0 (1), 1+ (3)" in text


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("birds.inp", "".join(f"{history} 1;\n" for history in HISTORIES)),
        ("birds.csv", "\n".join(["ch", *HISTORIES])),
        ("birds.csv", "\n".join(["2001;2002;2003;2004", *map(";".join, HISTORIES)])),
    ],
)
def test_lettered_histories_are_the_same_as_rows(write, name, content):
    year = {} if ";2002" in content else {"first_year": 2001}
    assert Data(captures=write(name, content), states=STATES, **year) == Data(captures=ROWS)


def test_a_letter_is_not_taken_for_a_heading(write):
    file = write("birds.csv", "2001,2002,2003\nB,0,N\nN,B,0\n0,N,B")
    assert Data(captures=file, states={"N": "nonbreeder", "B": "breeder"}).captures.n_animals == 3


def test_a_numbered_matrix_from_r(write):
    numbered = [",".join(h.translate(str.maketrans("ABJ", "123"))) for h in HISTORIES]
    rows = [f'"{n}",{row}' for n, row in enumerate(numbered, 1)]
    file = write("CH.csv", "\n".join(['"","V1","V2","V3","V4"', *rows]))
    states = dict(enumerate(STATES.values(), 1))
    assert Data(captures=file, states=states, first_year=2001) == Data(captures=ROWS)


def test_letters_need_a_meaning():
    frame = pd.DataFrame({"ch": HISTORIES})
    with pytest.raises(DataError, match="states="):
        Data(captures=frame)
    with pytest.raises(DataError, match="J"):
        Data(captures=frame, states={"A": "breeder", "B": "skipper"})


def test_a_blank_state_is_a_capture_of_unknown_state():
    data = Data(captures=ROWS.assign(state=ROWS["state"].mask(ROWS.index == 1)))
    assert data.captures.n_recaptures == 4
    assert "skipper (2)" in str(data)


def test_two_states_in_one_year_are_unknown():
    rows = pd.concat([ROWS, ROWS[1:2].assign(state="breeder")], ignore_index=True)
    with pytest.warns(DdpopWarning, match="two states in one year"):
        assert "breeder (4), skipper (2)" in str(Data(captures=rows))


TRIALS = pd.DataFrame(
    {"year": [2001, 2002], "rate": "breeding[skipper]", "trials": [9, 7], "successes": [4, 7]}
)


def test_states_and_trials_are_saved_and_stored(tmp_path):
    data = Data(captures=ROWS.assign(state=ROWS["state"].mask(ROWS.index == 1)), trials=TRIALS)
    data.save(tmp_path / "study")
    assert ddpop.read_data(tmp_path / "study") == data == Data.from_dict(data.to_dict())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"successes": [4, 8]}, r"more successes \(8\) than trials \(7\)"),
        ({"successes": [4, None]}, "both the trials and the successes"),
        ({"trials": [9.5, 7]}, "whole"),
        ({"year": 2001}, "2001"),
        ({"rate": "a * b"}, "not a rate"),
    ],
)
def test_impossible_trials(change, message):
    with pytest.raises(DataError, match=message):
        Data(trials=TRIALS.assign(**change))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("Ash", "Oak", -1)], "0 or more"),
        ([("Ash", "Oak", 1), ("Ash", "Oak", 2)], "two distances"),
        ([("Ash", None, 1)], "a site is missing"),
    ],
)
def test_impossible_distances(rows, message):
    counts = pd.DataFrame({"site": ["Ash", "Oak"] * 3, "year": [1, 1, 2, 2, 3, 3], "count": 9})
    with pytest.raises(DataError, match=message):
        Data(counts=counts, distances=pd.DataFrame(rows, columns=["from", "to", "km"]))


def test_the_cormorants_are_the_same_from_r_and_from_tables(shared_data):
    tables = ddpop.read_data(shared_data / "cormorant")
    original = ddpop.read_data(shared_data / "cormorant.rda")
    assert original.counts.equals(tables.counts)
    assert original.captures.n_animals == tables.captures.n_animals
    assert original.captures.n_recaptures == tables.captures.n_recaptures

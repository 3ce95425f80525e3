"""One simulated study in random layouts reads the same, and no corrupt code goes unnoticed."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop import Data, DataError, DdpopWarning, read_data

pytestmark = pytest.mark.filterwarnings("error::ddpop.DdpopWarning")

REMARKS = [
    *("", "seen last year too", "age and sex checked", "ring worn; id read", "Würger, 12 °C"),
    *('the "count" is n', "total", "date | time", "a\tb", "year count", "1,5 g", "née à Zürich"),
]
CODES = {
    "fate": [("alive", "dead"), ("L", "D"), ("released", "found dead"), ("Alive", "Shot")],
    "dead": [("0", "1"), ("FALSE", "TRUE"), ("no", "yes")],
    "alive": [("1", "0"), ("Y", "N")],
    "status": [("recaptured", "killed"), ("A", "D")],
}
SLIPS = ["X", "MIA", "Q7", "zz", "Capture Myopathy", "-9", "ee"]


@pytest.fixture(scope="module")
def study():
    """Its tables as rows, and as `Data` that was made from the histories themselves."""
    data, _ = ddpop.simulate("demo", seed=3, years=6)
    rng, marked, rows, animals = np.random.default_rng(3), data.captures, [], []
    for i in rng.choice(len(marked.freq), 60):
        years = np.array(marked.years)[marked.histories[i] == 1].tolist()
        sex, is_found = rng.choice(["F", "M"]), rng.random() < 0.3
        death = [(years[-1], 9, True)] * is_found
        for year, month, is_dead in [(year, 5, False) for year in years] + death:
            age = marked.ages[i] if year == years[0] else "1+"
            rows.append((len(animals) + 100, f"{year}-{month:02}-14", age, sex, is_dead))
        history = "".join(map(str, marked.histories[i]))
        animals.append((history, marked.ages[i], sex, years[-1] if is_found else None))
    tables = {"counts": data.counts.astype(int).reset_index(), "productivity": data.productivity}
    histories = pd.DataFrame(animals, columns=["ch", "age", "sex", "dead"])
    expected = Data(captures=histories, histories="live-dead", **tables)
    captures = pd.DataFrame(rows, columns=["Ring No", "date", "age", "sex", "is_dead"])
    return tables | {"captures": captures}, expected


def with_codes(captures, rng):
    name = rng.choice(list(CODES))
    codes = CODES[name][rng.integers(len(CODES[name]))]
    fates = {name: [codes[is_dead] for is_dead in captures["is_dead"]]}
    rings = rng.choice(["AX ", "AX", "A X ", ""]) + captures["Ring No"].astype(str)
    return captures.drop(columns="is_dead").assign(**fates, **{"Ring No": rings}), name


def laid_out(frame, rng):
    if rng.random() < 0.7:
        frame = frame.assign(remarks=rng.choice(rng.choice(REMARKS, 3), len(frame)))
    out = io.StringIO()
    frame.sample(frac=1, axis=1, random_state=rng).to_csv(
        out,
        sep=rng.choice([",", ";", "\t", "|"]),
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=[csv.QUOTE_MINIMAL, csv.QUOTE_ALL][rng.integers(2)],
        index=False,
    )
    title = rng.choice(["", "Birds of the year, by age\n\n", "Study area two\n"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-32"])
    return (title + out.getvalue()).encode(encoding)


@pytest.mark.parametrize("seed", range(40))
def test_any_layout_gives_the_same_data(study, write, tmp_path, seed):
    (tables, expected), rng = study, np.random.default_rng(seed)
    for name, frame in (tables | {"captures": with_codes(tables["captures"], rng)[0]}).items():
        write(f"{name}.csv", laid_out(frame, rng))
    assert read_data(tmp_path) == expected


@pytest.mark.parametrize("seed", range(60))
def test_a_corrupt_code_meets_an_objection(study, seed):
    rng = np.random.default_rng(seed)
    frame, fate = with_codes(study[0]["captures"], rng)
    column = (fate, "age", "sex")[seed % 3]
    slip = rng.choice([slip for slip in SLIPS if (column, slip) != ("dead", "X")])  # a tick
    frame.loc[rng.integers(len(frame)), column] = slip
    with pytest.raises((DataError, DdpopWarning)) as objection:
        Data(captures=frame)
    assert f"'{column}'" in str(objection.value)
    assert f"'{slip}'" in str(objection.value)

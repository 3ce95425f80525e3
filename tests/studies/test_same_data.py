"""A study's folder keeps only seeds, so a seed must give the data that it gave in release 0.1."""

import hashlib

import numpy as np
import pytest

import ddpop

LEVEL = {"survival[0]": 0.4, "survival[1+]": 0.6, "fecundity": 2.0, "recapture": 0.5}
CASES = {
    "demo": {},
    "abadi/detection-0.5": {"losses": 0.1, "no_effort": [2004], "no_count": [2005]},
    "abadi/detection-0.9": {"rates": LEVEL | {"immigration_rate": 0.05}},
    "lecoeur/S4": {},
    "lecoeur/stage-by-stage-3": {"years": 10, "keep": None},
    "tenan/occasions-10-slope-0.4-growth-1.0": {"losses": 0.1},
    "tenan/occasions-5-slope-0.8-growth-1.4": {"feedback": "expected"},
}
DIGESTS = [
    "05eb5a56cdb2",
    "c5af3df24093",
    "ddd6d4da21bc",
    "7977aec16910",
    "f0b8bab16a47",
    "ac1e88b3707e",
    "f83b002339b4",
]


def digest(name):
    data, truth = ddpop.simulate(name, seed=1, **CASES[name])
    tables = [data.counts, data.productivity, data.immigrants, *data.marrays.values(), truth.stages]
    text = "".join(
        table.round(9).to_csv(lineterminator="\n") for table in tables if table is not None
    )
    text += str(np.nansum(truth.rates).round(6))
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@pytest.mark.parametrize(("name", "released"), list(zip(CASES, DIGESTS, strict=True)))
def test_a_seed_gives_the_data_that_it_always_gave(name, released):
    assert digest(name) == released


def test_a_plain_scenario_prints_no_new_setting():
    shown = repr(ddpop.scenarios["demo"])
    assert not any(word in shown for word in ("first_breeding", "of=", "counts", "tracked"))

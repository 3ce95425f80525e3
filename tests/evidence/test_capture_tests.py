import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ddpop
from ddpop.checks import capture_tests


def test_dippers_match_r2ucare(shared_data):
    """The values in the tests of R2ucare 1.0.2 (Gimenez and others), for males and females."""
    table = capture_tests(ddpop.read_data(shared_data / "captures" / "dipper.inp")).summary()
    assert list(table.loc[("1", "3.SR"), ["chi2", "df"]]) == pytest.approx([6.778, 5], abs=0.002)
    females = table.loc[("2", "2.CT"), ["chi2", "df", "p_value"]]
    assert list(females) == pytest.approx([3.250, 4, 0.517], abs=0.002)
    total = table.drop("all").groupby("test", sort=False)["chi2"].sum()
    assert list(table.loc["all", "chi2"]) == pytest.approx(list(total))


def histories(rows):
    return ddpop.Data(captures=pd.DataFrame(rows, columns=["ch", "freq"]))


def test_tables_worked_by_hand():
    rows = [("1110", 30), ("1101", 10), ("1100", 20), ("1010", 12), ("1001", 18), ("0110", 15)]
    # Those lost on capture had no chance to return, and must not count as transients.
    parts = capture_tests(histories([*rows, ("0100", 45), ("0100", -50)])).components
    found = parts[parts["year"] == 2].set_index("test")
    transience, traps = (
        stats.chi2_contingency(table, correction=False).statistic
        for table in ([[40, 20], [15, 45]], [[12, 18], [45, 10]])
    )
    assert list(found["chi2"]) == pytest.approx([transience, traps])
    first_cells = [stats.hypergeom(120, 60, 55), stats.hypergeom(85, 30, 57)]
    assert list(found["excess"] + [cell.mean() for cell in first_cells]) == pytest.approx([40, 12])
    assert list(found["variance"]) == pytest.approx([cell.var() for cell in first_cells])


def trap(transients=0.0, after_capture=0.5):
    rng = np.random.default_rng(1)
    first = rng.integers(7, size=2000)
    alive, caught = np.zeros(2000, dtype=bool), np.zeros((2000, 8), dtype=bool)
    for t in range(8):
        alive &= rng.random(2000) < 0.7
        caught[:, t] = alive & (rng.random(2000) < np.where(caught[:, t - 1], after_capture, 0.5))
        caught[first == t, t] = True
        alive |= (first == t) & (rng.random(2000) >= transients)
    return histories([("".join(map(str, row)), 1) for row in caught.astype(int)])


@pytest.mark.parametrize(
    ("faults", "phrases"),
    [
        ({}, ["no sign of transients", "no sign of trap"]),
        ({"transients": 0.3}, ["a sign of transients", "no sign of trap"]),
        ({"after_capture": 0.7}, ["trap-happy"]),
        ({"after_capture": 0.3}, ["trap-shy"]),
    ],
)
def test_simulated_faults_are_named(faults, phrases):
    reading = capture_tests(trap(**faults)).reading
    assert all(phrase in reading for phrase in phrases)


def test_the_young_do_not_pass_for_transients(demo):
    result = capture_tests(demo[0])
    assert "no sign of transients" in result.reading
    assert "year of birth" in result.reading


def test_marrays_give_the_test_for_traps_alone(demo):
    whole = capture_tests(demo[0]).summary()
    reduced = capture_tests(ddpop.Data(marrays=demo[0].marrays))
    pd.testing.assert_frame_equal(reduced.summary(), whole.loc[[("all", "2.CT")]])
    assert "needs capture histories" in reduced.reading


def test_too_little_to_test(demo):
    assert "too few occasions" in repr(capture_tests(histories([("11", 5), ("10", 5)])))
    with pytest.raises(ddpop.DataError, match="need capture histories"):
        capture_tests(ddpop.Data(productivity=demo[0].productivity))

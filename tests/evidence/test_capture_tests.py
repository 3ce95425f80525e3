from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ddpop
from ddpop.checks import capture_tests, model_capture_tests
from ddpop.models import build
from ddpop.observations.marks.contingency import exact_p, pooled


def test_dippers_match_r2ucare(shared_data):
    """The values in the tests of R2ucare 1.0.2 (Gimenez and others), for males and females."""
    table = capture_tests(ddpop.read_data(shared_data / "captures" / "dipper.inp")).summary()
    assert list(table.loc[("1", "3.SR"), ["chi2", "df"]]) == pytest.approx([6.778, 5], abs=0.002)
    females = table.loc[("2", "2.CT"), ["chi2", "df", "p_value"]]
    assert list(females) == pytest.approx([3.250, 4, 0.517], abs=0.002)
    total = table.drop("all").groupby("test", sort=False)["chi2"].sum()
    assert list(table.loc["all", "chi2"]) == pytest.approx(list(total))


def test_all_four_tests_match_r2ucare(shared_data):
    tests = capture_tests(ddpop.read_data(shared_data / "captures" / "dipper.inp"))
    together = tests.overall.loc[["1", "2"], ["chi2", "df"]].to_numpy()
    assert together == pytest.approx(np.array([[11.062, 9], [10.276, 12]]), abs=0.002)
    timing = tests.summary().xs("3.Sm", level="test").loc[["1", "2"], ["chi2", "df"]].to_numpy()
    assert timing == pytest.approx(np.array([[0, 2], [2.041, 3]]), abs=0.002)
    assert "too few occasions or recaptures for 2.CL" in tests.reading
    assert "overall" in repr(tests)
    assert tests.summary().notna().all(axis=None)


def test_two_dippers_raise_no_banner(shared_data):
    tests = capture_tests(ddpop.read_data(shared_data / "captures" / "dipper.inp"))
    assert tests.summary().loc[("all", "2.CT"), "p_directional"] == pytest.approx(0.043, abs=5e-4)
    assert "(p = 0.043). That rests on only 2 animals" in tests.reading
    assert not tests.fails


def test_a_model_of_one_group_tests_that_group(shared_data):
    data = ddpop.read_data(shared_data / "captures" / "dipper.inp")
    tests = model_capture_tests(build("pradel", [], data, group="2"))
    assert set(tests.components["group"]) == {"2"}
    assert list(tests.overall.loc["all", ["chi2", "df"]]) == pytest.approx([10.276, 12], abs=0.002)


@pytest.mark.parametrize("one_sided", [True, False])
def test_exact_p_agrees_with_enumeration(one_sided):
    tables = np.array([[[3, 1], [2, 9]], [[1, 0], [4, 7]], [[2, 4], [3, 3]]])
    cells = [stats.hypergeom(t.sum(), t[0].sum(), t[:, 0].sum()) for t in tables]
    outcomes = np.array(list(product(range(6), repeat=3)))
    chances = np.prod([cell.pmf(k) for cell, k in zip(cells, outcomes.T, strict=True)], axis=0)
    excess = np.append(outcomes.sum(axis=1), 6) - sum(cell.mean() for cell in cells)
    excess = excess if one_sided else abs(excess)
    expected = chances[excess[:-1] >= excess[-1]].sum()
    assert exact_p(tables, one_sided=one_sided) == pytest.approx(expected)


def test_sparse_columns_are_pooled_from_the_lighter_end():
    table = np.array([[1, 9, 8, 5, 0], [0, 9, 8, 5, 1]])
    assert pooled(table).tolist() == [[10, 8, 5], [9, 8, 6]]


def test_lasting_trap_effects_fail_2cl():
    tests = capture_tests(
        histories([("10010", 10), ("10001", 40), ("01010", 40), ("01001", 10), ("11000", 5)])
    )
    assert list(tests.summary().loc[("all", "2.CL"), ["chi2", "df"]]) == pytest.approx([36, 1])
    assert tests.fails
    assert "2.CL fails" in tests.reading


def test_a_tiny_p_from_three_animals_raises_no_banner():
    tests = capture_tests(histories([("1110", 200), ("1010", 1), ("1001", 3)]))
    assert tests.summary().loc[("all", "2.CT"), "p_directional"] < 1e-4
    assert "only 3 animals" in tests.reading
    assert not tests.fails


def histories(rows):
    return ddpop.Data(captures=pd.DataFrame(rows, columns=["ch", "freq"]))


def test_tables_worked_by_hand():
    rows = [("1110", 30), ("1101", 10), ("1100", 20), ("1010", 12), ("1001", 18), ("0110", 15)]
    # Those lost on capture had no chance to return, and must not count as transients.
    parts = capture_tests(histories([*rows, ("0100", 45), ("0100", -50)])).components
    found = parts[parts["year"] == 2].set_index("test").loc[["3.SR", "2.CT"]]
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
    tests = capture_tests(trap(**faults))
    assert all(phrase in tests.reading for phrase in phrases)
    assert tests.fails == bool(faults)


def test_the_young_do_not_pass_for_transients(demo):
    result = capture_tests(demo[0])
    assert "no sign of transients" in result.reading
    assert "year of birth" in result.reading


def test_marrays_give_the_test_for_traps_alone(demo):
    whole = capture_tests(demo[0]).summary()
    reduced = capture_tests(ddpop.Data(marrays=demo[0].marrays))
    pd.testing.assert_frame_equal(reduced.summary(), whole.loc[[("all", "2.CT"), ("all", "2.CL")]])
    assert "needs capture histories" in reduced.reading


def test_too_little_to_test(demo):
    assert "too few occasions" in repr(capture_tests(histories([("11", 5), ("10", 5)])))
    with pytest.raises(ddpop.DataError, match="need capture histories"):
        capture_tests(ddpop.Data(productivity=demo[0].productivity))

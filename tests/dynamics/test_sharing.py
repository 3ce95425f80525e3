"""Analyses of one fit do each simulation, refit and search once."""

from dataclasses import replace

import numpy as np
import pytest

from ddpop.dynamics import assumptions, equilibria
from ddpop.evidence import density, estimators
from ddpop.mean_environment.steady import Dynamics
from tests.dynamics.test_assume import unregulated

pytestmark = pytest.mark.filterwarnings("ignore::ddpop.DdpopWarning")


@pytest.fixture
def fit():
    return replace(unregulated())


@pytest.fixture
def calls(monkeypatch):
    def spy(owner, name):
        seen, real = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: seen.append(args) or real(*args))
        return seen

    return spy


def test_analyses_share_one_test_one_refit_and_one_search(fit, calls, tmp_path):
    work = [
        calls(density, "_density_test"),
        calls(density, "rate_tests"),
        calls(assumptions, "_without"),
        calls(equilibria, "_search"),
    ]
    assert not fit.density_test().by_rate.empty
    fit.sustainable_yield()
    fit.regulation()
    fit.forecast(3)
    fit.report(tmp_path / "fit.html")
    assert [len(own) for own in work] == [1, 1, 1, 1]


def test_other_arguments_get_their_own_answers(fit, calls):
    searches, usual = calls(equilibria, "_search"), fit.density_test()
    assert fit.density_test(seed=fit.seed) is usual
    assert fit.density_test(simulations=99).simulations == 99
    assert not np.array_equal(fit.density_test(seed=2).null, usual.null)
    for options in ({}, {"assume": "fitted"}, {"assume": "fitted", "year": fit.years("N")[3]}):
        fit.regulation(**options)
    assert len(searches) == 3


def test_changing_a_result_changes_no_later_one(fit):
    with pytest.raises(ValueError, match="read-only"):
        fit.density_test().null[:] = 0
    first = fit.regulation(assume="fitted")
    first.draws("N[1]")[:] = 0
    fresh = replace(fit).regulation(assume="fitted")
    assert fit.regulation(assume="fitted").summary().equals(fresh.summary())


def test_the_estimators_are_refitted_once_for_each_seed(fit, calls):
    refits = calls(estimators, "refit")
    assert fit.compare_estimators().equals(fit.compare_estimators(seed=fit.seed))
    assert len(refits) == 2
    fit.compare_estimators(seed=2)
    assert len(refits) == 4


def test_a_yield_takes_few_years_of_the_model_at_each_size(fit, calls):
    sizes, years = calls(Dynamics, "settle"), calls(Dynamics, "_drift")
    fit.sustainable_yield(assume="fitted")
    assert len(years) < 4 * len(sizes)


def test_a_stage_that_is_not_replenished_does_not_trap_the_search():
    """All in the second stage is steady too, but the first grows faster."""
    matrix = np.array([[1.05, 0], [0.01, 1]])
    dynamics = Dynamics(lambda _, history: history[:, 0] @ matrix.T, {}, 2, 0)
    shares = np.array([0.3, 0.45, 0.6, 0.99])
    growth, _ = dynamics.settle(np.ones(4), np.column_stack([shares, 1 - shares]))
    assert growth == pytest.approx(1.05)

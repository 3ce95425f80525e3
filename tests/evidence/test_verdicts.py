"""How often each verdict is given is measured in benchmarks/density_test.py."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag

import ddpop
from ddpop.evidence import conclusion, density_test, inclusion, variance_explained
from ddpop.evidence.by_rate import RateTest
from ddpop.evidence.estimators import two_step
from ddpop.evidence.scores import Rows, slopes
from ddpop.evidence.verdicts import verdict
from ddpop.results.draws import merged, picked
from ddpop.results.summaries import slope_table
from ddpop.studies import Density, Rate
from tests.evidence.conftest import DEPENDENT

SHORT = {"seed": 1, "chains": 1, "warmup": 100, "draws": 100, "cores": 1, "progress": False}
STEADY = {"survival[0]": Rate(0.25, sd=0.1), "survival[1+]": Rate(0.5, sd=0.1), "recapture": 0.7}
pytestmark = pytest.mark.filterwarnings("ignore::ddpop.DdpopWarning")


def tables(data, **replaced):
    counts = data.counts.rename("count").rename_axis("year").reset_index()
    given = {"counts": counts, "productivity": data.productivity, "captures": data.captures}
    return given | replaced


def t_of_first(x, y, weights, spare):
    covariance = np.linalg.inv(x.T * weights @ x)
    found = covariance @ (x.T * weights @ y)
    return found[0] / np.sqrt(covariance[0, 0] * (weights @ (y - x @ found) ** 2) / spare)


def test_t_is_that_of_weighted_least_squares():
    rng, years = np.random.default_rng(1), np.arange(2001, 2013)
    (density, rain, y), weights = rng.normal(size=(3, 12)), rng.uniform(1, 5, 12)
    others = np.column_stack([rain, np.ones(12)])
    expected = [
        t_of_first(np.column_stack([*first, others]), y, weights, 9)
        for first in ([density], [density, years], [years])
    ]
    for columns in (others, np.column_stack([others, 2 * rain])):
        assert slopes([Rows(y, density, years, columns, weights)], 9) == pytest.approx(expected)


def test_parts_share_only_density_and_the_year():
    rng, years = np.random.default_rng(2), np.arange(9)
    (x, y, z), weights = rng.normal(size=(3, 2, 9)), rng.uniform(1, 5, (2, 9))
    others = np.stack([z, np.ones((2, 9))], axis=-1)
    shared = [x.ravel(), np.tile(years, 2)]
    expected = [
        t_of_first(np.column_stack([*first, block_diag(*others)]), y.ravel(), weights.ravel(), 15)
        for first in (shared[:1], shared, shared[1:])
    ]
    parts = map(Rows, y, x, [years] * 2, others, weights)
    assert slopes(parts, 15) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("p_value", "changes", "is_regulated", "expected"),
    [
        (0.03, {}, True, "falls"),
        (0.03, {}, False, "unclear"),  # among three slopes
        (0.015, {}, False, "may fall"),
        (0.03, {"p_beside_year": 0.2}, True, "may fall"),
        (0.03, {"p_unregulated": 0.005}, False, "falls"),
        (0.015, {"p_unregulated": 0.01}, False, "may fall"),
        (0.03, {"hangs_on": 2001}, True, "may fall"),
        (0.03, {"p_posterior": 0.3}, True, "unclear"),
        (0.08, {}, True, "may fall"),
        (0.08, {}, False, "unclear"),
        (0.97, {}, True, "unclear"),
        (0.985, {}, True, "may rise"),
        (0.97, {"p_unregulated": 0.005}, True, "rises"),
        (0.001, {"obstacle": "no data"}, True, "not judged"),
    ],
)
def test_a_firm_verdict_takes_two_tests(p_value, changes, is_regulated, expected):
    found = {"p_value": p_value, "p_rise": 1 - p_value, "p_unregulated": 0.2, "p_posterior": 0.99}
    assert verdict(RateTest(**found | changes), is_regulated, 3) == expected


def test_a_fit_speaks_from_its_conclusion():
    rates = STEADY | {"fecundity": Rate(4, density=-0.02, sd=0.1)}
    data, _ = ddpop.simulate("demo", rates=rates, seed=2)
    fit = ddpop.ipm(*DEPENDENT, data=data).fit(**SHORT)
    found = fit.conclusion()
    assert (found.verdicts == "falls").tolist() == [False, False, True]
    assert found.verdicts.index.equals(fit.density_dependence().index)
    assert "show a fall with density in fecundity" in fit.density_dependence().attrs["note"]
    assert repr(found).startswith("The sampler is not healthy")
    assert "hangs" not in repr(found)
    by_rate = copy.deepcopy(fit.density_test()).by_rate
    pd.testing.assert_frame_equal(by_rate, found.test.by_rate)
    assert by_rate["p_value"].iloc[2] < 0.01
    assert not by_rate.equals(fit.density_test(seed=2, simulations=99).by_rate)


@pytest.mark.thorough
def test_a_delay_a_rise_and_a_curve_are_found(fit):
    rates = STEADY | {
        "survival[0]": Rate(0.25, density=Density(-0.04, at=80), sd=0.1),
        "survival[1+]": Rate(0.5, density=Density(0.03, at=80), sd=0.1),
        "fecundity": Rate(4, density=Density(-0.012, at=80, lag=1), sd=0.1),
    }
    data, _ = ddpop.simulate("demo", rates=rates, years=40, count_sd=1, seed=1)
    formulas = [
        "survival[0] ~ density(N, degree=2) + (1|year)",
        "survival[1+] ~ density(N) + (1|year)",
        "fecundity ~ density(N, lag=1) + (1|year)",
    ]
    found = conclusion(fit("ipm", formulas, data, draws=100))
    assert found.verdicts.tolist() == ["falls", "not judged", "rises", "falls"]
    assert "over the whole curve" in found.on_rates


@pytest.mark.thorough
def test_shared_pooled_and_staged_slopes_are_found(fit):
    rates = STEADY | {"survival[0]": Rate(0.25, density=Density(-0.04, at=60, stages="2+"), sd=0.1)}
    rates |= {
        f"fecundity[{age}]": Rate(4, density=Density(-0.01, at=120), sd=0.1) for age in ("1", "2+")
    }
    data, _ = ddpop.simulate("demo", rates=rates, start=(20, 20), count_sd=1, seed=1)
    for term, n_slopes in (("shared(density(N))", 1), ("(0 + density(N) | age)", 3)):
        formulas = [f"fecundity ~ {term} + (1|year)", "survival[0] ~ density(N[2+]) + (1|year)"]
        found = conclusion(fit("ipm", formulas, data, draws=50))
        assert found.verdicts.tolist() == ["falls"] * (1 + n_slopes)


def test_a_pradel_slope_is_found(pradel):
    found = conclusion(pradel)
    assert found.verdicts.tolist() == ["falls"]
    assert found.test.by_rate["p_value"].item() == found.test.p_value


def test_pradel_recruitment_is_told_from_survival(fit, trapped):
    formulas = [f"{rate} ~ density(log(N)) + (1|year)" for rate in ("survival", "recruitment")]
    verdicts = conclusion(fit("pradel", formulas, trapped[0], draws=50, **trapped[2])).verdicts
    assert verdicts.index[verdicts == "falls"].tolist() == ["recruitment:density(log(N))"]


def test_simulated_estimates_share_the_luck_of_the_counted_animals(regulated):
    """With all females marked, a surprise in an estimate is a surprise in the next size."""
    model, rng = regulated.description, np.random.default_rng(1)
    draws = picked(merged(regulated), np.zeros(2000, dtype=int))
    for label, value in {"survival[0]": 0.25, "survival[1+]": 0.5, "fecundity": 4}.items():
        draws[label] = np.full_like(draws[label], value)
    world = model.null_model(draws)[-1]
    sizes, seen = world.study(draws, rng, ())
    n, crude = sizes[:, 5], seen.rates["survival[1+]"]
    error = (crude.estimate[:, 5] * np.sqrt(crude.information[:, 5]))[n > 0]
    assert (error.mean(), error.std()) == pytest.approx((0, 1), abs=0.06)
    # The survivors' variance is n / 4, and the recruits' n / 2.
    share = np.median(crude.information[:, 5] / np.maximum(n / 4, 1))
    expected = np.sqrt(min(share, 1 / share) / 3)
    surprise = (sizes[:, 6] - n)[n > 0] / np.sqrt(n[n > 0])
    assert stats.pearsonr(error, surprise)[0] == pytest.approx(expected, abs=0.06)


def test_kept_slopes_hold_the_simulated_populations(regulated, pradel):
    for posterior in (regulated, pradel):
        model, draws, rng = posterior.description, merged(posterior), np.random.default_rng(1)
        world = model.null_model(draws)[0]
        acting = [effect for p in model.predictors for effect in p.effects if effect.shapes]
        held, free = (np.log1p(world.study(draws, rng, kept)[0][:, -1]) for kept in (acting, ()))
        assert held.std() < free.std() / 2


@pytest.mark.parametrize(
    ("formula", "prior", "reason"),
    [
        ("fecundity ~ density(N) + (1|year)", "normal(-0.02, 0.005)", "rules out a slope of zero"),
        ("fecundity ~ density(N) + (1|year)", "normal(0, 0.0002)", "add little to the prior"),
        ("fecundity ~ density(N) + (1|year)", "-exponential(1)", "fixes the sign"),
        ("fecundity ~ density(N)", "normal(0, 1)", "has no (1|year)"),
        ("immigration_rate ~ density(N) + (1|year)", "normal(0, 1)", "no data directly inform"),
    ],
)
def test_what_the_data_do_not_decide_is_not_judged(fit, demo, formula, prior, reason):
    data = demo[0].between(1991, 2003)
    found = conclusion(fit("ipm", [formula], data, draws=50, priors={"density(N)": prior}))
    assert found.verdicts.tolist() == ["not judged"]
    assert reason in found.on_rates
    assert found.test.by_rate.isna().all(axis=None)


def test_unmarked_young_are_not_judged_and_the_summary_says_so(fit, demo, regulated):
    marrays = {"1+": demo[0].marrays["1+"]}
    given = tables(demo[0], captures=None, marrays=marrays)
    posterior = fit("ipm", DEPENDENT, ddpop.Data(**given), draws=50)
    assert (conclusion(posterior).verdicts == "not judged").tolist() == [True, False, False]
    assert "No data directly inform survival[0]." in posterior.summary().attrs["note"]
    alone = fit("ipm", [], ddpop.Data(marrays=marrays), draws=10)
    assert (
        "survival[0] and fecundity. What is shown comes from the prior alone"
        in (alone.summary().attrs["note"])
    )
    assert not regulated.summary().attrs["note"]


def test_four_recaptures_are_too_few(fit, demo):
    data = demo[0].between(1991, 1997)
    marray = data.marrays["1+"] * 0
    marray.iloc[:, -1] = 2
    for year in range(4):
        marray.iloc[year, year] = 1
    given = tables(data, captures=None, marrays={"1+": marray})
    found = conclusion(fit("ipm", ["survival[1+] ~ density(N) + (1|year)"], ddpop.Data(**given)))
    assert "Adult survival is not judged: too few animals" in found.on_rates


@pytest.mark.parametrize("typed", [440, 0])
def test_a_mistyped_count_is_named(fit, shared_data, typed):
    data = ddpop.read_data(shared_data / "shrike")
    given = tables(data, marrays=data.marrays)
    given["counts"].loc[given["counts"].year == 2001, "count"] = typed
    formulas = [*DEPENDENT, "immigrants ~ (1|year)"]
    found = conclusion(fit("ipm", formulas, ddpop.Data(**given), draws=100))
    assert found.test.p_value < 0.05
    assert "hangs on one year: without 2001" in found.on_growth
    assert "falls" not in set(found.verdicts)


def test_a_short_study_gets_a_conclusion_that_says_why_there_is_no_test(fit, demo):
    found = conclusion(fit("ipm", DEPENDENT, demo[0].between(1991, 1994), draws=10))
    assert found.test is None
    assert "5 years at least" in found.on_growth
    assert set(found.verdicts) == {"not judged"}


def test_density_on_recapture_skips_the_years_without_effort(fit):
    data, _ = ddpop.simulate("demo", years=15, no_effort=[1997], seed=1)
    formulas = ["recapture ~ density(N) + (1|year)"]
    posterior = fit("ipm", formulas, data, draws=100, no_effort=[1997])
    with np.errstate(divide="raise", invalid="raise"):
        results = [two_step(posterior), variance_explained(posterior)]
    results += [inclusion(posterior)[["inclusion"]], density_test(posterior).by_rate]
    for table in results:
        assert len(table) == 1
        assert np.isfinite(table.to_numpy(float)).all()


def test_a_missing_estimate_has_no_sign():
    assert slope_table({"b": np.full(9, np.nan)}, ["b"]).isna().all(axis=None)

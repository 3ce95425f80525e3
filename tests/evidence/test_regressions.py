from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ddpop
from ddpop.evidence import compare_estimators, growth_regression, variance_explained
from ddpop.evidence.estimators import conventional, two_step

pytestmark = pytest.mark.filterwarnings("ignore:This concerns the refit")


def with_arrays(posterior, **arrays):
    return replace(posterior, arrays={**posterior.arrays, **arrays})


@pytest.mark.parametrize(("form", "transform"), [("gompertz", np.log), ("ricker", np.asarray)])
def test_known_sizes_give_the_interval_of_least_squares(regulated, demo, form, transform):
    sizes = demo[1].N.to_numpy(float)
    known = with_arrays(regulated, N=np.tile(sizes, (2, 10_000, 1)))
    line = stats.linregress(transform(sizes[:-1]), np.diff(np.log(sizes)))
    result = growth_regression(known, form)
    interval = stats.t(len(sizes) - 3, line.slope, line.stderr).interval(0.95)
    found = result.summary().loc["slope", ["lower", "upper"]]
    assert list(found) == pytest.approx(interval, abs=0.1 * line.stderr)
    expected = line.intercept + line.slope * transform(60)
    assert result.predict([60]).mean() == pytest.approx(expected, abs=0.003)


def test_uncertain_sizes_widen_the_slope(regulated, demo):
    sizes = np.tile(demo[1].N.to_numpy(float), (1, 4000, 1))
    # Doubt about the level alone leaves growth as it is, and rescales a Ricker slope.
    levels = np.random.default_rng(1).choice([0.5, 2], (1, 4000, 1))
    sure, unsure = (
        growth_regression(with_arrays(regulated, N=n), "ricker").slope
        for n in (sizes, sizes * levels)
    )
    assert unsure == pytest.approx(sure / levels[..., 0])


def test_pradel_growth_is_regressed_from_the_reference(pradel):
    result = growth_regression(pradel)
    assert tuple(result.yearly.index) == pradel.years("growth")[1:]
    assert result.yearly["size"].iloc[0] == 1
    within = pradel.draws("growth:density(log(N))")
    assert result.slope.mean() == pytest.approx(within.mean(), abs=within.std() / 2)
    assert "not a test" in repr(result)


def test_growth_regression_refuses(fit, demo, regulated):
    with pytest.raises(ddpop.ModelError, match="Did you mean 'ricker'"):
        growth_regression(regulated, "riker")
    with pytest.raises(ddpop.ModelError, match="too few"):
        growth_regression(fit("ipm", [], demo[0].between(1991, 1994), draws=10))
    with pytest.raises(ddpop.ModelError, match="no counts"):
        growth_regression(fit("ipm", [], ddpop.Data(productivity=demo[0].productivity), draws=10))


def test_variance_explained_in_a_constructed_rate(regulated):
    sizes = regulated.draws("N")
    density = -0.01 * (sizes - regulated.description.data.counts.mean())
    noise = stats.zscore(np.cos(np.arange(sizes.shape[-1]))) * 2 * density.std(-1, keepdims=True)
    arrays = {"fecundity:density(N)": np.full(sizes.shape[:2], -0.01)}
    table = variance_explained(with_arrays(regulated, fecundity=np.exp(density + noise), **arrays))
    assert list(table.loc["fecundity", ["lower", "upper"]]) == pytest.approx([0.2, 0.2])


def test_all_three_estimators_find_the_simulated_slopes(regulated, demo):
    table = compare_estimators(regulated)
    truth = demo[1].coefficients(regulated.description)
    assert len(table) == 9
    for (name, _), row in table.iterrows():
        assert abs(row["mean"] - truth[name]) < 3 * row["sd"] < 0.025


def test_conventional_is_a_poisson_regression_on_the_counts(fit, demo):
    data = demo[0]
    table = conventional(fit("ipm", ["fecundity ~ density(N)"], data, draws=400))
    broods = data.productivity.groupby("year")[["females", "offspring"]].sum()
    x = np.column_stack([np.ones(len(broods)), data.counts - data.counts.mean()])

    def expected(beta):
        return broods["females"].to_numpy() * np.exp(x @ beta)

    beta = optimize.root(lambda b: (broods["offspring"].to_numpy() - expected(b)) @ x, [1, 0]).x
    error = np.sqrt(np.linalg.inv(x.T * expected(beta) @ x)[1, 1])
    assert table["mean"].item() == pytest.approx(beta[1], abs=error / 4)
    assert table["sd"].item() == pytest.approx(error, rel=0.2)


@pytest.mark.thorough
def test_two_step_is_least_squares_where_rates_and_sizes_are_sure(fit):
    rng = np.random.default_rng(1)
    years, counts, rain = np.arange(2001, 2016), rng.integers(600, 1400, 15), rng.normal(size=15)
    linked = 1 - 0.001 * (counts - counts.mean()) + 0.3 * rain + rng.normal(0, 0.1, 15)
    data = ddpop.Data(
        counts=pd.DataFrame({"year": years, "count": counts, "se": 0.01}),
        productivity=pd.DataFrame(
            {"year": years, "females": 10**4, "offspring": np.round(10**4 * np.exp(linked))}
        ),
        covariates=pd.DataFrame({"year": years, "rain": rain}),
    )
    formulas = ["fecundity ~ density(N) + rain + (1|year)", "survival ~ 1", "immigrants ~ (1|year)"]
    priors = {"rain": "normal(0, 1)", "survival:Intercept": "constant(-3)"}
    table = two_step(fit("ipm", formulas, data, priors=priors, sex_ratio=1e-6, draws=1000))
    x = np.column_stack([np.ones(15), counts, rain])
    beta, (squares,), *_ = np.linalg.lstsq(x, linked)
    sd = np.sqrt(squares / 10 * np.linalg.inv(x.T @ x)[1, 1])  # of a t with 12 degrees of freedom
    assert table["mean"].item() == pytest.approx(beta[1], abs=sd / 5)
    assert table["sd"].item() == pytest.approx(sd, rel=0.12)


@pytest.mark.thorough
def test_shared_slopes_and_those_beyond_one_source(fit, demo):
    formulas = ["survival ~ shared(density(N)) + (1|year)", "fecundity ~ density(N[1]) + (1|year)"]
    table = compare_estimators(fit("ipm", formulas, demo[0], draws=100))["mean"]
    assert list(table.index[table.isna()]) == [("fecundity:density(N[1])", "conventional")]
    assert table["survival:density(N)"].between(-0.03, -0.008).all()


def test_a_rate_that_cannot_be_regressed_is_named(fit, demo):
    formula = "fecundity ~ density(N, degree=3) + (1|year)"
    posterior = fit("ipm", [formula], demo[0].between(1991, 1995), draws=20)
    with pytest.warns(ddpop.DdpopWarning, match="too few to regress fecundity"):
        assert two_step(posterior).empty


def test_pradel_estimators(pradel):
    table = compare_estimators(pradel)
    assert (abs(table["mean"] + 0.8) < 3 * table["sd"]).all()
    assert (table["upper"] < 0).all()


def test_a_model_without_slopes_has_nothing_to_compare(fit, demo):
    with pytest.raises(ddpop.ModelError, match="no slope on density"):
        compare_estimators(fit("ipm", [], demo[0], draws=10))

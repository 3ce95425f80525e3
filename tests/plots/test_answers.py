"""Rates against covariates, growth against size, traces and the estimators, by their numbers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import expit

import ddpop
from ddpop import ModelError
from ddpop.dynamics.contributions import ltre
from ddpop.dynamics.predicting import predict
from ddpop.models import build
from ddpop.plots import coefficients
from ddpop.plots.choice import plot
from tests.dynamics.fits import by_hand, describe, intricate_fit, plain_fit, pradel_fit, study
from tests.plots.conftest import line

COVARIATES = study()["covariates"].set_index("year")


def test_a_rate_stands_against_the_covariate_that_acted_on_it(ax):
    model = describe("survival[0] ~ lag(rain) + food")
    rates = np.linspace(0.1, 0.9, 14)
    values = {"survival[0]:lag(rain)": 0.5, "survival[0]:food": -0.3, "survival[0]": rates}
    plot(by_hand(model, values), "rates", against="rain", ax=ax)
    x, y = line(ax, "Single years")
    assert x.tolist() == COVARIATES.loc[2000:2013, "rain"].tolist()
    assert y == pytest.approx(rates)
    grid, curve = line(ax, "Fitted")
    assert (grid[0], grid[-1]) == (x.min(), x.max())
    assert curve == pytest.approx(
        expit(0.5 * grid - 0.3 * COVARIATES.loc[2001:2014, "food"].mean())
    )
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("rain, 1 year earlier", "First-year survival")


def test_a_trend_is_drawn_with_the_covariates_held_still(ax):
    fit = by_hand(describe("fecundity ~ year + rain"), {"fecundity:year": 0.1, "fecundity:rain": 1})
    plot(fit, "rates", against="year", ax=ax)
    years, curve = line(ax, "Fitted")
    assert years.tolist() == list(range(2001, 2016))
    assert np.diff(np.log(curve)) == pytest.approx(0.1)


def test_a_factor_has_a_place_for_each_level(ax):
    model = describe("fecundity ~ period")
    (slope,) = [name for name in model.coefficients if "period" in name]
    plot(by_hand(model, {slope: np.log(3)}), "rates", against="period", ax=ax)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["early", "late"]
    assert [bar[0, 1] for bar in ax.collections[0].get_segments()] == pytest.approx([1, 3])
    assert line(ax, "Single")[0].round().tolist() == [0] * 7 + [1] * 8


def test_a_covariate_outside_the_formula_is_marked_as_such(ax):
    plot(plain_fit(), "rates", names="fecundity", against="food", ax=ax)
    assert np.ptp(line(ax, "Fitted without this term")[1]) == 0


def test_every_term_of_an_intricate_model_can_be_drawn():
    figure = plot(intricate_fit(), "rates", against=["rain", "period", "year"])
    labels = [ax.get_xlabel() for ax in figure.axes]
    assert labels == ["rain", "rain, 1 year earlier", "period", "period", "period", "Year"]


def test_growth_is_next_size_over_this_size(ax):
    fit = plain_fit()
    plot(fit, "growth", ax=ax)
    sizes = fit.draws("N").reshape(-1, 15)
    x, y = line(ax, "Single years")
    assert x == pytest.approx(np.median(sizes[:, :-1], axis=0))
    assert y == pytest.approx(np.median(sizes[:, 1:] / sizes[:, :-1], axis=0))
    grid, curve = line(ax, "Fitted")
    assert curve == pytest.approx(predict(fit, "growth", N=grid)["mean"], rel=0.01)


def test_a_derived_rate_of_the_pradel_model_follows_from_the_others():
    axes = plot(pradel_fit(), "rates", names=["growth", "survival", "recruitment"]).axes
    growth, survival, recruitment = (line(ax, "Fitted")[1] for ax in axes)
    assert recruitment == pytest.approx(growth - survival[0], abs=0.02)


def test_numbered_occasions_are_not_called_years():
    data = ddpop.Data(captures=pd.DataFrame({"ch": ["1101", "0111", "1010", "0011"]}))
    fit = by_hand(build("pradel", [], data))
    assert plot(fit).axes[0].get_xlabel() == "Occasion"
    assert {ax.get_xlabel() for ax in plot(fit, "yearly").axes} == {"Occasion"}


def test_panels_get_letters_on_a_figure_of_their_own():
    def letters(**options):
        return [ax.get_title("left") for ax in plot(plain_fit(), "slopes", **options).axes]

    assert letters() == ["(a)", "(b)"]
    assert letters(letters=False) == letters(ax=Figure().subplots(2)) == ["", ""]
    assert letters(letters=True, ax=Figure().subplots(2)) == ["(a)", "(b)"]
    assert letters(names="fecundity") == [""]


def test_the_bars_of_an_ltre_are_its_parts():
    found = ltre(plain_fit())
    parts, ax = found.summary(), plot(plain_fit(), "ltre").axes[0]
    bars = {bar.get_label(): [patch.get_width() for patch in bar] for bar in ax.containers}
    assert bars["Density"] == pytest.approx(parts["density"].tolist())
    assert np.sum(list(bars.values()), axis=0) == pytest.approx(parts["mean"].tolist())
    ax = found.plot("changes").axes[0]
    totals = found.changes()["mean"].groupby("year").sum()
    assert line(ax, "In all")[1] == pytest.approx(totals.tolist())
    assert ax.get_ylim()[1] > totals.max()


def test_traces_show_each_chain_and_the_worst_coefficient(ax):
    fit = plain_fit()
    plot(fit, "traces", names="fecundity:Intercept", ax=ax)
    assert (line(ax, "Chain 2")[1] == fit.draws("fecundity:Intercept")[1]).all()
    worst = f"R-hat {fit.diagnostics.r_hat:.2f}"
    assert any(ax.get_title("right").startswith(worst) for ax in plot(fit, "traces").axes)


def test_each_estimator_has_its_own_density(ax, monkeypatch):
    name, noise = "fecundity:density(log(N))", np.random.default_rng(1).normal(0, 0.1, 2000)
    drawn = {"integrated": {name: noise - 1}, "two_step": {name: noise}, "conventional": {}}
    monkeypatch.setattr(coefficients, "estimator_draws", lambda *_: drawn)
    plot(plain_fit(), "estimators", names="fecundity", ax=ax)
    for label, mean in {"Integrated": -1, "Two-step": 0}.items():
        grid, density = line(ax, label)
        assert np.trapezoid(grid * density, grid) == pytest.approx(mean, abs=0.01)
    assert len(ax.get_legend().get_texts()) == 2


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("rates", {"against": "rein"}, "Did you mean 'rain'"),
        ("sizes", {"against": "rain"}, r"plot\('rates', against='rain'\)"),
        ("trace", {}, "Did you mean 'traces'"),
        ("estimators", {"names": "fecundity:Intercept"}, "cannot show"),
    ],
)
def test_refusals(kind, options, words):
    with pytest.raises(ModelError, match=words):
        plot(plain_fit(), kind, **options)

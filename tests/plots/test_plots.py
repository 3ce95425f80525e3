"""Pictures, by the numbers that they draw."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import ddpop
from ddpop import ModelError
from ddpop.checks import predictive_check
from ddpop.dynamics import MatrixModel, ricker
from ddpop.dynamics.forecasting import forecast
from ddpop.models import build
from ddpop.plots.choice import plot
from tests.dynamics.fits import (
    AWKWARD,
    YEARS,
    by_hand,
    describe,
    intricate_fit,
    plain_fit,
    pradel_fit,
    study,
)
from tests.plots.conftest import line

COUNTS = study()["counts"]["count"].to_numpy(float)


def test_sizes_show_the_estimate_its_band_and_the_counts(ax):
    fit = plain_fit()
    assert plot(fit, ax=ax, level=0.8) is ax.figure
    years, medians = line(ax, "Estimate")
    assert years.tolist() == list(YEARS)
    assert medians == pytest.approx(np.median(fit.draws("N"), axis=(0, 1)))
    outline = ax.collections[0].get_paths()[0].vertices
    ends = np.unique(outline[outline[:, 0] == 2005, 1])
    assert ends == pytest.approx(fit.yearly("N", 0.8).loc[2005, ["lower", "upper"]].tolist())
    assert ax.containers[0][0].get_ydata().tolist() == COUNTS.tolist()


def test_a_rate_stands_against_the_size_that_acted_on_it(ax):
    model = describe("survival[0] ~ density(N, lag=2) + density(log(N), lag=2) + rain")
    values = {
        "survival[0]:density(N, lag=2)": -0.02,
        "survival[0]:density(log(N), lag=2)": 0.5,
        "survival[0]:rain": 0.3,
        "survival[0]": np.linspace(0.1, 0.9, 14),
    }
    plot(by_hand(model, values, N=COUNTS), "rates", ax=ax)
    sizes, rates = line(ax, "Single years")
    assert sizes.tolist() == COUNTS[:12].tolist()
    assert rates == pytest.approx(values["survival[0]"][2:])
    grid, curve = line(ax, "Fitted")
    rain = study()["covariates"].set_index("year").loc[2001:2014, "rain"].mean()
    linked = -0.02 * (grid - COUNTS.mean()) + 0.5 * np.log(grid / COUNTS.mean()) + 0.3 * rain
    assert curve == pytest.approx(expit(linked))
    assert ax.get_xlabel() == "Breeding females, 2 years earlier"


def test_pradel_growth_before_the_reference_is_left_off_the_curve(ax):
    fit = pradel_fit()
    plot(fit, "rates", ax=ax)
    assert line(ax, "Single")[0] == pytest.approx(np.median(fit.draws("index"), (0, 1))[1:-1])


def test_years_without_effort_are_gaps(ax):
    data, _ = ddpop.simulate("demo", seed=1, years=10, first_year=2001, no_effort=[2005])
    plot(by_hand(build("ipm", [], data, no_effort=[2005])), "yearly", names="recapture", ax=ax)
    years, rates = line(ax, "Estimate")
    assert years[np.isnan(rates)].tolist() == [2005]


def test_slopes_have_a_panel_for_each_unit():
    fit = plain_fit()
    linear, _ = plot(fit, "slopes").axes
    assert [tick.get_text() for tick in linear.get_yticklabels()] == [
        "First-year survival",
        "Adult survival",
    ]
    names = ["survival[0]:density(N)", "survival[1+]:density(N)"]
    assert line(linear, "Median")[0] == pytest.approx([np.median(fit.draws(n)) for n in names])
    assert f"{(fit.draws(names[1]) < 0).mean():.2f}" in linear.texts[1].get_text()
    assert len(plot(fit, "slopes", names="survival").axes) == 1


def test_the_prior_of_a_standard_deviation_is_cut_at_zero(ax):
    plot(plain_fit(), "priors", names="fecundity:sd(year)", ax=ax)
    grid, density = line(ax, "Prior")
    assert density == pytest.approx(stats.halfnorm.pdf(grid))


def test_checks_show_real_against_simulated_misfit(ax):
    plot(plain_fit(), "checks", names="counts", seed=3, ax=ax)
    check = predictive_check(plain_fit(), seed=3)
    real, simulated = line(ax, "One draw")
    assert (real == check.observed["counts"]).all()
    assert (simulated == check.replicated["counts"]).all()


def test_a_forecast_continues_the_study(ax):
    future = forecast(plain_fit(), 5, assume="fitted")
    future.plot(ax=ax, threshold=70)
    years, medians = line(ax, "Forecast")
    assert years.tolist() == list(range(2015, 2021))
    assert medians[0] == line(ax, "Estimate")[1][-1]
    assert medians[1:].tolist() == future.summary()["median"].tolist()
    risk = f"{future.quasi_extinction(70)[2020]:.0%}"
    assert any(text.get_text().endswith(risk) for text in ax.get_legend().get_texts())


def test_phase_plane_and_bifurcation():
    model = ricker(r=2.3, capacity=100)
    (phase,) = model.plot("phase", start=[50]).axes
    assert line(phase, "Start").ravel() == pytest.approx([50, 50 * np.exp(1.15)])
    assert line(phase, "Unstable").ravel() == pytest.approx([100, 100])
    (diagram,) = model.plot("bifurcation", parameter="r", values=[1.5, 2.3, 2.6]).axes
    r, sizes = diagram.lines[0].get_xydata().T
    assert [len(set(sizes[r == value].round(3))) for value in (1.5, 2.3, 2.6)] == [1, 2, 4]


def test_users_text_is_drawn_as_it_is():
    model = MatrixModel([[0.5, 1], [0.4, 0.5]], stages=["_young", AWKWARD])
    figures = [model.plot(start=[1, 1]), plot(intricate_fit(), "rates", names="fecundity")]
    for figure in figures:
        figure.draw_without_rendering()  # raises if the dollar signs are read as mathematics
    labels = [text.get_text() for text in figures[0].axes[0].get_legend().get_texts()]
    assert labels == ["Total", "_young", AWKWARD.replace("$", r"\$")]
    assert "<b>" in figures[1].axes[0].get_xlabel()


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda ax: plot(plain_fit(), "size"), "Did you mean 'sizes'"),
        (lambda ax: plot(plain_fit(), "rates", ax=ax), "3 panels"),
        (lambda ax: plot(plain_fit(), "rates", names="fecundty"), "Did you mean 'fecundity'"),
        (lambda ax: plot(plain_fit(), ax=ax.figure), "Axes"),
        (lambda ax: plot(plain_fit(), level=95), "between 0 and 1"),
        (lambda ax: plot(by_hand(describe()), "slopes"), "no slope"),
        (lambda ax: ricker(r=1, capacity=9).plot("bifurcation"), "parameter, values"),
        (lambda ax: ricker(r=1, capacity=9).plot("phase", stages=["N", "M"]), "'M'"),
    ],
)
def test_refusals(attempt, words, ax):
    with pytest.raises(ModelError, match=words):
        attempt(ax)


def test_what_a_fit_needs_imports_no_heavy_library():
    modules = [
        "dynamics.fitted",
        "dynamics.forecasting",
        "dynamics.regulating",
        "plots",
        "report.page",
    ]
    program = (
        f"import sys, ddpop.results; before = set(sys.modules); "
        f"import {', '.join(f'ddpop.{name}' for name in modules)}; "
        "print([m for m in set(sys.modules) - before if m.startswith(('scipy', 'matplotlib'))])"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


def test_the_sizes_that_were_counted_are_shown_beside_the_breeders():
    data, _ = ddpop.simulate("harvested", years=6, seed=1)
    model = ddpop.ipm("detection[index] ~ 1", data=data, first_breeding=2).description
    breeders, total = plot(by_hand(model)).axes
    assert (len(breeders.containers), len(total.containers)) == (0, 2)

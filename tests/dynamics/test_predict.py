"""Rates, predictions, yearly growth and what-if forecasts, against Stan's rates and algebra."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

from ddpop import ModelError
from ddpop.dynamics.predicting import predict, rates
from ddpop.mean_environment.response import Response
from ddpop.results import Settings, sample_posterior
from tests.dynamics.as_fitted import forecast, regulation
from tests.dynamics.fits import YEARS, by_hand, describe, study
from tests.models import catalogue

SUMMARIES = ["mean", "sd", "lower", "upper"]
RAIN = study()["covariates"].set_index("year")["rain"]


def crowded(*more, **options):
    model = describe("survival[0] ~ density(N) + (1|year)", "fecundity ~ rain", *more, **options)
    values = {"survival[0]:Intercept": -1, "survival[0]:density(N)": -0.02}
    values |= {"fecundity:Intercept": np.log(4), "fecundity:rain": 0.2}
    return by_hand(model, values), model.measures[0].centre


def test_predictions_are_the_fitted_rates_of_a_model_without_year_effects():
    model = describe(
        "survival ~ density(N[2+]) + density(log(N / food)) + (1|period)",
        "fecundity ~ density(N, degree=2) * scale(rain) + C(period)",
        "recapture ~ year + lag(rain)",
        "immigrants ~ density(N) + food + year",
    )
    fit = sample_posterior(model, Settings(1, 1, 60, 40, max_depth=5), "embedded")
    # In each draw the sizes are known, so the match is exact.
    for label, draw in product(model.rate_names, (0, 17, 39)):
        years = np.array(fit.years(label))
        census = years - (label == "immigrants") - fit.years("N")[0]
        sizes = {name: fit.draws(name)[0, draw, census] for name in ("N", "N[2+]")}
        found = Response(fit, label).at(pd.DataFrame(sizes).assign(year=years))[draw]
        assert found == pytest.approx(fit.draws(label)[0, draw], rel=1e-6), label


def test_a_row_for_each_combination_with_the_rest_typical():
    fit, centre = crowded()
    table = predict(fit, "growth", N=[40, 80], rain=np.array([-1, 0, 1]))
    assert table.columns.tolist() == ["N", "rain", *SUMMARIES]
    assert table[["N", "rain"]].to_numpy().tolist() == [
        [n, r] for n in (40, 80) for r in (-1, 0, 1)
    ]
    young = expit(-1 - 0.02 * (table["N"] - centre))
    assert table["mean"].tolist() == pytest.approx(2 * np.exp(0.2 * table["rain"]) * young + 0.5)
    typical = 2 * np.exp(0.2 * RAIN[list(YEARS)].mean()) * expit(-1 - 0.02 * (80 - centre)) + 0.5
    assert predict(fit)["mean"].item() == pytest.approx(typical)
    assert predict(fit, "survival", N=[1, 2])["rate"].tolist()[1:3] == [
        "survival[0]",
        "survival[1+]",
    ]
    rows = pd.DataFrame({"N": [40, 80], "rain": [-1, 1]}, index=[7, 3])
    assert predict(fit, "growth", rows)["mean"].tolist() == table["mean"][[0, 5]].tolist()


def test_growth_is_one_at_the_capacity_with_delayed_breeding():
    model = catalogue.model("delayed").description
    values = {"survival[1+]:Intercept": 1.5, "fecundity:Intercept": 0.5, "nonbreeders": 2}
    values |= {"fecundity:density(N)": -0.01, "total": 82}
    fit = by_hand(model, values)
    sizes = regulation(fit).summary()["median"]
    assert predict(fit, "growth", N=sizes["carrying_capacity"])["mean"].item() == pytest.approx(1)
    assert predict(fit, "growth", total=sizes["total"])["mean"].item() == pytest.approx(1)
    young, old, half = 0.5 * np.exp(0.5) / 2, expit(1.5), 0.5
    matrix = [
        [0, 0, old * half, 0],
        [old, old, 0, old],
        [young, young, 0, 0],
        [0, 0, old * half, 0],
    ]
    found = predict(fit, "growth", N=model.measures[0].centre)["mean"].item()
    assert found == pytest.approx(np.linalg.eigvals(matrix).real.max())


def test_a_pradel_model_is_cut_at_survival_and_has_all_four_rates():
    model = describe("growth ~ density(log(N)) + (1|year)", "survival ~ 1", family="pradel")
    values = {"growth:Intercept": -0.3, "growth:density(log(N))": -0.5, "growth:sd(year)": 0.8}
    fit = by_hand(model, values | {"survival:Intercept": logit(0.7)})
    line = -0.3 - 0.5 * np.log([0.5, 3])
    growth = np.exp(stats.truncnorm.mean((np.log(0.7) - line) / 0.8, np.inf, line, 0.8))
    wanted = {"growth": growth, "recruitment": growth - 0.7, "seniority": 0.7 / growth}
    for name, expected in wanted.items():
        assert predict(fit, name, N=[0.5, 3])["mean"].tolist() == pytest.approx(expected, 1e-5)
    assert set(rates(fit).index) == {*wanted, "survival", "recapture"}


def test_the_note_says_what_was_not_seen_and_what_does_not_matter():
    fit, _ = crowded()
    note = predict(fit, "survival[0]", N=[80, 500], rain=99).attrs["note"]
    assert "N = 500 lies outside" in note and "does not depend on rain" in note
    assert "rain = 99" not in note
    assert "rain = 99 lies outside" in predict(fit, "growth", rain=99).attrs["note"]
    assert "outside" not in predict(fit, "growth", N=80, rain=0).attrs["note"]


@pytest.mark.parametrize(
    ("name", "inputs", "message"),
    [
        ("survivl[0]", {}, "Did you mean 'survival\\[0\\]'"),
        ("growth", {"rian": 1}, "Did you mean 'rain'"),
        ("growth", {"food": 1}, "No formula of this fit uses 'food'"),
        ("growth", {"N": -1}, "N must be at least 0"),
        ("growth", {"N": 0}, "size of zero"),
        ("growth", {"N": "many"}, "N must be a number"),
        ("growth", {"N": []}, "0 rows"),
        ("growth", {"N": None}, "one value or a list"),
        ("growth", {"rain": np.nan}, "finite number"),
        ("growth", {"year": 2003.5}, "whole number"),
        ("growth", {"N[1]": 3}, "one size for the whole"),
        ("survival[0]", {"N": 10, "N[1]": 20}, "No population has"),
        ("growth", {"level": 95}, "between 0 and 1"),
    ],
)
def test_refusals(name, inputs, message):
    with pytest.raises(ModelError, match=message):
        predict(crowded()[0], name, **inputs)


def test_rates_leave_out_years_without_effort():
    model = catalogue.model("no density").description
    recapture = np.where(np.array(model.series["recapture"]) == 2005, 0, 0.7)
    table = rates(by_hand(model, recapture=recapture, survival=np.arange(8) / 10))
    assert table.columns.tolist() == SUMMARIES
    assert table["mean"][["survival", "recapture"]].tolist() == pytest.approx([0.35, 0.7])


def test_yearly_growth_is_the_ratio_of_sizes():
    sizes = np.array([10, 20, 5, 0, 2, *[4] * 10])
    fit = by_hand(describe(), N=sizes)
    assert fit.years("growth") == tuple(YEARS[:-1])
    assert fit.yearly("growth")["mean"].tolist()[:6] == [2, 0.25, 0, 4, 2, 1]
    assert fit.draws("growth").shape == (1, 4, len(YEARS) - 1)


def next_stages(fit, scale):
    future = forecast(fit, 1, scale=scale)
    return [future.draws(stage).mean() for stage in ("N[1]", "N[2+]")], " ".join(future.notes)


def test_scaled_forecasts():
    arrivals = pd.DataFrame({"year": YEARS[1:], "age": "2+", "count": 1000})
    fit = by_hand(describe(immigrants=arrivals), N=10_000, fecundity=4, draws=50)
    for scale, expected in [
        (None, [10_000, 6000]),
        ({"survival[1+]": 0.9}, [10_000, 5500]),
        ({"survival": 0.5, "fecundity": 1.5}, [7500, 3500]),
        ({"immigrants": 0.25}, [10_000, 5250]),
        ({"survival[0+]": 3}, [20_000, 11_000]),
    ]:
        found, notes = next_stages(fit, scale)
        assert found == pytest.approx(expected, rel=0.01)
        assert ("above 1" in notes) == (scale == {"survival[0+]": 3})
    assert (forecast(fit, 3, scale={"survival": 1}).draws() == forecast(fit, 3).draws()).all()


def test_scaling_survival_in_a_pradel_model_lowers_growth():
    model = describe("growth ~ 1", "survival ~ 1", family="pradel")
    fit = by_hand(model, {"growth:Intercept": np.log(1.2)}, recapture=1e-9)  # so many animals
    for scale, growth in [
        ({"survival": 0.5}, 0.95),
        ({"recruitment": 2}, 1.9),
        ({"growth": 0.5}, 0.6),
    ]:
        found = forecast(fit, 2, scale=scale).draws()[0, 0]
        assert found == pytest.approx([growth, growth**2], rel=1e-4)


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        (0.9, "a factor by rate"),
        ({"survival[2+]": 0.9}, "only part of this model's survival\\[1\\+\\]"),
        ({"recapture": 0.9}, "cannot scale 'recapture'"),
        ({"growth": 0.9}, "cannot scale 'growth'"),
        ({"survival[adult]": 0.9}, "cannot scale"),
        ({"survival": 0.9, "survival[0]": 1}, "twice"),
        ({"fecundity": -1}, "at least 0"),
    ],
)
def test_scales_that_are_refused(scale, message):
    with pytest.raises(ModelError, match=message):
        forecast(by_hand(describe()), 1, scale=scale)

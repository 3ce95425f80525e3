"""Forecasts with removals, and the sustainable yield, against algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw, logit

import ddpop
from ddpop.models import build
from tests.dynamics.as_fitted import forecast, regulation, sustainable_yield
from tests.dynamics.fits import YEARS, by_hand, describe, study

LAST, YOUNG, ADULT = YEARS[-1], 0.3, 0.7


def ricker(slope=-0.01, births=4.0, removals=None, size=80, draws=4, **options):
    """Fecundity is `births * exp(slope * N)`, and survival is constant."""
    formulas = ["survival[0, 1+] ~ 1", "fecundity ~ density(N)"]
    model = build("ipm", formulas, ddpop.Data(**study(), removals=removals), **options)
    values = {
        "survival[0]:Intercept": logit(YOUNG),
        "survival[1+]:Intercept": logit(ADULT),
        "fecundity:Intercept": np.log(births) + np.multiply(slope, model.measures[0].centre),
        "fecundity:density(N)": slope,
    }
    return by_hand(model, values, N=size, draws=draws)


def recorded(age, count=5, years=YEARS):
    return pd.DataFrame({"year": years, "age": age, "count": count})


def ricker_peak(slope, recruits):
    """Where N * (recruits * exp(slope * N) - (1 - ADULT)) is largest, and that surplus."""
    size = (lambertw(np.e * (1 - ADULT) / recruits).real - 1) / slope
    return size, size * (recruits * np.exp(slope * size) - (1 - ADULT))


@pytest.mark.parametrize(
    ("options", "removals", "cost"),
    [
        ({}, None, ADULT),
        ({"age": 0}, None, YOUNG),
        ({}, pd.concat([recorded("0", 3), recorded("1+", 9)]), (YOUNG + 3 * ADULT) / 4),
        ({}, pd.concat([recorded("1", 1), recorded("1+", 9)]), ADULT),
    ],
    ids=["adults", "young", "as recorded", "overlapping ages"],
)
def test_the_yield_of_a_ricker_population_has_its_closed_form(options, removals, cost):
    slopes = np.array([-0.002, -0.005, -0.01, -0.05])
    found = sustainable_yield(ricker(slopes, removals=removals), **options)
    size, surplus = ricker_peak(slopes, 4 * 0.5 * YOUNG)
    np.testing.assert_allclose(found.draws("yield")[0], surplus / cost, rtol=1e-5)
    np.testing.assert_allclose(found.draws("N")[0], size, rtol=1e-3)
    assert found.no_maximum == 0
    assert found.outside == 1
    assert "constant quota at the maximum is unstable" in found.reading


def test_with_delayed_breeding_the_yield_is_that_of_the_best_share():
    found = sustainable_yield(ricker(births=6.0, first_breeding=2, size=40))
    # A female lives a year with chance `kept`, so one recruit makes kept / (1 - kept) breeders.
    share = np.linspace(0, 0.3, 30001)
    kept = ADULT * (1 - share)
    breeders = 100 * np.log(6 * 0.5 * YOUNG * kept / (1 - kept))
    taken = share * breeders / kept
    best = taken.argmax()
    expected = [taken[best], share[best], breeders[best], (breeders / kept)[best]]
    np.testing.assert_allclose(found.summary()["median"], expected, rtol=1e-3)


def test_draws_without_a_maximum_are_counted_and_give_no_number():
    found = sustainable_yield(ricker([-0.01, 0, 0.001, -0.01], births=np.array([4, 4, 4, 1])))
    assert found.outcomes.tolist() == [0.25, 0.5, 0.25, 0]
    assert np.isnan(found.draws()[0, 1:]).all()
    assert "does not establish" in repr(found.summary())
    assert "largest steady removal is" not in found.reading
    assert "75% have none" in found.plot().axes[0].get_legend_handles_labels()[1][-1]
    with pytest.raises(ddpop.ModelError, match="no density dependence"):
        sustainable_yield(by_hand(describe()))


def test_the_pradel_model_refuses_removals():
    fit = by_hand(describe("growth ~ density(N)", family="pradel"))
    for ask in (lambda: forecast(fit, 3, removals=2), lambda: sustainable_yield(fit)):
        with pytest.raises(ddpop.ModelError, match="cannot be removed"):
            ask()


@pytest.mark.parametrize(
    ("removals", "young", "adults"),
    [
        (20, 0, 20),
        (0.25, 0, 20),
        ([20], 0, 20),
        ({LAST: 20}, 0, 20),
        (pd.Series({LAST: 20}), 0, 20),
        ({"0": 10, "1+": 0.25}, 10, 20),
        ({0: 0.5}, 20, 0),
        (recorded("0", 10, [LAST]), 10, 0),
    ],
)
def test_removals_come_after_breeding_and_before_survival(removals, young, adults):
    future = forecast(ricker(draws=4000), 1, removals=removals)  # the last fecundity is 1
    assert future.draws("N[1]").mean() == pytest.approx((40 - young) * YOUNG, abs=0.2)
    assert future.draws("N[2+]").mean() == pytest.approx((80 - adults) * ADULT, abs=0.2)
    assert future.unmet == 0


def test_recorded_removals_act_first_and_the_notes_say_what_follows():
    fit = ricker(removals=recorded("1+", 30), draws=4000)
    spared, hunted = forecast(fit, 2), forecast(fit, 2, removals=[10])
    first = spared.draws()[..., 0]
    assert first.mean() == pytest.approx(40 * YOUNG + 50 * ADULT, abs=0.3)
    np.testing.assert_array_equal(hunted.draws()[..., 0], first)
    assert (spared.draws() - hunted.draws())[..., 1].mean() == pytest.approx(10 * ADULT, abs=0.5)
    assert f"No females are removed from {LAST + 1} on" in " ".join(spared.notes)
    assert "without removals" in regulation(fit).reading
    with pytest.raises(ddpop.ModelError, match="The data have 30"):
        forecast(fit, 2, removals={LAST: 5, LAST + 1: 5})


def test_removals_that_cannot_be_met_are_counted():
    future = forecast(ricker(size=np.array([10, 80, 80, 80])[:, None]), 1, removals=20)
    assert future.unmet == 0.25
    assert future.draws("N[2+]")[0, 0] == 0
    assert "In 25% of the draws there were too few" in " ".join(future.notes)


@pytest.mark.parametrize(
    ("removals", "message"),
    [
        (-1, "at least 0"),
        ("10", "must be a number"),
        ([1, 2], "needs 3 amounts"),
        ({LAST: 1}, f"each year from {LAST} to {LAST + 2}"),
        ({"adult": 1}, "not an age class"),
        ({"3+": 1}, "does not tell the ages 2"),
        ({"1": 1, "1+": 2}, "twice"),
    ],
)
def test_mistaken_removals_are_named(removals, message):
    with pytest.raises(ddpop.ModelError, match=message):
        forecast(ricker(), 3, removals=removals)

import pytest

import ddpop
from ddpop.models import build
from ddpop.models.words import Words, in_steps
from tests.dynamics.fits import describe, study


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("survival[0]", "First-year survival"),
        ("survival[1+]", "Adult survival"),
        ("survival[1]", "Survival at age 1"),
        ("survival[1:2]", "Survival at ages 1 to 2"),
        ("survival[0,1+]", "Survival at ages 0, 1+"),
        ("recapture[2+]", "Recapture from age 2"),
        ("fecundity", "Fecundity (young per female)"),
        ("detection[1]", "Detection (1)"),
        ("N", "Breeding females"),
        ("N[2+]", "Females aged 2 or more"),
    ],
)
def test_axes(label, words):
    assert Words(describe()).axis(label) == words


def test_those_that_may_not_yet_breed_are_not_called_adults():
    assert Words(describe(first_breeding=2)).name("survival[1+]") == "survival from age 1"


def test_a_slope_names_its_size():
    model = describe("fecundity ~ density(log(N[2+] / food), lag=1)")
    words = "fecundity: slope on log females aged 2 or more per food, 1 year earlier"
    assert Words(model).coefficient(model.slopes[0]) == words


def test_occasions_are_years_only_if_the_data_say_so():
    dated = ddpop.Data(captures=study()["captures"])
    numbered, _ = ddpop.simulate("tenan/occasions-10-slope-0.4-growth-1.0", seed=2, first_year=1)
    assert build("pradel", [], dated).time_step == "year"
    assert build("pradel", [], dated, intervals=[0.5] * 14).time_step == "occasion"
    assert Words(build("pradel", [], numbered)).axis("index") == "Relative size (occasion 2 = 1)"


def test_prose_is_reworded_and_code_is_not():
    code = "(1|year), C(year), (1|site:year), I(year == 3), ~ year, year=3, first_year"
    prose = "Year effects fade in a year; 17 years of yearly rates: "
    reworded = "Occasion effects fade in an occasion; 17 occasions of occasion-specific rates: "
    assert in_steps(prose + code, "occasion") == reworded + code

"""Each habit is answered with a formula, and that formula is then typed."""

import ast

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddpop
from ddpop.habits.formulas import Translation
from tests.habits.conftest import advice
from tests.models import catalogue, long_lived
from tests.models.probe import quietly

LEFT = {
    "phi": "survival",
    "Phi[0]": "survival[0]",
    "p": "recapture",
    "f": "fecundity",
    "omega": "immigration_rate",
    "Survival": "survival",
    "survival[adult]": "survival[1+]",
    "survival[juv, ad]": "survival[0, 1+]",
    "fecundity[yearling, adult]": "fecundity[1, 2+]",
    "survival[1-2]": "survival[1:2]",
    "survival[age>=2]": "survival[2+]",
    "survival(0)": "survival[0]",
    "adult_survival": "survival[1+]",
    "phi.juv": "survival[0]",
    "sa": "survival[1+]",
    "logit(phi)": "survival",
}
RIGHT = {
    ".": "1",
    "time": "C(year)",
    "Time + I(Time^2)": "year + I(year^2)",
    "as.factor(year)": "C(year)",
    "factor(mast) * rain": "C(mast) * rain",
    "relevel(factor(mast), ref='b')": "C(mast, contr.treatment('b'))",
    "C(mast, levels=c('c', 'b', 'a'))": "C(mast, levels=['c', 'b', 'a'])",
    "poly(rain, 2, raw=T)": "poly(rain, 2, raw=True)",
    "ifelse(rain > 800, 1, 0)": "I(rain > 800)",
    "as.numeric(rain)": "rain",
    "rain + rain^2": "rain + I(rain^2)",
    "data$rain": "rain",
    "s(rain)": "cr(rain, df=3)",
    "ns(rain, df=2)": "cr(rain, df=2)",
    "rain + offset(log(females))": "rain",
    "0 + Intercept + rain": "0 + 1 + rain",
    "N": "density(N)",
    "density + (1|year)": "density(N) + (1|year)",
    "log(N[2+]):rain": "density(log(N[2+])):rain",
    "N[t-1]": "density(N, lag=1)",
    "density(lag(N))": "density(N, lag=1)",
    "lag(density(log(N)), 2)": "density(log(N), lag=2)",
    "log(density(N))": "density(log(N))",
    "scale(density(N, lag=1))": "density(N, lag=1, scale=True)",
    "s(density(N))": "density(N, spline=4)",
    "shared(s(N, k=3))": "shared(density(N, spline=3))",
    "poly(density(N), 2)": "density(N, degree=2)",
    "N + I(N^2)": "density(N, degree=2)",
    "density(N) + density(N)^2": "density(N, degree=2)",
    "(1|time)": "(1|year)",
    "(1||year)": "(1|year)",
    "(1|p|factor(year))": "(1|year)",
    "s(year, bs='re')": "(1|year)",
    "(1 + rain|year)": "rain + (1|year)",
    "(density(N)|age)": "(0 + density(N) | age)",
    "(1|year) + (1|id)": "(1|year)",
    "age": "1",
    "age * rain": "rain",
    "age + time": "shared(C(year))",
}


def typed(family, data, *formulas, **options):
    """The formulas of the model that following the advice gives."""
    code = advice(ddpop.FormulaError, family, *formulas, data=data, **options)
    return quietly(family, *ast.literal_eval(f"[{code}]"), data=data, **options).formulas


@pytest.fixture(scope="module")
def staged():
    return catalogue.study("staged")


@pytest.mark.parametrize(("theirs", "ours"), LEFT.items())
def test_rates_and_ages(staged, theirs, ours):
    assert typed(ddpop.ipm, staged, f"{theirs} ~ rain") == (f"{ours} ~ rain",)


@pytest.mark.parametrize(("theirs", "ours"), RIGHT.items())
def test_terms(staged, theirs, ours):
    assert typed(ddpop.ipm, staged, f"survival ~ {theirs}") == (f"survival ~ {ours}",)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (["Phi(~time) p(.)"], ("survival ~ C(year)", "recapture ~ 1")),
        (["survival = ~ rain"], ("survival ~ rain",)),
        (["survival ~ rain; p ~ 1"], ("survival ~ rain", "recapture ~ 1")),
        (["mvbind(survival, fecundity) ~ rain"], ("survival ~ rain", "fecundity ~ rain")),
        (["p ~ age", "phi[adult] ~ N"], ("recapture[1, 2+] ~ 1", "survival[1+] ~ density(N)")),
        ([["survival ~ 1", "fecundity ~ 1"]], ("survival ~ 1", "fecundity ~ 1")),
    ],
)
def test_all_habits_are_mended_at_once(data, theirs, ours):
    assert typed(ddpop.ipm, data, *theirs) == ours


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("lambda ~ s(N)", "growth ~ density(N, degree=2)"),
        ("f ~ Time", "recruitment ~ year"),
        ("Gamma ~ 1", "seniority ~ 1"),
    ],
)
def test_pradel_has_its_own_names(theirs, ours):
    assert typed(ddpop.pradel, catalogue.study("pradel"), theirs) == (ours,)


def test_adults_are_those_old_enough_for_all_to_breed():
    data = long_lived.study("recoveries", starting=(2, 2))
    assert typed(ddpop.ipm, data, "fecundity[adult] ~ 1", first_breeding=2) == (
        "fecundity[2+] ~ 1",
    )


def test_a_covariate_keeps_its_name_whatever_mark_means_by_it(data):
    table = data.covariates.rename(columns={"rain": "time"}).reset_index()
    formulas = typed(ddpop.ipm, catalogue.study(covariates=table), "phi ~ time")
    assert formulas == ("survival ~ time",)


def test_advice_that_would_fail_is_not_given(data):
    with pytest.raises(ddpop.FormulaError, match="no covariate 'rian'") as caught:
        ddpop.ipm("phi ~ rian", data=data)
    assert "Write" not in str(caught.value)
    with pytest.raises(ddpop.FormulaError, match=r"ddpop\.pradel"):
        ddpop.ipm("lambda ~ N", data=data)


def test_a_good_formula_is_left_as_it_is():
    models = (catalogue.INTEGRATED | catalogue.LONG_LIVED | catalogue.PRADEL).values()
    for formulas, *_ in models:
        assert Translation(formulas, True, ["rain", "food"]).formulas == list(formulas)


PIECES = [*"~+-*:^|(),.=[]`$ 012", *LEFT, *RIGHT, "lag(", "s(", "relevel(", "density(", "I("]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join), st.sampled_from(["", "p~"]))
def test_any_text_can_be_translated(text, left):
    found = Translation([left + text], False, ["rain"])
    assert all("~" in formula for formula in found.formulas)

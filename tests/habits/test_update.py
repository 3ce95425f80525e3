import ast

import numpy as np
import pytest

import ddpop
from tests.habits.conftest import SHORT, advice
from tests.models import catalogue
from tests.models.probe import quietly


def model(*formulas, **options):
    return quietly(ddpop.ipm, *formulas, data=catalogue.study("staged"), **options)


@pytest.mark.parametrize(
    ("old", "change", "new"),
    [
        ("density(N) + (1|year)", ". + rain", "density(N) + (1|year) + rain"),
        ("density(N) + (1|year)", ".-density( N )", "(1|year)"),
        ("density(N) + (1|year)", ". - (1 | year) + I(0.5 * rain)", "density(N) + I(0.5 * rain)"),
        ("rain", ". - rain", "1"),
        ("1", "rain + .", "rain"),
        ("rain", ". + rain", "rain"),
        ("0 + mast + rain", ". - rain", "0 + mast"),
        ("mast", ". - 1", "mast - 1"),
        ("mast - 1", ". + 1", "mast"),
        ("density(N) * `rain`", ". - rain:density(N)", "density(N) + `rain`"),
        ("rain * {food + 1} - rain", ". - rain:{food + 1}", "{food + 1}"),
        ("shared(density(N) + (1|year))", ". - density(N)", "shared((1|year))"),
        ("(0 + rain + food | age)", ". - food", "(0 + rain | age)"),
        ("density(N)", ". + shared(density(N))", "shared(density(N))"),
    ],
)
def test_the_dot_stands_for_the_old_terms(old, change, new):
    updated = quietly(model(f"survival ~ {old}").update, f"survival ~ {change}")
    assert updated.formulas == (f"survival ~ {new}",)


@pytest.mark.parametrize(
    ("old", "left", "new"),
    [
        ([], "fecundity", ["fecundity ~ (1|year) + rain"]),
        (["survival ~ food"], ".", ["survival ~ food + rain"]),
        (["survival ~ food"], "survival[0]", ["survival ~ food", "survival[0] ~ food + rain"]),
        (
            ["survival[0] ~ food"],
            "survival",
            ["survival[0] ~ food + rain", "survival ~ (1|year) + rain"],
        ),
        (
            ["survival[0, 1+] ~ food"],
            "survival[1+]",
            ["survival[1+] ~ food + rain", "survival[0] ~ food"],
        ),
        (
            ["survival[1] ~ food", "survival[2+] ~ 1"],
            "survival[1, 2+]",
            ["survival[1] ~ food + rain", "survival[2+] ~ rain"],
        ),
    ],
)
def test_each_class_keeps_its_own_terms(old, left, new):
    assert list(quietly(model(*old).update, f"{left} ~ . + rain").formulas) == new


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("survival[1+] ~ . - rain", "cannot be taken away, since it is not in"),
        ("survival[1+] ~ . * rain", "write out what it stands for: food"),
        ("survival[2] ~ . + rain", r"only a part of survival\[1\+\]"),
        ("immigrants ~ . + rain", "no formula that the dot"),
        ("survivl ~ . + rain", "Did you mean 'survival'"),
    ],
)
def test_what_a_dot_cannot_mean_is_refused(change, message):
    with pytest.raises(ddpop.FormulaError, match=message):
        model("survival[1+] ~ food").update(change)


def test_habits_in_an_update():
    old = model("survival ~ food", "fecundity ~ 1")
    for theirs, added in (("phi ~ . + Time", "year"), ("~ . + rain", "rain")):
        code = advice(ddpop.FormulaError, old.update, theirs)
        assert old.update(ast.literal_eval(code)).formulas[0] == f"survival ~ food + {added}"


def test_the_prior_of_a_dropped_term():
    old = model("survival ~ food", priors={"food": "normal(0, 1)", "sd(year)": "normal(0, 2)"})
    code = advice(ddpop.PriorError, old.update, "survival ~ . - food")
    new = eval(f"old.update('survival ~ . - food', {code})", {"old": old})
    assert new.description.options == {"priors": {"sd(year)": "normal(0, 2)"}}


def test_a_fit_is_updated_with_its_own_settings(fit):
    new = quietly(fit.update, "fecundity ~ . + year", draws=20, progress=False)
    whole = ddpop.ipm("fecundity ~ density(N) + (1|year) + year", data=fit.data)
    direct = quietly(whole.fit, max_depth=4, **SHORT | {"draws": 20})
    np.testing.assert_array_equal(new.draws("fecundity:year"), direct.draws("fecundity:year"))

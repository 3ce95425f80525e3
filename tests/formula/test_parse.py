import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddpop
from ddpop.formula import Design, parse_formula

COVARIATES = pd.DataFrame(
    {"rain": [3.0, 1, 4, 1, 5, 9], "mast": list("ababab"), "mean.temp": range(6), "a b": range(6)},
    index=range(2000, 2006),
)


def columns(text, years=range(2001, 2006)):
    tables = Design(parse_formula(text), COVARIATES, years, 2003).columns.values()
    return pd.concat(tables, axis=1)


@pytest.mark.parametrize(
    ("right", "labels"),
    [
        ("1", ["Intercept"]),
        ("(1|year)", ["Intercept"]),
        ("(1|year) + rain - 1", ["rain"]),
        ("density(N)*rain", ["Intercept", "density(N)", "rain", "density(N):rain"]),
        ("0 + density( log( N[2+]/food ) , lag = 2 )", ["density(log(N[2+] / food), lag=2)"]),
        ("0 + density(N, lag=1, scale=TRUE)", ["density(N, scale=True, lag=1)"]),
        ("0 + (a + b)^2 - a:b", ["a", "b"]),
        ("0 + I(rain^2)", ["I(rain ** 2)"]),
    ],
)
def test_terms(right, labels):
    assert [term.label for term in parse_formula(f"survival ~ {right}").terms] == labels


def test_classes_sharing_and_pooling():
    formula = parse_formula(
        "survival[0, 1:2, 3+] ~ shared(rain + (1|year)) + (1|period)"
        " + density(N) + (0 + density(N) | age)"
    )
    assert list(map(str, formula.ages)) == ["0", "1:2", "3+"]
    assert {term.label: (term.shared, term.partly_pooled) for term in formula.terms} == {
        "Intercept": (False, False),
        "density(N)": (False, True),
        "rain": (True, False),
    }
    assert [(g.by, g.shared) for g in formula.groupings] == [("year", True), ("period", False)]


@pytest.mark.parametrize(
    ("text", "message", "marked"),
    [
        ("s ~ densty(N)", "Did you mean 'density'", "densty"),
        ("s ~ density(2 * N)", "not a size", "2 * N"),
        ("s ~ density(N, lags=1)", "Did you mean 'lag'", "lags"),
        ("s ~ mast + rian", "Did you mean 'rain'", "rian"),
        ("s ~ factor(mast)", "Did you mean 'C'", "factor"),
        ("s ~ N", r"write density\(N\)", "N"),
        ("s ~ rain^2", r"I\(x\^2\)", "^"),
        ("s ~ rain mast", r"\+ is missing", "mast"),
        ("s ~ (1|year", "never closed", "("),
        ("s ~ 1|year", "in brackets", "|"),
        ("s ~ (rain|year)", "random effects are", "rain|year"),
        ("s ~ rain - mast", "not part of any term", "mast"),
        ("s ~ log(density(N))", "inside another", "density"),
        ("s ~ log(rain - 1)", "not a finite number in 2001, 2003", "log(rain - 1)"),
        ("s[3:1] ~ 1", "3:1", "3:1"),
    ],
)
def test_errors_point_at_the_token(text, message, marked):
    with pytest.raises(ddpop.FormulaError, match=message) as caught:
        columns(text)
    *_, source, pointer = str(caught.value).splitlines()
    assert source[pointer.index("^") : len(pointer)] == marked


@pytest.mark.parametrize(
    "term",
    [
        "I(open({path!r}, 'w'))",
        "{{open({path!r}, 'w')}}",
        "I(rain.to_csv({path!r}))",
        "np.save({path!r}, rain)",
        "scale(rain, center=open({path!r}, 'w'))",
        "C(mast, contr.treatment(open({path!r}, 'w')))",
        "density(N, lag=open({path!r}, 'w'))",
        "I([open({path!r}, 'w') for _ in rain])",
        "I(`rain`.__class__.to_csv(rain, {path!r}))",
        "I(f\"{{open({path!r}, 'w')}}\" == mast)",
    ],
)
def test_no_code_runs(term, tmp_path):
    with pytest.raises(ddpop.FormulaError):
        columns("s ~ " + term.format(path=(tmp_path / "ran").as_posix()))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("rain + " * 400 + "1", "2000 characters"),
        ("(" * 11 + "rain" + ")" * 11, "nested 10 deep"),
        ("*".join("abcdefghijklmnopqrstuvwxyz"), "more than 200 terms"),
        ("I(rain + 9^9^9^9)", "cannot be evaluated"),
        ("poly(rain, 100000)", "50 at most"),
    ],
)
def test_limits(right, message):
    with pytest.raises(ddpop.FormulaError, match=message):
        columns(f"s ~ {right}")


def test_columns_are_aligned_by_year():
    table = columns("s ~ lag(rain) + year + I(rain^2) + C(mast) + mean.temp + log(`a b`)")
    assert table["lag(rain)"].tolist() == [3, 1, 4, 1, 5]
    assert table["year"].tolist() == [-2, -1, 0, 1, 2]
    assert table["I(rain ** 2)"].tolist() == [1, 16, 1, 25, 81]
    assert table["C(mast)[T.b]"].tolist() == [1, 0, 1, 0, 1]
    assert table["mean.temp"].tolist() == [1, 2, 3, 4, 5]
    assert columns("s ~ C(year)").columns[0] == "C(year)[T.2002]"


def test_transforms_keep_their_state_in_new_years():
    design = Design(parse_formula("s ~ center(rain)"), COVARIATES, [2000, 2001], 2003)
    (table,) = design.evaluate(COVARIATES, [2005]).values()
    assert table.squeeze() == 9 - 2


def test_a_missing_covariate_is_named_with_its_year():
    with pytest.raises(ddpop.DataError, match="'rain' is missing in 1999"):
        columns("s ~ lag(rain, 2)")


PIECES = [
    *"~+-*/:^|(),.=[]{}`'\"%_ 012",
    *("rain", "mast", "year", "age", "N", "density(", "shared(", "log(", "C(", "I(", "poly("),
    *("lag(", "bs(", "lag=", "spline=", "(1|year)", "density(N)", " + ", "%in%", "1e999", "é"),
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_formula_or_an_error_of_ours(right):
    try:
        formula = parse_formula(f"survival ~ {right}")
        Design(formula, COVARIATES, range(2001, 2006), 2003)
    except ddpop.DdpopError:
        return
    assert parse_formula(formula.text) == formula

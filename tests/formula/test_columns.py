"""The columns that a formula makes of covariates, in the years fitted and in new ones."""

import numpy as np
import pandas as pd
import pytest

import ddpop
from tests.models.long_lived import by_year
from tests.models.probe import quietly

YEARS = np.arange(2001, 2016)
RAIN, SNOW = np.random.default_rng(1).uniform(300, 700, (2, len(YEARS)))
LEVELS = ["none", "low", "mid", "high"]
MAST = np.resize(["high", "low", "mid"], len(YEARS))


def study(**covariates):
    table = by_year(YEARS, rain=RAIN, snow=SNOW, **covariates)
    return ddpop.Data(productivity=by_year(YEARS, females=50, offspring=100), covariates=table)


def model(terms, data=None):
    return quietly(ddpop.ipm, f"fecundity ~ {terms}", data=data or study())


def columns(made, years=YEARS):
    """As they are evaluated anew, for predictions."""
    found = made.description.of_rate("fecundity")[0].columns_in(made.data.covariates, list(years))
    return pd.concat(found.values(), axis=1)


CENTRED, WET, WHITE = RAIN - RAIN.mean(), 1.0 * (RAIN > 500), 1.0 * (SNOW > 500)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(center(rain) * center(rain))", CENTRED**2),
        ("I(center(rain) + center(rain) * center(rain))", CENTRED + CENTRED**2),
        ("I(scale(center(rain)) * scale(center(rain)))", CENTRED**2 / RAIN.var(ddof=1)),
        ("I((rain > 500) + (snow > 500))", WET + WHITE),
        ("I(I(rain > 500) + I(snow > 500))", WET + WHITE),
        ("I((rain > 500) - (snow > 500))", WET - WHITE),
        ("I(-(rain > 500))", -WET),
        ("I((rain > 500) * (snow > 500) + (rain > 500))", WET * WHITE + WET),
        ("exp(rain > 500)", np.exp(WET)),
    ],
)
def test_a_term_has_the_values_that_r_gives_it(term, expected):
    made = model(term)
    np.testing.assert_allclose(columns(made).iloc[:, 0], expected)
    np.testing.assert_allclose(columns(made, YEARS[[3]]).iloc[:, 0], expected[[3]])


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("term", ["mast", "C(mast)"])
def test_the_first_level_of_a_factor_is_the_reference(term, ordered, tmp_path):
    data = study(mast=pd.Categorical(MAST, LEVELS, ordered))
    data.save(tmp_path)
    for own in (data, ddpop.read_data(tmp_path), ddpop.Data.from_dict(data.to_dict())):
        assert own == data != study(mast=MAST)
        found = columns(model(term, own), YEARS[:2])
        assert found.to_dict("list") == {f"{term}[T.mid]": [0, 0], f"{term}[T.high]": [1, 0]}


def test_levels_keep_their_order_at_sites_in_comparisons_and_in_predictions():
    def at_sites(table):
        return pd.concat(table.assign(site=site) for site in "AB")

    broods = by_year(YEARS, females=50, offspring=np.resize([300, 100, 200], len(YEARS)))
    mast = by_year(YEARS, mast=pd.Categorical(MAST, LEVELS, ordered=True))
    data = ddpop.Data(productivity=at_sites(broods), covariates=at_sites(mast))
    assert "fecundity:mast[T.high]" in model("mast", data).priors
    made = model("I(mast > 'low') + I(mast > 'mid')", data.site("A"))
    fit = quietly(made.fit, seed=1, chains=1, warmup=100, draws=100, progress=False)
    found = fit.predict("fecundity", mast=["low", "mid", "high"])
    assert found["mean"].tolist() == pytest.approx([2, 4, 6], rel=0.05)


def test_an_order_that_is_none_is_refused():
    with pytest.raises(ddpop.DataError, match="a number of its own"):
        study(mast=MAST, **{"order(mast)": np.arange(len(YEARS))})


@pytest.mark.parametrize(
    ("name", "terms"), [("Intercept", "Intercept"), ("sd(year)", "`sd(year)` + (1|year)")]
)
def test_a_covariate_cannot_take_the_name_of_another_coefficient(name, terms):
    data = study(**{name: SNOW})
    with pytest.raises(ddpop.FormulaError, match="name of another coefficient") as refusal:
        model(terms, data)
    advice = str(refusal.value).partition("or write ")[2].splitlines()[0].removesuffix(".")
    assert columns(model(advice, data)).iloc[:, 0].tolist() == SNOW.tolist()


@pytest.mark.parametrize(
    "terms",
    [
        "cr(rain, df=4)",
        "cc(rain, df=4)",
        "cr(rain, knots=[450, 550])",
        "0 + cr(rain, df=4)",
        "0 + cr(rain, df=3) + cc(snow, df=3)",
        "0 + mast + cr(rain, df=4)",
        "snow * cr(rain, df=3)",
    ],
)
def test_cubic_splines_span_the_intercept_just_once(terms):
    made = model(terms, study(mast=MAST))
    found = columns(made).assign(**{} if terms.startswith("0") else {"Intercept": 1})
    assert np.linalg.matrix_rank(found) == found.shape[1]
    assert np.linalg.matrix_rank(found.assign(ones=1)) == found.shape[1]
    assert not any("repeats" in caution for caution in made.description.cautions)
    np.testing.assert_allclose(columns(made, YEARS[:2]), columns(made)[:2])

"""`year` is centred as a trend, and is the real year wherever it meets a number."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import ddpop
from tests.models.long_lived import by_year
from tests.models.probe import quietly


def model(term, first, last):
    years = np.arange(first, last + 1)
    broods, rain = by_year(years, females=50, offspring=100), by_year(years, rain=years % 17)
    data = ddpop.Data(productivity=broods, covariates=rain)
    return quietly(ddpop.ipm, f"fecundity ~ {term}", data=data)


@pytest.mark.parametrize(
    ("term", "first", "last", "meaning"),
    [
        ("I(year == 2)", 1, 7, lambda y: y == 2),
        ("I(lag(year) == 2)", 1, 7, lambda y: y == 3),
        ("I(year > 2005)", 1991, 2020, lambda y: y > 2005),
        ("C(year > 2000)", 1991, 2020, lambda y: y > 2000),
        ("I((year - 2000) * (year > 2000))", 1991, 2020, lambda y: (y - 2000).clip(0)),
        ("I(year - 2)", 1991, 2020, lambda y: y - 2),
        ("year", 1991, 2020, lambda y: y - 2005.5),
        (
            "bs(year, knots=[2005], degree=1, extrapolation='extend')",
            *(2001, 2007, lambda y: (y - 2005).clip(0) / 2),
        ),
    ],
)
def test_terms_in_the_study_and_in_forecasts(term, first, last, meaning):
    made, years = model(term, first, last), np.arange(first, last + 4)
    fecundity = made.description.of_rate("fecundity")[0]
    tables = (*fecundity.design.columns.values(), *fecundity.columns_in(None, years[-3:]).values())
    assert np.hstack([table.iloc[:, -1] for table in tables]) == pytest.approx(1.0 * meaning(years))
    assert (f"stands for year - {(first + last) / 2:g}" in str(made)) == (term == "year")


@pytest.mark.parametrize(
    "term", ["I(year > 0)", "I((year - 2) * (year > 2))", "bs(year, knots=[1])"]
)
def test_a_distance_from_the_middle_year_is_refused(term):
    with pytest.raises(ddpop.FormulaError, match=r"real year.*I\(year > 2005\)"):
        model(term, 1991, 2020)


def test_a_centred_year_beside_a_real_one_is_pointed_out():
    term = "I(year * (year > 2005) - 2005 * (year > 2005))"
    assert "on its own is read as year - 2004" in str(model(term, 2001, 2007))
    assert "on its own" not in str(model("I(year * (year > 2005))", 2001, 2007))


def test_columns_are_counted_before_they_are_made():
    with pytest.raises(ddpop.FormulaError, match="the limit is 1,000"):
        model("C(year):C(rain):bs(year, df=20):poly(rain, 15)", 1991, 2020)


def test_a_fit_of_format_1_keeps_its_meaning_until_it_is_refitted(tmp_path):
    file = shutil.copy(Path(__file__).parent / "fixtures" / "format1-centred-year.nc", tmp_path)

    def marked_year(fit):
        (table,) = fit.description.of_rate("fecundity")[0].design.columns.values()
        return table.iloc[:, 0].idxmax()

    old = ddpop.load(file)
    old.save(tmp_path / "again.nc")
    assert old.yearly("fecundity")["mean"].idxmax() == 6
    assert marked_year(old) == marked_year(ddpop.load(tmp_path / "again.nc")) == 6
    new = quietly(ddpop.ipm, *old.model.formulas, data=old.data)
    with pytest.warns(ddpop.DdpopWarning) as said:
        new.fit(seed=1, chains=1, warmup=60, draws=20, progress=False, file=file)
    assert "this release of ddpop" in str(said[0].message)
    assert marked_year(ddpop.load(file)) == 2

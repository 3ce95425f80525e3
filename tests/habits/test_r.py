"""Values as reticulate passes them, and advice as R spells it. r/tests has the rest."""

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop.habits.r_spelling import in_r
from ddpop.model import _as_fit
from tests.dynamics import fits


@pytest.mark.parametrize(
    ("python", "r"),
    [
        ("Use fit.conclusion(). Or not.", "Use fit$conclusion(). Or not."),
        ("pass closed=True.", "pass closed=TRUE."),
        ("no_effort=[1992, 1993], as", "no_effort=c(1992, 1993), as"),
        ("first_breeding=(2, None)", "first_breeding=list(2, NULL)"),
        ("columns={'sex': None}", "columns=list(sex=NULL)"),
        ("priors={'sd(year)': 'normal(0, 1)'}", 'priors=list("sd(year)"="normal(0, 1)")'),
        ("recode={'fate': {'MIA': 'x'}}", 'recode=list(fate=list(MIA="x"))'),
        ("columns={'id': ...}", "columns=list(id=...)"),
        ("covariates={'rain': value}", "covariates=list(rain=value)"),
        ("model.update(data=data).fit()", "model$update(data=data)$fit()"),
        ("ddpop.datasets.fetch", "ddpop$datasets$fetch"),
    ],
)
def test_code_in_messages_is_respelt(python, r):
    assert in_r(python) == r


@pytest.mark.parametrize(
    "text", ["survival[0]:density(N, scale=True)", "data.csv, row 2", "'fit.nc'", "the data. A"]
)
def test_names_and_files_are_not(text):
    assert in_r(text) == text


def test_whole_floats_mean_the_same_as_ints():
    def made(number):
        data, _ = ddpop.simulate("demo", seed=number(2), years=number(8))
        data = data.between(number(1992), number(1998))
        options = {"stages": number(3), "immigrant_stage": number(2), "sexes": number(1)}
        model = ddpop.ipm("immigrants ~ 1", data=data, first_breeding=[number(1)] * 2, **options)
        return str(model), model.stan_code, str(model.description.options)

    assert made(float) == made(int)


def test_analyses_take_whole_floats_and_no_others():
    fit = _as_fit(fits.plain_fit())
    one, other = (fit.forecast(n(3), seed=n(1), assume="fitted").to_frame() for n in (int, float))
    assert one.equals(other)
    with pytest.raises(ddpop.ModelError, match=r"whole number.*1\.5"):
        fit.forecast(3, seed=1.5)


def test_the_missing_integer_is_missing():
    column = np.array([4, -(2**31), 6], np.int32)
    frame = pd.DataFrame({"year": [2001.0, 2002, 2003], "count": column})
    data = ddpop.Data(counts=frame, covariates=frame.rename(columns={"count": "rain"}))
    assert data.counts.isna().tolist() == data.covariates["rain"].isna().tolist() == [0, 1, 0]


def test_dates_are_not_taken_for_a_factor_in_silence():
    data, _ = ddpop.simulate("demo", seed=1, years=6)
    dates = pd.DataFrame({"year": data.years, "lay": pd.to_datetime([*map(str, data.years)])})
    tables = {"counts": data.counts, "productivity": data.productivity, "captures": data.captures}
    with pytest.warns(ddpop.DdpopWarning, match="'lay' holds dates"):
        ddpop.ipm("fecundity ~ lay", data=ddpop.Data(**tables, covariates=dates))


def test_a_matrix_is_a_table():
    data = ddpop.Data(captures=np.array([[1.0, 0, 1], [0, 1, 1]]), first_year=2001.0)
    assert (data.years, data.captures.n_recaptures) == ((2001, 2002, 2003), 2)

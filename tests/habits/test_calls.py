"""Keywords and attributes from R are answered with code, and that code is then run."""

import copy
import inspect
import pickle
import pydoc
from dataclasses import replace

import matplotlib.pyplot as plt
import pytest

import ddpop
from ddpop.habits.attributes import ATTRIBUTES
from tests.habits.conftest import advice
from tests.models import catalogue
from tests.models.probe import quietly


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"iter": 2000}, {"warmup": 1000, "draws": 1000}),
        ({"iter": 2000, "warmup": 500}, {"draws": 1500}),
        ({"ni": 900, "nb": 100, "nc": 3, "nt": 2}, {"draws": 800, "warmup": 100, "chains": 3}),
        ({"adapt_delta": 0.99}, {"target_accept": 0.99}),
        (
            {"control": {"adapt_delta": 0.9, "max_treedepth": 12}, "refresh": 0},
            {"target_accept": 0.9, "max_depth": 12, "progress": False},
        ),
        ({"tune": 50, "random_seed": 2}, {"warmup": 50, "seed": 2}),
    ],
)
def test_the_samplers_keywords(fit, theirs, ours):
    assert eval(f"dict({advice(TypeError, fit.model.fit, **theirs)})") == ours
    inspect.signature(fit.model.fit).bind(**ours)


@pytest.mark.parametrize(
    ("theirs", "formulas", "options"),
    [
        ({"prior": {"Intercept": "normal(0, 1)"}}, (), {"priors": {"Intercept": "normal(0, 1)"}}),
        ({"family": "negbinomial"}, (), {"count_error": "negative_binomial"}),
        ({"formula": "survival ~ rain"}, ("survival ~ rain",), {}),
        ({"Phi": "~ rain", "p": "~1"}, ("recapture ~ 1", "survival ~ rain"), {}),
        ({"model_parameters": {"Phi": {"formula": "~1"}}}, ("survival ~ 1",), {}),
    ],
)
def test_the_models_keywords(data, theirs, formulas, options):
    model = quietly(
        eval,
        f"ipm({advice(TypeError, ddpop.ipm, data=data, **theirs)}, data=data)",
        {"ipm": ddpop.ipm, "data": data},
    )
    assert (tuple(sorted(model.formulas)), model.description.options) == (formulas, options)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("dnorm(1, 0.01) T[-5, 5]", "normal(1, 10) T[-5, 5]"),
        ("dunif(0, 2)", "uniform(0, 2)"),
        ("HalfNormal(2)", "normal(0, 2) T[0, ]"),
    ],
)
def test_priors(data, theirs, ours):
    text = eval(advice(ddpop.PriorError, ddpop.ipm, data=data, priors={"count:sd": theirs}))
    assert text == ours
    assert ddpop.ipm(data=data, priors={"count:sd": text}).priors["count:sd"][:6] == ours[:6]


def test_data_given_by_position(data):
    for make in (ddpop.ipm, ddpop.pradel, ddpop.ipm(data=data).update):
        assert advice(TypeError, make, "survival ~ 1", data) == "data=data"


def test_a_keyword_of_the_other_step(fit):
    code = advice(TypeError, ddpop.ipm, data=fit.data, iter=40, chains=1, seed=1, refresh=0)
    assert quietly(eval, code, {"model": fit.model}).draws("N").shape[:2] == (1, 20)
    code = advice(TypeError, fit.model.fit, prior="normal(0, 0.01)").removesuffix(".fit()")
    assert eval(code, {"model": fit.model}).priors["fecundity:density(N)"] == "normal(0, 0.01)"


def test_every_method_is_guarded(fit):
    assert advice(TypeError, fit.summary, prob=0.9) == "level=0.9"
    assert advice(TypeError, fit.forecast, h=5) == "years=5"
    assert advice(TypeError, fit.update, newdata=fit.data) == "data=data"
    with pytest.raises(ddpop.ModelError, match="Did you mean 'chains'"):
        fit.model.fit(chain=2)
    with pytest.raises(ddpop.ModelError, match="go by name: seed="):
        fit.model.fit(1)
    captures = catalogue.study("pradel")
    assert advice(TypeError, ddpop.pradel, data=captures, time_intervals=[1]) == "intervals=[1]"


def test_attributes(fit):
    assert advice(AttributeError, getattr, fit, "coef") == "fit.summary()"
    assert advice(AttributeError, getattr, fit, "pp_check") == "fit.predictive_check()"
    assert "model.fit()" in advice(AttributeError, getattr, fit.model, "summary")
    assert "ddpop.ipm(" in advice(AttributeError, getattr, ddpop, "brm")
    with pytest.raises(AttributeError, match="Did you mean 'summary'"):
        _ = fit.sumary


@pytest.mark.thorough
def test_the_code_for_every_attribute_runs(fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(ddpop.Model.fit.__wrapped__.__kwdefaults__, "draws", 20)
    monkeypatch.setitem(ddpop.Model.fit.__wrapped__.__kwdefaults__, "chains", 1)
    fit.data.save("study")
    fit.save("fit.nc")
    other = quietly(fit.update, "fecundity ~ 1")
    names = {"ddpop": ddpop, "fit": fit, "model": fit.model, "data": fit.data, "other": other}
    codes = {code for table in ATTRIBUTES.values() for code in table.values()}
    for line in sorted({part for code in codes for part in code.split("; ")}):
        quietly(exec, line, names | {"path": "study"})
    plt.close("all")


def test_pythons_own_probes_behave(fit):
    for thing in (fit, fit.model):
        assert not any(hasattr(thing, name) for name in ("coef", "_repr_png_", "__array__"))
        for twin in (copy.copy(thing), copy.deepcopy(thing), pickle.loads(pickle.dumps(thing))):
            assert repr(twin) == repr(thing)
    for attempt in (lambda: fit.coef, lambda: fit.model.fit(iter=10)):
        with pytest.raises(ddpop.DdpopError) as caught:
            attempt()
        twin = pickle.loads(pickle.dumps(caught.value))
        assert (type(twin), str(twin)) == (caught.type, str(caught.value))


def test_a_notebook_shows_a_fit(fit):
    formatters = pytest.importorskip("IPython.core.formatters")
    assert set(formatters.DisplayFormatter().format(fit)[0]) == {"text/plain", "text/html"}


def test_a_property_that_fails_keeps_its_own_error(fit):
    with pytest.raises(AttributeError, match="'NoneType' object has no attribute 'seed'"):
        _ = replace(fit, settings=None).seed


def test_help_shows_the_signatures():
    assert "target_accept: float | None = None" in pydoc.plain(pydoc.render_doc(ddpop.Model.fit))
    assert "count_error" in inspect.signature(ddpop.ipm).parameters

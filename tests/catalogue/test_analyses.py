"""Every analysis, picture and the report, on every model: a result without NaN, or a reason.

Methods are found by introspection, on the fit and on whatever it returns. A new one is covered at
once, or fails here until `CALLS` has its arguments.
"""

import dataclasses
import inspect
import re
from collections.abc import Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import ddpop
from ddpop.plots.kinds import KINDS
from ddpop.results import draws
from tests.catalogue.fits import lasting_covariates

pytestmark = pytest.mark.filterwarnings("ignore::ddpop.DdpopWarning")

BRIEFLY = {"chains": 1, "warmup": 5, "draws": 8}


def series(fit):
    model = fit.model.description
    names = [*model.series, *(bare for bare, _ in model.strata.values()), model.growth_name]
    return [{"name": name} for name in dict.fromkeys(names)]


def predictions(fit):
    model = fit.model.description
    sizes = {"N": list(fit.yearly(model.size)["mean"].iloc[:2])} if model.size_names else {}
    names = dict.fromkeys([*model.rate_names, *fit.rates().index.unique("rate"), model.growth_name])
    return [{"*": [name], **inputs} for name in names for inputs in (sizes, {"year": 2005})]


def ones(model):
    return np.ones(len(model.stages))


# By method: from its owner, the arguments of each call. Any other method is called with none.
CALLS = {
    "BySite.draws": lambda found: [{"*": [found.summary().index[0][1]]}],
    "BySite.site": lambda found: [{"name": found.sites[-1]}],
    "Fit.compare_priors": lambda fit: [{"*": [{"Intercept": "normal(0, 1)"}]}],
    "Fit.density_test": lambda fit: [{"simulations": 99}],
    "Fit.draws": series,
    "Fit.forecast": lambda fit: [
        {"years": 3, "covariates": lasting_covariates(fit, 3), "scale": scale}
        for scale in (None, {"survival": 1.5})
    ],
    "Fit.plot": lambda fit: [{"kind": kind} for kind in KINDS],
    "Fit.power": lambda fit: [
        {"years": 6, "replicates": 1, "workers": 1, "progress": False, **BRIEFLY}
    ],
    "Fit.predict": predictions,
    "Fit.report": lambda fit: [{"path": "report.html"}],
    "Fit.site": lambda fit: [{"name": name} for name in fit.sites[-1:] or ["Buus"]],
    "Fit.yearly": lambda fit: [{**own, "overall": x} for own in series(fit) for x in (False, True)],
    "Fit.years": series,
    "Forecast.quasi_extinction": lambda future: [{"threshold": 0.5}],
    "Forecast.site": lambda future: [{"name": name} for name in future.sites[-1:] or ["Buus"]],
    "GrowthRegression.predict": lambda regression: [{"sizes": [1, 2]}],
    "Ltre.draws": lambda found: [{"name": name} for name in ("density", "expected", "realised")],
    "Ltre.plot": lambda found: [{"kind": kind} for kind in ("variance", "changes")],
    **{f"LinkedSite.{name}": lambda _: [{"name": "N"}] for name in ("draws", "years")},
    "LinkedSite.forecast": lambda _: [{"years": 2}],
    "LinkedSite.plot": lambda _: [{"kind": kind} for kind in ("sizes", "rates", "yearly")],
    "LinkedSite.predict": lambda _: [{"*": ["movement"], "N": [20, 40]}],
    "MatrixModel.attractor": lambda model: [{"start": ones(model), "years": 512}],
    "MatrixModel.matrix": lambda model: [{"sizes": ones(model)}],
    "MatrixModel.plot": lambda model: [{"start": ones(model), "years": 5}],
    "MatrixModel.trajectory": lambda model: [{"start": ones(model), "years": 5}],
    "Regulation.draws": lambda found: [{"name": "carrying_capacity"}],
}
# What goes into a fit, what stores it, and what does not depend on the model
NOT_RESULTS = {
    *("Fit.arrays", "Fit.data", "Fit.description", "Fit.model", "Fit.stats"),
    *("Fit.idata", "Fit.save", "Fit.update"),
    *("MatrixModel.bifurcation", "MatrixModel.stability_limit", "MatrixModel.update"),
    "MatrixModel.equilibria",  # equilibrium() calls it, and the search is slow
    *("Power.get", "Power.items", "Power.keys", "Power.values", "Power.plot"),
}
# Where NaN has a meaning, as patterns for the paths that `problems` yields
MAY_BE_NAN = {
    "fit.compare_estimators:*": "a slope that a method cannot estimate",
    "fit.*test.by_rate:*": "a slope that is not judged",
    "fit.inclusion:*": "a slope that cannot be zero, or where only a refit can tell",
    "fit.plot:*[Rr]ecapture*": "a gap in a year without effort",
    "fit.*plot:*[Ff]emales*": "a year without a count",
    "fit.*plot:Population size*": "likewise",
    "fit.*plot:Relative size*": "a year without effort",
    "fit.power.*:falls": "a coefficient that gets no verdict",
    "fit.power.*:rises": "likewise",
    "fit.power.*:power": "a coefficient that is no slope",
    "fit.conclusion.to_frame:[pt]*": "a slope that is not judged",
    "fit.matrix_model.attractor.lyapunov": "a population that dies out or never stops growing",
    "fit.sustainable_yield.draws": "a draw without a maximum",
    "fit.regulation*.draws": "a draw without an equilibrium",
}
AT_SITES = {
    "fit.draws": "a year that a site lacks",
    "fit.*plot:*": "likewise, in their sum",
    "fit.regulation.*": "a site without an equilibrium in any draw",
    "fit.sustainable_yield.*": "likewise",
}


def problems(value, path):
    """Each path below a result that ends in NaN, or in an error that is not ddpop's own."""
    if isinstance(value, Path):
        value = re.sub(r"(?s)<pre.*?</pre>", "", value.read_text("utf-8"))
    if isinstance(value, str):
        yield from [path] * bool(re.search(r"\bnan\b", value))
    elif isinstance(value, pd.DataFrame):
        for column, values in value.items():
            yield from problems(values, f"{path}:{column}")
    elif isinstance(value, pd.Series | np.ndarray | float | np.floating):
        yield from [path] * bool(np.any(pd.isna(value)))
    elif isinstance(value, Figure):
        for ax in value.axes:
            for line in ax.lines:
                yield from problems(line.get_xydata(), f"{path}:{ax.get_ylabel()}")
            yield from problems([text.get_text() for text in ax.texts], path)
        plt.close(value)
    elif type(value).__module__.startswith("ddpop."):
        yield from problems_of_members(value, path)
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from problems(item, path)


def problems_of_members(owner, path):
    kind = next(c.__name__ for c in type(owner).__mro__ if not c.__name__.startswith("_"))
    yield from problems(repr(owner), f"{path}.printed")
    for name in dir(owner):
        if name.startswith("_") or f"{kind}.{name}" in NOT_RESULTS:
            continue
        here, calls = f"{path}.{name}", CALLS.get(f"{kind}.{name}", lambda _: [{}])
        for arguments in calls(owner):
            try:
                member = getattr(owner, name)
                if inspect.ismethod(member):
                    member = member(*arguments.pop("*", ()), **arguments)
                yield from problems(member, here)
            except ddpop.DdpopError as error:
                yield from [f"{here} gives no reason"] * (len(str(error).split()) < 5)
            except Exception as error:
                yield f"{here} raises {error!r}"


@pytest.fixture
def cheaply(monkeypatch, tmp_path):
    """Pictures are drawn but not rasterised, and refits take only a few steps."""
    sample = draws.sample_posterior

    def sample_briefly(model, settings, *others, **more):
        return sample(model, dataclasses.replace(settings, max_depth=2, **BRIEFLY), *others, **more)

    monkeypatch.setattr(draws, "sample_posterior", sample_briefly)
    monkeypatch.setattr(FigureCanvasAgg, "print_png", lambda *_, **__: None)
    monkeypatch.chdir(tmp_path)


def excused(fit):
    """Patterns of the paths that may hold NaN for this fit."""
    variables = fit.description.variables
    yield from MAY_BE_NAN
    yield from AT_SITES if fit.sites else ()
    if any(c.is_constant for c in variables):
        yield from ("fit.*:ess_*", "fit.*:r_hat")
    if any(c.role == "curve" for c in variables):  # the sd of a spline's bends has no truth
        yield from (f"fit.power.*:{name}" for name in ("truth", "bias", "rmse", "coverage"))
    if any(
        one.conclusion().test is None
        for one in (fit, *map(fit.site, [*fit.description.sites][-1:]))
    ):
        yield "fit.conclusion.p_value"
    with suppress(ddpop.ModelError):
        yield from ["fit.regulation.*"] * bool(np.min(fit.regulation().no_equilibrium) == 1)
        if not fit.sites and not fit.sustainable_yield().outcomes["maximum"]:
            yield from (
                f"fit.sustainable_yield.{x}" for x in ("outside", "summary:*", "to_frame:*")
            )


def test_every_analysis_gives_a_result_or_a_reason(fit, cheaply):
    found = {path.replace("fit.site.", "fit.") for path in problems(fit, "fit")}
    allowed = list(excused(fit))
    assert not sorted(
        path
        for path in found
        if " raises " in path or not any(fnmatchcase(path, ok) for ok in allowed)
    )

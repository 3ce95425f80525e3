"""Every public result prints whole, and converts to a DataFrame."""

import inspect

import pandas as pd
import pytest

import ddpop
from ddpop.studies import Power, Study
from ddpop.wording import Result
from tests.catalogue.fits import short_fit
from tests.habits.conftest import advice
from tests.models.probe import quietly
from tests.test_api_reference import LISTED

# What users put in, as against what comes out.
INPUTS = {"Data", "LifeCycle", "MatrixModel", "Scenario", "Rate", "Density", "Filter"}
INPUTS |= {"Model", "Captures"}


def _study(fit):
    numbers = {"truth": -1, "mean": -1, "lower": -2, "upper": 0, "r_hat": 1, "ess_bulk": 500}
    estimate = {"estimator": "integrated", "coefficient": "slope", "role": "density", **numbers}
    record = {"replicate": 1, "error": None, "divergences": 0, "estimates": [estimate]}
    scenario = ddpop.scenarios["demo"].to_dict()
    return Study({"estimators": ["integrated"], "scenario": scenario}, [record])


MAKERS = {
    "Attractor": lambda fit: fit.matrix_model().attractor(),
    "BySite": lambda fit: short_fit("sites").regulation(),
    "Comparison": lambda fit: ddpop.compare(
        {"a": fit, "b": fit}, first=fit.data.years[-3], draws=50, progress=False
    ),
    "CaptureTests": lambda fit: fit.capture_tests(),
    "Conclusion": lambda fit: fit.conclusion(),
    "DensityTest": lambda fit: fit.conclusion().test,
    "Diagnostics": lambda fit: fit.diagnostics,
    "Equilibrium": lambda fit: fit.matrix_model().equilibrium(),
    "Fit": lambda fit: fit,
    "Forecast": lambda fit: fit.forecast(70),
    "GrowthRegression": lambda fit: fit.growth_regression(),
    "Ltre": lambda fit: fit.ltre(),
    "Power": lambda fit: Power({15: _study(fit), 30: _study(fit)}),
    "PredictiveCheck": lambda fit: fit.predictive_check(),
    "PriorPredictive": lambda fit: fit.model.prior_predictive(draws=20, seed=1),
    "Regulation": lambda fit: fit.regulation(),
    "Study": _study,
    "SustainableYield": lambda fit: fit.sustainable_yield(),
    "Table": lambda fit: fit.inclusion(),
    "Truth": lambda fit: ddpop.simulate("demo", years=5, seed=1)[1],
}


def test_no_public_result_is_left_out():
    things = LISTED.values()
    kinds = [kind for kind in filter(inspect.isclass, things) if not issubclass(kind, Exception)]
    assert {kind.__name__ for kind in kinds} - INPUTS == set(MAKERS)


def _tables(result):
    """What its methods give without an argument."""
    for name in (
        "summary",
        "shares",
        "compare",
        "yearly",
        "density_dependence",
        "rates",
        "changes",
    ):
        if callable(method := getattr(result, name, None)) and isinstance(result, Result):
            yield method()


@pytest.mark.parametrize("kind", MAKERS)
def test_a_result_prints_whole_and_converts(fit, kind):
    result = quietly(MAKERS[kind], fit)
    assert type(result).__name__ == kind
    with pd.option_context("display.max_columns", 2, "display.max_rows", 2):
        for shown in (result, *_tables(result)):
            assert "..." not in repr(shown).split()
            assert " at 0x" not in repr(shown)
    table = result.to_frame()
    assert type(table) is pd.DataFrame
    assert len(table)
    assert table.columns.is_unique
    if kind == "Power":  # a mapping, of which pandas sees only the keys
        assert advice(TypeError, pd.DataFrame, result) == "power.to_frame()"
        return
    pd.testing.assert_frame_equal(
        pd.DataFrame(result), table, check_names=False, check_index_type=False
    )

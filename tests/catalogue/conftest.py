"""One short fit of each model of the catalogue, for the guards in this folder."""

import os

import matplotlib.pyplot as plt
import pytest

import ddpop
from tests.catalogue.fits import NAMES, short_fit
from tests.models.catalogue import mostly_thorough


@pytest.fixture(scope="package", params=mostly_thorough(NAMES, ("closed", "biting cut")))
def name(request):
    return request.param


@pytest.fixture(scope="package")
def fit(name, tmp_path_factory) -> ddpop.Fit:
    if "PYTEST_XDIST_WORKER" not in os.environ:
        return short_fit(name)
    return short_fit(name, file=tmp_path_factory.getbasetemp().parent / f"{name}.nc")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")

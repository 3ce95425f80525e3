import matplotlib
import pytest
from matplotlib.figure import Figure


@pytest.fixture(autouse=True)
def _no_windows():
    matplotlib.use("Agg")
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def ax():
    return Figure().add_subplot()


def line(ax, label):
    return next(one for one in ax.lines if one.get_label().startswith(label)).get_xydata().T

import matplotlib
import matplotlib.pyplot as plt
import pytest

from ddpop.plots.style import new_figure


@pytest.mark.parametrize(
    ("backend", "stays_open"),
    [("module://matplotlib_inline.backend_inline", False), ("qtagg", True)],
)
def test_a_notebook_does_not_show_a_returned_figure_again(monkeypatch, backend, stays_open):
    plt.switch_backend("agg")
    figure = new_figure((2, 2))
    monkeypatch.setattr(matplotlib, "get_backend", lambda: backend)
    figure._repr_mimebundle_(include=None, exclude=None)
    assert plt.fignum_exists(figure.number) == stays_open
    plt.close(figure)

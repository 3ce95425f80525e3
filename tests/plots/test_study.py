"""The pictures of a model and of its data, and figures for a journal."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.transforms import Bbox

import ddpop
from ddpop.model import _as_fit
from ddpop.plots.style import ORANGE
from tests.dynamics import fits
from tests.models import catalogue
from tests.models.probe import quietly


def test_density_marks_just_the_arrows_that_it_acts_on():
    data, _ = ddpop.simulate("demo", seed=1)
    model = ddpop.ipm("survival[0] ~ density(N) + (1|year)", data=data)
    (ax,) = model.plot().axes
    texts = [text.get_text() for text in ax.texts]
    assert [text for text in texts if "density" in text] == [
        "0.5\n\u00d7 survival[0]\n~ density(N)"
    ]
    assert {"young", "N[1]", "N[2+]", "fecundity", "survival[1+]"} <= {*texts}
    is_orange = [to_hex(patch.get_edgecolor()) == ORANGE.lower() for patch in ax.patches]
    assert (sum(is_orange), len(is_orange)) == (2, 10)  # a line and a head for each arrow


@pytest.mark.parametrize("name", catalogue.mostly_thorough(catalogue.NAMES))
def test_every_model_and_its_data_are_drawn_without_labels_that_collide(name):
    model = catalogue.model(name)
    assert ddpop.figure_table(model.data.plot())["y"].notna().any()
    (figure := model.plot()).draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts if text.get_text()]
    assert not any(Bbox.count_overlaps(box, boxes[:i]) for i, box in enumerate(boxes))
    shown = " ".join(text.get_text() for text in figure.axes[0].texts).replace("\n", " ")
    vital = (p for p in model.description.predictors if p.rate not in ("recapture", "recovery"))
    assert all(m.density.label in shown for p in vital for m in p.measures)


def test_the_data_s_gaps_and_values():
    counts = pd.DataFrame({"year": [2001, 2002, 2004], "count": [30, 330, 35]})
    broods = pd.DataFrame({"year": [2002, 2003, 2004], "females": 10, "offspring": [20, 35, 10]})
    figure = quietly(ddpop.Data, counts=counts, productivity=broods).plot()
    table = ddpop.figure_table(figure).set_index("panel")
    assert table.loc["(a) Count", "y"].tolist() == [30, 330, 35]
    assert table.loc["(c) Offspring per female", "y"].tolist() == [2, 3.5, 1]
    gaps = [[span.get_x() + 0.5 for span in ax.patches] for ax in figure.axes]
    assert gaps == [[2003], [2001], [2001]]


def test_the_numbers_behind_a_figure_are_the_fit_s():
    fit = _as_fit(fits.plain_fit())
    table = ddpop.figure_table(fit.plot("sizes", level=0.8)).set_index("series")
    expected = np.quantile(fit.draws("N"), [0.5, 0.1, 0.9], axis=(0, 1)).T
    found = table.loc["Estimate, 80% interval", ["y", "lower", "upper"]].to_numpy()
    assert found == pytest.approx(expected)
    assert table.loc["Count", "y"].tolist() == fit.data.counts.dropna().tolist()


@pytest.mark.parametrize(("width", "millimetres"), [("column", 85), ("page", 175), (120, 120)])
def test_a_figure_gets_a_journal_s_width_and_the_user_s_labels(width, millimetres, tmp_path):
    figure, path = _as_fit(fits.plain_fit()).plot("yearly"), tmp_path / "rates.svg"
    size = figure.get_size_inches().copy()
    ddpop.save_figure(figure, path, width=width, labels={"Fecundity": "Chicks ($5)"})
    svg = path.read_text(encoding="utf-8")
    points = float(re.search(r'width="([\d.]+)pt"', svg)[1])
    assert points / 72 * 25.4 == pytest.approx(millimetres, abs=0.3)
    assert ">Chicks ($5)<" in svg and ">Fecundity" not in svg and "<image" not in svg
    assert min(map(float, re.findall(r"font-size: ([\d.]+)px", svg))) >= 6
    assert (figure.get_size_inches() == size).all()
    assert any(ax.get_ylabel().startswith("Fecundity") for ax in figure.axes)


def test_a_wrong_label_or_format_leaves_the_file(tmp_path):
    figure, path = _as_fit(fits.plain_fit()).plot(), tmp_path / "sizes.pdf"
    path.write_text("old")
    with pytest.raises(ddpop.ModelError, match="Did you mean 'Breeding females'"):
        ddpop.save_figure(figure, path, labels={"Breeding female": "Pairs"})
    with pytest.raises(ddpop.StorageError, match=r"\.pdf, \.svg"):
        ddpop.save_figure(figure, tmp_path / "sizes.docx")
    assert path.read_text() == "old"

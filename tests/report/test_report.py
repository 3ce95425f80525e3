"""The report and the notebook displays, read as a browser would."""

import base64
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop.dynamics.predicting import predict
from ddpop.evidence import conclusion
from ddpop.models import build
from ddpop.report import sections
from ddpop.report.answers import effects_table
from ddpop.report.methods import methods
from ddpop.report.notebook import fit_html, model_html
from ddpop.report.page import report
from ddpop.results import Settings, sample_posterior
from ddpop.wording import sentences_of
from tests.dynamics import fits


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.rows, self._in_cell = [], "", [], False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._in_cell = tag in ("th", "td", "small")
        self.rows += [[]] if tag == "tr" else []

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1].append(data)

    def cell(self, row, column):
        position = next(cells.index(column) for cells in self.rows if column in cells)
        return next(cells[position] for cells in self.rows if cells[0] == row)


def written(fit, folder, **options):
    return Page(report(fit, folder / "fit.html", **options).read_text(encoding="utf-8"))


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr(sections, "_rendered", lambda draw, caption: sections.Text(caption))


@pytest.mark.thorough
def test_the_shrike_report_agrees_with_schaub_and_kery(shared_data, tmp_path, no_pictures):
    formulas = [f"{rate} ~ density(N) + (1|year)" for rate in ("survival", "fecundity")]
    formulas += ["recapture[1, 2+] ~ (1|year)", "immigrants ~ (1|year)"]
    model = build("ipm", formulas, ddpop.read_data(shared_data / "shrike"), count_error="lognormal")
    page = written(sample_posterior(model, Settings(1, chains=2, draws=750)), tmp_path)
    for rate, book in {"survival[0]": 0.246, "survival[1+]": 0.226, "fecundity": 0.796}.items():
        shown = float(page.cell(f"{rate}:density(N)", "P(slope < 0)"))
        assert shown == pytest.approx(book, abs=0.05)
    assert "The direction is unclear" in page.text
    assert "Ecological Modelling 242" in page.text


def test_a_pradel_page_stands_alone(tmp_path):
    fit = fits.pradel_fit()
    page = written(fit, tmp_path, seed=5)
    addresses = [a[key] for _, a in page.tags for key in ("src", "href") if key in a]
    pictures = [a.removeprefix("data:image/png;base64,") for a in addresses if a[0] != "#"]
    assert len(pictures) == 11
    assert all(base64.b64decode(picture).startswith(b"\x89PNG") for picture in pictures)
    assert list(tmp_path.iterdir()) == [tmp_path / "fit.html"]
    found = conclusion(fit, seed=5)
    assert found.test.reading in page.text
    assert found.on_rates in page.text
    assert page.cell("growth:density(log(N))", "verdict") == found.verdicts.item()
    assert "Biometrics 52" in page.text
    assert "Abadi" not in page.text
    assert not fit.diagnostics.ok  # its chains are short
    assert page.text.index("Do not rely") < page.text.index("density dependent")


def test_the_report_opens_with_the_answer_and_gives_slopes_as_effects(tmp_path, no_pictures):
    fit = fits.plain_fit()
    page = written(fit, tmp_path)
    assert page.text.index(conclusion(fit).on_rates[:40]) < page.text.index("In formulas")
    name, label, mean, _ = next(row for row in page.rows if row[1] == "survival[0]")
    assert (name, label) == ("First-year survival", "survival[0]")
    assert float(mean) == pytest.approx(fit.draws("survival[0]").mean(), abs=0.001)
    _, change, low, _, high, *_, verdict = next(row for row in page.rows if row[0] == "Fecundity")
    sizes = np.median(fit.draws("N"), axis=(0, 1))
    assert change == f"Breeding females: {sizes.min():.0f} to {sizes.max():.0f}"
    expected = predict(fit, "fecundity", N=[sizes.min(), sizes.max()])["mean"]
    assert [float(low), float(high)] == pytest.approx(expected.tolist(), abs=0.006)
    assert verdict == conclusion(fit).verdicts["fecundity:density(log(N))"]


@pytest.mark.parametrize("formula", ["recapture ~ 1", "recapture ~ previous_capture"])
def test_there_is_one_verdict_on_fit(formula, tmp_path, no_pictures):
    data, _ = ddpop.simulate("demo", seed=1, previous_capture=1.5)
    model = build("ipm", [formula], data)
    text = written(sample_posterior(model, Settings(1, 1, 150, 100)), tmp_path).text
    is_allowed_for = "previous_capture" in formula
    assert text.count("does not fit all the data") == (not is_allowed_for)
    assert text.count("Allow for that with the term previous_capture") == (not is_allowed_for)
    assert text.count("No check finds") == is_allowed_for
    assert "overall test passes" not in text


def test_effects_that_the_two_ends_would_hide():
    model = fits.describe("fecundity ~ I(year == 2005)", "survival[0] ~ I(rain^2)")
    values = {name: np.log(2) for name in model.coefficients if "I(" in name}
    bowl, event = effects_table(fits.by_hand(model, values), pd.Series()).rows
    assert "the curve turns" in bowl[1]
    assert [cell.split("\n")[0] for cell in event[1:]] == [
        "Year: 2001 to 2005",
        "1.00",
        "2.00",
        "+1.00",
    ]


def test_numbered_occasions_are_not_called_years(tmp_path, no_pictures):
    data, _ = ddpop.simulate("tenan/occasions-10-slope-0.4-growth-1.0", seed=2, first_year=1)
    model = build("pradel", ["growth ~ density(log(N), lag=1) + (1|year)"], data)
    page = written(sample_posterior(model, Settings(1, 1, 50, 50)), tmp_path)
    assert not re.findall(r".{20} [Yy]ear(?:s|ly)?[ .,].{20}", page.text)
    assert "(1|year)" in page.text


def test_users_text_stays_text(tmp_path, no_pictures):
    fit, title = fits.intricate_fit(), "<script>alert(1)</script> {{ 1 + 1 }}"
    page = written(fit, tmp_path, title=title)
    assert title in page.text
    assert "The forecast is left out. The covariate" in page.text
    for shown in (page, Page(fit_html(fit)), Page(model_html(fit.description))):
        assert fits.AWKWARD in shown.text
        assert not {"b", "script"} & {tag for tag, _ in shown.tags}


def test_the_forecast_takes_covariates(no_pictures):
    fit = fits.by_hand(fits.describe("fecundity ~ rain"))
    with pytest.raises(ddpop.ModelError, match="Did you mean 'rain'"):
        list(sections.Sections(fit, 1, {"rein": 1}, "evidence")._dynamics())
    assert (
        "The next 10 years"
        in list(sections.Sections(fit, 1, {"rain": 1}, "evidence")._dynamics())[-1].text
    )


def test_a_fit_without_counts_says_what_it_lacks(tmp_path, no_pictures):
    model = build("ipm", ["survival ~ 1"], ddpop.Data(captures=fits.study()["captures"]))
    page = written(sample_posterior(model, Settings(1, 1, 50, 50)), tmp_path)
    for part in ("The test of population growth", "The carrying capacity", "The picture of sizes"):
        assert f"{part} is left out" in page.text
    assert "We tested" not in page.text


def test_a_failure_leaves_other_files_whole(tmp_path, monkeypatch):
    def fail(draw, caption):
        raise MemoryError

    monkeypatch.setattr(sections, "_rendered", fail)
    for name, error in (("fit.html", MemoryError), ("fit.nc", ddpop.StorageError)):
        (tmp_path / name).write_text("old")
        with pytest.raises(error):
            report(fits.pradel_fit(), tmp_path / name)
        assert (tmp_path / name).read_text() == "old"
    with pytest.raises(ddpop.StorageError, match="no folder"):
        report(fits.pradel_fit(), tmp_path / "absent" / "fit.html")


def test_the_report_is_written_only_as_a_web_page(tmp_path):
    with pytest.raises(ddpop.StorageError, match="is a web page"):
        report(fits.pradel_fit(), tmp_path / "fit.pdf")
    assert not list(tmp_path.iterdir())


def test_the_methods_give_every_prior_and_the_pooled_tuning():
    fit = fits.plain_fit()
    found = conclusion(fit)
    paragraph = methods(fit, found, False)
    priors = paragraph.partition("The priors")[2]
    for name, prior in fit.description.priors.items():
        assert any(name in clause and str(prior) in clause for clause in priors.split("; "))
    assert "pooled their tuning" not in paragraph  # its warm-up is too short
    longer = replace(fit, settings=replace(fit.settings, warmup=150))
    assert "pooled their tuning" in methods(longer, found, False)
    other = replace(longer, provenance={**fit.provenance, "backend": "cmdstan"})
    assert "pooled their tuning" not in methods(other, found, False)


def test_a_notebook_shows_the_summary_and_the_model():
    fit, name = fits.pradel_fit(), "growth:density(log(N))"
    shown = Page(fit_html(fit))
    assert float(shown.cell(name, "mean")) == pytest.approx(fit.draws(name).mean(), rel=0.01)
    assert "fit.conclusion()" in shown.text
    assert str(fit.description.priors[name]) in Page(model_html(fit.description)).text


@pytest.mark.thorough
def test_a_harvested_fit_gets_its_yield_and_the_source_of_its_likelihood(tmp_path):
    fit = ddpop.load(Path(__file__).parents[1] / "fixtures" / "format2-ipm.nc")
    text = Page(report(fit, tmp_path / "report.html").read_text(encoding="utf-8")).text
    assert all(text.count(own) for own in sentences_of(fit.sustainable_yield().reading))
    assert text.count("For the fitted slopes alone") == 1
    assert "that without removals" in text
    assert "low density can hide regulation" in text
    assert "\n1 chain of" in repr(replace(fit, settings=replace(fit.settings, chains=1)))
    assert "Seber (1970)" in text
    assert "Burnham" not in text
    assert "These tests need live recaptures" in text

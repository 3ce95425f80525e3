"""The contents of the report, section by section."""

import base64
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import matplotlib.style
from matplotlib.figure import Figure

from ddpop import checks, evidence
from ddpop.dynamics.forecasting import forecast
from ddpop.dynamics.regulating import regulation
from ddpop.dynamics.yields import sustainable_yield
from ddpop.errors import DdpopError
from ddpop.plots.checks import discrepancies
from ddpop.plots.kinds import panels_of
from ddpop.plots.panels import arrange
from ddpop.report import methods
from ddpop.report.blocks import Block, Code, Picture, Table, Text
from ddpop.report.notebook import model_sections, sampler_verdict
from ddpop.results import Posterior
from ddpop.results.summaries import slope_table

_FORECAST_YEARS = 10
_Result = TypeVar("_Result")


@dataclass
class Sections:
    posterior: Posterior
    seed: int
    covariates: Any

    def all(self) -> dict[str, list[Block]]:
        sections: dict[str, Iterable[Block]] = {
            "Conclusion": self._conclusion(),
            "Sizes and rates": self._estimates(),
            "Regulation and forecast": self._dynamics(),
            "Model": self._model(),
            "Diagnostics": self._diagnostics(),
            "Methods": self._methods(),
        }
        return {name: list(blocks) for name, blocks in sections.items()}

    @cached_property
    def _found(self) -> evidence.Conclusion:
        return evidence.conclusion(self.posterior, seed=self.seed)

    @cached_property
    def _check(self) -> checks.PredictiveCheck | Text:
        check = checks.predictive_check
        return _tried("The predictive check", lambda: check(self.posterior, seed=self.seed))

    @cached_property
    def _capture_tests(self) -> Text:
        model = self.posterior.description
        tests = _tried("The testing of capture data", lambda: checks.model_capture_tests(model))
        if isinstance(tests, Text):
            return tests
        return Text(f"Tests of the capture data: {tests.reading}", is_warning=tests.fails)

    def _conclusion(self) -> Iterator[Block]:
        posterior, model = self.posterior, self.posterior.description
        if not posterior.diagnostics.ok:
            words = "Everything below is provisional; see Diagnostics."
            yield Text(f"{sampler_verdict(posterior)} {words}", is_warning=True)
        if not isinstance(self._check, Text) and not self._check.ok:
            yield Text(f"The model does not fit all the data. {self._check.reading}", True)
        yield from (Text(caution, is_warning=True) for caution in model.cautions)
        yield Text(self._found.on_growth)
        yield Text(self._found.on_rates)
        if self._capture_tests.is_warning:
            yield Text("The capture data fail a test of fit; see Diagnostics.", is_warning=True)
        if model.slopes:
            yield Table.of(
                slope_table(posterior.arrays, model.slopes).join(self._found.verdicts),
                "Slopes on density, on the link scale. They lean below zero even without density "
                "dependence, so the verdicts come from simulation and not from the intervals.",
            )
            yield self._picture("slopes", "The slopes on density, by rate and age class.")
            included = evidence.inclusion(posterior)
            columns = ["inclusion", "narrower", "wider", "prior"]
            yield Table.of(included[columns], included.attrs["note"])

    def _estimates(self) -> Iterator[Block]:
        yield self._picture("sizes", "Estimated population size, with what was observed.")
        yield self._picture(
            "rates",
            "Each rate against density, with other terms at their means. The yearly estimates come "
            "from the same model and are drawn towards its curve, so they are no check on it.",
        )
        if self.posterior.description.slopes:
            explained = evidence.variance_explained(self.posterior)
            yield Table.of(explained, explained.attrs["note"], decimals=2)
        yield self._picture("yearly", "The rates by year.")

    def _dynamics(self) -> Iterator[Block]:
        yield Text(
            "This section shows what follows if the model is true as written. It adds no evidence "
            "for density dependence."
        )
        found = _tried("The carrying capacity", lambda: regulation(self.posterior))
        yield found if isinstance(found, Text) else Text(found.reading)
        if not isinstance(found, Text) and found.no_equilibrium < 1:
            yield Table.of(
                found.summary(),
                "The equilibrium in a typical year. The return rate is the share of a small "
                "disturbance that fades in a year; strength is the fall in log growth for each "
                "unit of log size.",
            )
            if len(shares := found.shares()) > 1:
                yield Table.of(
                    shares,
                    "Each rate's share of that strength. A rate that rises with density has a "
                    "negative share, and others can then exceed one.",
                )
        if self.posterior.description.data.removals is not None:
            yield from self._yield()
        project = partial(
            forecast, self.posterior, _FORECAST_YEARS, covariates=self.covariates, seed=self.seed
        )
        # A mistake in covariates that the user gave is an error, not a note on the page.
        future = _tried("The forecast", project) if self.covariates is None else project()
        if isinstance(future, Text):
            yield future
            return

        def draw(figure: Figure) -> None:
            future.plot(ax=figure.add_subplot())

        yield _rendered(draw, f"The next {_FORECAST_YEARS} years. {' '.join(future.notes)}")

    def _yield(self) -> Iterator[Block]:
        found = _tried("The sustainable yield", lambda: sustainable_yield(self.posterior))
        if isinstance(found, Text):
            yield found
            return
        yield Text(found.reading)
        if found.outcomes["maximum"]:
            yield Table.of(
                found.summary(),
                "The largest steady yield in females a year, its share of those of the ages "
                "taken, and the size at which it is reached, among the draws with a maximum.",
            )
        yield _rendered(
            lambda figure: found.plot(ax=figure.add_subplot()),
            "The yearly removal that would hold the population at each size in typical years.",
        )

    def _model(self) -> Iterator[Block]:
        _, sections = model_sections(self.posterior.description)
        yield from (Code(text, heading=name) for name, text in sections.items())
        summary = self.posterior.summary()
        yield Table.of(summary, f"All coefficients, on the link scale. {summary.attrs['note']}")
        yield Code(self.posterior.provenance["stan_code"], "Stan program", is_folded=True)

    def _diagnostics(self) -> Iterator[Block]:
        posterior, health = self.posterior, self.posterior.diagnostics
        yield Text(sampler_verdict(posterior), is_warning=not health.ok)
        yield from map(Text, (*health.problems, *health.notes))
        if isinstance(check := self._check, Text):
            yield check
        else:
            yield Text(check.reading, is_warning=not check.ok)
            yield _rendered(
                lambda figure: arrange(discrepancies(check), figure=figure),
                "Posterior predictive checks. Under a good model the points lie on both sides of "
                "the line; p is the share above it.",
            )
        yield self._capture_tests
        yield self._picture("priors", "Prior against posterior.")
        overlap, sensitivity = checks.prior_overlap(posterior), checks.prior_sensitivity(posterior)
        yield Text(f"{overlap.attrs['note']} {sensitivity.attrs['note']}")

    def _methods(self) -> Iterator[Block]:
        paragraph = methods.methods(self.posterior, self._found, not isinstance(self._check, Text))
        yield Text(paragraph)
        yield from (Text(work, is_reference=True) for work in methods.references(paragraph))

    def _picture(self, kind: str, caption: str) -> Block:
        panels = _tried(f"The picture of {kind}", lambda: panels_of(self.posterior, kind))
        if isinstance(panels, Text):
            return panels
        return _rendered(lambda figure: arrange(panels, figure=figure), caption)


def _tried(what: str, work: Callable[[], _Result]) -> _Result | Text:
    """The result, or the reason why this fit cannot give it."""
    try:
        return work()
    except DdpopError as error:
        return Text(f"{what} is left out. {error}")


def _rendered(draw: Callable[[Figure], object], caption: str) -> Picture:
    # Neither pyplot nor the user's style: no window opens, and the page is the same for all.
    with matplotlib.style.context("default"):
        figure, file = Figure((7.5, 3.8), layout="constrained"), io.BytesIO()
        draw(figure)
        figure.savefig(file, format="png", dpi=150, metadata={"Software": None})
    png = base64.b64encode(file.getvalue()).decode()
    return Picture(png, round(96 * figure.get_figwidth()), caption)

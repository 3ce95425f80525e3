"""The contents of the report, section by section."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ddpop import checks, evidence
from ddpop.checks.ucare import is_multistate
from ddpop.data.plot import panels as data_panels
from ddpop.dynamics.contributions import ltre
from ddpop.dynamics.forecasting import forecast
from ddpop.dynamics.regulating import regulation
from ddpop.dynamics.yields import sustainable_yield
from ddpop.errors import DdpopError
from ddpop.mean_environment.relations import terms
from ddpop.models.words import Words
from ddpop.plots import life_cycle
from ddpop.plots.checks import discrepancies
from ddpop.plots.kinds import panels_of
from ddpop.plots.panels import Names, arrange
from ddpop.progress import counted
from ddpop.report import methods
from ddpop.report.answers import effects_table, rates_table, sites_table
from ddpop.report.blocks import Block, Code, Picture, TableBlock, Text, without_repeats
from ddpop.report.notebook import model_sections, sampler_verdict
from ddpop.results import Posterior
from ddpop.results.by_site import BySite
from ddpop.results.summaries import slope_table
from ddpop.wording import listed

_FORECAST_YEARS = 10
_LEANING = (
    "The points of growth slope downwards even without density dependence, because a size that is "
    "high by chance tends to be followed by a lower one."
)
_BENT_BY_IMMIGRANTS = (
    " A steady number of immigrants also bends the curve down: it adds less to a large population."
)
_Result = TypeVar("_Result")


@dataclass
class Sections:
    posterior: Posterior
    seed: int
    covariates: Any
    assume: str

    def all(self) -> dict[str, list[Block]]:
        sections: dict[str, Iterable[Block]] = {
            "Conclusion": self._conclusion(),
            "Rates": self._rates(),
            "Data and life cycle": self._study(),
            "Sizes and effects": self._estimates(),
            "Regulation and forecast": self._dynamics(),
            "Model": self._model(),
            "Diagnostics": self._diagnostics(),
        }
        said: set[str] = set()
        found = {
            name: [*without_repeats(sections[name], said)] for name in counted("Sections", sections)
        }
        found["Methods"] = [*self._methods()]
        return {name: [self._reworded(b) for b in blocks] for name, blocks in found.items()}

    @cached_property
    def _words(self) -> Words:
        return Words(self.posterior.description)

    def _reworded(self, block: Block) -> Block:
        if isinstance(block, Text):
            return (
                block if block.is_reference else replace(block, text=self._words.prose(block.text))
            )
        if isinstance(block, Code):
            return block
        return replace(block, caption=self._words.prose(block.caption))

    @cached_property
    def _found(self) -> evidence.Conclusion:
        return evidence.conclusion(self.posterior, seed=self.seed)

    @cached_property
    def _check(self) -> checks.PredictiveCheck | Text:
        check = checks.predictive_check
        return _tried("The predictive check", lambda: check(self.posterior, seed=self.seed))

    @cached_property
    def _capture_tests(self) -> checks.CaptureTests | Text:
        model = self.posterior.description
        return _tried("The testing of capture data", lambda: checks.model_capture_tests(model))

    def _verdict_on_fit(self) -> Text:
        """From the predictive checks and the tests of the captures together."""
        check, tests = self._check, self._capture_tests
        faults = [] if isinstance(check, Text) or check.ok else [check.reading]
        if not (isinstance(tests, Text) or is_multistate(self.posterior.description)):
            faults += tests._failures
        if faults:
            advice = "Change the model and fit again before you rely on the conclusion."
            return Text(" ".join(["The model does not fit all the data.", *faults, advice]), True)
        return check if isinstance(check, Text) else Text(check.reading)

    def _conclusion(self) -> Iterator[Block]:
        posterior = self.posterior
        if not posterior.diagnostics.ok:
            words = "Everything below is provisional; see Diagnostics."
            yield Text(f"{sampler_verdict(posterior)} {words}", is_warning=True)
        yield Text(self._found.on_growth)
        yield Text(self._found.on_rates)
        yield self._verdict_on_fit()
        yield from (Text(caution, is_warning=True) for caution in posterior.description.cautions)
        effects = _tried(
            "The table of effects", lambda: effects_table(posterior, self._found.verdicts)
        )
        if isinstance(effects, Text) or effects.rows:
            yield effects

    def _rates(self) -> Iterator[Block]:
        yield rates_table(self.posterior)
        if self.posterior.description.sites:
            yield sites_table(self.posterior)
        yield from (Text(remark, is_warning=True) for remark in self.posterior._uninformed())

    def _study(self) -> Iterator[Block]:
        model = self.posterior.description
        yield _rendered(
            lambda figure: arrange(data_panels(model.data._contents), figure=figure),
            "The data by year, as they were read.",
        )
        yield _rendered(
            lambda figure: arrange([life_cycle.panel(model)], figure=figure),
            "The life cycle, with each rate as the formulas name it.",
        )

    def _estimates(self) -> Iterator[Block]:
        model = self.posterior.description
        yield self._picture("sizes", "Estimated population size, with what was observed.")
        is_direct = any(p.label == model.growth_name and p.measures for p in model.predictors)
        if model.size_names and not is_direct:
            sized = (own for own in model.by_site.values() if own.size_names)
            bent = _BENT_BY_IMMIGRANTS * any(own.projection().has_steady_arrivals for own in sized)
            yield self._picture("growth", f"Growth against size. {_LEANING}{bent}")
        yield self._picture(
            "rates",
            "Each rate against density, with other terms at their means. The estimates for single "
            "years come from the same model and are drawn towards its curve, so they are no check "
            "on it." + f" {_LEANING}" * is_direct,
        )
        sizes = {m.name for m in model.measures} | {
            k for p in model.predictors for k in model.traits_in(p.of.stratum)
        }
        if covariates := [name for p in model.predictors for name in terms(p) if name not in sizes]:
            yield self._picture("rates", "Each rate against its covariates.", against=covariates)
        if model.slopes:
            explained = evidence.variance_explained(self.posterior)
            yield TableBlock.of(explained, explained.attrs["note"], 2, self._words.title)
        yield self._picture("yearly", "The rates by year.")
        if self.posterior.sites:
            shared = _tried("Synchrony", lambda: evidence.synchrony(self.posterior))
            if isinstance(shared, Text):
                yield shared
            else:
                yield TableBlock.of(shared, shared.attrs["note"], 2, self._words.title)
        if model.size_names and not model.sites:
            yield from self._contributions()

    def _contributions(self) -> Iterator[Block]:
        found = _tried("What made growth vary", lambda: ltre(self.posterior))
        if isinstance(found, Text):
            yield found
        else:
            panels = [found._panel("variance", 0.95)]
            yield _rendered(lambda figure: arrange(panels, figure=figure), found.reading)

    def _slopes(self) -> Iterator[Block]:
        posterior = self.posterior
        yield TableBlock.of(
            slope_table(posterior.arrays, posterior.description.slopes).join(self._found.verdicts),
            "Slopes on density, on the link scale.",
        )
        yield self._picture("slopes", "The slopes on density, by rate and age class.")
        included = evidence.inclusion(posterior)
        columns = ["inclusion", "narrower", "wider", "prior"]
        yield TableBlock.of(included[columns], included.attrs["note"])

    def _dynamics(self) -> Iterator[Block]:
        yield Text(
            "This section shows what follows if the model is true as written. It adds no evidence "
            "for density dependence."
        )
        found = _tried(
            "The carrying capacity", lambda: regulation(self.posterior, assume=self.assume)
        )
        yield found if isinstance(found, Text) else Text(found.reading)
        if isinstance(found, BySite):
            capacities = found.summary().xs("carrying_capacity", level=1)
            yield TableBlock.of(
                capacities.assign(equilibrium=1 - found.no_equilibrium),
                "The carrying capacity of each site, and the share of the draws that have one.",
            )
            found = found.overall
        if not isinstance(found, Text) and found.no_equilibrium < 1:
            yield TableBlock.of(
                found.summary(),
                "The equilibrium in a typical year. The return rate is the share of a small "
                "disturbance that fades in a year; strength is the fall in log growth for each "
                "unit of log size.",
                named=self._words.title,
            )
            if len(shares := found.shares()) > 1:
                yield TableBlock.of(
                    shares,
                    "Each rate's share of that strength. A rate that rises with density has a "
                    "negative share, and others can then exceed one.",
                    named=self._words.title,
                )
        model = self.posterior.description
        if model.data.removals is not None or model.of_rate("harvest"):
            yield from self._yield()
        project = partial(
            forecast,
            self.posterior,
            _FORECAST_YEARS,
            assume=self.assume,
            covariates=self.covariates,
            seed=self.seed,
        )
        # A mistake in covariates that the user gave is an error, not a note on the page.
        future = _tried("The forecast", project) if self.covariates is None else project()
        if isinstance(future, Text):
            yield future
            return

        def draw(figure: Figure) -> None:
            if future.sites:
                arrange(future._panels(0.95, None, None), figure=figure)
            else:
                future.plot(ax=figure.add_subplot())

        yield _rendered(draw, f"The next {_FORECAST_YEARS} years. {' '.join(future.notes)}")

    def _yield(self) -> Iterator[Block]:
        found = _tried(
            "The sustainable yield", lambda: sustainable_yield(self.posterior, assume=self.assume)
        )
        if isinstance(found, Text):
            yield found
            return
        yield Text(found.reading)
        if isinstance(found, BySite):
            table = found.summary()
            caption = (
                "The largest steady yield in females a year. The cautious one is sustainable with "
                f"95% confidence. {table.attrs['note']}"
            )
            yield TableBlock.of(table.xs("yield", level=1).assign(cautious=found.cautious), caption)
            return
        if found.outcomes["maximum"]:
            yield TableBlock.of(
                found.summary(),
                "The largest steady yield in females a year, its share of those of the ages "
                "taken, and the size at which it is reached, among the draws with a maximum.",
                named=self._words.title,
            )
        yield _rendered(
            lambda figure: found.plot(ax=figure.add_subplot()),
            "The yearly removal that would hold the population at each size in typical years.",
        )

    def _model(self) -> Iterator[Block]:
        _, sections = model_sections(self.posterior.description)
        yield from (
            Code(text, heading=name) for name, text in sections.items() if name != "Cautions"
        )
        if self.posterior.description.slopes:
            yield from self._slopes()
        summary = self.posterior.summary()
        yield TableBlock.of(
            summary, f"All coefficients, on the link scale. {summary.attrs['note']}"
        )
        yield Code(self.posterior.provenance["stan_code"], "Stan program", is_folded=True)

    def _diagnostics(self) -> Iterator[Block]:
        posterior, health = self.posterior, self.posterior.diagnostics
        yield Text(sampler_verdict(posterior), is_warning=not health.ok)
        yield from map(Text, (*health.problems, *health.notes))
        yield self._picture(
            "traces", "The chains of the slopes on density, and of the coefficients that mix worst."
        )
        if not isinstance(check := self._check, Text):
            yield _rendered(
                lambda figure: arrange(discrepancies(check), figure=figure),
                "Posterior predictive checks. Under a good model the points lie on both sides of "
                "the line; p is the share above it.",
            )
        yield from self._capture_table()
        yield self._picture("priors", "Prior against posterior.")
        overlap, sensitivity = checks.prior_overlap(posterior), checks.prior_sensitivity(posterior)
        yield Text(f"{overlap.attrs['note']} {sensitivity.attrs['note']}")

    def _capture_table(self) -> Iterator[Block]:
        if isinstance(tests := self._capture_tests, Text):
            data = self.posterior.description.data
            yield from [tests] * bool(data.marrays or data.recoveries or data.captures)
            return
        allowed = f" The model allows for what {listed(tests._modelled)} tests."
        caption = (
            "Tests of the capture data: 3.SR for transients, and 2.CT for trap dependence. The "
            "verdict on fit counts a test if its p is below 0.01 and rests on over five animals."
        )
        caption = " ".join([caption + allowed * bool(tests._modelled), *tests._notes])
        if (table := tests.to_frame()).empty:
            yield Text(" ".join(tests._notes))
        else:
            yield TableBlock.of(table.loc["all"], caption)

    def _methods(self) -> Iterator[Block]:
        paragraph = methods.methods(self.posterior, self._found, not isinstance(self._check, Text))
        yield Text(paragraph)
        yield from (Text(work, is_reference=True) for work in methods.references(paragraph))

    def _picture(self, kind: str, caption: str, against: Names = None) -> Block:
        def picture() -> Block:
            left_out: list[str] = []
            panels = panels_of(self.posterior, kind, against=against, say=left_out.append)
            words = " ".join([caption, *left_out])
            return _rendered(lambda figure: arrange(panels, figure=figure), words)

        return _tried(f"The picture of {kind}", picture)


def _tried(what: str, work: Callable[[], _Result]) -> _Result | Text:
    """The result, or the reason why this fit cannot give it."""
    try:
        return work()
    except DdpopError as error:
        return Text(f"{what} is left out. {error}")


def _rendered(draw: Callable[[Figure], object], caption: str) -> Picture:
    # Neither pyplot nor the user's style: no window opens, and the page is the same for all.
    with matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # drawing has said so, with the fix
        figure, file = Figure((7.5, 3.8), dpi=150, layout="constrained"), io.BytesIO()
        draw(figure)
        # savefig would draw everything once more, only to find the layout.
        FigureCanvasAgg(figure).print_png(file, metadata={"Software": None})
    png = base64.b64encode(file.getvalue()).decode()
    return Picture(png, round(96 * figure.get_figwidth()), caption)

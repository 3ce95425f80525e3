"""The fit that users hold: a posterior, and everything that can be done with one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

from ddpop import checks, evidence
from ddpop.arguments import check_known
from ddpop.data import Data
from ddpop.dynamics import (
    contributions,
    elasticity,
    fitted,
    forecasting,
    predicting,
    regulating,
    yields,
)
from ddpop.habits import helpful
from ddpop.habits.keywords import SAMPLER, refuse_keywords
from ddpop.linked_site import LinkedSite
from ddpop.models.words import Words
from ddpop.plots import choice
from ddpop.progress import watched
from ddpop.report import methods, notebook, page
from ddpop.results import Posterior
from ddpop.results.settings import DRAWS
from ddpop.stan import render
from ddpop.studies import Power, power
from ddpop.wording import Result, Table, noted

if TYPE_CHECKING:
    from ddpop.model import Model


@helpful
@dataclass(frozen=True, eq=False, repr=False)
class Fit(Posterior, Result):
    """A fitted model, from `Model.fit` or `ddpop.load`. It cannot be changed.

    Attributes:
        model: The model that was fitted.
        settings: The seed, chains, warmup, draws, target_accept and max_depth; and after a
            retry, `thin` and `retries`.
    """

    model: "Model"

    # Each of these takes a posterior as its first argument, and so serves as a method.
    growth_regression = watched(evidence.growth_regression)
    density_test = watched(evidence.density_test)
    inclusion = watched(evidence.inclusion)
    variance_explained = watched(evidence.variance_explained)
    synchrony = watched(evidence.synchrony)
    compare_estimators = watched(evidence.compare_estimators)
    predictive_check = watched(checks.predictive_check)
    prior_overlap = watched(checks.prior_overlap)
    prior_sensitivity = watched(checks.prior_sensitivity)
    compare_priors = watched(checks.compare_priors)
    rates = watched(predicting.rates)
    predict = watched(predicting.predict)
    elasticities = watched(elasticity.elasticities)
    ltre = watched(contributions.ltre)
    matrix_model = watched(fitted.matrix_model)
    regulation = watched(regulating.regulation)
    forecast = watched(forecasting.forecast)
    sustainable_yield = watched(yields.sustainable_yield)
    plot = watched(choice.plot)
    report = watched(page.report)
    _repr_html_ = notebook.fit_html

    @property
    def data(self) -> Data:
        """The data that were fitted."""
        return self.description.data

    @property
    def seed(self) -> int:
        """The seed that repeats this fit, also when none was given."""
        return self.settings.seed

    @property
    def backend(self) -> str:
        """The back end that drew the samples: `"embedded"` or `"cmdstan"`."""
        return self.provenance["backend"]

    @property
    def stan_code(self) -> str:
        """The program that drew the samples."""
        return self.provenance["stan_code"]

    @cached_property
    def idata(self) -> Any:
        """The draws in the form that the installed ArviZ takes, with year and age coordinates."""
        from ddpop.results.idata import to_idata

        return to_idata(self)

    def site(self, name: str) -> "Fit":
        """What the fit says of one site, given the data of all. It is used as any other fit.

        Sites that movement links are one population. Each has its own `draws`, `yearly`, `rates`,
        `predict`, `forecast` and `plot`, and the other analyses are of the whole.

        Example:
            >>> three, _ = ddpop.simulate("demo", sites=3, years=10, seed=1)
            >>> ddpop.ipm(data=three).fit(seed=1).site("S2").rates()
        """
        if linked := self.description.linked:
            return cast(Fit, LinkedSite(self, check_known("This fit", str(name), linked)))
        own = super().site(name)
        model = replace(self.model, description=own.description)
        fit = Fit(own.description, own.arrays, own.stats, own.settings, own.provenance, model)
        vars(fit)["_whole"] = self
        return fit

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, which `ddpop.load` and ArviZ open.

        Example:
            >>> fit.save("fit.nc")
        """
        from ddpop.results.storage import save_posterior

        save_posterior(self, path)

    def update(self, *formulas: str, **changes: Any) -> "Fit":
        """Change the model as `Model.update` does, and fit it with this fit's seed and settings.

        Args:
            *formulas: Such as `"fecundity ~ . + rain"`.
            **changes: Options of the model, `data`, or arguments of `Model.fit` such as `draws`.

        Example:
            >>> fit.update("survival ~ . - density(N)")
        """
        known = ["data", *self.description.options_in_effect, "priors", *SAMPLER]
        refuse_keywords("update", changes, known)
        settings = {name: value for name, value in vars(self.settings).items() if name in SAMPLER}
        usual = render(self.description).target_accept
        if self.settings.retries or self.settings.target_accept == usual:
            settings["target_accept"] = None  # chosen for the old model, and not by the user
        if settings["draws"] == DRAWS:
            settings["draws"] = None  # so that the new fit may sample again
        settings["backend"] = "embedded" if self.backend == "embedded" else "auto"
        settings |= {name: changes.pop(name) for name in SAMPLER if name in changes}
        return self.model.update(*formulas, **changes).fit(**settings)

    @watched
    def conclusion(self, seed: int | None = None) -> evidence.Conclusion:
        """What the data say of density dependence: in growth, and in each rate.

        Args:
            seed: For the simulations behind the tests; by default the fit's.

        Returns:
            A `Conclusion`. It prints in plain words, and has `.verdicts` by slope and one
            `.p_value` for them all.

        Example:
            >>> fit.conclusion().verdicts
        """
        return evidence.conclusion(self, seed=seed)

    @watched
    def density_dependence(self, level: float = 0.95) -> Table:
        """By slope on density: mean, sd, interval, and `p_negative`, the probability that the
        slope is below zero. Those are no test, so the printed note gives `conclusion()`'s verdicts.

        Example:
            >>> fit.density_dependence()
        """
        table = super().density_dependence(level)
        if table.empty:
            return table
        return noted(table, self.conclusion().on_rates, *self._remarks)

    @watched
    def capture_tests(self) -> checks.CaptureTests:
        """U-CARE's tests of the capture data, for transience and for trap dependence.

        Example:
            >>> fit.capture_tests()
        """
        return checks.model_capture_tests(self.description)

    @watched
    def methods(self) -> str:
        """A paragraph on this fit's model, priors, sampling and tests, to adapt for a paper.

        The works that it cites follow it, one on each line.

        Example:
            >>> print(fit.methods())
        """
        paragraph = methods.methods(self, self.conclusion(), is_checked=False)
        text = Words(self.description).prose(paragraph)
        return "\n\n".join([text, "\n".join(methods.references(paragraph))])

    def power(self, years: int | Iterable[int], **options: Any) -> Power:
        """What more years or more sites would detect, at this fit's rates and effort.

        Args:
            years: The total lengths to try, such as `[15, 30, 50]`.
            **options: `sites=[1, 4, 8]` tries each number of sites with each length. The rest are
                as in `ddpop.study`, such as `replicates=50`, `folder=` or `marking=0.9`.

        Example:
            >>> fit.power(years=[10, 15], replicates=2, workers=1)  # 50 replicates for real use
        """
        return power(self, years, **options)

    def __repr__(self) -> str:
        settings = self.settings
        head = (
            f"Fit of {', '.join(self.description.formulas) or 'the default formulas'}\n"
            f"{settings.chains} chain{'s' * (settings.chains > 1)} of {settings.draws} draws, "
            f"seed {self.seed}, {self.backend} back end"
        )
        table = self.summary().to_string(float_format="{:.4g}".format)
        return "\n\n".join([head, table, *self._remarks, str(self.diagnostics)])

"""The model that users hold, and the functions that make one."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ddpop import checks
from ddpop.arguments import check_whole, new_seed
from ddpop.data import Data
from ddpop.errors import warn
from ddpop.files import check_writable
from ddpop.fit import Fit
from ddpop.habits import guarded, helpful
from ddpop.habits.keywords import refuse_keywords
from ddpop.lifecycle import LifeCycle
from ddpop.models import Description, Ipm, build
from ddpop.models.advice import advised
from ddpop.models.text import describe
from ddpop.models.updating import updated
from ddpop.report.notebook import model_html
from ddpop.results import Posterior, Settings, sample_posterior
from ddpop.results.retry import as_retried, sample_until_healthy
from ddpop.results.sampling import with_target
from ddpop.results.settings import DRAWS, WARMUP
from ddpop.stan import render, render_plainly
from ddpop.stan.backends import choose_backend

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@helpful
@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model that is ready to fit, from `ipm`, `pradel` or `state_space`. Print it to read it."""

    description: Description

    @property
    def formulas(self) -> tuple[str, ...]:
        """The formulas that were given."""
        return self.description.formulas

    @property
    def data(self) -> Data:
        """The data to be fitted."""
        return self.description.data

    @property
    def priors(self) -> dict[str, str]:
        """Every prior, defaults included, as `priors=` takes them."""
        return self.description.stated_priors

    @property
    def life_cycle(self) -> LifeCycle | None:
        """The stages and arrows, as text to edit and pass back. None unless made by `ipm`."""
        model = next(iter(self.description.by_site.values()))
        return LifeCycle(str(model.cycle.graph)) if isinstance(model, Ipm) else None

    @property
    def latent(self) -> str:
        """How latent sizes are handled, once `"auto"` has chosen."""
        return self.description.latent

    @property
    def stan_code(self) -> str:
        """A commented Stan program that runs on its own with `stan_data`."""
        return render(self.description).code

    @property
    def stan_data(self) -> dict[str, Any]:
        """The data of `stan_code`, as numbers and lists that JSON can hold."""
        return _as_json(render(self.description).data)

    @property
    def plain_stan_code(self) -> str:
        """The same posterior written as in a textbook, to read or adapt. It may sample slowly."""
        return render_plainly(self.description).code

    @property
    def plain_stan_data(self) -> dict[str, Any]:
        """The data of `plain_stan_code`."""
        return _as_json(render_plainly(self.description).data)

    @property
    def plain_stan_inits(self) -> dict[str, Any]:
        """Starting values for `plain_stan_code`. From Stan's own it may never converge."""
        return _as_json(render_plainly(self.description).starting_values())

    def update(self, *formulas: str, **changes: Any) -> "Model":
        """A new model with some things changed.

        A dot stands for a rate's present terms, as in `"fecundity ~ . + rain"` or
        `"survival ~ . - density(N)"`, in each class that the left side names.

        Other formulas replace those with the same left side, or whose ages they all name, and
        are otherwise added. `immigrants` and `immigration_rate` replace each other. `priors`
        are merged with the earlier ones, and a value of None removes a key. Any other option of
        `ipm` or `pradel`, and `data`, replaces its old value.

        Example:
            >>> model.update("fecundity ~ . + density(N)", count_error="poisson")
        """
        old = self.description
        refuse_keywords("update", changes, ["data", *old.options_in_effect, "priors"])
        make = partial(updated, old, changes=changes)
        data, options = changes.get("data", old.data), {**old.options, **changes}
        return _with_cautions(advised(make, formulas, old.family, data, options, is_update=True))

    def fit(
        self,
        *,
        seed: int | None = None,
        chains: int = 4,
        warmup: int = WARMUP,
        draws: int | None = None,
        cores: int | None = None,
        backend: str = "auto",
        progress: bool = True,
        target_accept: float | None = None,
        max_depth: int = 10,
        file: str | os.PathLike[str] | None = None,
    ) -> Fit:
        """Sample the posterior, and warn if the sampler is not healthy.

        If `draws` and `target_accept` are left alone, and raising them is all that an unhealthy
        fit needs, it is sampled again, at most twice. `fit.diagnostics` then says so.

        Args:
            seed: Without one, a seed is drawn and recorded as `fit.seed`.
            chains: The number of chains.
            warmup: Iterations of each chain that only tune the sampler.
            draws: Draws kept from each chain; 1000 by default.
            cores: Chains run at once; by default all that the machine can. Never changes draws.
            backend: `"embedded"`, `"cmdstan"`, or `"auto"` for CmdStan where one works.
            progress: Whether to show a progress bar.
            target_accept: The step-size target. Raise it towards 1 to remove divergences.
            max_depth: The limit on each iteration's tree depth.
            file: Where to store the fit. One that is there is reused if model, data, priors
                and settings are unchanged, and otherwise replaced, with a warning that says why.

        Example:
            >>> model.fit(seed=1, file="stored.nc")
        """
        cores = (os.cpu_count() or 1) if cores is None else cores
        cores = check_whole("cores", cores, 1, 4096)
        stored = load(file) if file is not None and Path(file).expanduser().exists() else None
        if seed is None:
            seed = stored.seed if stored else new_seed()
        may_retry = draws is None and target_accept is None
        draws = DRAWS if draws is None else draws
        settings = Settings(seed, chains, warmup, draws, target_accept, max_depth)
        wanted = as_retried(settings, stored) if stored and may_retry else settings
        fit = self._reusable(stored, wanted, backend, file) if stored else None
        if fit is None:
            if file is not None:
                check_writable(file)
            sample: Any = (
                partial(sample_until_healthy, may_stop=True) if may_retry else sample_posterior
            )
            fit = _as_fit(sample(self.description, settings, backend, cores, progress))
            if file is not None:
                fit.save(file)
        if not fit.diagnostics.ok:
            warn(str(fit.diagnostics))
        return fit

    def _reusable(self, stored: Fit, settings: Settings, backend: str, file: object) -> Fit | None:
        from ddpop.results.storage import stale_reason

        settings = with_target(settings, render(self.description))
        # If CmdStan cannot compile the model, a fit that fell back before still stands.
        engine = choose_backend(backend, self.stan_code if stored.backend == "embedded" else None)
        reason = stale_reason(stored, self.description, settings, engine.name)
        if reason:
            warn(f"Fitting again, and replacing {file}: {reason}")
        return None if reason else stored

    def prior_predictive(
        self, *, draws: int = 1000, seed: int | None = None
    ) -> checks.PriorPredictive:
        """The rates and population sizes that the priors alone expect.

        Example:
            >>> model.prior_predictive(seed=1)
        """
        return checks.prior_predictive(self.description, draws=draws, seed=seed)

    def capture_tests(self) -> checks.CaptureTests:
        """U-CARE's tests of the capture data, for transience and for trap dependence.

        Example:
            >>> model.capture_tests()
        """
        return checks.model_capture_tests(self.description)

    def plot(self, *, ax: Any = None) -> "Figure":
        """Draw the life cycle, with the rates on its arrows and the terms of density on those.

        Args:
            ax: The matplotlib Axes to draw on. By default a new figure is made.

        Example:
            >>> model.plot().savefig("life_cycle.pdf")
        """
        from ddpop.plots.life_cycle import panel
        from ddpop.plots.panels import arrange

        return arrange([panel(self.description)], ax)

    def _repr_html_(self) -> str:
        return model_html(self.description)

    def __repr__(self) -> str:
        return describe(self.description)


def _as_json(data: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: value.tolist() if hasattr(value, "tolist") else value for key, value in data.items()
    }


def _as_fit(posterior: Posterior) -> Fit:
    fit = Fit(
        posterior.description,
        posterior.arrays,
        posterior.stats,
        posterior.settings,
        posterior.provenance,
        Model(posterior.description),
    )
    vars(fit).update(vars(posterior))  # with what has been worked out, such as the diagnostics
    return fit


def _model(family: str, formulas: Sequence[str], data: Data, **options: Any) -> Model:
    def make(texts: Sequence[str]) -> Description:
        return build(family, texts, data, **options)

    return _with_cautions(advised(make, formulas, family, data, options))


def _with_cautions(description: Description) -> Model:
    for caution in description.cautions:
        warn(caution)
    return Model(description)


@guarded
def ipm(
    *formulas: str,
    data: Data,
    priors: Mapping[str, str] | None = None,
    count_error: str = "auto",
    latent: str = "auto",
    stages: int | None = None,
    sex_ratio: float = 0.5,
    no_effort: Sequence[int] | Mapping[str, Sequence[int]] = (),
    immigrant_stage: int | None = None,
    first_breeding: int | Sequence[int | None] = 1,
    group: str | None = None,
    closed: bool = False,
    life_cycle: LifeCycle | str | Sequence[str] | None = None,
    sexes: int = 1,
    unseen: Sequence[str] = (),
    brood_family: str = "auto",
) -> Model:
    """An integrated population model of counts, broods and marked animals.

    Args:
        formulas: For `survival`, `fecundity`, `recapture`, and `immigrants` or
            `immigration_rate`. A rate without one gets `~ (1|year)`. Immigration is then absent,
            unless local births and survival cannot explain the counts.
            Long-lived species may add `maturation`, `recovery`, `fidelity` and `detection`; and any
            model `movement` between sites, `sex_ratio`, `residency` for transients, `harvest`,
            `reporting`, and the rates of its `life_cycle`.
        data: From `read_data` or `Data`.
        priors: Overrides by coefficient, rate or term, as in `{"density(N)": "normal(0, 0.1)"}`.
        count_error: `"normal"`, `"lognormal"`, `"poisson"` or `"negative_binomial"`. `"auto"`
            is normal, but grows with size where sites differ much in size.
        latent: `"continuous"` sizes, `"exact"` whole ones, or `"auto"`: exact only for
            populations so small that it matters.
        stages: The age from which all females are alike, 2 to 20; by default the lowest needed.
        sex_ratio: The share of females among offspring.
        no_effort: Years in which nobody looked for marked animals; or a dict of those by site.
        immigrant_stage: The age at which uncounted immigrants enter; by default the youngest
            that breeds.
        first_breeding: The age at which all start to breed, or the earliest and the latest, which
            may be None.
        group: The one group of capture histories to fit, or `"all"` to pool them. By default
            the females, where the groups are sexes, and otherwise all.
        closed: True for no immigration, whatever the counts suggest, and no transients unasked.
        life_cycle: A `LifeCycle` or its text, in place of `stages` and `first_breeding`.
        sexes: 2 follows the males too, and makes `sex` a term.
        unseen: The stages in which marked animals cannot be caught.
        brood_family: `"poisson"`, `"binomial"` for one young at most, `"negative_binomial"`, or
            `"hurdle"`, with the rates `nest_success` and `brood_size`. `"auto"` is Poisson unless
            the rows of single nests clearly vary more, or never have a second young.

    Example:
        >>> data, truth = ddpop.simulate("demo", seed=2)
        >>> model = ddpop.ipm("survival ~ density(N) + (1|year)", data=data)
        >>> fit = model.fit(seed=1)
    """
    return _model(
        "ipm",
        formulas,
        data,
        priors=priors,
        count_error=count_error,
        latent=latent,
        stages=stages,
        sex_ratio=sex_ratio,
        no_effort=no_effort,
        immigrant_stage=immigrant_stage,
        first_breeding=first_breeding,
        group=group,
        closed=closed,
        life_cycle=life_cycle,
        sexes=sexes,
        unseen=unseen,
        brood_family=brood_family,
    )


@guarded
def pradel(
    *formulas: str,
    data: Data,
    priors: Mapping[str, str] | None = None,
    latent: str = "auto",
    first_size: float | None = None,
    reference: int | None = None,
    intervals: Sequence[float] | None = None,
    survival_link: str = "logit",
    no_effort: Sequence[int] | Mapping[str, Sequence[int]] = (),
    group: str | None = None,
) -> Model:
    """Pradel's model of population growth, from capture histories alone.

    Args:
        formulas: For `recapture`, and for two of `growth`, `survival`, `recruitment` and
            `seniority`. A lone one is paired with `survival`, and `survival` with `growth`. One for
            `residency` allows for transients.
        data: Must hold capture histories.
        priors: Overrides by coefficient, rate or term.
        latent: `"auto"` takes the index as accumulated growth. `"continuous"` adds the chance
            in the numbers of survivors and recruits, and needs `first_size`.
        first_size: The number of animals on the first occasion.
        reference: The year in which the index is 1; by default the second.
        intervals: The time from each occasion to the next. Rates are per unit of this time.
        survival_link: `"log"` makes survival's terms multiply it, as they do growth.
        no_effort: Years in which nobody looked; or a dict of those by site.
        group: The one group to fit; by default all are pooled.

    Example:
        >>> ddpop.pradel("growth ~ density(log(N)) + (1|year)", data=data)
    """
    return _model(
        "pradel",
        formulas,
        data,
        priors=priors,
        latent=latent,
        first_size=first_size,
        reference=reference,
        intervals=intervals,
        survival_link=survival_link,
        no_effort=no_effort,
        group=group,
    )


@guarded
def state_space(
    *formulas: str, data: Data, priors: Mapping[str, str] | None = None, count_error: str = "auto"
) -> Model:
    """A state-space model of counts alone: each year's size is the last one's times growth.

    Args:
        formulas: One for `growth`, with a log link. `growth ~ density(log(N)) + (1|year)` is
            Gompertz's model, and `density(N)` gives Ricker's. By default `growth ~ (1|year)`.
        data: Must hold one series of counts, at one site or several.
        priors: Overrides by coefficient, rate or term.
        count_error: As in `ipm`. `"auto"` is lognormal, or negative binomial if a count is zero.

    Example:
        >>> ddpop.state_space("growth ~ density(log(N)) + (1|year)", data=data)
    """
    return _model("state_space", formulas, data, priors=priors, count_error=count_error)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote, in this release or any earlier one.

    Example:
        >>> fit.save("fit.nc")
        >>> ddpop.load("fit.nc").summary()
    """
    from ddpop.results.storage import load_posterior

    return _as_fit(load_posterior(path))

"""The one interface through which everything else knows a model, whatever its family."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from ddpop.data import Captures, Data
from ddpop.errors import ModelError, did_you_mean
from ddpop.formula import Formula, Prior, parse_formula
from ddpop.lifecycle.expressions import Destination, Expression
from ddpop.models.ahead import NewYear
from ddpop.models.null_model import NullModel
from ddpop.models.options import Options, Pinned
from ddpop.models.projection import Projection
from ddpop.observations import Source
from ddpop.observations.discrepancy import Check
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.cut import Cut
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Draws, GroupEffect, Predictor
from ddpop.rates.strata import Stratum

EARLIEST_YEAR = 1000  # smaller numbers only count the occasions
YEARLY = ("(1|year)", "(1|site) + (1|year) + (1|site:year)")  # defaults, without and with sites
WITHOUT_SITE_YEARS = (
    "Density acts on {} with no (1|site:year), so a site's own good and bad years are mistaken for "
    "it. The slope's interval can be too narrow."
)


class Seen(NamedTuple):
    """What was observed of a size, on the size's scale."""

    label: str
    values: np.ndarray  # by year; NaN where nobody looked
    se: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Description(ABC):
    """A model with every choice made, ready to be printed or written as Stan."""

    family: ClassVar[str]
    option_type: ClassVar[type[Options]]
    size: ClassVar[str]  # the name of the series of population size
    animals: ClassVar[str] = "females"  # what that counts

    formulas: tuple[str, ...]
    data: Data
    options: Mapping[str, Any]  # as the user gave them
    years: tuple[int, ...]
    latent: str
    predictors: tuple[Predictor, ...]
    variables: tuple[Coefficient, ...]
    sources: tuple[Source, ...]
    captures: Captures | None  # of the chosen group
    cautions: tuple[str, ...]
    pinned: Pinned
    site: str | None = field(default=None, kw_only=True)  # if it is one of a model's several
    # Of such a site: the covariates that differ between sites alone, its name among them
    traits: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    # Where it has sexes or linked sites: each class's predictor over all of them, end to end
    stacked: tuple[Predictor, ...] = field(default=(), kw_only=True)

    @property
    def linked(self) -> tuple[str, ...]:
        """The sites that movement makes one population."""
        return ()

    @property
    def over_strata(self) -> "Description":
        """With one predictor for each class."""
        return replace(self, predictors=self.stacked, stacked=()) if self.stacked else self

    @property
    def is_alone(self) -> bool:
        """Whether it has one series for each class, and shares no coefficient with other sites."""
        return self.site is None and not self.stacked

    @property
    def strata(self) -> dict[str, tuple[str, Stratum]]:
        """For each series of one sex or linked site: the name that all share, and its stratum."""
        found = {}
        for own in (p.of for p in self.predictors if p.label != p.of.bare):
            name = own.bare + f" towards {own.stratum.destination}" * bool(own.stratum.destination)
            found[own.label] = name, replace(own.stratum, destination=None)
        return found

    def at_strata(self, name: str) -> dict[Stratum, str]:
        """The series that a name stands for, by the site and sex that it leaves open."""
        found = {}
        for label, (bare, own) in self.strata.items():
            for named in (Stratum(), Stratum(sex=own.sex), Stratum(own.site)):
                if name == named.label(bare) != label:
                    found[
                        Stratum(None if named.site else own.site, None if named.sex else own.sex)
                    ] = label
        return found

    @property
    def routes(self) -> Mapping[str, Destination]:
        """The probabilities of leaving a site, and of going to each other one."""
        return {}

    @property
    def products(self) -> Mapping[str, Expression]:
        """The rates that are products of others, as fecundity is in a hurdle."""
        return {}

    def covariates_in(self, stratum: Stratum | None = None) -> pd.DataFrame | None:
        return self.data.covariates

    def traits_in(self, stratum: Stratum | None = None) -> Mapping[str, Any]:
        """The covariates that tell it from other sites and sexes."""
        return self.traits

    @property
    def observed_tables(self) -> Mapping[str | None, Data]:
        """By linked site."""
        return {None: self.data}

    @property
    def growth_name(self) -> str:
        """Of the population's growth, since a life cycle may have a rate called growth."""
        return "growth"

    @property
    def sites(self) -> Mapping[str, "Description"]:
        """The model of each site, if there are several."""
        return {}

    @property
    def by_site(self) -> Mapping[str | None, "Description"]:
        """Likewise, but a model without sites is its own only site, None."""
        return dict(self.sites.items()) or {None: self}

    def at(self, site: str | None, draws: Mapping[str, np.ndarray]) -> Draws:
        """The draws as that site's own model takes them."""
        return dict(draws)

    def each_site(self, draws: Mapping[str, np.ndarray]) -> Iterator[tuple["Description", Draws]]:
        """Each site's model with its part of the draws."""
        return ((model, self.at(site, draws)) for site, model in self.by_site.items())

    def gathered(self, by_site: Iterator[tuple[Any, Mapping[str, np.ndarray]]]) -> Draws:
        """The way back from `each_site`, for pairs of a site's name and its draws."""
        return {name: values for _, own in by_site for name, values in own.items()}

    def require_whole(self, purpose: str) -> None:
        if self.site is not None:
            raise ModelError(
                f"This is the part for {self.site!r} of a model of several sites, and cannot be "
                f"{purpose} alone. Use the whole, or make a model of data.site({self.site!r})."
            )

    @property
    def gaps(self) -> Iterable[str]:
        """Cautions on data that are lacking, which other sites may make up for."""
        return ()

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def equations(self) -> Iterable[str]:
        """The population's dynamics, and how they are observed."""

    @abstractmethod
    def methods(self) -> Iterable[str]:
        """The same as sentences for a paper."""

    @abstractmethod
    def projection(self) -> Projection:
        """How the population goes on after the study."""

    def unharvested_projection(self) -> Projection:
        """Left alone by people, as capacities and yields need it."""
        return self.projection()

    def whole_projection(self) -> Projection:
        """With any animals that do not act on its growth."""
        return self.projection()

    @abstractmethod
    def populations(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """New series over the study's years, from these coefficients and group effects."""

    @abstractmethod
    def advance(self, year: NewYear) -> None:
        """Fill in the rates and sizes of one year of the study, from those before it."""

    def options_until(self, year: int) -> dict[str, Any]:
        """The options that give the same model on the data up to that year."""
        idle = self.options.get("no_effort", ())
        if isinstance(idle, Mapping):
            idle = {site: [y for y in own if y <= year] for site, own in idle.items()}
        else:
            idle = [y for y in idle if y <= year]
        return {**self.options, **({"no_effort": idle} if "no_effort" in self.options else {})}

    @abstractmethod
    def null_model(self, draws: Draws) -> list[NullModel]:
        """The study without density dependence; then, if that differs, with steady immigration."""

    @abstractmethod
    def growth(
        self, draws: Mapping[str, np.ndarray]
    ) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
        """The years in which density could act, with the draws of size and of log growth."""

    @abstractmethod
    def seen(self, name: str, draws: Draws) -> Iterable[Seen]:
        """The observations to set beside the series of a size."""

    @abstractmethod
    def on_raw_numbers(self) -> Self:
        """With each density term made a covariate of the raw numbers, which unties the sources."""

    @property
    @abstractmethod
    def options_without_density(self) -> dict[str, Any]:
        """The options that keep the rest of the model when its density terms are dropped."""

    @property
    def time_step(self) -> str:
        """What to call one of `years`. Captures that are merely numbered may be days apart."""
        is_yearly = self.years[0] >= EARLIEST_YEAR or self.size_names
        return "year" if is_yearly else "occasion"

    @property
    def observed_span(self) -> slice:
        """Of `years`, for a population with sizes: from the first that was observed to the last."""
        return slice(0, len(self.years))

    @property
    def size_unit(self) -> str:
        """What `size` is relative to, if it is no number of animals."""
        return ""

    def has_own_data(self, predictor: Predictor) -> bool:
        """Whether the rate could be estimated without the population's dynamics."""
        return True

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        return [check for source in self.sources for check in source.checks(draws, rng)]

    @property
    def cut(self) -> Cut | None:
        return Cut.among(self.predictors)

    def data_in_use(self) -> list[str]:
        return [
            *(line for source in self.sources for line in source.lines()),
            *self.groups_in_use(),
        ]

    def groups_in_use(self) -> list[str]:
        if self.captures is not None and len(self.captures.group_names) > 1:
            return [f"groups: {', '.join(self.captures.group_names)} pooled"]
        return [f"group: {self.options['group']} only"] if "group" in self.options else []

    @property
    def program(self) -> str:
        """The name of the Stan template that fits it."""
        return self.family

    @property
    def options_in_effect(self) -> dict[str, Any]:
        """With the defaults filled in, and without the priors."""
        defaults = {option.name: option.default for option in fields(self.option_type)}
        return {k: v for k, v in (defaults | dict(self.options)).items() if k != "priors"}

    @property
    def coefficients(self) -> tuple[str, ...]:
        return tuple(name for variable in self.variables for name in variable.names)

    @property
    def priors(self) -> dict[str, Prior]:
        """By coefficient. Partly pooled slopes and spline weights have none of their own."""
        return {name: v.prior for v in self.variables if v.prior for name in v.names}

    @property
    def stated_priors(self) -> dict[str, str]:
        """Every prior, as `priors=` takes it."""
        return {key: text for v in self.with_priors for key, text in v.stated_priors.items()}

    @property
    def with_priors(self) -> tuple[Coefficient, ...]:
        """The coefficients, and whatever else has a prior."""
        return self.variables

    @property
    def slopes(self) -> tuple[str, ...]:
        """The coefficients of density."""
        return tuple(name for v in self.variables if v.role == "density" for name in v.names)

    @property
    def entries(self) -> list[Coefficient]:
        """Its own entries of the vectors of coefficients that have one for each site or sex."""
        used = (effect.coefficient for p in self.predictors for effect in p.effects)
        return [c for c in dict.fromkeys(used) if c.part_of]

    @property
    def measures(self) -> tuple[Measure, ...]:
        return tuple(dict.fromkeys(m for p in self.predictors for m in p.measures))

    @property
    def groups(self) -> tuple[GroupEffect, ...]:
        return tuple(dict.fromkeys(group for p in self.predictors for group in p.groups))

    @property
    @abstractmethod
    def size_names(self) -> tuple[str, ...]:
        """The series that are sizes, with `size` first. None if size is not modelled."""

    @property
    def series(self) -> dict[str, tuple[int, ...]]:
        """The years of everything that a fit returns by year."""
        rates = {predictor.label: predictor.years for predictor in self.predictors}
        return rates | {group.name: group.years for group in self.groups}

    @property
    def rate_names(self) -> list[str]:
        """The series that are rates, whether they have a formula or follow from those that do."""
        others = {*self.size_names, *(group.name for group in self.groups)}
        others |= {own.label for way in self.routes.values() for own in way.options}
        return [name for name in (*self.series, *self.routes, *self.products) if name not in others]

    def derived(
        self, draws: Mapping[str, np.ndarray]
    ) -> dict[str, tuple[tuple[int, ...], np.ndarray]]:
        """The years and draws of series that are worked out on request, and never stored."""
        return {}

    @property
    def remarks(self) -> tuple[str, ...]:
        """What a reader of the summary must know."""
        rigid = [
            p.label for p in self.over_strata.predictors if p.measures and not p.has_year_effect
        ]
        if not rigid:
            return ()
        return (
            f"Density acts on {', '.join(rigid)} with no (1|year), so other variation between "
            "years is mistaken for it. The slope can be far off, and its interval too narrow.",
        )

    @property
    def uninformed(self) -> list[str]:
        """The rates on which no data bear directly, and of which `remarks` does not say so."""
        return list(dict.fromkeys(p.label for p in self.predictors if not self.has_direct_data(p)))

    def has_direct_data(self, predictor: Predictor) -> bool:
        """At any site."""
        own = predictor.of.bare, predictor.of.stratum.sex
        return any(
            p.crude.information.any()
            for p in self.predictors
            if (p.of.bare, p.of.stratum.sex) == own
        )

    def remarks_on(self, draws: Mapping[str, np.ndarray]) -> tuple[str, ...]:
        """Likewise, for what only the draws show. They are shaped (chain, draw, ...)."""
        return ()

    @property
    def effort(self) -> dict[str, np.ndarray]:
        """By rate of observation, such as `recapture[1]`: whether anybody looked in each year."""
        efforts = [pair for source in self.sources for pair in source.effort.items()]
        looked = {
            p.label: [e for n, e in efforts if n in (p.rate, p.label)] for p in self.predictors
        }
        return {label: np.any(own, axis=0) for label, own in looked.items() if own}

    def with_young(self, draws: Draws) -> Draws:
        """Those of a variant, with any series of young that this model's density terms read."""
        return draws

    def watched(self, label: str) -> np.ndarray:
        """The years of a series in which it means anything."""
        years = self.series.get(label, self.years[label not in self.products :])
        return self.effort.get(label, np.ones(len(years), bool))

    def modelled_years(self, predictor: Predictor) -> np.ndarray:
        """Whether the predictor's formula sets its rate in each year."""
        return self.watched(predictor.label)

    def of_rate(self, rate: str) -> tuple[Predictor, ...]:
        return tuple(predictor for predictor in self.predictors if predictor.rate == rate)


def parse_formulas(texts: Iterable[str], rates: Sequence[str], family: str) -> list[Formula]:
    formulas = [parse_formula(text) for text in texts]
    for formula in formulas:
        if formula.rate not in rates:
            raise formula.left.error(
                f"'{formula.rate}' is not a rate of {family}.{did_you_mean(formula.rate, rates)} "
                f"Its rates are {', '.join(rates)}."
            )
    return formulas


def lone_formula(formulas: Sequence[Formula], rate: str, has_sites: bool = False) -> Formula:
    """The formula of a rate that has no age classes."""
    own = [formula for formula in formulas if formula.rate == rate]
    if len(own) > 1:
        raise own[1].left.error(f"There are two formulas for {rate}. Keep one.")
    if own and own[0].classes:
        raise own[0].left.error(f"{rate} has no age classes in this model. Drop the brackets.")
    return own[0] if own else parse_formula(f"{rate} ~ {YEARLY[has_sites]}")


def require_years(n_years: int, fewest: int, unit: str) -> None:
    if n_years < fewest:
        raise ModelError(f"The data span {n_years} {unit}; this model needs {fewest} at least.")

"""Carrying capacity, return rate and each rate's part in regulation, draw by draw."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ddpop.arguments import check_known
from ddpop.dynamics.assumptions import assumed
from ddpop.dynamics.equilibria import equilibria, share_outside
from ddpop.dynamics.summaries import median_table, sampler_warning
from ddpop.errors import ModelError
from ddpop.mean_environment.steady import Dynamics, sorted_eigenvalues
from ddpop.mean_environment.year import MeanEnvironment
from ddpop.results import Posterior
from ddpop.results.by_site import at_each_site
from ddpop.results.overall import joint_size, joint_words
from ddpop.wording import Result, noted, percent, said_once, wrapped


@dataclass(frozen=True, eq=False, repr=False)
class Regulation(Result):
    """How a fitted population is regulated. Print it to read the result.

    Attributes:
        outcomes: The share of draws in which a population of the study's mean size heads for a
            `stable` or an `unstable` equilibrium, `grows` or `declines` a thousandfold without
            meeting one, or is `unresolved` because the search failed.
        outside: The share of the equilibria that lie outside the sizes seen in the study.
        notes: What a reader must know.
    """

    outcomes: pd.Series
    outside: float
    notes: tuple[str, ...]
    _draws: Mapping[str, np.ndarray]
    _shape: tuple[int, ...]

    @property
    def no_equilibrium(self) -> float:
        """The share of draws that have no equilibrium, and so are not in the tables."""
        return float(self.outcomes[["grows", "declines", "unresolved"]].sum())

    def draws(self, name: str) -> np.ndarray:
        """A row of `summary()`, or a rate's `"strength:survival[0]"` or `"share:survival[0]"`,
        shaped (chain, draw). NaN where there is no equilibrium."""
        check_known("This result", name, self._draws)
        return self._draws[name].reshape(self._shape).copy()

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Median and interval among the draws with an equilibrium.

        `carrying_capacity` is the number of breeding females there, and `N[1]`, ... the stages;
        `total` adds any `nonbreeders`. `return_rate` is the share of a small disturbance that fades
        in a year. `strength` is the fall in log growth for each unit of log size.
        """
        return median_table({k: v for k, v in self._draws.items() if ":" not in k}, level)

    def shares(self, level: float = 0.95) -> pd.DataFrame:
        """By rate: median and interval of its share of `strength`, and `p_regulating`, the
        probability that its part is above zero.

        The shares add up to one in each draw. A rate that rises with density has a negative
        share, and others can then exceed one.
        """
        rates = [name.removeprefix("share:") for name in self._draws if name.startswith("share:")]
        table = median_table({rate: self._draws[f"share:{rate}"] for rate in rates}, level)
        parts = pd.DataFrame({rate: self._draws[f"strength:{rate}"] for rate in rates}).dropna()
        return noted(table.assign(p_regulating=(parts > 0).mean()).rename_axis("rate"))

    @property
    def reading(self) -> str:
        """The outcomes in plain words."""
        return " ".join([*self._sentences(), *self.notes])

    def _sentences(self) -> Iterator[str]:
        outcomes = self.outcomes
        yield f"There is an equilibrium in {percent(1 - self.no_equilibrium)} of the draws."
        if outcomes["unstable"]:
            yield (
                f"In {percent(outcomes['unstable'])} it is unstable, so the population oscillates."
            )
        endings = {
            "grows": "the population grows without reaching one",
            "declines": "the population declines without reaching one",
            "unresolved": "the search for one failed",
        }
        for name, words in endings.items():
            if outcomes[name]:
                yield f"In {percent(outcomes[name])} {words}."
        if 0 < self.no_equilibrium < 1:
            yield "The estimates hold only if there is an equilibrium."
        if self.outside > 0.05:
            yield (
                f"Of the equilibria, {percent(self.outside)} lie outside the sizes seen, where "
                "they rest on the formulas alone."
            )

    def __repr__(self) -> str:
        tables = [self.summary(), self.shares()] if self.no_equilibrium < 1 else []
        texts = [table.to_string(float_format="{:.3g}".format) for table in tables]
        heads = ["Medians and 95% intervals\n", "Each rate's share in regulation\n"]
        return "\n\n".join([wrapped(self.reading), *map(str.__add__, heads, texts)])

    @staticmethod
    def _overall(posterior: Posterior, sites: Mapping[str, "Regulation"]) -> "Regulation":
        """Sizes are joined in the draws in which all sites have them. The rest is averaged."""
        model, results = posterior.description, list(sites.values())
        draws = {}
        for name in (n for n in results[0]._draws if all(n in own._draws for own in results)):
            values = np.array([own._draws[name] for own in results])
            is_size = not name.startswith(("return_rate", "strength", "share"))
            mean = pd.DataFrame(values).mean().to_numpy()
            draws[name] = joint_size(model, values) if is_size else mean
        strength = np.where(draws["strength"] == 0, np.nan, draws["strength"])
        for name in (name for name in draws if name.startswith("share:")):
            draws[name] = draws[name.replace("share", "strength", 1)] / strength
        complete = float(np.isfinite(draws["carrying_capacity"]).mean())
        note = (
            f"These are means over the sites. The capacity of all is their "
            f"{joint_words(model)}, in the draws in which each has one: {percent(complete)}."
        )
        return Regulation(
            pd.concat([own.outcomes for own in results], axis=1).mean(axis=1).rename("share"),
            float(pd.Series([own.outside for own in results]).mean()),
            (note, *said_once({site: own.notes for site, own in sites.items()})),
            draws,
            results[0]._shape,
        )


@at_each_site
def regulation(
    posterior: Posterior,
    *,
    assume: str = "evidence",
    covariates: Mapping[str, Any] | None = None,
    year: int | None = None,
) -> Regulation:
    """Carrying capacity, return rate and each rate's share in regulation, with uncertainty.

    In each draw, this finds the equilibrium that a population of the study's mean size heads for
    in typical years, with year effects at their mean. The result says in what share of the
    draws there is none. A Pradel model's capacity is on the scale of its index. With sites,
    the result is a `BySite`.

    Args:
        assume: `"evidence"` allows for there being no density dependence, as far as the data leave
            that open, which may take a second fit. `"fitted"` takes the slopes as they are, and
            `"none"` refits without them.
        covariates: Values to hold covariates at, as in `{"rain": 300}`. The effects of the others
            are averaged over the study.
        year: Take the other covariates, and any trend, from this year instead.

    Example:
        >>> fit.regulation()
    """
    typical = MeanEnvironment(posterior, covariates, year, is_hunted=False)
    projection = typical.projection
    has_numbers = projection.has_steady_arrivals
    if not (projection.measures or has_numbers):
        raise ModelError(
            "Nothing in this model can regulate the population. Add a term such as density(N) to "
            "a rate, or see growth_regression() for the density dependence of growth itself."
        )
    posterior, assumptions, _ = assumed(posterior, assume)
    typical = MeanEnvironment(posterior, covariates, year, is_hunted=False)
    ends = equilibria(posterior, covariates, year)
    sizes, found = ends.sizes, ends.found
    draws = projection.sizes(sizes)
    draws = {"carrying_capacity": draws.pop(projection.total), **draws}
    dynamics = typical.dynamics(typical.draws).only(found)
    for name, values in _responses(typical, dynamics, sizes[found]).items():
        draws[name] = np.full(len(sizes), np.nan)
        draws[name][found] = values
    outcomes = {
        "stable": draws["return_rate"] > 0,
        "unstable": draws["return_rate"] <= 0,
        "grows": ends.grows,
        "declines": ends.declines,
        "unresolved": ~(found | ends.grows | ends.declines),
    }
    notes = [
        *sampler_warning(posterior),
        *assumptions,
        *projection.equilibrium_notes(),
        *posterior.description.remarks,
    ]
    if has_numbers:
        notes.append(
            "Immigrants come as a number, which adds less to growth the larger the population. "
            "That counts as regulation here, even with no density term."
        )
    return Regulation(
        pd.DataFrame(outcomes).mean().rename("share"),
        share_outside(posterior, projection.total, draws["carrying_capacity"]),
        tuple(notes),
        draws,
        posterior.stats["diverging"].shape,
    )


def _responses(
    typical: MeanEnvironment, dynamics: Dynamics, sizes: np.ndarray
) -> dict[str, np.ndarray]:
    """The return rate, and how growth falls through each rate when all stages grow alike."""
    projection, values, nudge = typical.projection, dynamics.values, 1e-4
    linear = typical.linear(values, dynamics.held(sizes))
    arrivals = projection.arrivals(typical.rates_from(values, linear), sizes)
    labels = [predictor.label for predictor in projection.predictors if predictor.measures]
    labels = list(dict.fromkeys([*labels, *projection.numbers]))

    def log_growth(label: str, factor: float) -> np.ndarray:
        crowded = typical.linear(values, dynamics.held(sizes * factor))
        changed = {p: x for p, x in crowded.items() if p.label == label}
        own = typical.rates_from(values, linear | changed)
        inflow = arrivals
        if label in projection.numbers:  # which is shared among more residents
            number = own.get(label, np.mean(projection.known.get(label, 0)) + 0 * sizes[:, 0])
            inflow = projection.arrivals({**own, label: number / factor}, sizes)
        matrix = (
            projection.matrix(own, sizes) + (inflow / sizes.sum(axis=1, keepdims=True))[..., None]
        )
        return np.log(np.abs(sorted_eigenvalues(matrix)[:, 0]))

    parts = {
        label: (log_growth(label, np.exp(-nudge)) - log_growth(label, np.exp(nudge))) / (2 * nudge)
        for label in labels
    }
    strength = sum(parts.values(), np.zeros(len(sizes)))
    whole = np.where(strength == 0, np.nan, strength)
    return {
        "return_rate": 1 - np.abs(dynamics.eigenvalues(sizes)[:, 0]),
        "strength": strength,
        **{f"strength:{label}": part for label, part in parts.items()},
        **{f"share:{label}": part / whole for label, part in parts.items()},
    }

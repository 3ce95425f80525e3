"""What-if forecasts: rates multiplied by factors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddpop.ages import AgeClass
from ddpop.arguments import check_number
from ddpop.errors import ModelError, did_you_mean
from ddpop.lifecycle import Rates
from ddpop.lifecycle.births import DISPERSION
from ddpop.models.projection import Projection
from ddpop.rates.strata import RateClass, Stratum
from ddpop.wording import listed, percent


@dataclass(frozen=True, eq=False)
class Scaling:
    projection: Projection
    factors: Mapping[str, float]  # by vital rate

    @classmethod
    def of(cls, given: Any, projection: Projection) -> "Scaling":
        if not isinstance(given, Mapping | None):
            example = {projection.vital[0]: 0.9}
            raise ModelError(f"scale gives a factor by rate, as in {example}, not {given!r}.")
        factors: dict[str, float] = {}
        for name, factor in (given or {}).items():
            for label in _labels(str(name).replace(" ", ""), projection):
                if label in factors:
                    raise ModelError(f"scale names {label} twice. Keep one factor for it.")
                factors[label] = check_number(f"The scale of {name}", factor, 0)
        return cls(projection, factors)

    def applied(self, rates: Rates) -> tuple[Rates, np.ndarray]:
        """The new rates, and whether a chance had to be cut at 1."""
        projection, is_cut = self.projection, np.zeros(len(next(iter(rates.values()))), dtype=bool)
        if all(factor == 1 for factor in self.factors.values()):
            return rates, is_cut
        usual = {label: np.full(len(is_cut), n.mean()) for label, n in projection.known.items()}
        rates = {**usual, **projection.completed(rates)}
        scaled = {label: rates[label] * self.factors.get(label, 1) for label in projection.vital}
        scaled |= {
            p.label: rates[p.label] for p in projection.predictors if p.rate == DISPERSION.rate
        }
        for label in projection.chances.intersection(self.factors):
            is_cut |= scaled[label] > 1
            scaled[label] = np.minimum(scaled[label], 1)
        return scaled, is_cut

    def notes(self, cut: float) -> Iterator[str]:
        if self.factors:
            changes = [f"{label} is multiplied by {x:g}" for label, x in self.factors.items()]
            yield f"In every step, after any effect of density, {listed(changes)}."
        if cut:
            yield (
                f"In {percent(cut)} of the draws this raised a probability above 1, so it was "
                "capped at 1."
            )


def _labels(name: str, projection: Projection) -> list[str]:
    """The vital rates that a name stands for: a class, the classes of some ages, or all."""
    rate, _, text = name.removesuffix("]").partition("[")
    exact = [label for label in projection.vital if label.replace(" ", "") == name]
    if name == "growth" and projection.total == "index":  # then growth is their sum
        return list(projection.vital)
    if named := exact or [p.label for p in projection.predictors if name in _names(p.of)]:
        return named
    own = {p.label: p.ages for p in projection.predictors if p.rate == rate and p.ages}
    try:
        ages = AgeClass.parse(text)
    except ValueError:
        own = {}
    touched = {label: mine for label, mine in own.items() if ages.overlaps(mine)}
    if split := [label for label, mine in touched.items() if not ages.covers(mine)]:
        raise ModelError(
            f"{name} cannot be scaled alone: it is only part of this model's {split[0]}. Scale "
            f"all of that, or fit with a formula for {name}."
        )
    if not touched:
        raise ModelError(
            f"A forecast cannot scale {name!r}.{did_you_mean(name, projection.vital)} "
            f"The rates that act on the population are {listed(projection.vital)}."
        )
    return list(touched)


def _names(own: RateClass) -> set[str]:
    """With or without its class, its sex and its site."""
    site, sex = own.stratum.site, own.stratum.sex
    strata = Stratum(), Stratum(site), Stratum(sex=sex), Stratum(site, sex)
    return {where.label(name).replace(" ", "") for where in strata for name in (own.rate, own.bare)}

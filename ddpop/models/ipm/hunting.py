"""Harvest as a rate: whether the data identify it, and what they roughly say of it."""

from collections.abc import Mapping, Sequence

import numpy as np

from ddpop.errors import ModelError
from ddpop.formula.links import from_link
from ddpop.models.ipm.rates import crude_rates_of
from ddpop.models.ipm.sizes import RoughSizes
from ddpop.models.ipm.structure import among
from ddpop.observations import Bag, Counts, Marks, Removals, Source
from ddpop.observations.source import Plan
from ddpop.rates.strata import Stratum

_DIRECTLY = "tracked animals with a column 'harvested', trials, or a prior for 'harvest:mean'"


def with_harvest(plan: Plan, sources: Sequence[Source]) -> list[Source]:
    """At a site without counts, the bag stands in for them."""
    if among(sources, Removals):
        raise ModelError(
            "There are both known removals and a harvest rate. Add the removals to the table "
            "'harvest'; or give the whole kill as removals, with no harvest."
        )
    rates = _crude(plan, [own for own in sources if not isinstance(own, Marks)])
    counted = {own.stratum.site for own in sources if isinstance(own, Counts)}
    bags = [own for own in sources if isinstance(own, Bag) and own.stratum.sex != "male"]
    implied = [own.as_counts(rates) for own in bags if own.stratum.site not in counted]
    return _with_marks([*implied, *sources], rates)


def beside_sizes(
    plan: Plan, sources: Sequence[Source], roughs: Mapping[str | None, RoughSizes]
) -> list[Source]:
    """With the crude estimates that the bag gives beside counts."""
    found = []
    for own in sources:
        if isinstance(own, Bag) and not (rough := roughs[own.stratum.site]).best().is_implied:
            if np.isfinite(rough.doubt):
                here = [origin.stratum == own.stratum for origin in plan.cycle.origins]
                own.refuse_beyond(2 * rough.doubt * rough.after_breeding() @ here)
            own = own.beside(np.outer(rough.filled("total"), rough.structure), rough.rates)
        found.append(own)
    return _with_marks(found, _crude(plan, [own for own in found if not isinstance(own, Marks)]))


def _crude(plan: Plan, sources: Sequence[Source]) -> dict[str, np.ndarray]:
    """Harvest and reporting, by interval."""
    crude = crude_rates_of(plan, sources).items()
    own = {c: x for c, x in crude if c.rate in ("harvest", "reporting")}
    return {c.label: from_link("logit", x.shrunk) for c, x in own.items()}


def _with_marks(sources: Sequence[Source], rates: Mapping[str, np.ndarray]) -> list[Source]:
    return [own.hunted(rates) if isinstance(own, Marks) else own for own in sources]


def refuse_unidentified(plan: Plan, sources: Sequence[Source]) -> None:
    """The bag is size * harvest * reporting, so two of those must be known from elsewhere."""
    if not plan.cycle.harvested:
        return

    def is_known(rate: str) -> bool:
        direct = (
            c for own in sources if not isinstance(own, Bag | Marks) for c in own.crude_rates()
        )
        priors = (plan.register.intercept_prior(c.at(Stratum()), "logit") for c in plan.of(rate))
        return not plan.of(rate) or any(c.rate.rate == rate for c in direct) or any(priors)

    has_sizes = any(isinstance(own, Counts) and not own.is_implied for own in sources)
    has_sizes |= plan.register.given("N:first") is not None
    if not among(sources, Bag) and not is_known("harvest"):
        raise ModelError(
            "No data separate harvest from other deaths. Add the bag as a table 'harvest', "
            f"{_DIRECTLY}."
        )
    known = {
        "counts": has_sizes,
        _DIRECTLY: is_known("harvest"),
        "trials of reporting, or a prior for 'reporting:mean'": is_known("reporting"),
    }
    if among(sources, Bag) and sum(known.values()) < 2:
        raise ModelError(
            "Nothing identifies the harvest: the bag is only the product of size, harvest and "
            f"reporting. Add {'; or '.join(words for words in known if not known[words])}."
        )

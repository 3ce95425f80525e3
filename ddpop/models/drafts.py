"""A model half made: a family drafts each site, and then the formulas are assembled over all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from ddpop.data import Data
from ddpop.errors import at_site
from ddpop.models.options import Options, Pinned
from ddpop.rates.assemble import Request, assemble
from ddpop.rates.coefficients import Register
from ddpop.rates.predictor import Predictor
from ddpop.rates.stacking import StackedBuilder, Unit

_Options = TypeVar("_Options", bound=Options)
_Made = TypeVar("_Made")


@dataclass(frozen=True)
class Order(Generic[_Options]):
    """What the user asked for."""

    texts: Sequence[str]
    data: Data
    sites: Mapping[str | None, Data]  # a lone population goes by None
    options: _Options
    pinned: Pinned
    register: Register

    def each(self, make: Callable[[str | None, Data], _Made]) -> dict[str | None, _Made]:
        made = {}
        for site, data in self.sites.items():
            with at_site(site):
                made[site] = make(site, data)
        return made


class Draft(NamedTuple):
    """`finish` takes the predictors that were requested, and gives the family's own fields."""

    requests: Sequence[Request]
    finish: Callable[[Sequence[Predictor]], dict[str, Any]]


def predictors_of(
    drafts: Mapping[str | None, Draft],
) -> tuple[list[Predictor], dict[str | None, list[Predictor]]]:
    """One for each class, over all sites and sexes; and those of each population."""
    alike: dict[object, dict[Unit, Request]] = {}
    for name, draft in drafts.items():
        for request in draft.requests:
            alike.setdefault(tuple(request.crude_rates), {})[
                Unit(name, request.setting.stratum)
            ] = request
    whole, own = [], {name: list[Predictor]() for name in drafts}
    for requests in alike.values():
        if not next(iter(requests)).name:
            whole += (made := assemble(*requests.values()))
            own[None] += made
            continue
        builder = StackedBuilder(requests)
        for predictor in map(builder.predictor, builder.crude_rates):
            whole.append(predictor)
            for unit in requests:
                with at_site(unit.site):
                    own[unit.population].append(builder.at(unit, predictor))
    return _by_rate_and_age(whole), {name: _by_rate_and_age(x) for name, x in own.items()}


def _by_rate_and_age(predictors: Sequence[Predictor]) -> list[Predictor]:
    """One rate's formulas may take turns over its ages."""
    rates = [predictor.rate for predictor in predictors]
    return sorted(predictors, key=lambda p: (rates.index(p.rate), p.ages.first if p.ages else 0))

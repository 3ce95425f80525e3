"""A model half made: a family drafts each site, and then the formulas are assembled over all."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from ddpop.data import Data
from ddpop.errors import at_site
from ddpop.models.options import Options, Pinned
from ddpop.rates.assemble import Request, Setting
from ddpop.rates.coefficients import Register
from ddpop.rates.predictor import Predictor

_Options = TypeVar("_Options", bound=Options)
_Made = TypeVar("_Made")


@dataclass(frozen=True)
class Order(Generic[_Options]):
    """What the user asked for."""

    texts: Sequence[str]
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

    setting: Setting
    requests: Sequence[Request]
    finish: Callable[[Sequence[Predictor]], dict[str, Any]]


def by_rate_and_age(predictors: Iterable[Predictor]) -> list[Predictor]:
    """One rate's formulas may take turns over its ages."""
    predictors = list(predictors)
    rates = [predictor.rate for predictor in predictors]
    return sorted(predictors, key=lambda p: (rates.index(p.rate), p.ages.first if p.ages else 0))

"""An analysis of one population, repeated at each site."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from ddpop.arguments import check_known
from ddpop.errors import ModelError, NoSuchAttribute
from ddpop.progress import counted
from ddpop.results.overall import overall_label
from ddpop.results.posterior import Posterior
from ddpop.wording import (
    Result,
    Table,
    explained,
    noted,
    said_once,
    sentences_of,
    some,
    wrapped,
)

_Found = TypeVar("_Found")
_Analysis = TypeVar("_Analysis", bound=Callable[..., Any])


def each_site(
    posterior: Posterior, analysis: Callable[[Posterior], _Found]
) -> tuple[dict[str, _Found], list[str]]:
    """The result at each site that allows one, and sentences on why the others do not."""
    found, refusals = {}, dict[str, list[str]]()
    for site in counted("Sites", posterior.description.sites):
        try:
            found[site] = analysis(posterior.site(site))
        except ModelError as error:
            refusals.setdefault(str(error), []).append(site)
    if not found:
        raise ModelError(max(refusals, key=lambda reason: len(refusals[reason])))
    return found, [f"This leaves out {some(sites)}. {why}" for why, sites in refusals.items()]


def stacked(tables: Mapping[str, pd.DataFrame], *notes: str) -> Table:
    """One below another, with what their notes have in common said once."""
    own = {site: sentences_of(table.attrs.get("note", "")) for site, table in tables.items()}
    joined = pd.concat(
        {site: pd.DataFrame(table) for site, table in tables.items()}, names=["site"]
    )
    return noted(joined, *said_once(own), *notes)


@dataclass(frozen=True, eq=False, repr=False)
class BySite(Result):
    """What `regulation`, `ltre` and `sustainable_yield` give for a fit of several sites.

    It has the members of one site's result. Tables and numbers come by site, and `draws` gains a
    last axis for the sites. For a picture or a reading of one site, use `site(name)`.

    Attributes:
        overall: The result for all sites together, where the analysis has one. It is also in the
            tables, as the site `"all"`.
    """

    overall: Any
    _results: Mapping[str, Any]
    _left_out: tuple[str, ...]

    @property
    def sites(self) -> tuple[str, ...]:
        """Those that have a result."""
        return tuple(self._results)

    def site(self, name: str) -> Any:
        """One site's result, as for a single population."""
        return self._results[check_known("This result", str(name), self._results)]

    @property
    def reading(self) -> str:
        """What holds for all sites, in plain words."""
        notes = said_once({site: own.notes for site, own in self._results.items()})
        return " ".join([*([self.overall.reading] if self.overall else notes), *self._left_out])

    def draws(self, *name: str) -> np.ndarray:
        """As for one site, but shaped (chain, draw, site)."""
        return np.stack([own.draws(*name) for own in self._results.values()], axis=-1)

    def _joined(self, parts: Mapping[str, Any]) -> Any:
        first = next(iter(parts.values()))
        if isinstance(first, pd.DataFrame):
            return stacked(parts)
        table = pd.DataFrame(parts).T if isinstance(first, pd.Series) else pd.Series(parts)
        return table.rename_axis("site")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            return object.__getattribute__(self, name)
        results = dict(self._results)
        results |= {overall_label(results): self.overall} if self.overall else {}
        if name == "plot" or not hasattr(self.site(self.sites[0]), name):
            raise NoSuchAttribute(
                f"This result of several sites has no '{name}'. For one of them, start with "
                f"`.site({self.sites[0]!r})`."
            )
        parts = {site: getattr(own, name) for site, own in results.items()}
        if not callable(next(iter(parts.values()))):
            return self._joined(parts)
        return lambda *args, **more: self._joined({s: m(*args, **more) for s, m in parts.items()})

    def summary(self, level: float = 0.95) -> Table:
        """Each site's own, one below another."""
        return self.__getattr__("summary")(level)

    def __repr__(self) -> str:
        table = self.summary()
        parts = [explained(table.to_frame(), "")]
        if hasattr(self, "outcomes"):
            parts.append(f"Shares of the draws\n{explained(self.outcomes, '')}")
        if hasattr(self, "cautious"):
            cautious = explained(self.cautious.to_frame("cautious"), "")
            parts.append(f"Sustainable with 95% confidence\n{cautious}")
        note = wrapped(f"{table.attrs['note']} {self.reading}".strip())
        return "\n\n".join([*parts, note]).rstrip()


def at_each_site(analysis: _Analysis) -> _Analysis:
    """Lets an analysis take a fit of several sites. Tables are stacked; the rest is a `BySite`.

    A kind of result that can speak for all sites together has a static method `_overall`.
    """

    @wraps(analysis)
    def dispatch(posterior: Posterior, *args: Any, **options: Any) -> Any:
        if not posterior.description.sites:
            return analysis(posterior, *args, **options)
        found, left_out = each_site(posterior, lambda own: analysis(own, *args, **options))
        if isinstance(first := next(iter(found.values())), pd.DataFrame):
            return stacked(found, *left_out)
        overall = first._overall(posterior, found) if hasattr(first, "_overall") else None
        return BySite(overall, found, tuple(left_out))

    return cast(_Analysis, dispatch)

"""The options that both families have, and the checks on them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

import numpy as np

from ddpop.arguments import check_whole, is_whole, with_ints
from ddpop.data import Captures, Data
from ddpop.errors import ModelError, PriorError, did_you_mean
from ddpop.formats import FORMAT
from ddpop.wording import some


@dataclass(frozen=True)
class Options:
    site_names: ClassVar[tuple[str, ...]] = ("site",)  # what a formula may call the sites

    priors: Mapping[str, str] | None = None
    latent: str = "auto"
    no_effort: Sequence[int] | Mapping[str, Sequence[int]] = ()
    group: str | None = None

    def __post_init__(self) -> None:
        for option in fields(self):
            if "int" in str(option.type):
                object.__setattr__(self, option.name, with_ints(getattr(self, option.name)))
        # R has no list of one year.
        idle: Any = self.no_effort
        if isinstance(idle, Mapping):
            idle = {site: [own] if is_whole(own) else own for site, own in idle.items()}
        object.__setattr__(self, "no_effort", [idle] if is_whole(idle) else idle)

    @classmethod
    def names(cls) -> list[str]:
        return [option.name for option in fields(cls)]

    def check(self, years: Sequence[int]) -> None:
        given = self.no_effort
        for idle in given.values() if isinstance(given, Mapping) else [given]:
            if isinstance(idle, str) or not isinstance(idle, Iterable):
                raise ModelError(
                    f"no_effort is a list of years, such as [{years[-1]}], not {idle!r}."
                )
            for year in idle:
                check_whole("Each year in no_effort", year, years[0], years[-1])

    def check_sites(self, sites: Collection[str | None]) -> None:
        names = list(filter(None, sites))
        for site in self.no_effort if isinstance(self.no_effort, Mapping) else ():
            if str(site) not in names:
                known = f"The sites are {some(names)}." if names else "Give a list of years."
                raise ModelError(
                    f"no_effort names {site!r}, which is not a site of this model."
                    f"{did_you_mean(str(site), names)} {known}"
                )

    def idle_at(self, site: str | None) -> list[int]:
        """The years without effort there; for None, at all sites."""
        if not isinstance(self.no_effort, Mapping):
            return list(self.no_effort)
        return [year for name, own in self.no_effort.items() if str(name) == site for year in own]

    def captures(self, data: Data) -> Captures | None:
        """Those of the chosen group."""
        if self.group is None:
            return data.captures
        if data.captures is None:
            raise ModelError("group= chooses among capture histories, and the data have none.")
        return data.captures.select(self.group)

    def as_plain(self) -> dict[str, Any]:
        """The options that differ from their defaults, as values that JSON can hold."""
        plain = {}
        for option in fields(self):
            value = getattr(self, option.name)
            if isinstance(value, Mapping):
                value = {
                    str(k): np.array(x if isinstance(x, str) else [*x]).tolist()
                    for k, x in value.items()
                }
            elif isinstance(value, Iterable) and not isinstance(value, str):
                value = np.array(list(value)).tolist()
            elif isinstance(value, np.generic):
                value = value.item()
            if value != option.default and value not in ([], {}):
                plain[option.name] = value
        return plain


@dataclass(frozen=True)
class Pinned:
    """What gives a stored fit's coefficients their meaning, whatever a later release would do."""

    fitted_in: int = FORMAT  # the format whose rules for formulas, data and defaults apply
    sizes: Mapping[str, Sequence[float | None]] = field(default_factory=dict)  # guessed, to centre
    # What the data decided, or None until they have. Variants on other data keep these too.
    added: Sequence[str] | None = None  # formulas
    count_error: str | None = None
    brood_family: str | None = None
    is_cut_short: bool = False  # a variant on the early years, to which no table may add one

    def at(self, site: str | None) -> "Pinned":
        """With sites, `sizes` is keyed as in `N at Buus`."""
        if site is None:
            return self
        own = {
            key.split(" at ")[0]: x
            for key, x in self.sizes.items()
            if key.split(" at ", 1)[1] == site
        }
        return replace(self, sizes=own)

    @staticmethod
    def joined(sites: Mapping[Any, "Pinned"]) -> "Pinned":
        sizes = {f"{k} at {site}": x for site, own in sites.items() for k, x in own.sizes.items()}
        return replace(next(iter(sites.values())), sizes=sizes)


def check_priors(priors: object) -> None:
    if priors is not None and not (
        isinstance(priors, Mapping) and all(isinstance(key, str) for key in priors)
    ):
        raise PriorError("priors maps names to text, as in {'density(N)': 'normal(0, 0.1)'}.")

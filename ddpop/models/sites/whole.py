"""The model of all sites together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np

from ddpop.errors import ModelError
from ddpop.models.description import WITHOUT_SITE_YEARS, Description
from ddpop.models.null_model import NullModel
from ddpop.models.sites.null_model import null_model
from ddpop.models.sites.text import merged
from ddpop.observations.discrepancy import Check
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.predictor import Draws, Predictor
from ddpop.rates.strata import Stratum
from ddpop.wording import some


@dataclass(frozen=True, eq=False)
class Sites(Description):
    """Its `predictors` have the sites' years end to end, and its series are (site, year)."""

    parts: Mapping[str, Description]

    @property
    def sites(self) -> Mapping[str, Description]:
        return self.parts

    @cached_property
    def _fullest(self) -> Description:
        return max(self.parts.values(), key=lambda m: (bool(m.size_names), len(m.sources)))

    @property
    def family(self) -> str:  # type: ignore[override]
        return self._fullest.family

    @property
    def size(self) -> str:  # type: ignore[override]
        return self._fullest.size

    @property
    def growth_name(self) -> str:
        return self._fullest.growth_name

    @property
    def strata(self) -> dict[str, tuple[str, Stratum]]:
        return {name: x for model in self.parts.values() for name, x in model.strata.items()}

    @property
    def program(self) -> str:
        return "sites"

    @property
    def options_in_effect(self) -> dict[str, Any]:
        return self._fullest.options_in_effect

    @property
    def options_without_density(self) -> dict[str, Any]:
        return self._fullest.options_without_density

    @property
    def size_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for model in self.parts.values() for n in model.size_names))

    @property
    def rate_names(self) -> list[str]:
        names = {name for model in self.parts.values() for name in model.rate_names}
        return [name for name in self.series if name in names]

    @property
    def size_unit(self) -> str:
        units = {model.size_unit for model in self.parts.values()}
        return units.pop() if len(units) == 1 else f"each site's second {self.time_step}"

    @property
    def time_step(self) -> str:
        return self._fullest.time_step

    def derived(
        self, draws: Mapping[str, np.ndarray]
    ) -> dict[str, tuple[tuple[int, ...], np.ndarray]]:
        found = [model.derived(own) for model, own in self.each_site(draws)]
        return {
            name: _side_by_side([own.get(name) for own in found])
            for name in dict.fromkeys(name for own in found for name in own)
        }

    @cached_property
    def series(self) -> dict[str, tuple[int, ...]]:  # type: ignore[override]
        """The years in which any site has each."""
        years: dict[str, list[int]] = {name: [] for name in self._fullest.series}
        for model in self.parts.values():
            for name, own in model.series.items():
                years.setdefault(name, []).extend(own)
        return {name: tuple(range(min(own), max(own) + 1)) for name, own in years.items()}

    def place(self, site: str, name: str) -> tuple[Any, int, slice]:
        """Where a site's series lies in that of all sites. Made-up counts span the study."""
        model = self.parts[site]
        own = model.series.get(name, model.years)
        start = own[0] - self.series.get(name, self.years)[0]
        return ..., self._numbers[site], slice(start, start + len(own))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {site: number for number, site in enumerate(self.parts)}

    def at(self, site: str | None, draws: Mapping[str, np.ndarray]) -> Draws:
        assert site is not None
        model = self.parts[site]
        return {name: draws[name] for name in model.coefficients if name in draws} | {
            name: draws[name][self.place(site, name)] for name in model.series if name in draws
        }

    def gathered(self, by_site: Iterator[tuple[str, Mapping[str, np.ndarray]]]) -> Draws:
        """The way back from `at`. Years that a site lacks are NaN."""
        draws: Draws = {}
        coefficients = set(self.coefficients)
        for site, own in by_site:
            for name, values in own.items():
                if name in coefficients:
                    draws[name] = values
                    continue
                if name not in draws:
                    years = self.series.get(name, self.years)
                    shape = (*values.shape[:-1], len(self.parts), len(years))
                    draws[name] = np.full(shape, np.nan)
                draws[name][self.place(site, name)] = values
        return draws

    @property
    def with_priors(self) -> tuple[Coefficient, ...]:
        """A prior on a first size that follows each site's counts is left to that site."""
        others = [
            {c.name: c for c in model.with_priors if c.role == "first"}
            for model in self.parts.values()
            if model.size_names
        ]
        common = [
            c
            for name, c in (others[0] if others else {}).items()
            if all(name in own and own[name].prior == c.prior for own in others)
        ]
        return (*self.variables, *common)

    @property
    def title(self) -> str:
        kind = self._fullest.title.rsplit(", ", 1)[0].split(" of ")[0]
        return f"{kind}, {len(self.parts)} sites, {self.years[0]}-{self.years[-1]}"

    def equations(self) -> Iterator[str]:
        yield f"Each of {some(list(self.parts))} is a population of its own; none move between."
        yield from merged(self.parts, lambda model: model.equations())

    def methods(self) -> Iterator[str]:
        yield (
            f"The model had {len(self.parts)} populations ({some(list(self.parts))}), each over "
            f"its own years between {self.years[0]} and {self.years[-1]}, with no movement between "
            "them." + " Density was measured within each." * bool(self.measures)
        )
        if self.pinned.fitted_in >= 3 and not all(m.is_index for m in self.measures):
            yield "Sites were taken to be exchangeable at their first counts."
        yield from merged(self.parts, lambda model: list(model.methods())[1:])

    def data_in_use(self) -> list[str]:
        return [
            line
            for site, model in self.parts.items()
            for line in (
                f"{site}, {model.years[0]}-{model.years[-1]}",
                *(f"  {own}" for own in model.data_in_use()),
            )
        ]

    @property
    def remarks(self) -> tuple[str, ...]:
        sized = {site: model for site, model in self.parts.items() if model.size_names}
        rigid = [
            p.label
            for p in self.predictors
            if p.measures and p.has_year_effect and not p.has_site_years
        ]
        local = [WITHOUT_SITE_YEARS.format(", ".join(rigid))] * bool(rigid)
        return (*merged(sized or self.parts, lambda model: model.remarks), *local)

    def remarks_on(self, draws: Mapping[str, np.ndarray]) -> tuple[str, ...]:
        return tuple(merged(self.parts, lambda m: m.remarks_on(self.at(m.site, draws))))

    @property
    def uninformed(self) -> list[str]:
        labels = dict.fromkeys(label for model in self.parts.values() for label in model.uninformed)
        return [
            label
            for label in labels
            if all(label in m.uninformed for m in self.parts.values() if label in m.series)
        ]

    def has_own_data(self, predictor: Predictor) -> bool:
        return self._fullest.has_own_data(predictor)

    def checks(self, draws: Draws, rng: np.random.Generator) -> list[Check]:
        """Each kind of misfit, over all sites."""
        found: dict[str, dict[str, Check]] = {}
        for model, own in self.each_site(draws):
            for check in model.checks(own, rng):
                found.setdefault(check.name, {})[str(model.site)] = check
        return [Check.over(sites) for sites in found.values()]

    def populations(self, draws: Draws, rng: np.random.Generator) -> Draws:
        return self.gathered(
            (str(model.site), model.populations(own, rng)) for model, own in self.each_site(draws)
        )

    def null_model(self, draws: Draws) -> list[NullModel]:
        return null_model(self, draws)

    def on_raw_numbers(self) -> Self:
        parts = {site: model.on_raw_numbers() for site, model in self.parts.items()}
        kept = {p.of.bare for model in parts.values() for p in model.predictors}
        names = {name for model in parts.values() for name in model.coefficients}
        return replace(
            self,
            parts=parts,
            predictors=tuple(p for p in self.predictors if p.label in kept),
            variables=tuple(c for c in self.variables if c.name in names),
        )

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise ModelError(
            f"This is for one site at a time. Call it on fit.site({next(iter(self.parts))!r})."
        )

    projection = growth = seen = advance = _refuse


def _side_by_side(
    series: list[tuple[tuple[int, ...], np.ndarray] | None],
) -> tuple[tuple[int, ...], np.ndarray]:
    """Each site's years and draws, as those of all."""
    known = [own for own in series if own]
    first, last = min(years[0] for years, _ in known), max(years[-1] for years, _ in known)
    draws = np.full((*known[0][1].shape[:-1], len(series), last - first + 1), np.nan)
    for number, own in enumerate(series):
        if own:
            draws[..., number, own[0][0] - first : own[0][-1] - first + 1] = own[1]
    return tuple(range(first, last + 1)), draws

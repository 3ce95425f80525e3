"""A rate beside one size or covariate: what was seen of the two, and the fitted curve."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ddpop.errors import ModelError, did_you_mean
from ddpop.mean_environment.covariates import lags_by_name, names_used
from ddpop.mean_environment.response import Response, stratum_of
from ddpop.mean_environment.sizes import members, stages_by_year
from ddpop.mean_environment.year import year_of
from ddpop.models import Description
from ddpop.models.words import Words, sentence
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Predictor
from ddpop.results import Posterior
from ddpop.results.curves import linear_predictor, mean_effect, shaping, typical_rates
from ddpop.results.draws import flat

_POINTS = 25


@dataclass(frozen=True, eq=False)
class Relation:
    """Everything but `against` is held as in a typical year."""

    rate: str
    against: str  # as `predict` names it
    words: str  # for `against`
    seen: pd.Series  # of `against`, by the rate's years in which it acts
    has_term: bool
    _at: Callable[[np.ndarray], np.ndarray]
    slopes: tuple[str, ...] = ()  # on density

    @cached_property
    def curve(self) -> pd.DataFrame:
        """A row for each draw, and a column for each level seen or for points over their range."""
        levels = self.seen.drop_duplicates().sort_values().to_numpy()
        if self.against != "year" and self.is_numeric and len(levels) > 2:
            grid = np.linspace(levels[0], levels[-1], _POINTS)
            try:
                return pd.DataFrame(self._at(grid), columns=grid)
            except ModelError:  # numbers that stand for levels have nothing between them
                pass
        return pd.DataFrame(self._at(levels), columns=levels)

    @property
    def is_numeric(self) -> bool:
        return self.seen.dtype.kind in "iuf"

    @property
    def has_levels(self) -> bool:
        is_coarse = self.curve.shape[1] == self.seen.nunique() != _POINTS
        return not self.is_numeric or (is_coarse and self.against != "year")


def terms(predictor: Predictor) -> list[str]:
    """The sizes and covariates on which a formula has a slope. Levels of year have none."""
    factors = [factor for term in predictor.formula.terms for factor in term.covariates]
    dated = [f for f in factors if f.year_uses or "year" in dict(f.variables)]
    has_trend = any(not factor.label.startswith("C(year") for factor in dated)
    names = [m.name for m in predictor.measures]
    names += sorted(name for name, _ in lags_by_name(predictor))
    return list(dict.fromkeys(names + ["year"] * has_trend))


def fitted_relations(posterior: Posterior) -> Iterator[Relation]:
    """One for each size or covariate in each formula, unless that just tells sites apart."""
    for predictor in posterior.description.predictors:
        for against in terms(predictor):
            if against not in posterior.description.traits_in(predictor.of.stratum):
                yield from relations(posterior, predictor.label, against)


def relations(posterior: Posterior, rate: str, against: str) -> list[Relation]:
    """Several, where a formula reads the size at several lags or per several resources."""
    stratum = stratum_of(posterior.description, rate)
    sizes, table = members(posterior, stratum.site), posterior.description.covariates_in(stratum)
    if against not in (known := [*sizes, *([] if table is None else table), "year"]):
        raise ModelError(
            f"There is no size or covariate {against!r}.{did_you_mean(str(against), known)} "
            f"Choose from {', '.join(known)}."
        )
    if against not in sizes:
        return [_on_covariate(posterior, rate, against)]
    groups: dict[object, list[Measure]] = {}
    if predictor := _predictor(posterior.description, rate):
        for measure in (m for m in predictor.measures if m.name == against):
            groups.setdefault(_size_of(measure), []).append(measure)
        if groups:
            return [_on_density(posterior, predictor, measures) for measures in groups.values()]
    return [_on_size(posterior, rate, against)]


def between_sites(posterior: Posterior, rate: str, trait: str) -> Relation:
    """For a covariate with one value at each site. `seen` is by site, and the curve their mean."""
    sites = {
        s: posterior.site(s) for s, m in posterior.description.sites.items() if rate in m.series
    }
    responses = {site: Response(own, rate) for site, own in sites.items()}
    seen = pd.Series({site: own.description.traits.get(trait) for site, own in sites.items()})
    seen, has_term = seen.dropna(), any(trait in own.inputs for own in responses.values())

    def at(grid: np.ndarray) -> np.ndarray:
        if has_term and seen.dtype.kind in "iuf":
            return np.mean([own.at({trait: grid}) for own in responses.values()], axis=0)
        usual = {site: own.at({})[:, 0] for site, own in responses.items()}
        groups = [seen.index[seen == level] if has_term else seen.index for level in grid]
        return np.column_stack([np.mean([usual[site] for site in own], 0) for own in groups])

    return Relation(rate, trait, trait, seen, has_term, at)


def averaged(relations: Sequence[Relation]) -> Relation:
    """The mean of several sites' relations, each from its own lowest value to its own highest."""
    first = relations[0]
    slopes = tuple(dict.fromkeys(name for own in relations for name in own.slopes))
    if first.has_levels:
        levels = pd.concat([own.seen for own in relations])

        def at_levels(grid: np.ndarray) -> np.ndarray:
            curves = [own.curve for own in relations]
            return np.column_stack([np.mean([c[x] for c in curves if x in c], 0) for x in grid])

        return replace(first, seen=levels, _at=at_levels, slopes=slopes)
    varied = [own for own in relations if own.curve.shape[1] > 1] or relations
    ends = pd.Series(["each site's lowest", "its highest"])
    curve = np.mean([own.curve.iloc[:, [0, -1]] for own in varied], axis=0)
    return replace(first, seen=ends, _at=lambda _: curve, slopes=slopes)


def _predictor(model: Description, rate: str) -> Predictor | None:
    return next((p for p in model.predictors if p.label == rate), None)


def _size_of(measure: Measure) -> tuple[object, ...]:
    """Measures of the same size, such as N and log(N), must move together."""
    return measure.sizes, measure.density.per, measure.density.lag


def _fitted_years(posterior: Posterior, rate: str) -> pd.Index:
    model = posterior.description
    if predictor := _predictor(model, rate):
        return pd.Index(predictor.years)[model.modelled_years(predictor)]
    if rate in model.products:
        return pd.Index(model.years)
    return pd.Index(model.years[:-1] if rate in model.routes else model.growth(posterior.arrays)[0])


def _on_density(posterior: Posterior, predictor: Predictor, measures: list[Measure]) -> Relation:
    measure, density = measures[0], measures[0].density
    size = np.median(sum(flat(posterior, name) for name in measure.sizes), axis=0)
    size = np.roll(size / (1 if measure.resource is None else measure.resource), density.lag)
    size[: measure.silent_years] = np.nan
    seen = pd.Series(predictor.in_own_years(size), predictor.years)
    effects = [e for e in predictor.effects if any(s.measure in measures for s in e.shapes)]
    return Relation(
        predictor.label,
        measure.name,
        sentence(Words(posterior.description).density(density)),
        seen[_fitted_years(posterior, predictor.label)].dropna(),
        True,
        partial(_along_density, posterior, predictor, _size_of(measure)),
        tuple(name for effect in effects for name in _slopes(effect.coefficient)),
    )


def _slopes(coefficient: Coefficient) -> tuple[str, ...]:
    """A site's partly pooled slope is judged through the mean of its pool."""
    pool = coefficient.pool if coefficient.part_of else None
    return pool.mean.names if pool and pool.mean else coefficient.names


def _along_density(
    posterior: Posterior, predictor: Predictor, moving: object, grid: np.ndarray
) -> np.ndarray:
    """Unlike a `Response`, this holds the same size at other lags still."""
    model = posterior.description
    sizes = {name: flat(posterior, name) for name in model.size_names}
    values = {name: flat(posterior, name) for name in model.coefficients}
    linear = {}
    for p in [predictor] if predictor.reads_young else shaping(model, predictor):
        values |= {g.name: mean_effect(posterior, p, g) for g in p.groups if g.by != "year"}
        densities = {
            m: m.at(grid) if _size_of(m) == moving else x.mean(axis=1, keepdims=True)
            for m, x in p.densities(sizes).items()
        }
        columns = {term: table.mean().to_frame().T for term, table in p.design.columns.items()}
        linear[p] = linear_predictor(p, values, densities, columns)
    return typical_rates(values, linear)[predictor.label]


def _on_size(posterior: Posterior, rate: str, against: str) -> Relation:
    """For growth, for derived rates, and for a size that the rate's formula does not name."""
    model, response = posterior.description, Response(posterior, rate)
    stages = members(posterior, stratum_of(model, rate).site)[against]
    size = np.median(stages_by_year(posterior, model.projection()) @ stages, axis=0)
    own, years = _predictor(model, rate), _fitted_years(posterior, rate)
    seen = pd.Series(own.in_own_years(size), own.years) if own else pd.Series(size, model.years)

    def at(grid: np.ndarray) -> np.ndarray:
        return response.at({against: np.maximum(grid, 0.5 * (not model.size_unit))})

    words = Words(model).title(model.size if against == "N" else against)
    return Relation(rate, against, words, seen[years], response.depends_on(against), at)


def _on_covariate(posterior: Posterior, rate: str, against: str) -> Relation:
    model, response = posterior.description, Response(posterior, rate)
    years, has_term = _fitted_years(posterior, rate), against in response.inputs
    if against == "year":
        seen, words = pd.Series(years, years), sentence(model.time_step)
        # A year would otherwise bring its own covariates, and hide the trend.
        used = (name for name in names_used(response.predictors) if name not in response.traits)
        held = {name: _middle(response.seen(name)) for name in used}
    else:
        table = model.covariates_in(stratum_of(model, rate))
        assert table is not None
        lag, *others = _lags(posterior, response, against) or [0]
        seen = table[against].reindex(years - lag).set_axis(years).dropna()
        words = against + Words(model).earlier(lag) + " (other lags move with it)" * bool(others)
        held = {}
    if seen.empty:
        raise ModelError(f"'{against}' has no value in the years of {rate}. Choose another.")

    def at(grid: np.ndarray) -> np.ndarray:
        if not has_term:
            return np.repeat(response.at({}), len(grid), axis=1)
        return response.at({against: grid, **held})

    return Relation(rate, against, words, seen.infer_objects(), has_term, at)


def _lags(posterior: Posterior, response: Response, name: str) -> list[int]:
    """By how much a covariate precedes the rate's own year, nearest first."""
    own = _predictor(posterior.description, response.name)
    lags: set[int] = set()
    for p in response.predictors:
        later, shift = year_of(p, posterior, 0), year_of(own, posterior, 0) if own else 0
        lags |= {lag + shift - later for other, lag in lags_by_name(p) if other == name}
        lags |= {m.density.lag + shift for m in p.measures if m.density.per == name}
    return sorted(lags, key=abs)


def _middle(values: pd.Series) -> object:
    """A value that was seen, so that it also suits a factor."""
    if values.dtype.kind in "iuf":
        return values.quantile(0.5, interpolation="lower")
    return values.mode().iloc[0]

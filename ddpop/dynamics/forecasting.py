"""Carry each posterior draw forward, with yearly and demographic noise."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ddpop.arguments import check_seed, check_whole
from ddpop.dynamics.assumptions import assumed
from ddpop.dynamics.forecast_result import Forecast
from ddpop.dynamics.new_years import Effects, Future, fitted_effects
from ddpop.dynamics.removals import Quotas, are_by_site
from ddpop.dynamics.scaling import Scaling
from ddpop.dynamics.summaries import sampler_warning
from ddpop.errors import at_site
from ddpop.lifecycle.steps import whole_stages
from ddpop.mean_environment.covariates import covariates_at
from ddpop.models.projection import Projection
from ddpop.progress import counted
from ddpop.results import Posterior
from ddpop.results.draws import flat, generator, merged
from ddpop.wording import percent, said_once, some

_CEILING = 1e12
_MOST_YEARS = 1000


def forecast(
    posterior: Posterior,
    years: int,
    *,
    assume: str = "evidence",
    covariates: Any = None,
    removals: Any = None,
    scale: Mapping[str, float] | None = None,
    seed: int | None = None,
) -> Forecast:
    """Project the population for some years beyond the study.

    Each draw starts from its own last sizes, and gets new year effects and chance births and
    deaths, so the result holds the uncertainty of the coefficients as well as the noise. Sites
    share the new effects of `(1|year)`, and one whose study ended early is carried through the
    years between.

    Args:
        years: How many years to add.
        assume: `"evidence"` allows for there being no density dependence, as far as the data leave
            that open, which may take a second fit. `"fitted"` takes the slopes as they are, and
            `"none"` refits without them.
        covariates: Their values after the study, where the data do not hold them: a DataFrame
            with a `year` column, or a dict with one value or a dict by year for each name.
            With sites, the DataFrame may have a `site` column.
        removals: The females of age 1 or more that are taken after breeding: a number a year, a
            share below 1, a Series by year, or a list that starts with the first year whose
            removals the data lack. A dict gives these by age, as in `{"0": 10, "1+": 0.05}`.
            Removals recorded for the study's last year are always taken; by default no others.
            With sites they are taken at each, unless a dict gives them by site.
        scale: Factors by which rates are multiplied in every step, as in `{"survival[1+]": 0.9}`.
            A bare rate stands for all its classes. Chances are cut at 1.
        seed: By default the fit's seed.

    Example:
        >>> fit.forecast(10, removals=5).quasi_extinction(30)
    """
    years = check_whole("years, the number of years to add,", years, 1, _MOST_YEARS)
    seed = check_seed(seed, posterior.settings.seed)
    project = partial(_forecast, years, covariates, removals, scale, seed)
    fitted = project(posterior)  # first, so that a mistake in the arguments waits for no refit
    chosen, notes, null = assumed(posterior, assume, is_forecast=True)
    found = fitted if chosen is posterior else project(chosen)
    return found._assuming(notes, project(null) if null else None)


def _forecast(
    years: int,
    covariates: Any,
    removals: Any,
    scale: Mapping[str, float] | None,
    seed: int,
    posterior: Posterior,
) -> Forecast:
    rng = generator(seed, seed)
    after = range(last := posterior.description.years[-1] + 1, last + years)
    sites = {site: posterior.site(site) for site in posterior.description.sites}
    effects = fitted_effects(sites.values() or [posterior])
    if not sites:
        return _carried_on(posterior, after, covariates, removals, scale, effects, seed, rng)
    uncounted = [site for site, own in sites.items() if not own.description.size_names]
    if len(uncounted) == len(sites):
        sites[uncounted[0]].description.projection()  # which says that there are no counts
    futures, is_by_site = {}, are_by_site(removals, sites)
    for site in counted("Sites", [site for site in sites if site not in uncounted]):
        given = (
            covariates_at(covariates, site, sites),
            removals.get(site) if is_by_site else removals,
        )
        with at_site(site):
            futures[site] = _carried_on(sites[site], after, *given, scale, effects, seed, rng)
    notes = [*said_once({site: own.notes for site, own in futures.items()})]
    notes += ["Those removals are taken at each site."] * (removals is not None and not is_by_site)
    notes += [f"This leaves out {some(uncounted)}, with no counts."] * bool(uncounted)
    return Forecast._joined(posterior, futures, after, *notes)


def _carried_on(
    posterior: Posterior,
    after: range,
    covariates: Any,
    removals: Any,
    scale: Mapping[str, float] | None,
    effects: Effects,
    seed: int,
    rng: np.random.Generator,
) -> Forecast:
    """One population, from its own last year to the last of the years `after` the whole study."""
    projection, last = posterior.description.whole_projection(), posterior.description.years[-1]
    years, start = after[-1] - last, after[0] - 1
    quotas = Quotas.of(removals, projection, last, range(start, after[-1]))
    scaling = Scaling.of(scale, projection)
    future = Future(posterior, projection, covariates, after, effects, rng)
    past = np.stack([flat(posterior, stage) for stage in projection.stages], axis=-1)
    history = past[:, ::-1][:, : projection.lags + 1]
    unit = np.reshape(projection.animals_per_unit(merged(posterior)), (-1, 1))
    animals = whole_stages(rng, history[:, 0] * unit)
    path, (capped, unmet, cut) = [], np.zeros((3, len(past)), dtype=bool)
    with np.errstate(all="ignore"):
        for year in counted("Projecting", range(last, last + years)):
            rates = future.rates(year, history)
            if year >= start:
                rates, is_cut = scaling.applied(rates)
                cut |= is_cut
            # The step cuts the births, so those that survive may stay below the ceiling.
            capped |= (projection.expected(rates, animals) >= _CEILING).any(axis=1)
            taking = quotas.in_year(year, rates, animals)
            added = 0 if projection.released is None or year > last else projection.released[-1]
            animals, is_short = projection.draw(rng, rates, animals, taking, added)
            animals = np.minimum(animals, int(_CEILING))
            unmet |= is_short
            capped |= (animals == _CEILING).any(axis=1)
            sizes = animals / unit
            history = np.concatenate([sizes[:, None], history[:, :-1]], axis=1)
            path.append(sizes)
    stages = np.stack(path, axis=-1).reshape(*posterior.stats["diverging"].shape, -1, years)
    draws = projection.sizes(stages.swapaxes(2, 3))
    notes = (
        *sampler_warning(posterior),
        *_notes(projection, float(capped.mean())),
        *scaling.notes(float(cut.mean())),
        *quotas.notes(float(unmet.mean())),
    )
    found = Forecast(
        tuple(range(last + 1, last + years + 1)), seed, notes, float(unmet.mean()), draws, posterior
    )
    return found._split() if projection.sites else found


def _notes(projection: Projection, capped: float) -> Iterator[str]:
    yield "The forecast assumes that the fitted relations last, and hold at sizes never seen."
    if any(predictor.design.has_trend for predictor in projection.predictors):
        yield "The trend over years continues."
    yield from projection.notes()
    if capped:
        yield (
            f"In {percent(capped)} of the draws the size grew without limit, and was capped at "
            f"{_CEILING:g}."
        )

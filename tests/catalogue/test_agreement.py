"""Projections and curves are computed apart from the Stan program. They must agree with its fit."""

import re

import numpy as np
import pytest
from scipy.special import logit
from scipy.stats import gmean

import ddpop
from ddpop.dynamics.drivers import Drivers
from ddpop.lifecycle import steps as cycle_steps
from ddpop.results.draws import flat, merged
from tests.catalogue.fits import lasting_covariates

ON_LOG_SCALE = re.compile("fecundity|brood size|growth|recruitment|immigra", re.IGNORECASE)


@pytest.fixture
def fit(fit):
    """Of several separate sites, the first."""
    return fit.site(fit.sites[0]) if fit.description.sites else fit


def unless_refused(analysis, *arguments, **options):
    """A model with no sizes has nothing to project or to draw rates against."""
    try:
        return analysis(*arguments, **options)
    except ddpop.ModelError as error:
        assert "no counts" in str(error)
        return None


def linked(rate, values):
    return np.log(values) if ON_LOG_SCALE.search(rate) else logit(values)


def stage_sizes(fit, stages):
    """Shaped (draw, year, stage)."""
    return np.stack([fit.draws(stage)[0] for stage in stages], axis=-1)


def check_steps_of_strata(fit):
    """Sexes and sites share their intercepts, so here the projection is given the rates."""
    model = fit.description
    projection, rates = model.whole_projection(), model.yearly_rates(merged(fit))
    sizes = stage_sizes(fit, projection.stages)
    expected = sum(
        projection.expected(
            {k: x[:, t] for k, x in rates.items()}, sizes[:, t], model.removed(t), model.added(t)
        )
        for t in range(sizes.shape[1] - 1)
    ).mean(axis=0)
    assert (np.abs(sizes[:, 1:].sum(axis=1).mean(axis=0) - expected) < 1.5 * expected**0.5).all()


def lost_to_removals(fit, sizes, first=0):
    """By how much removals, less any releases, lower the next stages. A matrix omits that.

    `sizes` are those of every fourth draw, from the year at position `first`. The last year has
    no survival of its own, and borrows that of the year before.
    """
    model, years = fit.model.description, first + np.arange(sizes.shape[1])
    values = {
        p.label: fit.draws(p.label)[0, ::4].take(years, axis=-1, mode="clip")
        for p in model.projection().predictors
    }
    cycle, added = model.cycle, model.added(years)
    if sizes.shape[-1] < len(cycle.states):  # males are left out where nothing depends on them
        cycle, added = cycle.females, added[..., [not own.is_male for own in cycle.origins]]
    spared, hunted = (
        cycle_steps.expected(cycle, values, sizes, *changes)
        for changes in ((), (model.removed(years), added))
    )
    return spared - hunted


def check_projected_years(fit, model):
    """With every other coefficient at zero, the intercepts can carry one year's fitted rates."""
    sizes = stage_sizes(fit, model.stages)[::4]
    steps = sizes.shape[1] - 1
    description = fit.model.description
    rates = {
        p: next(e.coefficient.name for e in p.effects if e.coefficient.role == "intercept")
        for p in description.projection().predictors
    }
    intercepts = {name: p.to_link(fit.draws(p.label)[0, ::4, :steps]) for p, name in rates.items()}
    intervals = description.options.get("intervals") or np.ones(steps)
    blank = model.update(dict.fromkeys(model.parameters, 0))
    projected = np.zeros_like(sizes[:, 1:], dtype=float)
    for draw, t in np.ndindex(len(sizes), steps):
        year = blank.update({name: values[draw, t] for name, values in intercepts.items()})
        now = sizes[draw, t] + 1e-9
        projected[draw, t] = now * (year.trajectory(now, 1).to_numpy()[1] / now) ** intervals[t]
    if fit.data.removals is not None or fit.data.released is not None:
        projected -= lost_to_removals(fit, sizes[:, :-1])
    expected, found = (x.sum(axis=1).mean(axis=0) for x in (projected, sizes[:, 1:]))
    # Chance in births and deaths is about Poisson. An index has none, but is net of losses.
    allowed = 0.05 * expected if model.stages == ("index",) else 1.5 * np.sqrt(expected)
    assert (np.abs(found - expected) < allowed).all(), (model.stages, found, expected)


def check_first_forecast_year(fit, model):
    """The forecast is the typical year of each draw, plus noise."""
    covariates, last = lasting_covariates(fit, 1), fit.years(model.stages[0])[-1]
    try:
        ahead = {"covariates": covariates, "assume": "fitted"}
        futures = [fit.forecast(1, seed=seed, **ahead) for seed in range(10)]
    except ddpop.ModelError as error:
        assert "C(year)" in str(error)
        return
    drawn = np.concatenate([stage_sizes(future, model.stages)[:, 0] for future in futures])
    model = fit.matrix_model(covariates=covariates, year=last)
    coefficients = {name: fit.draws(name)[0] for name in model.parameters if "|" not in name}
    for p in fit.description.of_rate("fecundity"):  # that of the last year is known
        if p.year_sd and p.intercept and not fit.sites and p.intercept.name in coefficients:
            effect = p.to_link(fit.draws(p.label)[0]) - p.trend(merged(fit))
            coefficients[p.intercept.name] = fit.draws(p.intercept.name)[0] + effect[:, -1]
    typical = []
    for draw, now in enumerate(stage_sizes(fit, model.stages)[:, -1]):
        own = model.update({name: draws[draw] for name, draws in coefficients.items()})
        typical.append(own.trajectory(now + 1e-9, 1).to_numpy()[1])
    # A typical year has the mean of a cut year effect, which is not its median.
    middle = gmean if model.stages == ("index",) else np.median
    found, expected = middle(drawn, axis=0), middle(typical, axis=0)
    if fit.data.removals is not None or fit.data.released is not None:
        sizes = stage_sizes(fit, model.stages)[::4]
        expected -= np.median(lost_to_removals(fit, sizes[:, -1:], sizes.shape[1] - 1), axis=0)[0]
    allowed = 0.1 * expected + (0 if model.stages == ("index",) else np.sqrt(expected))
    assert (np.abs(found - expected) < allowed).all(), (model.stages, found, expected)


def check_curves(figure):
    for ax in figure.axes:
        lines = {line.get_label().split()[0].strip(","): line.get_xydata().T for line in ax.lines}
        (grid, curve), (sizes, estimates) = lines["Fitted"], lines["Single"]
        rate = ax.get_ylabel()
        misses = linked(rate, estimates) - linked(rate, np.interp(sizes, grid, curve))
        error = misses.std() / np.sqrt(len(misses))
        assert abs(misses.mean()) < 0.1 + 2 * error, (rate, misses)


def test_projections_and_curves_agree_with_the_fit(fit):
    if model := unless_refused(fit.matrix_model):
        check_first_forecast_year(fit, model)
        check_steps_of_strata(fit) if fit.description.strata else check_projected_years(fit, model)
    if figure := unless_refused(fit.plot, "rates"):
        check_curves(figure)


def test_the_drivers_of_growth_give_the_fitted_growth(fit):
    if not (drivers := unless_refused(lambda: fit.matrix_model() and Drivers(fit, "N"))):
        return
    size = fit.model.description.size
    found = flat(fit, fit.description.growth_name)[:, -len(drivers.years) :]
    # Chance in births and deaths is about Poisson. An index has none.
    allowed = 1e-4 if size == "index" else 1.5 / np.sqrt(flat(fit, size)[..., :-1].sum(-1).mean())
    assert abs(np.median((drivers.growth(drivers.values) - found).mean(axis=1))) < allowed
    # Every female of next year has survived once, been recruited or arrived.
    shares = fit.elasticities()["mean"].filter(
        regex="survival|recruitment|immigra" + "|growth" * (fit.description.family == "state_space")
    )
    assert shares.sum() == pytest.approx(1)

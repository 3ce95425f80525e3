"""Pictures of forecasts."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddpop.models.words import Words
from ddpop.plots.bands import band, draw_sizes
from ddpop.plots.panels import Panel, titled
from ddpop.plots.style import ORANGE, figure_of, legend_above, one_axes, plain, whole_years
from ddpop.results import Posterior
from ddpop.results.draws import flat
from ddpop.results.overall import joint_size, joint_words
from ddpop.results.summaries import tails


def plot_forecast(
    posterior: Posterior,
    total: str,
    future: np.ndarray,
    ax: Axes | None,
    level: float,
    threshold: float | None,
    risk: str | None,
) -> Figure:
    """`future` continues the fit's series `total`, and is shaped (chain, draw, year)."""
    tails(level)
    ax = one_axes(ax, (7.5, 3.8))
    _continued(posterior, total, future, level, threshold, risk, ax)
    legend_above(ax, columns=3)
    return figure_of(ax)


def site_panels(
    posterior: Posterior,
    futures: Mapping[str, tuple[Posterior, str, np.ndarray]],
    joint: np.ndarray,
    level: float,
    threshold: float | None,
    risk: str | None,
) -> list[Panel]:
    """One for each site, and one for all."""
    model = posterior.description
    tails(level)

    def draw_joint(ax: Axes) -> None:
        rows = [posterior.sites.index(site) for site in futures]
        past = joint_size(model, np.vstack(list(posterior.draws(model.size)))[:, rows], axis=1)
        band(ax, posterior.years(model.size), past, level, "Estimate")
        ax.set_ylabel(plain(Words(model).title(model.size)))
        whole_years(ax, model.time_step)
        _ahead(posterior, past[:, -1], joint, level, threshold, risk, ax)

    draws = {
        site: partial(_continued, *future, level, None, None) for site, future in futures.items()
    }
    panels = [titled(Panel(model.size, draw), site) for site, draw in draws.items()]
    return [*panels, titled(Panel(model.size, draw_joint), f"The {joint_words(model)} of all")]


def _continued(
    posterior: Posterior,
    total: str,
    future: np.ndarray,
    level: float,
    threshold: float | None,
    risk: str | None,
    ax: Axes,
) -> None:
    draw_sizes(ax, posterior, total, level)
    _ahead(posterior, flat(posterior, total)[:, -1], future, level, threshold, risk, ax)


def _ahead(
    posterior: Posterior,
    last: np.ndarray,
    future: np.ndarray,
    level: float,
    threshold: float | None,
    risk: str | None,
    ax: Axes,
) -> None:
    paths = np.column_stack([last, future.reshape(len(last), -1)])
    years = posterior.description.years[-1] + np.arange(paths.shape[1])
    past_top = ax.get_ylim()[1] if np.isfinite(ax.dataLim.ymax) else np.median(paths[:, 1])
    upper = band(ax, years, paths, level, "Forecast", color=ORANGE, linestyle="--")
    examples = ax.plot(years, paths[:: -(-len(paths) // 4)].T, color="0.45", linewidth=0.5)
    examples[0].set_label("Single futures")
    ax.axvline(years[0], color="0.6", linewidth=0.8, zorder=0)
    if threshold is not None and risk is not None:
        end = f"{posterior.description.time_step} {years[-1]}".removeprefix("year ")
        label = f"Risk of {threshold:g} or less by {end}: {risk}"
        ax.axhline(threshold, color="black", linestyle=":", linewidth=1.2, label=label)
    top = max(past_top, 1.05 * np.nanmax(upper), 1.05 * (threshold or 0))
    if top > 5 * past_top:  # runaway draws would flatten everything else
        ax.set_yscale("symlog", linthresh=past_top / 10)
    ax.set_ylim(0, top)

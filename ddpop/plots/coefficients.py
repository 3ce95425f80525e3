"""Slopes by stage, and priors against posteriors."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ddpop.arguments import as_list
from ddpop.errors import ModelError
from ddpop.formula import Prior
from ddpop.plots.panels import Names, Panel, chosen, wrapped
from ddpop.plots.style import BLUE, plain
from ddpop.rates.coefficients import owner_and_term
from ddpop.results import Posterior
from ddpop.results.draws import flat
from ddpop.results.summaries import tails
from ddpop.wording import probability


def slopes(posterior: Posterior, names: Names, level: float) -> list[Panel]:
    """A panel for each term, because different terms have different units."""
    model = posterior.description
    if names is None and not model.slopes:
        raise ModelError(
            "This model has no slope on density. Add density(N) to a formula, or choose other "
            "coefficients with names=."
        )
    others = [name for name in model.coefficients if name not in model.slopes]
    picked = chosen(names, model.coefficients, model.slopes)
    # A bare rate stands for its slopes here, not for its intercepts as well.
    picked = [name for name in picked if name in as_list(names) or name not in others] or picked
    by_term: dict[str, list[str]] = {}
    for name in picked:
        by_term.setdefault(owner_and_term(name)[1], []).append(name)
    return [
        Panel(term, partial(_draw_slopes, posterior, own, level), (6.5, 0.9 + 0.32 * len(own)))
        for term, own in by_term.items()
    ]


def _draw_slopes(posterior: Posterior, names: list[str], level: float, ax: Axes) -> None:
    draws = np.array([flat(posterior, name) for name in names])
    rows = np.arange(len(names))
    ax.axvline(0, color="0.5", linewidth=0.8)
    for share, width in ((level, 1.2), (0.5, 4.5)):
        ends = np.quantile(draws, tails(share), axis=1)
        ax.hlines(rows, *ends, color=BLUE, linewidth=width, label=f"{share * 100:g}% interval")
    ax.plot(np.median(draws, axis=1), rows, "o", mfc="white", mec="black", label="Median")
    ax.set_yticks(rows, [owner_and_term(name)[0] for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_xlabel(plain(f"{owner_and_term(names[0])[1]}, on the link scale"))
    ax.locator_params(axis="x", nbins=6)
    for row, negative in enumerate((draws < 0).mean(axis=1)):
        text = f"P(< 0) {probability(negative)}"
        ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center", fontsize="small")


def priors(posterior: Posterior, names: Names, level: float) -> list[Panel]:
    model = posterior.description
    known = {name: prior for name, prior in model.priors.items() if not prior.is_constant}
    if not known:
        raise ModelError("Every coefficient of this model is held constant, so none has a picture.")
    picked = chosen(names, list(known), [name for name in model.slopes if name in known] or known)
    return [
        Panel(name, partial(_draw_prior, flat(posterior, name), name, known[name]), (3.3, 2.3))
        for name in picked
    ]


def _draw_prior(draws: np.ndarray, name: str, prior: Prior, ax: Axes) -> None:
    ax.hist(
        draws, 40, density=True, color=BLUE, alpha=0.45, histtype="stepfilled", label="Posterior"
    )
    top = ax.get_ylim()[1]
    # Wide enough to show how the prior falls off, unless the posterior would shrink to a line.
    low, high = np.quantile(prior.sample(np.random.default_rng(0), 2000), [0.02, 0.98])
    reach = 1.5 * np.ptp(draws)
    low = np.clip(low, draws.min() - reach, draws.min())
    high = np.clip(high, draws.max(), draws.max() + reach)
    grid = np.linspace(low, high, 300)
    density = np.exp(prior.log_density(grid))
    ax.plot(grid, density, color="black", linestyle="--", label="Prior")
    ax.set_ylim(0, max(top, min(1.05 * density.max(), 2 * top)))
    ax.set(xlabel=wrapped(name), yticks=[])
    ax.locator_params(axis="x", nbins=5)
    ax.spines["left"].set_visible(False)

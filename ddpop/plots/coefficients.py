"""Slopes by stage, priors against posteriors, and the estimators side by side."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from scipy.stats import gaussian_kde

from ddpop.arguments import as_list
from ddpop.errors import ModelError
from ddpop.evidence.estimators import estimator_draws
from ddpop.formula import Prior
from ddpop.models.words import Words, sentence
from ddpop.plots.panels import Names, Panel, chosen, wrapped
from ddpop.plots.style import BLUE, plain, style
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
    words = Words(posterior.description)
    ax.set_yticks(rows, [plain(words.title(owner_and_term(name)[0])) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    term = sentence(words.term(owner_and_term(names[0])[1]))
    ax.set_xlabel(wrapped(f"{term}, on the link scale", 60))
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
    return [Panel(n, partial(_draw_prior, posterior, n, known[n]), (3.3, 2.3)) for n in picked]


def _draw_prior(posterior: Posterior, name: str, prior: Prior, ax: Axes) -> None:
    draws = flat(posterior, name)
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
    _as_density(posterior, name, ax)


def estimators(posterior: Posterior, names: Names, level: float, seed: int | None) -> list[Panel]:
    model = posterior.description
    held = {name for c in model.variables if c.is_constant for name in c.names}
    free = [name for name in model.slopes if name not in held]
    picked = chosen(names, free, free) if free else []  # before the refits, which take a while
    drawn = estimator_draws(posterior, seed)

    def draw(name: str, ax: Axes) -> None:
        ax.axvline(0, color="0.5", linewidth=0.8)
        for number, (method, draws) in enumerate(drawn.items()):
            if name in draws:
                sample, line = draws[name].ravel(), style(number)
                low, high = np.quantile(sample, [0.002, 0.998])
                grid = np.linspace(low - 0.2 * (high - low), high + 0.2 * (high - low), 200)
                density = gaussian_kde(sample)(grid)
                ax.plot(grid, density, label=sentence(method.replace("_", "-")), **line)
                inside = np.digitize(grid, np.quantile(sample, tails(level))) == 1
                ax.fill_between(grid, density, where=inside, color=line["color"], alpha=0.12, lw=0)
        ax.set_ylim(bottom=0)
        _as_density(posterior, name, ax)

    return [Panel(name, partial(draw, name), (3.3, 2.3)) for name in picked]


def _as_density(posterior: Posterior, name: str, ax: Axes) -> None:
    ax.set(xlabel=coefficient_label(posterior, name), yticks=[])
    ax.locator_params(axis="x", nbins=4)
    ax.spines["left"].set_visible(False)


def coefficient_label(posterior: Posterior, name: str, width: int = 36) -> str:
    words, (owner, term) = Words(posterior.description), owner_and_term(name)
    return f"{wrapped(words.title(owner), width)}:\n{wrapped(words.term(term), width)}"

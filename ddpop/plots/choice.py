"""The one way in to a fit's pictures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ddpop.results import Posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    posterior: Posterior,
    kind: str = "sizes",
    *,
    ax: Any = None,
    names: str | Sequence[str] | None = None,
    against: str | Sequence[str] | None = None,
    level: float = 0.95,
    letters: bool | None = None,
    seed: int | None = None,
) -> "Figure":
    """Draw a picture of the fit, and return the matplotlib figure.

    With sites, a picture of one quantity has a panel for each site. One of several quantities has
    a panel for each of those, with a line for each site.

    Args:
        kind: `"sizes"`: the estimated sizes with the counts. `"rates"`: each rate against
            density or a covariate, with yearly estimates and the fitted band. `"growth"`: the same
            for population growth. `"yearly"`: each rate by year. `"ltre"`: what made growth vary.
            `"slopes"`: the slopes on density by stage.
            `"estimators"`: their posteriors by the three methods of
            `compare_estimators`, which fits twice more. `"priors"`: prior against posterior.
            `"traces"`: the chains. `"checks"`: the posterior predictive checks.
        ax: Where to draw: one Axes for each panel. By default a new figure is made.
        names: What to show instead of the default: sizes such as `"N[1]"`, rates such as
            `"survival[0]"`, coefficients, or checks. A bare `"survival"` takes all its classes.
        against: For `"rates"` and `"growth"`: a covariate, a size or `"year"`, or several.
        level: The probability inside intervals.
        letters: Whether panels are marked (a), (b), ... By default they are on a new figure.
        seed: For `"checks"` and `"estimators"`; by default the fit's seed.

    Example:
        >>> fit.plot("rates", names="survival[0]").savefig("survival.pdf")
    """
    from ddpop.plots.kinds import panels_of
    from ddpop.plots.panels import arrange

    return arrange(panels_of(posterior, kind, names, level, seed, against), ax, letters=letters)

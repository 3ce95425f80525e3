"""The panels that make up each kind of picture."""

from collections.abc import Callable

from ddpop.arguments import as_list, check_choice
from ddpop.checks import predictive_check
from ddpop.dynamics.contributions import ltre
from ddpop.errors import ModelError, warn
from ddpop.plots import checks, coefficients, rates, series, sites, traces
from ddpop.plots.panels import Names, Panel
from ddpop.results import Posterior
from ddpop.results.by_site import each_site
from ddpop.results.summaries import tails

_OF_POPULATIONS = ("sizes", "rates", "growth", "yearly", "ltre")
KINDS = (*_OF_POPULATIONS, "slopes", "estimators", "priors", "traces", "checks")


def panels_of(
    posterior: Posterior,
    kind: str,
    names: Names = None,
    level: float = 0.95,
    seed: int | None = None,
    against: Names = None,
    say: Callable[[str], None] = warn,
) -> list[Panel]:
    """`say` is told of any sites that are left out."""
    check_choice("kind", kind, KINDS)
    tails(level)
    if against is not None and kind not in ("rates", "growth"):
        raise ModelError(
            f"against= does not apply to {kind!r}. Write plot('rates', against={against!r})."
        )
    if posterior.description.sites and kind in _OF_POPULATIONS:
        return _of_sites(posterior, kind, names, level, against, say)
    asked = (posterior, names, level)
    makers: dict[str, Callable[[], list[Panel]]] = {
        "sizes": lambda: series.sizes(*asked),
        "rates": lambda: rates.rates(*asked, against),
        "growth": lambda: rates.growth(*asked, against),
        "yearly": lambda: series.yearly(*asked),
        "ltre": lambda: [ltre(posterior)._panel(_one(names, "variance"), level)],
        "slopes": lambda: coefficients.slopes(*asked),
        "estimators": lambda: coefficients.estimators(*asked, seed),
        "priors": lambda: coefficients.priors(*asked),
        "traces": lambda: traces.traces(*asked),
        "checks": lambda: checks.discrepancies(predictive_check(posterior, seed=seed), names),
    }
    return makers[kind]()


def _one(names: Names, default: str) -> str:
    return ", ".join(as_list(default if names is None else names))


def _of_sites(
    posterior: Posterior,
    kind: str,
    names: Names,
    level: float,
    against: Names,
    say: Callable[[str], None],
) -> list[Panel]:
    """Small multiples of one quantity. Several get a panel each, with a line for each site."""
    traits = next(iter(posterior.description.sites.values())).traits
    asked = [] if against is None else as_list(against)
    across = [name for name in asked if name in traits]
    panels = [p for name in across for p in rates.across_sites(posterior, names, level, name, kind)]
    if across and across == asked:
        return panels
    within = [name for name in asked if name not in across] or None
    by_site, left_out = each_site(
        posterior, lambda own: panels_of(own, kind, names, level, against=within)
    )
    if left_out:
        say(" ".join(left_out))
    is_one = not across and all(len(own) == 1 for own in by_site.values())
    return (sites.side_by_side if is_one or kind == "sizes" else sites.overlaid)(by_site) + panels

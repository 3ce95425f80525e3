"""The panels that make up each kind of picture."""

from collections.abc import Sequence

from ddpop.arguments import check_choice
from ddpop.checks import predictive_check
from ddpop.plots import checks, coefficients, rates, series
from ddpop.plots.panels import Panel
from ddpop.results import Posterior
from ddpop.results.summaries import tails

_KINDS = {
    "sizes": series.sizes,
    "rates": rates.against_density,
    "yearly": series.yearly,
    "slopes": coefficients.slopes,
    "priors": coefficients.priors,
}


def panels_of(
    posterior: Posterior,
    kind: str,
    names: str | Sequence[str] | None = None,
    level: float = 0.95,
    seed: int | None = None,
) -> list[Panel]:
    check_choice("kind", kind, [*_KINDS, "checks"])
    tails(level)
    if kind != "checks":
        return _KINDS[kind](posterior, names, level)
    return checks.discrepancies(predictive_check(posterior, seed=seed), names)

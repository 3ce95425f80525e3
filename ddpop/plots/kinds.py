"""The panels that make up each kind of picture."""

from collections.abc import Callable

from ddpop.arguments import check_choice
from ddpop.checks import predictive_check
from ddpop.errors import ModelError
from ddpop.plots import checks, coefficients, rates, series, traces
from ddpop.plots.panels import Names, Panel
from ddpop.results import Posterior
from ddpop.results.summaries import tails

KINDS = (
    *("sizes", "rates", "growth", "yearly"),
    *("slopes", "estimators", "priors", "traces", "checks"),
)


def panels_of(
    posterior: Posterior,
    kind: str,
    names: Names = None,
    level: float = 0.95,
    seed: int | None = None,
    against: Names = None,
) -> list[Panel]:
    check_choice("kind", kind, KINDS)
    tails(level)
    if against is not None and kind not in ("rates", "growth"):
        raise ModelError(
            f"against= does not apply to {kind!r}. Write plot('rates', against={against!r})."
        )
    asked = (posterior, names, level)
    makers: dict[str, Callable[[], list[Panel]]] = {
        "sizes": lambda: series.sizes(*asked),
        "rates": lambda: rates.rates(*asked, against),
        "growth": lambda: rates.growth(*asked, against),
        "yearly": lambda: series.yearly(*asked),
        "slopes": lambda: coefficients.slopes(*asked),
        "estimators": lambda: coefficients.estimators(*asked, seed),
        "priors": lambda: coefficients.priors(*asked),
        "traces": lambda: traces.traces(*asked),
        "checks": lambda: checks.discrepancies(predictive_check(posterior, seed=seed), names),
    }
    return makers[kind]()

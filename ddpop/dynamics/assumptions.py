"""The draws that a projection starts from: with the fitted slopes, with none, or with a mixture.

Fitted slopes lean below zero, so they promise regulation that may not be there. By default a
share p of the draws, the p-value against no density dependence, comes from a refit without slopes.
That treats the test as a confidence distribution with its mass at zero. A forecast takes more.
Where density cannot be told apart from a trend, the refit has that trend: the data reject a model
with neither.
"""

import math
import os
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddpop.arguments import check_choice
from ddpop.evidence.questions import rules_out_zero
from ddpop.evidence.verdicts import LEVEL, conclusion
from ddpop.models import Description, rebuilt
from ddpop.progress import is_watched
from ddpop.rates.coefficients import rate_of, squeezed
from ddpop.rates.strata import OF_OBSERVATION
from ddpop.results import Posterior
from ddpop.results.retry import sample_until_healthy
from ddpop.results.sampling import sample_posterior
from ddpop.results.settings import DRAWS
from ddpop.stan.backends import quickest_to_start
from ddpop.wording import percent

ASSUMPTIONS = ("evidence", "fitted", "none")


class Assumed(NamedTuple):
    posterior: Posterior
    notes: tuple[str, ...] = ()
    null: Posterior | None = None  # the refit, if a risk should be shown for it too


def assumed(posterior: Posterior, assume: str, is_forecast: bool = False) -> Assumed:
    check_choice("assume", assume, ASSUMPTIONS)
    whole, site = posterior._all_sites, posterior.description.site
    found = whole._once(
        ("assumed", assume, is_forecast), lambda: _assumed(whole, assume, is_forecast)
    )
    if site is None:
        return found
    return found._replace(
        posterior=found.posterior.site(site), null=found.null and found.null.site(site)
    )


def _assumed(fit: Posterior, assume: str, is_forecast: bool) -> Assumed:
    slopes = _slopes(fit.description, spares_imposed=assume == "evidence")
    if not slopes:
        return Assumed(fit)
    if assume == "fitted":
        note = (
            "This takes the fitted slopes as they are. They are biased below zero even where "
            "density has no effect, and so can suggest regulation that is not there."
        )
        return Assumed(fit, (note,))
    p, has_trend = conclusion(fit).p_value, conclusion(fit)._may_be_trend
    if assume == "none":
        share, note = 1.0, "This comes from a refit with no slopes on density."
    elif math.isnan(p):
        share = 1.0
        note = (
            "The study allows no test of density dependence, so this comes from a refit without "
            "it. For the fitted slopes, pass assume='fitted'."
        )
    else:
        share = _null_share(p, is_forecast and not has_trend)
        doubt = "There may be no density dependence"
        if p <= LEVEL:
            doubt = "The evidence for density dependence is firm, but leaves some doubt"
        note = (
            f"{doubt} (p = {p:.2g}), so {percent(share)} of the draws come from a refit without "
            "it. For the fitted slopes alone, pass assume='fitted'."
        )
    if not share:
        return Assumed(fit)
    null = fit._once(("without", slopes), lambda: _without(fit, slopes, has_trend))
    notes = [note]
    if has_trend:
        notes += ["In that refit a steady trend takes the place of density."]
    if not null.diagnostics.ok:
        notes += ["The sampler was not healthy in that refit: fit again with more draws."]
    mixed = fit._once(("mixed", slopes, share), lambda: _mixed(fit, null, share))
    return Assumed(mixed, tuple(notes), null if LEVEL < share < 1 else None)


def _null_share(p: float, takes_more: bool) -> float:
    """In whole percent: less than half a percent is not worth a refit.

    A population that happened to wander little has both a smallish p and narrow forecasts, so with
    the share p these cover too seldom. The share 1 - LEVEL (1 - p) / p meets p at the test's level.
    """
    return round(1 - LEVEL * (1 - p) / p if takes_more and p > LEVEL else p, 2)


def _slopes(model: Description, spares_imposed: bool) -> tuple[str, ...]:
    """The coefficients to hold at zero. The user's priors may have imposed some slopes."""
    names: list[str] = []
    for c in (c for c in model.variables if c.role in ("density", "curve")):
        if rate_of(c.name) in OF_OBSERVATION:  # no part of the population's dynamics
            continue
        prior = (c.pool.mean.prior if c.pool.mean else None) if c.pool else c.prior
        is_zero = c.prior is not None and c.prior.bounds == (0, 0)
        if not (is_zero or (spares_imposed and prior and rules_out_zero(prior))):
            names += c.pool.sd.names if c.pool else c.names
    return tuple(dict.fromkeys(names))


def _without(fit: Posterior, slopes: Collection[str], has_trend: bool) -> Posterior:
    """Slopes held at zero leave the other coefficients and priors alone. A trend may be added."""
    model, keys = fit.description, set(map(squeezed, slopes))
    kept = {k: x for k, x in model.options.get("priors", {}).items() if squeezed(k) not in keys}
    acting = [p for p in model.predictors if p.measures and p.rate not in OF_OBSERVATION]
    trending = {p.formula.text for p in acting if has_trend and not p.design.has_trend}
    texts = [f"{text} + year" if text in trending else text for text in model.formulas]
    variant = rebuilt(model, texts, priors=kept | dict.fromkeys(slopes, "constant(0)"))
    settings = fit.settings
    if settings.retries:  # the slopes may have been what the sampler found hard
        settings = replace(settings, target_accept=None, thin=1, retries=())
    sample = sample_until_healthy if settings.draws == DRAWS else sample_posterior
    return sample(variant, settings, quickest_to_start(), os.cpu_count() or 1, is_watched())


def _mixed(fit: Posterior, null: Posterior, share: float) -> Posterior:
    """With evenly spaced draws from `null`. A trend that only `null` has is zero in the others."""
    is_null = np.diff(np.rint(share * np.arange(fit.stats["diverging"].size + 1))) > 0
    chosen, arrays = is_null.reshape(fit.stats["diverging"].shape), {}
    for name, values in null.arrays.items():
        arrays[name] = np.array(fit.arrays.get(name, np.zeros_like(values)))
        arrays[name][chosen] = values[chosen]
    model = fit.description if arrays.keys() == fit.arrays.keys() else null.description
    mixed = replace(fit, description=model, arrays=arrays)
    vars(mixed)["diagnostics"] = fit.diagnostics
    return mixed

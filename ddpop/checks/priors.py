"""How much the priors decide."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ddpop.errors import PriorError, warn
from ddpop.formula import Prior
from ddpop.models import rebuilt
from ddpop.models.options import check_priors
from ddpop.results.draws import merged, refit
from ddpop.results.posterior import Posterior
from ddpop.results.summaries import slope_table
from ddpop.wording import Table, noted

_HIGH_OVERLAP = 0.35  # Garrett and Zeger (2000)
_HIGH_SENSITIVITY = 0.05  # Kallioinen and others (2024)
_POWER = 1.01


def prior_overlap(posterior: Posterior) -> Table:
    """The area that each coefficient's prior and posterior densities share, from 0 to 1.

    Above 0.35 the data have said little, and the coefficient is called weakly identified. A wider
    prior lowers the overlap without adding information, so read it beside the prior.

    Returns:
        A DataFrame by coefficient, for those with a prior that is not constant: `overlap`, `prior`.

    Example:
        >>> fit.prior_overlap()
    """
    priors, draws = _varying_priors(posterior), merged(posterior)
    overlaps = [_overlap(draws[name], prior) for name, prior in priors.items()]
    table = pd.DataFrame(
        {"overlap": overlaps, "prior": list(map(str, priors.values()))},
        pd.Index(priors, name="coefficient"),
    )
    weak = ", ".join(table.index[table["overlap"] > _HIGH_OVERLAP])
    return noted(
        table,
        f"The overlap exceeds {_HIGH_OVERLAP}, so the data add little to the prior, for {weak}."
        if weak
        else f"No overlap exceeds {_HIGH_OVERLAP}: the data inform every coefficient.",
    )


def _varying_priors(posterior: Posterior) -> dict[str, Prior]:
    return {name: p for name, p in posterior.description.priors.items() if not p.is_constant}


def _overlap(values: np.ndarray, prior: Prior) -> float:
    """The smaller of the two masses, summed over bins that are finest in the posterior's tails."""
    from scipy.special import ndtr

    levels = ndtr(np.linspace(-3, 3, 19))
    edges = np.quantile(values, levels)
    widths = np.diff(edges)
    points = edges[:-1, None] + widths[:, None] * (np.arange(50) + 0.5) / 50
    prior_mass = np.exp(prior.log_density(points)).mean(axis=1) * widths
    return float(np.fmin(prior_mass, np.diff(levels)).sum() + 2 * levels[0])


def prior_sensitivity(posterior: Posterior) -> Table:
    """How far each coefficient moves when all priors are made stronger. Needs no refit.

    This is power scaling (Kallioinen and others 2024), with the measure that ArviZ's `psense`
    uses. It cannot see the effect of a prior's bounds; `compare_priors` can.

    Returns:
        A DataFrame by coefficient. `sensitivity` above 0.05 is marked `sensitive`. `shift` is the
        rate at which the mean moves, in posterior sds for each doubling of the priors' power.

    Example:
        >>> fit.prior_sensitivity()
    """
    model, draws = posterior.description, merged(posterior)
    log_prior = np.zeros(posterior.stats["diverging"].size)
    for name, prior in _varying_priors(posterior).items():
        log_prior += prior.log_density(
            np.clip(draws[name], *np.nextafter(prior.bounds, draws[name].mean()))
        )
    log_prior -= log_prior.mean()
    weights = [np.exp((power - 1) * log_prior) for power in (1 / _POWER, _POWER)]
    names = [name for name in model.coefficients if np.ptp(draws[name])]
    rows = [
        (
            np.mean([max(_distance(side * x, w) for side in (1, -1)) for w in weights])
            / np.log2(_POWER),
            np.log(2) * ((x - x.mean()) * log_prior).mean() / x.std(),
        )
        for x in map(draws.__getitem__, names)
    ]
    table = pd.DataFrame(rows, pd.Index(names, name="coefficient"), ["sensitivity", "shift"])
    table["sensitive"] = table["sensitivity"] > _HIGH_SENSITIVITY
    moved = ", ".join(table.index[table["sensitive"]])
    return noted(
        table,
        f"The priors affect {moved}. Either the data say little, or they conflict with a prior: "
        "see prior_overlap(), and try other priors with compare_priors()."
        if moved
        else "No coefficient is sensitive to the strength of the priors.",
    )


def _distance(values: np.ndarray, weights: np.ndarray) -> float:
    """The cumulative Jensen-Shannon distance between plain and weighted draws."""
    order = np.argsort(values)
    gaps = np.diff(values[order])
    plain = np.arange(1, len(values)) / len(values)
    weighted = np.cumsum(weights[order])[:-1] / weights.sum()
    middle = (plain + weighted) / 2
    divergence = gaps @ (plain * np.log2(plain / middle) + weighted * np.log2(weighted / middle))
    return float(np.sqrt(max(divergence, 0) / (2 * gaps @ middle)))


def compare_priors(
    posterior: Posterior, *alternatives: Mapping[str, str], seed: int | None = None
) -> pd.DataFrame:
    """Refit with other priors, and set the estimates side by side.

    Args:
        alternatives: One dict of priors for each refit, such as `{"density(N)": "normal(0.1, 1)"}`.
            Each is merged with the model's own.
        seed: By default the fit's.

    Returns:
        A DataFrame by coefficient and priors: mean, sd, 95% interval and `p_negative`.

    Example:
        >>> fit.compare_priors({"density(N)": "normal(0, 0.01)"})
    """
    model = posterior.description
    if not alternatives or not all(alternatives):
        raise PriorError("Give the priors to try, as in {'density(N)': 'normal(0.1, 1)'}.")
    variants = {}
    for priors in alternatives:
        check_priors(priors)
        label = "; ".join(f"{key} ~ {text}" for key, text in priors.items())
        variants[label] = rebuilt(model, priors={**model.options.get("priors", {}), **priors})
    tables = {"as fitted": slope_table(posterior.arrays, model.coefficients)}
    for label, variant in variants.items():
        for caution in variant.cautions:
            if caution not in model.cautions:
                warn(caution)
        tables[label] = slope_table(
            refit(posterior, variant, label, seed).arrays, model.coefficients
        )
    rows = pd.MultiIndex.from_product([model.coefficients, tables], names=["coefficient", "priors"])
    return pd.concat(tables).swaplevel().reindex(rows)

"""How much of each rate's variation density accounts for, and how much the sites share."""

import numpy as np
import pandas as pd

from ddpop.errors import ModelError
from ddpop.formula.terms import SITE_NAMES
from ddpop.rates.predictor import GroupEffect
from ddpop.results.draws import density_years, merged
from ddpop.results.posterior import Posterior
from ddpop.results.summaries import interval_table
from ddpop.wording import Table, listed, noted


def variance_explained(posterior: Posterior, level: float = 0.95) -> Table:
    """The share of each rate's variance between years that density explains.

    In each draw the linked rate is split into its density terms and the rest, which holds the
    covariates and random effects. The share is var(density) / (var(density) + var(rest)), over
    the years in which density acts. With sites, the variances are those within them.

    Returns:
        A DataFrame by rate class, for those with a density term: mean, sd and interval.

    Example:
        >>> fit.variance_explained()
    """
    model = posterior.description
    dependent = list({p.of.bare: p for p in model.predictors if p.measures}.values())
    labels = [predictor.of.bare for predictor in dependent]
    own, other = np.zeros((2, posterior.stats["diverging"].size, len(dependent)))
    for site, draws in model.each_site(merged(posterior)):
        for p in (predictor for predictor in site.predictors if predictor.measures):
            years = density_years(site, p)
            part = (p.mean(draws, p.densities(draws)) - p.without_density(draws))[:, years]
            rest = p.to_link(draws[p.label][:, years]) - part
            own[:, labels.index(p.of.bare)] += years.sum() * part.var(axis=1)
            other[:, labels.index(p.of.bare)] += years.sum() * rest.var(axis=1)
    shares = np.divide(own, own + other, out=np.zeros_like(own), where=own > 0)
    table = interval_table(shares, pd.Index(labels, name="rate"), level)
    if not dependent:
        return noted(table, "This model has no density term.")
    bare = [p.of.bare for p in dependent if not (p.year_sd or any(map(_varies, p.groups)))]
    return noted(
        table,
        "The share of each linked rate's variance between years that density explains.",
        "A share cannot be negative, so its mean is above zero even where density does nothing.",
        f"It is overstated for {', '.join(bare)}: add (1|year)." if bare else "",
    )


def _varies(group: GroupEffect) -> bool:
    return group.by not in SITE_NAMES


def synchrony(posterior: Posterior, level: float = 0.95) -> Table:
    """By rate class: the share of its random variation between years that all sites have in common.

    It is sd(year)² / (sd(year)² + sd(site:year)²), and so the correlation between two sites' good
    and bad years on the link scale. What density and covariates explain is no part of it.

    Returns:
        A DataFrame by rate class, for those with both terms: mean, sd and interval.

    Example:
        >>> three, _ = ddpop.simulate("demo", sites=3, years=10, seed=1)
        >>> ddpop.ipm(data=three).fit(seed=1).synchrony()
    """
    if not posterior.sites:
        raise ModelError("This fit is of one population. Synchrony needs several sites.")
    draws, shares, assumed = merged(posterior), {}, []
    for p in posterior.description.over_strata.predictors:
        groups = [group for group in p.groups if group.by == "year"]
        common = [draws[group.sd.name] ** 2 for group in groups if not group.within]
        own = [draws[group.sd.name] ** 2 for group in groups if group.within]
        if p.year_sd:
            lasting = draws[p.year_ar.name] ** 2 if p.year_ar else 0
            own.append(draws[p.year_sd.name] ** 2 / np.maximum(1 - lasting, 1e-9))
        if common and own:
            shares[p.label] = sum(common) / (sum(common) + sum(own) + 1e-300)
        else:
            assumed.append(p.label)
    needs = "needs both (1|year) and (1|site:year) in a rate's formula"
    if not shares:
        raise ModelError(f"Synchrony {needs}, and no rate has them.")
    index = pd.Index(list(shares), name="rate")
    return noted(
        interval_table(np.column_stack(list(shares.values())), index, level),
        "The share of each rate's random variation between years that the sites have in common.",
        "An interval from near 0 to near 1 means that the data say little about it.",
        f"This leaves out {listed(assumed)}: it {needs}." * bool(assumed),
    )

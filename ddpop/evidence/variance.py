"""How much of each rate's variation density accounts for."""

import numpy as np
import pandas as pd

from ddpop.results.draws import density_years, merged
from ddpop.results.posterior import Posterior
from ddpop.results.summaries import interval_table
from ddpop.wording import Table, noted


def variance_explained(posterior: Posterior, level: float = 0.95) -> Table:
    """The share of each rate's variance between years that density explains.

    In each draw the linked rate is split into its density terms and the rest, which holds the
    covariates and random effects. The share is var(density) / (var(density) + var(rest)), over
    the years in which density acts.

    Returns:
        A DataFrame by rate class, for those with a density term: mean, sd and interval.
    """
    model, draws = posterior.description, merged(posterior)
    dependent = [predictor for predictor in model.predictors if predictor.measures]
    shares = np.zeros((posterior.stats["diverging"].size, len(dependent)))
    for column, predictor in enumerate(dependent):
        years = density_years(model, predictor)
        part = predictor.mean(draws, predictor.densities(draws)) - predictor.without_density(draws)
        rest = predictor.to_link(draws[predictor.label][:, years]) - part[:, years]
        own, other = part[:, years].var(axis=1), rest.var(axis=1)
        np.divide(own, own + other, out=shares[:, column], where=own > 0)
    table = interval_table(shares, pd.Index([p.label for p in dependent], name="rate"), level)
    if not dependent:
        return noted(table, "This model has no density term.")
    bare = [p.label for p in dependent if not (p.year_sd or p.groups)]
    return noted(
        table,
        "The share of each linked rate's variance between years that density explains.",
        "A share cannot be negative, so its mean is above zero even where density does nothing.",
        f"It is overstated for {', '.join(bare)}: add (1|year)." if bare else "",
    )

"""How much long-run growth would change with each rate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ddpop.dynamics.summaries import sampler_warning
from ddpop.lifecycle import Rates
from ddpop.mean_environment.response import mean_rates
from ddpop.mean_environment.sizes import members, stages_by_year
from ddpop.models.projection import Projection
from ddpop.results import Posterior
from ddpop.results.by_site import at_each_site
from ddpop.results.summaries import interval_table
from ddpop.wording import Table, noted

_NUDGE = 1e-5


@at_each_site
def elasticities(posterior: Posterior, level: float = 0.95) -> Table:
    """By rate class: the percent by which long-run growth rises when the rate rises by 1%.

    In each draw, growth is the dominant eigenvalue of the matrix with every rate at its average
    over the study, as in `rates()`. Density is held still, immigrants count per breeding female,
    and no females are removed. A Pradel model has survival and recruitment.

    Example:
        >>> fit.elasticities()
    """
    projection = posterior.description.projection()
    stages = stages_by_year(posterior, projection).mean(axis=1)
    breeds = members(posterior)["N"]
    rates = mean_rates(posterior, [n for n in projection.vital if n not in projection.known])
    rates |= {label: np.full(len(stages), n.mean()) for label, n in projection.known.items()}
    rates = {label: rates[label] for label in projection.vital}

    def matrix(changed: Rates) -> np.ndarray:
        each = projection.arrivals(rates | dict(changed), stages) / (stages @ breeds)[:, None]
        return projection.matrix(rates | dict(changed), stages) + each[..., None] * breeds

    usual = matrix({})
    weights = _dominant(usual.swapaxes(1, 2))[:, :, None] * _dominant(usual)[:, None, :]
    changes = [
        matrix({label: rate * (1 + _NUDGE)}) - matrix({label: rate * (1 - _NUDGE)})
        for label, rate in rates.items()
    ]
    draws = np.column_stack([(weights * change).sum(axis=(1, 2)) for change in changes])
    draws /= 2 * _NUDGE * (weights * usual).sum(axis=(1, 2))[:, None]
    table = interval_table(draws, pd.Index(list(rates), name="rate"), level)
    return noted(table, *_notes(projection), *sampler_warning(posterior))


def _dominant(matrices: np.ndarray) -> np.ndarray:
    """The eigenvector of the largest real eigenvalue, by matrix."""
    values, vectors = np.linalg.eig(matrices)
    return np.abs(vectors[np.arange(len(values)), :, values.real.argmax(axis=1)])


def _notes(projection: Projection) -> Iterator[str]:
    yield (
        "The percent by which long-run growth rises when a rate rises by 1% from its average, "
        "before density responds. For what did make growth vary, see ltre(); for where a lasting "
        "change would take the population, forecast(scale=...)."
    )
    if projection.has_steady_arrivals:
        yield "Immigrants count per breeding female, at the mean size."
    if projection.recorded:
        yield "No females are removed."
    if projection.released is not None:
        yield "No animals are released."

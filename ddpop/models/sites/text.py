"""What the sites have to say, said once."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from ddpop.models.description import Description
from ddpop.models.ipm.defaults import MOST_UNEVEN
from ddpop.wording import said_once, some


def merged(
    sites: Mapping[str, Description], say: Callable[[Description], Iterable[str]]
) -> Iterator[str]:
    return said_once({site: say(model) for site, model in sites.items()})


def cautions(sites: Mapping[str, Description]) -> Iterator[str]:
    yield from merged(sites, lambda model: model.cautions)
    first, *others = (list(model.gaps) for model in sites.values())
    yield from (gap for gap in first if all(gap in own for own in others))
    if any(model.measures for model in sites.values()) and (
        blind := [site for site, model in sites.items() if not model.size_names]
    ):
        yield (
            f"There are no counts at {some(blind)}. There, density is taken to be the site's usual "
            "one in every year, so these data inform the rates and not the slopes."
        )
    counts = [
        np.nanmean(np.asarray(model.data.counts))
        for model in sites.values()
        if "count:sd" in model.coefficients and model.options_in_effect["count_error"] == "normal"
    ]
    if counts and max(counts) > MOST_UNEVEN * min(counts):
        yield (
            f"The sites' mean counts run from {min(counts):.3g} to {max(counts):.3g}, yet they "
            "share one count:sd, in animals. For an error that grows with size, use "
            "count_error='lognormal' or 'poisson'."
        )

"""What the sites have to say, said once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from ddpop.models.description import Description
from ddpop.wording import listed

_MOST_NAMED = 6
_MOST_UNEVEN = 5  # the factor between sites' counts up to which one count:sd may serve


def some(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMED + 1
    return listed([*names[: _MOST_NAMED - 1], f"{rest} more"] if rest > 1 else names)


def merged(
    sites: Mapping[str, Description], say: Callable[[Description], Iterable[str]]
) -> Iterator[str]:
    """What all say stands as it is, and the rest is given its sites."""
    speakers: dict[str, list[str]] = {}
    for site, model in sites.items():
        for sentence in dict.fromkeys(say(model)):
            speakers.setdefault(sentence, []).append(site)
    for sentence, names in speakers.items():
        yield sentence if len(names) == len(sites) else f"At {some(names)}: {sentence}"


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
    if counts and max(counts) > _MOST_UNEVEN * min(counts):
        yield (
            f"The sites' mean counts run from {min(counts):.3g} to {max(counts):.3g}, yet they "
            "share one count:sd, in animals. For an error that grows with size, use "
            "count_error='lognormal' or 'poisson'."
        )

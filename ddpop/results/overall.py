"""Series over all sites together."""

from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from ddpop.errors import ModelError
from ddpop.models import Description
from ddpop.rates.strata import Stratum
from ddpop.results.summaries import interval_table
from ddpop.wording import Table, noted, some


def overall_label(sites: Collection[str]) -> str:
    """What tables call all sites together."""
    label = "all"
    while label in sites:
        label += " sites"
    return label


def joint_size(model: Description, sizes: np.ndarray, axis: int = 0) -> np.ndarray:
    """Animals add up over sites. Indices, each relative to its own site, are averaged."""
    return sizes.mean(axis) if model.size_unit else sizes.sum(axis)


def joint_words(model: Description) -> str:
    return "mean" if model.size_unit else "sum"


def over_sites(
    model: Description,
    name: str,
    draws_of: Callable[[str], np.ndarray],
    years: pd.Index,
    level: float,
) -> Table:
    """By year, one series over the sites that have it."""
    draws = draws_of(name)
    has = ~np.isnan(draws[0, 0])  # by site and year
    labels = {site: (own, name) for site, own in model.sites.items()} or {
        site: (model, model.at_strata(name).get(Stratum(site), "")) for site in model.linked
    }
    lacking = [site for site, own in zip(labels, has, strict=True) if not own.any()]
    left_out = f"It leaves out {some(lacking)}, with no {name}." * bool(lacking)
    label = max(own for _, own in labels.values())
    if label in model.series.keys() - {*model.size_names} or label in {
        *model.routes,
        *model.products,
    }:
        for row, (own, label) in zip(has, labels.values(), strict=True):
            row[row] = own.watched(label) if row.any() else []
        kept, note = has.any(axis=0), "The mean over the sites of each year."
        joint = np.where(has, draws, 0).sum(axis=2)[..., kept] / has.sum(axis=0)[kept]
    elif label in model.series:
        kept = has[has.any(axis=1)].all(axis=0)
        if not kept.any():
            raise ModelError(
                f"In no year do all sites have {name}, so it has no total. See "
                "yearly('growth', overall=True), which takes the sites of each year."
            )
        joint = joint_size(model, draws[:, :, has.any(axis=1)][..., kept], axis=2)
        note = f"The {joint_words(model)} over the sites, in the years that all of them have."
    else:  # growth that follows from the sizes
        kept, sizes = has.any(axis=0), draws_of(model.size)
        before, after = (np.where(has, x, 0).sum(axis=2) for x in (sizes[..., :-1], sizes[..., 1:]))
        joint = after[..., kept] / before[..., kept]
        note = "The growth of the sum over the sites that have both years."
    table = interval_table(joint, years[kept], level)
    return noted(table.assign(sites=has.sum(axis=0)[kept]), note, left_out)

"""Split the data by site, and join the sites' drafts into one model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ddpop.data import Data
from ddpop.errors import ModelError, at_site
from ddpop.formula import parse_formula
from ddpop.models.description import Description
from ddpop.models.drafts import Draft, Order, predictors_of
from ddpop.models.options import Options, Pinned
from ddpop.models.sites import text
from ddpop.models.sites.whole import Sites
from ddpop.rates.coefficients import Coefficient


def sites_of(data: Data, texts: Sequence[str], options: Options) -> dict[str | None, Data]:
    """Each site's data, in which the names of the sites are covariates too."""
    covariates = set() if data.covariates is None else set(data.covariates)
    free = [name for name in options.site_names if name not in covariates]
    formulas = [parse_formula(text) for text in texts]
    used = {name for f in formulas for name in (*f.names, *["site"] * (f.rate == "movement"))}
    named = [name for name in free if name in used]
    if data._reads_as_one and not named:
        return {None: data}
    if data.sites and named in ([], ["site"]):
        parts = {site: data.site(site) for site in data.sites}
    elif len(options.site_names) > 1 and data.captures and data.captures.group_names:
        if options.group is not None:
            raise ModelError(f"'{named[0]}' needs all the groups. Leave out group=.")
        parts = data._by_groups(named[-1])
    else:
        parts = {}
    if len(parts) < 2:  # the formula then says that there is no such covariate
        return {None: data}
    return {site: own._with_covariates(dict.fromkeys(free, site)) for site, own in parts.items()}


def joined(kind: Any, order: Order, drafts: Mapping[Any, Draft]) -> Sites:
    data = order.data
    whole, by_site = predictors_of(drafts)
    parts = {}
    for site, draft in drafts.items():
        with at_site(site):
            parts[site] = draft.finish(by_site[site])
    labels = [p.of.bare for own in parts.values() for p in own["predictors"]]
    whole.sort(key=lambda predictor: labels.index(predictor.label))
    variables = order.register.in_order([predictor.label for predictor in whole])
    options, sites = order.options.as_plain(), dict[str, Description]()
    traits = _traits({site: order.sites[site] for site in parts})
    for site, own in parts.items():
        own |= {"data": order.sites[site], "options": options, "site": site, "traits": traits[site]}
        with at_site(site):
            sites[site] = kind.of(own | {"variables": _own(variables, own)}, order.options)
    first = next(iter(sites.values()))
    years = [year for model in sites.values() for year in model.years]
    return Sites(
        formulas=first.formulas,
        data=data,
        options=options,
        years=tuple(range(min(years), max(years) + 1)),
        latent=first.latent,
        predictors=tuple(whole),
        variables=variables,
        sources=(),
        captures=data.captures,
        cautions=(*order.register.finish(), *text.cautions(sites)),
        pinned=Pinned.joined({site: model.pinned for site, model in sites.items()}),
        parts=sites,
    )


def _traits(sites: Mapping[str, Data]) -> dict[str, dict[str, Any]]:
    """By site, the covariates that differ between sites and never within one."""
    tables = {site: data.covariates for site, data in sites.items()}
    by_site = (table := pd.concat(tables)).groupby(level=0, sort=False)
    is_trait = (by_site.nunique().max() == 1) & (table.nunique() > 1)
    values = by_site.first().loc[:, is_trait]
    return {site: values.loc[site].dropna().to_dict() for site in sites}


def _own(variables: Iterable[Coefficient], parts: Mapping[str, Any]) -> tuple[Coefficient, ...]:
    """The coefficients that bear on one site, with its entry in place of a vector by site."""
    used: list[Coefficient | None] = [parts.get("early_growth")]
    used += [getattr(source, "scale", None) for source in parts["sources"]]
    for predictor in parts["predictors"]:
        used += [
            predictor.year_sd,
            predictor.year_ar,
            predictor.response,
            *(group.sd for group in predictor.groups),
        ]
        for c in (effect.coefficient for effect in predictor.effects):
            used += [c, *([c.pool.mean, c.pool.sd] if c.pool else [])]
    by_name = {c.name: c for c in used if c}
    return tuple(by_name[name] for c in variables for name in c.names if name in by_name)

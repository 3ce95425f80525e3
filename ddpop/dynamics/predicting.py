"""Rates on their natural scale: over the study, and at any size and covariates."""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ddpop.arguments import as_list, check_known
from ddpop.dynamics.summaries import sampler_warning
from ddpop.errors import ModelError
from ddpop.mean_environment.covariates import names_used
from ddpop.mean_environment.response import Response, mean_rates
from ddpop.models import Description
from ddpop.models.words import Words
from ddpop.rates.strata import Stratum
from ddpop.results import Posterior
from ddpop.results.by_site import each_site, stacked
from ddpop.results.overall import overall_label
from ddpop.results.summaries import interval_table, tails
from ddpop.wording import Table, listed, noted

_MOST_ROWS = 10_000


def rates(posterior: Posterior, level: float = 0.95) -> Table:
    """By rate class, on its natural scale: mean, sd and interval of its average over the study.

    The interval is the uncertainty of that average. For the years themselves, see `yearly`.
    Years in which nobody looked are left out of rates such as recapture. The table is also by any
    site and any sex. The site `"all"` is the mean over the sites, and rates of birth stand with the
    females.

    Example:
        >>> fit.rates()
    """
    model = posterior.description
    sites = {site: posterior.site(site) if site else posterior for site in model.by_site}
    has_sexes = any(own.sex for _, own in model.strata.values())
    rows: dict[tuple[str | None, str, str], np.ndarray] = {}
    for site, own in sites.items():
        for label, draws in mean_rates(own).items():
            name, stratum = model.strata.get(label, (label, Stratum()))
            rows[site or stratum.site, stratum.sex or "female", name] = draws
    order = [*posterior.sites, None]
    rows = dict(sorted(rows.items(), key=lambda row: (order.index(row[0][0]), row[0][1])))
    for key in dict.fromkeys(key[1:] for key in rows) if posterior.sites else ():
        alike = [rows[site, *key] for site in posterior.sites if (site, *key) in rows]
        if len(alike) == len(posterior.sites) or not model.linked:  # not movement to one site
            rows[overall_label(posterior.sites), *key] = np.mean(alike, axis=0)
    index = pd.MultiIndex.from_tuples(rows, names=["site", "sex", "rate"])
    unused = ["site"] * (not posterior.sites) + ["sex"] * (not has_sexes)
    table = interval_table(np.column_stack(list(rows.values())), index.droplevel(unused), level)
    return noted(
        table,
        "Each rate's average over the study, and the uncertainty of that average.",
        *posterior._uninformed(),
        *sampler_warning(posterior),
    )


def predict(
    posterior: Posterior,
    name: str | None = None,
    inputs: Mapping[str, Any] | pd.DataFrame | None = None,
    /,
    *,
    level: float | None = None,
    **more: Any,
) -> Table:
    """A rate, or growth, in a typical year: `fit.predict("survival[0]", N=[40, 60], rain=300)`.

    Year effects are at their mean. Unless you name them, size is at its mean and the effects of
    covariates are averaged over the study. The printed note says which inputs lie outside those
    seen. With sites or sexes there are rows for each, or for those that `site=` and `sex=` name.

    Args:
        name: A rate class, a rate such as `"survival"` for all its classes, or by default
            `"growth"`. Where a life cycle has a rate of that name, it is `"population_growth"`.
        inputs: A dict, for names such as `"N[2+]"`; or a DataFrame, whose rows are kept.
        level: Of the interval; by default 0.95.
        **more: One value or several for `N` (in a Pradel model the index), for another size, for
            a covariate, or for `year`, which sets any trend and the covariates not named.

    Returns:
        A row for each combination: the inputs, then mean, sd, lower and upper.

    Example:
        >>> fit.predict("survival[0]", N=[60, 80, 100])
    """
    model = posterior.description
    if not isinstance(name := model.growth_name if name is None else name, str):
        raise ModelError('Name a rate first, as in predict("growth", N=[40, 60, 80]).')
    points = _points(inputs, more)
    if level is not None and "level" in names_used(model.predictors) and "level" not in points:
        raise ModelError(
            "level= sets the interval, and this model also has a covariate of that name. Give "
            f"the covariate in a dict, as in predict({name!r}, {{'level': [1, 2]}})."
        )
    tails(level := 0.95 if level is None else level)
    if posterior.description.sites:
        return _at_sites(posterior, name, points, level)
    return _predicted(posterior, name, points, level)


def _at_sites(posterior: Posterior, name: str, points: pd.DataFrame, level: float) -> Table:
    models = posterior.description.sites
    words = [word for word in points if word == "site" or _names_sites(word, models)]
    for word in words:
        for site in points[word]:
            check_known("This fit", str(site), models)

    def predicted(own: Posterior) -> Table | None:
        rows = points[(points[words].astype(str) == own.description.site).all(axis=1)]
        rows = rows.drop(columns=words).reset_index(drop=True)
        return _predicted(own, name, rows, level) if len(rows) else None

    found, left_out = each_site(posterior, predicted)
    if not (tables := {site: table for site, table in found.items() if table is not None}):
        raise ModelError(" ".join(left_out) or "No site has all those names. Give just site=.")
    table = stacked(tables, *left_out)
    rows = table.droplevel(1).rename_axis(words[0] if words else "site").reset_index()
    return noted(rows, table.attrs["note"])


def _names_sites(word: str, models: Mapping[str, Description]) -> bool:
    return all(model.traits.get(word) == site for site, model in models.items())


def _predicted(posterior: Posterior, name: str, points: pd.DataFrame, level: float) -> Table:
    model = posterior.description
    named = {label: model.strata.get(label, (label, Stratum())) for label in model.rate_names}
    labels = [k for k, (bare, _) in named.items() if name in (bare, re.split(r"[\[ ]", bare)[0])]
    strata = {label: named.get(label, (name, Stratum())) for label in labels or [name]}
    keys = pd.DataFrame(
        [{**vars(own), "rate": bare} for bare, own in strata.values()], list(strata)
    )
    keys = keys[["site", "sex", *["rate"] * any(keys["rate"] != name)]].dropna(axis=1)
    chosen = [axis for axis in ("site", "sex") if axis in keys and axis in points]
    for axis in chosen:
        for value in points[axis]:
            check_known("This fit", str(value), dict.fromkeys(keys[axis]))
    tables, responses = [], []
    for label, key in zip(strata, keys.to_dict("records") or [{}], strict=True):
        rows = points[(points[chosen].astype(str) == [key[axis] for axis in chosen]).all(axis=1)]
        if len(rows := rows.drop(columns=chosen)):
            responses.append(response := Response(posterior, label))
            found = interval_table(response.at(rows), rows.index, level)
            tables.append(pd.concat([pd.DataFrame(key, rows.index), rows, found], axis=1))
    table, points = pd.concat(tables, ignore_index=True), points.drop(columns=chosen)
    notes = map(Words(model).prose, dict.fromkeys(_notes(posterior, name, responses, points)))
    is_skewed = (table.iloc[:, -4] > 1.001 * table.iloc[:, -1]).any()
    skew = "A few extreme draws put a mean above its interval: use the interval." * bool(is_skewed)
    return noted(table, *notes, skew, *sampler_warning(posterior))


def _points(inputs: Any, more: Mapping[str, Any]) -> pd.DataFrame:
    """The rows of any table, crossed with all the values of each other input."""
    if not isinstance(inputs, Mapping | pd.DataFrame | None):
        raise ModelError(f"Name each input, as in N=[40, 60, 80], in place of {inputs!r}.")
    if twice := [name for name in more if inputs is not None and name in inputs]:
        raise ModelError(f"{twice[0]} is given twice. Keep one.")
    factors: list[list[dict[Any, Any]]] = []
    if isinstance(inputs, pd.DataFrame):
        factors.append(inputs.to_dict("records"))
    elif inputs:
        more = {**inputs, **more}
    for name, values in more.items():
        values = values.tolist() if isinstance(values, np.ndarray) else values
        factors.append([{name: value} for value in as_list(values)])
        if isinstance(values, Mapping) or not all(np.isscalar(row[name]) for row in factors[-1]):
            raise ModelError(f"Give {name} one value or a list of values, not {values!r}.")
    if not 0 < (rows := prod(map(len, factors))) <= _MOST_ROWS:
        raise ModelError(f"These inputs make {rows:,} rows. Ask for 1 to {_MOST_ROWS:,}.")
    return pd.DataFrame(
        [{k: v for part in row for k, v in part.items()} for row in product(*factors)]
    )


def _notes(
    posterior: Posterior, name: str, responses: list[Response], points: pd.DataFrame
) -> Iterator[str]:
    model, named = posterior.description, list(map(str, points))
    yield f"For {name} in a typical year, without the variation between years."
    if name not in model.rate_names and name == model.growth_name:
        removals = ", and no females are removed" * bool(model.projection().recorded)
        yield f"The stages are in their stable proportions{removals}."
    for response in responses:
        if idle := [input for input in named if not response.depends_on(input)]:
            yield f"In this model {response.name} does not depend on {listed(idle)}."
    if held := list(dict.fromkeys(n for r in responses for n in r.unset(named))):
        yield f"Held at the study's average: {listed(held)}."
    for response in responses:
        yield from response.beyond(points)
    yield from model.remarks

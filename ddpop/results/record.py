"""A model as plain JSON values, and back, whatever defaults a later release may have."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ddpop.data import Data
from ddpop.models import Description, build
from ddpop.models.options import Pinned


def to_record(description: Description) -> dict[str, Any]:
    """What the user wrote, and what ddpop made of it."""
    return {
        "family": description.family,
        "formulas": list(description.formulas),
        "options": dict(description.options),
        "data": description.data.to_dict(),
        "resolved": resolved(description),
        "pinned": asdict(description.pinned),
    }


def resolved(description: Description) -> dict[str, Any]:
    """Every formula, option and prior in effect, with the defaults filled in."""
    in_effect = {
        "formulas": {p.label: p.formula.text for p in description.predictors},
        "options": description.options_in_effect,
        "priors": description.stated_priors,
    }
    return json.loads(json.dumps(in_effect))  # so that tuples equal the lists that are read back


def from_record(record: Mapping[str, Any]) -> Description:
    """The model that was fitted. Its formulas and priors pass the same checks as a user's."""
    family, data, then = record["family"], Data.from_dict(record["data"]), record["resolved"]
    pinned = _pinned(record.get("pinned", {"centred_year": True}))
    description = build(family, record["formulas"], data, pinned, **record["options"])
    now = resolved(description)
    cautions: tuple[str, ...] = ()
    then = {**then, "options": now["options"] | then["options"]}  # later options have no say
    if "pinned" not in record and "N:first" in now["priors"]:
        then, cautions = _first_size_of_format_1(description, then)
    if now == then:
        return description

    # A default has changed since, so spell out what was in effect.
    formulas = list(dict.fromkeys([*record["formulas"], *then["formulas"].values()]))
    spelt = build(family, formulas, data, pinned, priors=then["priors"], **then["options"])
    cautions = (*description.cautions, *cautions)
    return replace(
        spelt, formulas=description.formulas, options=description.options, cautions=cautions
    )


def _pinned(stored: Mapping[str, Any]) -> Pinned:
    """Format 1 had none. Format 2 says with `centred_year` that it holds a fit of format 1."""
    if "fitted_in" in stored:
        return Pinned(**stored)
    return Pinned(1 if stored["centred_year"] else 2, stored.get("sizes", {}), (), "normal")


def _first_size_of_format_1(
    model: Description, then: Mapping[str, Any]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Without a first count, its prior was a half-normal, and with stages more than that."""
    width = 3 * np.nanmax(np.asarray(model.data.counts))
    priors = {**then["priors"], "N:first": f"normal(0, {width:.12g}) T[0, ]"}
    caution = (
        "This fit was stored by a release in which the prior on the first size was also multiplied "
        "by a power of that size, so the sizes before the first count may be too large. Refit it."
    )
    return {**then, "priors": priors}, () if "recruits" in model.series else (caution,)

"""Every table that a study may have."""

import re
from typing import Any

from ddpop.data import names
from ddpop.data.tables.arrays import Marrays, Recoveries
from ddpop.data.tables.broods import PRODUCTIVITY
from ddpop.data.tables.capture_schema import CaptureSchema
from ddpop.data.tables.counts import Counts
from ddpop.data.tables.covariates import Covariates
from ddpop.data.tables.distances import Distances
from ddpop.data.tables.of_rates import ESTIMATES, TRIALS
from ddpop.data.tables.schema import Schema
from ddpop.data.tables.tallies import FATES, HARVEST, IMMIGRANTS, RELEASED, REMOVALS

_IN_ORDER: list[Schema[Any]] = [
    *(Counts(), PRODUCTIVITY, CaptureSchema(), Marrays(), Recoveries()),
    *(FATES, ESTIMATES, TRIALS, IMMIGRANTS, REMOVALS, HARVEST, RELEASED),
    *(Covariates(), Distances()),
]
TABLES = {schema.name: schema for schema in _IN_ORDER}
ROLES = {role for schema in _IN_ORDER for role in schema.roles}

Key = tuple[str, Any]  # a table's name, and its age as it was given if there is one for each


def table_named(title: str) -> Key | None:
    """The table that a file or sheet holds, such as ("counts", None) or ("marrays", "1+")."""
    for name, schema in TABLES.items():
        if not schema.stem:
            # SPI-Birds may add the population, as in Capture_data_HOG.
            simple = re.sub("(?<=data)[a-z]{3}$", "", names.simplify(title))
            if simple in names.words(f"{name} {schema.titles}"):
                return name, None
        elif match := re.fullmatch(f"{schema.titles}[ ._-]*(.+)", title.strip().lower()):
            try:
                return name, str(names.age_class(match[1]))
            except ValueError:
                return None
    return None


def title_of(key: Key) -> str:
    name, age = key
    return name if age is None else f"{TABLES[name].stem}_{age}"

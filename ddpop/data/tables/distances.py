"""The distances between sites: `origin, destination, distance`."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ddpop.data.files.table import RawTable, show
from ddpop.data.sites.split import site_name
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.schema import Schema, Years, as_cells, json_columns, many

_TYPES = {"origin": str, "destination": str, "distance": float}


class Distances(Schema[pd.DataFrame]):
    """It belongs to the whole study, and to no site or year."""

    name, titles, since = "distances", "distance", 4
    columns = {  # noqa: RUF012
        "origin": "from site1 sitea",
        "destination": "to site2 siteb",
        "distance": "dist km distancekm",
    }

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> pd.DataFrame:
        table = tables[None]
        *ends, column = (table.require(name, ", ".join(_TYPES)) for name in _TYPES)
        pairs = zip(*(table.read(end, site_name) for end in ends), strict=True)
        found: dict[tuple[str, str], float] = {}
        for row, (pair, distance) in enumerate(zip(pairs, table.numbers(column), strict=True)):
            if not all(pair):
                raise table.error(row, "a site is missing. Give both ends of each distance.")
            if pair[0] != pair[1] and not 0 <= distance < math.inf:
                raise table.error(row, "give a distance of 0 or more.", column)
            if pair[0] != pair[1] and found.setdefault(pair, distance) != distance:
                cause = f"from {show(pair[0])} to {show(pair[1])} there are two distances."
                raise table.error(row, f"{cause} Keep one.")
        rows = sorted((*pair, distance) for pair, distance in found.items())
        return pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)

    def years(self, held: pd.DataFrame, *, filled: bool = False) -> list[int]:
        return []

    def between(self, held: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
        return held

    def describe(self, held: pd.DataFrame, years: Years) -> list[str]:
        low, high = held["distance"].agg(["min", "max"])
        return [f"{many(len(held), 'pairs')} of sites, from {low:g} to {high:g} apart"]

    def files(self, held: pd.DataFrame, years: Years) -> dict[str, pd.DataFrame]:
        return {self.name: as_cells(held)}

    def to_dict(self, held: pd.DataFrame, years: Years) -> dict[str, Any]:
        return json_columns(held)

    def from_dict(self, stored: Mapping[str, Any]) -> pd.DataFrame:
        return pd.DataFrame({column: stored[column] for column in _TYPES}).astype(_TYPES)

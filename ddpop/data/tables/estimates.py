"""Estimates of rates from elsewhere, with their standard errors."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ddpop.data import names
from ddpop.data.files.table import Table, as_text, show
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.schema import Years, check_labels, year_runs
from ddpop.data.tables.tallies import Number, Tally
from ddpop.data.tables.yearly import check_once, note_missing, row_ages, row_years
from ddpop.errors import did_you_mean

_RATE = re.compile(r"([a-z][a-z_]{0,39})\s*(?:\[([^\[\]]+)\])?")
_CHANCES = ("survival", "maturation", "fidelity")  # each acts from one count to the next
ESTIMATED_RATES = (*_CHANCES, "fecundity")


class _Estimates(Tally):
    by, number_type = "rate", "float64"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.columns = {**self.columns, "rate": "parameter vitalrate"}

    def read(self, tables: Mapping[object, Table], calendar: Calendar) -> pd.DataFrame:
        return _read(tables[None])

    def last_years(self, held: pd.DataFrame) -> pd.Series:
        return held["year"] + held["rate"].str.startswith(_CHANCES)

    def describe(self, held: pd.DataFrame, years: Years) -> list[str]:
        return [
            f"{rate} in {year_runs(rows['year'])}: "
            f"from {rows['estimate'].min():g} to {rows['estimate'].max():g}"
            for rate, rows in held.groupby("rate")
        ]

    def totals(self, held: pd.DataFrame) -> dict[str, int]:
        return {"estimates": len(held)}

    def from_dict(self, stored: Mapping[str, Any]) -> pd.DataFrame:
        check_labels(stored["rate"], rate_label)
        return super().from_dict(stored)


ESTIMATES = _Estimates(
    name="estimates",
    titles="estimate",
    numbers={
        "estimate": Number("estimates est mean value", "", "estimate"),
        "se": Number("stderr stderror standarderror", "", "estimate_se"),
    },
    dimension="estimated_rate",
    zero_is_record=True,
    since=2,
)


def _read(table: Table) -> pd.DataFrame:
    layout = "year, rate, estimate, se"
    years = row_years(table, layout)
    rate, estimate, se = (table.require(name, layout) for name in ("rate", "estimate", "se"))
    rates = _with_ages(table, table.read(rate, lambda cell: rate_label(as_text(cell))))
    check_once(table, list(zip(years, rates, strict=True)), "rate")
    values, errors = table.numbers(estimate), table.numbers(se)
    for row, (label, value, error) in enumerate(zip(rates, values, errors, strict=True)):
        if math.isnan(value) != math.isnan(error):
            raise table.error(row, "give both an estimate and its se, or neither.")
        if error <= 0:
            raise table.error(row, "a standard error must be above 0.", se)
        is_chance = label.partition("[")[0] in _CHANCES
        if value < 0 or (is_chance and value > 1):
            bounds = "from 0 to 1" if is_chance else "at least 0"
            cause = f"{label} must be {bounds}, not {value:g}. Give it on the natural scale"
            raise table.error(row, f"{cause}, not as a percentage, logit or log.", estimate)
        if is_chance and error > 0.5:
            cause = f"a chance cannot have a standard error of {error:g}. Give it on the natural"
            raise table.error(row, f"{cause} scale, not as a percentage or logit.", se)
    note_missing(table, [row for row, value in enumerate(values) if math.isnan(value)], "estimate")
    frame = pd.DataFrame({"year": years, "rate": rates, "estimate": values, "se": errors})
    return frame.dropna().sort_values(["year", "rate"], ignore_index=True)


def rate_label(text: str) -> str:
    """A rate as formulas write it. Raises ValueError."""
    match = _RATE.fullmatch(names.fold(text))
    if match and names.fold(text) not in names.MISSING and match[1] not in ESTIMATED_RATES:
        raise ValueError(
            f"estimates of {show(text)} cannot be used.{did_you_mean(match[1], ESTIMATED_RATES)} "
            f"They may be of {', '.join(ESTIMATED_RATES)}. For another rate, remove the row and "
            "give it a prior."
        )
    try:
        if match and names.fold(text) not in names.MISSING:
            return f"{match[1]}[{names.age_class(match[2])}]" if match[2] else match[1]
    except ValueError:
        pass
    raise ValueError(
        f"{show(text)} is not a rate. Write its name and at most one age class, as in "
        "fecundity, survival[0] or survival[1+]."
    )


def _with_ages(table: Table, rates: list[str]) -> list[str]:
    """Ages may have a column of their own."""
    column = table.find("age")
    for row, age in enumerate([] if column is None else row_ages(table, column)):
        if age and "[" not in rates[row]:
            rates[row] += f"[{age}]"
        elif age and not rates[row].endswith(f"[{age}]"):
            raise table.error(row, f"age {age} contradicts the rate {rates[row]}.", column)
    return rates

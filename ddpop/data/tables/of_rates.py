"""Tables whose rows name a rate: estimates from elsewhere, and binomial trials."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ddpop.data import capture_words, names
from ddpop.data.files.table import RawTable, as_text, is_missing, show
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.schema import Years, check_labels, year_runs
from ddpop.data.tables.tallies import Number, Tally
from ddpop.data.tables.yearly import check_once, note_missing, row_ages, row_years

_RATE = re.compile(r"([^\W\d_]\w{0,39})\s*(?:\[\s*([\w.+: -]{1,40}?)\s*\])?( \(male\))?")
# Probabilities in every model
_BETWEEN_COUNTS = ("survival", "maturation", "fidelity", "harvest", "reporting")


class _OfRates(Tally):
    by = "rate"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.columns = {**self.columns, "rate": "parameter vitalrate"}

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> pd.DataFrame:
        table, layout = tables[None], f"year, rate, {', '.join(self.numbers)}"
        years, rate = row_years(table, layout), table.require("rate", layout)
        found = {name: table.require(name, layout) for name in self.numbers}
        rates = _with_classes(table, table.read(rate, lambda cell: rate_label(as_text(cell))))
        check_once(table, list(zip(years, rates, strict=True)), "rate")
        read = table.numbers if self.number_type == "float64" else table.animals
        numbers = {name: read(column) for name, column in found.items()}
        frame = pd.DataFrame({"year": years, "rate": rates, **numbers})
        for (cause, name), rows in self.faults(frame).items():
            if rows.any():
                said = cause.format(**frame[rows].iloc[0])
                raise table.error(int(rows.argmax()), said, found.get(name))
        first = next(iter(numbers))
        note_missing(table, [row for row, x in enumerate(numbers[first]) if math.isnan(x)], first)
        frame = frame.dropna().astype(dict.fromkeys(numbers, self.number_type))
        return frame.sort_values(["year", "rate"], ignore_index=True)

    def faults(self, rows: pd.DataFrame) -> dict[tuple[str, str], pd.Series]:
        """The rows at fault, by cause and column."""
        return {
            ("give both the trials and the successes, or neither.", ""): (
                rows["trials"].isna() != rows["successes"].isna()
            ),
            ("more successes ({successes:.0f}) than trials ({trials:.0f}).", "successes"): (
                rows["successes"] > rows["trials"]
            ),
        }

    def last_years(self, held: pd.DataFrame) -> pd.Series:
        return held["year"] + _is_between_counts(held)

    def describe(self, held: pd.DataFrame, years: Years) -> list[str]:
        return [
            f"{rate} in {year_runs(rows['year'])}: {self.in_words(rows)}"
            for rate, rows in held.groupby("rate")
        ]

    def in_words(self, rows: pd.DataFrame) -> str:
        return f"{rows['successes'].sum():,} of {rows['trials'].sum():,}"

    def from_dict(self, stored: Mapping[str, Any]) -> pd.DataFrame:
        check_labels(stored["rate"], rate_label)
        return super().from_dict(stored)


class _Estimates(_OfRates):
    number_type = "float64"

    def faults(self, rows: pd.DataFrame) -> dict[tuple[str, str], pd.Series]:
        value, se, is_probability = rows["estimate"], rows["se"], _is_between_counts(rows)
        natural = "Give it on the natural scale, not as a percentage"
        return {
            ("give both an estimate and its se, or neither.", ""): value.isna() != se.isna(),
            ("a standard error must be above 0.", "se"): se <= 0,
            (
                f"{{rate}} must be from 0 to 1, not {{estimate:g}}. {natural}, logit or log.",
                "estimate",
            ): (is_probability & ((value < 0) | (value > 1))),
            (
                f"{{rate}} must be at least 0, not {{estimate:g}}. {natural}, logit or log.",
                "estimate",
            ): value < 0,
            (
                f"a probability cannot have a standard error of {{se:g}}. {natural} or logit.",
                "se",
            ): (is_probability & (se > 0.5)),
        }

    def in_words(self, rows: pd.DataFrame) -> str:
        return f"from {rows['estimate'].min():g} to {rows['estimate'].max():g}"

    def totals(self, held: pd.DataFrame) -> dict[str, int]:
        return {"estimates": len(held)}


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
TRIALS = _OfRates(
    name="trials",
    titles="trial",
    numbers={
        "trials": Number("ntrials n total attempts", "trials", "trials"),
        "successes": Number("success nsuccesses nsuccess events", "successes", "successes"),
    },
    dimension="tried_rate",
    of_females=False,
    since=4,
)


def _is_between_counts(rows: pd.DataFrame) -> pd.Series:
    return rows["rate"].str.extract(r"(\w+)", expand=False).isin(_BETWEEN_COUNTS)


def rate_label(text: str) -> str:
    """A rate as formulas write it, in lower case. Raises ValueError."""
    if (match := _RATE.fullmatch(names.fold(text))) is None or names.fold(text) in names.MISSING:
        raise ValueError(
            f"{show(text)} is not a rate. Write its name and at most one class, as in fecundity, "
            "survival[0] or survival[1+]."
        )
    rate, label, sex = match.groups("")
    if label and not re.search(r"[^\W\d_]", label):
        label = str(names.age_class(label))
    return rate + f"[{label}]" * bool(label) + sex


def _with_classes(table: RawTable, rates: list[str]) -> list[str]:
    """Ages and sexes may have columns of their own."""
    column = table.find("age")
    for row, age in enumerate([] if column is None else row_ages(table, column)):
        if age and "[" not in rates[row]:
            rates[row] += f"[{age}]"
        elif age and f"[{age}]" not in rates[row]:
            raise table.error(row, f"age {age} contradicts the rate {rates[row]}.", column)
    column = table.find("sex", rare=True)
    for row, cell in enumerate([] if column is None else table.columns[column]):
        if not ((sex := capture_words.sex(as_text(cell))) or is_missing(cell)):
            raise table.error(row, f"{show(cell)} is not a sex. Write female or male.", column)
        rates[row] += " (male)" * (sex == "male")
    return rates

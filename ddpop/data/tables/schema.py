"""What is declared of each table: its names and columns, and how it is read, shown and stored."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data import names
from ddpop.data.files.numbers import readings
from ddpop.data.files.table import RawTable, as_text, is_missing
from ddpop.data.tables.calendar import Calendar

Held = TypeVar("Held")
Years = Sequence[int]

LISTED = 12


class Schema(ABC, Generic[Held]):
    """One table of a study, which `Contents` holds as a `Held`. `registry.py` lists them all."""

    name: str  # as an argument of `Data`, and in stored data
    titles = ""  # what else its file or sheet may be called; with a `stem`, as a pattern
    columns: Mapping[str, str]  # by role, the synonyms beyond those in `names.COLUMNS`
    stem = ""  # if there is one for each age, what stands before the age in its file's name
    of_females = False  # whether a column of sexes picks its rows
    since = 1  # the first format of stored data that has it

    @property
    def label(self) -> str:
        return self.name

    @property
    def roles(self) -> dict[str, frozenset[str]]:
        own = {"year": "", "date": "", "site": "", **self.columns}
        return {role: names.words(own[role]).union(names.COLUMNS.get(role, ())) for role in own}

    @abstractmethod
    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> Held:
        """From its tables by age, or from the one table under None."""

    @abstractmethod
    def years(self, held: Held, *, filled: bool = False) -> list[int]:
        """The years that it tells of; if `filled`, not by blanks and zeros alone."""

    @abstractmethod
    def between(self, held: Held, first: int, last: int) -> Held | None: ...

    @abstractmethod
    def describe(self, held: Held, years: Years) -> list[str]:
        """Its lines in `print(data)`."""

    def totals(self, held: Held) -> dict[str, int]:
        """What `print(data)` sums over several sites."""
        return {}

    @abstractmethod
    def files(self, held: Held, years: Years) -> dict[str, pd.DataFrame]:
        """What `Data.save` writes, by the file's name."""

    @abstractmethod
    def to_dict(self, held: Held, years: Years) -> dict[str, Any]: ...

    @abstractmethod
    def from_dict(self, stored: Mapping[str, Any]) -> Held:
        """Damage raises Python's own errors, such as ValueError and KeyError."""


def json_columns(frame: pd.DataFrame) -> dict[str, list]:
    return {
        str(name): [None if pd.isna(value) else value for value in column.tolist()]
        for name, column in frame.items()
    }


def check_labels(labels: Iterable[str], parse: Callable[[str], object] = AgeClass.parse) -> None:
    """Stored labels go on to name parameters, so nothing else may pass for one."""
    for label in set(labels):
        if str(parse(label)) != label:
            raise ValueError(f"{label!r} is not as ddpop writes it")


def as_cells(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {name: cells(values.tolist()) for name, values in frame.items()}
    return pd.DataFrame(columns, frame.index, dtype=object)


def cells(values: list[Any]) -> list[object]:
    """A column as it is written. An apostrophe marks labels that could be misread."""
    labels = {value for value in values if isinstance(value, str)}
    plain = all(map(_reads_as_label, labels)) and len(set(map(names.fold, labels))) == len(labels)
    mark = "" if plain else "'"
    return [mark + value if isinstance(value, str) else _number(value) for value in values]


def _reads_as_label(text: str) -> bool:
    plain = text == as_text(text).strip() and text.lower() not in ("true", "false")
    return plain and not is_missing(text) and not readings(text.rstrip("% "))


def _number(value: object) -> object:
    if not isinstance(value, float) or np.isnan(value):
        return ""
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def describe_occasions(years: Years, missed: Years) -> list[str]:
    span = f"occasion 1 is year {years[0]}, occasion {len(years)} is year {years[-1]}"
    return [span] + [f"not sampled in {year_runs(missed)}"] * bool(missed)


def by_age(ages: Iterable[str], numbers: Iterable[int]) -> str:
    totals = pd.Series(np.asarray(numbers)).groupby(np.asarray(ages)).sum()
    labels = sorted(totals.index, key=lambda label: (AgeClass.parse(label).first, label))
    return some(f"{label} ({totals[label]:,})" for label in labels)


def year_runs(years: Iterable[int]) -> str:
    """Years as `1971-1975, 1980`."""
    present = set(years)
    firsts = sorted(year for year in present if year - 1 not in present)
    lasts = sorted(year for year in present if year + 1 not in present)
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))


def some(items: Iterable[str]) -> str:
    items = list(items)
    more = len(items) - LISTED
    return ", ".join(items[:LISTED]) + f" and {more:,} more" * (more > 0)


def many(number: Any, nouns: str) -> str:
    return f"{number:,} {nouns.removesuffix('s') if number == 1 else nouns}"

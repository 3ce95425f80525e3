"""M-arrays and recovery matrices: animals by year of release, and when each was next found."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass, single_ages
from ddpop.data import names
from ddpop.data.files.table import RawTable, show_some
from ddpop.data.limits import MAX_AGE, MAX_CELLS, check_limit, year_span
from ddpop.data.tables.array_rows import WORDS, read_rows
from ddpop.data.tables.calendar import Calendar, stored_calendar
from ddpop.data.tables.schema import Schema, Years, check_labels, describe_occasions, year_runs
from ddpop.errors import DataError

_NEVER = "neverseen neverseenagain neverrecaptured notrecaptured notseen notseenagain"
_TOO_MANY_FOR_CHANCE = 8
_SHIFT = (
    "A year of death runs from that year's count to the next, so an animal that dies within a "
    "year of marking belongs under its year of marking. If your columns name the year in which "
    "the interval ends, lower each by one"
)


@dataclass(frozen=True, eq=False)
class Arrays:
    """By age at release. The columns are `years[lag:]`, and then never.

    `lag` is 1 for recaptures, which come after the year of release, and 0 for recoveries.
    """

    years: tuple[int, ...]
    missed_years: tuple[int, ...]
    arrays: dict[str, np.ndarray]
    lag: int = 1

    @property
    def rows(self) -> np.ndarray:
        return np.array(self.years[: len(self.years) - self.lag])

    def frames(self) -> dict[str, pd.DataFrame]:
        rows = pd.Index(self.rows, name=WORDS[self.lag][0], dtype="int64")
        columns = pd.Index([*self.years[self.lag :], "never"], dtype=object)
        return {
            label: pd.DataFrame(array.copy(), rows.copy(), columns.copy())
            for label, array in self.arrays.items()
        }


class _ByAge(Schema[Arrays]):
    lag: int

    def _placed(self, tables: Mapping[str, RawTable], calendar: Calendar) -> Arrays:
        """Lay the tables over the same years. One without rows, as at a site, has no releases."""
        frames = {label: read_rows(t, self.lag) for label, t in tables.items() if len(t)}
        first = int(min(frame.index.min() for frame in frames.values()))
        last = max(frame.columns[-2] for frame in frames.values())
        years = year_span(first, last, f"The {self.label}")
        check_limit(f"The set of {self.label}", len(frames) * len(years) ** 2, MAX_CELLS, "cells")
        if len(years) <= self.lag:
            raise DataError(f"The {self.label} need a column for a year after the first release.")
        rows, columns = [*years[: len(years) - self.lag]], [*years[self.lag :], "never"]
        sampled = {year for frame in frames.values() for year in frame.dropna(axis=1)}
        for label, frame in frames.items():
            self._check(tables[label], frame.dropna(axis=1), years, sampled)
        arrays = {
            label: frames.get(label, pd.DataFrame()).reindex(rows, columns=columns).fillna(0)
            for label in tables
        }
        shift = 0
        if first == 1 or calendar.shift:  # occasions, which are placed as histories are
            shift = calendar.years(next(iter(tables.values())), len(rows) + 1, first)[0] - first
        missed = [year for year in years[1:] if year not in sampled] * self.lag
        return Arrays(
            tuple(year + shift for year in years),
            tuple(year + shift for year in missed),
            {label: frame.to_numpy(np.int64) for label, frame in arrays.items()},
            self.lag,
        )

    def _check(self, table: RawTable, frame: pd.DataFrame, years: Years, sampled: set) -> None:
        end, released = years[-1] + 1 - self.lag, WORDS[self.lag][0]
        for row in np.flatnonzero(frame.index > end):
            cause = f"animals are {released} in {frame.index[row]}, after the last year"
            raise table.error(int(row), f"{cause} that has a column, {years[-1]}.")
        if end in frame.index:
            table.note(f"animals {released} in the last year, {end}, tell nothing and are not used")
        open_years = {years[0], *sampled} if self.lag else {*years}  # the dead need no trapping
        if absent := open_years.intersection(years) - {*frame.index, end}:
            table.note(f"no row, so none {released}, in {year_runs(absent)}")
        for year in sorted(sampled - {*frame}):
            if year > frame.index.min() and (self.lag or year == years[-1]):
                raise DataError(
                    f"{table.source} has no column for {year}, but another of the {self.label} "
                    "has. They must cover the same years, and cannot end in different years."
                )

    def years(self, held: Arrays, *, filled: bool = False) -> list[int]:
        if not filled:
            return [*held.rows.tolist(), int(held.rows[-1]) + 1]
        total = np.sum(list(held.arrays.values()), axis=0)
        released, found = held.rows[total.any(axis=1)], held.rows[total[:, :-1].any(axis=0)]
        # A year of death runs to the next count, whether any animal was found or not.
        return np.concatenate([released, found + 1, released + 1 - self.lag]).tolist()

    def between(self, held: Arrays, first: int, last: int) -> Arrays | None:
        """An animal that is found after the count of `last` was never found."""
        kept = (first <= held.rows) & (held.rows < last)
        arrays = {}
        for label, array in held.arrays.items():
            found = array[np.ix_(kept, kept)]
            arrays[label] = np.column_stack([found, array[kept].sum(axis=1) - found.sum(axis=1)])
        if not (kept.any() if self.lag else any(map(np.any, arrays.values()))):
            return None
        years = tuple(year for year in held.years if first <= year < last + self.lag)
        missed = tuple(year for year in held.missed_years if year in years[1:])
        return replace(held, years=years, missed_years=missed, arrays=arrays)

    def describe(self, held: Arrays, years: Years) -> list[str]:
        released, found = WORDS[self.lag]
        return [
            f"age {label}: {array.sum():,} {released}, {array[:, :-1].sum():,} {found}"
            + f", {array.trace():,} of them within a year" * (not self.lag)
            for label, array in held.arrays.items()
        ]

    def totals(self, held: Arrays) -> dict[str, int]:
        released, found = WORDS[self.lag]
        totals = {f"{released} at age {age}": int(x.sum()) for age, x in held.arrays.items()}
        return totals | {found: sum(int(x[:, :-1].sum()) for x in held.arrays.values())}

    def files(self, held: Arrays, years: Years) -> dict[str, pd.DataFrame]:
        frames = {f"{self.stem}_{age}": frame for age, frame in held.frames().items()}
        for frame in frames.values():
            frame[list(held.missed_years)] = "."
        return {name: frame.reset_index() for name, frame in frames.items()}

    def to_dict(self, held: Arrays, years: Years) -> dict[str, Any]:
        arrays = {label: array.tolist() for label, array in held.arrays.items()}
        missed = {"missed_years": list(held.missed_years)} if self.lag else {}
        return {"years": list(held.years), "arrays": arrays, **missed}

    def from_dict(self, stored: Mapping[str, Any]) -> Arrays:
        check_labels(stored["arrays"])
        years, missed = stored_calendar(stored if self.lag else {"missed_years": (), **stored})
        n = len(years) - self.lag
        # JSON writers may sort keys as text, which puts "10+" before "2".
        labels = sorted(stored["arrays"], key=lambda label: (int(label.rstrip("+")), label))
        arrays = {
            age: np.array(stored["arrays"][age], np.int64).reshape(n, n + 1) for age in labels
        }
        return Arrays(years, missed, arrays, self.lag)

    def _by_age(self, tables: Mapping[object, RawTable]) -> dict[str, RawTable]:
        by_age: dict[AgeClass, RawTable] = {}
        for label, table in tables.items():
            try:
                age = names.age_class(str(label))
                if age.last not in (None, age.first) or str(age) == "0+" or age.first > MAX_AGE:
                    raise ValueError(label)
            except ValueError:
                raise DataError(
                    f"The table {label!r} of the {self.label} is not named by an age: an exact one "
                    "such as '0', or a least age such as '1+'."
                ) from None
            if by_age.setdefault(age, table) is not table:
                raise DataError(f"Two tables of {self.label} are for age {age}. Merge them.")
        return {str(age): by_age[age] for age in sorted(by_age, key=lambda a: (a.first, str(a)))}


class Marrays(_ByAge):
    name, label, stem, lag = "marrays", "m-arrays", "marray", 1
    titles = "m[ ._-]?arr(?:ay)?s?"
    columns = {  # noqa: RUF012
        "released": "release releaseyear yearreleased yearofrelease releaseoccasion cohort",
        "never": _NEVER,
    }

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> Arrays:
        by_age = self._by_age(tables)
        ages = [AgeClass.parse(label).first for label in by_age]
        expected = list(map(str, single_ages(min(ages[0], 1), max(ages[-1], 1))))
        if list(by_age) != expected:
            raise DataError(
                f"The m-arrays are for ages {', '.join(by_age)}. There must be one for each age "
                f"at release, and the oldest must be open-ended: {', '.join(expected)}."
            )
        return self._placed(by_age, calendar)

    def describe(self, held: Arrays, years: Years) -> list[str]:
        return describe_occasions(held.years, held.missed_years) + super().describe(held, years)


class Recoveries(_ByAge):
    name, stem, lag, since = "recoveries", "recoveries", 0, 2
    titles = "(?:dead[ ._-]?)?recover(?:ies|y)"
    columns = {  # noqa: RUF012
        "marked": "ringed banded tagged released release cohort yearmarked yearringed yearbanded "
        "markingyear ringingyear bandingyear yearofmarking yearofringing",
        "never": f"{_NEVER} neverfound notfound neverrecovered notrecovered",
    }

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> Arrays:
        return self._placed(self._by_age(tables), calendar)

    def _check(self, table: RawTable, frame: pd.DataFrame, years: Years, sampled: set) -> None:
        super()._check(table, frame, years, sampled)
        found, first = frame.drop(columns="never"), int(frame.index.min())
        if not frame[frame.index <= years[-1]].to_numpy().any():
            raise DataError(f"{table.source} holds no marked animals up to {years[-1]}.")
        waited = found.columns.to_numpy() - found.index.to_numpy()[:, None]
        same, later = (int(found.to_numpy()[waited == lag].sum()) for lag in (0, 1))
        if not same and first not in found:
            raise DataError(
                f"{table.source}: marking starts in {first}, which has no column. {_SHIFT}; "
                f"otherwise add a column of zeros for {first}."
            )
        if not same and later >= _TOO_MANY_FOR_CHANCE:
            table.warn(f"no animal died in its year of marking, but {later} in the next. {_SHIFT}.")
        if absent := [year for year in years if year >= first and year not in found]:
            table.warn(
                f"no column for {show_some(absent)}, which is read as none found dead. If that is "
                "right, add columns of zeros."
            )

    def describe(self, held: Arrays, years: Years) -> list[str]:
        span = f"years of marking and of death: {year_runs(held.years)}"
        return [span, *super().describe(held, years)]

"""The lists of the R package IPMbook: vectors and matrices, which seldom name their years."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ddpop.data import names
from ddpop.data.limits import MAX_YEARS, check_limit
from ddpop.data.options import Reading
from ddpop.data.registry import Key
from ddpop.data.tables.states import spelt_out
from ddpop.errors import DataError

_MARKING_AGES = {1: "0", 2: "1+"}
_MOTHERS_AGES = {1: "1", 2: "2+"}
_BATS_AGES = {1: "0", 2: "1", 3: "2+"}
_BATS_SEXES = {1: "female", 2: "male"}
KNOWN = {"count", "counts", "B", "J", "reproAgg", "marr.j", "marr.a", "ch", "recoveries", "C"}
NOT_MODELLED = {
    "A.count": "It counts both sexes. Give it in a table of counts, as an index.",
}


def ipmbook_frames(
    parts: dict[str, Any], reading: Reading, place: str, present: Collection[str]
) -> tuple[dict[Key, pd.DataFrame], list[str]]:
    """The tables that are not yet `present`, and notes. What goes into them leaves `parts`."""
    if KNOWN.isdisjoint(parts):
        return {}, []
    reader = _Reader(parts, reading, place)
    frames: dict[Key, pd.DataFrame | None] = {}
    if "counts" not in present:
        frames["counts", None] = reader.counts()
    if "productivity" not in present:
        frames["productivity", None] = reader.productivity()
    has_histories = "ch" in parts and reading.columns.get("ch") != ""
    if has_histories and {"captures", "marrays"}.isdisjoint(present):
        frames["captures", None] = reader.captures()
    elif "ms.ch" in parts and "captures" not in present:
        frames["captures", None] = reader.multistate()
    elif "captures" not in present:
        for key, label in (("marr.j", "0"), ("marr.a", "1+")):
            if key in parts:
                frames["marrays", label] = reader.marray(key)
    if "Registered harvest" in labels(parts.get("H"), 0) and {"C", "R"} <= parts.keys():
        frames |= reader.hunt()
    if "recoveries" in parts:
        frames |= reader.recoveries()
    if len(set(reader.lengths.values())) > 1 and reader.nameless:
        spans = ", ".join(f"{key} {length}" for key, length in reader.lengths.items())
        raise DataError(
            f"{place}: its parts span different numbers of years ({spans}), so they cannot be "
            "aligned. Write them to tables that name the years."
        )
    return {name: frame for name, frame in frames.items() if frame is not None}, reader.notes


def labels(part: Any, axis: int) -> list[str]:
    """R's names along one dimension of a vector, matrix or array, if it has any."""
    dims = getattr(part, "dims", ())
    named = -len(dims) <= axis < len(dims) and dims[axis] in part.coords
    return [str(label) for label in part.coords[dims[axis]].to_numpy()] if named else []


def _named_years(part: Any, axis: int) -> list[int]:
    years = [names.year_of_column(label) or 0 for label in labels(part, axis)]
    return years if years and min(years) > MAX_YEARS else []


class _Reader:
    def __init__(self, parts: dict[str, Any], reading: Reading, place: str) -> None:
        self.parts, self.reading, self.place = parts, reading, place
        self.given = dict(parts)
        self.lengths: dict[str, int] = {}
        self.nameless = False
        self.notes: list[str] = []

    @property
    def first_year(self) -> int:
        if self.reading.first_year is not None:
            return self.reading.first_year
        starts = {years[0] for part in self.given.values() if (years := _named_years(part, -1))}
        if len(starts) != 1:
            raise DataError(
                f"{self.place} names no years. Give the year of its first count, as in "
                "first_year=1971."
            )
        return starts.pop()

    def take(self, key: str, *shape: int | None) -> np.ndarray:
        """A part as numbers with NaN for NA; None in `shape` allows any length."""
        if key not in self.parts:
            raise DataError(f"{self.place} lacks '{key}', which its other parts need.")
        if isinstance(self.parts[key], pd.Series) and key in self.given:
            raise DataError(f"{self.place}: the time series '{key}' needs one value for each year.")
        try:
            values = np.ma.filled(np.ma.asarray(self.parts.pop(key)).astype(float), np.nan)
        except (TypeError, ValueError):
            raise DataError(f"{self.place}: '{key}' is not made of numbers.") from None
        fits = all(n in (None, m) for n, m in zip(shape, values.shape, strict=False))
        if values.ndim != len(shape) or not fits:
            wanted = ", ".join("any" if n is None else str(n) for n in shape)
            raise DataError(f"{self.place}: '{key}' has the shape {values.shape}, not ({wanted}).")
        return values

    def years(self, key: str, length: int, axis: int = -1) -> list[int]:
        check_limit(f"{self.place}, '{key}',", length, MAX_YEARS, "years")
        self.lengths[key] = length
        if len(named := _named_years(self.given.get(key), axis)) == length:
            return named
        self.nameless = True
        return list(range(self.first_year, self.first_year + length))

    def yearly(self, **keys: str) -> pd.DataFrame:
        columns = []
        for name, key in keys.items():
            values = self.take(key, None)
            columns.append(pd.Series(values, self.years(key, len(values)), name=name))
        return pd.concat(columns, axis=1).reset_index(names="year")

    def by_site(self, key: str, axis: int, frames: list[pd.DataFrame]) -> pd.DataFrame:
        sites = labels(self.given[key], axis) or [str(i + 1) for i in range(len(frames))]
        stacked = (frame.assign(site=site) for site, frame in zip(sites, frames, strict=True))
        return pd.concat(stacked, ignore_index=True)

    def counts(self) -> pd.DataFrame | None:
        key = next((key for key in ("count", "counts") if key in self.parts), None)
        if key is None:
            return (
                self.yearly(count="J.count").assign(of="young") if "J.count" in self.parts else None
            )
        if len(getattr(self.parts[key], "shape", ())) != 2:
            return self.yearly(count=key)
        matrix = self.take(key, None, None)
        if (
            matrix.shape[1] == 2
            and (matrix[:, 0] > MAX_YEARS).all()
            and (np.diff(matrix[:, 0]) == 1).all()
        ):
            return pd.DataFrame(matrix, columns=["year", "count"])
        if matrix.shape[1] == 1 or _named_years(self.given[key], 0):
            years, rows, axis = self.years(key, len(matrix), 0), matrix.T, 1
        else:
            years, rows, axis = self.years(key, matrix.shape[1]), matrix, 0
        frames = [pd.DataFrame({"year": years, "count": row}) for row in rows]
        if len(frames) == 1:
            return frames[0]
        return self.by_site(key, axis, [frame[frame["count"].notna().cummax()] for frame in frames])

    def productivity(self) -> pd.DataFrame | None:
        if "B" in self.parts or "J" in self.parts:
            return self.yearly(females="B", offspring="J")
        totals = self.parts.get("reproAgg")
        if isinstance(totals, pd.DataFrame | dict) and {"B1", "B2", "J1", "J2"} <= set(totals):
            self.parts.update({key: totals[key] for key in ("B1", "B2", "J1", "J2")})
            del self.parts["reproAgg"]
            by_age = [
                self.yearly(females=f"B{code}", offspring=f"J{code}").assign(age=label)
                for code, label in _MOTHERS_AGES.items()
            ]
            return pd.concat(by_age, ignore_index=True)
        if "repro" in self.parts:
            offspring, years, codes = self.take("repro", None, 3).T
            ages = self.ages("repro", codes, _MOTHERS_AGES)
            return self.broods(offspring, years).assign(age=ages)
        if "f" in self.parts and "year" in self.parts:
            offspring = self.take("f", None)
            broods = self.broods(offspring, self.take("year", len(offspring)))
            return (
                broods.assign(at_least=self.take("d", len(broods))) if "d" in self.parts else broods
            )
        if {"Fledglings", "Broods"} <= set(labels(self.parts.get("productivity"), 3)):
            return self.successive_broods("productivity")
        return None

    def broods(self, offspring: np.ndarray, years: np.ndarray) -> pd.DataFrame:
        numbered_from_one = bool((years <= MAX_YEARS).all())
        shift = self.first_year - 1 if numbered_from_one else 0
        return pd.DataFrame({"year": years + shift, "offspring": offspring})

    def successive_broods(self, key: str) -> pd.DataFrame:
        """By brood, site, year and measure. Each female has one first brood."""
        array, measures = self.take(key, None, None, None, None), labels(self.given[key], 3)
        females = array[0, :, :, measures.index("Broods")]
        young = array[..., measures.index("Fledglings")]
        offspring = young[0] + np.nansum(young[1:], axis=0)
        years = self.years(key, array.shape[2], 2)
        frames = [
            pd.DataFrame({"year": years, "females": mothers, "offspring": fledged})
            for mothers, fledged in zip(females, offspring, strict=True)
        ]
        return self.by_site(key, 1, [frame[frame["females"] > 0] for frame in frames])

    def captures(self) -> pd.DataFrame:
        histories = self.take("ch", None, None)
        frame = pd.DataFrame(histories, columns=self.years("ch", histories.shape[1]))
        is_bats = {"A.count", "J.count", "sex"} <= self.given.keys()
        if "age" in self.parts:
            frame["age"] = self.marking_ages(len(frame), _BATS_AGES if is_bats else _MARKING_AGES)
        if is_bats:
            frame["sex"] = [_BATS_SEXES.get(code) for code in self.take("sex", len(frame)).tolist()]
        groups = self.reading.groups
        asked = ["sex", *self.reading.where, *(groups if isinstance(groups, list) else ())]
        for key in asked:
            if key in self.parts and getattr(self.parts[key], "shape", ()) == (len(frame),):
                frame[key] = np.asarray(self.parts.pop(key))
        return frame

    def multistate(self) -> pd.DataFrame:
        """With k sites, codes 1 to k are the young at each, and the next k its breeders."""
        codes, sites = self.take("ms.ch", None, None), labels(self.given.get("count"), 0)
        frame = pd.DataFrame(codes, columns=self.years("ms.ch", codes.shape[1]))
        if self.reading.states:
            return frame
        cells = [0, *(spelt_out(state, site) for state in ("young", "breeder") for site in sites)]
        if not np.isin(codes, range(len(cells))).all():
            raise DataError(f"{self.place}: say what the codes of 'ms.ch' mean, with states=.")
        self.notes.append("the codes of 'ms.ch' are read as young, then breeders, at each site")
        return frame.map(lambda code: cells[int(code)])

    def marray(self, key: str) -> pd.DataFrame:
        has_sites = len(getattr(self.parts[key], "shape", ())) == 3
        arrays = self.take(key, None, None, None) if has_sites else self.take(key, None, None)[None]
        _, rows, columns = arrays.shape
        if rows != columns - 1:
            raise DataError(f"{self.place}: '{key}' must have one column more than it has rows.")
        named = _named_years(self.given[key], -2)
        years = [*named, named[-1] + 1] if named else self.years(key, columns)
        frames = [
            pd.DataFrame(array, columns=[*years[1:], "never"]).assign(released=years[:-1])
            for array in arrays
        ]
        if not has_sites:
            return frames[0]
        # The years before work began at a site are all NA.
        return self.by_site(key, 0, [frame[frame["never"].notna().cummax()] for frame in frames])

    def recoveries(self) -> dict[Key, pd.DataFrame]:
        """A row for each animal, with a 1 at marking and a 1 at the count after its death."""
        marks = self.take("recoveries", None, None)
        years = self.years("recoveries", marks.shape[1])[:-1]
        ones = (marks == 1).sum(axis=1)
        for row in np.flatnonzero(~np.isin(marks, (0, 1)).all(axis=1) | (ones < 1) | (ones > 2)):
            raise DataError(
                f"{self.place}: row {row + 1} of 'recoveries' must have a 1 for marking, a second "
                "if the animal was found dead, and 0 elsewhere. For a table of totals, use a data "
                "frame named by the age at marking, such as recoveries_0."
            )
        marked, n = marks.argmax(axis=1), len(years)
        died = np.where(ones == 2, n - 1 - marks[:, ::-1].argmax(axis=1), n)
        if "age" in self.parts:
            codes = self.reading.age_codes or {}
            given = self.marking_ages(len(marks), _MARKING_AGES)
            ages = [str(codes.get(names.fold(age)) or age) for age in given]
        else:
            ages = ["0"] * len(marks)
            self.notes.append("the animals of 'recoveries' are taken to be marked at age 0")
        if late := int((marked == n).sum()):
            self.notes.append(
                f"{late} animals marked in the last year tell nothing and are not used"
            )
        frames: dict[Key, pd.DataFrame] = {}
        for age in sorted(set(ages)):
            array, rows = np.zeros((n + 1, n + 1), dtype=int), np.array(ages) == age
            np.add.at(array, (marked[rows], died[rows]), 1)
            frame = pd.DataFrame(array[:-1], columns=[*years, "never"]).assign(marked=years)
            frames["recoveries", age] = frame
        return frames

    def hunt(self) -> dict[Key, pd.DataFrame]:
        """The elk's bag by age, the hunters who reported theirs, and the tracked animals."""
        bag, (asked, told) = self.take("C", None, None), self.take("H", 2, None)
        years, (shot, died, lived) = self.years("C", bag.shape[1]), self.take("R", 3, None)
        by_age = pd.DataFrame(bag, pd.RangeIndex(1, len(bag) + 1, name="age"), years)
        trials = {"year": years, "rate": "reporting", "trials": asked, "successes": told}
        fates = {"year": years, "at_risk": shot + died + lived, "harvested": shot, "deaths": died}
        return {
            ("harvest", None): by_age.reset_index().melt("age", None, "year", "count"),
            ("trials", None): pd.DataFrame(trials),
            ("fates", None): pd.DataFrame(fates),
        }

    def marking_ages(self, animals: int, usual: dict[int, str]) -> list[str]:
        """Words are left for the table's reader, and so is every code under age_codes=."""
        ages = np.asarray(self.parts["age"])
        if ages.shape == (animals,) and (
            ages.dtype.kind in "UO" or self.reading.age_codes is not None
        ):
            del self.parts["age"]
            return [str(age).removesuffix(".0") for age in ages.tolist()]
        return self.ages("age", self.take("age", animals), usual)

    def ages(self, key: str, codes: np.ndarray, labels: dict[int, str]) -> list[str]:
        if not set(codes.tolist()) <= labels.keys():
            fix = "Write the data to a table, with age 0 for the year of birth."
            if key == "age":
                fix = "Give it, as in age_codes={1: '0', 2: '1', 3: '2+'}."
            raise DataError(
                f"{self.place}: the ages in '{key}' are not all {' or '.join(map(str, labels))}, "
                f"so their meaning is unknown. {fix}"
            )
        return [labels[code] for code in codes.tolist()]

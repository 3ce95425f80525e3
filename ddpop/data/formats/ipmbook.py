"""The lists of the R package IPMbook, whose vectors and matrices name no years."""

from typing import Any

import numpy as np
import pandas as pd

from ddpop.data.limits import MAX_YEARS, check_limit
from ddpop.data.remarks import warn
from ddpop.errors import DataError

_MARKING_AGES = {1: "0", 2: "1+"}
_MOTHERS_AGES = {1: "1", 2: "2+"}
_KNOWN = {"count", "B", "J", "marr.j", "marr.a", "ch"}


def ipmbook_frames(
    parts: dict[str, Any], first_year: int | None, place: str
) -> dict[str, pd.DataFrame]:
    """Tables by name. What goes into them is taken out of `parts`."""
    if _KNOWN.isdisjoint(parts):
        return {}
    if first_year is None:
        raise DataError(
            f"{place} names no years. Give the year of its first count, as in first_year=1971."
        )
    reader = _Reader(parts, first_year, place)
    frames = {"productivity": reader.productivity()}
    if "count" in parts:
        frames["counts"] = reader.yearly(count="count")
    if "ch" in parts:
        frames["captures"] = reader.captures()
    else:
        for key, label in (("marr.j", "0"), ("marr.a", "1+")):
            if key in parts:
                frames[f"marray_{label}"] = reader.marray(key)
    if len(set(reader.lengths.values())) > 1:
        spans = ", ".join(f"{key} {length}" for key, length in reader.lengths.items())
        raise DataError(
            f"{place}: its parts span different numbers of years ({spans}), so they cannot be "
            "aligned. Write them to tables that name the years."
        )
    return {name: frame for name, frame in frames.items() if frame is not None}


class _Reader:
    def __init__(self, parts: dict[str, Any], first_year: int, place: str) -> None:
        self.parts, self.first_year, self.place = parts, first_year, place
        self.lengths: dict[str, int] = {}

    def take(self, key: str, *shape: int | None) -> np.ndarray:
        """A part as numbers with NaN for NA; None in `shape` allows any length."""
        if key not in self.parts:
            raise DataError(f"{self.place} lacks '{key}', which its other parts need.")
        try:
            values = np.ma.filled(np.ma.asarray(self.parts.pop(key)).astype(float), np.nan)
        except (TypeError, ValueError):
            raise DataError(f"{self.place}: '{key}' is not made of numbers.") from None
        fits = all(n in (None, m) for n, m in zip(shape, values.shape, strict=False))
        if values.ndim != len(shape) or not fits:
            wanted = ", ".join("any" if n is None else str(n) for n in shape)
            raise DataError(f"{self.place}: '{key}' has the shape {values.shape}, not ({wanted}).")
        return values

    def years(self, key: str, length: int) -> list[int]:
        check_limit(f"{self.place}, '{key}',", length, MAX_YEARS, "years")
        self.lengths[key] = length
        return list(range(self.first_year, self.first_year + length))

    def yearly(self, **keys: str) -> pd.DataFrame:
        columns = []
        for name, key in keys.items():
            values = self.take(key, None)
            columns.append(pd.Series(values, self.years(key, len(values)), name=name))
        return pd.concat(columns, axis=1).reset_index(names="year")

    def productivity(self) -> pd.DataFrame | None:
        if "B" in self.parts or "J" in self.parts:
            return self.yearly(females="B", offspring="J")
        totals = self.parts.get("reproAgg")
        if isinstance(totals, pd.DataFrame) and {"B1", "B2", "J1", "J2"} <= set(totals):
            self.parts.update(self.parts.pop("reproAgg").items())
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
            if "d" in self.parts and (bounds := int(np.nansum(self.take("d", None)))):
                warn(f"{self.place}: {bounds} broods known only as a minimum are taken as exact.")
            return self.broods(offspring, self.take("year", len(offspring)))
        return None

    def broods(self, offspring: np.ndarray, years: np.ndarray) -> pd.DataFrame:
        numbered_from_one = bool((years <= MAX_YEARS).all())
        shift = self.first_year - 1 if numbered_from_one else 0
        return pd.DataFrame({"year": years + shift, "offspring": offspring})

    def captures(self) -> pd.DataFrame:
        histories = self.take("ch", None, None)
        frame = pd.DataFrame(histories, columns=self.years("ch", histories.shape[1]))
        if "age" in self.parts:
            frame["age"] = self.ages("age", self.take("age", len(frame)), _MARKING_AGES)
        return frame

    def marray(self, key: str) -> pd.DataFrame:
        array = self.take(key, None, None)
        years = self.years(key, array.shape[1])
        if len(array) != len(years) - 1:
            raise DataError(f"{self.place}: '{key}' must have one column more than it has rows.")
        return pd.DataFrame(array, columns=[*years[1:], "never"]).assign(released=years[:-1])

    def ages(self, key: str, codes: np.ndarray, labels: dict[int, str]) -> list[str]:
        if not set(codes.tolist()) <= labels.keys():
            raise DataError(
                f"{self.place}: the ages in '{key}' are not all 1 or 2, so their meaning is "
                "unknown. Write the data to a table, with age 0 for the year of birth."
            )
        return [labels[code] for code in codes.tolist()]

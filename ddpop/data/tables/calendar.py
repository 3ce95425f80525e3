"""The years of occasions that a table only numbers, or does not name at all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ddpop.data.files.table import RawTable
from ddpop.data.limits import LAST_YEAR, year_span
from ddpop.errors import DataError


@dataclass(frozen=True)
class Calendar:
    """What is known, from outside the table, of the year in which histories start."""

    first_year: int | None
    count_years: Sequence[int]
    other_years: Sequence[int]
    may_start_later: bool = False  # as one site of several may
    shift: int = 0  # from occasions to years, if all sites number their occasions together

    def years(self, table: RawTable, n: int, named: int | None) -> tuple[int, ...]:
        """The years of `n` occasions, of which the table itself may have `named` the first."""
        if self.shift and named is not None:
            return tuple(range(named + self.shift, named + self.shift + n))
        known = [*self.count_years, *self.other_years]
        # Numbers from 0 or 1 are occasions, unless the other tables count years that way too.
        if named in (0, 1) and (self.first_year is not None or (known and min(known) > n)):
            named = None
        later = self.may_start_later and (named or 0) > (self.first_year or 0)
        if named is not None and self.first_year not in (None, named) and not later:
            raise DataError(
                f"first_year={self.first_year} contradicts {table.source}, whose own years "
                f"start in {named}. Leave first_year out."
            )
        first = self.first_year if named is None else named
        if first is None:
            first = self._inferred(table, n)
        if first + n - 1 > LAST_YEAR:
            raise DataError(f"{table.source}: the histories run past the year {LAST_YEAR}.")
        return tuple(range(first, first + n))

    def _inferred(self, table: RawTable, n: int) -> int:
        if self.count_years:
            first = min(self.count_years)
            span = max(self.count_years) - first + 1
            remark = (
                f"{n} occasions but {span} years of counts; the histories are taken to start "
                f"with the counts, in {first} (first_year= changes that)"
            )
            if n >= 2 * span > 4:
                table.warn(f"{remark}. Each occasion is a year: pool the visits within one year.")
            elif span != n:
                table.note(remark)
            return first
        if not self.other_years:
            return 1
        if max(self.other_years) - min(self.other_years) + 1 == n:
            return min(self.other_years)
        raise DataError(
            f"{table.source}: without counts, nothing tells in which year the histories start. "
            "Give it as first_year=."
        )


def stored_calendar(stored: Mapping[str, Any]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The years of stored histories or m-arrays, and those that were missed."""
    years = year_span(stored["years"][0], stored["years"][-1], "The stored captures")
    if list(years) != stored["years"]:
        raise ValueError("the years are not consecutive")
    return years, tuple(year for year in years if year in stored["missed_years"])

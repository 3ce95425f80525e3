"""Age classes, written `0`, `2+` or `1:3` in both data and formulas."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_LABEL = re.compile(r"([0-9]{1,3})\s*(?:(\+)|:\s*([0-9]{1,3}))?")


@dataclass(frozen=True)
class AgeClass:
    """The ages from `first` to `last`; `last` is None when the class is open-ended."""

    first: int
    last: int | None

    @classmethod
    def parse(cls, label: str) -> "AgeClass":
        """Read a label. Raises ValueError, for the caller to add the place."""
        match = _LABEL.fullmatch(label.strip())
        if not match or int(match[3] or match[1]) < int(match[1]):
            raise ValueError(f"'{label}' is not an age class such as 0, 2+ or 1:2")
        return cls(int(match[1]), None if match[2] else int(match[3] or match[1]))

    @classmethod
    def spanning(cls, classes: Iterable["AgeClass"]) -> "AgeClass":
        """From the youngest age of any to the oldest."""
        firsts, lasts = zip(*((ages.first, ages.last) for ages in classes), strict=True)
        return cls(min(firsts), None if None in lasts else max(lasts))

    def __str__(self) -> str:
        if self.last is None:
            return f"{self.first}+"
        return str(self.first) if self.first == self.last else f"{self.first}:{self.last}"

    def __contains__(self, age: int) -> bool:
        return self.first <= age and (self.last is None or age <= self.last)

    @property
    def splits(self) -> tuple[int, ...]:
        """The ages at which it starts, and at which the next class does."""
        return (self.first,) if self.last is None else (self.first, self.last + 1)

    def later(self, years: int) -> "AgeClass":
        """The ages of these animals so many years on."""
        return AgeClass(self.first + years, None if self.last is None else self.last + years)

    def covers(self, other: "AgeClass") -> bool:
        """Whether every age of `other` is in this class."""
        if other.last is None:
            return self.last is None and other.first in self
        return other.first in self and other.last in self

    def overlaps(self, other: "AgeClass") -> bool:
        """Whether the two classes have an age in common."""
        return other.first in self or self.first in other


def single_ages(first: int, oldest: int) -> tuple[AgeClass, ...]:
    """One class for each age from `first`, ending in the open class `oldest+`."""
    return (*(AgeClass(age, age) for age in range(first, oldest)), AgeClass(oldest, None))

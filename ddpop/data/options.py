"""What the user says about the files: the options of `read_data` and `Data`, checked once."""

import codecs
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from ddpop.ages import AgeClass
from ddpop.arguments import is_whole
from ddpop.data import names
from ddpop.data.limits import LAST_YEAR, MAX_AGE
from ddpop.errors import DataError, did_you_mean

Groups = int | str | Sequence[str] | None

DATE_ORDERS = ("dmy", "mdy", "ymd")
HISTORIES = ("live", "live-dead", "known-fate")


class Code(NamedTuple):
    """What a letter of a history says of the animal. "" is unknown."""

    state: str = ""
    site: str = ""
    age: str = ""


@dataclass(frozen=True)
class Reading:
    """The options in plain forms, as `Reading.of` makes them. Each Table carries them."""

    first_year: int | None = None
    groups: Groups = None
    columns: Mapping[str, str] = field(default_factory=dict)  # "" says that there is none
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    recode: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    age_codes: names.AgeCodes | None = None  # empty for plain years
    year_starts: int | None = None
    date_order: str | None = None
    histories: str | None = None
    states: Mapping[str, Code] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    # Not an option: the columns that the table in hand may have, and their synonyms.
    roles: Mapping[str, frozenset[str]] = field(default_factory=lambda: names.COLUMNS)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Reading":
        """Check the options as the user gave them."""
        given = ((name, options.get(name)) for name in _CHECKS)
        return cls(**{name: _CHECKS[name](value) for name, value in given if value is not None})

    @property
    def ages_by_calendar(self) -> bool:
        """Whether the codes of age move on at New Year."""
        return self.age_codes in names.AGE_SCHEMES.values()

    @property
    def is_tracked(self) -> bool:
        return self.histories == "known-fate"


def whole_year(value: Any, name: str) -> int:
    if not _is_whole(value, 0, LAST_YEAR):
        raise DataError(f"{name} must be a whole year such as 1990, not {value!r}.")
    return int(value)


def _is_whole(value: Any, lowest: int, highest: float) -> bool:
    return is_whole(value) and lowest <= value <= highest


def _month(given: Any) -> int:
    if not _is_whole(given, 1, 12):
        raise DataError(f"year_starts must be a month from 1 to 12, not {given!r}.")
    return int(given)


def _encoding(given: Any) -> str:
    try:
        return codecs.lookup(given).name.removesuffix("-sig")
    except (LookupError, TypeError, ValueError):
        raise DataError(f"encoding={given!r} is unknown. Use a name such as 'cp1250'.") from None


def _choice(option: str, given: Any, choices: Sequence[str]) -> str:
    if not (isinstance(given, str) and given in choices):
        raise DataError(
            f"{option} must be {' or '.join(map(repr, choices))}, and cannot be {given!r}."
            f"{did_you_mean(str(given), choices)}"
        )
    return given


def _groups(groups: Any) -> Groups:
    if _is_whole(groups, 0, float("inf")):
        return int(groups)
    labels = [groups] if isinstance(groups, str) else groups
    if (
        isinstance(labels, list | tuple)
        and all(isinstance(label, str) and label.strip() for label in labels)
        and 0 < len(labels) == len({label.strip() for label in labels})
    ):
        return [label.strip() for label in labels]
    raise DataError(f"groups must be a number or a list of different names, not {groups!r}.")


def _entries(option: str, given: Any, example: str) -> list[tuple[str, Any]]:
    if not isinstance(given, Mapping):
        raise DataError(f"{option} must be like {example}, not {given!r}.")
    return [(_word(option, key), value) for key, value in given.items()]


def _word(option: str, value: Any) -> str:
    """A name, label or number as a file would spell it."""
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if isinstance(value, Real):
        return str(value).removesuffix(".0")
    raise DataError(f"{option} holds {value!r}, where a word or a number is needed.")


def _columns(given: Any) -> dict[str, str]:
    entries = _entries("columns", given, "{'id': 'ring'}")
    return {name: "" if value is False else _word("columns", value) for name, value in entries}


def _recode(given: Any) -> dict[str, dict[str, str]]:
    example = "{'fate': {'MIA': 'missing'}}"
    return {
        name: {old: _word("recode", new) for old, new in _entries("recode", codes, example)}
        for name, codes in _entries("recode", given, example)
    }


def _where(given: Any) -> dict[str, tuple[str, ...]]:
    where = {}
    for name, value in _entries("where", given, "{'sex': ['F', 'U']}"):
        several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        values = value if several else [value]
        where[name] = tuple(_word("where", one) for one in values)
        if not where[name]:
            raise DataError(f"where= gives no value for {name!r}, so it would keep no row.")
    return where


def _age_codes(given: Any) -> names.AgeCodes:
    if isinstance(given, str) and given.lower() in ("years", *names.AGE_SCHEMES):
        return names.AGE_SCHEMES.get(given.lower(), {})
    codes: dict[str, AgeClass | None] = {}
    for code, value in _entries("age_codes", given, "'euring', 'bbl', 'years' or {'J': '0'}"):
        label = _word("age_codes", value)
        try:
            age = None if label.lower() in names.UNKNOWN_AGES else names.age_class(label)
            if age and max(age.first, age.last or 0) > MAX_AGE:
                raise ValueError(label)
        except ValueError:
            raise DataError(
                f"age_codes gives {label!r} for {code!r}, which is not an age. Write 0 for the "
                "year of birth, then 1, 2, ..., or 2+ for two years or more, or 'unknown'."
            ) from None
        if codes.setdefault(re.sub("^0+(?=[0-9])", "", names.fold(code)), age) != age:
            raise DataError(f"age_codes gives two ages for {code!r}; letter case is ignored.")
    return codes


def _states(given: Any) -> dict[str, Code]:
    example = "{'A': 'breeder', 'B': {'state': 'young', 'site': 'Oak', 'age': 0}}"
    codes = {}
    for letter, meaning in _entries("states", given, example):
        parts = meaning if isinstance(meaning, Mapping) else {"state": meaning}
        if letter in ("", "0", ".") or not set(parts) <= set(Code._fields):
            raise DataError(
                f"states= cannot give {meaning!r} for {letter!r}. Write as in {example}."
            )
        code = Code(**{part: _word("states", word) for part, word in parts.items()})
        try:
            codes[letter] = code._replace(age=code.age and str(names.age_class(code.age)))
        except ValueError:
            raise DataError(
                f"states= gives {code.age!r}, which is no age such as 0 or 1+."
            ) from None
    if len({bool(code.site) for code in codes.values() if code.state != "dead"}) > 1:
        raise DataError("states= gives a site for some letters only. Give one for each.")
    return {letter.swapcase(): code for letter, code in codes.items()} | codes


_CHECKS: dict[str, Any] = {
    "first_year": lambda given: whole_year(given, "first_year"),
    "groups": _groups,
    "columns": _columns,
    "where": _where,
    "recode": _recode,
    "age_codes": _age_codes,
    "year_starts": _month,
    "date_order": lambda given: _choice("date_order", given, DATE_ORDERS),
    "histories": lambda given: _choice("histories", given, HISTORIES),
    "states": _states,
    "encoding": _encoding,
    "decimal": lambda given: _choice("decimal", given, (".", ",")),
}

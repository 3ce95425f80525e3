"""What the user says about the files: the options of `read_data` and `Data`, checked once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from ddpop.ages import AgeClass
from ddpop.data import names
from ddpop.data.files.text import Locale
from ddpop.data.limits import LAST_YEAR, MAX_AGE
from ddpop.errors import DataError, did_you_mean

Groups = int | str | Sequence[str] | None

DATE_ORDERS = ("dmy", "mdy", "ymd")
HISTORIES = ("live", "live-dead", "known-fate")


@dataclass(frozen=True)
class Reading:
    """The options in plain forms, as `Reading.of` makes them. Each Table carries them."""

    first_year: int | None = None
    groups: Groups = None
    columns: Mapping[str, str] = field(default_factory=dict)  # "" says that there is none
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    age_codes: Mapping[str, AgeClass | None] | None = None  # by folded code; empty for plain years
    year_starts: int | None = None
    date_order: str | None = None
    histories: str | None = None
    locale: Locale = field(default_factory=Locale)

    @classmethod
    def of(
        cls,
        *,
        first_year: Any = None,
        groups: Any = None,
        columns: Any = None,
        where: Any = None,
        age_codes: Any = None,
        year_starts: Any = None,
        date_order: Any = None,
        histories: Any = None,
        encoding: Any = None,
        decimal: Any = None,
    ) -> "Reading":
        """Check the options as the user gave them."""
        if year_starts is not None and not _is_whole(year_starts, 1, 12):
            raise DataError(f"year_starts must be a month from 1 to 12, not {year_starts!r}.")
        return cls(
            None if first_year is None else whole_year(first_year, "first_year"),
            _groups(groups),
            _columns(columns),
            _where(where),
            _age_codes(age_codes),
            year_starts and int(year_starts),
            _choice("date_order", date_order, DATE_ORDERS),
            _choice("histories", histories, HISTORIES),
            Locale(encoding, decimal),
        )


def whole_year(value: Any, name: str) -> int:
    if not _is_whole(value, 0, LAST_YEAR):
        raise DataError(f"{name} must be a whole year such as 1990, not {value!r}.")
    return int(value)


def _is_whole(value: Any, lowest: int, highest: float) -> bool:
    is_number = isinstance(value, Integral) and not isinstance(value, bool)
    return is_number and lowest <= value <= highest


def _choice(option: str, given: Any, choices: Sequence[str]) -> str | None:
    if given is not None and not (isinstance(given, str) and given in choices):
        raise DataError(
            f"{option} cannot be {given!r}.{did_you_mean(str(given), choices)} "
            f"Choose from {', '.join(choices)}."
        )
    return given


def _groups(groups: Any) -> Groups:
    if groups is None:
        return None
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
    if given is not None and not isinstance(given, Mapping):
        raise DataError(f"{option} must be like {example}, not {given!r}.")
    return [(_word(option, key), value) for key, value in (given or {}).items()]


def _word(option: str, value: Any) -> str:
    """A name, label or number as a file would spell it."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, Real):
        return str(value).removesuffix(".0")
    raise DataError(f"{option} holds {value!r}, where a word or a number is needed.")


def _columns(given: Any) -> dict[str, str]:
    columns = {}
    for name, value in _entries("columns", given, "{'id': 'ring'}"):
        heading = "" if value is None or value is False else _word("columns", value)
        if name not in names.COLUMNS:
            swapped = f" Did you mean {{{heading!r}: {name!r}}}?" * (heading in names.COLUMNS)
            raise DataError(
                f"columns= names {name!r}, which ddpop does not read."
                f"{swapped or did_you_mean(name, names.COLUMNS)} Each key is one of "
                f"{', '.join(names.COLUMNS)}, and its value is the heading in your file."
            )
        columns[name] = heading
    return columns


def _where(given: Any) -> dict[str, tuple[str, ...]]:
    where = {}
    for name, value in _entries("where", given, "{'sex': ['F', 'U']}"):
        several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        values = value if several else [value]
        where[name] = tuple("" if one is None else _word("where", one) for one in values)
        if not where[name]:
            raise DataError(f"where= gives no value for {name!r}, so it would keep no row.")
    return where


def _age_codes(given: Any) -> Mapping[str, AgeClass | None] | None:
    if given is None:
        return None
    if isinstance(given, str) and given.lower() in ("euring", "years"):
        return names.EURING_AGES if given.lower() == "euring" else {}
    codes: dict[str, AgeClass | None] = {}
    for code, value in _entries("age_codes", given, "'euring', 'years' or {'J': '0', 'A': '1+'}"):
        label = "" if value is None else _word("age_codes", value)
        try:
            age = None if label.lower() in names.UNKNOWN_AGES else names.age_class(label)
            if age and max(age.first, age.last or 0) > MAX_AGE:
                raise ValueError(label)
        except ValueError:
            raise DataError(
                f"age_codes gives {label!r} for {code!r}, which is not an age. Write 0 for the "
                "year of birth, then 1, 2, ..., or 2+ for two years or more, or 'unknown'."
            ) from None
        if codes.setdefault(names.fold(code), age) != age:
            raise DataError(f"age_codes gives two ages for {code!r}; letter case is ignored.")
    return codes

"""A table on its way in, from any source: its cells, and where each came from."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from ddpop.ages import AgeClass
from ddpop.data import advice, names, remarks
from ddpop.data.files.numbers import decimal_marks, readings
from ddpop.data.limits import LAST_YEAR, MAX_AGE, MAX_ANIMALS, year_span
from ddpop.data.options import Reading
from ddpop.errors import DataError, did_you_mean

Cell = str | int | float
Value = TypeVar("Value")

YES = names.words("1 true t yes y")
NO = names.words("0 false f no n")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in names.MISSING


def show(cell: Cell) -> str:
    """A cell as a message quotes it."""
    text = as_text(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...") if text else "an empty cell"


def show_some(cells: Iterable[Cell], most: int = 8) -> str:
    """The first few different cells, as a message lists them."""
    different = list(dict.fromkeys(cells))
    return ", ".join(map(show, different[:most])) + " and others" * (len(different) > most)


def as_text(cell: Cell) -> str:
    """A cell as text, without the apostrophe by which spreadsheets mark text."""
    if isinstance(cell, str):
        return cell.removeprefix("'")
    return repr(cell).removesuffix(".0")


@dataclass
class RawTable:
    """Columns of cells. An empty cell is "", and text has no space at its ends.

    The reading methods take a column's position, and raise a DataError with the place.
    """

    source: str
    header: list[str]
    columns: list[Sequence[Cell]]
    row_labels: Sequence[object]
    reading: Reading = field(default_factory=Reading)
    comma_separated: bool = False
    group_order: Sequence[str] = ()  # when each group had a column of its own
    groups_settled: bool = False  # whether groups= has already served to shape the table
    rows_are_broods: bool = False  # as the rows of other sites have shown
    whole: "RawTable | None" = (
        None  # if these are one site's rows; it settles how cells are written
    )
    made_from: "RawTable | None" = None  # the table that the options applied to
    levels: dict[str, list[str]] = field(default_factory=dict)  # by heading, of factors, in order
    notes: list[str] = field(default_factory=list)
    used: set[int] = field(default_factory=set)
    found: dict[str, int] = field(default_factory=dict)  # by role
    sought: set[str] = field(default_factory=set)
    reached: set[str] = field(default_factory=set)  # the options that found a use; sites share it
    chosen: dict[str, int | None] = field(default_factory=dict)  # by columns=
    filtered: dict[str, int] = field(default_factory=dict)  # by where=
    # By the column that where= cut on: all columns before the cut, and the rows that it kept.
    left_out: dict[int, tuple[list[Sequence[Cell]], list[int]]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_labels)

    def error(self, row: int, cause: str, column: int | None = None) -> DataError:
        place = f"{self.source}, row {self.row_labels[row]}"
        if column is not None and self.header[column]:
            place += f", column {show(self.header[column])}"
        return DataError(f"{place}: {cause}")

    def note(self, remark: str) -> None:
        """Keep a remark for `print(data)`."""
        self.notes.append(f"{self.source}: {remark}")

    def warn(self, remark: str) -> None:
        """Warn now, and keep the warning for the model and its report."""
        remarks.warn(f"{self.source}: {remark}")

    def keep(self, rows: Sequence[int]) -> None:
        """Drop every other row."""
        self.columns = [[cells[row] for row in rows] for cells in self.columns]
        self.row_labels = [self.row_labels[row] for row in rows]

    def at_all_sites(self, column: int) -> Sequence[Cell]:
        """The column's cells, with those of the other sites if this is one site's part."""
        if self.whole is None or self.whole.header.count(self.header[column]) != 1:
            return self.columns[column]
        return self.whole.columns[self.whole.header.index(self.header[column])]

    @property
    def taken(self) -> set[int | None]:
        """The columns that already have a role."""
        return {*self.used, *self.chosen.values()}

    def candidates(self, name: str, synonyms: Collection[str] | None = None) -> list[int]:
        """The column that columns= gives, else the free ones with this name or a synonym."""
        if name in self.chosen:
            return [] if (column := self.chosen[name]) is None else [column]
        synonyms = self.reading.roles.get(name, ()) if synonyms is None else synonyms
        taken = self.taken
        free = {i: names.simplify(h) for i, h in enumerate(self.header) if i not in taken}
        return [i for i, word in free.items() if word == names.simplify(name) or word in synonyms]

    def worded(self, words: Collection[str], unless: Collection[str] = ()) -> list[int]:
        """The free columns with one of these words in their heading."""
        taken = self.taken
        said = {i: names.words_in(h) for i, h in enumerate(self.header) if i not in taken}
        return [i for i, own in said.items() if own & {*words} and own.isdisjoint(unless)]

    def find(
        self, name: str, synonyms: Collection[str] | None = None, *, rare: bool = False
    ) -> int | None:
        """The one candidate. No heading is taken for a `rare` column's name, misspelt."""
        found = self.candidates(name, synonyms)
        exact = [i for i in found if names.simplify(self.header[i]) == names.simplify(name)]
        found = exact or found
        if len(found) > 1:
            rivals = [self.header[i] for i in found]
            fix = "a new name for each of the others"
            if len(set(rivals)) == len(rivals):
                fix = advice.either(*({"columns": {name: heading}} for heading in rivals))
            raise DataError(
                f"{self.source}: the columns {' and '.join(map(show, rivals))} could each be "
                f"'{name}'. Say which, with {fix}."
            )
        if not found:
            self.sought.update([] if rare or name in self.chosen else [name])
            return None
        if not exact and name not in self.chosen:
            self.note(f"the column {show(self.header[found[0]])} is read as '{name}'")
        self.used.add(found[0])
        self.found[name] = found[0]
        return found[0]

    def add(self, name: str, cells: Sequence[Cell]) -> None:
        """A column made from others, which serves as `name`."""
        self.chosen[name] = len(self.header)
        self.header.append(name)
        self.columns.append(cells)

    def require(self, name: str, layout: str, synonyms: Collection[str] | None = None) -> int:
        column = self.find(name, synonyms)
        if column is None:
            raise self.lacks(name, layout)
        return column

    def lacks(self, name: str, layout: str) -> DataError:
        present = ", ".join(show(heading) for heading in self.header[:12] if heading) or "none"
        return DataError(
            f"{self.source} has no column '{name}'.{did_you_mean(name, self.unused())} "
            f"Its columns are {present}; it needs a header row with {layout}."
        )

    def has_years(self) -> bool:
        return any(map(self.candidates, ("year", "date"))) or self.row_names_are_years()

    def row_names_are_years(self) -> bool:
        """Whether a nameless first column holds calendar years, rather than row numbers."""
        if self.header[:1] != [""]:
            return False
        labels = map(as_text, self.columns[0])
        return all((len(t) == 4 and t.isdigit()) or names.year_of_season(t) for t in labels)

    def unused(self) -> list[str]:
        taken = self.used.union(self.filtered.values())
        return [name for i, name in enumerate(self.header) if i not in taken and name]

    def read(self, column: int, convert: Callable[[Cell], Value]) -> list[Value]:
        """Convert each distinct cell once. `convert` gives its objection as a ValueError."""
        cells = self.columns[column]
        values = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = convert(cell)
            except ValueError as objection:
                raise self.error(cells.index(cell), str(objection), column) from None
        return list(map(values.__getitem__, cells))

    def numbers(self, column: int) -> list[float]:
        """Any numbers, with NaN for the missing."""
        return self.read(column, self._number_reader(column, whole=False))

    def animals(self, column: int, *, whole: bool = True, signed: bool = False) -> list[float]:
        """Numbers of animals, with NaN for the missing."""
        number = self._number_reader(column, whole)

        def convert(cell: Cell) -> float:
            value = number(cell)
            if value < 0 and not signed:
                raise ValueError(f"{show(cell)} is negative. Leave a missing value empty.")
            if abs(value) > MAX_ANIMALS:
                raise ValueError(f"{show(cell)} is above the limit of {MAX_ANIMALS:,} animals.")
            if whole and value % 1 > 0:
                grouped = len(set(readings(str(cell)).values())) > 1
                fix = " If it has a thousands separator, remove that." if grouped else ""
                raise ValueError(f"{show(cell)} is not a whole number of animals.{fix}")
            return value

        return self.read(column, convert)

    def years(self, column: int) -> list[int]:
        def convert(cell: Cell) -> int:
            if "." not in as_text(cell) and (season := names.year_of_season(as_text(cell))):
                return season
            # Whatever the decimal mark, 1.971 can only be 1971, and 1971.000 likewise.
            found = readings(as_text(cell)).values()
            value = max((v for v in found if 0 <= v <= LAST_YEAR and v % 1 == 0), default=None)
            if value is None:
                raise ValueError(
                    f"{show(cell)} is not a year. Every row needs one, as a whole number such as "
                    "1990 or a season such as 1990-91; remove totals and remarks."
                )
            return int(value)

        years = self.read(column, convert)
        first, last = min(years), max(years)
        ends = (self.row_labels[years.index(year)] for year in (first, last))
        year_span(first, last, "{}, rows {} and {}".format(self.source, *ends))
        return years

    def ages(self, column: int) -> list[AgeClass | None]:
        """Age classes, with None for the unknown. Any age_codes= come before the usual words."""
        codes = self.reading.age_codes
        if not codes:
            return self.plain_ages(column)

        def convert(cell: Cell) -> AgeClass | None:
            code = as_code(cell)
            if code not in codes and code.isdigit() and any(map(str.isdigit, codes)):
                raise ValueError(f"{show(cell)} is not among the codes of age_codes=. Add it.")
            return codes[code] if code in codes else _age(cell)

        return self.read(column, convert)

    def plain_ages(self, column: int) -> list[AgeClass | None]:
        """Age classes in years or in the usual words, with None for the unknown."""
        ages = self.read(column, _age)
        cells = self.columns[column]
        adults = [c for c in dict.fromkeys(cells) if as_text(c).lower() in names.ADULT_WORDS]
        if adults and AgeClass(1, 1) in ages:
            raise self.error(
                cells.index(adults[0]),
                f"beside animals of age 1, {show(adults[0])} could mean 1+ or 2+. Write which.",
                column,
            )
        return ages

    def flags(self, column: int) -> list[bool]:
        """Yes or no; an empty cell is no."""

        def convert(cell: Cell) -> bool:
            word = as_code(cell)
            if cell != "" and word not in YES | NO:
                raise ValueError(f"{show(cell)} is neither 1 nor 0.")
            return word in YES

        return self.read(column, convert)

    def texts(self, column: int) -> list[str | None]:
        """Labels, with None for the missing."""
        spellings: dict[str, str] = {}

        def convert(cell: Cell) -> str | None:
            # "none" and "nil" are common levels of a factor.
            if is_missing(cell) and str(cell).lower() not in ("none", "nil"):
                return None
            text = as_text(cell)
            if text == cell and (other := spellings.setdefault(names.fold(text), text)) != text:
                raise ValueError(
                    f"{show(text)} looks like {show(other)} in an earlier row. Spell them alike; "
                    "if they do differ, put an apostrophe before one."
                )
            return text

        return self.read(column, convert)

    def _number_reader(self, column: int, whole: bool) -> Callable[[Cell], float]:
        settled: list[str | None] = []
        decimal = self.reading.decimal

        def convert(cell: Cell) -> float:
            if is_missing(cell):
                return math.nan
            found = readings(as_text(cell)) if isinstance(cell, str) else {".": float(cell)}
            if decimal and isinstance(cell, str):
                found = {mark: value for mark, value in found.items() if mark == decimal}
            if not found or not all(map(math.isfinite, found.values())):
                stated = f" with decimal='{decimal}'" if decimal else ""
                raise ValueError(
                    f"{show(cell)} is not a number{stated}. Write the number alone, "
                    "or leave a missing value empty."
                )
            if len(set(found.values())) == 1:
                return next(iter(found.values()))
            if not settled:
                settled.append(self._decimal_mark(column))
            if mark := settled[0]:
                return found[mark]
            if self.comma_separated and (whole or "." in str(cell)):
                return found["."]
            raise ValueError(
                f"{show(cell)} could be {as_text(found['.'])} or {as_text(found[','])}. "
                "Say which is the decimal mark, with decimal='.' or decimal=','."
            )

        return convert

    def _decimal_mark(self, column: int) -> str | None:
        marks = decimal_marks(self.at_all_sites(column))
        marks = marks or set().union(*map(decimal_marks, (self.whole or self).columns))
        return marks.pop() if len(marks) == 1 else None


def as_code(cell: Cell) -> str:
    """What `01220` shares with 1220.0, and `F` with `f`."""
    word = names.fold(as_text(cell))
    whole = word.removesuffix(".0")
    return (whole.lstrip("0") or "0") if whole.isdigit() else word


def _age(cell: Cell) -> AgeClass | None:
    if as_text(cell).lower() in names.UNKNOWN_AGES:
        return None
    try:
        age = names.age_class(as_text(cell))
    except ValueError:
        schemes = [name for name, codes in names.AGE_SCHEMES.items() if as_code(cell) in codes]
        raise ValueError(
            f"{show(cell)} is not an age. Write 0 for the year of birth, then 1, 2, ..., "
            "or 2+ for two years or more. Say what codes mean, as in "
            "age_codes={'J': '0', 'A': '1+'}"
            f"{''.join(f', or name their scheme, age_codes={name!r}' for name in schemes)}."
        ) from None
    if max(age.first, age.last or 0) > MAX_AGE:
        raise ValueError(f"{show(cell)} is above the limit of {MAX_AGE} years of age.")
    return age

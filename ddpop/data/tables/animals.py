"""What a table says of its animals' species, sex and group, and of their age at marking."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import capture_words, names
from ddpop.data.files.selection import recode
from ddpop.data.files.table import RawTable, as_text, is_missing, show, show_some
from ddpop.data.formats.standards import BBL_SEXES
from ddpop.data.options import Groups
from ddpop.errors import DataError, did_you_mean

_BORN = names.words("born birth birthyear birthdate dob yob hatch hatched hatchyear cohort")
_NOT_DATES = names.words("site place colony box nest mass weight order")


def check_one_species(table: RawTable) -> None:
    found = table.candidates("species")
    if "species" not in table.chosen:
        found += table.worded({"species"}, unless={"host", "prey", "predator", "tree", "plant"})
    for column in found:
        table.used.update([column] if "species" in table.chosen else [])
        cells = Counter(table.columns[column])
        rows = Counter({as_text(c): n for c, n in cells.items() if not is_missing(c)})
        if len(set(map(names.fold, rows))) > 1 and column not in table.filtered.values():
            most = rows.most_common(5)
            listed = ", ".join(f"{show(name)} ({n:,} rows)" for name, n in most)
            table.warn(
                f"{len(rows):,} species are pooled as one: {listed}{', ...' * (len(rows) > 5)}. "
                f"Choose one, as in where={{{show(table.header[column])}: {show(most[0][0])}}}."
            )
            return


def row_sexes(table: RawTable, *, of_both: bool = False) -> Sequence[str | None]:
    """Of a table of females, which may have males too. Rows chosen by sex are females."""
    if (column := table.find("sex")) is None or column in table.filtered.values():
        return []
    heading, cells = show(table.header[column]), table.columns[column]
    sexes = table.read(column, lambda cell: capture_words.sex(as_text(cell)))
    if None in sexes or "female" not in sexes:
        row = sexes.index(None if None in sexes else "male")
        if of_both and None not in sexes:
            cause = "all rows are of males. Add those of the females, with 0 if there were none."
            raise table.error(row, cause, column)
        lead = "the sex must be known" if of_both else "this table is of females"
        raise table.error(
            row,
            f"{lead}, and {show(cells[row])} does not mean {'one' if of_both else 'them'}. "
            f"Say what it means, as in recode={{{heading}: {{{as_text(cells[row])!r}: "
            f"'female'}}}}; or divide "
            "the row between the sexes; or, to read all rows as females, pass "
            "columns={'sex': None}.",
            column,
        )
    return sexes


def keep_females(table: RawTable) -> None:
    if males := (sexes := row_sexes(table)).count("male"):
        table.note(f"the {males:,} rows of males are not used")
        table.keep([row for row, sex in enumerate(sexes) if sex == "female"])


def group_labels(table: RawTable, groups: Groups) -> list[str] | None:
    """The group of each row, from the columns that `groups` names or else `group` or `sex`."""
    sexes = table.candidates("sex")
    for column in sexes:
        _check_sexes(table, column)
    if groups is None or isinstance(groups, int):
        found = table.find("group")
        columns = [table.find("sex") if found is None else found]
    else:
        columns = []
        for name in [groups] if isinstance(groups, str) else groups:
            columns.append(table.find(name))
            if columns[-1] is None:
                raise DataError(
                    f"{table.source} has no column {show(name)} to group by."
                    f"{did_you_mean(name, table.unused())} For a table with a header, groups= "
                    "names the columns that hold the groups."
                )
    for other in sexes if set(sexes).isdisjoint(columns) else ():
        if "male" in {capture_words.sex(as_text(cell)) for cell in set(table.columns[other])}:
            both = [table.header[i] for i in (*columns, other) if i is not None]
            table.warn(
                f"{show(table.header[other])} is not used, so males are read as females. Pass "
                f"groups={both} to tell them apart, or columns={{'sex': None}} to pool them."
            )
    parts = [table.texts(column) for column in columns if column is not None]
    rows = list(zip(*parts, strict=True))
    joined = {row: " ".join(part or "unknown" for part in row) for row in set(rows)}
    if isinstance(groups, int) and groups != max(len(joined), 1):
        raise DataError(
            f"groups={groups}, but {table.source} has {max(len(joined), 1)}. For a table with a "
            "header, groups= names the columns that hold the groups."
        )
    return [joined[row] for row in rows] if parts else None


def _check_sexes(table: RawTable, column: int) -> None:
    if table.reading.age_codes == names.AGE_SCHEMES["bbl"]:
        recode(table, column, BBL_SEXES)
    rows = Counter(map(as_text, table.columns[column]))
    initials: dict[
        str, str
    ] = {}  # "H" beside "F" is a typing error, although it is a female in Spanish
    strange = []
    for label, _ in rows.most_common():
        if sex := capture_words.sex(label.strip("?")):
            strange += [label] * (initials.setdefault(sex, label[0].lower()) != label[0].lower())
        elif not (is_missing(label) or label.lower() in capture_words.NO_SEX):
            strange.append(label)
    if strange:
        heading = show(table.header[column])
        table.warn(
            f"{heading} holds {show_some(strange)}, which is not understood as a sex. Say which of "
            f"'female', 'male' and 'unknown' it is, as in recode={{{heading}: "
            f"{{{strange[0]!r}: 'unknown'}}}}."
        )


def ages_of_groups(table: RawTable, labels: list[str] | None) -> list[AgeClass | None] | None:
    """Groups such as "juvenile" and "adult" are how a MARK file gives ages at marking."""
    try:
        ages = {label: names.age_class(label) for label in set(labels or ())}
    except ValueError:
        return None
    # Mere numbers, or letters such as A and J, may be codes for anything.
    if not labels or all(len(label) == 1 or label.isdigit() for label in ages):
        return None
    table.note("the groups are read as ages at marking")
    return [ages[label] for label in labels]


def marking_ages(
    table: RawTable, ages: list[AgeClass | None] | None, rows: np.ndarray, column: int | None
) -> list[str]:
    if ages is None:
        table.note("no age column, so every animal is taken to be marked as an adult (1+)")
        if (born := table.worded(_BORN, _NOT_DATES)) and "age" not in table.chosen:
            table.warn(
                f"{show(table.header[born[0]])} is not used, so young are read as adults. Add a "
                "column 'age', which is 0 in the year of birth; if all were marked as adults, "
                "pass columns={'age': None}."
            )
        return ["1+"] * len(rows)
    marked = [ages[row] for row in rows.tolist()]
    labels = {age: str(age) for age in dict.fromkeys(marked)}
    for age in labels:
        if age is None or age.last not in (None, age.first) or age == AgeClass(0, None):
            problem = "is missing" if age is None else f"{age} is too vague"
            raise table.error(
                int(rows[marked.index(age)]),
                f"the age at marking {problem}. Give it exactly (0, 1, ...), or as a least age "
                "such as 1+ for an adult of unknown age; or leave such animals out with where=.",
                column,
            )
    return [labels[age] for age in marked]


def oldest_class(table: RawTable, marked_at: list[str]) -> int | None:
    column = table.find("oldest_class", rare=True)
    if column is None:
        return None
    ages = table.plain_ages(column)
    known = min((int(age[:-1]) for age in set(marked_at) if age[-1] == "+"), default=math.inf)
    for row, age in enumerate(ages):
        if age is None or age != ages[0] or not 1 <= age.first <= known:
            cause = "give one class such as 2+ in all rows, no older than any open age at marking."
            raise table.error(row, cause, column)
    return ages[0].first if ages[0] else None

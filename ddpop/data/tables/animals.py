"""What a capture table says of each animal beside its history: its group and its age."""

import math
from collections.abc import Sequence

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import names
from ddpop.data.files.table import Table, show
from ddpop.errors import DataError, did_you_mean, warn

Groups = int | str | Sequence[str] | None


def group_labels(table: Table, groups: Groups) -> list[str] | None:
    """The group of each row, from the columns that `groups` names or else `group` or `sex`."""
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
    parts = [table.texts(column) for column in columns if column is not None]
    rows = list(zip(*parts, strict=True))
    joined = {row: " ".join(part or "unknown" for part in row) for row in set(rows)}
    if isinstance(groups, int) and groups != max(len(joined), 1):
        raise DataError(
            f"groups={groups}, but {table.source} has {max(len(joined), 1)}. For a table with a "
            "header, groups= names the columns that hold the groups."
        )
    return [joined[row] for row in rows] if parts else None


def ages_of_groups(table: Table, labels: list[str] | None) -> list[AgeClass | None] | None:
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
    table: Table, ages: list[AgeClass | None] | None, rows: np.ndarray, column: int | None
) -> list[str]:
    if ages is None:
        table.note("no age column, so every animal is taken to be marked as an adult (1+)")
        return ["1+"] * len(rows)
    marked = [ages[row] for row in rows.tolist()]
    labels = {age: str(age) for age in dict.fromkeys(marked)}
    for age in labels:
        if age is None or age.last not in (None, age.first) or age == AgeClass(0, None):
            problem = "is missing" if age is None else f"{age} is too vague"
            raise table.error(
                int(rows[marked.index(age)]),
                f"the age at marking {problem}. Give it exactly (0, 1, ...), or as a least age "
                "such as 1+ for an adult of unknown age.",
                column,
            )
    if set(labels.values()) == {"1", "2"}:
        warn(
            f"{table.source}: the ages 1 and 2 are read as years of age. If they are codes for "
            "young and adult, write 0 and 1+ instead."
        )
    return [labels[age] for age in marked]


def oldest_class(table: Table, marked_at: list[str]) -> int | None:
    column = table.find("oldest_class")
    if column is None:
        return None
    ages = table.ages(column)
    known = min((int(age[:-1]) for age in set(marked_at) if age[-1] == "+"), default=math.inf)
    for row, age in enumerate(ages):
        if age is None or age != ages[0] or not 1 <= age.first <= known:
            cause = "give one class such as 2+ in all rows, no older than any open age at marking."
            raise table.error(row, cause, column)
    return ages[0].first if ages[0] else None

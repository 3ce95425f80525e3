"""What a capture table says of each animal beside its history: its group and its age."""

import math
from collections import Counter
from collections.abc import Collection

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import capture_words, names
from ddpop.data.files.table import Table, as_text, is_missing, show
from ddpop.data.options import Groups
from ddpop.errors import DataError, did_you_mean

AGE_CODES = "If they are EURING codes, pass age_codes='euring'; if years, age_codes='years'."


def optional(table: Table, role: str, synonyms: Collection[str]) -> int | None:
    """A column that few tables have, so that no heading is taken for a slip of its name."""
    column = table.find(role, synonyms)
    table.sought.discard(role)
    return column


def check_one_species(table: Table) -> None:
    chosen = table.chosen.get("species")
    found = [] if "species" in table.chosen else table.candidates("species", capture_words.SPECIES)
    for column in found if chosen is None else [chosen]:
        table.used.update([] if chosen is None else [chosen])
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
    for other in table.candidates("sex"):
        if {"female", "male"} <= {capture_words.sex(as_text(c)) for c in set(table.columns[other])}:
            table.note("both sexes are pooled; groups='sex' would tell them apart")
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
                "such as 1+ for an adult of unknown age; or leave such animals out with where=.",
                column,
            )
    return [labels[age] for age in marked]


def look_like_euring(ages: Counter[str]) -> bool:
    """Whether ages are single digits, with too few of 0 and 2 beside 3 to 6 to be years."""
    if not all(len(age) == 1 for age in ages):
        return False
    return 4 * ages["0"] + 3 * ages["2"] < sum(ages[code] for code in "3456")


def check_not_codes(table: Table, marked_at: list[str], freq: np.ndarray, hinted: bool) -> None:
    """Warn of ages that were read as years, but are more likely codes."""
    ages: Counter[str] = Counter()
    for age, animals in zip(marked_at, freq.tolist(), strict=True):
        ages[age] += animals
    if set(ages) == {"1", "2"}:
        table.warn(
            "the ages 1 and 2 are read as years of age. If they are codes for young and adult, "
            "pass age_codes={'1': '0', '2': '1+'}; if not, age_codes='years'."
        )
    elif hinted or look_like_euring(ages):
        table.warn(
            f"the ages of {ages.total():,} animals at marking ({', '.join(sorted(ages)[:10])}) "
            f"are read as years, but look like codes. {AGE_CODES}"
        )


def oldest_class(table: Table, marked_at: list[str]) -> int | None:
    column = table.find("oldest_class")
    if column is None:
        return None
    ages = table.plain_ages(column)
    known = min((int(age[:-1]) for age in set(marked_at) if age[-1] == "+"), default=math.inf)
    for row, age in enumerate(ages):
        if age is None or age != ages[0] or not 1 <= age.first <= known:
            cause = "give one class such as 2+ in all rows, no older than any open age at marking."
            raise table.error(row, cause, column)
    return ages[0].first if ages[0] else None

"""A table of captures in any shape, with its ages, groups, losses and deaths, to Captures."""

from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from ddpop.data import capture_words, names
from ddpop.data.captures import KINDS, NOT_FOUND_DEAD, Captures, gather
from ddpop.data.files.table import RawTable, as_text, show
from ddpop.data.options import Code
from ddpop.data.sites.split import site_column, site_name
from ddpop.data.tables import animals, collars, histories, identities, pairs, states
from ddpop.data.tables.age_codes import check_not_codes
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.deaths import deaths_beside_histories, has_deaths
from ddpop.data.tables.encounter_times import has_times
from ddpop.data.tables.encounters import Animals, read_encounters
from ddpop.data.tables.histories import Sightings
from ddpop.data.tables.matrices import head_bare_matrix, occasion_columns
from ddpop.errors import DataError

_COUNTING = names.words("n num count counts total freq frequency animals birds individuals anzahl")
# Columns of whole numbers that plainly do not count animals.
_COVARIATES = names.words(
    "id row index mass weight wt wing tarsus bill length len svl tail fat condition score year "
    "cohort age date day month site plot nest box territory colony area group sex species code "
    "clutch brood litter ring band tag elevation altitude x y lat lon first last"
)
_LAYOUT = "ch, [age,] [freq]; or a column of 0 and 1 for each year; or id, year or date, [age]"


class SingleOccasionError(DataError):
    """This ends the reading of a study, but not that of one site among several."""


def read_captures(table: RawTable, calendar: Calendar, follows_moves: bool = False) -> Captures:
    """Read any of the three shapes. With `follows_moves`, each capture keeps its site."""
    table.reached.update(["groups", "histories"])
    head_bare_matrix(table)
    saved = _saved_kind(table)
    kind = table.reading.histories or saved
    sightings = _histories(table, calendar, saved)
    id_column = None if sightings else _encounter_ids(table)
    age_column, lost_column = table.find("age"), table.find("lost")
    labels = animals.group_labels(table, None if table.groups_settled else table.reading.groups)
    ages = animals.ages_of_groups(table, labels) if age_column is None else table.ages(age_column)
    lost = np.zeros(len(table), bool) if lost_column is None else np.array(table.flags(lost_column))
    codes = sightings.marking if sightings else _codes(table, follows_moves)
    if any(code.state or code.age for code in set(codes)):
        ages = states.with_ages(ages, codes)
    if sightings:
        freq = _frequencies(table)
        identities.check_one_history_each(table, freq != 0)
        sightings = sightings if saved or codes else _unpaired(table, sightings, np.abs(freq))
        found = Animals(sightings, np.arange(len(table)), lost | (freq < 0))
    else:
        assert id_column is not None
        found = read_encounters(table, id_column, ages, labels, lost, codes)
        freq = np.ones(len(found.rows), dtype=np.int64)
    sightings, rows, lost, freq = found.sightings, found.rows, found.lost, np.abs(freq)
    keep = _check_histories(table, sightings, rows, freq)
    years = calendar.years(table, len(sightings.missed), sightings.first)
    if (died := sightings.died) is None:
        died = deaths_beside_histories(table, sightings.seen, years)
    kind = _check_deaths(
        table, sightings.seen, rows, lost & keep, np.where(keep, died, NOT_FOUND_DEAD), kind
    )
    marked_at = animals.marking_ages(table, ages, rows[keep], age_column)
    may_be_codes = table.reading.age_codes is None and not saved and found.coded is not False
    if age_column is not None and may_be_codes:
        by_age = Counter(pd.Series(freq[keep]).groupby(np.array(marked_at)).sum().to_dict())
        check_not_codes(table, age_column, by_age, bool(found.coded), found.misfits)
    return gather(
        sightings.seen[keep],
        freq[keep],
        lost[keep],
        marked_at,
        None if labels is None else np.array(labels, dtype=object)[rows[keep]],
        years=years,
        missed_years=tuple(np.array(years)[sightings.missed].tolist()),
        group_names=table.group_order,
        oldest_class=animals.oldest_class(table, marked_at),
        kind=kind,
        died=died[keep],
        states=None if sightings.states is None else sightings.states[keep],
        sites=None if sightings.sites is None else sightings.sites[keep],
    )


def _codes(table: RawTable, follows_moves: bool) -> Sequence[Code]:
    """By row of encounters; empty if they have neither states nor sites to follow."""
    codes = states.in_rows(table)
    if not follows_moves or (column := site_column(table)) is None:
        return codes
    table.used.add(column)
    sites = table.read(column, site_name)
    distinct = {
        pair: pair[0]._replace(site=pair[1]) for pair in product({Code(), *codes}, set(sites))
    }
    return [distinct[pair] for pair in zip(codes or [Code()] * len(sites), sites, strict=True)]


def _saved_kind(table: RawTable) -> str | None:
    """The kind that `Data.save` wrote. Such a table means just what it says."""
    column = table.find("history_kind", rare=True)
    if column is None:
        return None
    kinds = [names.fold(as_text(cell)) for cell in table.columns[column]]
    for row, kind in enumerate(kinds):
        if kind not in KINDS or kind != (table.reading.histories or kinds[0]):
            cause = f"give one of {', '.join(KINDS)} in all rows, the same as any histories=."
            raise table.error(row, cause, column)
    return kinds[0]


def _histories(table: RawTable, calendar: Calendar, saved: str | None) -> Sightings | None:
    """The histories of a table that has one in each row; None for a table of encounters."""
    if (ch := table.find("ch", rare=True)) is not None:
        return histories.from_strings(table, ch)
    if not (columns := occasion_columns(table)):
        return None
    # pandas numbers columns from 0, which is no year unless another table has it too.
    numbers = [*columns, *map(names.year_of_column, table.whole.header if table.whole else ())]
    if 0 in numbers and not saved and 0 not in (*calendar.count_years, *calendar.other_years):
        columns = {number + 1: column for number, column in columns.items()}
    return histories.from_columns(table, columns)


def _encounter_ids(table: RawTable) -> int:
    collars.split_entry_and_exit(table)
    column, timed = identities.id_column(table), has_times(table)
    if column is None or not timed:
        raise table.lacks("year" if column is not None else "id" if timed else "ch", _LAYOUT)
    identities.leave_out_nameless(table, column)
    return column


def _unpaired(table: RawTable, sightings: Sightings, freq: np.ndarray) -> Sightings:
    """One mark for each occasion, where the histories have two."""
    kind = table.reading.histories
    if kind == "live" or sightings.died is not None or has_deaths(table):
        return sightings
    numbered = sightings.first in (None, 1)
    if kind is None:
        if numbered:
            pairs.check_not_pairs(table, sightings, freq)
        return sightings
    if not numbered:
        raise DataError(
            f"{table.source} has one column for each year, so histories='{kind}' needs a column "
            "'dead' with the year of death."
        )
    return pairs.split_pairs(table, sightings, kind)


def _check_histories(
    table: RawTable, sightings: Sightings, rows: np.ndarray, freq: np.ndarray
) -> np.ndarray:
    """Which histories have animals."""
    if len(sightings.missed) < 2:
        raise SingleOccasionError(
            f"{table.source} has a single occasion, and recaptures need at least two."
        )
    for empty in np.flatnonzero((freq != 0) & ~sightings.seen.any(axis=1)):
        raise table.error(int(rows[empty]), "this animal is never caught. Remove its history.")
    if not freq.any():
        raise DataError(f"{table.source} holds no animals: every frequency is 0.")
    return freq != 0


def _check_deaths(
    table: RawTable,
    seen: np.ndarray,
    rows: np.ndarray,
    lost: np.ndarray,
    died: np.ndarray,
    kind: str | None,
) -> str:
    """The kind of the captures."""
    found = died != NOT_FOUND_DEAD
    for both in np.flatnonzero(found & lost):
        raise table.error(int(rows[both]), "the animal is not released, yet is later found dead.")
    if kind == "known-fate":
        for away in np.flatnonzero(found & (seen[np.arange(len(died)), died] == 0)):
            raise table.error(
                int(rows[away]),
                "the animal dies while it is not being followed, which a known fate rules out. "
                "For marked animals that are found dead, pass histories='live-dead'.",
            )
        return kind
    return "live-dead" if found.any() or kind == "live-dead" else "live"


def _frequencies(table: RawTable) -> np.ndarray:
    column = table.find("freq")
    if column is None:
        freq = np.ones(len(table), dtype=np.int64)
    else:
        numbers = np.array(table.animals(column, signed=True))
        for row in np.flatnonzero(np.isnan(numbers)):
            raise table.error(int(row), "the number of animals is missing.", column)
        if (numbers < 0).any():
            table.note("negative frequencies are animals lost on capture")
        freq = numbers.astype(np.int64)
    if "freq" not in table.chosen and not table.groups_settled:
        _check_rival_frequencies(table, column, freq)
    return freq


def _check_rival_frequencies(table: RawTable, column: int | None, freq: np.ndarray) -> None:
    """Warn of a column of whole numbers that could count the animals, but is not used."""
    total = int(np.abs(freq).sum())
    if column is not None:
        heading = show(table.header[column])
        if names.simplify(table.header[column]).startswith("freq"):
            return
        if _numbers_rows(freq):
            table.warn(
                f"{heading} is read as the number of animals, {total:,} in all, but runs 1, 2, "
                f"3, ... If it numbers the rows, pass columns={{'freq': None}}; if not, "
                f"columns={{'freq': {heading}}}."
            )
    other_roles = {i for role in ("id", "dead", "death_year") for i in table.candidates(role)}
    for name in table.unused():
        rival, said = table.header.index(name), names.words_in(name)
        if rival in other_roles or rival in table.chosen.values():
            continue
        counts = not said.isdisjoint(_COUNTING)
        if not counts and (column is not None or said & _COVARIATES):
            continue
        numbers = _whole_numbers(table, rival)
        if numbers is not None and np.abs(numbers).max() > 1 and not _numbers_rows(numbers):
            settled = "None" if column is None else show(table.header[column])
            table.sought.discard("freq")
            whom = f"{sex}s" if (sex := capture_words.sex(name)) else "animals"
            table.warn(
                f"the column {show(name)} is not used. Did you mean 'freq'? If it counts the "
                f"{whom}, they are {int(np.abs(numbers).sum()):,}, not {total:,}: pass columns="
                f"{{'freq': {show(name)}}}. If not, pass columns={{'freq': {settled}}}."
            )


def _whole_numbers(table: RawTable, column: int) -> np.ndarray | None:
    try:
        return np.nan_to_num(table.animals(column, signed=True))
    except DataError:
        return None


def _numbers_rows(numbers: np.ndarray) -> bool:
    return len(numbers) > 4 and np.array_equal(numbers, np.arange(1, len(numbers) + 1))

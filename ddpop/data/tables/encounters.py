"""A row for each encounter, as ringing schemes keep them, to a history for each animal."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import capture_words, names
from ddpop.data.captures import NOT_FOUND_DEAD
from ddpop.data.files.dates import Dates
from ddpop.data.files.table import Table, show
from ddpop.data.limits import MAX_CELLS, check_limit
from ddpop.data.tables import identities
from ddpop.data.tables.animals import AGE_CODES, look_like_euring
from ddpop.data.tables.deaths import NO_YEAR, encounter_fates
from ddpop.data.tables.encounter_times import check_year_starts, encounter_times
from ddpop.data.tables.histories import Sightings, last_seen
from ddpop.errors import DataError

Ages = list[AgeClass | None]
_ADULT = AgeClass(1, None)


@dataclass(frozen=True)
class Animals:
    """By animal: its history, the row of its marking, and whether it was lost."""

    sightings: Sightings
    rows: np.ndarray
    lost: np.ndarray
    coded: bool | None  # whether later ages show that the ages are codes; None if they cannot tell


def read_encounters(
    table: Table, id_column: int, ages: Ages | None, labels: list[str] | None, lost: np.ndarray
) -> Animals:
    """In `ages` and `labels`, each row of marking is completed from the animal's other rows."""
    identities.check_not_cut_by_sex(table, id_column)
    times = encounter_times(table)
    first = int(times.study_years.min())
    occasions = times.study_years - first
    column = table.find("seen")
    seen = np.ones(len(table), bool) if column is None else np.array(table.flags(column))
    animals = identities.number_animals(table, id_column)
    is_first = occasions == -_most(animals, -occasions)[animals]
    fates = encounter_fates(table, is_first, occasions == _most(animals, occasions)[animals])
    tracked = table.reading.histories == "known-fate"
    live = seen | fates.dead if tracked else seen & ~fates.dead
    if not live.any():
        raise DataError(f"{table.source} has no row that records a live animal.")
    check_year_starts(table, times, live, fates.dead)
    deaths = np.where(fates.dead, times.study_years, fates.death_years)
    died = _deaths(table, animals, deaths, np.where(live, times.study_years, NO_YEAR), first)
    n = max(int(occasions.max()), int(died.max())) + 1
    check_limit(table.source, len(died) * n, MAX_CELLS, "histories times occasions")
    missed = _years_of_deaths_alone(table, n, int(occasions[seen & ~fates.dead | live].max()), died)

    unknown = np.array([age is None for age in ages]) if ages else np.zeros(len(table), bool)
    order = np.lexsort((times.days, times.months, times.years, unknown, occasions, ~live, animals))
    marking = _firsts(animals, order)
    keep = _with_marking(table, live[marking], died)
    coded = _check_ages(table, ages, marking[animals], live, times) if ages else None
    if labels:
        _complete_groups(table, labels, marking[animals], live)
    if ages and table.reading.age_codes:
        unaged = unknown[marking] & keep
        live &= ~(unaged[animals] & (occasions == occasions[marking][animals]))
        marking, keep = _enter_later(table, ages, labels, animals, occasions, live, marking, keep)
        _age_by_study_year(table, ages, marking[keep], times)

    histories = np.zeros((len(died), n), dtype=np.uint8)
    histories[animals[live], occasions[live]] = 1
    if repeats := int(live.sum()) - int(histories.sum()):
        table.note(f"{repeats} further encounters of an animal within one year count as one")
    lost = lost & ~fates.dead
    for early in np.flatnonzero(lost & (occasions < last_seen(histories)[animals])):
        raise table.error(int(early), "the animal is lost here, but is seen in a later year.")
    lost = (np.bincount(animals, weights=lost) > 0) | (
        (np.bincount(animals, weights=fates.lost) > 0) & (died == NOT_FOUND_DEAD)
    )
    sightings = Sightings(histories[keep], missed, first, died[keep])
    return Animals(sightings, marking[keep], lost[keep], coded)


def _most(animals: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each animal's greatest value."""
    most = np.full(animals.max() + 1, values.min())
    np.maximum.at(most, animals, values)
    return most


def _firsts(animals: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Each animal's first row, in an order that sorts by animal before all else."""
    return order[np.append(True, np.diff(animals[order]) > 0)]


def _deaths(
    table: Table, animals: np.ndarray, deaths: np.ndarray, alive: np.ndarray, first: int
) -> np.ndarray:
    """Each animal's occasion before death, from the years in which rows call it dead or alive."""
    year = _most(animals, deaths)
    its = year[animals]
    for row in np.flatnonzero((deaths != NO_YEAR) & (deaths != its)):
        raise table.error(int(row), f"the animal dies in {deaths[row]}, and again in {its[row]}.")
    for row in np.flatnonzero((its != NO_YEAR) & (alive > its)):
        cause = f"the animal is alive in {alive[row]}, but was found dead in {its[row]}."
        raise table.error(int(row), f"{cause} Check its id and the years.")
    return np.where(year == NO_YEAR, NOT_FOUND_DEAD, year - first)


def _years_of_deaths_alone(table: Table, n: int, last_live: int, died: np.ndarray) -> np.ndarray:
    """Dead animals go on being reported after the catching has stopped."""
    missed = (np.arange(n) > last_live) & (np.arange(n) <= died.max())
    if missed.any():
        table.note(f"the last {missed.sum()} years have only deaths, and count as not sampled")
    return missed


def _with_marking(table: Table, marked: np.ndarray, died: np.ndarray) -> np.ndarray:
    strangers = ~marked & (died != NOT_FOUND_DEAD)
    if strangers.any():
        table.warn(
            f"{strangers.sum():,} animals are found dead but have no record of their marking, and "
            "are left out. If they were marked in this study, add those records."
        )
    return ~strangers


def _check_ages(
    table: Table, ages: Ages, marking: np.ndarray, live: np.ndarray, times: Dates
) -> bool | None:
    """Object to later ages that cannot follow that at marking. Tell if they seem to be codes."""
    codes = table.reading.age_codes
    years = times.years if codes is names.EURING_AGES else times.study_years
    later = np.flatnonzero(live & (marking != np.arange(len(live))))
    rows: dict[tuple[AgeClass, AgeClass, int], list[int]] = {}
    elapsed = (years - years[marking])[later]
    for row, first, gap in zip(
        later.tolist(), marking[later].tolist(), elapsed.tolist(), strict=True
    ):
        if (marked := ages[first]) and (reached := ages[row]):
            rows.setdefault((marked, reached, gap), []).append(row)
    misfits = sorted(row for step in rows if not _could_follow(*step) for row in rows[step])
    if misfits:
        row = misfits[0]
        cause = (
            f"age {ages[row]} does not fit this animal, marked at age {ages[marking[row]]} in row "
            f"{table.row_labels[marking[row]]}."
        )
        if not codes:
            given = Counter(str(age) for age in ages if age)
            coded = codes is None and (look_like_euring(given) or set(given) <= set("123456789"))
            hint = f" The ages may be codes. {AGE_CODES.partition(';')[0]}." * coded
            raise table.error(
                row, f"{cause} Check the year: a recapture cannot precede marking.{hint}"
            )
        table.warn(
            f"{len(misfits):,} later records give an age that the animal cannot have reached; the "
            f"age at marking is used. Check their ids and dates. In row {table.row_labels[row]}, "
            f"{cause}"
        )
    steps = [
        (a, b, gap) for a, b, gap in rows if gap and str(a) in "123456789" and len(str(b)) == 1
    ]
    if any(a != b and not _could_follow(_euring(a), _euring(b), gap) for a, b, gap in steps):
        return False
    if all(age is None or (age.first and len(str(age)) == 1) for age in set(ages)):
        return any(a == b and a.first in (4, 6) for a, b, _ in steps) or None
    return None


def _euring(age: AgeClass) -> AgeClass | None:
    return names.EURING_AGES.get(str(age))


def _could_follow(marked: AgeClass | None, later: AgeClass | None, elapsed: int) -> bool:
    """Later rows may leave the age empty, repeat that at marking, or give the age reached."""
    if marked is None or later is None or later == marked:
        return True
    last = None if marked.last is None else marked.last + elapsed
    return later.overlaps(AgeClass(marked.first + elapsed, last))


def _complete_groups(
    table: Table, labels: list[str], marking: np.ndarray, live: np.ndarray
) -> None:
    """A later row may give the group, as when a chick is sexed on its return."""
    distinct = set(labels)
    vague = {"unknown"}
    if any(map(capture_words.sex, distinct)):
        vague |= {label for label in distinct if label.lower() in capture_words.NO_SEX}
    for row, first in zip(np.flatnonzero(live).tolist(), marking[live].tolist(), strict=True):
        if labels[row] not in (labels[first], "unknown"):
            if labels[first] in vague:
                labels[first] = labels[row]
            elif labels[row] not in vague:
                raise table.error(
                    row,
                    f"the animal is in the group {show(labels[first])} in another row. Correct "
                    "one of them, or read no groups with columns={'group': None, 'sex': None}.",
                )


def _enter_later(
    table: Table,
    ages: Ages,
    labels: list[str] | None,
    animals: np.ndarray,
    occasions: np.ndarray,
    live: np.ndarray,
    marking: np.ndarray,
    keep: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """An animal of unknown age is an adult by its next year, and enters the study if seen then."""
    entry = _firsts(animals, np.lexsort((occasions, ~live, animals)))
    unaged = keep & ~live[marking] & np.array([ages[row] is None for row in marking.tolist()])
    back = unaged & live[entry]
    for row, first in zip(entry[back].tolist(), marking[back].tolist(), strict=True):
        ages[row] = _ADULT
        if labels:
            labels[row] = labels[first]
    if not (keep & (back | ~unaged)).any():
        raise DataError(f"{table.source}: by age_codes=, no animal has a known age at marking.")
    if unaged.any():
        table.warn(
            f"{unaged.sum():,} animals have no known age in their year of marking. The "
            f"{back.sum():,} that are caught in a later year enter then, as adults, and the others "
            "are left out. To use them all, give their ages."
        )
    return np.where(back, entry, marking), keep & (back | ~unaged)


def _age_by_study_year(table: Table, ages: Ages, marking: np.ndarray, times: Dates) -> None:
    """EURING's codes move on at New Year, but an animal ages when a study year starts."""
    if table.reading.age_codes is not names.EURING_AGES:
        return
    vague = 0
    for row in marking[(times.years > times.study_years)[marking]].tolist():
        age = ages[row]
        if age == _ADULT:
            vague += 1
        elif age and age.first:
            ages[row] = AgeClass(age.first - 1, age.last and age.last - 1)
    if vague:
        table.warn(
            f"{vague:,} animals marked after New Year have the code 4, which then includes the "
            "young of that study year. They are read as adults; write 5 for any that were young."
        )

"""A row for each encounter, as ringing schemes keep them, to a history for each animal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddpop.ages import AgeClass
from ddpop.data import capture_words, names
from ddpop.data.captures import NOT_FOUND_DEAD
from ddpop.data.files.dates import Dates
from ddpop.data.files.table import RawTable, show
from ddpop.data.limits import MAX_CELLS, check_limit
from ddpop.data.options import Code
from ddpop.data.tables import collars, identities, states
from ddpop.data.tables.age_codes import Ages, advice_on_codes
from ddpop.data.tables.deaths import NO_YEAR, encounter_fates
from ddpop.data.tables.encounter_times import check_year_starts, encounter_times
from ddpop.data.tables.histories import Sightings, last_seen
from ddpop.errors import DataError

_ADULT = AgeClass(1, None)


@dataclass(frozen=True)
class Animals:
    """By animal: its history, the row of its marking, and whether it was lost."""

    sightings: Sightings
    rows: np.ndarray
    lost: np.ndarray
    coded: bool | None = None  # whether later ages show that ages are codes, if they can tell
    misfits: Callable[[Ages], int] = lambda _: 0  # the later records that contradict such ages


def read_encounters(
    table: RawTable,
    id_column: int,
    ages: Ages | None,
    labels: list[str] | None,
    lost: np.ndarray,
    codes: Sequence[Code],
) -> Animals:
    """In `ages` and `labels`, each row of marking is completed from the animal's other rows."""
    identities.check_not_cut_by_sex(table, id_column)
    times, column = encounter_times(table), table.find("seen")
    seen = np.ones(len(table), bool) if column is None else np.array(table.flags(column))
    animals = identities.number_animals(table, id_column)
    if by_month := table.reading.is_tracked and times.months.any():
        times = collars.from_usual_entry(table, times, animals)
    first = int(times.study_years.min())
    occasions = times.study_years - first
    when = (12 * times.years + times.months) if by_month else occasions
    is_first, is_last = (
        when == -_most(animals, -when)[animals],
        when == _most(animals, when)[animals],
    )
    fates = encounter_fates(table, animals, is_first, is_last)
    live = seen & ~fates.dead & ~fates.missing
    live |= fates.dead & (table.reading.is_tracked and not by_month)  # a row is a year at risk
    if not live.any():
        raise DataError(f"{table.source} has no row that records a live animal.")
    check_year_starts(table, times, live, fates.dead)
    deaths = np.where(fates.dead, times.study_years, fates.death_years)
    died = _deaths(table, animals, deaths, np.where(live, times.study_years, NO_YEAR), first)
    n = max(int(occasions.max()), int(died.max())) + 1
    check_limit(table.source, len(died) * n, MAX_CELLS, "histories times occasions")

    unknown = np.array([age is None for age in ages]) if ages else np.zeros(len(table), bool)
    order = np.lexsort((times.days, times.months, times.years, unknown, occasions, ~live, animals))
    marking = _firsts(animals, order)
    keep = _with_marking(table, live[marking], died)
    later = np.flatnonzero(live & (marking[animals] != np.arange(len(live))) & bool(ages))
    steps = _Steps(later, marking[animals[later]], times)
    coded = _check_ages(table, ages, steps) if ages else None
    if labels:
        _complete_groups(table, labels, marking[animals], live)
    if ages and table.reading.age_codes:
        unaged = unknown[marking] & keep
        live &= ~(unaged[animals] & (occasions == occasions[marking][animals]))
        marking, keep = _enter_later(table, ages, labels, animals, occasions, live, marking, keep)
        _age_by_study_year(table, ages, marking[keep], times)

    if by_month:
        fates = replace(fates, lost=fates.lost | lost, missing=~live & ~fates.dead)
        histories, died = collars.followed_years(table, times, animals, fates, died, n)
        n = max(int(np.flatnonzero(histories.any(axis=0))[-1]) + 1, 2)
        histories = np.pad(histories, ((0, 0), (0, 1)))[:, :n]
        keep &= histories.any(axis=1)
        _grow_older(ages, marking[keep], (histories.argmax(axis=1) - occasions[marking])[keep])
        lost, missed = np.zeros(len(died), bool), np.zeros(n, bool)
    else:
        histories = np.zeros((len(died), n), dtype=np.uint8)
        histories[animals[live], occasions[live]] = 1
        if repeats := int(live.sum()) - int(histories.sum()):
            table.note(f"{repeats} further encounters of an animal within one year count as one")
        lost = lost & ~fates.dead
        for early in np.flatnonzero(lost & (occasions < last_seen(histories)[animals])):
            raise table.error(int(early), "the animal is lost here, but is seen in a later year.")
        not_released = np.bincount(animals, fates.lost & is_last) > 0
        lost = (np.bincount(animals, lost) > 0) | (not_released & (died == NOT_FOUND_DEAD))
        missed = _years_of_deaths_alone(table, n, int(occasions[live].max()), died)
    sightings = Sightings(histories[keep], missed, first, died[keep])
    if codes and not by_month:
        found = states.of_encounters(table, codes, live, (animals, occasions), histories.shape)
        sightings = replace(sightings, states=found[0][keep], sites=found[1][keep])
    return Animals(sightings, marking[keep], lost[keep], coded, steps.count_misfits)


def _grow_older(ages: Ages | None, rows: np.ndarray, years: np.ndarray) -> None:
    """A tracked animal enters at the start of its first whole year."""
    for row, waited in zip(rows.tolist(), years.tolist(), strict=True):
        if ages and (age := ages[row]):
            ages[row] = AgeClass(
                age.first + waited, None if age.last is None else age.last + waited
            )


def _most(animals: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each animal's greatest value."""
    most = np.full(animals.max() + 1, values.min())
    np.maximum.at(most, animals, values)
    return most


def _firsts(animals: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Each animal's first row, in an order that sorts by animal before all else."""
    return order[np.append(True, np.diff(animals[order]) > 0)]


def _deaths(
    table: RawTable, animals: np.ndarray, deaths: np.ndarray, alive: np.ndarray, first: int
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


def _years_of_deaths_alone(table: RawTable, n: int, last_live: int, died: np.ndarray) -> np.ndarray:
    """Dead animals go on being reported after the catching has stopped."""
    missed = (np.arange(n) > last_live) & (np.arange(n) <= died.max())
    if missed.any():
        table.note(f"years after the last capture ({missed.sum()}) count as not sampled")
    return missed


def _with_marking(table: RawTable, marked: np.ndarray, died: np.ndarray) -> np.ndarray:
    strangers = ~marked & (died != NOT_FOUND_DEAD)
    if strangers.any():
        table.warn(
            f"{strangers.sum():,} animals are found dead but have no record of their marking, and "
            "are left out. If they were marked in this study, add those records."
        )
    return ~strangers


@dataclass(frozen=True)
class _Steps:
    """The later live records of animals, each with its row of marking."""

    later: np.ndarray
    marking: np.ndarray
    times: Dates

    def by_ages(self, ages: Ages, by_calendar: bool) -> dict[tuple[AgeClass, AgeClass, int], list]:
        """Their positions, by the age at marking, the age reached and the years between."""
        years = self.times.years if by_calendar else self.times.study_years
        gaps = (years[self.later] - years[self.marking]).tolist()
        found: dict[tuple[AgeClass, AgeClass, int], list[int]] = {}
        rows = zip(self.later.tolist(), self.marking.tolist(), gaps, strict=True)
        for at, (row, first, gap) in enumerate(rows):
            if (marked := ages[first]) and (reached := ages[row]):
                found.setdefault((marked, reached, gap), []).append(at)
        return found

    def count_misfits(self, ages: Ages) -> int:
        return len(_misfits(self.by_ages(ages, by_calendar=True)))


def _misfits(steps: dict[tuple[AgeClass, AgeClass, int], list]) -> list[int]:
    return sorted(at for step in steps if not _could_follow(*step) for at in steps[step])


def _check_ages(table: RawTable, ages: Ages, steps: _Steps) -> bool | None:
    """Object to later ages that cannot follow that at marking. Tell if they seem to be codes."""
    codes, found = table.reading.age_codes, steps.by_ages(ages, table.reading.ages_by_calendar)
    if misfits := _misfits(found):
        row, first = int(steps.later[misfits[0]]), steps.marking[misfits[0]]
        cause = (
            f"age {ages[row]} does not fit this animal, marked at age {ages[first]} in row "
            f"{table.row_labels[first]}."
        )
        if not codes:
            column = table.found.get("age") if codes is None else None
            hint = "" if column is None else advice_on_codes(table, column, steps.count_misfits)
            cause += " Check the year: a recapture cannot precede marking."
            raise table.error(row, cause + f" The ages may be codes.{hint}" * bool(hint))
        table.warn(
            f"{len(misfits):,} later records give an age that the animal cannot have reached; the "
            f"age at marking is used. Check their ids and dates, and age_codes=. In row "
            f"{table.row_labels[row]}, {cause}"
        )
    euring = names.AGE_SCHEMES["euring"].get
    digits = [
        (str(a), str(b), gap) for a, b, gap in found if gap and a.first and len(f"{a}{b}") == 2
    ]
    if any(a != b and not _could_follow(euring(a), euring(b), gap) for a, b, gap in digits):
        return False
    if all(age is None or (age.first and len(str(age)) == 1) for age in set(ages)):
        return any(a == b and a in "46" for a, b, _ in digits) or None
    return None


def _could_follow(marked: AgeClass | None, later: AgeClass | None, elapsed: int) -> bool:
    """Later rows may leave the age empty, repeat that at marking, or give the age reached."""
    if marked is None or later is None or later == marked:
        return True
    last = None if marked.last is None else marked.last + elapsed
    return later.overlaps(AgeClass(marked.first + elapsed, last))


def _complete_groups(
    table: RawTable, labels: list[str], marking: np.ndarray, live: np.ndarray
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
    table: RawTable,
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


def _age_by_study_year(table: RawTable, ages: Ages, marking: np.ndarray, times: Dates) -> None:
    """A scheme's codes move on at New Year, but an animal ages when a study year starts."""
    if not table.reading.ages_by_calendar:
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
            f"{vague:,} animals marked after New Year have the code for 1+, which then includes "
            "the young of that study year. They are read as adults; write 5 for any young."
        )

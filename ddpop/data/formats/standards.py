"""Tables as ringing schemes and SPI-Birds export them, known by their headings.

A standard settles what the options would otherwise have to. The user's own options come first.
docs/captures.md cites the source of each.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from ddpop.data import names
from ddpop.data.files.selection import headed, recode
from ddpop.data.files.table import Cell, RawTable, as_code, as_text, is_missing, show
from ddpop.data.formats import euring

# The banding laboratory's "present condition". 8 is released without its band.
BBL_FATES = {
    str(code): fate
    for fate, codes in {
        "missing": (0, 1, 2),
        "dead": (3, 4, 5),
        "alive": (6, 7, 12, 13),
        "lost": (8, 9, 10, 11, 14),
    }.items()
    for code in codes
}
BBL_SEXES = {"0": "U", "4": "M", "5": "F", "6": "M", "7": "F"}


@dataclass(frozen=True)
class Standard:
    title: str
    signature: str  # headings that only it has together, simplified
    columns: Mapping[str, str]  # by role, its heading
    options: Mapping[str, object] = field(default_factory=dict)  # as in `Reading`
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by role
    finish: Callable[[RawTable], None] = lambda _: None


def apply_standard(table: RawTable) -> None:
    present = set(map(names.simplify, table.header))
    standard = next((one for one in _STANDARDS if names.words(one.signature) <= present), None)
    if standard is None:
        return
    table.note(f"read as {standard.title}")
    unsaid = {
        k: value for k, value in standard.options.items() if getattr(table.reading, k) is None
    }
    table.reading = replace(table.reading, **unsaid)  # type: ignore[arg-type]
    for role, heading in standard.columns.items():
        if role == "site":  # as a synonym, since choosing it would keep the sites apart
            roles = {**table.reading.roles, role: frozenset([names.simplify(heading)])}
            table.reading = replace(table.reading, roles=roles)
        elif role not in table.chosen and (found := headed(table, heading)):
            table.chosen[role] = found[0]
            recode(table, found[0], standard.codes.get(role, {}))
    standard.finish(table)


def _cells(table: RawTable, heading: str) -> list[Cell]:
    return list(table.columns[found[0]]) if (found := headed(table, heading)) else [""] * len(table)


def _finish_euring(table: RawTable) -> None:
    """A ring's number is unique only within its scheme."""
    if (column := table.chosen.get("id")) is not None:
        schemes = table.read(headed(table, "scheme")[0], _scheme)
        pairs = zip(schemes, table.columns[column], strict=True)
        table.columns[column] = [f"{scheme} {as_text(ring)}" for scheme, ring in pairs]
    if vague := sum(as_code(cell) in ("7", "8", "9") for cell in _cells(table, "accuracy of date")):
        table.warn(
            f"{vague:,} dates may be out by six months or more, and are used as they stand. To "
            "leave them out, pass where={'accuracy of date': [0, 1, 2, 3, 4, 5, 6]}."
        )


def _scheme(cell: Cell) -> str:
    if not re.fullmatch("[A-Za-z]{3}", as_text(cell)):
        raise ValueError(f"{show(cell)} is not a ringing scheme, which has three letters.")
    return as_text(cell).upper()


def _finish_spi_1(table: RawTable) -> None:
    """SPI-Birds numbers on where EURING has letters. Each such age is read as a least age."""
    if (column := table.chosen.get("age")) is not None and table.reading.ages_by_calendar:
        recode(table, column, {str(code): f"{code // 2 - 1}+" for code in range(10, 100)})


def _finish_spi_2(table: RawTable) -> None:
    if "age" not in table.chosen:
        ages = zip(_cells(table, "exactAge"), _cells(table, "minimumAge"), strict=True)
        table.add("age", [_known_age(exact, least) for exact, least in ages])
        table.used.update(headed(table, "exactAge") + headed(table, "minimumAge"))


def _known_age(exact: Cell, least: Cell) -> Cell:
    if not is_missing(exact):
        return exact
    return "" if is_missing(least) or as_code(least) == "0" else f"{as_code(least)}+"


def _columns(text: str) -> dict[str, str]:
    return dict(entry.split("=") for entry in text.split())


_EURING_AGES = {"age_codes": names.AGE_SCHEMES["euring"]}
_STANDARDS = (
    Standard(
        "the EURING Exchange Code",
        "scheme identificationnumber ageconcluded",
        _columns(
            "id=identification_number species=species_concluded sex=sex_concluded "
            "age=age_concluded date=date condition=condition"
        ),
        _EURING_AGES | {"date_order": "dmy"},
        {"condition": euring.FATES},
        _finish_euring,
    ),
    Standard(
        "records of the North American Bird Banding Program",
        "band eventtype eventdate agecode",
        _columns(
            "id=band species=species_id sex=sex_code age=age_code date=event_date "
            "condition=present_condition"
        ),
        {"age_codes": names.AGE_SCHEMES["bbl"], "date_order": "mdy"},
        {"condition": BBL_FATES, "sex": BBL_SEXES},
    ),
    Standard(
        "SPI-Birds' captures",
        "indvid capturealive",
        _columns(
            "id=IndvID year=BreedingSeason age=Age_calculated sex=Sex_observed alive=CaptureAlive "
            "released_alive=ReleaseAlive site=CapturePopID"
        ),
        _EURING_AGES,
        finish=_finish_spi_1,
    ),
    Standard(
        "SPI-Birds' captures",
        "individualid capturealive captureyear",
        _columns(
            "id=individualID year=captureYear sex=observedSex alive=captureAlive "
            "released_alive=releaseAlive site=captureSiteID"
        ),
        {"age_codes": {"unknown": None}},  # in years, and not always known
        finish=_finish_spi_2,
    ),
    Standard(
        "SPI-Birds' broods",
        "broodid breedingseason numberfledgedobserved",
        _columns("year=BreedingSeason mother=FemaleID offspring=NumberFledged_observed site=PopID"),
    ),
    Standard(
        "SPI-Birds' broods",
        "broodid observedlayyear observednumberfledged",
        _columns(
            "year=observedLayYear mother=femaleID offspring=observedNumberFledged site=siteID"
        ),
    ),
)

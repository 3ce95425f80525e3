"""Ages that may be codes, and which scheme's codes they could be."""

from collections import Counter
from collections.abc import Callable

from ddpop.ages import AgeClass
from ddpop.data import names
from ddpop.data.files.table import RawTable, as_code

Ages = list[AgeClass | None]

_SCHEMES: dict[str, tuple[str, names.AgeCodes]] = {
    "'euring'": (
        "EURING's codes (1 and 3 are 0; 4 is 1+; 5 is 1; 6 is 2+)",
        names.AGE_SCHEMES["euring"],
    ),
    "'bbl'": (
        "North American codes (1 is 1+; 2 and 4 are 0; 5 is 1; 6 is 2+)",
        names.AGE_SCHEMES["bbl"],
    ),
    "{'1': '0', '2': '1+'}": (
        "codes for young and adult",
        {"1": AgeClass(0, 0), "2": AgeClass(1, None)},
    ),
}


def look_like_codes(ages: Counter[str]) -> bool:
    """Whether ages are single digits in proportions, or with gaps, that years would not have."""
    older = sum(ages[code] for code in "3456")
    has_gaps = bool(older) and not ages["0"] and not ages["3"]
    is_odd = 4 * ages["0"] + 3 * ages["2"] < older or has_gaps or set(ages) == {"1", "2"}
    return is_odd and all(len(age) == 1 for age in ages)


def advice_on_codes(table: RawTable, column: int, misfits: Callable[[Ages], int]) -> str:
    """Each scheme is tried. `misfits` counts the later records that contradict such ages."""
    given = table.read(column, as_code)
    present, tried = set(given) - names.UNKNOWN_AGES, {}
    for option, (_, codes) in _SCHEMES.items():
        told = {codes.get(code) for code in present} - {None}
        if present <= codes.keys() and len(told) >= min(len(present), 2):
            tried[option] = misfits([codes.get(code) for code in given])
    return "".join(
        f" If they are {_SCHEMES[option][0]}, pass age_codes={option}."
        if n <= 2 * min(tried.values())
        else f" As {_SCHEMES[option][0]}, they contradict {n:,} of the later records."
        for option, n in sorted(tried.items(), key=lambda pair: pair[1])
    )


def check_not_codes(
    table: RawTable, column: int, ages: Counter[str], hinted: bool, misfits: Callable[[Ages], int]
) -> None:
    """Warn of ages at marking that were read as years, but are more likely codes."""
    if hinted or look_like_codes(ages) or "euring" in table.header[column].lower():
        table.warn(
            f"the ages of {ages.total():,} animals at marking ({', '.join(sorted(ages)[:10])}) are "
            f"read as years, but look like codes.{advice_on_codes(table, column, misfits)} If they "
            "are years, pass age_codes='years'."
        )

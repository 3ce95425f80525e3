"""How much ddpop agrees to read. Each limit is far above any real study."""

from ddpop.errors import DataError

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_WORKBOOK_BYTES = 200_000_000
MAX_UNPACKED_RDA_BYTES = 20_000_000
MAX_CELLS = 60_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_YEARS = 1_000
LAST_YEAR = 9_999
MAX_SITES = 1_000
MAX_AGE = 100
MAX_ANIMALS = 1_000_000_000


def check_limit(place: str, amount: int, limit: int, unit: str) -> None:
    """Refuse an amount above its limit."""
    if amount > limit:
        raise DataError(
            f"{place} has more than the limit of {limit:,} {unit}. "
            "Check that it is the right file, and leave out what the model does not need."
        )


def year_span(first: int, last: int, place: str) -> tuple[int, ...]:
    """Every year from `first` to `last`, unless they are too many."""
    if last - first >= MAX_YEARS:
        raise DataError(
            f"{place}: the years run from {first} to {last}, more than the limit of "
            f"{MAX_YEARS:,} years. Look for a mistyped year, and number years alike in all tables."
        )
    return tuple(range(first, last + 1))

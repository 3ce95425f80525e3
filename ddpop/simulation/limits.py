"""How much ddpop agrees to simulate. Each limit is far above any real study."""

from collections.abc import Sequence
from typing import Any

from ddpop.arguments import check_whole
from ddpop.data.limits import LAST_YEAR, MAX_YEARS
from ddpop.errors import ModelError
from ddpop.simulation.setup import Setup

MOST_ANIMALS = 500_000  # at one site, young included; more is runaway growth
MOST_BURN_IN = 10_000
MOST_SITE_YEARS = 100_000  # with the burn-in
MOST_ANIMAL_YEARS = 100_000_000  # likewise, at the first sizes
MOST_REPLICATES = 100_000
MOST_WORKERS = 1_024
MOST_DESIGNS = 100


def check_years(years: Any, name: str = "years") -> int:
    return check_whole(name, years, 3, MAX_YEARS)


def check_size(sites: Sequence[Setup]) -> None:
    """Refuse a simulation that would not end in reasonable time, before it starts."""
    for site in sites:
        check_whole("burn_in", site.burn_in, 0, MOST_BURN_IN)
        check_whole("first_year", site.first_year, 0, LAST_YEAR + 1 - site.years)
        check_whole("The sum of start", int(site.first_sizes.sum()), 1, MOST_ANIMALS)
    spans = [site.years + site.burn_in for site in sites]
    animal_years = sum(n * int(s.first_sizes.sum()) for n, s in zip(spans, sites, strict=True))
    for amount, most, unit, fewer in (
        (sum(spans), MOST_SITE_YEARS, "site-years", "sites"),
        (animal_years, MOST_ANIMAL_YEARS, "animal-years", "females in start"),
    ):
        if amount > most:
            raise ModelError(
                f"This simulation has {amount:,} {unit}, and {most:,} are the most. Use fewer "
                f"{fewer}, fewer years or a shorter burn_in."
            )

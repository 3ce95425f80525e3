"""Names that may be typing errors for one another, across the tables and the sites of a study."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations

from ddpop.data import names
from ddpop.data.aligned import Contents
from ddpop.data.files.table import RawTable, show
from ddpop.data.remarks import warn
from ddpop.data.sites.split import Rows
from ddpop.errors import DataError

_ALIKE = 0.8
_STRAY_ROWS = 2
_SUMS = {"total", "totals", "sum", "all", "allsites", "overall"}


def check_spellings(tables: Sequence[tuple[RawTable, Rows]]) -> None:
    """Refuse sites whose names differ by a typing error, and warn of those that may."""
    first: dict[str, tuple[str, str]] = {}
    homes: dict[str, list[str]] = {}
    sizes: Counter[str] = Counter()
    for table, rows in tables:
        for name, own in rows.items():
            homes.setdefault(name, []).append(table.source)
            sizes[name] += len(own)
            place = f"{table.source}, row {table.row_labels[own[0]]}"
            other, there = first.setdefault(names.fold(name), (name, place))
            if other != name:
                raise DataError(
                    f"{place}: the site {show(name)} looks like {show(other)} in {there}. "
                    "Spell them alike; if they are two sites, give them names that differ more."
                )
    for name in homes:
        if names.simplify(name) in _SUMS:
            warn(
                f"{show(name)} (in {', '.join(homes[name])}) is read as a site of its own. If it "
                "sums the others, remove its rows, or their animals count twice."
            )
    parts = {name: _parts(name) for name in homes}
    sources = sorted(table.source for table, _ in tables)
    for one, other in combinations(homes, 2):
        (a, numbers), (b, others) = parts[one], parts[other]
        rare, usual = sorted((one, other), key=sizes.__getitem__)
        is_stray = sizes[rare] <= min(_STRAY_ROWS, sizes[usual] / 2)
        is_apart = is_stray or set(homes[one]).isdisjoint(homes[other])
        is_alike = numbers == others and (a == b or (is_apart and _likeness(a, b) >= _ALIKE))
        is_longer = is_stray and usual in rare and usual.isalpha() and len(usual) > 3
        # Each is in just those tables that lack the other, as if one site had two names.
        fills_gaps = sorted(homes[one] + homes[other]) == sources
        if is_alike or is_longer or (fills_gaps and len(tables) > 2):
            warn(
                f"{show(one)} (in {', '.join(homes[one])}) and {show(other)} (in "
                f"{', '.join(homes[other])}) are read as two sites. If they are one, spell them "
                "alike."
            )


def _likeness(one: str, other: str) -> float:
    return difflib.SequenceMatcher(None, one, other).ratio()


def _parts(name: str) -> tuple[str, list[str]]:
    """The bare letters, and what numbers the site: the 1 of `Plot 01`, or the B of `Plot B`."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    plain = re.sub("[\u0300-\u036f]", "", plain)  # accents; the marks of other scripts are vowels
    numbers = [found.lstrip("0") for found in re.findall(r"[0-9]+|\b[a-z]\b", plain)]
    letters = [c for c in plain if unicodedata.category(c)[0] in "LM"]
    return "".join(letters) or (name if not numbers else ""), numbers


def check_series(sites: Mapping[str, Contents]) -> None:
    """Formulas name a series for all sites at once, so its name must mean one thing."""
    first: dict[str, tuple[str, str, str]] = {}
    for site, contents in sites.items():
        if "counts" not in contents.tables:
            continue
        for name, of in contents.tables["counts"][["series", "of"]].drop_duplicates().to_numpy():
            other, counted, there = first.setdefault(names.fold(name), (name, of, site))
            if other != name and there != site:
                raise DataError(
                    f"The series of counts {show(name)} at {show(site)} looks like {show(other)} "
                    f"at {show(there)}. Spell them alike, or give them names that differ more."
                )
            if other == name and counted != of:
                raise DataError(
                    f"The series {show(name)} counts {of} at {show(site)}, but {counted} at "
                    f"{show(there)}. Give each thing that is counted a series of its own."
                )

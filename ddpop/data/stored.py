"""A study as plain JSON values, and back."""

from collections.abc import Mapping
from typing import Any

from ddpop.data.aligned import Contents
from ddpop.data.registry import TABLES
from ddpop.errors import DataError
from ddpop.formats import FORMAT


def to_dict(contents: Contents) -> dict[str, Any]:
    tables = {name: TABLES[name].to_dict(x, contents.years) for name, x in contents.tables.items()}
    return {
        "format_version": FORMAT,
        **dict.fromkeys(TABLES),
        **tables,
        "notes": list(contents.notes),
        "warnings": list(contents.warnings),
    } | ({"sites": _sites_dict(contents)} if contents.sites else {})


def _sites_dict(contents: Contents) -> dict[str, Any]:
    """Lists, since JSON writers may sort keys."""
    return {
        "names": list(contents.sites),
        "data": [None if contents.obstacle else to_dict(one) for one in contents.sites.values()],
        "apart": contents.apart,
        "obstacle": contents.obstacle,
        "linked": contents.linked and TABLES["captures"].to_dict(contents.linked, ()),
        "unlinked": contents.unlinked,
    }


def _sites(stored: Mapping[str, Any]) -> dict[str, Any]:
    apart, obstacle = bool(stored["apart"]), str(stored["obstacle"])
    sites = {
        str(name): Contents() if obstacle else from_dict({**site, "sites": None})
        for name, site in zip(stored["names"], stored["data"], strict=True)
    }
    if len(sites) < max(2, len(stored["names"])):
        raise ValueError("the sites are too few, or repeated")
    linked = TABLES["captures"].from_dict(stored["linked"]) if stored.get("linked") else None
    links = {"linked": linked, "unlinked": str(stored.get("unlinked", ""))}
    return {"sites": sites, "apart": apart, "obstacle": obstacle, **links}


def from_dict(stored: Mapping[str, Any]) -> Contents:
    try:
        if (version := stored["format_version"]) > FORMAT:
            raise DataError("These data were stored by a newer ddpop. Upgrade to read them.")
        present = [name for name, schema in TABLES.items() if schema.since <= version]
        contents = Contents(
            {name: TABLES[name].from_dict(stored[name]) for name in present if stored[name]},
            notes=tuple(map(str, stored.get("notes") or ())),
            warnings=tuple(map(str, stored.get("warnings") or ())),
            **(_sites(stored["sites"]) if stored.get("sites") else {}),
        )
        if not contents.years:
            raise ValueError("no years")
    except (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise DataError(f"The stored data are damaged ({type(error).__name__}: {error}).") from None
    return contents

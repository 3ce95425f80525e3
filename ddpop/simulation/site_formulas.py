"""The formulas of one population rewritten for several sites, and back."""

import re
from collections.abc import Iterator

_BAR = re.compile(r"(shared\()?\((.+)\|([^|()]+)\)(?(1)\))")


def for_sites(formula: str) -> str:
    """Sites may differ, and a year effect is partly common to them and partly each one's own."""
    left, _, right = formula.partition("~")
    terms = list(_terms(right))
    bare = {"".join(term.split()) for term in terms}
    terms.append("(1|site)")
    if bare & {"(1|year)", "shared((1|year))"}:
        terms.append("(1|site:year)")
    return f"{left.strip()} ~ {' + '.join(term for term in terms if term != '1')}"


def for_one_site(formula: str) -> str:
    """Without the terms by which sites differ. An interaction with `site` is left to be refused."""
    left, _, right = formula.partition("~")
    terms = {"".join(term.split()): term for term in map(_alone, _terms(right)) if term}
    return f"{left.strip()} ~ {' + '.join(terms.values()) or '1'}"


def _alone(term: str) -> str:
    if not (match := _BAR.fullmatch(term)):
        return "" if term in ("site", "C(site)") else term
    names = [name.strip() for name in re.split("[:/]", match[3])]
    if "site" not in names:
        return term
    names.remove("site")
    kept = f"(1|{names[0]})" if names else " + ".join(t for t in _terms(match[2]) if t not in "01")
    return f"shared({kept})" if kept and match[1] else kept


def _terms(text: str) -> Iterator[str]:
    """Split at each + outside brackets."""
    term = ""
    for piece in text.split("+"):
        term += piece
        if sum(map(term.count, "([")) > sum(map(term.count, ")]")) or term.count("`") % 2:
            term += "+"
        else:
            yield term.strip()
            term = ""
    if term:
        yield term[:-1].strip()

"""Split a formula into its rate, its random effects and its fixed terms."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ddpop.ages import AgeClass
from ddpop.errors import FormulaError
from ddpop.formula.expand import expand_terms
from ddpop.formula.terms import RESPONSE, SITE_NAMES, Formula, Grouping, Span, Term

MOST_CHARACTERS = 2000
MOST_NESTING = 10
_LEFT = re.compile(r"(\w+)\s*(?:\[((?:[^\[\]]|\[[^\[\]]*\])*)\])?")
_NAME = re.compile(r"([^\W\d][\w.]*)|`([^`]+)`")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def parse_formula(text: str) -> Formula:
    """Parse a line such as `survival[1+] ~ density(N) + (1|year)`. Evaluates nothing."""
    if not isinstance(text, str):
        raise FormulaError(
            f"A formula is text, such as 'survival ~ density(N)', not a {type(text).__name__}. "
            "Give each formula as its own argument, and the data as data=..."
        )
    if len(text) > MOST_CHARACTERS:
        raise FormulaError(f"A formula may have {MOST_CHARACTERS} characters, not {len(text)}.")
    source = " ".join(text.split()).replace("density (", "density(")
    whole = Span(source, 0, len(source))
    for index, character in enumerate(source):
        if not character.isprintable():
            raise FormulaError(f"Remove the character {character!r} at place {index + 1}: {text!r}")
    sides = _split(whole, "~")
    if len(sides) != 2 or not all(side.text for side in sides):
        raise whole.error("A formula is a rate, one ~ and its terms, as in 'survival ~ 1'.")
    rate, labels = _read_left(sides[0])
    names = [x for x in labels if rate == "detection" or re.search(r"[^\W\d_]", x.text)]
    named = tuple(label.text.strip("`'\"") for label in names)
    ages = tuple(_read_ages(label) for label in labels if label not in names)
    terms, groupings = _read_right(sides[1])
    if not terms and not groupings:
        raise sides[1].error("No term is left. For a constant rate, write '~ 1'.")
    own = [t for t in terms if rate == "recapture" and RESPONSE in t.label.split(":")]
    for term in own:
        if term.label != RESPONSE or term.shared or term.partly_pooled:
            raise sides[1].find(RESPONSE).error("This must be a plain term of its own.")
    terms = tuple(term for term in terms if term not in own)
    return Formula(source, rate, ages, sides[0], terms, groupings, named, bool(own))


def _outside_brackets(span: Span) -> Iterator[int]:
    """The places in `span` that are in no bracket or quote, and the brackets' own ends."""
    opened: list[int] = []
    quote = None
    text = span.text
    for index, character in enumerate(text):
        here = Span(span.source, span.start + index, span.start + index + 1)
        if character == "\\" or (character == "#" and quote is None):
            raise here.error(f"A formula cannot hold '{character}'.")
        if quote is not None:
            quote = None if character == text[quote] else quote
        elif character in "'\"`":
            quote = index
        elif character in _CLOSERS:
            opened.append(index)
            if len(opened) > MOST_NESTING:
                raise here.error(f"Brackets may be nested {MOST_NESTING} deep at most.")
        elif opened and character == _CLOSERS[text[opened[-1]]]:
            opened.pop()
        elif character in _CLOSERS.values():
            raise here.error("This bracket was never opened.")
        if quote is None and not opened:
            yield index
    unclosed = quote if quote is not None else opened[-1] if opened else None
    if unclosed is not None:
        raise span.within(unclosed, unclosed + 1).error("This is never closed.")


def _split(span: Span, separators: str) -> list[Span]:
    cuts = [index for index in _outside_brackets(span) if span.text[index] in separators]
    starts, stops = [0, *(cut + 1 for cut in cuts)], [*cuts, len(span.text)]
    return [span.within(start, stop) for start, stop in zip(starts, stops, strict=True)]


def signed_parts(span: Span) -> list[tuple[str, Span]]:
    """What is added or subtracted, each with its sign."""
    parts = (part for part in _split(span, "+-") if part.text)
    return [("-" if span.source[: p.start].rstrip().endswith("-") else "+", p) for p in parts]


def _inside(span: Span, function: str = "") -> Span | None:
    """What stands in the brackets, if the whole span is `function(...)`."""
    match = re.match(rf"{function}\s*\(", span.text)
    if match:
        bracketed = span.within(match.end() - 1)
        if next(_outside_brackets(bracketed)) == len(bracketed.text) - 1:
            return bracketed.within(1, -1)
    return None


def _read_left(span: Span) -> tuple[str, list[Span]]:
    match = _LEFT.fullmatch(span.text)
    if not match:
        raise span.error("The left side is one rate, such as survival or survival[0, 1+].")
    return match[1], [] if match[2] is None else _split(span.within(*match.span(2)), ",")


def _read_ages(label: Span) -> AgeClass:
    try:
        return AgeClass.parse(label.text)
    except ValueError as error:
        raise label.error(f"{error}.") from None


def _read_right(span: Span, shared: bool = False) -> tuple[tuple[Term, ...], tuple[Grouping, ...]]:
    """formulaic knows no bars, `ar` or `shared`, so these are taken out before it parses."""
    special: list[Term] = []
    groupings: list[Grouping] = []
    plain = list(span.source)
    for part in _split(span, "+-"):
        in_brackets, in_shared = _inside(part), _inside(part, "shared")
        in_ar = _inside(part, "ar")
        has_bar = in_brackets is not None and len(_split(in_brackets, "|")) > 1
        if in_shared is None and in_ar is None and not has_bar:
            continue
        before = span.source[span.start : part.start].rstrip()
        if before.endswith("-"):
            raise part.error("This cannot be subtracted. Leave it out instead.")
        if in_ar is not None:
            groupings.append(_read_ar(part, in_ar, shared))
        elif in_shared is not None:
            if shared or not in_shared.text:
                raise part.error("shared() takes terms, such as shared(density(N)).")
            terms, inner = _read_right(in_shared, shared=True)
            special += terms
            groupings += inner
        elif in_brackets is not None:
            for effect in _read_bar(in_brackets, shared):
                special += [effect] if isinstance(effect, Term) else []
                groupings += [effect] if isinstance(effect, Grouping) else []
        first = span.start + len(before) - 1 if before else part.start
        plain[first : part.stop] = " " * (part.stop - first)

    rest = "".join(plain[span.start : span.stop])
    fixed = expand_terms(span, rest, intercept=not shared)
    terms = _merge([replace(term, shared=shared) for term in fixed], special, span)
    for index, grouping in enumerate(groupings):
        if grouping in groupings[:index]:
            raise grouping.span.error("This random effect is given twice.")
    return terms, tuple(groupings)


def _read_ar(span: Span, order: Span, shared: bool) -> Grouping:
    if order.text != "1":
        raise span.error("A year effect can depend only on the year before. Write `ar(1)`.")
    if shared:
        raise span.error("Each class has an ar(1) of its own. Take it out of shared().")
    return Grouping("year", span, has_runs=True)


def _read_bar(span: Span, shared: bool) -> Sequence[Grouping | Term]:
    left, *rights = _split(span, "|")
    parts = _split(rights[0], ":/")
    names = [match[1] or match[2] for part in parts if (match := _NAME.fullmatch(part.text))]
    if len(rights) > 1 or len(names) < len(parts):
        raise span.error("A random effect has one | and one covariate after it: (1|year).")
    if left.text == "1" and "age" not in names:
        return _groupings(names, rights[0], shared)
    terms = expand_terms(left, left.text, intercept=True) if left.text else []
    by = names[0] if len(names) == 1 else ""
    if by in SITE_NAMES and Term(()) in terms:
        slopes = " + ".join(term.label for term in terms if term.factors)
        raise span.error(
            "Intercepts and slopes vary independently here. "
            f"Write (1|{by}) + (0 + {slopes} | {by})."
        )
    if by not in ("age", *SITE_NAMES) or (shared and by == "age") or not terms or Term(()) in terms:
        raise span.error(
            "The random effects are (1|year), (1|covariate), and slopes partly pooled across "
            "classes or sites, as in (0 + density(N) | age)."
        )
    return [replace(term, shared=shared, partly_pooled=True, pooled_by=by) for term in terms]


def _groupings(names: list[str], span: Span, shared: bool) -> list[Grouping]:
    """As in lme4, site/year is site and site:year."""
    if len(names) == 1:
        return [Grouping(names[0], span, shared)]
    site, *others = sorted(names, key=lambda name: name not in SITE_NAMES)
    if site not in SITE_NAMES or len(others) > 1 or others[0] == site:
        raise span.error(
            "A random effect has one | and one covariate after it, as in (1|year), or the site "
            "and one covariate, as in (1|site:year)."
        )
    outer = [Grouping(names[0], span, shared)] if len(_split(span, "/")) > 1 else []
    return [*outer, Grouping(others[0], span, shared, site)]


def _merge(fixed: list[Term], special: list[Term], span: Span) -> tuple[Term, ...]:
    """Join the terms. As in lme4, `x + (0 + x | age)` is x with its slopes partly pooled."""
    merged = {frozenset(term.factors): term for term in fixed}
    for term in special:
        other = merged.get(frozenset(term.factors))
        if other and term.factors and other.partly_pooled == term.partly_pooled:
            raise span.error(
                f"{term.label} appears twice. Keep either the shared one or the other."
            )
        if not (other and other.partly_pooled):
            merged[frozenset(term.factors)] = term
    return tuple(sorted(merged.values(), key=lambda term: len(term.factors)))

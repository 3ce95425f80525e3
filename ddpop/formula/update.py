"""R's dot in an updated formula: `fecundity ~ . + rain`, or `. - density(N)`."""

import re
from collections.abc import Hashable, Iterator

from ddpop.formula.parse import parse_formula, signed_parts
from ddpop.formula.terms import Formula, Grouping, Span, Term

_DOT = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|((?<![\w.])\.(?![\w.]))""")
_INTERCEPTS = ("0", "1")


def has_dot(text: object) -> bool:
    return isinstance(text, str) and any(_DOT.findall(text.partition("~")[2]))


def right_side(text: str) -> Span:
    return Span(text, 0, len(text)).within(text.index("~") + 1)


def with_dot_filled(text: str, old: Formula) -> tuple[str, set[str]]:
    """The terms of `text`, where a dot stands for those of `old`; and the subtractions that
    found something to take away."""
    parts: list[tuple[str, str]] = []
    used = set()
    for sign, part, is_new in _in_full(text, old):
        if part in _INTERCEPTS:
            rest = [other for other in parts if other[1] not in _INTERCEPTS]
        else:
            # As in lme4, an old `x + (0 + x | age)` names one term twice, and stays so.
            named = {_identity(effect) for effect in _effects(part) if is_new or sign == "-"}
            rest = [kept for other in parts for kept in _without(other, named)]
        if is_new and (rest != parts or part in _INTERCEPTS):
            used.add(part)
        parts = rest + [(sign, part)] * (sign == "+" or part in _INTERCEPTS)
    parts = [part for part in parts if part != ("+", "1")] or [("+", "1")]
    return " ".join(map(" ".join, parts)).removeprefix("+ "), used


def _in_full(text: str, old: Formula) -> Iterator[tuple[str, str, bool]]:
    """Each part with its sign, and whether it is new."""
    terms = right_side(old.text)
    for sign, part in signed_parts(right_side(text)):
        if (sign, part.text) == ("+", "."):
            yield from ((sign, own.text, False) for sign, own in signed_parts(terms))
        elif has_dot(f"~{part.text}"):
            raise part.error(
                "Terms can be added to the dot or taken from it. For anything else, write out "
                f"what it stands for: {terms.text}."
            )
        else:
            yield sign, part.text, True


def subtracted(text: str) -> list[Span]:
    return [part for sign, part in signed_parts(right_side(text)) if sign == "-"]


def _effects(part: str) -> list[Term | Grouping]:
    formula = parse_formula(f"rate ~ {part}")
    terms = [term for term in formula.terms if term.factors or term.shared]
    return [*terms, *formula.groupings]


def _identity(effect: Term | Grouping) -> Hashable:
    """The same whether or not it is shared or pooled."""
    if isinstance(effect, Term):
        return frozenset(effect.factors)
    return effect.by, effect.within


def _without(part: tuple[str, str], unwanted: set[Hashable]) -> Iterator[tuple[str, str]]:
    """A part such as `a * b` is written out only if it loses some of its terms."""
    sign, text = part
    effects = [] if text in _INTERCEPTS else _effects(text)
    kept = [effect for effect in effects if _identity(effect) not in unwanted]
    if len(kept) == len(effects):
        yield part
    else:
        yield from ((sign, _written(effect)) for effect in kept)


def _written(effect: Term | Grouping) -> str:
    if isinstance(effect, Grouping):
        text = f"(1|{effect.span.text})"
    else:
        text = ":".join(_quoted(factor.span) for factor in effect.factors) or "1"
        text = f"(0 + {text} | age)" if effect.partly_pooled else text
    return f"shared({text})" if effect.shared else text


def _quoted(span: Span) -> str:
    """A factor's span leaves out the backticks or braces round it."""
    bare = span.text.lstrip("`{")
    opener = span.source[span.stop - len(bare) - 1]
    return {"`": f"`{bare}`", "{": f"{{{bare}}}"}.get(opener, bare)

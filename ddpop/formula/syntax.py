"""A factor's text as a Python syntax tree, which is only ever looked at."""

import ast
import re
import warnings
from typing import Any

from ddpop.formula.terms import Span

_QUOTED = re.compile(r"""`([^`]*)`|('[^']*'|"[^"]*")""")
_ALIAS = re.compile(r"v_((?:[0-9a-f]{2})+)_")


def alias(variable: str, lag: int = 0) -> str:
    """A plain identifier for any column name, so that no name is read as code."""
    return f"v_{variable.encode(errors='replace').hex()}_{lag or ''}"


def as_written(tree: ast.expr) -> str:
    """The tree as text, with the user's names in place of their aliases."""
    return _ALIAS.sub(lambda match: _unalias(match[0]), ast.unparse(tree))


def _unalias(name: str) -> str:
    match = _ALIAS.fullmatch(name)
    return bytes.fromhex(match[1]).decode(errors="replace") if match else name


def syntax_tree(text: str, span: Span) -> ast.expr:
    pieces = _QUOTED.split(text)
    for index in range(0, len(pieces), 3):  # R's spellings, outside quotes
        piece = pieces[index].replace("^", "**")
        pieces[index] = re.sub(r"\b(TRUE|FALSE)\b", lambda word: word[0].title(), piece)
    pieces[1::3] = [name and alias(name) for name in pieces[1::3]]
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse("".join(filter(None, pieces)), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise span.error("This term cannot be read. Check its brackets and commas.") from None


def dotted_name(node: ast.expr) -> str | None:
    """The name that a node spells, dots included, as in R's `mean.temp`."""
    if isinstance(node, ast.Name):
        return _unalias(node.id)
    if isinstance(node, ast.Attribute) and (owner := dotted_name(node.value)):
        return f"{owner}.{node.attr}"
    return None


def literal(node: ast.expr, span: Span) -> Any:
    try:
        value = ast.literal_eval(node)
    except (ValueError, TypeError, OverflowError):
        raise span.error(f"'{ast.unparse(node)}' must be a plain number or text.") from None
    for item in value if isinstance(value, list | tuple) else [value]:
        if not (isinstance(item, str) or (isinstance(item, int | float) and abs(item) < 1e15)):
            raise span.error(f"'{ast.unparse(node)}' must be a plain number or text.")
    return value

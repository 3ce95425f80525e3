"""A factor's checked code, rewritten so that formulaic evaluates it as R would."""

import ast
from collections import Counter

_CUBIC_SPLINES = ("cr", "cc")


def with_own_states(code: str) -> str:
    """formulaic remembers a transform by its text, and loses all but one of any that read alike.

    So each repeat gets one more unary plus: `center(x) * center(+x)`.
    """
    tree, seen = ast.parse(code, mode="eval"), Counter[str]()
    for node in reversed(list(ast.walk(tree))):  # inner calls first
        if isinstance(node, ast.Call) and _function(node) not in ("C", "I", None):
            text = ast.unparse(node)
            for _ in range(seen[text]):
                node.args[0] = ast.UnaryOp(ast.UAdd(), node.args[0])
            seen[text] += 1
    return ast.unparse(tree)


def with_logicals_as_numbers(code: str) -> str:
    """In arithmetic a comparison is 0 or 1. NumPy would take the sum of two for an "or"."""
    tree = ast.parse(code, mode="eval")
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.BinOp) and not _is_logical(node):
            node.left, node.right = _as_number(node.left), _as_number(node.right)
        elif isinstance(node, ast.UnaryOp):
            node.operand = _as_number(node.operand)
        elif isinstance(node, ast.Call) and _function(node) not in ("C", "I", None):
            node.args[0] = _as_number(node.args[0])
    return ast.unparse(tree)


def is_free_spline(code: str) -> bool:
    """Whether it is a cubic spline whose columns add up to 1, as an intercept does."""
    node = ast.parse(code, mode="eval").body
    if not (isinstance(node, ast.Call) and _function(node) in _CUBIC_SPLINES):
        return False
    return all(keyword.arg != "constraints" for keyword in node.keywords)


def centred_spline(code: str) -> str:
    """The same spline, constrained to a mean of zero over the years fitted."""
    return f"{code.removesuffix(')')}, constraints='center')"


def _function(node: ast.Call) -> str | None:
    """None for a contrast, such as contr.treatment("b")."""
    return node.func.id if isinstance(node.func, ast.Name) else None


def _is_logical(node: ast.expr) -> bool:
    match node:
        case ast.Call(ast.Name("I"), [inner]):
            return _is_logical(inner)
        case ast.BinOp(left, ast.Mult(), right):
            return _is_logical(left) and _is_logical(right)
    return isinstance(node, ast.Compare)


def _as_number(node: ast.expr) -> ast.expr:
    return ast.BinOp(ast.Constant(1), ast.Mult(), node) if _is_logical(node) else node

"""Where `year` means the real year. As a trend it is centred; against a number it cannot be."""

import ast
from collections.abc import Iterator, Sequence

import numpy as np

from ddpop.formula.syntax import alias
from ddpop.formula.terms import YearUse

CALENDAR_YEAR = "calendar_year"  # what a plain `C(year)` reads
_PLACES = ("knots", "lower_bound", "upper_bound")


class RealYears(ast.NodeTransformer):
    """Gives each such use of `year` in a checked expression a variable of its own."""

    def __init__(self, lags: Sequence[int]) -> None:
        self._lags = {alias("year", lag): lag for lag in lags}
        self.uses: list[YearUse] = []

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        return self._use(node, is_test=True)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.Mod):
            return self._use(node)
        if isinstance(node.op, ast.Sub):
            for year, number in ((node.left, node.right), (node.right, node.left)):
                if self._is_year(year) and isinstance(number, ast.Constant):
                    return self._use(node, [number.value])
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        places = [ast.literal_eval(k.value) for k in node.keywords if k.arg in _PLACES]
        if places and self._is_year(node.args[0]):
            return self._use(node, np.hstack(places).tolist())
        is_factor = ast.unparse(node.func) == "C"
        if is_factor and ast.unparse(node.args[0]) == alias("year"):
            node.args[0] = ast.Name(CALENDAR_YEAR)
        elif is_factor and not isinstance(node.args[0], ast.Compare):
            return self._use(node)
        return self.generic_visit(node)

    def _is_year(self, node: ast.AST) -> bool:
        return isinstance(node, ast.Name) and node.id in self._lags

    def _use(
        self, node: ast.expr, numbers: Sequence[object] = (), is_test: bool = False
    ) -> ast.AST:
        prefix, lags = f"year{alias(ast.unparse(node))}", {}
        for name in ast.walk(node):
            if isinstance(name, ast.Name) and name.id in self._lags:
                lag = self._lags[name.id]
                name.id = f"{prefix}{lag}"
                lags[name.id] = lag
        if lags:
            places = tuple(float(x) for x in numbers if isinstance(x, int | float))
            test = f"I({ast.unparse(node)})" if is_test else None
            self.uses.append(YearUse(tuple(lags.items()), test, places))
        return node


def are_offsets(places: Sequence[float], years: Sequence[int], middle: float) -> bool:
    """Whether these numbers are distances from the middle year, and cannot be years."""
    return bool(places) and all(
        abs(place) < abs(place - middle) and not min(years) - 1 <= place <= max(years)
        for place in places
    )


def mixes_scales(code: str, years: Sequence[int]) -> bool:
    """Whether arithmetic sets the centred year beside a number that can only be a real year."""
    leaves = list(_operands(ast.parse(code, mode="eval").body))
    numbers = [leaf.value for leaf in leaves if isinstance(leaf, ast.Constant)]
    has_trend = any(isinstance(x, ast.Name) and x.id.startswith(alias("year")) for x in leaves)
    return has_trend and any(year in numbers for year in years if year > 1000)


def _operands(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for child in () if isinstance(node, ast.Compare) else ast.iter_child_nodes(node):
        yield from _operands(child)

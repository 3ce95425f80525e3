"""Read one factor. Only what is allow-listed here can ever be evaluated."""

import ast
import re

from ddpop.errors import did_you_mean
from ddpop.formula.density import read_density
from ddpop.formula.syntax import alias, as_written, dotted_name, literal, syntax_tree
from ddpop.formula.terms import Covariate, Factor, Span
from ddpop.formula.years import RealYears

# Each transform, with the options it may be given.
TRANSFORMS: dict[str, tuple[str, ...]] = {
    "C": ("levels",),
    "I": (),
    "abs": (),
    "bs": ("df", "degree", "knots", "lower_bound", "upper_bound", "extrapolation"),
    "cc": ("df", "knots", "constraints"),
    "center": (),
    "cr": ("df", "knots", "constraints"),
    "exp": (),
    "lag": ("offset",),
    "log": (),
    "log10": (),
    "log1p": (),
    "log2": (),
    "poly": ("degree", "raw"),
    "scale": ("center", "scale", "ddof"),
    "sqrt": (),
}
_ELEMENTWISE = ("I", "abs", "exp", "log", "log10", "log1p", "log2", "sqrt")
_CONTRASTS = ("contr.treatment", "contr.sum", "contr.helmert", "contr.poly", "contr.diff")
_OPERATORS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.USub, ast.UAdd),
    *(ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
)
_MOST_COLUMNS = 50


def named_covariate(name: str, span: Span) -> Covariate:
    return Covariate(name, alias(name), ((name, 0),), span)


def read_factor(span: Span) -> Factor:
    """Read a function call such as `density(N, lag=1)` or `scale(rain)`."""
    if re.match(r"density\s*\(", span.text):
        return read_density(span)
    tree = syntax_tree(span.text, span)
    label = as_written(tree)
    checker = _Checker(span)
    checked = checker.expression(tree)
    if not checker.variables:
        raise span.error("This term names no covariate.")
    years = RealYears([lag for name, lag in checker.variables if name == "year"])
    code = ast.unparse(years.visit(checked))
    return Covariate(label, code, tuple(checker.variables), span, tuple(years.uses))


class _Checker:
    """Rebuilds an expression from allowed parts, and refuses everything else."""

    def __init__(self, span: Span) -> None:
        self.span = span
        self.variables: dict[tuple[str, int], None] = {}
        self.lag = 0

    def expression(self, node: ast.expr) -> ast.expr:
        if name := dotted_name(node):
            self.variables[name, self.lag] = None
            return ast.Name(alias(name, self.lag))
        match node:
            case ast.Constant(value=int() | float()):
                # As floats, powers overflow at once instead of running for ever.
                return ast.Constant(float(literal(node, self.span)))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return ast.UnaryOp(op, self.expression(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return ast.BinOp(self.expression(left), op, self.expression(right))
            case ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
                is_text = isinstance(right, ast.Constant) and isinstance(right.value, str)
                other = right if is_text else self.expression(right)
                return ast.Compare(self.expression(left), [op], [other])
            case ast.Call():
                return self.call(node)
        raise self.span.error(
            "A term may hold only covariates, numbers, arithmetic and the transforms "
            f"{', '.join(TRANSFORMS)}."
        )

    def call(self, node: ast.Call) -> ast.expr:
        function = (dotted_name(node.func) or "").removeprefix("np.")
        if function in ("density", "shared"):
            raise self.span.find(function).error(
                f"{function}() cannot be used inside another function. For a curve, write "
                "density(log(N)) or density(N, degree=2)."
            )
        if function not in TRANSFORMS:
            from_r = {"factor": "C", "as.factor": "C", "ns": "cr", "s": "bs"}.get(function)
            hint = did_you_mean(from_r or function, [*TRANSFORMS, "density", "shared"])
            raise self.span.find(function).error(
                f"Unknown function '{function}'.{hint} The transforms are {', '.join(TRANSFORMS)}."
            )
        if not node.args or (function in _ELEMENTWISE and len(node.args) > 1):
            raise self.span.error(f"{function}() takes one covariate.")
        for keyword in node.keywords:
            if keyword.arg not in TRANSFORMS[function]:
                hint = did_you_mean(keyword.arg or "", TRANSFORMS[function])
                raise self.span.error(f"{function}() has no option '{keyword.arg}'.{hint}")
            self.option(keyword.value, is_size=keyword.arg in ("df", "degree", "offset"))
        for argument in node.args[1:]:
            self.option(argument, is_size=function not in ("C", "scale"))
        if function == "lag":
            return self.lagged(node)
        subject = self.expression(node.args[0])
        return ast.Call(ast.Name(function), [subject, *node.args[1:]], node.keywords)

    def lagged(self, node: ast.Call) -> ast.expr:
        """Lags are looked up by year, so they can reach covariates from before the study."""
        options = [*node.args[1:], *(keyword.value for keyword in node.keywords)]
        years = literal(options[0], self.span) if options else 1
        if len(options) > 1 or years < 1:
            raise self.span.error("lag() takes a covariate and a number of years, 1 or more.")
        self.lag += years
        subject = self.expression(node.args[0])
        self.lag -= years
        return subject

    def option(self, node: ast.expr, is_size: bool) -> None:
        if not is_size and ast.unparse(node) in _CONTRASTS:
            return
        if not is_size and isinstance(node, ast.Call) and ast.unparse(node.func) in _CONTRASTS:
            for argument in [*node.args, *(keyword.value for keyword in node.keywords)]:
                literal(argument, self.span)
            return
        value = literal(node, self.span)
        if is_size and not (isinstance(value, int) and abs(value) <= _MOST_COLUMNS):
            raise self.span.error(f"'{value}' must be a whole number, {_MOST_COLUMNS} at most.")

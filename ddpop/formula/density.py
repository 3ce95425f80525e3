"""Read the factor `density(...)`."""

import ast
import math
import re
from typing import Any

from ddpop.ages import AgeClass
from ddpop.errors import did_you_mean
from ddpop.formula.syntax import dotted_name, literal, syntax_tree
from ddpop.formula.terms import Density, Span

_WHOLE_OPTIONS = {"lag": (0, 20), "degree": (1, 3), "spline": (1, 12)}


def read_density(span: Span) -> Density:
    # `N[2+]` is not Python, so the class is quoted first.
    text = re.sub(r"\bN\s*\[([^\]'\"`\\]*)\]", r"N['\1']", span.text)
    call = syntax_tree(text, span)
    if not (
        isinstance(call, ast.Call) and dotted_name(call.func) == "density" and len(call.args) == 1
    ):
        raise span.error("density() takes one size, and options by name: density(N, lag=1).")
    options = _density_size(call.args[0], span)
    for keyword in call.keywords:
        name = keyword.arg or ""
        if name in options and name not in ("log", "of", "per", "stages"):
            raise span.error(f"'{name}' is given twice.")
        options[name] = _density_option(name, literal(keyword.value, span), span.find(name))
    if len({"degree", "threshold", "spline"} & set(options)) > 1:
        raise span.error("Choose one curve: degree, threshold or spline.")
    return Density(span, **options)


def _density_size(node: ast.expr, span: Span) -> dict[str, Any]:
    size: dict[str, Any] = {}
    match node:
        case ast.Call(function, [inner], []) if dotted_name(function) in ("log", "np.log"):
            size["log"], node = True, inner
    match node:
        case ast.BinOp(inner, ast.Div(), resource) if dotted_name(resource):
            size["per"], node = dotted_name(resource), inner
    match node:
        case ast.Name("N" | "total" | "nonbreeders" as name):
            return {**size, "of": name}
        case ast.Subscript(ast.Name("N"), ast.Constant(str(label))):
            try:
                stages = AgeClass.parse(label)
            except ValueError as error:
                raise span.find(label).error(f"{error}.") from None
            if stages.first < 1:
                raise span.find(label).error("The census counts breeders, of ages 1 and up.")
            return {**size, "stages": stages}
    word = ast.unparse(node)
    raise (
        span.within(len("density"))
        .find(word)
        .error(
            f"'{word}' is not a size.{did_you_mean(word, ['N', 'log(N)', 'total', 'nonbreeders'])} "
            "density() takes N, N[1], N[2+], total, nonbreeders or N / covariate, each also "
            "inside log()."
        )
    )


def _density_option(name: str, value: object, span: Span) -> object:
    if name == "scale":
        if not isinstance(value, bool):
            raise span.error("scale must be True or False.")
        return value
    if name == "threshold":
        if isinstance(value, bool) or not (isinstance(value, int | float) and 0 < value < math.inf):
            raise span.error("threshold must be a size above zero.")
        return float(value)
    if name not in _WHOLE_OPTIONS:
        known = ["scale", "threshold", *_WHOLE_OPTIONS]
        raise span.error(
            f"density() has no option '{name}'.{did_you_mean(name, known)} "
            f"Its options are {', '.join(known)}."
        )
    lowest, highest = _WHOLE_OPTIONS[name]
    if type(value) is not int or not lowest <= value <= highest:
        raise span.error(f"{name} must be a whole number from {lowest} to {highest}.")
    return value

"""Read the factor `density(...)`."""

import ast
import math
import re
from collections.abc import Iterator
from typing import Any

from ddpop.ages import AgeClass
from ddpop.errors import did_you_mean
from ddpop.formula.syntax import as_written, dotted_name, literal, syntax_tree
from ddpop.formula.terms import DensityTerm, Span

_WHOLE_OPTIONS = {"lag": (0, 20), "degree": (1, 3), "spline": (1, 12)}


def read_density(span: Span) -> DensityTerm:
    # `N[2+]` is not Python, so the class is quoted first.
    text = re.sub(r"\[([^\]'\"`\\]*)\]", r"['\1']", span.text)
    call = syntax_tree(text, span)
    if not (
        isinstance(call, ast.Call) and dotted_name(call.func) == "density" and len(call.args) == 1
    ):
        raise span.error("density() takes one size, and options by name: density(N, lag=1).")
    options = _density_size(call.args[0], span)
    for keyword in call.keywords:
        name = keyword.arg or ""
        if name == "at" and ast.unparse(keyword.value).strip("'") in ("origin", "destination"):
            options["at_destination"] = "destination" in ast.unparse(keyword.value)
            continue
        if name == "at":
            raise span.find("at=").error("at is origin or destination, the two ends of a movement.")
        if name in options and name not in ("log", "animals", "ages", "per"):
            raise span.error(f"'{name}' is given twice.")
        options[name] = _density_option(name, literal(keyword.value, span), span.find(name))
    if len({"degree", "threshold", "spline"} & set(options)) > 1:
        raise span.error("Choose one curve: degree, threshold or spline.")
    return DensityTerm(span, **options)


def _density_size(node: ast.expr, span: Span) -> dict[str, Any]:
    size: dict[str, Any] = {}
    match node:
        case ast.Call(function, [inner], []) if dotted_name(function) in ("log", "np.log"):
            size["log"], node = True, inner
    match node:
        case ast.BinOp(inner, ast.Div(), resource) if dotted_name(resource):
            size["per"], node = dotted_name(resource), inner
    parts = list(_parts(node, span))
    ages = tuple(ages for _, ages in parts if ages)
    return {**size, "animals": " + ".join(name for name, _ in parts), "ages": ages}


def _parts(node: ast.expr, span: Span) -> Iterator[tuple[str, AgeClass | None]]:
    """The names in a sum, which the life cycle will look up, and any ages of theirs."""
    match node:
        case ast.BinOp(left, ast.Add(), right):
            yield from (*_parts(left, span), *_parts(right, span))
        case ast.Subscript(inner, ast.Constant(str(label))) if not isinstance(inner, ast.BinOp):
            name, ages = next(_parts(inner, span))
            if name in ("N", "nonbreeders") and label.strip() not in ("female", "male"):
                ages = _ages(label, span)
                label = str(ages)
            yield f"{name}[{label.strip()}]", ages
        case _ if stage := dotted_name(node):
            yield stage, None
        case _:
            raise (
                span.within(len("density"))
                .find(word := as_written(node))
                .error(
                    f"'{word}' is not a size. density() takes N, N[2+], total, a stage or a sum of "
                    "those; each also divided by a covariate, and inside log()."
                )
            )


def _ages(label: str, span: Span) -> AgeClass:
    try:
        ages = AgeClass.parse(label)
    except ValueError as error:
        raise span.find(label).error(f"{error}.") from None
    if ages.first < 1:
        raise span.find(label).error("The census counts breeders, of ages 1 and up.")
    return ages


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

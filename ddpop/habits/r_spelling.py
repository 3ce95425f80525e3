"""The Python code inside a message, respelt for R."""

import ast
import json
import re

_CONSTANTS = {"True": "TRUE", "False": "FALSE", "None": "NULL"}
_PHRASES = {
    "{name: fit.yearly(name) for name in fit.rates().index}": "Map(fit$yearly, fit$rates()$rate)",
    "a pandas DataFrame": "a data frame",
    "DataFrame": "data frame",
}
_OBJECTS = "ddpop|fit|model|data|study|truth|future"
_ATTRIBUTE = re.compile(
    rf"(?<![\w./'\"-])({_OBJECTS})((?:\.[A-Za-z_]\w*)+)(?<!\.csv)(?<!\.nc)(?<!\.html)(?<!\.toml)\b"
)
# Density terms are the names of coefficients too, and keep their spelling.
_ARGUMENT = re.compile(r"density\((?:[^()]|\([^()]*\))*\)|\b\w+=(?=[\[({]|True\b|False\b|None\b)")
_LONGEST_VALUE = 400


def in_r(text: str) -> str:
    """`fit.update(closed=True, stages=[1, 2])` is `fit$update(closed=TRUE, stages=c(1, 2))`."""
    for python, r in _PHRASES.items():
        text = text.replace(python, r)
    parts, place = [], 0
    while match := _ARGUMENT.search(text, place):
        parts.append(text[place : match.end()])
        place = match.end()
        if match[0].endswith("="):
            value, length = _value_at(text[place : place + _LONGEST_VALUE])
            parts.append(value)
            place += length
    text = _ATTRIBUTE.sub(lambda m: m[0].replace(".", "$"), "".join([*parts, text[place:]]))
    return re.sub(r"(\$\w+\([^()]*\))\.(?=[a-z_]+\b)", r"\1$", text)


def _value_at(text: str) -> tuple[str, int]:
    """The shortest expression that starts the text, in R, and its length in Python."""
    for end in re.finditer(r"[\])}]|^(?:True|False|None)", text):
        try:
            tree = ast.parse(text[: end.end()].replace("\n", " "), mode="eval")
        except (ValueError, SyntaxError):
            continue
        return _expression(tree.body), end.end()
    return "", 0


def _expression(node: ast.expr | None) -> str:
    match node:
        case ast.Dict(keys, values):
            pairs = (f"{_name(k)}={_expression(x)}" for k, x in zip(keys, values, strict=True))
            return f"list({', '.join(pairs)})"
        case ast.List(items) | ast.Tuple(items) | ast.Set(items):
            parts = [*map(_expression, items)]
            is_plain = not any(part == "NULL" or part.endswith(")") for part in parts)
            return f"{'c' if is_plain else 'list'}({', '.join(parts)})"
        case ast.Constant(str(text)):
            return json.dumps(text, ensure_ascii=False)
    code = ast.unparse(node) if node else ""
    return _CONSTANTS.get(code, code)


def _name(key: ast.expr | None) -> str:
    name = _expression(key).strip('"')
    return name if re.fullmatch(r"[A-Za-z]\w*|\.\.\.", name) else f'"{name}"'

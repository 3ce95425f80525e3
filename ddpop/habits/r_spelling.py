"""The Python code inside a message, respelt for R."""

import ast
import json
import re

_CONSTANTS = {True: "TRUE", False: "FALSE", None: "NULL"}
_OBJECTS = "ddpop|fit|model|data|study|truth|future"
_ATTRIBUTE = re.compile(
    rf"(?<![\w./'\"-])({_OBJECTS})((?:\.[A-Za-z_]\w*)+)(?<!\.csv)(?<!\.nc)(?<!\.html)(?<!\.toml)\b"
)
# Density terms are the names of coefficients too, and keep their spelling.
_ARGUMENT = re.compile(r"density\((?:[^()]|\([^()]*\))*\)|\b\w+=(?=[\[({]|True\b|False\b|None\b)")
_LONGEST_VALUE = 400


def in_r(text: str) -> str:
    """`fit.update(closed=True, stages=[1, 2])` is `fit$update(closed=TRUE, stages=c(1, 2))`."""
    parts, place = [], 0
    while match := _ARGUMENT.search(text, place):
        parts.append(text[place : match.end()])
        place = match.end()
        if match[0].endswith("="):
            value, length = _value_at(text[place : place + _LONGEST_VALUE])
            parts.append(value)
            place += length
    text = _ATTRIBUTE.sub(lambda m: m[0].replace(".", "$"), "".join([*parts, text[place:]]))
    return re.sub(r"(\$\w+\([^()]*\))\.(?=[a-z_]+\b)", r"\1$", text).replace(
        "a DataFrame", "a data frame"
    )


def _value_at(text: str) -> tuple[str, int]:
    """The shortest literal that starts the text, in R, and its length in Python."""
    for end in re.finditer(r"[\])}]|^(?:True|False|None)", text):
        try:
            return _literal(ast.literal_eval(text[: end.end()].replace("\n", " "))), end.end()
        except (ValueError, SyntaxError, TypeError):
            continue
    return "", 0


def _literal(value: object) -> str:
    if isinstance(value, dict):
        return f"list({', '.join(f'{_name(k)}={_literal(x)}' for k, x in value.items())})"
    if isinstance(value, list | tuple | set):
        is_plain = all(isinstance(x, str | int | float) for x in value)
        return f"{'c' if is_plain else 'list'}({', '.join(map(_literal, value))})"
    if value is None or isinstance(value, bool):
        return _CONSTANTS[value]
    return "..." if value is ... else json.dumps(value, ensure_ascii=False)


def _name(key: object) -> str:
    is_plain = re.fullmatch(r"[A-Za-z]\w*", str(key))
    return str(key) if is_plain else _literal(key if key is ... else str(key))

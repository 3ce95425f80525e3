"""Rewrite a program so that stanli runs each loop over years as one operation.

stanli pays for each operation, unless it can fuse a run of them. It fuses only runs with at most
six inputs that depend on parameters. So those are joined into one vector before the loop, and
taken out again as the run begins. The numbers stay the same, and the caller checks that they do.
"""

import re
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import dataclass

_MOST_INPUTS = 6
_STATEMENT = re.compile(r"[^;{}]*[;{}]")
_LOOP = re.compile(r"\s*for \(t in .*\{")
_DECLARATION = re.compile(r"\s*(real|vector|simplex|matrix)\b(?:<.*>)?(\[.*?\])? (\w+)(?: =|;)")
_ASSIGNMENT = re.compile(r"(\w+)(?:\[[^=]*\])? [-+*/]?= (.*)", re.DOTALL)


@dataclass
class _Variable:
    name: str
    kind: str
    sizes: str
    varies: bool  # with the parameters

    @property
    def length(self) -> str:
        return "1" if self.kind == "real" else f"num_elements({self.name})"

    def passed(self, start: str) -> tuple[str, str]:
        """The line that puts it into `joined` from that place on, and its value in `fused`."""
        if self.kind == "real":
            return f"joined[{start}] = {self.name};", f"fused[{start}]"
        places = f"[({start}):({start} + {self.length} - 1)]"
        value = f"fused{places}"
        if self.kind == "matrix":
            value = f"to_matrix({value}, rows({self.name}), cols({self.name}))"
        return f"joined{places} = to_vector({self.name});", value


def with_fused_loops(code: str) -> str:
    """The same program, as ddpop's templates write them, with other text around its loops."""
    found = re.search(r"^parameters \{.*?(?=^generated quantities|\Z)", code, re.M | re.DOTALL)
    if not found:
        return code
    sampled = _STATEMENT.findall(re.sub(r"//.*", "", found[0]))
    return "\n".join([code[: found.start()], "".join(_fused(iter(sampled))), code[found.end() :]])


def _fused(statements: Iterator[str]) -> Iterator[str]:
    scope: ChainMap[str, _Variable] = ChainMap()
    depth, block = 0, ""
    for statement in statements:
        whole = [statement]
        if _LOOP.fullmatch(statement):
            while sum(part.count("{") - part.count("}") for part in whole):
                whole.append(next(statements))
            inputs = [v for name, v in scope.items() if v.varies and _mentions(whole, name)]
            yield _gathered(whole, inputs) if len(inputs) >= _MOST_INPUTS else "".join(whole)
        else:
            yield statement
        for part in whole:
            if part.endswith("{"):
                block, depth = block if depth else part.strip(" {\n"), depth + 1
                scope = scope.new_child() if depth > 1 else scope
            elif part.endswith("}"):
                scope, depth = scope.parents if depth > 1 else scope, depth - 1
            else:
                _follow(part, scope, is_parameter=block == "parameters")


def _follow(statement: str, scope: ChainMap[str, _Variable], is_parameter: bool) -> None:
    """Note what the statement declares, and what it makes depend on the parameters."""
    if declared := _DECLARATION.match(statement):
        kind, sizes, name = declared.groups("")
        scope[name] = _Variable(name, kind.replace("simplex", "vector"), sizes, is_parameter)
    if (assigned := _ASSIGNMENT.search(statement)) and assigned[1] in scope:
        names = re.findall(r"\w+", assigned[2])
        scope[assigned[1]].varies |= any(scope[name].varies for name in names if name in scope)


def _mentions(statements: list[str], name: str) -> bool:
    return bool(re.search(rf"\b{name}\b", "".join(statements)))


def _gathered(loop: list[str], inputs: list[_Variable]) -> str:
    """The loop, after lines that pass its inputs through one vector."""
    written = {found[1] for found in map(_ASSIGNMENT.search, loop) if found}
    text, start = "".join(loop), "1"
    before, after = [], []
    for v in inputs:
        line, value = v.passed(start)
        before.append(line)
        start += f" + {v.length}"
        if v.name in written:
            after.append(f"{v.name} = {value};")
        else:  # it may be a parameter, which cannot be assigned
            after.append(f"{v.kind}{v.sizes} fused_{v.name} = {value};")
            text = re.sub(rf"\b{v.name}\b", f"fused_{v.name}", text)
    # stanli cannot fuse append_row, so the run begins after it.
    border = f"vector[{start}] fused = append_row(joined, 0);"
    return "\n".join(["{", f"vector[{start} - 1] joined;", *before, border, *after, text, "}"])

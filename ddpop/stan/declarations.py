"""Read back the blocks and declarations of a program that ddpop's own templates wrote."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

_BLOCK = re.compile(r"^([a-z ]+) \{\n(.*?)^\}$", re.MULTILINE | re.DOTALL)
_DECLARATION = re.compile(
    r"^  (?:array\[(?P<outer>[^]]*)\] )?(?P<kind>int|real|simplex|vector|row_vector|matrix)\b"
    r"(?P<bounds><[^>]*>)?(?:\[(?P<inner>[^]]*)\])? (?P<names>\w+(?:,\s+\w+)*)"
    r"(?: =[^;]*)?;(?:  // (?P<comment>.*))?",
    re.MULTILINE,
)


def blocks(code: str) -> dict[str, str]:
    """Each block's text, by a name such as `transformed_data`."""
    return {name.replace(" ", "_"): text for name, text in _BLOCK.findall(code)}


@dataclass(frozen=True)
class Declaration:
    name: str
    kind: str
    bounds: str
    sizes: tuple[str, ...]  # those of the array, then those of the vector or matrix
    n_outer: int
    comment: str

    @property
    def type(self) -> str:
        outer, inner = (
            ", ".join(s) for s in (self.sizes[: self.n_outer], self.sizes[self.n_outer :])
        )
        return (
            f"array[{outer}] " * bool(outer) + self.kind + self.bounds + f"[{inner}]" * bool(inner)
        )

    @property
    def free(self) -> "Declaration":
        """As a local variable, which can have no constraint."""
        return replace(self, kind=self.kind.replace("simplex", "vector"), bounds="")

    @property
    def varying(self) -> list[int]:
        """The axes whose size is not a plain number."""
        return [axis for axis, size in enumerate(self.sizes) if not size.isdigit()]

    def repeated(self, size: str) -> "Declaration":
        return replace(self, sizes=(size, *self.sizes), n_outer=self.n_outer + 1)


def declarations(block: str) -> Iterator[Declaration]:
    """Those at the top level of a block."""
    for found in _DECLARATION.finditer(block):
        outer, inner = (found[k].split(", ") if found[k] else [] for k in ("outer", "inner"))
        for name in re.split(r",\s+", found["names"]):
            bounds, comment = found["bounds"] or "", found["comment"] or ""
            yield Declaration(name, found["kind"], bounds, (*outer, *inner), len(outer), comment)


def as_locals(block: str) -> str:
    """With each lower bound of zero on a declaration made a check at the end."""
    bounded = [d for d in declarations(block) if d.bounds]
    for d in bounded:
        assert d.bounds == "<lower=0>" and d.kind == "vector"
        block = block.replace(f"{d.type} {d.name}", f"{d.free.type} {d.name}")
    checks = [f'  if (min({d.name}) < 0) reject("{d.name} is below zero");\n' for d in bounded]
    return block + "".join(checks)


def size_of(size: str, data: Mapping[str, Any]) -> int:
    """The value of a sum such as `n_years - 1`."""
    terms = re.findall(r"([+-]?) ?(\w+)", size)
    return sum(int(data.get(term, term)) * (-1 if sign == "-" else 1) for sign, term in terms)

"""Stan's declarations as objects. Templates make them, so Python knows what each section holds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Extent:
    """A size that the data give, less a number."""

    name: str
    less: int = 0

    def __str__(self) -> str:
        return f"{self.name} - {self.less}" if self.less else self.name

    def value(self, data: Mapping[str, Any]) -> int:
        return int(data[self.name]) - self.less


YEARS, INTERVALS = Extent("n_years"), Extent("n_years", 1)


@dataclass(frozen=True)
class Declaration:
    name: str
    kind: str
    sizes: tuple[int | Extent, ...]  # those of any array, then those of the vector or matrix
    bounds: str = ""
    note: str = ""

    @property
    def type(self) -> str:
        n_outer = len(self.sizes) - {"int": 0, "real": 0, "matrix": 2}.get(self.kind, 1)
        outer, inner = (
            ", ".join(map(str, s)) for s in (self.sizes[:n_outer], self.sizes[n_outer:])
        )
        return (
            f"array[{outer}] " * bool(outer) + self.kind + self.bounds + f"[{inner}]" * bool(inner)
        )

    def __str__(self) -> str:
        return f"{self.type} {self.name};" + f"  // {self.note}" * bool(self.note)

    @property
    def free(self) -> "Declaration":
        """As a local variable, which can have no constraint."""
        return replace(self, kind=self.kind.replace("simplex", "vector"), bounds="")

    @property
    def varying(self) -> list[int]:
        """The axes whose size comes from the data."""
        return [axis for axis, size in enumerate(self.sizes) if isinstance(size, Extent)]


@dataclass
class Section:
    """One of a program's blocks, such as `data`."""

    text: str = ""
    declarations: list[Declaration] = field(default_factory=list)


_SECTIONS: ContextVar[dict[str, Section]] = ContextVar("sections")


@contextmanager
def recorded() -> Iterator[dict[str, Section]]:
    sections: dict[str, Section] = {}
    token = _SECTIONS.set(sections)
    try:
        yield sections
    finally:
        _SECTIONS.reset(token)


def section(name: str, caller: Callable[[], str]) -> str:
    """For `{% call section("data") %}`."""
    own = _SECTIONS.get()[name] = Section()
    own.text = caller()
    return f"{name} {{\n{own.text}}}\n"


def declare(
    kind: str, names: str | Sequence[str], *sizes: int | Extent, bounds: str = "", note: str = ""
) -> str:
    """One statement, for one name or several. Sizes beyond those of the kind make an array."""
    names = [names] if isinstance(names, str) else list(names)
    *_, latest = _SECTIONS.get().values()
    latest.declarations += (Declaration(name, kind, sizes, bounds, note) for name in names)
    return str(Declaration(", ".join(names), kind, sizes, bounds, note))

"""The program of several sites: the shared coefficients, then one site's program in a loop.

Sites whose programs read alike go through the same loop, so the text does not grow with their
number. Their data are padded to the longest, and their parameters and series laid end to end.
"""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ddpop.models import Description, Sites
from ddpop.stan.declarations import Declaration, Extent
from ddpop.stan.plain import PlainProgram
from ddpop.stan.program import Arrays, Program, read_coefficients
from ddpop.stan.reparameterisation.groups import SharedLayout
from ddpop.stan.templates import Rendered, render_program


class Loop:
    """Sites with one program. The Stan names of their variables end in `suffix`."""

    def __init__(self, programs: Mapping[str, Any], number: int) -> None:
        self.programs, self.suffix = programs, "_by_site" + f"_{number}" * (number > 1)
        self.n_sites = "n_sites" + f"_{number}" * (number > 1)
        first = self._first = next(iter(programs.values()))
        sections, self.entries = first.rendered.sections, first.model.entries
        self.inputs = sections["data"].declarations
        self.parameters = sections["parameters"].declarations
        series = sections["transformed parameters"].declarations
        self.outputs = [d for d in series if d.name in getattr(first, "keep", ())]
        self._data = [program.data for program in programs.values()]
        sizes = [d.sizes[d.varying[0]] for d in (*self.parameters, *self.outputs) if d.varying]
        self.ends = {
            size: f"ends_{n}{self.suffix}" for n, size in enumerate(dict.fromkeys(sizes), 1)
        }

    def text(self, section: str, is_fused: bool) -> str:
        sections = (self._first.fused if is_fused else self._first.rendered).sections
        return textwrap.dedent(sections[section].text) if section in sections else ""

    def _of_all(self, d: Declaration, sizes: Iterable[Any], by_site: bool) -> Declaration:
        outer = (Extent(self.n_sites),) * by_site
        return replace(d, name=d.name + self.suffix, sizes=(*outer, *sizes))

    def padded(self, d: Declaration) -> Declaration:
        longest = (
            s if isinstance(s, int) else Extent(f"max({s.name}{self.suffix})", s.less)
            for s in d.sizes
        )
        return self._of_all(d, longest, by_site=True)

    def own_input(self, d: Declaration) -> str:
        """The site's part of some padded data."""
        spans = [":" if isinstance(s, int) else f"1:({s})" if s.less else f"1:{s}" for s in d.sizes]
        return f"{d.name}{self.suffix}[{', '.join(['site', *(spans if d.varying else [])])}]"

    def joined(self, d: Declaration) -> Declaration:
        sizes = (
            s if isinstance(s, int) else Extent(f"{self.ends[s]}[{self.n_sites} + 1]")
            for s in d.sizes
        )
        return self._of_all(d, sizes, by_site=not d.varying)

    def own(self, d: Declaration) -> str:
        """The site's part of a parameter or a series."""
        spans = [
            ":" if isinstance(s, int) else f"({self.ends[s]}[site] + 1):{self.ends[s]}[site + 1]"
            for s in d.sizes
        ]
        return f"{d.name}{self.suffix}[{', '.join(spans) if d.varying else 'site'}]"

    @property
    def data(self) -> dict[str, Any]:
        data: dict[str, Any] = {self.n_sites: len(self.programs)}
        data |= {name: self._ends(size) for size, name in self.ends.items()}
        for d in self.inputs:
            values = [np.asarray(own[d.name]) for own in self._data]
            shape = [max(self._lengths(size)) for size in d.sizes]
            padded = np.zeros((len(values), *shape), int if d.kind == "int" else float)
            for row, value in enumerate(values):
                padded[row : row + 1].reshape(shape)[tuple(map(slice, value.shape))] = value
            data[d.name + self.suffix] = padded
        for alike in zip(*(own.model.entries for own in self.programs.values()), strict=True):
            data[f"{alike[0].variable}{self.suffix}"] = np.array([c.place + 1 for c in alike])
        return data

    def _lengths(self, size: int | Extent) -> list[int]:
        return [size if isinstance(size, int) else size.value(own) for own in self._data]

    def _ends(self, size: int | Extent) -> np.ndarray:
        return np.cumsum([0, *self._lengths(size)])

    def starting_values(self, rng: np.random.Generator | None) -> dict[str, Any]:
        starts = [program.starting_values(rng) for program in self.programs.values()]
        return {
            d.name + self.suffix: self.join(d, [own[d.name] for own in starts])
            for d in self.parameters
        }

    @staticmethod
    def join(d: Declaration, values: list[Any]) -> np.ndarray:
        return np.concatenate(values, d.varying[0]) if d.varying else np.array(values)

    def split(self, d: Declaration, draws: np.ndarray) -> list[np.ndarray]:
        """Draws shaped (chain, draw, ...), as each site's own program would give them."""
        if not d.varying:
            return list(np.moveaxis(draws, 2, 0))
        return np.split(draws, self._ends(d.sizes[d.varying[0]])[1:-1], 2 + d.varying[0])


def _loops(model: Sites, program_of: Callable[[Description], Any]) -> list[Loop]:
    alike: dict[str, dict[str, Any]] = {}
    for site, own in model.sites.items():
        program = program_of(own)
        alike.setdefault(program.code, {})[site] = program
    return [Loop(programs, number) for number, programs in enumerate(alike.values(), 1)]


class SitesProgram(Program):
    model: Sites
    layout: SharedLayout

    def __init__(self, model: Sites, program_of: Callable[[Description], Program]) -> None:
        self.model, self.layout = model, SharedLayout(model)
        self.layout.variables = tuple(c for c in model.variables if c.role != "early")
        self.loops = _loops(model, program_of)

    @property
    def target_accept(self) -> float:
        return 0.85

    @property
    def context(self) -> dict[str, Any]:
        return super().context | {"loops": self.loops, "is_plain": False}

    @property
    def data(self) -> dict[str, Any]:
        return self.layout.data() | {k: x for loop in self.loops for k, x in loop.data.items()}

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
        own = {k: x for loop in self.loops for k, x in loop.starting_values(rng).items()}
        return self.layout.starting_values(rng) | own

    @property
    def keep(self) -> tuple[str, ...]:
        return (
            *self.layout.kept,
            *(d.name + loop.suffix for loop in self.loops for d in loop.outputs),
        )

    def read(self, variables: Mapping[str, np.ndarray], rng: np.random.Generator) -> Arrays:
        arrays = self.model.gathered(self._by_site(variables, rng))
        arrays |= read_coefficients(self.layout.variables, variables)
        return {name: arrays[name] for name in (*self.model.coefficients, *self.model.series)}

    def _by_site(
        self, variables: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> Iterator[tuple[str, Arrays]]:
        for loop in self.loops:
            series = {d.name: loop.split(d, variables[d.name + loop.suffix]) for d in loop.outputs}
            for number, (site, program) in enumerate(loop.programs.items()):
                own = {**variables, **{name: parts[number] for name, parts in series.items()}}
                for c in program.model.entries:
                    if c.part_of and not c.is_constant:
                        own[c.variable] = variables[c.part_of.variable][..., c.place]
                yield site, program.read(own, rng)


class PlainSites(PlainProgram):
    def __init__(self, model: Sites, program_of: Callable[[Description], PlainProgram]) -> None:
        self.model = model
        self.layout = self.whole = SharedLayout(model)
        self.loops = _loops(model, program_of)

    @cached_property
    def rendered(self) -> Rendered:
        context = self.context | {"loops": self.loops, "is_plain": True}
        return render_program("sites.stan.j2", is_fused=False, **context)

    def starting_values(self, rng: object = None) -> dict[str, Any]:
        own = {k: x for loop in self.loops for k, x in loop.starting_values(None).items()}
        return super().starting_values() | own

    @property
    def noisy(self) -> list[Any]:
        return []

    @property
    def data(self) -> dict[str, Any]:
        own = {k: x for loop in self.loops for k, x in loop.data.items()}
        return self.layout.regressors() | own

"""The program of several sites: the shared coefficients, then one site's program in a loop.

Sites whose programs read alike go through the same loop, so the text does not grow with their
number. Their data are padded to the longest, and their parameters and series laid end to end.
"""

import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ddpop.models import Description, Sites
from ddpop.rates.coefficients import Coefficient
from ddpop.stan.crossed import SharedLayout
from ddpop.stan.declarations import Declaration, as_locals, blocks, declarations, size_of
from ddpop.stan.plain import PlainProgram
from ddpop.stan.program import Arrays, Program, read_coefficients
from ddpop.stan.templates import render_program


class Loop:
    """Sites with one program. The Stan names of their variables end in `suffix`."""

    def __init__(self, programs: Mapping[str, Any], number: int) -> None:
        self.programs, self.suffix = programs, "_by_site" + f"_{number}" * (number > 1)
        self.n_sites = "n_sites" + f"_{number}" * (number > 1)
        first = next(iter(programs.values()))
        own = blocks(first.code)
        self.blocks = {name: textwrap.dedent(text) for name, text in own.items()}
        self.blocks["transformed_parameters"] = textwrap.dedent(
            as_locals(own["transformed_parameters"])
        )
        self.entries = _entries(first.model)
        self.inputs = [
            replace(d, comment="") if "_here" in d.name else d for d in declarations(own["data"])
        ]
        self.parameters = list(declarations(own.get("parameters", "")))
        series = declarations(own["transformed_parameters"])
        self.outputs = [d for d in series if d.name in getattr(first, "keep", ())]
        self._data = [program.data for program in programs.values()]
        sizes = [d.sizes[d.varying[0]] for d in (*self.parameters, *self.outputs) if d.varying]
        self.ends = {
            size: f"ends_{n}{self.suffix}" for n, size in enumerate(dict.fromkeys(sizes), 1)
        }

    def padded(self, d: Declaration) -> Declaration:
        sizes = [re.sub(r"[a-z]\w*", rf"max(\g<0>{self.suffix})", size) for size in d.sizes]
        return replace(d, sizes=tuple(sizes)).repeated(self.n_sites)

    def own_input(self, d: Declaration) -> str:
        """The site's part of some padded data."""
        spans = [":" if size.isdigit() else _up_to(size) for size in d.sizes] if d.varying else []
        return f"{d.name}{self.suffix}[{', '.join(['site', *spans])}]"

    def joined(self, d: Declaration) -> Declaration:
        if not d.varying:
            return d.repeated(self.n_sites)
        sizes = [s if s.isdigit() else f"{self.ends[s]}[{self.n_sites} + 1]" for s in d.sizes]
        return replace(d, sizes=tuple(sizes))

    def own(self, d: Declaration) -> str:
        """The site's part of a parameter or a series."""
        spans = [
            ":" if s.isdigit() else f"({self.ends[s]}[site] + 1):{self.ends[s]}[site + 1]"
            for s in d.sizes
        ]
        return f"{d.name}{self.suffix}[{', '.join(spans) if d.varying else 'site'}]"

    @property
    def data(self) -> dict[str, Any]:
        data: dict[str, Any] = {self.n_sites: len(self.programs)}
        data |= {name: self._ends(size) for size, name in self.ends.items()}
        for d in self.inputs:
            values = [np.asarray(own[d.name]) for own in self._data]
            shape = [max(size_of(size, own) for own in self._data) for size in d.sizes]
            padded = np.zeros((len(values), *shape), int if d.kind == "int" else float)
            for row, value in enumerate(values):
                padded[row : row + 1].reshape(shape)[tuple(map(slice, value.shape))] = value
            data[d.name + self.suffix] = padded
        entries = [_entries(program.model) for program in self.programs.values()]
        for alike in zip(*entries, strict=True):
            data[f"{alike[0].variable}{self.suffix}"] = np.array([_place(c) + 1 for c in alike])
        return data

    def _ends(self, size: str) -> np.ndarray:
        return np.cumsum([0, *(size_of(size, own) for own in self._data)])

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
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


def _up_to(size: str) -> str:
    return f"1:({size})" if " " in size else f"1:{size}"


def _entries(model: Description) -> list[Coefficient]:
    """The site's own entries of the vectors that have one for each site."""
    return [c for c in model.variables if c.part_of]


def _place(entry: Coefficient) -> int:
    assert entry.part_of is not None
    return entry.part_of.names.index(entry.name)


def _loops(model: Sites, program_of: Callable[[Description], Any]) -> list[Loop]:
    alike: dict[str, dict[str, Any]] = {}
    for site, own in model.sites.items():
        program = program_of(own)
        alike.setdefault(re.sub("//.*", "", program.code), {})[site] = program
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
            *(c.variable for c in self.layout.sampled),
            *(f"{group.variable}_noise" for group in self.layout.groups),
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
                for c in _entries(program.model):
                    if c.part_of and not c.is_constant:
                        own[c.variable] = variables[c.part_of.variable][..., _place(c)]
                yield site, program.read(own, rng)


class PlainSites(PlainProgram):
    def __init__(self, model: Sites, program_of: Callable[[Description], PlainProgram]) -> None:
        self.model, self.layout = model, SharedLayout(model)
        self.loops = _loops(model, program_of)

    @cached_property
    def code(self) -> str:
        context = self.context | {"loops": self.loops, "is_plain": True}
        return render_program("sites.stan.j2", **context)

    @property
    def noisy(self) -> list[Any]:
        return []

    @property
    def data(self) -> dict[str, Any]:
        own = {k: x for loop in self.loops for k, x in loop.data.items()}
        return self.layout.regressors() | own

"""Render the Jinja templates, which hold the text of every Stan program."""

import re
import sys
import textwrap
from collections.abc import Mapping, Sized
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from jinja2.bccache import Bucket

from ddpop import __version__
from ddpop.files import cache_folder
from ddpop.formula.priors import number
from ddpop.lifecycle.expressions import Expression, Factor
from ddpop.observations.source import Plan
from ddpop.rates.strata import RateClass
from ddpop.stan.declarations import INTERVALS, YEARS, Extent, Section, declare, recorded, section
from ddpop.stan.fusing import IS_FUSING, passed, passed_rate, with_inputs

_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package in a wheel, and beside it in a checkout.
FOLDER = next(
    folder
    for folder in (_PACKAGE.parent / "stan_templates", _PACKAGE / "stan_templates")
    if (folder / "ipm.stan.j2").exists()
)


def _comment(text: str) -> str:
    """Users' text, reduced to what cannot end a `//` comment or start a directive."""
    return re.sub(r"[^A-Za-z0-9 _.,:()\[\]|+*/=<>-]", "?", text)


def _block(text: str, indent: int = 2) -> str:
    return textwrap.indent(text.strip("\n"), " " * indent).lstrip()


def _fill(text: str, width: int = 98) -> str:
    """One statement, broken where it is too long: before a sign, or else after a comma."""
    pieces = [
        piece
        for term in re.split(r" (?=\+ )|(?<=[])]) (?=- )", " ".join(text.split()))
        for piece in (re.split(r"(?<=,) (?!\d+\])", term) if len(term) > width - 4 else [term])
    ]
    lines = [pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) < width:
            lines[-1] += f" {piece}"
        else:
            lines.append(f"    {piece}")
    return "\n".join(lines) + "\n" * text.endswith("\n")


def _in_year(expression: Expression) -> str:
    return expression.written(lambda factor: f"{passed_rate(factor.variable)}[t]")


def _by_interval(expression: Expression, plan: Plan) -> str:
    """A vector over the intervals. A rate that also sets the births has a year more."""

    def name(factor: Factor) -> str:
        is_longer = isinstance(factor, RateClass) and factor.rate in plan.cycle.graph.rates_of_young
        return factor.variable + "[1:(n_years - 1)]" * is_longer

    text = expression.written(name, " .* ")
    return text if expression.factors else f"rep_vector({text}, n_years - 1)"


def _length(n_years: int, series: Sized) -> Extent:
    return YEARS if len(series) == n_years else INTERVALS


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Compiling the templates takes a quarter of a small fit. Without a folder, it is repeated."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):  # a damaged file can raise anything
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(parents=True, exist_ok=True)
            super().dump_bytecode(bucket)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER),
        bytecode_cache=_CompiledTemplates(
            str(cache_folder("templates")),
            f"{__version__}-{jinja2.__version__}-{sys.implementation.cache_tag}-%s",
        ),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,  # folding constants takes longer than it saves
        extensions=["jinja2.ext.do"],
    )
    environment.filters.update(
        comment=_comment,
        block=_block,
        fill=_fill,
        in_year=_in_year,
        by_interval=_by_interval,
        applied=lambda name, function: function(name),
        number=number,
        at_t="{}[t]".format,
        prefixed=lambda name, prefix: prefix + name,
    )
    environment.globals.update(
        declare=declare,
        section=section,
        with_inputs=with_inputs,
        passed=passed,  # as a filter, Jinja would apply it to a constant once, when compiling
        extent=Extent,
        YEARS=YEARS,
        INTERVALS=INTERVALS,
        length=_length,
        years_of=lambda model, rate: _length(len(model.years), rate.years),
    )
    return environment


@cache
def function_sources() -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in (FOLDER / "functions").glob("*.stan")}


def _called_in(code: str, caller: str = "") -> list[str]:
    """The functions that `code` needs, each after those that it calls itself."""
    sources, needed = function_sources(), []
    code = re.sub(r"//.*", "", code)
    distributions = [
        f"{distribution}_{kind}"
        for distribution in re.findall(r"~ (\w+)\(", code)
        for kind in ("lpdf", "lpmf")
    ]
    for name in dict.fromkeys([*re.findall(r"\b(\w+)\(", code), *distributions]):
        if name in sources and name != caller:
            needed += [*_called_in(sources[name], name), name]
    return list(dict.fromkeys(needed))


class Rendered(NamedTuple):
    code: str
    sections: Mapping[str, Section]


def render_program(template: str, is_fused: bool = False, **context: Any) -> Rendered:
    """The program, with just those of `functions/*.stan` that it calls."""
    page = partial(_environment().get_template(template).render, is_fused=is_fused, **context)
    token = IS_FUSING.set(is_fused)
    try:
        with recorded():
            functions = _called_in(page(functions=[]))
        with recorded() as sections:
            code = page(functions=functions)
    finally:
        IS_FUSING.reset(token)
    code = re.sub(r"^ +\n", "", code, flags=re.MULTILINE)  # left by macros with nothing to say
    return Rendered(re.sub(r"\n\n+(?=\n|})", "\n", code), sections)

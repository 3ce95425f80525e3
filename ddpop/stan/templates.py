"""Render the Jinja templates, which hold the text of every Stan program."""

import re
import sys
import textwrap
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from jinja2.bccache import Bucket

from ddpop import __version__
from ddpop.files import cache_folder
from ddpop.formula.priors import number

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


def variable(size: str) -> str:
    """The Stan name of a size such as `N[2+]`."""
    return size.replace("[", "_").replace("+", "plus").replace(":", "to").removesuffix("]")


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
        variable=variable,
        number=number,
        at_t="{}[t]".format,
        prefixed=lambda name, prefix: prefix + name,
    )
    return environment


@cache
def function_sources() -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in (FOLDER / "functions").glob("*.stan")}


def _called_in(code: str, caller: str = "") -> list[str]:
    """The functions that `code` needs, each after those that it calls itself."""
    sources, needed = function_sources(), []
    code = re.sub(r"//.*", "", code)
    laws = [f"{law}_{kind}" for law in re.findall(r"~ (\w+)\(", code) for kind in ("lpdf", "lpmf")]
    for name in dict.fromkeys([*re.findall(r"\b(\w+)\(", code), *laws]):
        if name in sources and name != caller:
            needed += [*_called_in(sources[name], name), name]
    return list(dict.fromkeys(needed))


def render_program(template: str, **context: Any) -> str:
    """The program, with just those of `functions/*.stan` that it calls."""
    page = _environment().get_template(template)
    code = page.render(functions=_called_in(page.render(functions=[], **context)), **context)
    code = re.sub(r"^ +\n", "", code, flags=re.MULTILINE)  # left by macros with nothing to say
    return re.sub(r"\n\n+(?=\n|})", "\n", code)

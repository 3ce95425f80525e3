"""Render the Jinja templates, which hold all the Stan text there is."""

import re
import textwrap
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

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


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,  # folding constants takes longer than it saves
        extensions=["jinja2.ext.do"],
    )
    environment.filters.update(comment=_comment, block=_block)
    return environment


@cache
def function_sources() -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in (FOLDER / "functions").glob("*.stan")}


def _called_in(code: str, caller: str = "") -> list[str]:
    """The functions that `code` needs, each after those that it calls itself."""
    sources, needed = function_sources(), []
    for name in dict.fromkeys(re.findall(r"\b(\w+)\(", re.sub(r"//.*", "", code))):
        if name in sources and name != caller:
            needed += [*_called_in(sources[name], name), name]
    return list(dict.fromkeys(needed))


def render_program(template: str, **context: Any) -> str:
    """The program, with just those of `functions/*.stan` that it calls."""
    page = _environment().get_template(template)
    code = page.render(functions=_called_in(page.render(functions=[], **context)), **context)
    code = re.sub(r"^ +\n", "", code, flags=re.MULTILINE)  # left by macros with nothing to say
    return re.sub(r"\n\n+(?=\n|})", "\n", code)

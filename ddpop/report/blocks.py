"""The pieces of a page. They hold plain text; only the templates make HTML of it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from ddpop.wording import probability, sentences_of

_HEADINGS = {
    "lower": "2.5%",
    "upper": "97.5%",
    "p_negative": "P(slope < 0)",
    "p_regulating": "P(share > 0)",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "r_hat": "R-hat",
    "p_value": "p",
    "p_directional": "p for that direction",
}
_SHORT = 45  # letters
_PROBABILITIES = ("p_negative", "p_regulating", "inclusion", "narrower", "wider")


@dataclass(frozen=True)
class Text:
    text: str
    is_warning: bool = False
    is_reference: bool = False
    kind = "text"


@dataclass(frozen=True)
class Code:
    text: str
    heading: str
    is_folded: bool = False
    kind = "code"


@dataclass(frozen=True)
class Picture:
    png: str  # in base 64
    width: int  # in the page's pixels
    caption: str
    kind = "picture"


@dataclass(frozen=True)
class TableBlock:
    head: list[str]
    rows: list[list[str]]
    caption: str
    labels: int = 1  # so many columns, from the left, are words
    kind = "table"

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        caption: str = "",
        decimals: int | None = None,
        named: Callable[[str], str] = str,
    ) -> "TableBlock":
        head = [str(frame.index.name or ""), *(_HEADINGS.get(name, name) for name in frame)]
        cell = partial(_cell, decimals)
        rows = [[named(label), *map(cell, frame, row)] for label, *row in frame.itertuples()]
        return cls(head, rows, caption)


Block = Text | Code | Picture | TableBlock


def without_repeats(blocks: Iterable[Block], said: set[str]) -> Iterator[Block]:
    """Without the caveats that were `said` before. A short sentence leans on its neighbours."""
    for block in blocks:
        if isinstance(block, Code):
            yield block
            continue
        sentences = sentences_of(block.text if isinstance(block, Text) else block.caption)
        text = " ".join(own for own in sentences if own not in said)
        said.update(own for own in sentences if len(own) > _SHORT)
        if not isinstance(block, Text):
            yield replace(block, caption=text)
        elif text:
            yield replace(block, text=text)


def _number(value: float) -> str:
    """Three significant digits, and an exponent only where zeros would crowd the page."""
    size = abs(value)
    if size and not 1e-5 <= size < 1e7:
        return f"{value:.2e}"
    return f"{value:.{max(2 - int(np.floor(np.log10(size or 100))), 0)}f}"


def _cell(decimals: int | None, column: str, value: Any) -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    if not isinstance(value, Real):
        return str(value)
    if column in _PROBABILITIES:
        return probability(float(value)).removeprefix("= ")
    decimals = {"r_hat": 3, "ess_bulk": 0, "ess_tail": 0, "df": 0}.get(column, decimals)
    return _number(float(value)) if decimals is None else f"{value:.{decimals}f}"


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(f"{name}.html.j2")

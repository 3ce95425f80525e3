"""Results that explain themselves when printed."""

import html
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

_WIDTH = 100
_MOST_NAMED = 6


class Result:
    """What an analysis returns, where that is more than a table."""

    def to_frame(self) -> pd.DataFrame:
        """Its main table, as a plain DataFrame. `pandas.DataFrame(result)` has the same rows."""
        return pd.DataFrame(self._table(), copy=True).infer_objects()

    def _table(self) -> Any:
        return self.summary()  # type: ignore[attr-defined]

    def __iter__(self) -> Iterator[Any]:
        """The table's rows, which is how pandas reads an object that it does not know."""
        return (row for _, row in self.to_frame().astype(object).iterrows())


class Table(pd.DataFrame):
    """A DataFrame that prints with a note on how to read it. The note is `attrs["note"]`."""

    def __repr__(self) -> str:
        return explained(self._shown(), self.attrs.get("note", ""))

    def _repr_html_(self) -> str:
        table = self._shown().to_html(float_format=_figure)
        return f"{table}<p>{html.escape(self.attrs.get('note', ''))}</p>"

    def to_frame(self) -> pd.DataFrame:
        """The same as a plain DataFrame, without the note."""
        return pd.DataFrame(self, copy=True)

    def _shown(self) -> pd.DataFrame:
        """`attrs["caps"]` gives, by column, a value that stands for itself or anything larger."""
        shown = self.to_frame()
        for column, cap in self.attrs.get("caps", {}).items():
            if column in shown:
                shown[column] = [f"over {cap:g}" if x >= cap else x for x in self[column]]
        return shown


def noted(frame: pd.DataFrame, *sentences: str) -> Table:
    table = Table(frame)
    table.attrs["note"] = " ".join(filter(None, sentences))
    return table


def explained(frame: pd.DataFrame, note: str) -> str:
    if frame.empty:
        return wrapped(note or "This table has no rows.")
    return f"{frame.to_string(float_format=_figure)}\n\n{wrapped(note)}".rstrip()


def _figure(value: float) -> str:
    return f"{value:.0f}" if 9999 < abs(value) < 1e9 else f"{value:.4g}"


def wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMED + 1
    return listed([*names[: _MOST_NAMED - 1], f"{rest} more"] if rest > 1 else names)


def sentences_of(text: str) -> list[str]:
    return [part for part in re.split(r"(?<=\.) (?=[A-Z])", text) if part]


def said_once(by_site: Mapping[str, Iterable[str]]) -> Iterator[str]:
    """What all sites say stands as it is, and the rest is given its sites."""
    speakers: dict[str, list[str]] = {}
    for site, sentences in by_site.items():
        for sentence in dict.fromkeys(sentences):
            speakers.setdefault(sentence, []).append(site)
    for sentence, names in speakers.items():
        yield sentence if len(names) == len(by_site) else f"At {some(names)}: {sentence}"


def percent(share: float) -> str:
    """Never rounds some to none, or most to all."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def probability(value: float) -> str:
    """With its sign, as in `= 0.25`. Draws cannot show that anything is certain."""
    return "< 0.01" if value < 0.01 else "> 0.99" if value > 0.99 else f"= {value:.2f}"

"""What the R package calls: any attribute or method, with its errors and warnings as values."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ddpop.errors import DdpopError, DdpopWarning, NoSuchAttribute
from ddpop.habits.r_spelling import in_r


def attribute(owner: object, name: str) -> dict[str, Any]:
    def found() -> Any:
        try:
            return getattr(owner, name)
        except AttributeError as error:
            if isinstance(error, DdpopError):
                raise
            kind, known = type(owner).__name__, ", ".join(names(owner))
            raise NoSuchAttribute(f"{kind} has no '{name}'. After a $ it has: {known}.") from None

    return _outcome(found)


def call(function: Callable[..., Any], unnamed: list[Any], named: Any) -> dict[str, Any]:
    """R cannot tell an empty dict from an empty list."""
    return _outcome(lambda: function(*_numbered(unnamed), **_numbered(dict(named))))


def text(value: object) -> str:
    return in_r(repr(value))


def names(value: object) -> list[str]:
    return [name for name in dir(value) if not name.startswith("_")]


def pixels(figure: Any, width: float, height: float) -> np.ndarray:
    """A figure drawn to fit so many pixels, as shares of red, green and blue."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(min(width / figure.get_figwidth(), height / figure.get_figheight()))
    (canvas := FigureCanvasAgg(figure)).draw()
    return np.asarray(canvas.buffer_rgba())[..., :3] / 255


def _numbered(value: Any) -> Any:
    """Marks the data frames, so that messages count their rows as R does."""
    if isinstance(value, dict):
        return {key: _numbered(own) for key, own in value.items()}
    if isinstance(value, list):
        return [*map(_numbered, value)]
    if isinstance(value, pd.DataFrame):
        value.attrs["from_r"] = True
    return value


def _outcome(work: Callable[[], Any]) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DdpopWarning)
        try:
            found: dict[str, Any] = {"value": _tagged(work())}
        except DdpopError as error:
            kinds = [kind.__name__ for kind in type(error).__mro__ if issubclass(kind, DdpopError)]
            found = {"error": in_r(str(error)), "classes": kinds}
    ours = (own for own in caught if issubclass(own.category, UserWarning))
    return found | {"warnings": [in_r(str(own.message)) for own in ours]}


def _tagged(value: Any) -> dict[str, Any]:
    """With the kind of R object that it should become."""
    if isinstance(value, pd.Series):
        value = value.to_frame(value.name or "value")
    if isinstance(value, pd.DataFrame):
        note = in_r(value.attrs.get("note", ""))
        is_numbered = value.index.names == [None] and isinstance(value.index, pd.RangeIndex)
        flat = value if is_numbered else value.reset_index(allow_duplicates=True)
        columns = [_column(own) for _, own in flat.items()]
        return {"kind": "table", "names": [*map(str, flat)], "columns": columns, "note": note}
    if isinstance(value, str | Path | bool | int | float | np.generic | np.ndarray | None):
        return {"kind": "plain", "value": _plain(value)}
    if type(value) in (list, tuple):
        return {"kind": "list", "items": [*map(_tagged, value)]}
    if isinstance(value, Mapping) and type(value).__module__ == "builtins":
        items = [*map(_tagged, value.values())]
        return {"kind": "list", "items": items, "names": [*map(str, value)]}
    if callable(value):
        return {"kind": "function", "object": value}
    if hasattr(type(value), "savefig"):
        import matplotlib.pyplot as plt

        plt.close(value)  # R draws it, so pyplot need not keep it
        return {"kind": "figure", "object": value}
    kind = "module" if isinstance(value, ModuleType) else type(value).__name__.lower()
    return {"kind": "object", "class": kind, "object": value}


def _plain(value: Any) -> Any:
    """R's integers stop at 2^31, which seeds can pass."""
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) is int:
        return float(value)
    return str(value) if isinstance(value, Path) else value


def _column(values: pd.Series) -> dict[str, Any]:
    values, missing = values.infer_objects(), values.isna().to_numpy()
    if values.dtype.kind == "b":
        cells = values.fillna(False).to_numpy(bool)
    elif values.dtype.kind in "iuf":
        cells = values.to_numpy(float, na_value=np.nan)
    else:
        cells = np.array([*map(str, values)], dtype=str)
    return {"cells": cells, "missing": missing}

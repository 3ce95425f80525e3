"""Density dependence in vital rates, from formulas to Stan."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `import ddpop` does not wait for pandas and Stan.
# __init__.pyi shows the same names to editors and type checkers.
_NAMES = {
    "errors": (
        *("BackendError", "DataError", "DdpopError", "DdpopWarning"),
        *("FormulaError", "ModelError", "PriorError", "StorageError"),
    ),
    "data": ("Data", "read_data"),
    "evidence": ("compare",),
    "fit": ("Fit",),
    "lifecycle": ("LifeCycle",),
    "model": ("Model", "ipm", "load", "pradel", "state_space"),
    "plots.export": ("figure_table", "save_figure"),
    "studies": ("scenarios", "simulate", "study"),
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names}
_MODULES = ("datasets", "dynamics", "studies")

__all__ = sorted([*_HOMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"ddpop.{name}")
    if name in _HOMES:
        return getattr(import_module(f"ddpop.{_HOMES[name]}"), name)
    raise import_module("ddpop.habits").no_attribute("ddpop", name, __all__)


def __dir__() -> list[str]:
    return __all__

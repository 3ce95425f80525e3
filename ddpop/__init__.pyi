from ddpop import datasets, dynamics, studies
from ddpop.data import Data, read_data
from ddpop.errors import (
    BackendError,
    DataError,
    DdpopError,
    DdpopWarning,
    FormulaError,
    ModelError,
    PriorError,
    StorageError,
)
from ddpop.evidence import compare
from ddpop.fit import Fit
from ddpop.lifecycle import LifeCycle
from ddpop.model import Model, ipm, load, pradel, state_space
from ddpop.plots.export import figure_table, save_figure
from ddpop.studies import scenarios, simulate, study

__version__: str
__all__ = [
    "BackendError",
    "Data",
    "DataError",
    "DdpopError",
    "DdpopWarning",
    "Fit",
    "FormulaError",
    "LifeCycle",
    "Model",
    "ModelError",
    "PriorError",
    "StorageError",
    "compare",
    "datasets",
    "dynamics",
    "figure_table",
    "ipm",
    "load",
    "pradel",
    "read_data",
    "save_figure",
    "scenarios",
    "simulate",
    "state_space",
    "studies",
    "study",
]

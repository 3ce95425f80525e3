"""A life cycle is states and arrows. The population, the marks and the forecasts all follow it."""

from ddpop.lifecycle.cycle import Arrow, Birth, Cycle, Size, State
from ddpop.lifecycle.declaration import LifeCycle
from ddpop.lifecycle.expressions import Expression, Rates
from ddpop.lifecycle.graph import Graph
from ddpop.lifecycle.validation import YOUNG

__all__ = [
    "YOUNG",
    "Arrow",
    "Birth",
    "Cycle",
    "Expression",
    "Graph",
    "LifeCycle",
    "Rates",
    "Size",
    "State",
]

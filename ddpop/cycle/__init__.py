"""A life cycle as data. Its Stan step, NumPy steps, matrix and equations all come from it."""

from ddpop.cycle.declaration import Chance, Cycle, Stage, Transition, declare

__all__ = ["Chance", "Cycle", "Stage", "Transition", "declare"]

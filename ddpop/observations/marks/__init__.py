"""Marked animals. They follow the arrows of the life cycle, and are seen alive or found dead."""

from ddpop.observations.marks.source import Marks

__all__ = ["Marks"]

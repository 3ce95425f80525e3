"""What `fit.plot` shows: which panels make up each kind of picture."""

from ddpop.pictures.choose import plot

__all__ = ["plot"]

"""Two ways to run one Stan program, behind one interface."""

from ddpop.stan.backends.base import Backend, Job, Samples
from ddpop.stan.backends.choice import choose_backend, quickest_to_start

__all__ = ["Backend", "Job", "Samples", "choose_backend", "quickest_to_start"]

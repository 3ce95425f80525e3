"""A module for each kind of observation, with all that is particular to it."""

from ddpop.observations.bag import Bag
from ddpop.observations.broods import Broods
from ddpop.observations.counts import Counts
from ddpop.observations.estimates import Estimates
from ddpop.observations.fates import Fates
from ddpop.observations.immigrants import Immigrants
from ddpop.observations.marks import Marks
from ddpop.observations.released import Released
from ddpop.observations.removals import Removals
from ddpop.observations.source import Source
from ddpop.observations.trials import Trials

__all__ = [
    "KINDS",
    "Bag",
    "Broods",
    "Counts",
    "Fates",
    "Immigrants",
    "Marks",
    "Released",
    "Removals",
    "Source",
    "Trials",
]

# Those of an integrated model, in the order in which it lists them.
KINDS: tuple[type[Source], ...] = (
    Counts,
    Broods,
    Marks,
    Fates,
    Estimates,
    Trials,
    Immigrants,
    Removals,
    Bag,
    Released,
)

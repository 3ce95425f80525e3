"""A module for each kind of observation, with all that is particular to it."""

from ddpop.sources.broods import Broods
from ddpop.sources.counts import Counts
from ddpop.sources.estimates import Estimates
from ddpop.sources.fates import Fates
from ddpop.sources.immigrants import Immigrants
from ddpop.sources.marks import Marks
from ddpop.sources.removals import Removals
from ddpop.sources.source import Source
from ddpop.sources.trials import Trials

__all__ = [
    "KINDS",
    "Broods",
    "Counts",
    "Fates",
    "Immigrants",
    "Marks",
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
)

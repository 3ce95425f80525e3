"""A module for each kind of observation, with all that is particular to it."""

from ddpop.sources.broods import Broods
from ddpop.sources.counts import Counts
from ddpop.sources.estimates import Estimates
from ddpop.sources.fates import Fates
from ddpop.sources.immigrants import Immigrants
from ddpop.sources.live_dead import LiveDead
from ddpop.sources.recaptures import Recaptures
from ddpop.sources.recoveries import Recoveries
from ddpop.sources.removals import Removals
from ddpop.sources.source import Source

__all__ = [
    "KINDS",
    "Broods",
    "Counts",
    "Fates",
    "Immigrants",
    "LiveDead",
    "Recaptures",
    "Removals",
    "Source",
]

# Those of an integrated model, in the order in which it lists them.
KINDS: tuple[type[Source], ...] = (
    Counts,
    Broods,
    Recaptures,
    LiveDead,
    Recoveries,
    Fates,
    Estimates,
    Immigrants,
    Removals,
)

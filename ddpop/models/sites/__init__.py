"""Several sites in one model. Each is an ordinary model, and they share their coefficients."""

from ddpop.models.sites.building import joined, sites_of
from ddpop.models.sites.whole import Sites

__all__ = ["Sites", "joined", "sites_of"]

"""What users of brms, lme4, RMark and JAGS type, and what ddpop calls the same thing.

Advice is given only where the call has failed, so it can never change what a program means.
"""

from ddpop.habits.guards import guarded, helpful, no_attribute

__all__ = ["guarded", "helpful", "no_attribute"]

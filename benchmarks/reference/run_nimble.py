"""Time NIMBLE on the models and inputs of JAGS."""

import sys

from .run_jags import Jags
from .timing import Timing

NIMBLE_LABELS = {"nimble": "NIMBLE", "nimble_hmc": "NIMBLE, HMC"}


def time_nimble(jags: Jags, sampler: str, iterations: int | None = None) -> Timing:
    """Building and compiling happen once, so their seconds are only mentioned."""
    iterations = iterations or jags.case.nimble_iterations[sampler]
    timing, building = jags.sample("run_nimble.R", sampler, iterations=iterations)
    print(f"{jags.case.name}: {sampler} took {building:.0f} s to compile.", file=sys.stderr)
    return timing

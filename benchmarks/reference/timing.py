"""What a timed run gives, whichever sampler made it."""

import shutil
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddpop.results.convergence import convergence_table

# A child's peak memory starts at its parent's, so the parent must be small.
_MEASURE = """
import resource, subprocess, sys
if subprocess.run(sys.argv[1:]).returncode:
    sys.exit(1)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak / 1024 ** (2 if sys.platform == "darwin" else 1))
"""


@dataclass(frozen=True)
class Timing:
    """`posterior` has mean, sd and ess_bulk by coefficient, and r_hat if it is known."""

    posterior: pd.DataFrame
    seconds: float
    megabytes: float
    divergences: int | None = None

    def per_second(self, word: str = ":") -> float:
        """Effective draws of the slowest coefficient that has this word in its name."""
        return self.posterior.ess_bulk.filter(like=word).min(skipna=False) / self.seconds


def summarise(draws: dict[str, np.ndarray]) -> pd.DataFrame:
    """For draws shaped (chain, draw), by coefficient."""
    stacked = np.stack(list(draws.values()), axis=-1)
    table = convergence_table(stacked, pd.Index(draws, name="coefficient"))
    table = table.assign(mean=stacked.mean(axis=(0, 1)), sd=stacked.std(axis=(0, 1)))
    return table[["mean", "sd", "ess_bulk", "r_hat"]]


def has_r_package(name: str) -> bool:
    if not shutil.which("Rscript"):
        return False
    words = ["Rscript", "-e", f"find.package('{name}')"]
    return subprocess.run(words, capture_output=True).returncode == 0


def run(*command: object, **options: object) -> tuple[str, float]:
    """A command's last line of output, and the peak megabytes of its largest process."""
    words = [sys.executable, "-c", _MEASURE, *map(str, command)]
    done = subprocess.run(words, capture_output=True, text=True, **options)
    if done.returncode:
        raise ChildProcessError(f"{' '.join(words[3:])} failed:\n{done.stderr}")
    *_, line, megabytes = done.stdout.splitlines()
    return line, float(megabytes)

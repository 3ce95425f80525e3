"""What every back end takes and gives: a `Job` in, plain arrays out."""

import re
import threading
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ddpop.errors import BackendError
from ddpop.progress import counting

Report = Callable[[int, int], None]
"""Takes a chain's number and the iterations that it has done."""

_MOST_VISITED = 100  # by each chain

# ArviZ's name for each sampler statistic, then Stan's name and the type.
_STATISTICS: dict[str, tuple[str, type]] = {
    "diverging": ("divergent__", bool),
    "tree_depth": ("treedepth__", np.int64),
    "n_steps": ("n_leapfrog__", np.int64),
    "step_size": ("stepsize__", float),
    "energy": ("energy__", float),
    "lp": ("lp__", float),
    "acceptance_rate": ("accept_stat__", float),
}


@dataclass(frozen=True)
class Job:
    """One run of the sampler.

    `inits` holds the constrained value of every parameter, in one mapping for each chain.
    `keep` names the Stan variables to return. Of the `draws` transitions after warm-up, all give
    statistics, and the last of every `thin` gives variables. `has_ridges` says that strong
    correlations are expected, and `has_dense_metric` that the embedded chains should learn them.
    `visited` is that of a run which this one goes on from.
    """

    code: str
    data: Mapping[str, Any]
    inits: Sequence[Mapping[str, ArrayLike]]
    keep: tuple[str, ...]
    seed: int
    chains: int
    warmup: int
    draws: int
    target_accept: float
    max_depth: int
    thin: int = 1
    has_ridges: bool = False
    has_dense_metric: bool = False
    fused_code: str | None = None  # the same program, as stanli runs it faster
    visited: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Samples:
    """Variables shaped (chain, draw, ...) and sampler statistics shaped (chain, transition).

    `visited` has the parameters themselves, at a few transitions up to the last.
    """

    variables: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]
    visited: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def end_to_end(cls, pieces: Sequence["Samples"]) -> "Samples":
        def joined(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
            return {name: np.hstack([part.pop(name) for part in parts]) for name in list(parts[0])}

        return cls(**{name: joined([vars(p)[name] for p in pieces]) for name in vars(pieces[0])})


class Backend(Protocol):
    """A way to run a Stan program."""

    @property
    def name(self) -> str:
        """The value of `backend=` that selects it."""

    @property
    def version(self) -> str:
        """The software behind it, such as 'stanli 0.24.0'."""

    def sample(self, job: Job, *, cores: int, progress: bool) -> Samples:
        """Run the job. The draws depend on neither `cores` nor `progress`."""


@contextmanager
def progress_bar(job: Job, backend: str, show: bool) -> Iterator[Report]:
    """Show a bar on standard error, and yield the function that chains report to."""
    title = f"Sampling {job.chains} chain{'s' * (job.chains > 1)} on the {backend} back end"
    done: dict[int, int] = {}
    lock = threading.Lock()
    with counting(title, job.chains * (job.warmup + job.draws), show) as count:

        def report(chain: int, iteration: int) -> None:
            with lock:
                count(iteration - done.get(chain, 0))
                done[chain] = iteration

        yield report


def collect(
    job: Job,
    written: Container[str],
    variable: Callable[[str], np.ndarray],
    statistic: Callable[[str], np.ndarray],
    first: int = 0,
) -> Samples:
    """Copy what the job asks for out of a sampler's output, given look-ups by Stan's names.

    The output may be only a piece of the run, which begins at the `first` transition.
    """
    stats: dict[str, np.ndarray] = {
        name: np.array(statistic(column), dtype=kind, order="C")
        for name, (column, kind) in _STATISTICS.items()
    }
    to_go = job.draws - 1 - first - np.arange(stats["lp"].shape[1])
    kept, few = to_go % job.thin == 0, to_go % max(job.draws // _MOST_VISITED, 1) == 0
    variables = {}
    for name in job.keep:
        if name in written:
            variables[name] = np.array(variable(name)[:, kept], dtype=float, order="C")
        elif re.search(rf"\b{re.escape(name)}\b", job.code):  # Stan omits what has no elements
            variables[name] = np.empty((job.chains, kept.sum(), 0))
        else:
            raise BackendError(f"The Stan program has no variable '{name}'.")
    visited = {name: variable(name)[:, few] for name in job.inits[0] if name in written}
    return Samples(variables, stats, visited)


def sampling_failed(backend: str, cause: str) -> BackendError:
    """The error for a run that Stan gave up on, with Stan's own words."""
    advice = "Try the other back end; if that fails too, please report the model and this message."
    if re.search("initiali[sz]ation failed|initial value", cause, re.IGNORECASE):
        advice = (
            "The model found the data impossible at its starting values. Look for a prior, a "
            "constant or a covariate that rules out what was observed."
        )
    return BackendError(f"The {backend} back end could not sample. {advice}\nStan said: {cause}")

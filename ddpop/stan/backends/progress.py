"""One progress bar for all chains, the same on both back ends."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ddpop.stan.backends.base import Job

Report = Callable[[int, int], None]
"""Takes a chain's number and the iterations that it has done."""

_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} to go"


def refresh_interval(job: Job) -> int:
    """Iterations between a chain's reports."""
    return max(1, (job.warmup + job.draws) // 50)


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


@contextmanager
def counting(title: str, total: int, show: bool) -> Iterator[Callable[[int], object]]:
    """A bar for any work. Yields the function that takes the number of steps just done."""
    if show and can_redraw():
        # The text bar works in notebooks too, where the graphical one needs ipywidgets.
        from tqdm import tqdm

        with tqdm(total=total, desc=title, bar_format=_LAYOUT) as bar:
            yield bar.update
        return
    if show:
        print(title, file=sys.stderr, flush=True)
    yield lambda steps: None


def can_redraw() -> bool:
    """Whether a person is watching: a log file would keep every state of the bar."""
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)

"""Two changes to how stanli behaves. They use its private names, hence the tight version bound."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from ddpop.stan.backends.progress import Report

_report: ContextVar[Report | None] = ContextVar("report", default=None)


@contextmanager
def watching(stanli: Any, report: Report) -> Iterator[None]:
    """Send this thread's progress to `report`, and let no Ctrl-C go unheard."""
    _divert_printing(stanli)
    _keep_interrupts(stanli)
    token = _report.set(report)
    try:
        yield
    finally:
        _report.reset(token)


@cache
def _divert_printing(stanli: Any) -> None:
    """stanli takes no progress callback, so wrap the two functions that it prints with.

    Redirecting standard output would swallow what other threads print. Runs that are not
    ours print as before.
    """
    print_progress, print_reports = stanli._print_sample_progress, stanli._print_sample_reports

    def on_progress(chain: int, iteration: int, *rest: Any) -> None:
        if report := _report.get():
            report(chain, iteration)
        else:
            print_progress(chain, iteration, *rest)

    def on_finish(*arguments: Any) -> None:
        if not _report.get():
            print_reports(*arguments)

    stanli._print_sample_progress, stanli._print_sample_reports = on_progress, on_finish


@cache
def _keep_interrupts(stanli: Any) -> None:
    """stanli looks for Ctrl-C now and then, and forgets one that comes after its last look."""
    leave = stanli._InterruptWatch.__exit__

    def on_leaving(watch: Any, *error: Any) -> None:
        leave(watch, *error)
        if watch.tripped:
            watch.raise_interrupt()

    stanli._InterruptWatch.__exit__ = on_leaving

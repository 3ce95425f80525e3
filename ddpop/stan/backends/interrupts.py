"""The one change to how stanli behaves. It uses a private name, hence the tight version bound."""

from functools import cache
from typing import Any


@cache
def keep_interrupts(stanli: Any) -> None:
    """stanli looks for Ctrl-C now and then, and forgets one that comes after its last look."""
    leave = stanli._InterruptWatch.__exit__

    def on_leaving(watch: Any, *error: Any) -> None:
        leave(watch, *error)
        if watch.tripped:
            watch.raise_interrupt()

    stanli._InterruptWatch.__exit__ = on_leaving

"""Progress: a bar for long work, and one line for all the parts of an analysis."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} to go"
_PATIENCE = 2.0  # the seconds for which an analysis stays silent
_TICK = 0.25

_Item = TypeVar("_Item")
_Analysis = TypeVar("_Analysis", bound=Callable[..., Any])


@contextmanager
def counting(title: str, total: int, show: bool = False) -> Iterator[Callable[[int], object]]:
    """A bar for any work. Yields the function that takes the number of steps just done.

    Within a `watched` analysis the work has no bar of its own, and goes on the analysis's line.
    """
    if line := _line.get():
        with line.showing(_Task(title, total)) as task:
            yield task.add
        return
    if show and can_redraw():
        # The text bar works in notebooks too, where the graphical one needs ipywidgets.
        from tqdm import tqdm

        with tqdm(total=total, desc=title, bar_format=_LAYOUT) as bar:
            yield bar.update
        return
    if show:
        print(title, file=sys.stderr, flush=True)
    yield lambda steps: None


def counted(title: str, items: Collection[_Item]) -> Iterator[_Item]:
    """The items of a loop, each as one step of `counting`."""
    with counting(title, len(items)) as count:
        for item in items:
            yield item
            count(1)


def can_redraw() -> bool:
    """Whether a person is watching: a log file would keep every state of the bar."""
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


def is_watched() -> bool:
    """Whether this is part of an analysis that shows its progress."""
    return _line.get() is not None


def watched(analysis: _Analysis) -> _Analysis:
    """Lets a person see the progress of an analysis, once it has taken a while."""

    @wraps(analysis)
    def run(*args: Any, **options: Any) -> Any:
        if is_watched() or not can_redraw():
            return analysis(*args, **options)
        line = _Line(analysis.__name__)
        token = _line.set(line)
        try:
            line.start()
            return analysis(*args, **options)
        finally:
            _line.reset(token)
            line.stop()

    return cast(_Analysis, run)


@dataclass(eq=False)
class _Task:
    title: str
    total: int
    done: int = 0
    began: float = field(default_factory=time.monotonic)

    def add(self, steps: int) -> None:
        self.done += steps


class _Line(threading.Thread):
    """Drawn from a thread, so that the clock also runs through work that counts no steps."""

    def __init__(self, analysis: str) -> None:
        super().__init__(daemon=True)
        self._analysis, self._began = analysis, time.monotonic()
        self._tasks: list[_Task] = []  # the outermost first
        self._lock = threading.RLock()  # the garbage collector may end a task at any point
        self._is_over = threading.Event()
        self._screen, self._width = sys.stderr, 0

    def run(self) -> None:
        pause = _PATIENCE
        while not self._is_over.wait(pause):
            with self._lock:
                self._write("" if self._is_over.is_set() else self._text())
            pause = _TICK

    def stop(self) -> None:
        with self._lock:
            self._is_over.set()
            self._write("")

    @contextmanager
    def showing(self, task: _Task) -> Iterator[_Task]:
        with self._lock:
            self._tasks.append(task)
        try:
            yield task
        finally:
            with self._lock:
                self._tasks.remove(task)

    def _text(self) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self._began), 60)
        text = f"{self._analysis}: {minutes:02}:{seconds:02} gone"
        if slow := [task for task in self._tasks if time.monotonic() - task.began >= _PATIENCE / 2]:
            task = slow[-1]  # those around it stand still, and quick ones would flicker
            text += f". {task.title}: {min(task.done / max(task.total, 1), 1):.0%}"
        return text[: shutil.get_terminal_size().columns - 1]  # a line that wraps cannot be redrawn

    def _write(self, text: str) -> None:
        if text or self._width:
            self._screen.write(f"\r{text:{self._width}}\r")  # so that a warning writes over it
            self._screen.flush()
            self._width = len(text)


_line: ContextVar[_Line | None] = ContextVar("line", default=None)

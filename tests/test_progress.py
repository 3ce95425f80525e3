"""The line on which an analysis shows its progress."""

import io
import sys
import threading
from dataclasses import replace

import pytest

from ddpop import progress
from ddpop.progress import counted, is_watched, watched
from tests.dynamics.test_assume import unregulated

pytestmark = pytest.mark.filterwarnings("ignore::ddpop.DdpopWarning")


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty, self.changed = lambda: is_terminal, threading.Condition()

    def write(self, text):
        with self.changed:
            super().write(text)
            self.changed.notify_all()

    def wait_for(self, text):
        with self.changed:
            assert self.changed.wait_for(lambda: text in self.getvalue(), timeout=60)


@pytest.fixture
def screen(monkeypatch):
    def opened(is_terminal=True, patience=0):
        monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
        monkeypatch.setenv("COLUMNS", "100")
        monkeypatch.setattr(progress, "_PATIENCE", patience)
        monkeypatch.setattr(progress, "_TICK", 0.01)
        monkeypatch.setattr(sys, "stderr", Screen(is_terminal))
        return sys.stderr

    return opened


def test_analyses_within_an_analysis_share_one_line_which_is_wiped(screen):
    seen = screen()

    @watched
    def inner():
        for step in counted("Steps", range(4)):
            seen.wait_for(f"gone. Steps: {25 * step}%")

    @watched
    def outer():
        seen.wait_for("outer: 00:")  # before any step is counted
        for _ in counted("Sites", "ab"):
            inner()

    outer()
    assert "inner" not in seen.getvalue() and "\n" not in seen.getvalue()
    *_, last, after = seen.getvalue().split("\r")
    assert last.isspace() and not after


@pytest.mark.parametrize("setting", [{"is_terminal": False}, {"patience": 3600}])
def test_a_log_and_a_quick_analysis_get_nothing(screen, setting):
    fit = replace(unregulated())
    seen = screen(**setting)
    fit.regulation()
    assert not seen.getvalue()


def test_an_interrupted_analysis_leaves_nothing_running(screen):
    seen, before = screen(), set(threading.enumerate())

    @watched
    def stopped():
        for _ in counted("Steps", range(4)):
            seen.wait_for("Steps")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stopped()
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()
    assert not is_watched() and seen.getvalue().endswith(" \r")


def test_a_yield_counts_its_simulations_its_refit_and_its_search(screen, monkeypatch):
    fit, tasks, showing = replace(unregulated()), [], progress._Line.showing
    unwatched = replace(fit).sustainable_yield()
    monkeypatch.setattr(progress._Line, "showing", lambda s, t: tasks.append(t) or showing(s, t))
    seen = screen()
    assert repr(fit.sustainable_yield()) == repr(unwatched)
    assert {"Simulating", "Sampling", "Trying"} <= {task.title.split()[0] for task in tasks}
    assert all(task.done >= task.total for task in tasks)
    assert "sustainable_yield: " in seen.getvalue() and "\n" not in seen.getvalue()
